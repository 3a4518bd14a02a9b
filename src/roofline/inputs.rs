//! Decides whether a program needs what an `inout` array holds at the start.
//!
//! C has many arrays that are `inout` only because some elements stay, such as an image's border,
//! or because results are read again. `Y[0] = X[0]` followed by `Y[i] = Y[i-1] + X[i]` in a
//! `repeat` reads `Y`, but only where it was written before. Such an array is no input.

use crate::error::Result;
use crate::lang::{Program, Repeat, Statement};
use crate::poly::{Affine, Polyhedron, Set};
use std::iter::zip;

/// A read or a write in the source, at the parameters' values.
pub struct Access {
    pub nest: usize,
    /// One of the program's.
    pub array: usize,
    /// Both are over the nest's iterators, then those of the `repeat`s around it.
    pub index: Vec<Affine>,
    pub points: Set,
}

#[derive(Default)]
pub struct Accesses {
    pub reads: Vec<Access>,
    pub writes: Vec<Access>,
}

/// Whether a read of `array` comes before every write to its element. A write with gaps, such as
/// to `Y[2*i]`, is taken to fill them, which can only lower the limit.
pub fn is_needed(program: &Program, accesses: &Accesses, array: usize) -> Result<bool> {
    let repeats = repeats_by_nest(&program.body);
    for read in accesses.reads.iter().filter(|read| read.array == array) {
        let mut unwritten = read.points.clone();
        for write in accesses.writes.iter().filter(|write| write.array == array) {
            if !unwritten.is_empty() && !write.points.is_empty() {
                unwritten = unwritten.subtract(&written_before(read, write, &repeats)?)?;
            }
        }
        if !unwritten.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The `repeat`s around each nest, the outermost first.
fn repeats_by_nest(block: &[Statement]) -> Vec<Vec<&Repeat>> {
    let mut all = Vec::new();
    for statement in block {
        match statement {
            Statement::Nest(_) => all.push(Vec::new()),
            Statement::Repeat(repeat) => {
                let inner = repeats_by_nest(&repeat.body).into_iter();
                all.extend(inner.map(|inner| [vec![repeat], inner].concat()));
            }
        }
    }
    all
}

/// The points at which `read` gets an element that `write` has set. Both must have a point.
fn written_before(read: &Access, write: &Access, repeats: &[Vec<&Repeat>]) -> Result<Set> {
    // Pairs of points have the reader's coordinates, then the writer's.
    let [own, other] = [read, write].map(|access| access.points.pieces()[0].dimensions());
    let all = own + other;
    let variables: Vec<_> = (0..all).map(|x| Affine::variable(all, x)).collect();
    let (reader, writer) = variables.split_at(own);
    let where_zero = |set: &Set, gap: &Affine| set.with(gap)?.with(&gap.times(-1));

    let mut pairs = write.points.substitute(all, writer)?;
    for (a, b) in zip(&read.index, &write.index) {
        pairs = where_zero(&pairs, &a.substitute(all, reader).minus(&b.substitute(all, writer)))?;
    }
    // The write is in an earlier round of a `repeat` around both, or else in an earlier nest.
    let (around_read, around_write) = (&repeats[read.nest], &repeats[write.nest]);
    let shared = zip(around_read, around_write).take_while(|(a, b)| std::ptr::eq(**a, **b));
    let rounds = zip(&reader[own - around_read.len()..], &writer[other - around_write.len()..]);
    let mut earlier = Set::default();
    for ((repeat, _), (now, then)) in zip(shared, rounds) {
        let age = now.minus(then).times(if repeat.counts_down { -1 } else { 1 });
        earlier.unite(&pairs.with(&age.plus(-1))?);
        pairs = where_zero(&pairs, &age)?;
    }
    if write.nest < read.nest {
        earlier.unite(&pairs);
    }

    let mut images: Vec<_> = (0..own).map(|x| Affine::variable(own, x)).collect();
    images.resize(all, Affine::constant(own, 0));
    let of_reader = |piece: &Polyhedron| {
        let shadow = (own..all).try_fold(piece.clone(), |piece, x| Ok(piece.shadow(x)?.0));
        shadow.map(|shadow: Polyhedron| shadow.substitute(own, &images))
    };
    Set::new(earlier.pieces().iter().map(of_reader).collect::<Result<Vec<_>>>()?)
}
