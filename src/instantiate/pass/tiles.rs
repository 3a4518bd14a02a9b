//! Concrete tiles and their timing: sizes, padding and the inter-tile schedule.
//!
//! Tile `k` starts `skew · k` cycles after the first. The skew is the least that
//! gives every channel its latency. Where tiles are too small for the schedule,
//! idle iterations are added to the innermost loop until it holds.

use super::concretize::Concrete;
use super::dividers;
use super::grid::TileGrid;
use super::scan::ScanSpace;
use crate::arch::Architecture;
use crate::arch::cost::{PassTiming, is_within, tile_size_and_count};
use crate::artifact::symbolic::{Border, Channel, Stream};
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};

/// Padding grows in steps of one up to the first limit, and then doubles up to the second.
const PADDING_LIMITS: [i64; 2] = [64, 1 << 16];

pub struct Tiles<'a> {
    pub concrete: &'a Concrete<'a>,
    pub sizes: Vector,
    /// Rows and columns of tiles.
    pub counts: [u32; 2],
    pub grid: TileGrid,
    /// A tile with its padding.
    pub scan: ScanSpace,
    /// Cycles from a tile's start to that of the one below, and of the one to the right.
    pub skew: [i64; 2],
}

/// The words of a stream that take one channel, or stay in their tile.
pub struct TileLink<'a> {
    pub stream: &'a Stream,
    pub channel: Option<&'a Channel>,
    pub distance: Vector,
    pub displacement: [i64; 2],
}

impl<'a> Tiles<'a> {
    /// At most `most` rows and columns of tiles, for a region that is `width` PEs wide.
    pub fn new(
        concrete: &'a Concrete<'a>,
        most: [u32; 2],
        width: u32,
        architecture: &Architecture,
    ) -> Result<Self> {
        Self::padded(concrete, most, width, architecture, 0)
    }

    /// Like [`Self::new`], with at least `least_padding` idle iterations in the innermost loop.
    pub fn padded(
        concrete: &'a Concrete<'a>,
        most: [u32; 2],
        width: u32,
        architecture: &Architecture,
        least_padding: i64,
    ) -> Result<Self> {
        Capacity::new(Resource::ScannerDimensions, architecture.scanner.dimensions)
            .check(concrete.dimensions(), || "the loop".into())?;
        let (mut sizes, mut counts) = (concrete.extents.clone(), [1; 2]);
        for (axis, tiled) in concrete.tiled().into_iter().enumerate() {
            let Some(x) = tiled else { continue };
            let distances = live_streams(concrete).map(|(_, distance)| distance[x]);
            (sizes[x], counts[axis]) = tile_size_and_count(sizes[x], most[axis], distances);
            let covered = sizes[x] * i64::from(counts[axis]);
            assert!(counts[axis] <= most[axis] && covered >= concrete.extents[x]);
        }
        let least_padding = least_padding.max(dividers::padding(concrete, &sizes)?);
        let paddings = std::iter::successors(Some(least_padding), |&padding| {
            let next = if padding < PADDING_LIMITS[0] { padding + 1 } else { 2 * padding };
            (next <= PADDING_LIMITS[1]).then_some(next)
        });
        for padding in paddings {
            let mut extents = sizes.clone();
            extents[sizes.len() - 1] += padding;
            let interval = concrete.mapping.initiation_interval.into();
            check_time(
                extents.iter().fold(interval, |t: i64, &x| t.saturating_mul(x)),
                architecture,
            )?;
            let scan = ScanSpace::new(extents);
            let (sizes, grid) = (sizes.clone(), TileGrid::new(counts, width));
            let tiles = Self { concrete, sizes, counts, grid, scan, skew: [0; 2] };
            if let Some(skew) = tiles.least_skew()? {
                return Ok(Self { skew, ..tiles });
            }
        }
        Err(Error::does_not_fit("no inter-tile schedule gives every channel its latency")
            .remedy("use fewer PEs, or tile other iterators"))
    }

    pub fn count(&self) -> u32 {
        self.counts[0] * self.counts[1]
    }

    pub fn interval(&self) -> i64 {
        self.concrete.mapping.initiation_interval.into()
    }

    /// The links that words can take with tiles of this size and number.
    pub fn links(&self) -> impl Iterator<Item = TileLink<'a>> + '_ {
        let all = live_streams(self.concrete).flat_map(|(stream, distance)| {
            let channels = std::iter::once(None).chain(stream.channels.iter().map(Some));
            channels.map(move |channel| {
                let displacement = channel.map_or([0, 0], Channel::displacement);
                TileLink { stream, channel, distance: distance.clone(), displacement }
            })
        });
        all.filter(|link| {
            self.concrete.tiled().into_iter().enumerate().all(|(axis, tiled)| match tiled {
                Some(x) if link.displacement[axis] == 0 => link.distance[x].abs() < self.sizes[x],
                _ => link.displacement[axis] == 0 || self.counts[axis] > 1,
            })
        })
    }

