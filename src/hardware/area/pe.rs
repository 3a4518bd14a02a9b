//! The area of one PE and its wrapper.

use super::cells::{Area, WORD_BITS, clocked_ram, fifo, multiplexer, register_ram};
use super::operators::operators;
use crate::arch::isa::{Destination, OPERANDS, Opcode, OperandSource};
use crate::arch::layout::Record;
use crate::arch::ports::{Port, Topology};
use crate::arch::{Architecture, Unit, UnitKind, bits_for};
use crate::hardware::rtl::{MuxTree, OperandEncoding, RegisterRams};

/// One functional unit: its program, its branch, its operands and its operators.
pub fn unit(unit: &Unit, architecture: &Architecture) -> Area {
    let pe = &architecture.pe;
    let program = clocked_ram(pe.instructions.next_power_of_two(), stored_bits(unit, architecture));
    let branch = 0.11 * f64::from(architecture.condition_count() * pe.branch_targets.ilog2())
        + 1.7 * f64::from(pe.branch_targets * bits_for(pe.instructions));
    // Each FIFO has a signal that pops it, and each destination one that follows each pipeline.
    let rams = RegisterRams::of(architecture);
    let destinations =
        rams.map_or(architecture.destination_count(), RegisterRams::destination_bits);
    let luts_per_strobe = if rams.is_some() { 1.0 } else { 1.6 };
    let mut strobes =
        luts_per_strobe * f64::from(pe.feedback_registers + pe.input_registers + destinations);
    let latencies =
        unit.operators().map(|operator| operator.latency).chain(unit.delayed_move_latency());
    let flip_flops =
        34 + latencies.clone().map(|latency| latency - 1).sum::<u32>() * (2 + destinations);
    // Several operators need a multiplexer for their results, and a decoder each.
    if let operators @ 2.. = latencies.count() as u32 {
        strobes += f64::from(
            operators.div_ceil(3) * (WORD_BITS + destinations) - destinations + 3 * operators,
        );
    }
    program
        + Area::logic(branch + strobes, flip_flops)
        + operands(unit, architecture)
        + operators(unit)
}

/// The width of a unit's instruction memory.
fn stored_bits(unit: &Unit, architecture: &Architecture) -> u32 {
    if let Some(rams) = RegisterRams::of(architecture) {
        return rams.decoded().bits;
    }
    let layout = architecture.layout(Record::Instruction);
    let bits = |field: &str| layout.field(field).bits();
    match OperandEncoding::of(architecture) {
        OperandEncoding::Binary => layout.bits,
        OperandEncoding::OneHot => {
            layout.bits - bits("source") + OPERANDS as u32 * (architecture.source_count() - 1)
        }
        OperandEncoding::Pruned => {
            let reads: u32 =
                (0..OPERANDS).map(|at| connected_sources(unit, at, architecture)).sum();
            let writes = architecture.destinations().into_iter().filter(|&to| unit.can_write(to));
            let has_immediate = (0..OPERANDS).any(|at| unit.can_read(at, OperandSource::Immediate));
            let unused =
                bits("source") + bits("destinations") + u32::from(!has_immediate) * WORD_BITS;
            let codes = Opcode::ALL.iter().filter(|&&opcode| unit.has(opcode));
            let opcode_bits = codes.fold(0, |bits, &opcode| bits | opcode as u32).count_ones();
            layout.bits - unused - bits("opcode") + opcode_bits + reads + writes.count() as u32
        }
    }
}

/// How many sources an operand can read, apart from zero.
fn connected_sources(unit: &Unit, operand: usize, architecture: &Architecture) -> u32 {
    let sources =
        architecture.sources().into_iter().filter(|&source| unit.can_read(operand, source));
    sources.count() as u32 - 1
}

