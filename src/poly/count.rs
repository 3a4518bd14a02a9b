//! Counts the points of a polyhedron, in a time that does not grow with their number.
//!
//! The polyhedron is split into loop nests in which every variable has one lower and one upper
//! bound, and no range is empty. In such a nest, the number of inner iterations is a polynomial in
//! the loop's variable, so a few samples determine its sum. For example, in `0 <= j <= i < 1000`
//! the inner loop has `i + 1` iterations, and two samples are enough.

use super::{Affine, Interval, MAX_COEFFICIENT, Polyhedron, Vector, effort, too_complex};
use crate::base::error::Result;

/// With [`MAX_COEFFICIENT`], it keeps the values of all bounds within 64 bits.
const MAX_BOUND: u64 = 1 << 36;

/// One loop. Its bounds use only the variables of the loops around it.
#[derive(Clone)]
struct CountedLoop {
    variable: usize,
    first: Affine,
    last: Affine,
}

impl Polyhedron {
    /// The number of points. The polyhedron must be bounded.
    pub fn count(&self) -> Result<u128> {
        match self.clone().tidy()? {
            Some(points) => count_around(points.tighten()?, &[]),
            None => Ok(0),
        }
    }
}

/// The total iterations of the `inner` loops, which are listed outermost first, over all points of
/// `outer`. The variables of those loops are fixed to 0 in `outer`.
fn count_around(outer: Polyhedron, inner: &[CountedLoop]) -> Result<u128> {
    let Some(outer) = outer.tidy()? else { return Ok(0) };
    check_magnitudes(&outer, inner)?;
    // The next loop outwards is the remaining variable with the smallest coefficients.
    let is_open = |&x: &usize| inner.iter().all(|level| level.variable != x);
    let steepness = |&x: &usize| outer.cuts().iter().map(|cut| cut.coefficients[x].abs()).max();
    let Some(x) = (0..outer.dimensions()).filter(is_open).min_by_key(steepness) else {
        return iterations(inner, &mut Vector::from_elem(0, outer.dimensions()));
    };
    // `2*x <= y` gives no affine bound on `x`, unless even and odd `y` are counted separately.
    for cut in outer.cuts().iter().filter(|cut| cut.coefficients[x] != 0) {
        let modulus = cut.coefficients[x].abs();
        if let Some((y, _)) = cut.variables().find(|(_, factor)| factor % modulus != 0) {
            return count_by_residue(&outer, inner, y, modulus);
        }
    }
    count_by_bounds(&outer, inner, x)
}

fn check_magnitudes(outer: &Polyhedron, inner: &[CountedLoop]) -> Result<()> {
    let is_near =
        |bound: &Interval| bound.low.unsigned_abs().max(bound.high.unsigned_abs()) <= MAX_BOUND;
    let bounds = inner.iter().flat_map(|level| [&level.first, &level.last]);
    let mut factors = outer.cuts().iter().chain(bounds).flat_map(|affine| &affine.coefficients);
    let is_modest =
        outer.bounds().iter().all(is_near) && factors.all(|a| a.abs() <= MAX_COEFFICIENT);
    if is_modest { Ok(()) } else { Err(too_complex()) }
}

/// Counts each residue class of `y` separately, by replacing `y` with `start + modulus * y`.
fn count_by_residue(
    outer: &Polyhedron,
    inner: &[CountedLoop],
    y: usize,
    modulus: i64,
) -> Result<u128> {
    let (dimensions, range) = (outer.dimensions(), outer.bounds()[y]);
    let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
    let mut total = 0;
    for start in range.low..range.low + modulus.min(range.count()) {
        images[y] = Affine::variable(dimensions, y).times(modulus).plus(start);
        let replaced = |level: &CountedLoop| CountedLoop {
            variable: level.variable,
            first: level.first.substitute(dimensions, &images),
            last: level.last.substitute(dimensions, &images),
        };
        let inner: Vec<_> = inner.iter().map(replaced).collect();
        total = sum(total, count_around(outer.substitute(dimensions, &images), &inner)?)?;
    }
    Ok(total)
}

