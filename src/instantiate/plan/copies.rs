//! Finds the streams that only pass an input along.
//!
//! ```text
//! a[i,j,k] = A[i,k]       if j == 0;
//! a[i,j,k] = a[i,j-1,k]   if j > 0;
//! ```
//!
//! Every word of `a` is `A[i,k]`. So a block that does not begin at `j = 0` reads `A` itself,
//! and needs nothing from the block before it.

use super::nest::{ConcreteNest, JobElement};
use crate::arch::isa::Opcode;
use crate::artifact::symbolic::{InstructionNode, Location};
use std::collections::BTreeMap;

/// Maps a register or a stream to the array element that an iteration reads from it.
type KnownElements = BTreeMap<Location, JobElement>;

/// Sets [`copy_of`](super::nest::Carried::copy_of) for the nest's streams.
///
/// It guesses each location's element from any one writer, then drops the guesses that another
/// writer contradicts. What remains holds by induction over the iterations.
pub fn find(nest: &mut ConcreteNest) {
    let mut writers = BTreeMap::<Location, Vec<&InstructionNode>>::new();
    for (_, node) in nest.nodes() {
        for location in node.writes().filter(|location| !matches!(location, Location::Port(_))) {
            writers.entry(location).or_default().push(node);
        }
    }
    let mut known = KnownElements::new();
    while let Some((location, element)) = writers.iter().find_map(|(&location, nodes)| {
        let mut nodes = nodes.iter().filter(|_| !known.contains_key(&location));
        Some((location, nodes.find_map(|node| written(nest, node, location, &known))?))
    }) {
        known.insert(location, element);
    }
    while let Some(&refuted) = known.keys().find(|&location| {
        let differs = |node| written(nest, node, *location, &known).as_ref() != known.get(location);
        writers[location].iter().copied().any(differs)
    }) {
        known.remove(&refuted);
    }
    for carried in &mut nest.carried {
        carried.copy_of = known.remove(&carried.location);
    }
}

/// The element that an instruction copies to `target`, indexed by the iteration that will read it
/// there. It is `None` unless the instruction moves a known element.
fn written(
    nest: &ConcreteNest,
    node: &InstructionNode,
    target: Location,
    known: &KnownElements,
) -> Option<JobElement> {
    let moved = match node.reads().next().filter(|_| node.opcode == Opcode::Mov)? {
        (_, Location::Port(port)) => &nest.accesses[port].element,
        (_, source) => known.get(&source)?,
    };
    let distance = nest.carried_at(target).map_or(&[][..], |stream| &nest.carried[stream].distance);
    let index = moved.index.iter().map(|index| index.translate(distance)).collect();
    Some(JobElement { array: moved.array, index })
}
