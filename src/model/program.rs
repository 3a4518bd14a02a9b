//! A unit's program in the form in which the model runs it: all that does not change from one
//! execution of an instruction to the next is worked out once.

use super::Words;
use crate::arch::MAX_REGISTERS;
use crate::arch::isa::{Condition, Destination, OPERANDS, Opcode, Source};
use crate::config::{Instruction, Operation};
use std::rc::Rc;

/// Every source has a place in one table of this size. The FIFOs' heads are its second half.
pub const PLACES: usize = 2 * FIFOS;
/// Places for all feedback registers that a PE can have, then for all input registers.
pub const FIFOS: usize = 2 * KIND;
const KIND: usize = MAX_REGISTERS as usize;

pub fn place(source: Source) -> usize {
    match source {
        Source::Zero => 0,
        Source::Immediate => 1,
        Source::Origin(axis) => 2 + axis as usize,
        Source::General(register) => KIND + usize::from(register),
        Source::Feedback(register) => FIFOS + usize::from(register),
        Source::Input(register) => FIFOS + KIND + usize::from(register),
    }
}

/// The number of a feedback or an input register among the FIFOs.
pub fn fifo(source: Source) -> Option<usize> {
    place(source).checked_sub(FIFOS)
}

pub fn bit(destination: Destination) -> u128 {
    1 << match destination {
        Destination::General(register) => usize::from(register),
        Destination::Feedback(register) => KIND + usize::from(register),
        Destination::Output(register) => 2 * KIND + usize::from(register),
    }
}

pub struct Decoded<'a> {
    pub operation: &'a Operation,
    /// All but a plain `nop` have one.
    pub has_result: bool,
    pub places: [u8; OPERANDS],
    pub immediate: u32,
    /// A bit for each FIFO that it takes a word from, and the [`bit`] of each destination.
    pub pops: u64,
    pub writes: u128,
    pub conditions: &'a [Condition],
    pub targets: &'a [Option<u32>],
}

pub type Program<'a> = Rc<[Decoded<'a>]>;

/// The programs of one pass. Many PEs have the same.
#[derive(Default)]
pub struct Programs<'a>(Vec<(&'a [Instruction], Program<'a>)>);

impl<'a> Programs<'a> {
    pub fn decoded(&mut self, program: &'a [Instruction], words: &mut impl Words) -> Program<'a> {
        if let Some((_, known)) = self.0.iter().find(|own| std::ptr::eq(own.0, program)) {
            return known.clone();
        }
        let decoded: Program = program.iter().map(|own| Decoded::new(own, words)).collect();
        self.0.push((program, decoded.clone()));
        decoded
    }
}

impl<'a> Decoded<'a> {
    fn new(Instruction { operation, branch }: &'a Instruction, words: &mut impl Words) -> Self {
        let Operation { opcode, sources, destinations, immediate } = operation;
        Self {
            operation,
            has_result: *opcode != Opcode::Nop || !destinations.is_empty(),
            places: sources.map(|source| place(source) as u8),
            immediate: words.constant(*immediate),
            pops: sources.iter().filter_map(|&own| fifo(own)).fold(0, |all, own| all | 1 << own),
            writes: destinations.iter().fold(0, |all, &own| all | bit(own)),
            conditions: &branch.conditions,
            targets: &branch.targets,
        }
    }
}
