//! The bytes that must cross the memory port: each element of an input whose first contents are
//! read, and each element of an output that is written.
//!
//! C has many arrays that are `inout` only because some elements stay, such as an image's border,
//! or because results are read again. `Y[0] = X[0]` followed by `Y[i] = Y[i-1] + X[i]` in a
//! `repeat` reads `Y`, but only where it was written before. Nothing of it need be loaded.

use super::sized_nest::SizedNest;
use super::work::{Accesses, SourceAccess};
use crate::base::error::Result;
use crate::data::Array;
use crate::poly::{Affine, AffineImage, Set, distinct_values};
use std::iter::zip;

/// Elements that are too hard to count are left out, which can only lower the limit.
pub fn bytes(nests: &[SizedNest], arrays: &[Array], accesses: &Accesses) -> u64 {
    let mut bytes = 0;
    for (number, array) in arrays.iter().enumerate() {
        let stored = array.role.is_output().then(|| elements_stored(accesses, number));
        let loaded = array.role.is_input().then(|| elements_loaded(nests, accesses, number));
        let elements: u128 = [stored, loaded].into_iter().flatten().flatten().sum();
        bytes += elements as u64 * u64::from(array.element.bytes());
    }
    bytes
}

pub fn elements_stored(accesses: &Accesses, array: usize) -> Result<u128> {
    let writes = accesses.writes.iter().filter(|write| write.array == array);
    let image = |write: &SourceAccess| AffineImage {
        coordinates: write.index.clone(),
        points: write.points.clone(),
    };
    distinct_values(&writes.map(image).collect::<Vec<_>>())
}

/// The elements that are read before any write to them. A write with gaps, such as to `Y[2*i]`,
/// may be taken to fill them, which can only lower the limit.
pub fn elements_loaded(nests: &[SizedNest], accesses: &Accesses, array: usize) -> Result<u128> {
    let mut first_reads = Vec::new();
    for read in accesses.reads.iter().filter(|read| read.array == array) {
        let mut unwritten = read.points.clone();
        for write in accesses.writes.iter().filter(|write| write.array == array) {
            if !unwritten.is_empty() && !write.points.is_empty() {
                unwritten = unwritten.subtract(&written_before(read, write, nests)?)?;
            }
        }
        first_reads.push(AffineImage { coordinates: read.index.clone(), points: unwritten });
    }
    distinct_values(&first_reads)
}

/// The points at which `read` gets an element that `write` has set. Both must have a point.
fn written_before(read: &SourceAccess, write: &SourceAccess, nests: &[SizedNest]) -> Result<Set> {
    // Pairs of points have the reader's coordinates, then the writer's.
    let [of_read, of_write] = [read, write].map(|access| access.points.pieces()[0].dimensions());
    let all = of_read + of_write;
    let variables: Vec<_> = (0..all).map(|x| Affine::variable(all, x)).collect();
    let (reader, writer) = variables.split_at(of_read);
    let where_zero = |set: &Set, gap: &Affine| set.with(gap)?.with(&gap.times(-1));

    let mut pairs = write.points.substitute(all, writer)?;
    for (a, b) in zip(&read.index, &write.index) {
        pairs = where_zero(&pairs, &a.substitute(all, reader).minus(&b.substitute(all, writer)))?;
    }
    // The write is in an earlier round of a `repeat` around both, or else in an earlier nest.
    let (around_read, around_write) = (&nests[read.nest].repeats, &nests[write.nest].repeats);
    let shared = zip(around_read, around_write).take_while(|(a, b)| std::ptr::eq(**a, **b));
    let rounds =
        zip(&reader[of_read - around_read.len()..], &writer[of_write - around_write.len()..]);
    let mut earlier = Set::default();
    for ((repeat, _), (now, then)) in zip(shared, rounds) {
        let age = now.minus(then).times(if repeat.counts_down { -1 } else { 1 });
        earlier.unite(&pairs.with(&age.plus(-1))?);
        pairs = where_zero(&pairs, &age)?;
    }
    if write.nest < read.nest {
        earlier.unite(&pairs);
    }

    let readers = earlier.pieces().iter().map(|piece| piece.shadow_on_first(of_read));
    Set::new(readers.collect::<Result<Vec<_>>>()?)
}
