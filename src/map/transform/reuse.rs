//! Data reuse: how a read can get its element without a bank in every PE.
//!
//! As written, each read streams from a bank of its own PE. That is the fastest way while
//! the banks last. A [`ReadReuse`] lists the reads that can do otherwise, and rewrites chosen ones.
//!
//! A read is *held* if another has fetched its element some steps earlier, as in a stencil:
//!
//! ```text
//! Y[i] = A[i] + A[i+2];      =>      A_window[i] = A[i+2]   if -2 <= i < N;
//!                                    Y[i] = A_window[i-2] + A_window[i];
//! ```
//!
//! A read is *propagated* if its element stays the same across tiles, here those of `j`. The
//! element then travels from PE to PE along a broadcast chain:
//!
//! ```text
//! Y[i,j] = U[i] * V[j];      =>      U_passed[i,j] = U_passed[i,j-1]   if j > 0;
//!                                    U_passed[i,j] = U[i]              if j == 0;
//!                                    Y[i,j] = U_passed[i,j] * V[j];
//! ```

use super::reads::{Read, Reads, reads, redirect};
use super::stage::ReadReuse;
use crate::base::error::Result;
use crate::front::lang::{Element, EquationTarget, Loop, Node, VariableRead};
use crate::poly::{Affine, MAX_VALUE, Set, Vector};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// The iterators whose tiles go on rows and on columns.
type Tiled = [Option<usize>; 2];

/// Holding along the iterator that saves the most banks, if any does. The PE keeps an element that
/// another read has fetched, so the held read needs no bank. Short waits come first.
pub fn by_holding(checked: &Loop) -> Option<ReadReuse<'_>> {
    let count = checked.iterators.len();
    by_holding_along(checked, (0..count).flat_map(|x| directions(count, x).take(1)))
}

/// The same for steps along two iterators at once.
pub fn by_holding_diagonally(checked: &Loop) -> Option<ReadReuse<'_>> {
    let count = checked.iterators.len();
    by_holding_along(checked, (0..count).flat_map(|x| directions(count, x).skip(1)))
}

fn by_holding_along(checked: &Loop, steps: impl Iterator<Item = Vector>) -> Option<ReadReuse<'_>> {
    let all = reads(checked);
    let with_waits = |step: Vector| {
        let wait = |element: &Element| Some((leader(&all, element, &step)?.0, element.clone()));
        let waits: Vec<_> = all.keys().filter_map(wait).collect();
        (step, waits)
    };
    let (step, waits) = steps.map(with_waits).max_by_key(|(_, waits)| waits.len())?;
    ranked(waits, move |chosen| hold(checked, &step, chosen))
}

/// Propagating across these tiles. The element enters at the border of the iteration space. Each PE
/// holds it while its tile reads it, and passes it on, so only the first PEs need a bank. Reads
/// that can travel along both axes come first.
pub fn by_propagating(checked: &Loop, tiled: Tiled) -> Option<ReadReuse<'_>> {
    let mut travelling = Vec::new();
    for (element, Read { domain, .. }) in reads(checked) {
        if let Ok(Some(Propagation { steps, .. })) = propagation(checked, &element, &domain, tiled)
        {
            travelling.push((Reverse(steps.len()), element));
        }
    }
    ranked(travelling, move |chosen| propagate(checked, tiled, chosen))
}

/// Sorts the reads by their keys. Returns `None` if there are none.
fn ranked<'a>(
    mut reads: Vec<(impl Ord, Element)>,
    rewrite: impl Fn(&[Element]) -> Result<Loop> + 'a,
) -> Option<ReadReuse<'a>> {
    reads.sort_unstable();
    let reads: Vec<_> = reads.into_iter().map(|(_, read)| read).collect();
    (!reads.is_empty()).then(|| ReadReuse { reads, rewrite: Box::new(rewrite) })
}

/// How many different elements an iteration can read, and how many it can write.
pub fn accesses(checked: &Loop) -> (usize, usize) {
    let live = checked.equations.iter().filter(|equation| !equation.domain.is_empty());
    let written = live.filter_map(|equation| match &equation.target {
        EquationTarget::Output(element) => Some(element),
        EquationTarget::Variable(_) => None,
    });
    (reads(checked).len(), written.collect::<BTreeSet<_>>().len())
}

/// Returns the `n` for which `element`, `n` times `step` later, is the element that `other` is now.
/// For `A[i]` and `A[i+2]` with a step of 1 along `i`, it is 2.
fn lag(element: &Element, other: &Element, step: &[i64]) -> Option<i64> {
    let gain = |index: &Affine| index.linear(step);
    let pairs = || element.index.iter().zip(&other.index);
    let (a, b) = pairs().find(|(a, _)| gain(a) != 0).filter(|_| element.array == other.array)?;
    let steps = (b.constant - a.constant) / gain(a);
    let is_shifted = pairs().all(|(a, b)| a.plus(steps * gain(a)) == *b);
    (is_shifted && steps.abs() <= MAX_VALUE).then_some(steps)
}

