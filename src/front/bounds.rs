//! Single affine bounds for ranges and extents, which the loop language asks for.

use crate::base::error::Result;
use crate::poly::{Affine, Polyhedron, Set};
use std::ops::Range;

/// The variables of the sets whose bounds are sought: first the iterators, then the parameters.
pub trait VariableSpace {
    fn iterator_count(&self) -> usize;
    fn variable_count(&self) -> usize;
    /// The parameters that the language cannot name, and that no bound may use.
    fn hidden_parameters(&self) -> Range<usize>;
}

/// Finds one affine upper bound for several expressions, each of which is given with its set. The
/// bound uses only the parameters and the iterators in `outer`. It is tight if a constraint of one
/// of the sets bounds all the expressions. Returns `None` if an expression is unbounded.
pub fn upper_bound(
    space: &impl VariableSpace,
    values: &[(&Set, Affine)],
    outer: &[usize],
) -> Result<Option<Affine>> {
    let pieces =
        values.iter().flat_map(|(set, value)| set.pieces().iter().map(move |piece| (piece, value)));
    let mut per_piece = Vec::new();
    for (piece, value) in pieces {
        per_piece.push(candidates(space, piece, value, outer)?);
    }
    let holds = |bound: &Affine| -> Result<bool> {
        for (set, value) in values {
            if !set.implies(&bound.minus(value))? {
                return Ok(false);
            }
        }
        Ok(true)
    };
    // Take the smallest bound of a single piece that also holds on all the others.
    let mut all = per_piece.concat();
    all.sort_by_key(weight);
    all.dedup();
    for candidate in &all {
        if holds(candidate)? {
            return Ok(Some(candidate.clone()));
        }
    }
    // There is no such bound. Try again without the innermost of the outer iterators.
    if let Some((_, fewer)) = outer.split_last() {
        return upper_bound(space, values, fewer);
    }
    // Parameters are positive, so the greatest of each coefficient is above every piece's bound.
    let least = per_piece.into_iter().map(|bounds| bounds.into_iter().min_by_key(weight));
    let Some(least) = least.collect::<Option<Vec<_>>>() else { return Ok(None) };
    let bound = least.into_iter().reduce(|a, b| Affine {
        coefficients: a.coefficients.iter().zip(&b.coefficients).map(|(a, b)| *a.max(b)).collect(),
        constant: a.constant.max(b.constant),
    });
    let Some(mut bound) = bound else {
        return Ok(Some(Affine::constant(space.variable_count(), 0)));
    };
    // That combination may be too generous, so lower its constant while it still holds.
    for _ in 0..bound.variables().count() {
        bound = if holds(&bound.plus(-1))? { bound.plus(-1) } else { bound };
    }
    Ok(Some(bound))
}

/// The least and the greatest value of variable `x` on `set`, or bounds on them.
pub fn range(
    space: &impl VariableSpace,
    set: &Set,
    x: usize,
    outer: &[usize],
) -> Result<Option<[Affine; 2]>> {
    let variable = Affine::variable(space.variable_count(), x);
    let bound = |sign| upper_bound(space, &[(set, variable.times(sign))], outer);
    let Some((first, last)) = bound(-1)?.map(|below| below.times(-1)).zip(bound(1)?) else {
        return Ok(None);
    };
    // Prefer a range of constant length. If `i` starts at `8*t`, then `i < 8*t + 8` gives a shorter
    // range than `i < n`.
    let length = upper_bound(space, &[(set, variable.minus(&first))], outer)?;
    let length = length.filter(|length| length.is_constant() && !first.is_constant());
    Ok(Some([first.clone(), length.map_or(last, |length| first.plus(length.constant))]))
}

/// The sort key of a bound: its value when all variables have a moderate size. A bound in the
/// parameters sorts before a large constant, which is most likely an array's declared extent.
fn weight(bound: &Affine) -> (bool, i64, Vec<i64>) {
    const MIDDLING: i64 = 16;
    let size = MIDDLING * bound.coefficients.iter().sum::<i64>() + bound.constant;
    (
        bound.is_constant() && bound.constant >= MIDDLING,
        size,
        bound.coefficients.iter().rev().copied().collect(),
    )
}

/// The upper bounds on `value` that hold on one piece, in the parameters and `outer`.
fn candidates(
    space: &impl VariableSpace,
    piece: &Polyhedron,
    value: &Affine,
    outer: &[usize],
) -> Result<Vec<Affine>> {
    // Add a variable `z` with `z <= value`, and project away every variable that the bound may not
    // use. The upper bounds on `z` that remain are bounds on `value`.
    let dimensions = space.variable_count();
    let images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions + 1, x)).collect();
    let below = value
        .substitute(dimensions + 1, &images)
        .minus(&Affine::variable(dimensions + 1, dimensions));
    let mut shadow = piece.substitute(dimensions + 1, &images).with(below);
    let hidden =
        (0..space.iterator_count()).filter(|x| !outer.contains(x)).chain(space.hidden_parameters());
    for x in hidden.rev() {
        shadow = shadow.shadow(x)?.0;
    }
    let bounds = shadow.constraints().filter_map(|mut constraint| {
        let divisor = -constraint.coefficients.pop()?;
        let has_iterators = constraint.variables().any(|(x, _)| x < space.iterator_count());
        if divisor < 1 || divisor > 1 && has_iterators {
            return None;
        }
        // `2*z <= n` becomes `z <= n - 1`, which is as tight at n = 1.
        let at_one =
            (constraint.coefficients.iter().sum::<i64>() + constraint.constant).div_euclid(divisor);
        constraint.coefficients.iter_mut().for_each(|a| *a = -(-*a).div_euclid(divisor));
        constraint.constant = at_one - constraint.coefficients.iter().sum::<i64>();
        Some(constraint)
    });
    Ok(bounds.collect())
}

/// The constraints of `piece`, without those that follow from `known` and the remaining ones.
pub fn gist(piece: &Polyhedron, known: &Polyhedron) -> Result<Vec<Affine>> {
    let mut needed: Vec<Affine> = piece.constraints().collect();
    // Try to drop the constraints with many variables first, since the others are easier to read
    // and to test.
    needed.sort_by_key(|constraint| constraint.variables().count());
    for position in (0..needed.len()).rev() {
        let constraint = needed.remove(position);
        let others = needed.iter().cloned().fold(known.clone(), Polyhedron::with);
        if !others.implies(&constraint)? {
            needed.insert(position, constraint);
        }
    }
    Ok(needed)
}
