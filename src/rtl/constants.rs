//! The values that the templates use, all derived from the architecture.

use crate::arch::isa::Opcode;
use crate::arch::layout::Record;
use crate::arch::ports::{Port, Topology, set_bits};
use crate::arch::registers::{self, FAULTS, LOADER_BITS, STATUS_BITS};
use crate::arch::{Architecture, UnitKind, bits_for};
use crate::bitstream::{self, FrameHeader, RegionWord};
use crate::config::CORNERS;
use crate::model::probes::{NamedProbe, Probe, probes};
use minijinja::value::Serde;
use serde_json::{Value, json};

const SCANNER_RECORDS: [Record; 3] = [Record::Scan, Record::Dimension, Record::Affine];

pub fn constants(architecture: &Architecture) -> minijinja::Value {
    let Architecture { array, pe, wrapper, controller, scanner, banks, .. } = architecture;
    let widest = |records: &[&[Record]]| {
        records.concat().into_iter().map(|record| architecture.layout(record).bits).max()
    };
    let status_bit = |name: &str| registers::status_mask(name).trailing_zeros();
    let named = registers::NAMED.map(|(name, value)| (camel_case(name), format!("{value:02x}")));
    let mut constants = json!({
        "id": format!("{:08x}", architecture.id()),
        "array": array,
        "pe": pe,
        "wrapper": wrapper,
        "controller": controller,
        "scanner": scanner,
        "banks": banks,
        "pes": array.rows * array.columns,
        "units": units(architecture),
        "opcodes": {
            "every": opcodes(None),
            "alu": opcodes(Some(UnitKind::Alu)),
            "mac": opcodes(Some(UnitKind::Mac)),
            "div": opcodes(Some(UnitKind::Div)),
            "fpu": opcodes(Some(UnitKind::Fpu)),
            "fdiv": opcodes(Some(UnitKind::Fdiv)),
        },
        "sources": architecture.sources().len(),
        "conditions": architecture.conditions().len(),
        "fifos": pe.feedback_registers + pe.input_registers,
        "side_ports": 4 * wrapper.channels,
        "sink_runs": sink_runs(&Topology::new(architecture)),
        "comparator_index_bits": bits_for(controller.comparators),
        "term_index_bits": bits_for(controller.terms),
        "bank_count": architecture.bank_count(),
        "bank_number_bits": bits_for(architecture.bank_count()),
        "bank_address_bits": bits_for(banks.depth),
        "window_bits": architecture.bank_window_bits(),
        "window_number_bits": architecture.bus_address_bits() - architecture.bank_window_bits(),
        "bus_bits": architecture.bus_address_bits(),
        "registers": Value::from_iter(named),
        "status_bits": STATUS_BITS,
        "loader_bits": LOADER_BITS,
        "done_bit": status_bit("done"),
        "faults": FAULTS.map(|(name, meaning)| json!({ "bit": status_bit(name), "meaning": meaning })),
        "format": format(),
        "corners": CORNERS[..controller.count as usize],
        "probes": probe_values(architecture),
        "records": Record::ALL.map(|record| layout(architecture, record)),
        "record_bits": widest(&[&Record::ALL]),
        "record_words": widest(&[&Record::ALL]).map(|bits| bits.div_ceil(32)),
        "scanner_record_bits": widest(&[&SCANNER_RECORDS]),
        "controller_record_bits": widest(&[&SCANNER_RECORDS, &[Record::Comparator, Record::Term]]),
        "array_record_bits": widest(&[&SCANNER_RECORDS, &[Record::Select, Record::Instruction]]),
    });
    for record in Record::ALL {
        constants[record.name()] = layout(architecture, record);
    }
    Serde(constants).into()
}