/// Finds the leader of `element`: the read that fetches the same elements earliest along `step`.
/// Returns how many steps it is ahead, and that read.
fn leader<'a>(reads: &'a Reads, element: &Element, step: &[i64]) -> Option<(i64, &'a Element)> {
    let ahead = reads.keys().filter_map(|other| Some((lag(element, other, step)?, other)));
    ahead.max_by_key(|(steps, _)| *steps).filter(|(steps, _)| *steps > 0)
}

fn hold(checked: &Loop, step: &[i64], chosen: &[Element]) -> Result<Loop> {
    let reads = reads(checked);
    // Per leader, the reads that follow it, and by how many steps.
    let mut windows: BTreeMap<&Element, Vec<(&Element, i64)>> = BTreeMap::new();
    for element in chosen {
        if let Some((steps, leader)) = leader(&reads, element, step) {
            windows.entry(leader).or_insert_with(|| vec![(leader, 0)]).push((element, steps));
        }
    }
    let along = |steps: i64| -> Vector { step.iter().map(|x| steps * x).collect() };
    let mut result = checked.clone();
    for (leader, members) in windows {
        let variable =
            result.add_variable(&format!("{}_window", checked.signature.arrays[leader.array].name));
        // The leader fetches for all members, and so may have to begin before the loop does.
        let mut domain = Set::default();
        for (element, steps) in members {
            domain.unite(&reads[element].domain.translate(&along(-steps)));
            redirect(&mut result, checked.equations.len(), element, variable, along(steps));
        }
        let domain = domain.simplify()?;
        result.space.unite(&domain);
        result.add_copy(variable, Node::Input(leader.clone()), &reads[leader].span, domain);
    }
    Ok(result)
}

/// The unit step along `x`, followed by the diagonal steps along `x` and one other iterator. In
/// each, the last entry that is not 0 is positive, as in a reduction. So no sum of such steps is 0,
/// and they cannot form a dependence cycle.
fn directions(iterators: usize, x: usize) -> impl Iterator<Item = Vector> {
    let diagonals = (0..iterators).filter(move |&y| y != x).flat_map(|y| [(y, 1), (y, -1)]);
    std::iter::once((x, 1)).chain(diagonals).map(move |(y, sign)| {
        let mut step = Vector::from_elem(0, iterators);
        (step[x.min(y)], step[x.max(y)]) = (sign, 1);
        step
    })
}

/// How an element can travel.
struct Propagation {
    /// The read's domain, which is convex.
    whole: Set,
    /// Steps within it that lead to the same element in other tiles, at most one per axis.
    steps: Vec<Vector>,
}

/// Finds how `element` can travel between tiles. Returns `None` if its domain is not convex, or if
/// no step into another tile leads to the same element.
fn propagation(
    checked: &Loop,
    element: &Element,
    domain: &Set,
    tiled: Tiled,
) -> Result<Option<Propagation>> {
    let Some(whole) = domain.as_convex()? else { return Ok(None) };
    let whole = Set::new([whole.without_redundant_cuts()?])?;
    let mut steps: Vec<Vector> = Vec::new();
    for x in tiled.into_iter().flatten() {
        for step in directions(checked.iterators.len(), x) {
            let is_reuse = element.index.iter().all(|index| index.linear(&step) == 0);
            if is_reuse
                && steps.iter().all(|known| known[x] == 0)
                && whole.overlaps(&whole.translate(&step))?
            {
                steps.push(step);
            }
        }
    }
    Ok((!steps.is_empty()).then_some(Propagation { whole, steps }))
}

fn propagate(checked: &Loop, tiled: Tiled, chosen: &[Element]) -> Result<Loop> {
    let mut result = checked.clone();
    for (element, Read { domain, span }) in
        reads(checked).into_iter().filter(|r| chosen.contains(&r.0))
    {
        let Some(Propagation { whole, steps }) = propagation(checked, &element, &domain, tiled)?
        else {
            continue;
        };
        let variable = result
            .add_variable(&format!("{}_passed", checked.signature.arrays[element.array].name));
        redirect(
            &mut result,
            checked.equations.len(),
            &element,
            variable,
            Vector::from_elem(0, checked.iterators.len()),
        );
        // An iteration takes the element from the first neighbour that has it.
        let mut rest = whole.clone();
        for distance in steps {
            let has_source = whole.translate(&distance);
            let passed = rest.intersect(&has_source)?.simplify()?;
            result.add_copy(
                variable,
                Node::Variable(VariableRead { variable, distance }),
                &span,
                passed,
            );
            rest = rest.subtract(&has_source)?;
        }
        // The rest is the border, each convex part of which has a bank.
        for (part, border) in rest.simplify()?.pieces().iter().enumerate() {
            let read = Node::Input(Element { part, ..element.clone() });
            result.add_copy(variable, read, &span, Set::new([border.clone()])?);
        }
    }
    Ok(result)
}
