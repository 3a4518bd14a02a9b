//! The values that the templates use, all derived from the architecture.

use super::fields::{camel_case, field, fields};
use crate::arch::control::ControlSource;
use crate::arch::frames::{self, FrameHeader, HeaderWord, RegionWord, ScannerTarget};
use crate::arch::isa::{Axis, CANONICAL_NAN, OPERANDS, Opcode, OperandSource};
use crate::arch::layout::Record;
use crate::arch::ports::{Port, Side, Topology, set_bits};
use crate::arch::registers::{self, FAULTS, FIRST_BANK_WINDOW, LOADER_BITS, STATUS_BITS};
use crate::arch::{Architecture, Unit, UnitKind, bits_for};
use crate::artifact::config::CORNERS;
use crate::base::error::stem;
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
        "sink_groups": sink_groups(&Topology::new(architecture)),
        "control_sources": ControlSource::ALL.map(control_source),
        "comparator_index_bits": bits_for(controller.comparators),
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
    json!({
        "opcodes": {
            "every": opcodes(None),
            "alu": opcodes(Some(UnitKind::Alu)),
            "mac": opcodes(Some(UnitKind::Mac)),
            "div": opcodes(Some(UnitKind::Div)),
            "fadd": opcodes(Some(UnitKind::Fadd)),
            "fmul": opcodes(Some(UnitKind::Fmul)),
            "fdiv": opcodes(Some(UnitKind::Fdiv)),
            "fdivsqrt": opcodes(Some(UnitKind::Fdivsqrt)),
        },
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
    let of_kind = Opcode::ALL.iter().filter(|opcode| opcode.kind() == kind);
    of_kind.map(|&opcode| json!({ "name": format!("{opcode:?}"), "code": opcode as u32 })).collect()
}

fn units(architecture: &Architecture) -> Value {
    let (sources, destinations) = (architecture.sources(), architecture.destinations());
    let units = architecture.pe.units.iter().map(|unit| {
        let has = |kind| {
            Opcode::ALL.iter().any(|&opcode| opcode.kind() == Some(kind) && unit.has(opcode))
        };
        let opcodes = (0..1 << Opcode::BITS).map(Opcode::from_code);
        let reads =
            (0..OPERANDS).flat_map(|at| sources[1..].iter().map(move |&source| (at, source)));
        let writes = destinations.iter().map(|&destination| unit.can_write(destination));
        json!({
            "name": unit.name,
            "latency": unit.latency,
            "opcodes": mask(opcodes.map(|opcode| opcode.is_some_and(|opcode| unit.has(opcode)))),
            "reads": mask(reads.map(|(at, source)| unit.can_read(at, source))),
            "writes": mask(writes),
            "has_alu": u32::from(has(UnitKind::Alu)),
            "has_mac": u32::from(has(UnitKind::Mac)),
            "has_divider": u32::from(has(UnitKind::Div)),
            "has_float_adder": u32::from(has(UnitKind::Fadd)),
            "has_float_multiplier": u32::from(has(UnitKind::Fmul)),
            "has_float_divider": u32::from(has(UnitKind::Fdiv)),
            "has_float_sqrt": u32::from(has(UnitKind::Fdivsqrt)),
        })
    });
    units.collect()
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

/// Groups neighbouring sinks that have the same sources. Each group lists its sources as ranges,
/// the highest first.
fn sink_groups(topology: &Topology) -> Value {
    let ranges = |sources: &[usize]| -> Value {
        let ranges = sources.chunk_by(|a, b| a + 1 == *b).rev();
        ranges.map(|range| json!({ "first": range[0], "last": range.last() })).collect()
    };
    let sinks: Vec<_> = topology.sources_of.iter().copied().enumerate().collect();
    let groups = sinks.chunk_by(|a, b| a.1 == b.1).map(|group| {
        let sources: Vec<_> = set_bits(group[0].1).collect();
        // The low bits of a setting select the word from `word_sources`. Setting 0 selects nothing,
        // so its entry is free. With a power of two of sources, the last setting's low bits are 0
        // too, and its source takes entry 0. With six, the last source also goes there, which saves
        // `tcpa_chain_mux` a link. Otherwise entry 0 repeats the first source.
        let word_sources = match sources[..] {
            [] => vec![0, 0],
            [_, .., last] if sources.len().is_power_of_two() || sources.len() == 6 => {
                [&[last], &sources[..sources.len() - 1]].concat()
            }
            [first, ..] => [&[first], &sources[..]].concat(),
        };
        json!({
            "first": group[0].0,
            "last": group[0].0 + group.len() - 1,
            "choices": sources.len(),
            "setting_bits": bits_for(sources.len() as u32 + 1),
            "sources": ranges(&sources),
            "words": word_sources.len(),
            "word_bits": bits_for(word_sources.len() as u32),
            "word_sources": ranges(&word_sources),
        })
    });
    groups.collect()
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
    let port = |port: Port| match port {
        Port::Pe(register) => {
            [format!("`W.od_valid[{register}]"), format!("`W.od_words[{register}*32+:32]")]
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
            Probe::General(register) => format!("`W.u_pe.rd_q[{register}*32+:32]"),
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
