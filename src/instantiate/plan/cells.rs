//! Groups the blocks of a nest into cells. Each constraint treats all blocks of a cell alike: it
//! holds in all of each block, or in none of it, or cuts each at the same place. So one pass class
//! serves the whole cell.
//!
//! Tiles are grouped into processor classes in the same way. Here the grid is that of the rounds
//! and the blocks. A block without any iteration is in no cell.

use super::blocked::Blocked;
use crate::base::error::{Error, Result};
use crate::poly::{Affine, Interval, Parting, Polyhedron, Set, Vector};
use std::collections::BTreeSet;

/// With more cells than this, other blocks are tried.
const MAX_CELLS: usize = 1 << 16;

/// A polyhedron of values of the counters, and one point in it.
pub struct Cell {
    pub counters: Polyhedron,
    pub sample: Vector,
}

pub fn cells(blocked: &Blocked) -> Result<Vec<Cell>> {
    let iterators = blocked.nest.iterators();
    let mut cells = vec![Polyhedron::from_bounds(blocked.whole.bounds()[iterators..].to_vec())];
    // Slice by the iteration space first, so that no time is spent on cells that are empty.
    let of_space = partings(blocked, [&blocked.space]);
    for parting in &of_space {
        cells = slice(parting, cells)?;
    }
    let mut occupied = Vec::new();
    for cell in cells {
        if blocked.space.meets(&block_at(blocked, &sample(&cell)?))? {
            occupied.push(cell);
        }
    }
    // Then slice the occupied cells by all other constraints.
    let domains = blocked.ports.iter().map(|port| &port.domain);
    for parting in
        partings(blocked, blocked.conditions.values().chain(domains)).difference(&of_space)
    {
        occupied = slice(parting, occupied)?;
    }
    let cell = |counters: Polyhedron| {
        let counters = counters.tighten()?.without_redundant_cuts()?;
        Ok(Cell { sample: sample(&counters)?, counters })
    };
    occupied.into_iter().map(cell).collect()
}

/// The iterations of the block at these values of the counters.
pub fn block_at(blocked: &Blocked, counters: &[i64]) -> Polyhedron {
    let values = (blocked.nest.iterators()..).zip(counters);
    values.fold(blocked.whole.clone(), |block, (x, &at)| block.within(x, Interval::new(at, at)))
}

fn sample(cell: &Polyhedron) -> Result<Vector> {
    cell.extreme_point(0..cell.dimensions(), 1)
}

fn slice(parting: &Parting, cells: Vec<Polyhedron>) -> Result<Vec<Polyhedron>> {
    let slices = parting.slice(cells)?;
    if slices.len() > MAX_CELLS {
        let message = format!("the blocks have more than {MAX_CELLS} different shapes");
        return Err(Error::does_not_fit(message).remedy("use smaller factors in the conditions"));
    }
    Ok(slices)
}

fn partings<'a>(blocked: &Blocked, sets: impl IntoIterator<Item = &'a Set>) -> BTreeSet<Parting> {
    let pieces = sets.into_iter().flat_map(Set::pieces);
    let all = pieces.flat_map(Polyhedron::constraints).map(|c| parting(&c, &blocked.blocks.sizes));
    all.filter(|parting| !parting.gain.is_constant()).collect()
}

/// Splits a constraint into the range of values that it takes within one block of these `sizes`,
/// and what the counters add to that.
pub fn parting(constraint: &Affine, sizes: &[i64]) -> Parting {
    let (of_iterators, of_counters) = constraint.coefficients.split_at(sizes.len());
    let mut values = Interval::new(constraint.constant, constraint.constant);
    for across_block in of_iterators.iter().zip(sizes).map(|(factor, size)| factor * (size - 1)) {
        values.low += across_block.min(0);
        values.high += across_block.max(0);
    }
    Parting { gain: Affine { coefficients: of_counters.into(), constant: 0 }, values }
}