/// Makes `x` the next loop, once for each pair of its bounds that can be the tightest. Its
/// coefficients must be 1, 0 or -1.
fn count_by_bounds(outer: &Polyhedron, inner: &[CountedLoop], x: usize) -> Result<u128> {
    let dimensions = outer.dimensions();
    let (mut firsts, mut lasts, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for mut constraint in outer.constraints() {
        match std::mem::take(&mut constraint.coefficients[x]) {
            0 => others.push(constraint),
            1 => firsts.push(constraint.times(-1)),
            _ => lasts.push(constraint),
        }
    }
    let others = Polyhedron::from_constraints(dimensions, others).within(x, Interval::new(0, 0));
    let mut total = 0;
    for (lower, first) in firsts.iter().enumerate() {
        for (upper, last) in lasts.iter().enumerate() {
            let conditions = tightest(&firsts, lower, 1).chain(tightest(&lasts, upper, -1));
            let case = conditions.fold(others.clone(), Polyhedron::with).with(last.minus(first));
            let level = CountedLoop { variable: x, first: first.clone(), last: last.clone() };
            total = sum(total, count_around(case, &[&[level], inner].concat())?)?;
        }
    }
    Ok(total)
}

/// The constraints under which `bounds[chosen]` is the greatest bound (`sign` 1) or the least
/// (`sign` -1). A tie goes to the earliest bound, so that the cases are disjoint.
fn tightest(bounds: &[Affine], chosen: usize, sign: i64) -> impl Iterator<Item = Affine> {
    let lead =
        move |(at, other)| bounds[chosen].minus(other).times(sign).plus(-i64::from(at < chosen));
    bounds.iter().enumerate().map(lead)
}

/// The number of iterations of the nest `levels`. `point` holds the values of the loops around it.
fn iterations(levels: &[CountedLoop], point: &mut [i64]) -> Result<u128> {
    effort::spend(1 + levels.len())?;
    let Some((level, inner)) = levels.split_first() else { return Ok(1) };
    let range = Interval::new(level.first.evaluate(point), level.last.evaluate(point));
    let mut samples = Vec::new();
    for value in (range.low..=range.high).take(1 + degree(level.variable, inner)) {
        point[level.variable] = value;
        samples.push(iterations(inner, point)?.try_into().map_err(|_| too_complex())?);
    }
    polynomial_sum(samples, range.count()).ok_or_else(too_complex)
}

/// How many of the `inner` loops have bounds that depend on `variable`, directly or through other
/// loops. This bounds the degree of the polynomial.
fn degree(variable: usize, inner: &[CountedLoop]) -> usize {
    let mut moving = vec![variable];
    for CountedLoop { variable, first, last } in inner {
        if first.variables().chain(last.variables()).any(|(x, _)| moving.contains(&x)) {
            moving.push(*variable);
        }
    }
    moving.len() - 1
}

/// The sum of the first `count` values of the polynomial whose values begin with `values`, by
/// Newton's forward differences. Returns `None` on overflow.
fn polynomial_sum(mut values: Vec<i128>, count: i64) -> Option<u128> {
    let (mut total, mut binomial) = (0i128, 1i128);
    for order in 0.. {
        if values.iter().all(|&value| value == 0) {
            break;
        }
        binomial = binomial.checked_mul(i128::from(count) - order)? / (order + 1);
        total = total.checked_add(binomial.checked_mul(values[0])?)?;
        values =
            values.windows(2).map(|pair| pair[1].checked_sub(pair[0])).collect::<Option<_>>()?;
    }
    total.try_into().ok()
}

fn sum(a: u128, b: u128) -> Result<u128> {
    a.checked_add(b).ok_or_else(too_complex)
}
