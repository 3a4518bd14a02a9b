//! Whether a mapped nest leaves room for the planner's cuts.
//!
//! A cut gives each stream that crosses it a port on either side, and each port takes an input or an
//! output register. The mapper does not reserve those, since that would slow a nest down at sizes
//! that need no cut. Instead, a nest that lacks them gets a further variant that needs fewer.

use super::Mapped;
use super::variants::MappedVariant;
use crate::arch::Architecture;
use crate::artifact::symbolic::{Location, Mapping, SymbolicConfiguration};
use crate::front::lang::Loop;
use std::collections::BTreeSet;

/// Whether each nest of the variant has a mapping that can be cut along all its long iterators at once.
pub fn has_room_for_cuts(variant: &MappedVariant) -> bool {
    variant.nests.iter().all(|(Mapped { configuration: nest, forms, .. }, _)| {
        let (pe, cut) = (&nest.architecture.pe, long_iterators(&forms[0], &nest.architecture));
        nest.mappings.iter().any(|mapping| {
            let [inputs, outputs] = ports_with_cuts(nest, mapping, &cut);
            inputs <= pe.input_registers as usize && outputs <= pe.output_registers as usize
        })
    })
}

/// The iterators that may have to be cut. The others have fixed extents, and all their iterations
/// together fit a bank and a feedback register.
fn long_iterators(nest: &Loop, architecture: &Architecture) -> Vec<usize> {
    let mut room = i64::from(architecture.banks.depth.min(architecture.pe.feedback_depth));
    let is_long = |&x: &usize| {
        let extent = nest.iterators[x].last.minus(&nest.iterators[x].first).plus(1);
        let is_short = extent.is_constant() && extent.constant <= room;
        room /= if is_short { extent.constant.max(1) } else { 1 };
        !is_short
    };
    (0..nest.iterators.len()).filter(is_long).collect()
}

/// The input and the output ports of a block in the middle of the nest. It is an estimate: the
/// planner drops the ports that a block does not use, and splits those that are not convex.
fn ports_with_cuts(nest: &SymbolicConfiguration, mapping: &Mapping, cut: &[usize]) -> [usize; 2] {
    let arrays = mapping.accesses.iter().map(|access| &nest.signature.arrays[access.array]);
    let loads = arrays.filter(|array| array.role.is_input()).count();
    let stores = mapping.accesses.len() - loads;
    // Each stream arrives by itself. Streams with the same writer depart together.
    let (mut arrivals, mut departures) = (0, BTreeSet::new());
    for (number, stream) in mapping.streams.iter().enumerate().filter(|(_, s)| !s.is_counter) {
        let mut nodes = mapping.tree.iter().flatten();
        let writer = nodes.position(|node| node.writes().any(|to| to == Location::Stream(number)));
        for &along in cut.iter().filter(|&&x| stream.distance[x] != 0) {
            arrivals += 1;
            departures.insert((writer, along));
        }
    }
    [loads + arrivals, stores + departures.len()]
}
