//! Data movement: other forms of a loop, which fetch an input once and pass it on.
//!
//! As written, each read streams from a bank of its own PE. That is the fastest form
//! while the banks last. Instantiation takes one of these forms when they do not.

use super::tiling::Tiling;
use crate::error::Result;
use crate::lang::{Element, Instance, Loop, Node, Span};
use crate::poly::{MAX_VALUE, Set, Vector};
use std::collections::BTreeMap;

/// Each distinct read, with the iterations that make it and its first place in the source.
fn reads(checked: &Loop) -> BTreeMap<Element, (Set, Span)> {
    let mut reads = BTreeMap::new();
    for equation in checked.equations.iter().filter(|equation| !equation.domain.is_empty()) {
        for (node, span) in equation.nodes.iter().zip(&equation.spans) {
            if let Node::Input(element) = node {
                let (domain, _) =
                    reads.entry(element.clone()).or_insert((Set::default(), span.clone()));
                domain.unite(&equation.domain);
            }
        }
    }
    reads
}

/// Makes the first `equations` read a variable in place of `element`.
fn redirect(
    checked: &mut Loop,
    equations: usize,
    element: &Element,
    variable: usize,
    distance: Vector,
) {
    for node in checked.equations[..equations].iter_mut().flat_map(|equation| &mut equation.nodes) {
        if matches!(node, Node::Input(own) if own == element) {
            *node = Node::Instance(Instance { variable, distance: distance.clone() });
        }
    }
}

/// The steps along iterator `x` after which `element` is what `other` is now.
fn lag(element: &Element, other: &Element, x: usize) -> Option<i64> {
    let pairs = || element.index.iter().zip(&other.index);
    let (a, b) =
        pairs().find(|(a, _)| a.coefficients[x] != 0).filter(|_| element.array == other.array)?;
    let steps = (b.constant - a.constant) / a.coefficients[x];
    let is_shifted = pairs().all(|(a, b)| a.plus(steps * a.coefficients[x]) == *b);
    (is_shifted && steps.abs() <= MAX_VALUE).then_some(steps)
}

/// A sliding window: of the reads that follow each other along one iterator, only the
/// foremost goes to a bank. The iterator is the one that saves the most banks, if any does.
pub fn windowed(checked: &Loop) -> Result<Option<Loop>> {
    let reads = reads(checked);
    let leader = |element: &Element, x: usize| {
        let ahead = reads.keys().filter_map(|other| Some((lag(element, other, x)?, other)));
        ahead.max_by_key(|(steps, _)| *steps)
    };
    let saved = |x: usize| {
        reads.keys().filter(|e| leader(e, x).is_some_and(|(steps, _)| steps > 0)).count()
    };
    let Some(x) = (0..checked.iterators.len()).filter(|&x| saved(x) > 0).max_by_key(|&x| saved(x))
    else {
        return Ok(None);
    };
    let mut windows: BTreeMap<&Element, Vec<(&Element, i64)>> = BTreeMap::new();
    for element in reads.keys() {
        if let Some((steps, leader)) = leader(element, x) {
            windows.entry(leader).or_default().push((element, steps));
        }
    }
    let along = |steps: i64| -> Vector {
        (0..checked.iterators.len()).map(|y| steps * i64::from(y == x)).collect()
    };
    let mut result = checked.clone();
    for (leader, members) in windows.into_iter().filter(|(_, members)| members.len() > 1) {
        let variable =
            result.add_variable(&format!("{}_window", checked.signature.arrays[leader.array].name));
        let mut domain = Set::default();
        for (element, steps) in members {
            domain.unite(&reads[element].0.translate(&along(-steps)));
            redirect(&mut result, checked.equations.len(), element, variable, along(steps));
        }
        let domain = domain.simplify()?;
        result.space.unite(&domain);
        result.add_copy(variable, Node::Input(leader.clone()), &reads[leader].1, domain);
    }
    Ok(Some(result))
}

/// Steps along `x`, or along `x` and one other iterator, the straight one first. The last
/// entry that is not 0 is positive, as in a reduction, so that no sum of them is 0.
fn directions(iterators: usize, x: usize) -> impl Iterator<Item = Vector> {
    let diagonals = (0..iterators).filter(move |&y| y != x).flat_map(|y| [(y, 1), (y, -1)]);
    std::iter::once((x, 1)).chain(diagonals).map(move |(y, sign)| {
        let mut step = Vector::from_elem(0, iterators);
        (step[x.min(y)], step[x.max(y)]) = (sign, 1);
        step
    })
}

/// Propagation: an element that several tiles read enters at the border of the iteration
/// space. It is held in each PE's feedback register, and then passed to the next PE.
pub fn propagated(checked: &Loop, tiling: Tiling) -> Result<Option<Loop>> {
    let mut result = checked.clone();
    for (element, (domain, span)) in reads(checked) {
        let Some(whole) = domain.as_convex()? else { continue };
        let (whole, mut steps) =
            (Set::new([whole.without_redundant_cuts()?])?, Vec::<Vector>::new());
        for x in tiling.0.into_iter().flatten() {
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
        if steps.is_empty() {
            continue;
        }
        let variable = result
            .add_variable(&format!("{}_passed", checked.signature.arrays[element.array].name));
        redirect(
            &mut result,
            checked.equations.len(),
            &element,
            variable,
            Vector::from_elem(0, checked.iterators.len()),
        );
        let mut rest = whole.clone();
        for distance in steps {
            let has_source = whole.translate(&distance);
            let passed = rest.intersect(&has_source)?.simplify()?;
            result.add_copy(
                variable,
                Node::Instance(Instance { variable, distance }),
                &span,
                passed,
            );
            rest = rest.subtract(&has_source)?;
        }
        for (part, border) in rest.simplify()?.pieces().iter().enumerate() {
            let read = Node::Input(Element { part, ..element.clone() });
            result.add_copy(variable, read, &span, Set::new([border.clone()])?);
        }
    }
    Ok((result.variables.len() > checked.variables.len()).then_some(result))
}
