//! Finds the cheapest blocks within given limits, by steepest descent on the estimate.
//!
//! Each iterator has a *ladder*: the ascending list of block sizes that are worth trying. A *rung*
//! is a position in that list.

use super::blocks::Blocks;
use super::estimate::Estimate;
use super::estimator::Estimator;
use super::needs::{Need, Needs};
use crate::poly::Vector;
use std::cmp::Ordering;

/// A move changes one size by this many rungs, or two sizes in opposite directions.
const STRIDES: [isize; 2] = [1, 4];
/// How many descents begin at large blocks.
const STARTS: usize = 2;
/// With fewer banks per PE than this, the two that a cut across a dependence takes leave too few for
/// the nest's own accesses.
const FEW_BANKS: f64 = 3.0;
/// The limit on the moves of one descent. It is far more than a descent takes.
const MOVES: usize = 200;

/// A rung per iterator, and the iterator whose blocks are innermost.
#[derive(Clone, PartialEq)]
struct Point {
    rungs: Vector,
    innermost: usize,
}

struct Descent<'a> {
    estimator: &'a Estimator<'a>,
    pes: [u32; 2],
    limits: &'a Needs,
    /// Per iterator, the sizes that are tried, in ascending order.
    ladders: Vec<Vec<i64>>,
}

/// Returns `None` if it finds no blocks within the limits.
pub fn cheapest(
    estimator: &Estimator,
    pes: [u32; 2],
    limits: &Needs,
) -> Option<(Blocks, Estimate)> {
    let nest = estimator.nest;
    let ladder = |x: usize| {
        ladder(nest.extents[x], pes_along(estimator, pes, x), estimator.is_non_rectangular[x])
    };
    let descent =
        Descent { estimator, pes, limits, ladders: (0..nest.iterators()).map(ladder).collect() };
    let ends = descent.starts().into_iter().map(|start| descent.from(start));
    let (point, (excess, _)) = ends.reduce(|a, b| if b.1 < a.1 { b } else { a })?;
    let blocks = descent.blocks(&point);
    (excess <= 1.0).then(|| (blocks.clone(), estimator.estimate(&blocks, pes)))
}

fn pes_along(estimator: &Estimator, pes: [u32; 2], x: usize) -> i64 {
    let axis = estimator.nest.tiled().iter().position(|&tiled| tiled == Some(x));
    axis.map_or(1, |axis| pes[axis].into())
}

/// The block sizes to try for one iterator: those that make all blocks equal, or blocks and tiles
/// nearly equal.
///
/// An iterator in a non-rectangular constraint gets powers of two instead, so that the constraint
/// cuts all blocks at the same few places.
fn ladder(extent: i64, pes: i64, is_non_rectangular: bool) -> Vec<i64> {
    let divide = |a: i64, b: i64| (a + b - 1) / b;
    let mut sizes = vec![1, extent];
    if is_non_rectangular {
        sizes.extend((0..=extent.ilog2()).map(|power| 1 << power));
    } else {
        let counts = std::iter::successors(Some(2), |count| Some(count + divide(*count, 8)));
        let even =
            counts.take_while(|&count| count < 2 * extent).map(|count| divide(extent, count));
        sizes.extend(even.map(|size| if size > pes { divide(size, pes) * pes } else { size }));
        let divisors = (2..=extent.isqrt()).filter(|divisor| extent % divisor == 0);
        sizes.extend(divisors.flat_map(|divisor| [divisor, extent / divisor]));
    }
    sizes.retain(|&size| size <= extent);
    sizes.sort_unstable();
    sizes.dedup();
    sizes
}

