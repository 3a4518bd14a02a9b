//! One instruction of a functional unit: an operation and a branch.

use crate::arch::isa::{Condition, Destination, Opcode, OperandSource};
use crate::base::error::join;
use smallvec::SmallVec;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub operation: Operation,
    pub branch: Branch,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Operation {
    pub opcode: Opcode,
    /// Those that the opcode does not read are [`OperandSource::Zero`].
    pub sources: [OperandSource; 3],
    /// In ascending order.
    pub destinations: SmallVec<[Destination; 8]>,
    pub immediate: u32,
}

/// Condition `n` gives bit `n` of the position in `targets`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Branch {
    pub conditions: SmallVec<[Condition; 3]>,
    /// The address of the next instruction for each outcome. `None` halts the unit.
    pub targets: SmallVec<[Option<u32>; 4]>,
}

impl fmt::Display for Operation {
    /// Such as `shri fd0,od1 rd0 1`; `_` stands for no destination.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let suffix = if self.sources.contains(&OperandSource::Immediate) { "i" } else { "" };
        write!(out, "{}{suffix}", self.opcode)?;
        match &self.destinations[..] {
            [] if self.opcode == Opcode::Nop => {}
            [] => write!(out, " _")?,
            destinations => write!(out, " {}", join(destinations, ","))?,
        }
        self.sources[..self.opcode.arity()].iter().try_for_each(|source| match source {
            OperandSource::Immediate => write!(out, " {}", self.immediate as i32),
            source => write!(out, " {source}"),
        })
    }
}
