//! The symbolic configuration: all that `map` hands to instantiation.
//!
//! It holds a few [`Mapping`]s of one loop, so that instantiation can take the one
//! that suits the sizes. Conditions range over the iterators, then the parameters.
//! A mapping may have reversed or shifted the source's iterators, and always scans
//! its own upwards. Tiles are not affine while their size is unknown, so a
//! position within a tile is a [`Border`], kept apart from the conditions.
//!
//! A mapping's [`tree`] names streams and virtual ports, and not the registers that carry them.
//! [`binding`] looks those up when the programs are made. So the planner can cut a nest by adding
//! ports, without having to take the mapper's register allocation apart.

mod binding;
mod display;
mod file;
pub mod marks;
mod program;
mod stored;
mod tables;
#[cfg(test)]
mod tests;
mod tree;
mod validate;

pub use binding::Borders;
pub use file::MAGIC;
pub use program::{MAX_NESTS, Rewrite, SymbolicNest, SymbolicProgram, SymbolicStatement, Variant};
pub use stored::{StoredProgram, as_text};
pub use tables::{ConditionId, Constant, ConstantId, LabelId, Tables, intern};
pub use tree::{Border, InstructionNode, Leaf, LocalRegister, Location, Operand};

use crate::arch::ports::{CHANNEL_LATENCY, Port, Side};
use crate::arch::{Architecture, Unit};
use crate::base::error::{Error, Result, join};
use crate::data::Signature;
use crate::poly::{Affine, Vector};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq)]
pub struct SymbolicConfiguration {
    /// What it was mapped for. Any architecture with the same PE and wrapper will do.
    pub architecture: Architecture,
    pub signature: Signature,
    pub iterators: Vec<String>,
    pub tables: Tables,
    /// The most promising first. There is at least one.
    pub mappings: Vec<Mapping>,
    /// Whether a mapping that tiles one iterator may run on a chain of PEs that passes through all
    /// rows. This is false if the user has asked for one row.
    pub has_chains: bool,
}

impl SymbolicConfiguration {
    /// Fails unless its mappings hold on `architecture` too.
    pub fn check_architecture(&self, architecture: &Architecture) -> Result<()> {
        let Some(key) = self.architecture.mapping_difference(architecture) else { return Ok(()) };
        let (mapped_for, name) = (&self.architecture.name, &architecture.name);
        let message = format!(
            "the loop was mapped for architecture {mapped_for}, and {name} differs in {key}"
        );
        Err(Error::bad_input(message).remedy("map it again for this architecture"))
    }

    /// The most rows and columns of tiles that a mapping can have on a region.
    pub fn spread(&self, mapping: &Mapping, [rows, columns]: [u32; 2]) -> [u32; 2] {
        match mapping.tiled {
            [None, Some(_)] if self.has_chains => [1, rows * columns],
            _ => [rows, columns],
        }
    }

    /// A mapping's tiled iterators, as `--tile` names them.
    pub fn tiling_of(&self, mapping: &Mapping) -> String {
        join(mapping.tiled.iter().flatten().map(|&iterator| &self.iterators[iterator]), ",")
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mapping {
    /// The iterations whose bounding box is tiled.
    pub space: ConditionId,
    /// The iterators from the outermost to the innermost.
    pub scan_order: Vec<usize>,
    /// The iterators whose tiles go on rows and on columns.
    pub tiled: [Option<usize>; 2],
    pub initiation_interval: u32,
    /// The polyhedral syntax tree: per functional unit, its instructions.
    pub tree: Vec<Vec<InstructionNode>>,
    pub streams: Vec<Stream>,
    /// The virtual ports: the loads, and then the stores.
    pub accesses: Vec<AccessMapping>,
}

impl Mapping {
    /// Whether the iterative divider of `unit`, which has this `number`, would be started too soon
    /// if every iteration ran all its divisions. Then each run of the innermost loop divides in only
    /// one iteration.
    pub fn overbooks_divider(&self, number: usize, unit: &Unit) -> bool {
        let interval = self.initiation_interval;
        let divisions = || self.tree[number].iter().filter(|n| unit.interval_of(n.opcode) > 1);
        divisions().any(|earlier| {
            divisions().any(|later| {
                let ahead = (later.offset + interval - earlier.offset % interval) % interval;
                let is_same_slot = later.offset == earlier.offset;
                (if is_same_slot { interval } else { ahead }) < unit.interval_of(earlier.opcode)
            })
        })
    }
}

/// The first and last of several cycles, counted from the start of an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offsets {
    pub first: u32,
    pub last: u32,
}

impl Offsets {
    pub fn at(offset: u32) -> Self {
        Self { first: offset, last: offset }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    /// Whether one iteration's cycles all come before the next iteration's.
    pub fn fits(self, initiation_interval: u32) -> bool {
        self.last - self.first < initiation_interval
    }
}

/// Words that pass from one iteration to the one `distance` later.
/// Each word is written once and read once, in the order of the iterations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    pub label: LabelId,
    pub distance: Vector,
    /// The iterations that read a word.
    pub readers: ConditionId,
    /// The least and the greatest of a read's offset minus its write's.
    pub least_wait: i32,
    pub greatest_wait: i32,
    /// The register for the words that stay in their tile. Streams can share one. It is a general
    /// register if each word is read before the next is written. The instructions then name that
    /// register as a destination themselves, in all their iterations.
    pub register: LocalRegister,
    pub channels: Vec<Channel>,
    /// Whether it counts an iterator. Such a stream begins anew in each tile, so that none of its
    /// words crosses a tile's border, or a cut between blocks.
    pub is_counter: bool,
}

impl Stream {
    /// Whether its words go to another iteration than the one that writes them.
    pub fn is_carried(&self) -> bool {
        self.distance.iter().any(|&step| step != 0)
    }
}

/// A propagation channel: a route that every PE repeats.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    pub output: u8,
    /// The sink by which it leaves each wrapper: one, or two for a diagonal.
    pub hops: Vec<(Side, u8)>,
    pub input: u8,
}

impl Channel {
    /// The consumer's PE minus the producer's, as (rows, columns).
    pub fn displacement(&self) -> [i64; 2] {
        [0, 1].map(|axis| self.hops.iter().map(|(side, _)| side.step()[axis]).sum())
    }

    pub fn latency(&self) -> i64 {
        CHANNEL_LATENCY + self.hops.len() as i64
    }

    /// The source and the sink that it connects in each wrapper along its way.
    pub fn connections(&self) -> impl Iterator<Item = (Port, Port)> + '_ {
        let hops = || self.hops.iter().map(|&(side, channel)| Port::Side(side, channel));
        let sources = std::iter::once(Port::Pe(self.output)).chain(hops().map(Port::sibling));
        sources.zip(hops().chain([Port::Pe(self.input)]))
    }
}

/// A virtual port: in each iteration of `space`, one word passes between `array[index]` and the PE.
/// An input's space is convex; an output's has disjoint pieces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccessMapping {
    pub label: LabelId,
    pub array: usize,
    pub index: Vec<Affine>,
    /// The input or output register that the port is bound to. A cut may bind it to another.
    pub register: u8,
    pub space: ConditionId,
    /// When the register is read, or when the written word becomes visible.
    pub offsets: Offsets,
}