    /// The cycles that a word waits in its FIFO, not counting the skew between the two tiles or the
    /// offsets of its writer and its reader.
    fn base_wait(&self, link: &TileLink) -> i64 {
        let steps = self.concrete.tiled().into_iter().zip(link.displacement);
        let to_tile = steps.filter_map(|(x, k)| Some(k * self.sizes[x?] * self.scan.strides[x?]));
        let iterations = self.scan.index(&link.distance) - to_tile.sum::<i64>();
        self.interval() * iterations - link.channel.map_or(0, Channel::latency)
    }

    pub fn longest_wait(&self, link: &TileLink) -> i64 {
        self.base_wait(link) + self.start(link.displacement) + i64::from(link.stream.greatest_wait)
    }

    /// The skew with which the last tile starts soonest and no word is read before it arrives. It
    /// is `None` if there is no such skew.
    fn least_skew(&self) -> Result<Option<[i64; 2]>> {
        // The control layer takes a cycle per hop.
        let mut allowed = Polyhedron::from_bounds([Interval::at_least(1); 2]);
        for link in self.links() {
            let constant = self.base_wait(&link) + i64::from(link.stream.least_wait);
            allowed.add(Affine { coefficients: link.displacement[..].into(), constant });
        }
        if allowed.is_empty()? {
            return Ok(None);
        } else if allowed.cuts().is_empty() {
            return Ok(Some([0, 1].map(|axis| allowed.bounds()[axis].low)));
        }
        let coefficients = self.counts.iter().map(|&count| i64::from(count) - 1).collect();
        let last_start = Affine { coefficients, constant: 0 };
        let least = allowed.minimum(&last_start)?;
        let skew = allowed.with(last_start.times(-1).plus(least)).extreme_point(0..2, 1)?;
        Ok(Some([skew[0], skew[1]]))
    }

    /// Cycles from the first tile's start to that of `tile`.
    pub fn start(&self, tile: [i64; 2]) -> i64 {
        self.skew[0] * tile[0] + self.skew[1] * tile[1]
    }

    /// The cost model's timing, with the exact padding and skew in place of its estimates.
    pub fn timing(&self) -> PassTiming {
        PassTiming {
            tile_cycles: (self.interval() * self.scan.volume()) as f64,
            skew: self.skew.map(|cycles| cycles as f64),
            tiles: self.counts,
        }
    }

    /// The first iteration of a tile.
    pub fn origin(&self, tile: [i64; 2]) -> Vector {
        let mut origin = Vector::from_buf_and_len([0; 8], self.sizes.len());
        for (tiled, k) in self.concrete.tiled().into_iter().zip(tile) {
            tiled.into_iter().for_each(|x| origin[x] = k * self.sizes[x]);
        }
        origin
    }

    /// The part of a tile that `borders` name.
    pub fn window(&self, borders: &[Border]) -> Polyhedron {
        borders.iter().fold(Polyhedron::from_extents(&self.sizes), |window, border| {
            let x = self.concrete.variable(border.iterator);
            let (first, last) = (border.distance, self.sizes[x] - 1 + border.distance);
            let part = match (border.crosses, border.distance > 0) {
                (false, _) => Interval::new(first, last),
                (true, true) => Interval::at_most(first - 1),
                (true, false) => Interval::at_least(last + 1),
            };
            window.within(x, part)
        })
    }

    /// The points of `set` in the `window` of a tile, counted from the tile's start.
    pub fn split(&self, set: &Set, window: &Polyhedron, tile: [i64; 2]) -> Result<Set> {
        let back = self.origin(tile.map(|k| -k));
        set.translate_into(&back, window)
    }

    /// The tiles along each axis that a polyhedron's box reaches into.
    pub fn reached_by(&self, piece: &Polyhedron) -> [Interval; 2] {
        [0, 1].map(|axis| {
            let all = Interval::new(0, i64::from(self.counts[axis]) - 1);
            self.concrete.tiled()[axis].map_or(all, |x| {
                let Interval { low, high } = piece.bounds()[x];
                all.intersect(Interval::new(
                    low.div_euclid(self.sizes[x]),
                    high.div_euclid(self.sizes[x]),
                ))
            })
        })
    }
}

/// The streams whose distance fits into the iteration space, each with that distance.
fn live_streams<'a>(concrete: &'a Concrete) -> impl Iterator<Item = (&'a Stream, Vector)> {
    let all = concrete.mapping.streams.iter().map(|s| (s, concrete.vector(&s.distance)));
    all.filter(|(_, distance)| is_within(distance, &concrete.extents))
}

/// Fails unless the hardware's timers can count this many cycles.
pub fn check_time(cycles: i64, architecture: &Architecture) -> Result<u32> {
    let capacity = Capacity::new(Resource::TimeBits, architecture.scanner.time_bits);
    let user =
        || format!("counting {}{cycles} cycles", if cycles == i64::MAX { "over " } else { "" });
    capacity
        .check(64 - cycles.leading_zeros(), user)
        .map_err(|error| error.or_else("use more PEs"))?;
    Ok(cycles as u32)
}
