//! Single affine bounds for ranges and extents, which the loop language asks for.

use super::Space;
use crate::base::error::Result;
use crate::poly::{Affine, Polyhedron, Set};

/// An expression in the parameters and in `outer` that no `value` exceeds on its set. It is tight
/// if one of the sets' own bounds serves them all. There is none if a value has no limit.
pub fn upper_bound(
    space: &Space,
    values: &[(&Set, Affine)],
    outer: &[usize],
) -> Result<Option<Affine>> {
    let pieces =
        values.iter().flat_map(|(set, value)| set.pieces().iter().map(move |own| (own, value)));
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
    let mut all = per_piece.concat();
    all.sort_by_key(weight);
    all.dedup();
    for candidate in &all {
        if holds(candidate)? {
            return Ok(Some(candidate.clone()));
        }
    }
    if let Some((_, fewer)) = outer.split_last() {
        return upper_bound(space, values, fewer);
    }
    // Parameters are positive, so the greatest of each coefficient is above every piece's bound.
    let least = per_piece.into_iter().map(|own| own.into_iter().min_by_key(weight));
    let Some(least) = least.collect::<Option<Vec<_>>>() else { return Ok(None) };
    let bound = least.into_iter().reduce(|a, b| Affine {
        coefficients: a.coefficients.iter().zip(&b.coefficients).map(|(a, b)| *a.max(b)).collect(),
        constant: a.constant.max(b.constant),
    });
    let Some(mut bound) = bound else { return Ok(Some(space.number(0))) };
    for _ in 0..bound.variables().count() {
        bound = if holds(&bound.plus(-1))? { bound.plus(-1) } else { bound };
    }
    Ok(Some(bound))
}

/// The least and the greatest value of variable `x` on `set`, or bounds on them.
pub fn range(space: &Space, set: &Set, x: usize, outer: &[usize]) -> Result<Option<[Affine; 2]>> {
    let bound = |sign| upper_bound(space, &[(set, space.variable(x).times(sign))], outer);
    let Some((first, last)) = bound(-1)?.map(|below| below.times(-1)).zip(bound(1)?) else {
        return Ok(None);
    };
    // Of `i < n` and `i < 8*t + 8` from `8*t` on, the second makes the shorter range.
    let length = upper_bound(space, &[(set, space.variable(x).minus(&first))], outer)?;
    let length = length.filter(|length| length.is_constant() && !first.is_constant());
    Ok(Some([first.clone(), length.map_or(last, |length| first.plus(length.constant))]))
}

/// Orders bounds by their size on a middling problem. One in parameters goes before a large
/// number, which is most likely an array's declared extent.
fn weight(bound: &Affine) -> (bool, i64, Vec<i64>) {
    const MIDDLING: i64 = 16;
    let size = MIDDLING * bound.coefficients.iter().sum::<i64>() + bound.constant;
    (
        bound.is_constant() && bound.constant >= MIDDLING,
        size,
        bound.coefficients.iter().rev().copied().collect(),
    )
}

/// Bounds that hold on one piece.
fn candidates(
    space: &Space,
    piece: &Polyhedron,
    value: &Affine,
    outer: &[usize],
) -> Result<Vec<Affine>> {
    // One more variable is at most the value, and all that may not occur are projected away.
    let dimensions = space.dimensions();
    let images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions + 1, x)).collect();
    let below = value
        .substitute(dimensions + 1, &images)
        .minus(&Affine::variable(dimensions + 1, dimensions));
    let mut shadow = piece.substitute(dimensions + 1, &images).with(below);
    let hidden = (0..space.depth).filter(|x| !outer.contains(x)).chain(space.quotient_variables());
    for x in hidden.rev() {
        shadow = shadow.shadow(x)?.0;
    }
    let bounds = shadow.constraints().filter_map(|mut constraint| {
        let divisor = -constraint.coefficients.pop()?;
        let has_iterators = constraint.variables().any(|(x, _)| x < space.depth);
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

/// The constraints of `piece` that `known` does not imply, each with the others.
pub fn gist(piece: &Polyhedron, known: &Polyhedron) -> Result<Vec<Affine>> {
    let mut needed: Vec<Affine> = piece.constraints().collect();
    // Those with many variables are tried first, since the others are easier to read and to test.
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
