//! A unit's program, decoded for the model. Everything that is the same for each execution of an
//! instruction is worked out once.

use super::Words;
use super::destinations::Destinations;
use super::jump::{self, Jump, Next, has_result};
use crate::arch::isa::{OPERANDS, Opcode, OperandSource};
use crate::arch::{MAX_REGISTERS, Unit};
use crate::artifact::config::{Instruction, Operation};
use std::rc::Rc;

/// The size of a PE's table of operand sources, which [`place`] indexes. The second half of the
/// table holds the first word of each FIFO.
pub const PLACES: usize = 2 * FIFOS;
/// Places for all feedback registers that a PE can have, then for all input registers.
pub const FIFOS: usize = 2 * KIND;
const KIND: usize = MAX_REGISTERS as usize;

pub fn place(source: OperandSource) -> usize {
    match source {
        OperandSource::Zero => 0,
        OperandSource::Immediate => 1,
        OperandSource::Origin(axis) => 2 + axis as usize,
        OperandSource::General(register) => KIND + usize::from(register),
        OperandSource::Feedback(register) => FIFOS + usize::from(register),
        OperandSource::Input(register) => FIFOS + KIND + usize::from(register),
    }
}

/// The number of a feedback or an input register among the FIFOs.
pub fn fifo(source: OperandSource) -> Option<usize> {
    place(source).checked_sub(FIFOS)
}

pub fn input_fifo(register: u8) -> u8 {
    KIND as u8 + register
}

/// The reverse of [`fifo`].
pub fn fifo_name(fifo: usize) -> OperandSource {
    match fifo.checked_sub(KIND) {
        None => OperandSource::Feedback(fifo as u8),
        Some(input) => OperandSource::Input(input as u8),
    }
}

pub struct Decoded<'a, T> {
    pub operation: &'a Operation,
    pub opcode: Opcode,
    pub has_result: bool,
    /// The cycles from its issue to the cycle in which its result is written.
    pub lag: u32,
    pub places: [u8; OPERANDS],
    pub immediate: T,
    /// A bit for each FIFO that it takes a word from.
    pub pops: u64,
    /// A bit for each general register that it reads.
    pub general_reads: u32,
    pub writes: Destinations,
    pub jump: Jump<'a>,
}

pub type DecodedProgram<'a, T> = Rc<[Decoded<'a, T>]>;

/// A cache of the decoded programs of one pass, since many PEs share a program.
#[derive(Default)]
pub struct DecodedPrograms<'a, T>(Vec<(&'a [Instruction], DecodedProgram<'a, T>)>);

impl<'a, T> DecodedPrograms<'a, T> {
    pub fn decoded(
        &mut self,
        program: &'a [Instruction],
        unit: &Unit,
        words: &mut impl Words<Word = T>,
    ) -> DecodedProgram<'a, T> {
        if let Some((_, known)) = self.0.iter().find(|entry| std::ptr::eq(entry.0, program)) {
            return known.clone();
        }
        let landings = jump::landings(program);
        let decoded: DecodedProgram<T> = program
            .iter()
            .map(|instruction| Decoded::new(instruction, unit, &landings, words))
            .collect();
        self.0.push((program, decoded.clone()));
        decoded
    }
}

impl<'a, T> Decoded<'a, T> {
    fn new(
        Instruction { operation, branch }: &'a Instruction,
        unit: &Unit,
        landings: &[Next],
        words: &mut impl Words<Word = T>,
    ) -> Self {
        let Operation { opcode, sources, destinations, immediate } = operation;
        Self {
            operation,
            opcode: *opcode,
            has_result: has_result(operation),
            lag: unit.latency_of(*opcode) - 1,
            places: sources.map(|source| place(source) as u8),
            immediate: words.constant(*immediate),
            pops: sources
                .iter()
                .filter_map(|&source| fifo(source))
                .fold(0, |all, number| all | 1 << number),
            general_reads: sources.iter().fold(0, |all, source| match source {
                OperandSource::General(register) => all | 1 << register,
                _ => all,
            }),
            writes: Destinations::of(destinations),
            jump: Jump::new(branch, landings),
        }
    }
}
