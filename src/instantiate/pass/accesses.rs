//! I/O access instantiation: for each access and each PE that makes it, the layout
//! of a bank and the settings of its address generator.
//!
//! A bank holds either a box of the array, or one word per combination of the iterators that the
//! index uses, whichever is smaller. The second layout suits diagonals and strides: `A[i,i]` takes
//! N words in it, and not N². A bank that is written stores only the words that arrive, so it may
//! also be enabled in iterations that send none.
//!
//! A memory port fills all banks that hold the same box with one transfer. So with a memory port, a
//! PE's reads that lie close together, such as `A[i-1]` and `A[i+1]`, all get the box that encloses
//! them.

use super::grid::Tile;
use super::tiles::{Tiles, check_time};
use crate::arch::Architecture;
use crate::arch::ports::Position;
use crate::artifact::config::{Dimension, Placement, Scan};
use crate::artifact::symbolic::{AccessMapping, Mapping};
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::data::{Array, Direction};
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use smallvec::{SmallVec, smallvec};

/// An access of one PE that still lacks its bank and its start delay.
pub struct LocalAccess<'a> {
    pub mapping: &'a AccessMapping,
    pub tile: Tile,
    pub pe: Position,
    pub direction: Direction,
    pub scan: Scan,
    pub placements: SmallVec<[Placement; 1]>,
}

impl LocalAccess<'_> {
    /// This access, moved to another tile in which it has the same box of iterations. Only the
    /// elements that it reaches differ.
    fn moved(&self, tile: Tile, tiles: &Tiles, index: &[Affine]) -> Self {
        let by = tiles.origin([tile[0] - self.tile[0], tile[1] - self.tile[1]]);
        let (pe, mut placement) = (tiles.grid.position(tile), self.placements[0].clone());
        for (moved_index, index) in placement.index.iter_mut().zip(index) {
            moved_index.constant += index.linear(&by);
        }
        Self {
            tile,
            pe,
            placements: SmallVec::from_buf([placement]),
            scan: self.scan.clone(),
            ..*self
        }
    }
}

pub fn local_accesses<'a>(
    tiles: &Tiles<'a>,
    arrays: &[Array],
    architecture: &Architecture,
) -> Result<Vec<LocalAccess<'a>>> {
    let (concrete, whole_tile) = (tiles.concrete, tiles.window(&[]));
    let mut accesses = Vec::with_capacity(2 * tiles.count() as usize);
    for mapping in &concrete.mapping.accesses {
        let (space, array) = (concrete.condition(mapping.space)?, &arrays[mapping.array]);
        let reaches = space.pieces().iter().map(|piece| tiles.reached_by(piece));
        let Some([rows, columns]) = reaches.reduce(|a, b| [0, 1].map(|x| a[x].hull(b[x]))) else {
            continue;
        };
        let index: Vec<_> = mapping.index.iter().map(|x| concrete.affine(x)).collect();
        let group = shifted_reads(concrete.mapping, mapping, array, architecture);
        // The iterations of the access in the previous tile, if they form a box. A tile with the
        // same iterations reuses that tile's settings.
        let mut last_box = None;
        for tile in
            (rows.low..=rows.high).flat_map(|r| (columns.low..=columns.high).map(move |c| [r, c]))
        {
            let in_tile = tiles.split(&space, &whole_tile, tile)?;
            if let Some(last) = accesses.last().filter(|_| last_box.as_ref() == Some(&in_tile)) {
                accesses.push(LocalAccess::moved(last, tile, tiles, &index));
                continue;
            }
            let pieces =
                in_tile.pieces().iter().map(|p| p.clone().tighten()?.without_redundant_cuts());
            let pieces = pieces.collect::<Result<Vec<_>>>()?;
            let supply = architecture.banks.constraints;
            // The address generator is enabled in one polyhedron. An output with several pieces, or
            // with too many constraints, gets their bounding box.
            let enabled = match &pieces[..] {
                [] => continue,
                [only] if array.role.is_input() || only.cuts().len() <= supply as usize => {
                    only.clone()
                }
                [first, ..] => Polyhedron::from_bounds((0..first.dimensions()).map(|x| {
                    pieces.iter().map(|p| p.bounds()[x]).fold(first.bounds()[x], Interval::hull)
                })),
            };
            let back = tiles.origin(tile.map(|k| -k));
            let index = index.iter().map(|x| x.translate(&back)).collect();
            let user =
                || format!("the bank for ({})", concrete.symbolic.tables.label(mapping.label));
            let mut layout = BankLayout::new(index, &in_tile, &enabled, architecture, &user)?;
            if let Some(ranges) = common_box(tiles, tile, &group, architecture)? {
                layout.axes = layout.index.iter().cloned().zip(ranges).collect();
                layout.by_iterators = false;
            }
            Capacity::new(Resource::BankConstraints, supply).check(enabled.cuts().len(), user)?;
            accesses.push(LocalAccess {
                mapping,
                tile,
                pe: tiles.grid.position(tile),
                direction: array.role.direction(),
                scan: address_generator(tiles, &pieces, &enabled, &layout.address(), architecture)?,
                placements: pieces
                    .iter()
                    .map(|p| layout.placement(mapping.array, array, p))
                    .collect(),
            });
            let is_box = matches!(in_tile.pieces(), [only] if only.cuts().is_empty());
            last_box = (is_box && group.is_empty()).then_some(in_tile);
        }
    }
    Ok(accesses)
}

