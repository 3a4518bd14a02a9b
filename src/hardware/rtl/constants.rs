//! The values that the templates use, all derived from the architecture.

use super::fields::{camel_case, field, fields};
use super::register_rams::RegisterRams;
use super::sinks::{SinkGroup, sink_groups};
use crate::arch::control::ControlSource;
use crate::arch::frames::{self, FrameHeader, HeaderWord, RegionWord, ScannerTarget};
use crate::arch::isa::{Axis, CANONICAL_NAN, OPERANDS, Opcode, OperandSource};
use crate::arch::layout::Record;
use crate::arch::ports::{Port, Side, Topology};
use crate::arch::registers::{self, FAULTS, FIRST_BANK_WINDOW, LOADER_BITS, STATUS_BITS};
use crate::arch::{Architecture, Unit, UnitKind, bits_for};
use crate::artifact::config::CORNERS;
use crate::base::error::{join, stem};
use crate::simulate::model::probes::{NamedProbe, Probe, probes};
use minijinja::value::Serde;
use serde_json::{Value, json};

const SCANNER_RECORDS: [Record; 3] = [Record::Scan, Record::Dimension, Record::Affine];

pub fn constants(architecture: &Architecture) -> minijinja::Value {
    let groups = [machine, instructions, bus, bitstream, super::port_constants::constants]
        .map(|group| group(architecture));
    let entries = groups.iter().filter_map(Value::as_object).flatten();
    Serde(entries.map(|(name, value)| (name, value.clone())).collect::<Value>()).into()
}

/// The architecture's keys, and the sizes and connections that follow from them.
fn machine(architecture: &Architecture) -> Value {
    let Architecture { array, pe, wrapper, controller, scanner, banks, .. } = architecture;
    let sinks = sink_groups(&Topology::new(architecture));
    json!({
        "id": format!("{:08x}", architecture.id()),
        "array": array,
        "pe": pe,
        "wrapper": wrapper,
        "controller": controller,
        "scanner": scanner,
        "banks": banks,
        "pes": array.rows * array.columns,
        "corners": CORNERS[..controller.count as usize],
        "units": units(architecture),
        "writers": writers(architecture),
        "fifos": pe.feedback_registers + pe.input_registers,
        "sides": Side::ALL.map(Side::name),
        "side_ports": Side::ALL.len() as u32 * wrapper.channels,
        "unit_buses": unit_buses(architecture),
        "rams": RegisterRams::of(architecture).map(RegisterRams::constants),
        "sink_groups": Value::from_iter(sinks.iter().map(SinkGroup::constants_by_register)),
        "control_sources": ControlSource::ALL.map(control_source),
        "term_index_bits": bits_for(controller.terms),
        "units_with_flags": mask(pe.units.iter().map(Unit::has_flags)),
        "bank_count": architecture.bank_count(),
        "side_banks": Side::ALL.map(|side| banks.on(side)),
        "first_banks": Side::ALL.map(|side| architecture.first_bank(side)),
        "bank_address_bits": bits_for(banks.depth),
        "bank_accumulators": banks.accumulators(),
        "probes": probe_values(architecture),
    })
}

/// The codes within an instruction.
fn instructions(architecture: &Architecture) -> Value {
    use UnitKind::{Alu, Div, Fadd, Fdiv, Fdivsqrt, Fmul, Mac};
    let by_kind = |value: fn(UnitKind) -> Value| {
        let kinds = [Alu, Mac, Div, Fadd, Fmul, Fdiv, Fdivsqrt];
        Value::from_iter(kinds.map(|kind| (kind.to_string(), value(kind))))
    };
    let mut listed = by_kind(|kind| opcodes(Some(kind)));
    listed["every"] = opcodes(None);
    json!({
        "opcodes": listed,
        "dmov": Opcode::Dmov as u32,
        "opcode_sets": by_kind(|kind| mask(opcode_bits(|opcode| opcode.kind() == Some(kind))).into()),
        "canonical_nan": format!("{CANONICAL_NAN:08x}"),
        "operands": OPERANDS,
        "sources": architecture.source_count(),
        "source_codes": positions(architecture.sources()),
        "conditions": architecture.condition_count(),
    })
}

