//! The mappings of versions 1 to 4 of the `.tcs` file, whose syntax trees name only registers.
//!
//! A stream is found again by its *queue*. With `n` feedback registers, queue `q` lies in register
//! `q mod n`, and each carried stream has a queue to itself. A virtual port is found by its input or
//! output register.

use crate::arch::Architecture;
use crate::arch::isa::{Destination, Opcode, OperandSource};
use crate::artifact::symbolic::{
    AccessMapping, Border, Channel, ConditionId, ConstantId, InstructionNode, LabelId, Leaf,
    LocalRegister, Location, Mapping, Operand, Stream,
};
use crate::data::{Direction, Signature};
use crate::poly::Vector;
use serde::Deserialize;

#[derive(Deserialize)]
pub struct RegisterMapping {
    space: ConditionId,
    scan_order: Vec<usize>,
    tiled: [Option<usize>; 2],
    initiation_interval: u32,
    tree: Vec<Vec<RegisterNode>>,
    streams: Vec<QueuedStream>,
    accesses: Vec<AccessMapping>,
}

#[derive(Deserialize)]
struct RegisterNode {
    offset: u32,
    opcode: Opcode,
    condition: ConditionId,
    borders: Vec<Border>,
    /// An operand that comes from a stream has a leaf for its queue, and one for each channel.
    sources: Vec<Vec<BorderedLeaf<RegisterOperand>>>,
    destinations: Vec<BorderedLeaf<Destination>>,
}

#[derive(Deserialize)]
struct BorderedLeaf<T> {
    fragment: T,
    condition: ConditionId,
    borders: Vec<Border>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
enum RegisterOperand {
    Register(OperandSource),
    Constant(ConstantId),
    TileStart(usize),
}

#[derive(Deserialize)]
struct QueuedStream {
    label: LabelId,
    distance: Vector,
    readers: ConditionId,
    least_wait: i32,
    greatest_wait: i32,
    queue: u8,
    channels: Vec<Channel>,
}

impl RegisterMapping {
    /// The same mapping with names for its streams and ports. Returns `None` if its tree uses a
    /// register that belongs to neither.
    pub fn with_names(self, architecture: &Architecture, signature: &Signature) -> Option<Mapping> {
        let registers = architecture.pe.feedback_registers as u8;
        let names = RegisterNames { mapping: &self, signature, registers };
        let unit = |nodes: &Vec<RegisterNode>| nodes.iter().map(|node| names.node(node)).collect();
        let tree = self.tree.iter().map(unit).collect::<Option<_>>()?;
        let streams = self.streams.iter().map(|stream| names.stream(stream));
        let streams = streams.collect::<Option<_>>()?;
        let Self { space, scan_order, tiled, initiation_interval, accesses, .. } = self;
        Some(Mapping { space, scan_order, tiled, initiation_interval, tree, streams, accesses })
    }
}

/// Looks up what the registers of one mapping stand for.
struct RegisterNames<'a> {
    mapping: &'a RegisterMapping,
    signature: &'a Signature,
    /// The number of feedback registers.
    registers: u8,
}

impl RegisterNames<'_> {
    fn node(&self, node: &RegisterNode) -> Option<InstructionNode> {
        let mut sources = Vec::new();
        for leaves in &node.sources {
            let operands = leaves.iter().filter(|leaf| !leaf.is_input_of_channel());
            sources.push(operands.map(|leaf| self.operand(leaf)).collect::<Option<_>>()?);
        }
        let written = node.destinations.iter().filter(|leaf| !leaf.is_output_of_channel());
        Some(InstructionNode {
            offset: node.offset,
            opcode: node.opcode,
            condition: node.condition,
            border: node.borders.first().copied(),
            sources,
            destinations: written.map(|leaf| self.destination(leaf)).collect::<Option<_>>()?,
        })
    }

    fn operand(&self, leaf: &BorderedLeaf<RegisterOperand>) -> Option<Leaf<Operand>> {
        let fragment = match leaf.fragment {
            RegisterOperand::Constant(id) => Operand::Constant(id),
            RegisterOperand::TileStart(iterator) => Operand::TileStart(iterator),
            RegisterOperand::Register(source) => Operand::Read(match source {
                OperandSource::General(register) => general(register),
                OperandSource::Feedback(queue) => self.queue(queue)?,
                OperandSource::Input(register) => self.port(Direction::In, register)?,
                _ => return None,
            }),
        };
        Some(Leaf { fragment, condition: leaf.condition })
    }

    fn destination(&self, leaf: &BorderedLeaf<Destination>) -> Option<Leaf<Location>> {
        let fragment = match leaf.fragment {
            Destination::General(register) => general(register),
            Destination::Feedback(queue) => self.queue(queue)?,
            Destination::Output(register) => self.port(Direction::Out, register)?,
        };
        Some(Leaf { fragment, condition: leaf.condition })
    }

    /// Streams that stay within an iteration can take turns in one queue, and so cannot be told
    /// apart. No cut concerns them, so the tree goes on naming their register.
    fn queue(&self, queue: u8) -> Option<Location> {
        let is_carried_in_it = |stream: &QueuedStream| {
            stream.queue == queue && stream.distance.iter().any(|&step| step != 0)
        };
        Some(match self.mapping.streams.iter().position(is_carried_in_it) {
            Some(stream) => Location::Stream(stream),
            None => Location::Register(LocalRegister::Feedback(queue.checked_rem(self.registers)?)),
        })
    }

    fn port(&self, direction: Direction, register: u8) -> Option<Location> {
        let is_bound_to_it = |access: &AccessMapping| {
            let array = self.signature.arrays.get(access.array);
            access.register == register && array.is_some_and(|a| a.role.direction() == direction)
        };
        self.mapping.accesses.iter().position(is_bound_to_it).map(Location::Port)
    }

    fn stream(&self, stream: &QueuedStream) -> Option<Stream> {
        // Only the instructions that count an iterator have borders.
        let counting = self.mapping.tree.iter().flatten().filter(|node| !node.borders.is_empty());
        let queue = RegisterOperand::Register(OperandSource::Feedback(stream.queue));
        let mut counted = counting.flat_map(|node| node.sources.iter().flatten());
        Some(Stream {
            label: stream.label,
            distance: stream.distance.clone(),
            readers: stream.readers,
            least_wait: stream.least_wait,
            greatest_wait: stream.greatest_wait,
            register: LocalRegister::Feedback(stream.queue.checked_rem(self.registers)?),
            channels: stream.channels.clone(),
            is_counter: counted.any(|leaf| leaf.fragment == queue),
        })
    }
}

fn general(register: u8) -> Location {
    Location::Register(LocalRegister::General(register))
}

// An input or output register may lead to a channel or to a bank. Only a channel's leaf has borders.

impl BorderedLeaf<RegisterOperand> {
    fn is_input_of_channel(&self) -> bool {
        matches!(self.fragment, RegisterOperand::Register(OperandSource::Input(_)))
            && !self.borders.is_empty()
    }
}

impl BorderedLeaf<Destination> {
    fn is_output_of_channel(&self) -> bool {
        matches!(self.fragment, Destination::Output(_)) && !self.borders.is_empty()
    }
}