/// The read and all others whose indices differ from its index only by constants. The list is empty
/// if there are no others, or if the architecture has no memory port.
fn shifted_reads<'a>(
    mapping: &'a Mapping,
    read: &AccessMapping,
    array: &Array,
    architecture: &Architecture,
) -> Vec<&'a AccessMapping> {
    if architecture.memory.is_none() || !array.role.is_input() {
        return Vec::new();
    }
    let iterators = mapping.scan_order.len();
    let is_shifted = |other: &&AccessMapping| {
        let mut pairs = other.index.iter().zip(&read.index);
        other.array == read.array
            && pairs.all(|(a, b)| a.coefficients[..iterators] == b.coefficients[..iterators])
    };
    let group: Vec<_> = mapping.accesses.iter().filter(is_shifted).collect();
    if group.len() > 1 { group } else { Vec::new() }
}

/// The box of the array that encloses what these reads reach in a tile. It is `None` unless it fits
/// a bank and has fewer words than the reads' separate boxes together.
fn common_box(
    tiles: &Tiles,
    tile: [i64; 2],
    reads: &[&AccessMapping],
    architecture: &Architecture,
) -> Result<Option<Vec<Interval>>> {
    let (concrete, mut boxes) = (tiles.concrete, Vec::new());
    for read in reads {
        let in_tile = tiles.split(&concrete.condition(read.space)?, &tiles.window(&[]), tile)?;
        let back = tiles.origin(tile.map(|k| -k));
        let ranges = read.index.iter().map(|x| in_tile.range(&concrete.affine(x).translate(&back)));
        boxes.extend(ranges.collect::<Result<Option<Vec<_>>>>()?.filter(|_| !in_tile.is_empty()));
    }
    let words =
        |ranges: &Vec<Interval>| ranges.iter().fold(1i64, |n, r| n.saturating_mul(r.count()));
    let apart = boxes.iter().map(words).fold(0, i64::saturating_add);
    let hull = boxes.into_iter().reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect());
    Ok(hull.filter(|hull| words(hull) < apart && words(hull) <= architecture.banks.depth.into()))
}

/// Estimates the words that cross the bus. It assumes that every access fills its bounding box, and
/// that tiles which read the same words share a bank.
pub fn estimated_words(tiles: &Tiles) -> Result<i64> {
    /// The words that it takes to configure one bank.
    const WORDS_PER_BANK: i64 = 30;
    let (concrete, mut words) = (tiles.concrete, 0i64);
    let whole = Polyhedron::from_extents(&concrete.extents);
    for mapping in &concrete.mapping.accesses {
        let index: Vec<_> = mapping.index.iter().map(|x| concrete.affine(x)).collect();
        for piece in concrete.condition(mapping.space)?.restrict(&whole)?.pieces() {
            let [rows, columns] = tiles.reached_by(piece);
            let in_tile = |x: usize| piece.bounds()[x].count().min(tiles.sizes[x]);
            let used =
                (0..whole.dimensions()).filter(|&x| index.iter().any(|f| f.coefficients[x] != 0));
            let values = |f: &Affine| {
                1 + f.variables().map(|(x, a)| a.abs() * (in_tile(x) - 1)).sum::<i64>()
            };
            let of_array = index.iter().map(values).fold(1, i64::saturating_mul);
            let in_bank = of_array.min(used.map(in_tile).product());
            let banks = |axis: usize, reach: Interval| match concrete.tiled()[axis] {
                Some(x) if index.iter().any(|f| f.coefficients[x] != 0) => reach.count(),
                _ => reach.count().min(1),
            };
            words += banks(0, rows) * banks(1, columns) * (in_bank + WORDS_PER_BANK);
        }
    }
    Ok(words)
}

fn address_generator(
    tiles: &Tiles,
    pieces: &[Polyhedron],
    domain: &Polyhedron,
    address: &Affine,
    architecture: &Architecture,
) -> Result<Scan> {
    let mut iterations = 0;
    for piece in pieces {
        iterations = iterations.max(tiles.scan.last_index(piece)? + 1);
    }
    let limits = tiles.scan.counter_limits(iterations, architecture)?;
    let dimensions = limits.into_iter().zip(domain.bounds().iter().rev());
    let dimensions =
        dimensions.map(|(last, b)| Dimension { last, low: b.low as u32, high: b.high as u32 });
    let enabled_box = Polyhedron::from_bounds(domain.bounds().iter().copied());
    let mut accumulators = smallvec![tiles.scan.accumulator(address, &pieces[0], architecture)?];
    for cut in domain.cuts() {
        accumulators.push(tiles.scan.accumulator(cut, &enabled_box, architecture)?);
    }
    Ok(Scan {
        delay: 0,
        iterations: check_time(iterations, architecture)?,
        initiation_interval: tiles.interval() as u32,
        dimensions: dimensions.collect(),
        accumulators,
    })
}