/// The address map, and the bits of the registers.
fn bus(architecture: &Architecture) -> Value {
    let named = registers::NAMED.map(|(name, value)| (camel_case(name), format!("{value:02x}")));
    json!({
        "bus_bits": architecture.bus_address_bits(),
        "window_bits": architecture.bank_window_bits(),
        "window_number_bits": architecture.bus_address_bits() - architecture.bank_window_bits(),
        "first_bank_window": FIRST_BANK_WINDOW,
        "registers": Value::from_iter(named),
        "status_bits": STATUS_BITS,
        "status_bit": positions(STATUS_BITS),
        "loader_bits": LOADER_BITS,
        "loader_bit": positions(LOADER_BITS),
        "faults": FAULTS.map(|(name, meaning)| json!({ "name": name, "meaning": meaning })),
    })
}

/// The fixed words, and each record under its own name.
fn bitstream(architecture: &Architecture) -> Value {
    let widest = |records: &[&[Record]]| {
        records.concat().into_iter().map(|record| architecture.layout(record).bits).max()
    };
    let mut values = json!({
        "format": format(),
        "region": fields(&RegionWord::FIELDS),
        "frame": fields(&FrameHeader::FIELDS),
        "axes": positions(Axis::BOTH.map(OperandSource::Origin)),
        "records": Record::ALL.map(|record| layout(architecture, record)),
        "record_bits": widest(&[&Record::ALL]),
        "record_words": widest(&[&Record::ALL]).map(|bits| bits.div_ceil(32)),
        "scanner_record_bits": widest(&[&SCANNER_RECORDS]),
        "controller_record_bits": widest(&[&SCANNER_RECORDS, &[Record::Comparator, Record::Term]]),
        "array_record_bits": widest(&[&SCANNER_RECORDS, &[Record::Select, Record::Instruction]]),
    });
    for record in Record::ALL {
        values[record.name()] = layout(architecture, record);
    }
    values
}

/// Each entry's position, by its name.
fn positions(names: impl IntoIterator<Item = impl ToString>) -> Value {
    names.into_iter().enumerate().map(|(position, name)| (name.to_string(), position)).collect()
}

fn control_source(source: ControlSource) -> Value {
    let side = source.side().map(|side| side as u32);
    json!({ "name": source.name(), "code": source.code(), "side": side })
}

/// A record with its fields, both as a list and by name.
fn layout(architecture: &Architecture, record: Record) -> Value {
    let layout = architecture.layout(record);
    let mut value = fields(&layout.fields);
    value["fields"] = layout.fields.iter().map(field).collect();
    value["name"] = record.name().into();
    value["kind"] = (record as u32).into();
    value["msb"] = (layout.bits - 1).into();
    value["words"] = layout.words().into();
    value
}

/// The codes in a bitstream's fixed words.
fn format() -> Value {
    json!({
        "header": HeaderWord::ALL.map(|word| format!("{word:?}")),
        "magic": format!("{:08x}", u32::from_le_bytes(*frames::MAGIC)),
        "version": frames::VERSION,
        "host_frame": frames::HOST_FRAME,
        "controller_target": ScannerTarget::Controller.code(),
        "first_bank_target": ScannerTarget::Bank(0).code(),
    })
}

fn opcodes(kind: Option<UnitKind>) -> Value {
    let of_kind =
        Opcode::ALL.iter().filter(|opcode| opcode.kind() == kind && **opcode != Opcode::Dmov);
    of_kind.map(|&opcode| json!({ "name": format!("{opcode:?}"), "code": opcode as u32 })).collect()
}

/// A bit for each opcode that is `wanted`.
fn opcode_bits(wanted: impl Fn(Opcode) -> bool) -> impl Iterator<Item = bool> {
    (0..1 << Opcode::BITS).map(move |code| Opcode::from_code(code).is_some_and(&wanted))
}

fn units(architecture: &Architecture) -> Value {
    let (sources, destinations) = (architecture.sources(), architecture.destinations());
    let units = architecture.pe.units.iter().map(|unit| {
        let reads =
            (0..OPERANDS).flat_map(|at| sources[1..].iter().map(move |&source| (at, source)));
        let writes = destinations.iter().map(|&destination| unit.can_write(destination));
        // In the Verilog, `dmov` has an operator of its own.
        let mut operators = Vec::new();
        for operator in unit.operators() {
            let runs = |opcode| unit.has(opcode) && unit.operator_of(opcode) == Some(operator);
            operators.push((
                operator.latency,
                operator.interval(),
                Vec::from_iter(opcode_bits(runs)),
            ));
        }
        if unit.has(Opcode::Dmov) {
            let opcodes = opcode_bits(|opcode| opcode == Opcode::Dmov).collect();
            operators.push((unit.latency_of(Opcode::Dmov), 1, opcodes));
        }
        let list = |numbers: Vec<u32>| {
            format!("{{{}}}", join(numbers.iter().rev().map(|n| format!("32'd{n}")), ", "))
        };
        json!({
            "name": unit.name,
            "operators": operators.len(),
            "latencies": list(operators.iter().map(|operator| operator.0).collect()),
            "intervals": list(operators.iter().map(|operator| operator.1).collect()),
            "operator_opcodes": mask(operators.into_iter().flat_map(|operator| operator.2)),
            "opcodes": mask(opcode_bits(|opcode| unit.has(opcode))),
            "reads": mask(reads.map(|(at, source)| unit.can_read(at, source))),
            "writes": mask(writes),
        })
    });
    units.collect()
}