fn camel_case(name: &str) -> String {
    name.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

fn range(offset: u32, bits: u32) -> String {
    format!("[{}:{offset}]", offset + bits - 1)
}

/// A record with its fields, both as a list and by name.
fn layout(architecture: &Architecture, record: Record) -> Value {
    let layout = architecture.layout(record);
    let mut value = json!({
        "name": record.name(),
        "kind": record as u32,
        "msb": layout.bits - 1,
        "words": layout.words(),
    });
    let mut fields = Vec::new();
    for field in &layout.fields {
        let bits = field.width * field.count;
        value[field.name] = json!({
            "name": field.name,
            "offset": field.offset,
            "width": field.width,
            "count": field.count,
            "bits": bits,
            "msb": bits - 1,
            "range": range(field.offset, bits),
        });
        fields.push(value[field.name].clone());
    }
    value["fields"] = fields.into();
    value
}

/// The bitstream's fixed words. A field's place is found by reading single bits.
fn format() -> Value {
    let place = |read: fn(u32) -> u32| {
        let bits: Vec<u32> = (0..32).filter(|bit| read(1 << bit) != 0).collect();
        range(bits[0], bits.len() as u32)
    };
    json!({
        "magic": format!("{:08x}", u32::from_le_bytes(*bitstream::MAGIC)),
        "version": bitstream::VERSION,
        "host_frame": bitstream::HOST_FRAME,
        "corner": place(|word| RegionWord(word).corner()),
        "rows": place(|word| RegionWord(word).rows()),
        "columns": place(|word| RegionWord(word).columns()),
        "reserved": place(|word| RegionWord(word).reserved()),
        "kind": place(|word| FrameHeader(word).kind()),
        "target": place(|word| FrameHeader(word).target()),
        "count": place(|word| FrameHeader(word).count()),
    })
}

fn opcodes(kind: Option<UnitKind>) -> Value {
    let own = Opcode::ALL.iter().filter(|opcode| opcode.kind() == kind);
    own.map(|&opcode| json!({ "name": format!("{opcode:?}"), "code": opcode as u32 })).collect()
}

fn units(architecture: &Architecture) -> Value {
    let units = architecture.pe.units.iter().map(|unit| {
        let has = |opcode: Opcode| u32::from(opcode.runs_on(unit.kind));
        json!({
            "name": unit.name,
            "latency": unit.latency,
            "has_alu": has(Opcode::Add),
            "has_mac": has(Opcode::Mul),
            "has_divider": has(Opcode::Div),
            "has_fpu": has(Opcode::Fadd),
            "has_float_divider": has(Opcode::Fdiv),
        })
    });
    units.collect()
}

/// Neighbouring sinks with the same sources, which are listed as ranges, the highest first.
fn sink_runs(topology: &Topology) -> Value {
    let ranges = |sources: &[usize]| -> Value {
        let ranges = sources.chunk_by(|a, b| a + 1 == *b).rev();
        ranges.map(|range| json!({ "first": range[0], "last": range.last() })).collect()
    };
    let sinks: Vec<_> = topology.sources_of.iter().copied().enumerate().collect();
    let runs = sinks.chunk_by(|a, b| a.1 == b.1).map(|run| {
        let sources: Vec<_> = set_bits(run[0].1).collect();
        // The low bits of a setting choose the word. Where 0 would be the last setting's
        // too, its source takes that place; elsewhere the first source takes both.
        let word_sources = match sources[..] {
            [] => vec![0, 0],
            [_, .., last] if sources.len().is_power_of_two() => {
                [&[last], &sources[..sources.len() - 1]].concat()
            }
            [first, ..] => [&[first], &sources[..]].concat(),
        };
        json!({
            "first": run[0].0,
            "last": run[0].0 + run.len() - 1,
            "choices": sources.len(),
            "setting_bits": bits_for(sources.len() as u32 + 1),
            "sources": ranges(&sources),
            "words": word_sources.len(),
            "word_bits": bits_for(word_sources.len() as u32),
            "word_sources": ranges(&word_sources),
        })
    });
    runs.collect()
}

/// Each probe as an expression in the signals of the wrapper `` `W ``.
fn probe_values(architecture: &Architecture) -> Value {
    let (pe, signals) = (&architecture.pe, architecture.controller.signals);
    let topology = Topology::new(architecture);
    let unit = |number: usize| format!("`W.u_pe.unit_{}", pe.units[number].name);
    let fifo = |number: usize| match number.checked_sub(pe.feedback_registers as usize) {
        None => format!("`W.u_pe.g_fd[{number}].u_fifo"),
        Some(input) => format!("`W.u_pe.g_id[{input}].u_fifo"),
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
            Probe::Address(number) => format!("{0}.halts ? 0 : {0}.next_address", unit(number)),
            Probe::General(register) => format!("`W.u_pe.rd_q[{register}*32+:32]"),
            Probe::Count(number) => format!("{}.count_q", fifo(number)),
            Probe::Head(number) => format!("{0}.empty_o ? 0 : {0}.head_o", fifo(number)),
            Probe::Valid(of) => port(of)[0].clone(),
            Probe::Word(of) => port(of).join(" ? ") + " : 0",
        };
        // The hardware keeps the instruction and not its address.
        json!({ "name": name, "bits": bits, "value": value, "is_registered": matches!(probe, Probe::Address(_)) })
    });
    values.collect()
}
