//! The cost model: how many cycles the array takes for one pass over a box of iterations.
//!
//! The box is divided into tiles, one per PE. A PE starts an iteration of its tile every initiation
//! interval. A tile that reads from its neighbour starts later than that by the *skew*:
//!
//! ```text
//! cycles = (rows - 1) * row skew + (columns - 1) * column skew + tile cycles + pipeline
//! ```
//!
//! Every search ranks its choices by this model, and each gives it what it knows by then. The
//! mapper has nominal sizes and no schedule yet. The planner has the sizes of a block and the
//! schedule's waits, and adds the time of the transfers. Instantiation has the exact skew.
//!
//! All vectors here are in scan order.

use crate::poly::Vector;

/// Cycles from a PE to its neighbour, roughly.
const HOP_CYCLES: f64 = 3.0;
/// Cycles from the start of a pass to its first iteration, and from its last iteration to its end,
/// roughly.
pub const PIPELINE_CYCLES: f64 = 16.0;

/// A box of iterations, divided among PEs.
pub struct TiledPass {
    pub initiation_interval: u32,
    /// The extent of a tile along each iterator.
    pub tile: Vector,
    /// The iterators whose tiles go on rows and on columns, and the numbers of those tiles.
    pub tiled: [Option<usize>; 2],
    pub tiles: [u32; 2],
}

/// Words that go from each iteration to the one `distance` later.
#[derive(Clone, Copy)]
pub struct CarriedWords<'a> {
    pub distance: &'a [i64],
    /// The offset of their read minus that of their write. Before there is a schedule it is 0.
    pub least_wait: i32,
}

/// When the tiles of a pass run. Cycles are floats, since a hopeless choice can exceed any integer.
#[derive(Clone, Copy)]
pub struct PassTiming {
    pub tile_cycles: f64,
    /// Cycles from a tile's start to that of the one below, and of the one to the right.
    pub skew: [f64; 2],
    pub tiles: [u32; 2],
}

impl TiledPass {
    /// Spreads the `tiled` iterators of a box over at most `pes` rows and columns. `distances` are
    /// those of the dependences within the box.
    pub fn new<'a>(
        initiation_interval: u32,
        extents: &[i64],
        (tiled, pes): ([Option<usize>; 2], [u32; 2]),
        distances: impl Iterator<Item = &'a [i64]> + Clone,
    ) -> Self {
        let mut pass = Self { tiled, ..Self::on_one_pe(initiation_interval, extents) };
        for (axis, x) in tiled_axes(tiled) {
            let steps = distances.clone().map(|distance| distance[x]);
            (pass.tile[x], pass.tiles[axis]) = tile_size_and_count(extents[x], pes[axis], steps);
        }
        pass
    }

    pub fn on_one_pe(initiation_interval: u32, extents: &[i64]) -> Self {
        Self { initiation_interval, tile: extents.into(), tiled: [None; 2], tiles: [1; 2] }
    }

    /// The iterations of the scan between two points of a tile that are `distance` apart.
    pub fn span(&self, distance: &[i64]) -> f64 {
        distance.iter().enumerate().map(|(x, &step)| step as f64 * self.stride(x)).sum()
    }

    /// The iterations of the scan that one step along iterator `x` takes.
    fn stride(&self, x: usize) -> f64 {
        self.tile[x + 1..].iter().map(|&size| size as f64).product()
    }

    /// Estimates the timing that lets every carried word arrive before it is read.
    pub fn timing<'a>(&self, carried: impl IntoIterator<Item = CarriedWords<'a>>) -> PassTiming {
        let interval = f64::from(self.initiation_interval);
        // The control signals take a cycle from PE to PE, so no skew is less.
        let (mut padding, mut skew) = (1.0f64, [1.0f64; 2]);
        for CarriedWords { distance, least_wait } in carried {
            // If a word takes longer to be ready than the iterations up to its reader, the tile has
            // to be padded with idle ones.
            let span = self.span(distance);
            padding = padding.max(-f64::from(least_wait) / (interval * span.max(1.0)));
            for (axis, x) in tiled_axes(self.tiled) {
                if distance[x] > 0 && self.tiles[axis] > 1 {
                    let to_next_tile = self.tile[x] as f64 * self.stride(x) - span;
                    skew[axis] = skew[axis].max(interval * to_next_tile + HOP_CYCLES);
                }
            }
        }
        let tile_cycles = interval * padding * self.tile[0] as f64 * self.stride(0);
        PassTiming { tile_cycles, skew, tiles: self.tiles }
    }
}

impl PassTiming {
    /// Cycles from the first tile's start to that of the last.
    pub fn filling_cycles(&self) -> f64 {
        (0..2).map(|axis| self.skew[axis] * f64::from(self.tiles[axis] - 1)).sum()
    }

    /// Cycles in which some PE starts iterations. This is all that differs between two choices.
    pub fn issuing_cycles(&self) -> f64 {
        self.filling_cycles() + self.tile_cycles
    }

    /// Cycles from start to done.
    pub fn cycles(&self) -> f64 {
        self.issuing_cycles() + PIPELINE_CYCLES
    }
}

/// Each axis of the array that has a tiled iterator, with that iterator.
pub fn tiled_axes(tiled: [Option<usize>; 2]) -> impl Iterator<Item = (usize, usize)> {
    tiled.into_iter().enumerate().filter_map(|(axis, iterator)| Some((axis, iterator?)))
}

/// Whether two iterations of a box with these `extents` can be `distance` apart.
pub fn is_within(distance: &[i64], extents: &[i64]) -> bool {
    distance.iter().zip(extents).all(|(step, &extent)| step.abs() < extent)
}

/// The size and the number of tiles that spread `extent` iterations over at most `pes` PEs. A tile
/// is at least as long as each of the `distances`, so that no dependence skips a tile.
pub fn tile_size_and_count(
    extent: i64,
    pes: u32,
    distances: impl Iterator<Item = i64>,
) -> (i64, u32) {
    let divide = |by: i64| (extent + by - 1) / by;
    let size = distances.map(i64::abs).fold(divide(pes.into()), i64::max);
    (size, divide(size) as u32)
}
