//! Convex sets of integer points: a box, cut by constraints on several variables.

use super::omega::System;
use super::{Affine, Vector, effort, gcd, too_complex};
use crate::base::error::Result;
use smallvec::{SmallVec, smallvec};

/// An extreme value beyond this is not searched for.
const FAR: i64 = 1 << 58;

/// The integers from `low` to `high`. `i64::MIN` and `i64::MAX` mean no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Interval {
    pub low: i64,
    pub high: i64,
}

impl Interval {
    pub const ALL: Self = Self { low: i64::MIN, high: i64::MAX };

    pub fn new(low: i64, high: i64) -> Self {
        Self { low, high }
    }

    pub fn at_least(low: i64) -> Self {
        Self { low, ..Self::ALL }
    }

    pub fn at_most(high: i64) -> Self {
        Self { high, ..Self::ALL }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn count(self) -> i64 {
        self.high.saturating_sub(self.low).saturating_add(1).max(0)
    }

    pub fn intersect(self, other: Self) -> Self {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    fn translate(self, by: i64) -> Self {
        let shift = |bound: i64, none: i64| if bound == none { none } else { bound + by };
        Self::new(shift(self.low, i64::MIN), shift(self.high, i64::MAX))
    }
}

/// Polyhedra are moved and copied all the time, so only a few bounds are stored inline.
type Bounds = SmallVec<[Interval; INLINE_BOUNDS]>;
const INLINE_BOUNDS: usize = 4;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Polyhedron {
    bounds: Bounds,
    /// The constraints beyond the box, each meaning `cut >= 0`. A cut has coprime coefficients on
    /// two or more variables, or is the constant -1, which makes the polyhedron empty. They are
    /// sorted, and no two have the same coefficients.
    cuts: Vec<Affine>,
}

impl Clone for Polyhedron {
    /// Copies the bounds as a slice. A derived `clone` would copy them one by one.
    #[inline]
    fn clone(&self) -> Self {
        let cuts = if self.cuts.is_empty() { Vec::new() } else { self.cuts.clone() };
        Self { bounds: SmallVec::from_slice(&self.bounds), cuts }
    }
}

impl Polyhedron {
    pub fn universe(dimensions: usize) -> Self {
        Self { bounds: smallvec![Interval::ALL; dimensions], cuts: Vec::new() }
    }

    pub fn from_bounds(bounds: impl IntoIterator<Item = Interval>) -> Self {
        Self { bounds: bounds.into_iter().collect(), cuts: Vec::new() }
    }

    /// The box from 0 up to, not including, `extents`.
    pub fn from_extents(extents: &[i64]) -> Self {
        Self::from_bounds(extents.iter().map(|extent| Interval::new(0, extent - 1)))
    }

    pub fn from_constraints(dimensions: usize, all: impl IntoIterator<Item = Affine>) -> Self {
        let mut result = Self::universe(dimensions);
        all.into_iter().for_each(|constraint| result.add(constraint));
        result
    }

    pub fn dimensions(&self) -> usize {
        self.bounds.len()
    }

    /// A box around the polyhedron, not always the smallest.
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    /// The constraints that are not bounds on a single variable.
    pub fn cuts(&self) -> &[Affine] {
        &self.cuts
    }

    /// Every constraint as an expression that is `>= 0`: the bounds, then the cuts.
    pub fn constraints(&self) -> impl Iterator<Item = Affine> + '_ {
        let bounds = self.bounds.iter().enumerate().flat_map(|(x, bound)| {
            let variable = || Affine::variable(self.dimensions(), x);
            let low = (bound.low != i64::MIN).then(|| variable().plus(-bound.low));
            let high = (bound.high != i64::MAX).then(|| variable().times(-1).plus(bound.high));
            low.into_iter().chain(high)
        });
        bounds.chain(self.cuts.iter().cloned())
    }

    /// The part where `constraint >= 0`.
    pub fn with(mut self, constraint: Affine) -> Self {
        self.add(constraint);
        self
    }

    /// The same, but it changes this polyhedron in place.
    pub fn add(&mut self, mut constraint: Affine) {
        let divisor = match constraint.coefficients.iter().any(|a| a.abs() == 1) {
            true => 1,
            false => constraint.variables().fold(0, |g, (_, a)| gcd(a.unsigned_abs().into(), g)),
        };
        if divisor > 1 {
            constraint.coefficients.iter_mut().for_each(|a| *a /= divisor as i64);
            constraint.constant = constraint.constant.div_euclid(divisor as i64);
        }
        let (first, second) = {
            let mut variables = constraint.variables();
            (variables.next(), variables.next())
        };
        // A constraint without variables is always or never true, and one on a single variable
        // tightens the box. Only the others become cuts.
        match (first, second) {
            (None, _) if constraint.constant >= 0 => return,
            (None, _) => constraint.constant = -1,
            (Some((x, sign)), None) => {
                let Interval { low, high } = &mut self.bounds[x];
                return match sign {
                    1 => *low = (-constraint.constant).max(*low),
                    _ => *high = constraint.constant.min(*high),
                };
            }
            (Some(_), Some(_)) => {}
        }
        match self.cuts.binary_search_by(|cut| cut.coefficients.cmp(&constraint.coefficients)) {
            Ok(at) => self.cuts[at].constant = self.cuts[at].constant.min(constraint.constant),
            Err(at) => self.cuts.insert(at, constraint),
        }
    }

    /// The part where `variable` lies in `interval`.
    #[inline]
    pub fn within(mut self, variable: usize, interval: Interval) -> Self {
        self.narrow(variable, interval);
        self
    }

    /// The same, but it changes this polyhedron in place.
    #[inline]
    pub fn narrow(&mut self, variable: usize, interval: Interval) {
        let bound = &mut self.bounds[variable];
        *bound = bound.intersect(interval);
    }

    /// The same cuts, with other bounds on `variable`.
    pub fn rebound(mut self, variable: usize, interval: Interval) -> Self {
        self.bounds[variable] = interval;
        self
    }

    #[inline]
    pub fn intersect(&self, other: &Self) -> Self {
        self.clone().restrict(other)
    }

    /// The part inside `other`.
    #[inline]
    pub fn restrict(mut self, other: &Self) -> Self {
        self.bounds.iter_mut().zip(&other.bounds).for_each(|(a, b)| *a = a.intersect(*b));
        other.cuts.iter().for_each(|cut| self.add(cut.clone()));
        self
    }

    #[inline]
    pub(super) fn box_meets(&self, other: &Self) -> bool {
        self.bounds.iter().zip(&other.bounds).all(|(a, b)| !a.intersect(*b).is_empty())
    }

    #[inline]
    pub(super) fn moved_box_meets(&self, by: &[i64], other: &Self) -> bool {
        let mut sides = self.bounds.iter().zip(by).zip(&other.bounds);
        sides.all(|((bound, &by), other)| !bound.translate(by).intersect(*other).is_empty())
    }

    /// Every point moved by `by`, which may omit trailing zeros.
    #[inline]
    pub fn translate(&self, by: &[i64]) -> Self {
        let mut moved = self.clone();
        moved.bounds.iter_mut().zip(by).for_each(|(bound, &by)| *bound = bound.translate(by));
        moved.cuts.iter_mut().for_each(|cut| cut.constant -= cut.linear(by));
        moved
    }

    /// The points of a new space that `images`, one per variable, map into this polyhedron.
    pub fn substitute(&self, dimensions: usize, images: &[Affine]) -> Self {
        let constraints = self.constraints().map(|c| c.substitute(dimensions, images));
        Self::from_constraints(dimensions, constraints)
    }

    pub fn contains(&self, point: &[i64]) -> bool {
        self.bounds.iter().zip(point).all(|(bound, x)| (bound.low..=bound.high).contains(x))
            && self.cuts.iter().all(|cut| cut.evaluate(point) >= 0)
    }

    /// The least value of `sign * function` on the box, if there is one.
    fn box_minimum(&self, function: &Affine, sign: i64) -> Option<i128> {
        function.variables().try_fold(i128::from(sign * function.constant), |sum, (x, a)| {
            let end = if sign * a > 0 { self.bounds[x].low } else { self.bounds[x].high };
            let bounded = end != i64::MIN && end != i64::MAX;
            bounded.then(|| sum + i128::from(sign * a) * i128::from(end))
        })
    }

    /// Drops the cuts that the box implies, and returns nothing if there is no point.
    #[inline]
    pub fn tidy(mut self) -> Result<Option<Self>> {
        if self.is_empty()? {
            return Ok(None);
        }
        self.drop_cuts_outside_box();
        Ok(Some(self))
    }

    #[inline]
    pub(super) fn drop_cuts_outside_box(&mut self) {
        if !self.cuts.is_empty() {
            let mut cuts = std::mem::take(&mut self.cuts);
            cuts.retain(|cut| self.box_minimum(cut, 1).is_none_or(|least| least < 0));
            self.cuts = cuts;
        }
    }

    #[inline]
    pub fn is_empty(&self) -> Result<bool> {
        effort::spend(4 + 2 * self.cuts.len())?;
        if self.bounds.iter().any(|bound| bound.is_empty()) {
            return Ok(true);
        }
        if self.cuts.is_empty() { Ok(false) } else { self.is_cut_away() }
    }

    /// Whether the cuts leave nothing of the box.
    fn is_cut_away(&self) -> Result<bool> {
        if self.cuts.iter().any(|cut| self.box_minimum(cut, -1).is_some_and(|least| least > 0)) {
            return Ok(true);
        }
        // If only one cut passes through the box, a corner of the box satisfies it.
        let binding = |cut: &&Affine| self.box_minimum(cut, 1).is_none_or(|least| least < 0);
        if self.cuts.iter().filter(binding).nth(1).is_none() {
            return Ok(false);
        }
        // Otherwise ask the solver, about only those cuts and their variables.
        let cuts: SmallVec<[&Affine; 16]> = self.cuts.iter().filter(binding).collect();
        let matters = |&x: &usize| cuts.iter().any(|cut| cut.coefficients[x] != 0);
        let variables: SmallVec<[usize; 16]> = (0..self.dimensions()).filter(matters).collect();
        let mut system = System::new(variables.len());
        for cut in &cuts {
            system.add(variables.iter().map(|&x| cut.coefficients[x]), cut.constant.into());
        }
        for &x in &variables {
            let Interval { low, high } = self.bounds[x];
            for (sign, end) in [(1, low), (-1, high)] {
                if end != i64::MIN && end != i64::MAX {
                    let unit = variables.iter().map(|&other| if other == x { sign } else { 0 });
                    system.add(unit, -i128::from(sign) * i128::from(end));
                }
            }
        }
        Ok(!system.has_point()?)
    }

    /// A quick test for containment that never calls the solver. If it is true, every point of
    /// `other` is in this polyhedron. If it is false, nothing is known.
    pub(super) fn plainly_contains(&self, other: &Self) -> bool {
        let holds = |cut: &Affine| {
            let is_tighter =
                |c: &Affine| c.constant <= cut.constant && c.coefficients == cut.coefficients;
            other.cuts.iter().any(is_tighter) || other.box_minimum(cut, 1).is_some_and(|x| x >= 0)
        };
        self.bounds.iter().zip(&other.bounds).all(|(a, b)| a.low <= b.low && b.high <= a.high)
            && self.cuts.iter().all(holds)
    }

    /// The polyhedron with every constraint relaxed by one.
    pub(super) fn grown(&self) -> Self {
        let grow = |b: &Interval| Interval::new(b.translate(-1).low, b.translate(1).high);
        let cuts = self.cuts.iter().map(|cut| cut.plus(1)).collect();
        Self { bounds: self.bounds.iter().map(grow).collect(), cuts }
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> Result<bool> {
        effort::spend(1)?;
        if !self.box_meets(other) {
            return Ok(false);
        }
        if self.cuts.is_empty() && other.cuts.is_empty() { Ok(true) } else { self.cuts_meet(other) }
    }

    fn cuts_meet(&self, other: &Self) -> Result<bool> {
        let misses = |a: &Self, b: &Self| {
            a.cuts.iter().any(|cut| b.box_minimum(cut, -1).is_some_and(|least| least > 0))
        };
        if misses(self, other) || misses(other, self) {
            return Ok(false);
        }
        Ok(!self.intersect(other).is_empty()?)
    }

    /// Whether `constraint >= 0` at every point.
    pub fn implies(&self, constraint: &Affine) -> Result<bool> {
        if self.box_minimum(constraint, 1).is_some_and(|least| least >= 0) {
            return Ok(true);
        }
        self.clone().with(constraint.complement()).is_empty()
    }

    /// The same points without the cuts that the other constraints imply.
    pub fn without_redundant_cuts(mut self) -> Result<Self> {
        for index in (0..self.cuts.len()).rev() {
            let cut = self.cuts.remove(index);
            if !self.implies(&cut)? {
                self.cuts.insert(index, cut);
            }
        }
        Ok(self)
    }

    /// The least value of `function`. There must be a point, and a least value.
    pub fn minimum(&self, function: &Affine) -> Result<i64> {
        let hint = match self.box_minimum(function, 1) {
            Some(least) if least.abs() > FAR.into() => return Err(too_complex()),
            Some(least) if self.cuts.is_empty() => return Ok(least as i64),
            least => least.unwrap_or(0) as i64,
        };
        let reaches = |value: i64| Ok(!self.implies(&function.plus(-value - 1))?);
        let reaches =
            |value: i64| if value.abs() > FAR { Err(too_complex()) } else { reaches(value) };
        // Widen until `below` is not reached and `above` is, then bisect.
        let (mut below, mut above, mut step) = (hint - 1, hint, 1);
        while reaches(below)? {
            (below, above, step) = (below - step, below, step * 2);
        }
        while !reaches(above)? {
            (below, above, step) = (above, above + step, step * 2);
        }
        while above - below > 1 {
            let middle = below + (above - below) / 2;
            if reaches(middle)? { above = middle } else { below = middle }
        }
        Ok(above)
    }

    /// The least and greatest values of `function`, which must exist.
    pub fn range(&self, function: &Affine) -> Result<Interval> {
        let on_box =
            |sign| self.box_minimum(function, sign).filter(|least| least.abs() <= FAR.into());
        if self.cuts.is_empty()
            && let (Some(low), Some(negated)) = (on_box(1), on_box(-1))
        {
            return Ok(Interval::new(low as i64, -negated as i64));
        }
        Ok(Interval::new(self.minimum(function)?, -self.minimum(&function.times(-1))?))
    }

    /// The same points in the smallest box. The polyhedron must be bounded and not empty.
    pub fn tighten(mut self) -> Result<Self> {
        for x in 0..self.dimensions() {
            if self.cuts.iter().any(|cut| cut.coefficients[x] != 0) {
                self.bounds[x] = self.range(&Affine::variable(self.dimensions(), x))?;
            }
        }
        Ok(self)
    }

    /// The lexicographically least (`sign` 1) or greatest (`sign` -1) point, with all
    /// variables compared in `order`. That point must exist.
    pub fn extreme_point(&self, order: impl Iterator<Item = usize>, sign: i64) -> Result<Vector> {
        if self.cuts.is_empty() && self.bounds.iter().all(|b| b.count() < 1 << 32) {
            return Ok(self.bounds.iter().map(|b| if sign > 0 { b.low } else { b.high }).collect());
        }
        let mut rest = self.clone();
        for x in order {
            let value = sign * rest.minimum(&Affine::variable(self.dimensions(), x).times(sign))?;
            rest.bounds[x] = Interval::new(value, value);
        }
        Ok(rest.bounds.iter().map(|bound| bound.low).collect())
    }

    /// The union with `other`, if a quick comparison shows that it is convex: either the cuts are
    /// equal and the boxes are adjacent along one variable, or the boxes are equal and the cuts are
    /// a subset or differ only in one complementary pair.
    pub(super) fn join(&self, other: &Self) -> Option<Self> {
        let mut differing = (0..self.dimensions()).filter(|&x| self.bounds[x] != other.bounds[x]);
        match (differing.next(), differing.next()) {
            (Some(x), None) if self.cuts == other.cuts => {
                let (a, b) = (self.bounds[x], other.bounds[x]);
                let touch = a.low.max(b.low) <= a.high.min(b.high).saturating_add(1);
                touch.then(|| self.clone().rebound(x, a.hull(b)))
            }
            (None, _) => {
                let only = |a: &Self, b: &Self| -> Vec<Affine> {
                    a.cuts.iter().filter(|cut| !b.cuts.contains(cut)).cloned().collect()
                };
                match (&only(self, other)[..], &only(other, self)[..]) {
                    ([], _) => Some(self.clone()),
                    (_, []) => Some(other.clone()),
                    ([a], [b]) if *a == b.complement() => {
                        let cuts = self.cuts.iter().filter(|cut| *cut != a).cloned().collect();
                        Some(Self { bounds: self.bounds.clone(), cuts })
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Calls `visit` on every point in lexicographic order, until it fails. The box must be bounded.
    pub fn for_each_point(&self, mut visit: impl FnMut(&[i64]) -> Result<()>) -> Result<()> {
        if !self.cuts.iter().any(Affine::is_constant) {
            self.visit_from(0, &mut smallvec![0; self.dimensions()], &mut visit)?;
        }
        Ok(())
    }

    fn visit_from(
        &self,
        x: usize,
        point: &mut Vector,
        visit: &mut impl FnMut(&[i64]) -> Result<()>,
    ) -> Result<()> {
        effort::spend(1 + self.cuts.len())?;
        let Some(mut range) = self.bounds.get(x).copied() else { return visit(point) };
        point[x..].fill(0);
        // Each cut bounds its last variable, given the values of the earlier ones.
        for cut in &self.cuts {
            if let Some((_, a)) = cut.variables().last().filter(|&(last, _)| last == x) {
                let reach = cut.evaluate(point).div_euclid(a.abs());
                let side =
                    if a > 0 { Interval::at_least(-reach) } else { Interval::at_most(reach) };
                range = range.intersect(side);
            }
        }
        for value in range.low..=range.high {
            point[x] = value;
            self.visit_from(x + 1, point, visit)?;
        }
        Ok(())
    }
}