/// The operands' multiplexers, and the decoding of their selects.
fn operands(unit: &Unit, architecture: &Architecture) -> Area {
    let has_third = [UnitKind::Alu, UnitKind::Mac].iter().any(|&kind| unit.includes(kind));
    let used = 0..if has_third { OPERANDS } else { OPERANDS - 1 };
    if let Some(rams) = RegisterRams::of(architecture) {
        let copies = register_ram(used.len() as u32) * architecture.pe.units.len() as u32;
        return copies + used.map(|operand| tree(rams.operand_tree(operand))).sum();
    }
    let sources = architecture.source_count();
    match OperandEncoding::of(architecture) {
        OperandEncoding::Binary => multiplexer(sources, WORD_BITS) * used.len() as u32,
        OperandEncoding::OneHot | OperandEncoding::Pruned => {
            let gates =
                used.map(|at| one_hot_multiplexer(connected_sources(unit, at, architecture)));
            gates.sum::<Area>() + Area::logic((OPERANDS as u32 + 1) * sources, 0)
        }
    }
}

fn tree(tree: MuxTree) -> Area {
    Area::logic(tree.multiplexers() * WORD_BITS, 0)
}

/// The OR of `inputs` words, each gated by its select.
fn one_hot_multiplexer(inputs: u32) -> Area {
    let per_bit = match inputs {
        // One LUT takes three inputs with their selects, and a second one two more.
        ..=5 => f64::from(inputs.div_ceil(3)),
        6..=16 => f64::min(0.62 * f64::from(inputs), 8.5),
        _ => 0.77 * f64::from(inputs),
    };
    Area::logic(per_bit * f64::from(WORD_BITS), 0)
}

/// All registers of a PE, and the multiplexers that bring the units' results to them.
pub fn registers(architecture: &Architecture) -> Area {
    let pe = &architecture.pe;
    let result = |destination| {
        let writers = pe.units.iter().filter(|unit| unit.can_write(destination)).count() as u32;
        // Each writer brings a word and a strobe, so one LUT per bit serves up to three.
        let per_bit = if writers > 1 { writers / 2 } else { 0 };
        Area::logic(per_bit * WORD_BITS + writers.min(4), 0)
    };
    let (origins, fifos) = (2, pe.feedback_registers + pe.input_registers);
    let written = match RegisterRams::of(architecture) {
        // The general registers lie in the units, and an output register has no word of its own.
        Some(rams) => {
            let feedback = (0..pe.feedback_registers as u8).map(Destination::Feedback);
            let strobes = 3 * fifos + 2 * pe.output_registers;
            feedback.map(result).sum::<Area>() + Area::logic(strobes, rams.output_bits())
        }
        None => {
            let words = pe.general_registers + pe.output_registers;
            architecture.destinations().into_iter().map(result).sum::<Area>()
                + Area::logic(0, WORD_BITS * words)
        }
    };
    written
        + Area::logic(0, WORD_BITS * origins + 2 * fifos)
        + fifo(pe.feedback_depth, WORD_BITS) * pe.feedback_registers
        + fifo(pe.input_depth, WORD_BITS) * pe.input_registers
}

/// The wrapper's switch: a multiplexer and a setting for each sink, and a register on each side.
pub fn data_layer(architecture: &Architecture) -> Area {
    let topology = Topology::new(architecture);
    let sink = |(port, sources): (&Port, &u128)| {
        let choices = sources.count_ones();
        // Setting 0 selects nothing. It takes an input too, unless a source can stand in its place.
        let inputs = if choices.is_power_of_two() || choices == 6 { choices } else { choices + 1 };
        let words = match (RegisterRams::of(architecture), inputs) {
            // The path through the tree follows from the setting and the output register's unit.
            (Some(rams), _) => {
                let paths = rams.sink_tree(topology.choices(*port));
                tree(paths) + multiplexer(choices + 1, paths.select_bits())
            }
            // `tcpa_chain_mux` takes a LUT per pair of inputs.
            (None, 6 | 8) => Area::logic(inputs / 2 * WORD_BITS, 0),
            (None, _) => multiplexer(inputs, WORD_BITS),
        };
        let is_registered = matches!(port, Port::Side(..)) && choices > 0;
        let flip_flops = bits_for(choices + 1) + u32::from(is_registered) * (WORD_BITS + 1);
        words + multiplexer(choices + 1, 1) + Area::logic(1, flip_flops)
    };
    topology.sinks.iter().zip(&topology.sources_of).map(sink).sum()
}
