//! The last iteration of a polyhedron, as a function of its other variables.
//!
//! For example, the last `y` with `0 <= y < x` and `y < n` is `x - 1` where `x <= n`, and `n - 1`
//! where `n <= x`. Each iterator in turn takes the tightest of its bounds, once the inner iterators
//! are projected away. If such a projection is not exact over the integers, there is no answer.

use crate::base::error::Result;
use crate::poly::{Affine, Interval, Polyhedron};

/// If the bounds give no answer, a variable with at most this many values is tried value by value.
const FEW_VALUES: i64 = 16;

/// A region, and the value of each iterator in it. Cases from [`by_bounds`] agree where they
/// overlap.
pub type Case = (Polyhedron, Vec<Affine>);

/// Finds the last iteration of `piece`. `iterators` lists the variables of the loops, the outermost
/// first, each with its direction. Cases of the result may overlap and disagree; the latest of them
/// is then the answer.
pub fn latest(piece: &Polyhedron, iterators: &[(usize, i64)]) -> Result<Option<Vec<Case>>> {
    if let Some(cases) = by_bounds(piece, iterators)? {
        return Ok(Some(cases));
    }
    let is_cut = |x: usize| piece.cuts().iter().any(|cut| cut.coefficients[x] != 0);
    let has_few =
        |range: Interval| range.high.checked_sub(range.low).is_some_and(|width| width < FEW_VALUES);
    let Some(x) = (0..piece.dimensions()).find(|&x| is_cut(x) && has_few(piece.bounds()[x])) else {
        return Ok(None);
    };
    let mut cases = Vec::new();
    for value in piece.bounds()[x].low..=piece.bounds()[x].high {
        let part = replaced(piece, x, &Affine::constant(piece.dimensions(), value));
        let Some(found) = latest(&part.within(x, Interval::new(value, value)), iterators)? else {
            return Ok(None);
        };
        cases.extend(found);
    }
    Ok(Some(cases))
}

fn by_bounds(piece: &Polyhedron, iterators: &[(usize, i64)]) -> Result<Option<Vec<Case>>> {
    if piece.is_empty()? {
        return Ok(Some(Vec::new()));
    }
    let Some((&(x, direction), inner)) = iterators.split_first() else {
        return Ok(Some(vec![(piece.clone(), Vec::new())]));
    };
    let is_outer = |value: &Affine| inner.iter().all(|&(y, _)| value.coefficients[y] == 0);
    let ends = match fixed_value(piece, x).filter(is_outer) {
        Some(value) => Some(vec![value]),
        None => ends(piece, x, direction, inner)?,
    };
    let Some(ends) = ends.filter(|ends| !ends.is_empty()) else { return Ok(None) };
    let mut cases = Vec::new();
    for end in ends {
        let Some(inner_cases) = by_bounds(&replaced(piece, x, &end), inner)? else {
            return Ok(None);
        };
        cases.extend(
            inner_cases.into_iter().map(|(part, rest)| (part, [vec![end.clone()], rest].concat())),
        );
    }
    Ok(Some(cases))
}

/// The bounds on `x` in its direction, whatever the `inner` iterators are.
fn ends(
    piece: &Polyhedron,
    x: usize,
    direction: i64,
    inner: &[(usize, i64)],
) -> Result<Option<Vec<Affine>>> {
    let (mut shadow, mut open) =
        (piece.clone(), Vec::from_iter(inner.iter().map(|iterator| iterator.0)));
    // Iterators that an equation fixes are projected away first. An equation is a pair of
    // inequalities, and another projection may drop one of the two as redundant.
    while let Some(last) = open.len().checked_sub(1) {
        let next = open.iter().rposition(|&y| fixed_value(&shadow, y).is_some()).unwrap_or(last);
        let Some(smaller) = without(&shadow, open.remove(next))? else { return Ok(None) };
        shadow = smaller;
    }
    if let Some(value) = fixed_value(&shadow, x) {
        return Ok(Some(vec![value]));
    }
    let shadow = shadow.without_redundant_cuts()?;
    let bounds = shadow.constraints().filter(|bound| bound.coefficients[x] * direction < 0);
    Ok(bounds.map(|bound| solve(&rounded(bound, x, &shadow), x)).collect())
}

/// Projects `x` away. Returns `None` if that is not exact over the integers.
fn without(piece: &Polyhedron, x: usize) -> Result<Option<Polyhedron>> {
    if let Some(value) = fixed_value(piece, x) {
        return Ok(Some(replaced(piece, x, &value)));
    }
    let (shadow, is_exact) = piece.shadow(x)?;
    Ok(is_exact.then_some(shadow))
}

/// The value of `x`, if an equation among the constraints fixes it.
fn fixed_value(piece: &Polyhedron, x: usize) -> Option<Affine> {
    let all: Vec<_> =
        piece.constraints().filter(|constraint| constraint.coefficients[x] != 0).collect();
    let equations = all.iter().filter(|constraint| all.contains(&constraint.times(-1)));
    // Prefer an expression with variables to a constant. It also holds beyond this piece, so the
    // case can be united with its neighbours.
    equations.filter_map(|equation| solve(equation, x)).max_by_key(|value| !value.is_constant())
}

/// The value of `x` at which `constraint` is 0, if its factor is 1 or -1.
pub fn solve(constraint: &Affine, x: usize) -> Option<Affine> {
    let factor = constraint.coefficients[x];
    let mut value = constraint.times(-factor);
    value.coefficients[x] = 0;
    (factor.abs() == 1).then_some(value)
}

/// Divides a constraint by the coefficient of `x`, if that can be done exactly. For example,
/// `2*x <= 2*q + r` becomes `x <= q` if `r` is 0 or 1.
fn rounded(constraint: Affine, x: usize, piece: &Polyhedron) -> Affine {
    let divisor = constraint.coefficients[x].abs();
    let mut result = Affine::constant(constraint.coefficients.len(), 0);
    let mut ends = [i128::from(constraint.constant); 2];
    for (y, factor) in constraint.variables() {
        if factor % divisor == 0 {
            result.coefficients[y] = factor / divisor;
        } else {
            let Interval { low, high } = piece.bounds()[y];
            let [a, b] = [low, high].map(|end| i128::from(end) * i128::from(factor));
            ends = [ends[0] + a.min(b), ends[1] + a.max(b)];
        }
    }
    let [least, greatest] = ends.map(|end| end.div_euclid(divisor.into()));
    if least == greatest { result.plus(least as i64) } else { constraint }
}

fn replaced(piece: &Polyhedron, x: usize, value: &Affine) -> Polyhedron {
    let dimensions = piece.dimensions();
    let mut images: Vec<_> = (0..dimensions).map(|y| Affine::variable(dimensions, y)).collect();
    images[x] = value.clone();
    piece.substitute(dimensions, &images)
}
