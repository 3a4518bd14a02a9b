//! Loop distribution for speed: the work at the ends of an inner loop gets separate nests.
//!
//! ```text
//! for i, j { Y[i,j] = exp(sum[k](A[i,k] * B[k,j])); }
//!
//!   =>   for i, j { S[i,j] = sum[k](A[i,k] * B[k,j]); }    for i, j { Y[i,j] = exp(S[i,j]); }
//! ```
//!
//! An operation takes an instruction slot in every iteration of its nest, even if it runs only at
//! one end of `k`. Peeling hides a few such operations. This pass is for those that remain.

use super::distribution::{parts, separated};
use super::expression::{Copier, operation_count, prune, unchanged};
use super::reductions;
use super::stage::VariantContext;
use super::temporaries::Arrays;
use crate::base::error::Result;
use crate::front::lang::{Equation, EquationTarget, Loop, Node};
use crate::map::shortlist::least_cycles;
use crate::poly::Affine;
use std::collections::BTreeMap;

/// With fewer iterators, a nest waits for memory anyway, and one more nest only adds to that.
const LEAST_ITERATORS: usize = 3;
/// The variant is made if the intervals of its inner loops add up to at most this share of the
/// interval as written.
const WORTHWHILE_SHARE: f64 = 0.75;

/// The equations of one new nest, by their positions.
struct EquationLayer {
    equations: Vec<usize>,
    is_end: bool,
}

pub fn apply(source: &Loop, context: &mut VariantContext) -> Result<Option<Vec<Loop>>> {
    if source.iterators.len() < LEAST_ITERATORS || context.written_interval == Some(1) {
        return Ok(None);
    }
    let mut rest = reductions::expand(source)?;
    prune(&mut rest);
    let Some(layers) = layers(&rest, context.arrays)? else { return Ok(None) };
    let in_order = layers.iter().flat_map(|layer| &layer.equations);
    rest.equations = in_order.map(|&position| rest.equations[position].clone()).collect();

    let (mut nests, mut inner_intervals) = (Vec::new(), 0);
    for EquationLayer { equations, is_end } in layers {
        let halves =
            [0..equations.len(), equations.len()..rest.equations.len()].map(Vec::from_iter);
        let Some([mut nest, later]) = separated(&rest, &halves, context.arrays)? else {
            return Ok(None);
        };
        rest = later;
        context.arrays.declare(&mut rest);
        context.arrays.declare(&mut nest);
        if !is_end && context.written_interval.is_some() {
            inner_intervals += least_cycles(&nest, context.architecture)?.0;
        }
        nests.push(if is_end { flattened(nest)? } else { nest });
    }
    let pays = |written: u32| f64::from(inner_intervals) <= WORTHWHILE_SHARE * f64::from(written);
    Ok(context.written_interval.is_none_or(pays).then_some(nests))
}

/// Sorts the equations into layers that alternate between inner loops and their ends, in the order
/// in which they run. Returns `None` if that gives only one layer, or is not legal.
fn layers(whole: &Loop, arrays: &Arrays) -> Result<Option<Vec<EquationLayer>>> {
    // Each part goes as late as its readers allow. Levels count back from the last layer: the even
    // ones are ends, and the odd ones inner loops.
    let mut levels: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    let equations = |part: &[usize]| Vec::from_iter(part.iter().map(|&at| &whole.equations[at]));
    let computes = |part: &[usize]| equations(part).into_iter().any(|e| operation_count(e) > 0);
    for part in parts(whole, arrays).0.into_iter().rev() {
        let (members, mut is_end) = (equations(&part), true);
        for equation in &members {
            is_end = is_end && is_at_an_end(whole, equation)?;
        }
        let is_defined =
            |variable| members.iter().any(|e| e.target == EquationTarget::Variable(variable));
        let reads_it = |later: &[usize]| {
            let mut reads = equations(later).into_iter().flat_map(Equation::variable_reads);
            reads.any(|(read, _)| is_defined(read.variable))
        };
        let readers = levels.iter().filter(|(_, later)| reads_it(later));
        let latest = readers.map(|(&level, _)| level).max().unwrap_or(0);
        // A copy at an end takes no more slots than a store, so any layer will do for it.
        let fits = if is_end { latest % 2 == 0 || !computes(&part) } else { latest % 2 == 1 };
        levels.entry(latest + usize::from(!fits)).or_default().extend(part);
    }
    if let Some(stores) = levels.get(&0).filter(|last| !computes(last)).cloned() {
        levels.remove(&0);
        levels.entry(1).or_default().extend(stores);
    }

    // A later nest must still see each array that it reads as it was before the first.
    let earlier = levels.values().skip(1).flat_map(|layer| equations(layer));
    let overwrites = earlier.filter_map(Equation::output).any(|x| arrays.is_in_place(whole, x));
    if levels.len() < 2 || overwrites {
        return Ok(None);
    }
    let layer = |(level, mut equations): (usize, Vec<usize>)| {
        equations.sort_unstable();
        EquationLayer { equations, is_end: level % 2 == 0 }
    };
    Ok(Some(levels.into_iter().rev().map(layer).collect()))
}

/// Whether the equation never runs in two successive steps of some iterator that has several.
fn is_at_an_end(whole: &Loop, equation: &Equation) -> Result<bool> {
    for x in 0..whole.iterators.len() {
        let step = Affine::variable(whole.iterators.len(), x).coefficients;
        if !equation.domain.overlaps(&equation.domain.translate(&step))?
            && whole.space.overlaps(&whole.space.translate(&step))?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Makes an iterator 0 that the others determine, as `i` does `k` at the end of `0 <= k <= i`.
/// Otherwise the nest would scan the whole box around its iterations.
fn flattened(nest: Loop) -> Result<Loop> {
    let iterators = nest.iterators.len();
    for constraint in nest.space.envelope()?.constraints() {
        let innermost = constraint.variables().filter(|&(x, _)| x < iterators).last();
        let Some((x, 1)) = innermost else { continue };
        if !nest.space.implies(&constraint.times(-1))? {
            continue;
        }
        // The constraint is 0 everywhere, and becomes the new iterator.
        let mut copier = Copier::new(&nest);
        copier.images[x] = copier.images[x].times(2).minus(&constraint);
        let mut result = nest.clone();
        for iterator in &mut result.iterators {
            *iterator = copier.range(iterator)?;
        }
        let (range, zero) = (&mut result.iterators[x], Affine::constant(nest.dimensions(), 0));
        (range.first, range.last) = (zero.clone(), zero);
        for equation in &mut result.equations {
            *equation = copier.equation(equation, &mut unchanged)?;
            for node in &mut equation.nodes {
                let Node::Variable(read) = node else { continue };
                read.distance[x] = constraint.linear(&read.distance);
            }
        }
        prune(&mut result);
        return Ok(result);
    }
    Ok(nest)
}
