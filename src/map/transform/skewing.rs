//! Skewing: a multiple of one iterator is added to another, so that no dependence points backward
//! along that. With `x = i + t`:
//!
//! ```text
//! a[t,i] = a[t-1,i-1] + a[t-1,i+1];      =>      a[t,x] = a[t-1,x-2] + a[t-1,x];
//! ```
//!
//! On the left, a row that is too wide for the FIFOs goes through memory after each step of `t`.
//! On the right, a block takes its part of the row through many steps.

use super::expression::{Copier, prune, unchanged};
use super::temporaries::bounds;
use crate::base::error::Result;
use crate::front::lang::{Loop, Node};
use crate::poly::{Affine, Vector};

/// An iterator with no more values than this, such as that over a filter's taps, need not be cut
/// into blocks, and so is not skewed.
const SHORT_EXTENT: i64 = 64;

/// `inner + factor * outer` takes the place of `inner`.
#[derive(Clone, Copy)]
pub struct Skew {
    pub outer: usize,
    pub inner: usize,
    pub factor: i64,
}

impl Skew {
    pub fn distance(&self, distance: &[i64]) -> Vector {
        let mut skewed = Vector::from_slice(distance);
        skewed[self.inner] += self.factor * distance[self.outer];
        skewed
    }
}

/// Applies `skew` to `source`, which must have no reductions. Returns `None` if the inner iterator
/// is short.
pub fn skewed(source: &Loop, skew: Skew) -> Result<Option<Loop>> {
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
