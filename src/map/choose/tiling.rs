//! Symbolic tiling: which iterators are spread over the PEs, and what that makes of
//! a dependence. Tile sizes stay unknown.

use super::scan::Scan;
use crate::arch::Architecture;
use crate::artifact::symbolic::Border;
use crate::base::error::Result;
use crate::front::lang::Loop;
use crate::poly::{Affine, Interval, Polyhedron, Vector};

/// The iterators whose tiles go on rows and on columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiling(pub [Option<usize>; 2]);

/// The consumer's PE minus the producer's, as (rows, columns).
pub type Displacement = [i64; 2];

/// Choices are rated on a square array with this many PEs per side. A chain of PEs is taken to have
/// all PEs of that array.
const NOMINAL_SIDE: f64 = 4.0;
/// The loop that they are rated on has about 2^18 iterations, with parameters from 2^3 to 2^6.
const NOMINAL_VOLUME_BITS: usize = 18;
const NOMINAL_PARAMETER_BITS: [usize; 2] = [3, 6];
/// The value of a small parameter in a lopsided problem. It is too small to fill a side of the
/// array.
const SMALL_PARAMETER: i64 = 3;
/// Roughly how many iterations pass while a word travels from one PE to the next.
const CHANNEL_DELAY: f64 = 3.0;
/// If a choice fills its FIFOs beyond this share at the nominal size, it will overflow them at a
/// somewhat larger one. Its rating gets worse by `OVERFLOW_PENALTY` for each whole FIFO depth
/// beyond that share.
const SAFE_FILL: f64 = 0.25;
const OVERFLOW_PENALTY: f64 = 1.0 / 16.0;
/// Below `SAFE_FILL`, this much smaller penalty only breaks ties.
const FILL_PENALTY: f64 = 1.0 / 1024.0;

impl Tiling {
    /// Every tiling of exactly `axes` iterators. A single one goes on columns.
    pub fn all(iterators: usize, axes: usize) -> Vec<Self> {
        let choices =
            |used: bool| if used { (0..iterators).map(Some).collect() } else { vec![None] };
        let (rows, columns) = (choices(axes == 2), choices(axes >= 1));
        let pairs = rows.iter().flat_map(|&row| columns.iter().map(move |&column| [row, column]));
        pairs.filter(|[row, column]| row.is_none() || row != column).map(Self).collect()
    }

    /// Whether it tiles a single iterator, so that the tiles lie on a chain of PEs.
    pub fn is_chain(self) -> bool {
        matches!(self.0, [None, Some(_)])
    }

    /// How alike two tilings are. An iterator that both tile counts 1, or 2 if both put it on the
    /// same axis.
    pub fn likeness(self, other: Self) -> usize {
        let tiled_axes = self.0.into_iter().zip(other.0).filter(|(iterator, _)| iterator.is_some());
        tiled_axes
            .map(|(iterator, same_axis)| {
                usize::from(other.0.contains(&iterator)) + usize::from(iterator == same_axis)
            })
            .sum()
    }

    /// The other tiles that a dependence can reach.
    pub fn displacements(self, distance: &[i64]) -> Vec<Displacement> {
        match self.0.map(|tiled| tiled.map_or(0, |x| distance[x].signum())) {
            [0, 0] => vec![],
            step @ ([0, _] | [_, 0]) => vec![step],
            [down, right] => vec![[0, right], [down, 0], [down, right]],
        }
    }

    /// The part of a tile in which going `distance` back crosses just the borders
    /// that `displacement` names.
    pub fn borders(self, distance: &[i64], displacement: Displacement) -> Vec<Border> {
        let border = |(tiled, step): (Option<usize>, i64)| {
            let iterator = tiled.filter(|&x| distance[x] != 0)?;
            Some(Border { iterator, distance: distance[iterator], crosses: step != 0 })
        };
        self.0.into_iter().zip(displacement).filter_map(border).collect()
    }

    /// A guess at the iterations from start to done, made worse by FIFOs that would
    /// overflow. It only has to rank choices; instantiation compares the real ones.
    pub fn rate(
        self,
        scan: &Scan,
        distances: &[Vector],
        extents: &[f64],
        arch: &Architecture,
    ) -> f64 {
        let most = if self.is_chain() { NOMINAL_SIDE * NOMINAL_SIDE } else { NOMINAL_SIDE };
        let tiles = |x: usize| if self.0.contains(&Some(x)) { extents[x].min(most) } else { 1.0 };
        let size = |x: usize| (extents[x] / tiles(x)).ceil();

        // A step along `x` takes `strides[x]` iterations, and the whole tile `volume`.
        let mut strides = vec![0.0; extents.len()];
        let mut volume = 1.0;
        for &x in scan.order.iter().rev() {
            strides[x] = volume;
            volume *= size(x);
        }
        // The iterations that a dependence spans within a tile.
        let span = |d: &Vector| d.iter().zip(&strides).map(|(&d, s)| d as f64 * s).sum::<f64>();

        // Each tile along `x` starts when its neighbour's words can reach it in time.
        let last_start = |x: usize| {
            let forward = distances.iter().filter(|d| d[x] > 0);
            let delays = forward.map(|d| size(x) * strides[x] - span(d) + CHANNEL_DELAY);
            delays.fold(1.0, f64::max) * (tiles(x) - 1.0)
        };
        let iterations = volume + self.0.into_iter().flatten().map(last_start).sum::<f64>();

        let deepest = distances.iter().map(span).fold(0.0, f64::max);
        let fill = deepest / f64::from(arch.pe.feedback_depth);
        let penalty = f64::max(fill * FILL_PENALTY, (fill - SAFE_FILL) * OVERFLOW_PENALTY);
        iterations * (1.0 + penalty)
    }
}

/// The iterators' extents when all parameters have their nominal value.
pub fn nominal_extents(checked: &Loop) -> Result<Vec<f64>> {
    extents(checked, |_| false)
}

/// The iterators' extents in lopsided problems. Each parameter gives two such problems: one in
/// which only it is small, and one in which all the others are.
pub fn lopsided_extents(checked: &Loop) -> Result<Vec<Vec<f64>>> {
    let mut shapes = Vec::new();
    for parameter in 0..checked.signature.parameters.len() - checked.repeats {
        shapes.push(extents(checked, |candidate| candidate == parameter)?);
        shapes.push(extents(checked, |candidate| candidate != parameter)?);
    }
    Ok(shapes)
}

/// The iterators' extents when the parameters for which `is_small` holds are small, and the others
/// nominal. They cover all rounds of the surrounding `repeat`s, up to a nominal number of rounds.
fn extents(checked: &Loop, is_small: impl Fn(usize) -> bool) -> Result<Vec<f64>> {
    let (iterators, dimensions) = (checked.iterators.len(), checked.dimensions());
    let [least, most] = NOMINAL_PARAMETER_BITS;
    let middling = 1 << (NOMINAL_VOLUME_BITS / iterators).clamp(least, most);
    let fixed = (iterators..dimensions).fold(Polyhedron::universe(dimensions), |all, x| {
        let value = match x < dimensions - checked.repeats {
            true if is_small(x - iterators) => SMALL_PARAMETER,
            true => middling,
            false => return all.within(x, Interval::new(1, middling)),
        };
        all.within(x, Interval::new(value, value))
    });
    let space = checked.space.restrict(&fixed)?;
    let extent = |x: usize| {
        let range = space.range(&Affine::variable(dimensions, x))?;
        Ok(range.map_or(middling, Interval::count) as f64)
    };
    (0..iterators).map(extent).collect()
}
