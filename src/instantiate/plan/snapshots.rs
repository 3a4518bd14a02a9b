//! Updates in place. A nest reads every array as it was before the nest, so where one pass may
//! overwrite what a later one reads, the host copies those elements first.
//!
//! `A[i] = A[i-1] + A[i+1]` reads `A[i-1]` from such a snapshot once `i` is cut. It reads
//! `A[i+1]` from `A` itself, as `C[i,j] = C[i,j] + ...` does `C`.

use super::blocks::Blocks;
use super::nest::{ConcreteNest, JobElement};
use crate::artifact::job::ArrayCopy;
use crate::base::error::Result;
use crate::data::Direction;
use crate::poly::{Affine, Set};

/// The reads that need a snapshot.
#[derive(Default)]
pub struct Snapshots {
    /// The positions of these reads among the nest's accesses, and among its carried streams.
    pub accesses: Vec<usize>,
    pub streams: Vec<usize>,
    /// The snapshot of array `n` is array `n + arrays`.
    pub copies: Vec<ArrayCopy>,
}

impl Snapshots {
    /// `arrays` is the number of the program's arrays.
    pub fn find(nest: &ConcreteNest, blocks: &Blocks, arrays: usize) -> Result<Self> {
        let mut snapshots = Self::default();
        for (number, access) in nest.accesses.iter().enumerate() {
            let domain = &nest.conditions[&access.mapping.space];
            if access.direction == Direction::In
                && may_be_overwritten(nest, blocks, &access.element, domain)?
            {
                snapshots.accesses.push(number);
                snapshots.include(nest, &access.element, domain, arrays)?;
            }
        }
        for (number, carried) in nest.carried.iter().enumerate() {
            if let Some(element) = carried.input()
                && blocks.crossed(nest, &carried.distance).next().is_some()
                && may_be_overwritten(nest, blocks, element, &carried.readers)?
            {
                snapshots.streams.push(number);
                snapshots.include(nest, element, &carried.readers, arrays)?;
            }
        }
        Ok(snapshots)
    }

    /// Adds a copy of the box of elements that a read covers in one round. Boxes that lie close
    /// together and shift alike from round to round are merged.
    fn include(
        &mut self,
        nest: &ConcreteNest,
        read: &JobElement,
        domain: &Set,
        arrays: usize,
    ) -> Result<()> {
        let (mut corner, mut extents) = (Vec::new(), Vec::new());
        for index in &read.index {
            let mut within_round = index.clone();
            within_round.coefficients[nest.iterators()..].fill(0);
            let values = nest.range(domain, &within_round)?;
            let coefficients = index.coefficients[nest.iterators()..].into();
            corner.push(Affine { coefficients, constant: values.low });
            extents.push(values.count());
        }
        let new = ArrayCopy { from: read.array, to: read.array + arrays, corner, extents };
        let is_near = |old: &&mut ArrayCopy| {
            let mut corners = old.corner.iter().zip(&new.corner).zip(&new.extents);
            old.from == new.from
                && corners.all(|((a, b), &extent)| {
                    a.coefficients == b.coefficients && (a.constant - b.constant).abs() <= extent
                })
        };
        let Some(old) = self.copies.iter_mut().find(is_near) else {
            self.copies.push(new);
            return Ok(());
        };
        for (axis, (corner, extent)) in old.corner.iter_mut().zip(&mut old.extents).enumerate() {
            let start = new.corner[axis].constant;
            let end = (corner.constant + *extent).max(start + new.extents[axis]);
            corner.constant = corner.constant.min(start);
            *extent = end - corner.constant;
        }
        Ok(())
    }
}

/// Whether an element of `read` may be written by an iteration that comes earlier along some cut
/// iterator. That includes every writer in an earlier block.
fn may_be_overwritten(
    nest: &ConcreteNest,
    blocks: &Blocks,
    read: &JobElement,
    domain: &Set,
) -> Result<bool> {
    // Work with pairs of iterations in the same round. The reader's variables come first, then the
    // writer's iterators.
    let (iterators, all) = (nest.iterators(), nest.variables() + nest.iterators());
    let reader: Vec<_> = (0..nest.variables()).map(|x| Affine::variable(all, x)).collect();
    let mut writer = reader.clone();
    (0..iterators).for_each(|x| writer[x] = Affine::variable(all, nest.variables() + x));
    for store in &nest.accesses {
        if store.direction == Direction::In || store.element.array != read.array {
            continue;
        }
        let written = nest.conditions[&store.mapping.space].substitute(all, &writer)?;
        let mut pairs = domain.substitute(all, &reader)?.intersect(&written)?;
        // Keep the pairs in which both access the same element.
        for (read_index, other) in read.index.iter().zip(&store.element.index) {
            let difference =
                read_index.substitute(all, &reader).minus(&other.substitute(all, &writer));
            pairs = pairs.with(&difference)?.with(&difference.times(-1))?;
        }
        for x in blocks.cut(nest) {
            if !pairs.with(&reader[x].minus(&writer[x]).plus(-1))?.is_empty() {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
