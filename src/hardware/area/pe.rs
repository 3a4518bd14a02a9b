//! The area of one PE and its wrapper.

use super::cells::{Area, WORD_BITS, clocked_ram, fifo, multiplexer};
use super::operators::operators;
use crate::arch::isa::{OPERANDS, Opcode, OperandSource};
use crate::arch::layout::Record;
use crate::arch::ports::{Port, Topology};
use crate::arch::{Architecture, Unit, UnitKind, bits_for};
use crate::hardware::rtl::OperandEncoding;

/// One functional unit: its program, its branch, its operands and its operators.
pub fn unit(unit: &Unit, architecture: &Architecture) -> Area {
    let pe = &architecture.pe;
    let program = clocked_ram(pe.instructions.next_power_of_two(), stored_bits(unit, architecture));
    let branch = 0.11 * f64::from(architecture.condition_count() * pe.branch_targets.ilog2())
        + 1.7 * f64::from(pe.branch_targets * bits_for(pe.instructions));
    // Each FIFO has a signal that pops it, and each destination one that follows the pipeline.
    let destinations = architecture.destination_count();
    let strobes = 1.6 * f64::from(pe.feedback_registers + pe.input_registers + destinations);
    let flip_flops = 34 + (unit.latency - 1) * (1 + destinations);
    program
        + Area::logic(branch + strobes, flip_flops)
        + operands(unit, architecture)
        + operators(unit)
}

/// The width of a unit's instruction memory.
fn stored_bits(unit: &Unit, architecture: &Architecture) -> u32 {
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
    let has_third = [UnitKind::Alu, UnitKind::Mac].iter().any(|&kind| unit.kind.includes(kind));
    let used = 0..if has_third { OPERANDS } else { OPERANDS - 1 };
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
    let origins = 2;
    let words = origins + pe.general_registers + pe.output_registers;
    architecture.destinations().into_iter().map(result).sum::<Area>()
        + Area::logic(0, WORD_BITS * words + 2 * (pe.feedback_registers + pe.input_registers))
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
        let words = match inputs {
            // `tcpa_chain_mux` takes a LUT per pair of inputs.
            6 | 8 => Area::logic(inputs / 2 * WORD_BITS, 0),
            _ => multiplexer(inputs, WORD_BITS),
        };
        let is_registered = matches!(port, Port::Side(..)) && choices > 0;
        let flip_flops = bits_for(choices + 1) + u32::from(is_registered) * (WORD_BITS + 1);
        words + multiplexer(choices + 1, 1) + Area::logic(1, flip_flops)
    };
    topology.sinks.iter().zip(&topology.sources_of).map(sink).sum()
}
