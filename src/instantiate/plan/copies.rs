//! Finds the streams that only pass an input along.
//!
//! ```text
//! a[i,j,k] = A[i,k]       if j == 0;
//! a[i,j,k] = a[i,j-1,k]   if j > 0;
//! ```
//!
//! Every word of `a` is `A[i,k]`. So a block that does not begin at `j = 0` reads `A` itself,
//! and needs nothing from the block before it.

use super::nest::{ConcreteNest, Element};
use crate::arch::isa::{Destination, Opcode, OperandSource};
use crate::artifact::symbolic::{InstructionNode, Operand};
use crate::data::Direction;
use std::collections::BTreeMap;

/// Maps a register of the PE to the array element that an iteration reads from it.
type Known = BTreeMap<Destination, Element>;

/// Sets [`copy_of`](super::nest::Carried::copy_of) for the nest's streams.
///
/// It guesses each register's element from any one writer, then drops the guesses that another
/// writer contradicts. What remains holds by induction over the iterations.
pub fn find(nest: &mut ConcreteNest) {
    let mut writers = BTreeMap::<Destination, Vec<&InstructionNode>>::new();
    for (_, node) in nest.nodes() {
        for leaf in node.destinations.iter() {
            if !matches!(leaf.fragment, Destination::Output(_)) {
                writers.entry(leaf.fragment).or_default().push(node);
            }
        }
    }
    let mut known = Known::new();
    while let Some((register, element)) = writers.iter().find_map(|(&register, nodes)| {
        let nodes = nodes.iter().filter(|_| !known.contains_key(&register));
        Some((register, nodes.into_iter().find_map(|node| written(nest, node, register, &known))?))
    }) {
        known.insert(register, element);
    }
    while let Some(&refuted) = known.keys().find(|&register| {
        let differs = |node| written(nest, node, *register, &known).as_ref() != known.get(register);
        writers[register].iter().copied().any(differs)
    }) {
        known.remove(&refuted);
    }
    for carried in &mut nest.carried {
        carried.copy_of = known.remove(&Destination::Feedback(carried.stream.feedback));
    }
}

/// The element that an instruction copies into a register, indexed by the iteration that will read
/// the register. It is `None` unless the instruction moves a known element.
fn written(
    nest: &ConcreteNest,
    node: &InstructionNode,
    register: Destination,
    known: &Known,
) -> Option<Element> {
    let operand = node.sources.first().filter(|_| node.opcode == Opcode::Mov)?;
    // A stream's first leaf is its feedback register.
    let moved = match operand.first()?.fragment {
        Operand::Register(OperandSource::General(from)) => {
            known.get(&Destination::General(from))?
        }
        Operand::Register(OperandSource::Feedback(from)) => {
            known.get(&Destination::Feedback(from))?
        }
        Operand::Register(OperandSource::Input(from)) if operand.len() == 1 => {
            &nest.accesses[nest.access_by(Direction::In, from)?].element
        }
        _ => return None,
    };
    let mut streams = nest.carried.iter();
    let stream = streams.find(|carried| register == Destination::Feedback(carried.stream.feedback));
    let distance = stream.map_or(&[][..], |stream| &stream.distance);
    let index = moved.index.iter().map(|index| index.translate(distance)).collect();
    Some(Element { array: moved.array, index })
}