impl Descent<'_> {
    fn blocks(&self, point: &Point) -> Blocks {
        let sizes = self.ladders.iter().zip(&point.rungs).map(|(all, &rung)| all[rung as usize]);
        Blocks { sizes: sizes.collect(), innermost: point.innermost }
    }

    /// What the descent minimizes: first how far the point exceeds the limits, then its cost.
    fn height(&self, point: &Point) -> (f64, f64) {
        let blocks = self.blocks(point);
        if !blocks.can_be_ordered(self.estimator.nest) {
            return (f64::INFINITY, f64::INFINITY);
        }
        let estimate = self.estimator.estimate(&blocks, self.pes);
        (estimate.needs.excess(self.limits), estimate.cost)
    }

    /// The points at which descents begin. They are the most promising among the uncut nest and the
    /// largest blocks with cubic tiles that fit, with or without a cut in the outermost iterator. Where a dependence points backward, those blocks
    /// may have no valid order. So blocks of one iteration, which always have one, are added.
    fn starts(&self) -> Vec<Point> {
        let nest = self.estimator.nest;
        let (longest, last) =
            (nest.extents.iter().copied().max().unwrap_or(1), nest.iterators() - 1);
        let mut starts = vec![self.cube(longest, last)];
        let has_few_banks =
            self.limits[Need::Banks] < FEW_BANKS * f64::from(self.pes[0] * self.pes[1]);
        for innermost in (0..=last).filter(|&x| self.ladders[x].len() > 1) {
            let sides =
                std::iter::successors(Some(longest), |side| (*side > 1).then(|| side * 3 / 4));
            let cubes = sides.map(|side| self.cube(side, innermost));
            let fits = |point: &Point| self.height(point).0 <= 1.0;
            starts.extend(cubes.clone().find(fits));
            // A cut across a dependence takes banks. Where those are short, no small step leads from
            // blocks that have such a cut to blocks that do not.
            let outermost_rung = self.ladders[0].len() as i64 - 1;
            let uncut = |mut point: Point| {
                point.rungs[0] = outermost_rung;
                point
            };
            if has_few_banks && nest.carried.iter().any(|carried| carried.distance[0] != 0) {
                starts.extend(cubes.map(uncut).find(fits));
            }
        }
        starts
            .sort_by(|a, b| self.height(a).partial_cmp(&self.height(b)).unwrap_or(Ordering::Equal));
        starts.dedup_by(|a, b| a.rungs == b.rungs && self.height(a) == self.height(b));
        starts.truncate(STARTS);
        let points_back =
            nest.carried.iter().flat_map(|carried| &carried.distance).any(|&step| step < 0);
        if points_back || self.height(&starts[0]).0 > 1.0 {
            starts.push(self.cube(0, last));
        }
        starts
    }

    /// The largest blocks whose tiles are at most `side` long on each side, or else the smallest
    /// blocks.
    fn cube(&self, side: i64, innermost: usize) -> Point {
        let rung = |(x, ladder): (usize, &Vec<i64>)| {
            let most = side * pes_along(self.estimator, self.pes, x);
            ladder.partition_point(|&size| size <= most).saturating_sub(1) as i64
        };
        Point { rungs: self.ladders.iter().enumerate().map(rung).collect(), innermost }
    }

    fn from(&self, start: Point) -> (Point, (f64, f64)) {
        let mut lowest = (start.clone(), self.height(&start));
        for _ in 0..MOVES {
            let here = lowest.0.clone();
            for next in self.neighbours(&here) {
                let height = self.height(&next);
                if height < lowest.1 {
                    lowest = (next, height);
                }
            }
            if lowest.0 == here {
                break;
            }
        }
        lowest
    }

    fn neighbours(&self, here: &Point) -> Vec<Point> {
        let moved = |from: &Point, x: usize, by: isize| {
            let (mut next, top) = (from.clone(), self.ladders[x].len() as i64 - 1);
            next.rungs[x] = (next.rungs[x] + by as i64).clamp(0, top);
            (next != *from).then_some(next)
        };
        let mut all = Vec::new();
        for (x, ladder) in self.ladders.iter().enumerate().filter(|(_, ladder)| ladder.len() > 1) {
            all.extend((x != here.innermost).then(|| Point { innermost: x, ..here.clone() }));
            // Also try the nearest sizes that divide the extent. They leave no smaller block at the
            // end, and so save classes.
            let rung = here.rungs[x] as usize;
            let divides = |size: &i64| self.estimator.nest.extents[x] % size == 0;
            let below = ladder[..rung].iter().rev().position(divides).map(|n| -1 - n as isize);
            let above = ladder[rung + 1..].iter().position(divides).map(|n| 1 + n as isize);
            all.extend(below.into_iter().chain(above).filter_map(|by| moved(here, x, by)));
            for stride in STRIDES.into_iter().chain([ladder.len() as isize]) {
                all.extend(moved(here, x, -stride));
                let Some(larger) = moved(here, x, stride) else { continue };
                let others = (0..self.ladders.len()).filter(|&other| other != x);
                all.extend(others.filter_map(|other| moved(&larger, other, -stride)));
                all.push(larger);
            }
        }
        all.dedup();
        all
    }
}
