//! Whether a loop divides so rarely that an iterative divider need not set its initiation interval.
//!
//! A triangular solve divides once per row, where `k == j`. If the divider were reserved in every
//! iteration, each multiplication would wait for a division that hardly ever comes. So where all
//! divisions of one run of the innermost loop lie in the same iteration, the schedule keeps only
//! those apart. Instantiation then keeps the runs apart.

use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::base::error::Result;
use crate::poly::{Affine, Set};

/// How far apart a schedule keeps the operations of an iterative divider.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DividerBooking {
    /// As if every iteration ran them.
    EveryIteration,
    /// Only within one iteration.
    OncePerRun,
}

impl DividerBooking {
    /// The booking for each choice of the innermost iterator, of which there are `iterators`.
    /// `operations` are those of a loop over `space`, each with its domain.
    pub fn by_innermost<'a>(
        operations: impl Iterator<Item = (Opcode, &'a Set)>,
        space: &Set,
        iterators: usize,
        architecture: &Architecture,
    ) -> Result<Vec<Self>> {
        let units = &architecture.pe.units;
        let divisions =
            operations.filter(|&(opcode, _)| units.iter().any(|unit| unit.interval_of(opcode) > 1));
        let dividing = Set::union(divisions.map(|(_, domain)| domain));
        let booking = |innermost| {
            let is_rare = !dividing.is_empty()
                && !repeats_along(&dividing, innermost)?
                && repeats_along(space, innermost)?;
            Ok(if is_rare { Self::OncePerRun } else { Self::EveryIteration })
        };
        (0..iterators).map(booking).collect()
    }
}

/// Whether two points of a set, which must not be empty, differ in the variable `x` alone.
fn repeats_along(set: &Set, x: usize) -> Result<bool> {
    // One more variable is the distance between the two.
    let dimensions = set.pieces()[0].dimensions();
    let mut here: Vec<_> = (0..=dimensions).map(|y| Affine::variable(dimensions + 1, y)).collect();
    let distance = here.remove(dimensions);
    let mut there = here.clone();
    there[x] = there[x].add_scaled(&distance, 1);
    let first = set.substitute(dimensions + 1, &here)?.with(&distance.plus(-1))?;
    first.overlaps(&set.substitute(dimensions + 1, &there)?)
}