/// The widths of the buses into and out of a unit, and of that from the output registers.
fn unit_buses(architecture: &Architecture) -> Value {
    let [instruction, sources, destinations, outputs] = match RegisterRams::of(architecture) {
        Some(rams) => {
            [rams.decoded().bits, rams.source_bits(), rams.destination_bits(), rams.output_bits()]
        }
        None => [
            architecture.layout(Record::Instruction).bits,
            32 * architecture.source_count(),
            architecture.destination_count(),
            32 * architecture.pe.output_registers,
        ],
    };
    json!({
        "instruction": instruction,
        "sources": sources,
        "destinations": destinations,
        "outputs": outputs,
    })
}

/// For each destination register, one bit per unit: the unit can write that register.
fn writers(architecture: &Architecture) -> String {
    let units = &architecture.pe.units;
    let destinations = architecture.destinations().into_iter();
    mask(destinations.flat_map(|register| units.iter().map(move |unit| unit.can_write(register))))
}

/// A Verilog literal, from its bits in rising order.
fn mask(bits: impl Iterator<Item = bool>) -> String {
    let bits: Vec<_> = bits.collect();
    let digit = |four: &[bool]| four.iter().rev().fold(0, |sum, &bit| 2 * sum + u32::from(bit));
    let digits = bits.chunks(4).rev().map(|four| format!("{:x}", digit(four)));
    format!("{}'h{}", bits.len(), digits.collect::<String>())
}

/// Each probe as an expression in the signals of the wrapper `` `W ``.
fn probe_values(architecture: &Architecture) -> Value {
    let (pe, signals) = (&architecture.pe, architecture.controller.signals);
    let topology = Topology::new(architecture);
    let unit = |number: usize| format!("`W.u_pe.unit_{}", pe.units[number].name);
    let fifo = |register: OperandSource| {
        let name = register.to_string();
        let (kind, number) = name.split_at(stem(&name).len());
        format!("`W.u_pe.g_{kind}[{number}].u_fifo")
    };
    let rams = RegisterRams::of(architecture);
    let general = |register: u8| {
        let Some(rams) = rams else { return format!("`W.u_pe.rd_q[{register}*32+:32]") };
        let [writer, address] = rams.place_of(register);
        let written = format!("`W.u_pe.written_q[{}]", writer << rams.address_bits() | address);
        format!("{written} ? {}.u_issue.g_register_ram[{writer}].words[{address}] : 0", unit(0))
    };
    let port = |port: Port| match port {
        Port::Pe(register) => {
            let (units, unit_bits) = (pe.units.len(), bits_for(pe.units.len() as u32));
            let word = match rams {
                Some(_) => format!("`W.od_words[{units}*32+{register}*{unit_bits}+:{unit_bits}]"),
                None => register.to_string(),
            };
            [format!("`W.od_valid[{register}]"), format!("`W.od_words[{word}*32+:32]")]
        }
        Port::Side(..) => {
            let index = topology.index(port);
            [format!("`W.valid_o[{index}]"), format!("`W.words_o[{index}*32+:32]")]
        }
    };
    let values = probes(architecture).into_iter().map(|NamedProbe { probe, name, bits }| {
        let value = match probe {
            Probe::Run => format!("`W.control_o[{signals}]"),
            Probe::Signals => format!("`W.control_o[{}:0]", signals - 1),
            Probe::Busy(number) => format!("{}.busy_o", unit(number)),
            Probe::Address(number) => format!("{0}.halt ? 0 : {0}.next_address", unit(number)),
            Probe::General(register) => general(register),
            Probe::Count(of) => format!("{}.count", fifo(of)),
            Probe::Head(of) => format!("{0}.empty_o ? 0 : {0}.head_o", fifo(of)),
            Probe::Valid(of) => port(of)[0].clone(),
            Probe::Word(of) => port(of).join(" ? ") + " : 0",
        };
        // The hardware keeps the instruction and not its address.
        json!({ "name": name, "bits": bits, "value": value, "is_registered": matches!(probe, Probe::Address(_)) })
    });
    values.collect()
}
