//! The order of a tile's iterations: counting in a mixed radix.
//!
//! Variable 0 is the outermost. It has no upper limit, so that the epilog of a
//! pipelined program simply continues the scan.

use crate::arch::Architecture;
use crate::artifact::config::{self, Accumulator};
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use smallvec::smallvec;

#[derive(Clone, Debug)]
pub struct ScanSpace {
    pub extents: Vector,
    /// Iterations from one value of a variable to its next.
    pub strides: Vector,
}

impl ScanSpace {
    /// The product of `extents` must be far from overflowing.
    pub fn new(extents: Vector) -> Self {
        let strides = (0..extents.len()).map(|x| extents[x + 1..].iter().product()).collect();
        Self { extents, strides }
    }

    pub fn dimensions(&self) -> usize {
        self.extents.len()
    }

    pub fn volume(&self) -> i64 {
        self.extents[0] * self.strides[0]
    }

    /// The number of an iteration, or the iterations that a distance spans.
    pub fn index(&self, point: &[i64]) -> i64 {
        point.iter().zip(&self.strides).map(|(x, stride)| x * stride).sum()
    }

    pub fn point(&self, index: i64) -> Vector {
        let digit = |x: usize| match index.div_euclid(self.strides[x]) {
            quotient if x == 0 => quotient,
            quotient => quotient.rem_euclid(self.extents[x]),
        };
        (0..self.dimensions()).map(digit).collect()
    }

    /// The number of the last iteration in a polyhedron, which must not be empty.
    pub fn last_index(&self, piece: &Polyhedron) -> Result<i64> {
        Ok(self.index(&piece.extreme_point(0..self.dimensions(), -1)?))
    }

    pub fn single(&self, index: i64) -> Polyhedron {
        Polyhedron::from_bounds(self.point(index).iter().map(|&x| Interval::new(x, x)))
    }

    /// The first `count` iterations.
    pub fn first(&self, count: i64) -> Result<Set> {
        let end = self.point(count);
        Set::new((0..self.dimensions()).map(|level| {
            Polyhedron::from_bounds((0..self.dimensions()).map(|x| match x.cmp(&level) {
                std::cmp::Ordering::Less => Interval::new(end[x], end[x]),
                std::cmp::Ordering::Equal => Interval::new(0, end[x] - 1),
                std::cmp::Ordering::Greater => Interval::new(0, self.extents[x] - 1),
            }))
        }))
    }

    /// The iterations `steps` after those of `set`; the paper's `succ`. Each pattern
    /// of carries moves its part of the set by a vector of its own.
    pub fn advance(&self, set: &Set, steps: i64) -> Result<Set> {
        if steps == 0 {
            return Ok(set.clone());
        }
        let (mut result, by) = (Set::default(), self.point(steps));
        for piece in set.pieces() {
            self.add(piece.clone(), Vector::from_slice(&by), self.dimensions() - 1, &mut result)?;
        }
        Ok(result.coalesce())
    }

    /// Adds `by` to the points of `piece`, digit by digit from variable `x` outwards, and splits
    /// the piece where only a part of it carries. The entries of `by` for the variables inside `x`
    /// are final already.
    fn add(&self, piece: Polyhedron, mut by: Vector, x: usize, result: &mut Set) -> Result<()> {
        if x == 0 {
            return result.insert(piece.translate(&by));
        }
        let (bound, wraps_from) = (piece.bounds()[x], self.extents[x] - by[x]);
        if bound.high < wraps_from {
            return self.add(piece, by, x - 1, result);
        } else if bound.low < wraps_from {
            let stays = piece.clone().within(x, Interval::at_most(wraps_from - 1));
            self.add(stays, Vector::from_slice(&by), x - 1, result)?;
        }
        by[x] -= self.extents[x];
        by[x - 1] += 1;
        self.add(piece.within(x, Interval::at_least(wraps_from)), by, x - 1, result)
    }

