//! The polyhedral syntax tree: instructions whose fragments each have a condition.

use super::tables::{ConditionId, ConstantId};
use crate::arch::Unit;
use crate::arch::isa::{Destination, Opcode, OperandSource};
use serde::{Deserialize, Serialize};

/// An operation, issued `offset` cycles after each iteration that meets `condition` starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InstructionNode {
    pub offset: u32,
    pub opcode: Opcode,
    pub condition: ConditionId,
    /// An operation that counts an iterator runs only in this part of each tile.
    pub border: Option<Border>,
    /// Per operand, leaves that partition the instruction's iterations.
    pub sources: Vec<Vec<Leaf<Operand>>>,
    pub destinations: Vec<Leaf<Location>>,
}

/// A fragment of an instruction, present in those of its iterations that meet `condition`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leaf<T> {
    pub fragment: T,
    pub condition: ConditionId,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operand {
    Read(Location),
    /// A constant is *relocatable* if it uses a parameter that instantiation has no value for, such
    /// as the round of a `repeat`. Instantiation then reports each instruction that holds it, and
    /// the job patches those from pass to pass.
    Constant(ConstantId),
    /// This iterator's value at the start of the tile.
    TileStart(usize),
}

/// What an instruction can read a word from, or write it to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Location {
    Register(LocalRegister),
    /// The stream at this position in the mapping's list.
    Stream(usize),
    /// The virtual port at this position in the mapping's list of accesses.
    Port(usize),
}

/// A register that a PE both writes and reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LocalRegister {
    General(u8),
    Feedback(u8),
}

/// One of two parts of a tile. With `crosses`, it is the iterations from which going `distance`
/// back along `iterator` leaves the tile. Without, it is all others. For example, at distance 1
/// only the tile's first value of the iterator crosses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Border {
    pub iterator: usize,
    pub distance: i64,
    pub crosses: bool,
}

impl InstructionNode {
    /// The first offset at which its result can be read, if it runs on `unit`.
    pub fn ready(&self, unit: &Unit) -> u32 {
        self.offset + unit.latency_of(self.opcode)
    }

    /// The locations that it reads, each with the position of the operand.
    pub fn reads(&self) -> impl Iterator<Item = (usize, Location)> + '_ {
        self.sources.iter().enumerate().flat_map(|(position, leaves)| {
            leaves.iter().filter_map(move |leaf| match leaf.fragment {
                Operand::Read(location) => Some((position, location)),
                Operand::Constant(_) | Operand::TileStart(_) => None,
            })
        })
    }

    pub fn writes(&self) -> impl Iterator<Item = Location> + '_ {
        self.destinations.iter().map(|leaf| leaf.fragment)
    }

    /// Every location that it reads or writes.
    pub fn locations_mut(&mut self) -> impl Iterator<Item = &mut Location> {
        let read = self.sources.iter_mut().flatten().filter_map(|leaf| match &mut leaf.fragment {
            Operand::Read(location) => Some(location),
            Operand::Constant(_) | Operand::TileStart(_) => None,
        });
        read.chain(self.destinations.iter_mut().map(|leaf| &mut leaf.fragment))
    }
}

impl LocalRegister {
    pub fn source(self) -> OperandSource {
        match self {
            Self::General(register) => OperandSource::General(register),
            Self::Feedback(register) => OperandSource::Feedback(register),
        }
    }

    pub fn destination(self) -> Destination {
        match self {
            Self::General(register) => Destination::General(register),
            Self::Feedback(register) => Destination::Feedback(register),
        }
    }
}
