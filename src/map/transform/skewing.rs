//! Skewing: a multiple of one iterator is added to another, so that no dependence points backward
//! along that. With `x = i + t`:
//!
//! ```text
//! a[t,i] = a[t-1,i-1] + a[t-1,i+1];      =>      a[t,x] = a[t-1,x-2] + a[t-1,x];
//! ```
//!
//! On the left, a row that is too wide for the FIFOs goes through memory after each step of `t`.
//! On the right, a block takes its part of the row through many steps.
//!
//! Blocks along an iterator can run one after the other only if that iterator can be scanned
//! outermost. On the left the distances are (1, 1) and (1, -1), so `i` cannot. On the right they
//! are (1, 2) and (1, 0), and `x` can.

use super::expression::{Copier, prune, unchanged};
use super::reductions;
use super::stage::VariantContext;
use super::temporaries::bounds;
use crate::base::error::Result;
use crate::front::lang::{Loop, Node};
use crate::map::choose::dependence::{Dependence, DependenceGraph, group_count};
use crate::map::choose::scan::can_be_outermost;
use crate::poly::{Affine, Vector};

/// An iterator with no more values than this, such as that over a filter's taps, need not be cut
/// into blocks, and so is not skewed.
const SHORT_EXTENT: i64 = 64;

/// The skewing factors to try, the smallest first. With larger ones, the borders of the iteration
/// space would be so steep that most of a block is idle.
const FACTORS: [i64; 8] = [1, -1, 2, -2, 3, -3, 4, -4];

/// `inner + factor * outer` takes the place of `inner`.
#[derive(Clone, Copy)]
struct Skew {
    outer: usize,
    inner: usize,
    factor: i64,
}

impl Skew {
    fn distance(&self, distance: &[i64]) -> Vector {
        let mut skewed = Vector::from_slice(distance);
        skewed[self.inner] += self.factor * distance[self.outer];
        skewed
    }
}

pub fn apply(source: &Loop, _: &mut VariantContext) -> Result<Option<Vec<Loop>>> {
    let nest = reductions::expand(source)?;
    let Some(skew) = for_blocks(&nest)? else { return Ok(None) };
    Ok(skewed(&nest, skew)?.map(|nest| vec![nest]))
}

/// Finds a skew if exactly one iterator cannot be outermost without it. Skewing two iterators would
/// give borders that take more control signals than a controller tends to have.
fn for_blocks(checked: &Loop) -> Result<Option<Skew>> {
    let dependences = DependenceGraph::new(checked)?.dependences(checked);
    let (iterators, groups) = (checked.iterators.len(), group_count(checked));
    let (free, stuck): (Vec<_>, Vec<_>) =
        (0..iterators).partition(|&x| can_be_outermost(x, iterators, groups, &dependences));
    let [inner] = stuck[..] else { return Ok(None) };
    let frees_inner = |skew: &Skew| {
        let skewed = |dependence: &Dependence| Dependence {
            distance: skew.distance(&dependence.distance),
            ..*dependence
        };
        can_be_outermost(inner, iterators, groups, &Vec::from_iter(dependences.iter().map(skewed)))
    };
    let with_factor = |factor| free.iter().map(move |&outer| Skew { outer, inner, factor });
    Ok(FACTORS.into_iter().flat_map(with_factor).find(frees_inner))
}

/// Applies `skew` to `source`, which must have no reductions. Returns `None` if the inner iterator
/// is short.
fn skewed(source: &Loop, skew: Skew) -> Result<Option<Loop>> {
    let Skew { outer, inner, factor } = skew;
    let is_short = |[first, last]: [Affine; 2]| {
        let span = last.minus(&first);
        span.is_constant() && span.constant < SHORT_EXTENT
    };
    if bounds(source, &source.space, inner)?.is_some_and(is_short) {
        return Ok(None);
    }
    let (mut copier, mut result) = (Copier::new(source), source.clone());
    copier.images[inner].coefficients[outer] = -factor;
    for iterator in &mut result.iterators {
        *iterator = copier.range(iterator)?;
    }
    let range = &mut result.iterators[inner];
    range.name += "_skewed";
    range.first.coefficients[outer] += factor;
    range.last.coefficients[outer] += factor;
    for equation in &mut result.equations {
        *equation = copier.equation(equation, &mut unchanged)?;
        for node in &mut equation.nodes {
            let Node::Variable(read) = node else { continue };
            read.distance = skew.distance(&read.distance);
        }
    }
    prune(&mut result);
    Ok(Some(result))
}
