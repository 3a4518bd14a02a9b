//! Symbolic tiling: which iterators are spread over the PEs, and what that makes of
//! a dependence. Tile sizes stay unknown.

use super::scan::ScanChoice;
use crate::arch::Architecture;
use crate::arch::cost::{CarriedWords, TiledPass, is_within};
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
const NOMINAL_SIDE: u32 = 4;
/// The loop that they are rated on has about 2^18 iterations, with parameters from 2^3 to 2^6.
const NOMINAL_VOLUME_BITS: usize = 18;
const NOMINAL_PARAMETER_BITS: [usize; 2] = [3, 6];
/// The value of a small parameter in a lopsided problem. It is too small to fill a side of the
/// array.
const SMALL_PARAMETER: i64 = 3;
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

    /// The cycles that the cost model gives a loop with these `extents` on the nominal array, made
    /// worse by FIFOs that would overflow. `distances` are those of the values that can travel.
    pub fn rate(
        self,
        scan: &ScanChoice,
        initiation_interval: u32,
        distances: &[Vector],
        extents: &[i64],
        architecture: &Architecture,
    ) -> f64 {
        let in_scan_order =
            |vector: &[i64]| Vector::from_iter(scan.order.iter().map(|&x| vector[x]));
        let distances = distances.iter().filter(|distance| is_within(distance, extents));
        let distances: Vec<_> = distances.map(|distance| in_scan_order(distance)).collect();
        let distances = distances.iter().map(|distance| &distance[..]);
        let tiled = self.0.map(|tiled| scan.order.iter().position(|&x| Some(x) == tiled));
        let pes = match self.is_chain() {
            true => [1, NOMINAL_SIDE * NOMINAL_SIDE],
            false => [NOMINAL_SIDE; 2],
        };
        let extents = in_scan_order(extents);
        let pass = TiledPass::new(initiation_interval, &extents, (tiled, pes), distances.clone());
        let carried = distances.clone().map(|distance| CarriedWords { distance, least_wait: 0 });

        let deepest = distances.map(|distance| pass.span(distance)).fold(0.0, f64::max);
        let fill = deepest / f64::from(architecture.pe.feedback_depth);
        let penalty = f64::max(fill * FILL_PENALTY, (fill - SAFE_FILL) * OVERFLOW_PENALTY);
        pass.timing(carried).issuing_cycles() * (1.0 + penalty)
    }
}

/// The iterators' extents when all parameters have their nominal value.
pub fn nominal_extents(checked: &Loop) -> Result<Vector> {
    extents(checked, |_| false)
}

/// The iterators' extents in lopsided problems. Each parameter gives two such problems: one in
/// which only it is small, and one in which all the others are.
pub fn lopsided_extents(checked: &Loop) -> Result<Vec<Vector>> {
    let mut shapes = Vec::new();
    for parameter in 0..checked.signature.parameters.len() - checked.repeats {
        shapes.push(extents(checked, |candidate| candidate == parameter)?);
        shapes.push(extents(checked, |candidate| candidate != parameter)?);
    }
    Ok(shapes)
}

/// The iterators' extents when the parameters for which `is_small` holds are small, and the others
/// nominal. They cover all rounds of the surrounding `repeat`s, up to a nominal number of rounds.
fn extents(checked: &Loop, is_small: impl Fn(usize) -> bool) -> Result<Vector> {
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
        Ok(range.map_or(middling, Interval::count))
    };
    (0..iterators).map(extent).collect()
}