    /// At most this many points of `piece` lie in any `window` consecutive iterations.
    pub fn most_within(&self, piece: &Polyhedron, window: i64) -> i64 {
        let (mut rest, mut whole_periods, mut least) = (window, 0, i64::MAX);
        for x in 0..self.dimensions() {
            let period = self.extents[x] * self.strides[x];
            let per_period: i64 = piece.bounds()[x..].iter().map(|bound| bound.count()).product();
            if x > 0 {
                whole_periods += rest / period * per_period;
                rest %= period;
            }
            least = least.min(whole_periods + per_period);
        }
        least.min(whole_periods + rest)
    }

    /// An affine function as the hardware computes it: a start value, and an increment for each
    /// counter. The sums wrap around, so only the values that the function takes in `relevant` have
    /// to fit.
    pub fn accumulator(
        &self,
        function: &Affine,
        relevant: &Polyhedron,
        architecture: &Architecture,
    ) -> Result<Accumulator> {
        let (range, bits) = (relevant.range(function)?, architecture.scanner.value_bits);
        let need = 65 - range.high.max(!range.low).max(0).leading_zeros();
        Capacity::new(Resource::ValueBits, bits).check(need, || "an affine value".into())?;
        let wrap = |value: i64| config::wrap(value, bits);
        let mut increments = smallvec![0; architecture.scanner.dimensions as usize];
        let mut inner_growth = 0;
        for (increment, x) in increments.iter_mut().zip((0..self.dimensions()).rev()) {
            *increment = wrap(function.coefficients[x] - inner_growth);
            inner_growth += function.coefficients[x] * (self.extents[x] - 1);
        }
        Ok(Accumulator { start: wrap(function.constant), increments })
    }

    /// The last value of each of the hardware's counters, the innermost first, when it
    /// scans this many iterations.
    pub fn counter_limits(&self, iterations: i64, architecture: &Architecture) -> Result<Vec<u32>> {
        let mut limits: Vec<i64> = self.extents.iter().rev().map(|extent| extent - 1).collect();
        limits[self.dimensions() - 1] = self.point(iterations.max(1) - 1)[0];
        let need = limits.iter().map(|limit| 64 - limit.leading_zeros()).max().unwrap_or(0);
        Capacity::new(Resource::CounterBits, architecture.scanner.counter_bits)
            .check(need, || "the longest side of a tile".into())?;
        Ok(limits.into_iter().map(|limit| limit as u32).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// A scan and a box in it.
    fn scan_and_box() -> impl Strategy<Value = (ScanSpace, Polyhedron)> {
        prop::collection::vec((0..3i64, 1..4i64, 0..3i64), 1..4).prop_map(|sides| {
            let extents = sides.iter().map(|(before, inside, after)| before + inside + after);
            let bounds =
                sides.iter().map(|&(before, inside, _)| Interval::new(before, before + inside - 1));
            (ScanSpace::new(extents.collect()), Polyhedron::from_bounds(bounds))
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn advancing_moves_every_iteration((scan, piece) in scan_and_box(), steps in -9..30i64) {
            let cut = Affine { coefficients: [1, -1, 1][..scan.dimensions()].into(), constant: 0 };
            let set = Set::new([piece.with(cut)]).unwrap();
            let (moved, first) = (scan.advance(&set, steps).unwrap(), scan.first(steps.max(0)).unwrap());
            for index in -10..scan.volume() + 30 {
                prop_assert_eq!(moved.contains(&scan.point(index + steps)), set.contains(&scan.point(index)));
                prop_assert_eq!(first.contains(&scan.point(index)), (0..steps).contains(&index));
            }
        }

        #[test]
        fn no_window_holds_more_than_the_bound((scan, piece) in scan_and_box(), window in 0..60i64) {
            let inside = |start: i64| (start..start + window).filter(|&n| piece.contains(&scan.point(n))).count();
            let most = (0..scan.volume()).map(inside).max().unwrap() as i64;
            prop_assert!((most..=window).contains(&scan.most_within(&piece, window)));
        }
    }
}