/// The contents of a bank, as a row-major box. The affine functions here take an iteration of the
/// tile.
struct BankLayout {
    index: Vec<Affine>,
    /// Per axis of the box, the coordinate and its range.
    axes: Vec<(Affine, Interval)>,
    /// Whether those coordinates are iterators, or else the array's indices.
    by_iterators: bool,
    dimensions: usize,
}

impl BankLayout {
    /// `domain` must contain the `iterations`, and have bounds that are as tight as they allow.
    fn new(
        index: Vec<Affine>,
        iterations: &Set,
        domain: &Polyhedron,
        architecture: &Architecture,
        user: &dyn Fn() -> String,
    ) -> Result<Self> {
        let dimensions = domain.dimensions();
        let range =
            |x: &Affine| Ok((x.clone(), iterations.range(x)?.unwrap_or(Interval::new(0, 0))));
        let of_array = index.iter().map(range).collect::<Result<Vec<_>>>()?;
        let used = (0..dimensions).filter(|&x| index.iter().any(|f| f.coefficients[x] != 0));
        let mut of_iterators: Vec<_> =
            used.map(|x| (Affine::variable(dimensions, x), domain.bounds()[x])).collect();
        if architecture.memory.is_some() {
            // The DMA moves contiguous rows, so the iterator with the shortest steps in the array
            // goes last.
            let steps = |x: &Affine| -> Vec<i64> {
                index.iter().map(|f| f.linear(&x.coefficients).abs()).collect()
            };
            of_iterators.sort_by_cached_key(|(x, _)| std::cmp::Reverse(steps(x)));
        }
        let words = |axes: &[(Affine, Interval)]| {
            axes.iter().fold(1i64, |n, (_, r)| n.saturating_mul(r.count()))
        };
        let by_iterators = words(&of_iterators) < words(&of_array);
        let axes = if by_iterators { of_iterators } else { of_array };
        Capacity::new(Resource::BankDepth, architecture.banks.depth)
            .check(words(&axes), user)
            .map_err(|error| error.or_else("use more PEs"))?;
        Ok(Self { index, axes, by_iterators, dimensions })
    }

    fn address(&self) -> Affine {
        let coordinates = self.axes.iter().map(|(x, range)| (x.plus(-range.low), range.count()));
        row_major(self.dimensions, coordinates)
    }

    /// Says which elements go to which addresses. An input's box is filled whole. Of an output's
    /// box, only the written elements are read back, since the others may belong to another PE.
    fn placement(&self, number: usize, array: &Array, domain: &Polyhedron) -> Placement {
        let back: Vector = domain.bounds().iter().map(|bound| -bound.low).collect();
        let mut placement = Placement {
            array: number,
            direction: array.role.direction(),
            bank: 0,
            extents: domain.bounds().iter().map(|bound| bound.count()).collect(),
            constraints: domain.cuts().iter().map(|cut| cut.translate(&back)).collect(),
            address: self.address().translate(&back),
            index: self.index.iter().map(|x| x.translate(&back)).collect(),
        };
        if array.role.is_input() && self.by_iterators {
            // An iterator that the index does not use would only send the same words again.
            for (x, extent) in placement.extents.iter_mut().enumerate() {
                *extent =
                    if self.index.iter().all(|f| f.coefficients[x] == 0) { 1 } else { *extent };
            }
            let limits = placement.index.iter().zip(&array.shape);
            let limits = limits.flat_map(|(x, extent)| [x.clone(), x.times(-1).plus(extent - 1)]);
            // The box must stay within the array. If the domain is a box itself, every point of it
            // is an iteration, and so is in range already.
            placement.constraints = limits.filter(|_| !domain.cuts().is_empty()).collect();
        } else if array.role.is_input() {
            let rank = self.axes.len();
            let coordinate = |axis: usize| Affine::variable(rank, axis);
            placement.extents = self.axes.iter().map(|(_, range)| range.count()).collect();
            placement.constraints.clear();
            placement.address =
                row_major(rank, (0..rank).map(|x| (coordinate(x), placement.extents[x])));
            placement.index = (0..rank).map(|x| coordinate(x).plus(self.axes[x].1.low)).collect();
        }
        placement
    }
}

/// The position in a box, from each coordinate and its extent.
fn row_major(dimensions: usize, coordinates: impl Iterator<Item = (Affine, i64)>) -> Affine {
    coordinates
        .fold(Affine::constant(dimensions, 0), |outer, (x, extent)| x.add_scaled(&outer, extent))
}
