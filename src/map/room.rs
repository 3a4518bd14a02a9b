//! Whether a mapped nest leaves room for the planner's cuts.
//!
//! A cut gives each stream that crosses it a port on either side, and each port takes an input or an
//! output register. The mapper does not reserve those, since that would slow a nest down at sizes
//! that need no cut. Instead, a nest that lacks them gets a further variant that needs fewer.

use super::variants::MappedVariant;
use crate::artifact::symbolic::{Location, Mapping, SymbolicConfiguration};
use std::collections::BTreeSet;

/// Whether each nest of the variant has a mapping that can be cut along all its iterators at once.
pub fn has_room_for_cuts(variant: &MappedVariant) -> bool {
    variant.nests.iter().map(|(mapped, _)| &mapped.configuration).all(|nest| {
        let pe = &nest.architecture.pe;
        nest.mappings.iter().any(|mapping| {
            let [inputs, outputs] = ports_with_all_cuts(nest, mapping);
            inputs <= pe.input_registers as usize && outputs <= pe.output_registers as usize
        })
    })
}

/// The input and the output ports of a block in the middle of the nest. It is an estimate: the
/// planner drops the ports that a block does not use, and splits those that are not convex.
fn ports_with_all_cuts(nest: &SymbolicConfiguration, mapping: &Mapping) -> [usize; 2] {
    let arrays = mapping.accesses.iter().map(|access| &nest.signature.arrays[access.array]);
    let loads = arrays.filter(|array| array.role.is_input()).count();
    let stores = mapping.accesses.len() - loads;
    // Each stream arrives by itself. Streams with the same writer depart together.
    let (mut arrivals, mut departures) = (0, BTreeSet::new());
    for (number, stream) in mapping.streams.iter().enumerate().filter(|(_, s)| !s.is_counter) {
        let mut nodes = mapping.tree.iter().flatten();
        let writer = nodes.position(|node| node.writes().any(|to| to == Location::Stream(number)));
        for along in (0..stream.distance.len()).filter(|&x| stream.distance[x] != 0) {
            arrivals += 1;
            departures.insert((writer, along));
        }
    }
    [loads + arrivals, stores + departures.len()]
}
