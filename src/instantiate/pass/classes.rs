//! Processor classes: the sets of PEs whose specialized syntax trees are equal.
//!
//! A constraint holds in all of a tile, in none of it, or cuts it at one place. That
//! partitions the tiles into a few cells without visiting them. One tile stands for
//! each cell, and cells whose trees come out equal are joined.
//!
//! With `0 <= i < 16` in three tiles of 6, the constraint `i <= 15` holds in all of tiles 0 and 1
//! and cuts tile 2, and `i >= 1` cuts tile 0. So there are three cells. The first two are joined
//! if their PEs read the first word from the same register, be it a bank's or a neighbour's.

use super::grid::{Tile, TileGrid};
use super::tiles::Tiles;
use super::tree::{ConcreteTree, LeafKey, concrete_tree};
use crate::artifact::config::PeMask;
use crate::artifact::symbolic::intern;
use crate::base::error::Result;
use crate::poly::{Affine, Interval, Parting, Polyhedron, Set};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::rc::Rc;

pub struct ProcessorClass {
    /// Polyhedra of (row, column).
    cells: Vec<Polyhedron>,
    /// The specialized tree. Each fragment comes with the position in `sets` of the tile's
    /// iterations that have it.
    pub leaves: Vec<(LeafKey, usize)>,
    pub sets: Rc<[Set]>,
}

const AXES: [usize; 2] = [0, 1];

/// Cells that have the same specialized tree.
struct DraftClass {
    cells: Vec<Polyhedron>,
    /// For each domain of the tree, the position of its specialized form in the specializer's
    /// `sets`.
    sets: Vec<usize>,
}

pub fn processor_classes(tiles: &Tiles) -> Result<Vec<ProcessorClass>> {
    let tree = concrete_tree(tiles)?;
    let mut partings = Vec::new();
    let varies: Vec<_> =
        tree.parts.iter().map(|(_, set)| add_partings(tiles, set, &mut partings)).collect();
    let mut specializer = Specializer::new(tiles, &tree, &varies);

    // Each cell's first tile stands for it. The cell joins the first class with an equal tree.
    let mut drafts: Vec<DraftClass> = Vec::new();
    for cell in cells(tiles, partings)? {
        let first = cell.extreme_point(0..2, 1)?;
        let sets = specializer.all_domains([first[0], first[1]])?;
        match specializer.find_equal(&sets, &drafts)? {
            Some(class) => drafts[class].cells.push(cell),
            None => drafts.push(DraftClass { cells: vec![cell], sets }),
        }
    }

    // A class keeps the leaves that some iteration of its tiles has.
    let sets: Rc<[Set]> = specializer.sets.into();
    let class = |draft: DraftClass| {
        let leaves = tree.leaves.iter().map(|&(key, domain)| (key, draft.sets[domain]));
        let leaves = leaves.filter(|&(_, set)| !sets[set].is_empty()).collect();
        ProcessorClass { cells: draft.cells, leaves, sets: Rc::clone(&sets) }
    };
    Ok(drafts.into_iter().map(class).collect())
}

/// Cuts the tree's domains down to single tiles.
///
/// Most domains vary along one axis or none, and so are the same in many cells. Each distinct
/// result is computed once, and known by its position in `sets`.
struct Specializer<'a> {
    tiles: &'a Tiles<'a>,
    tree: &'a ConcreteTree,
    /// For each domain and axis, whether the domain differs between the tiles along that axis.
    varies: Vec<[bool; 2]>,
    sets: Vec<Set>,
    /// For each domain, the tiles for which it has been specialized, each with its position in
    /// `sets`.
    known: Vec<SmallVec<[(Tile, usize); 4]>>,
}

impl<'a> Specializer<'a> {
    /// `of_parts` says, for each part of the tree and each axis, whether the part varies along that
    /// axis.
    fn new(tiles: &'a Tiles, tree: &'a ConcreteTree, of_parts: &[[bool; 2]]) -> Self {
        let varies =
            |parts: &[usize]| AXES.map(|axis| parts.iter().any(|&part| of_parts[part][axis]));
        let varies = tree.domains.iter().map(|parts| varies(parts)).collect();
        let known = tree.domains.iter().map(|_| SmallVec::new()).collect();
        Self { tiles, tree, varies, sets: Vec::with_capacity(2 * tree.domains.len()), known }
    }

    fn all_domains(&mut self, tile: Tile) -> Result<Vec<usize>> {
        let mut sets = Vec::with_capacity(self.varies.len());
        for domain in 0..self.varies.len() {
            sets.push(self.specialize(domain, tile)?);
        }
        Ok(sets)
    }

    fn specialize(&mut self, domain: usize, tile: Tile) -> Result<usize> {
        // Along an axis that makes no difference, the first tile stands for all.
        let tile = AXES.map(|axis| if self.varies[domain][axis] { tile[axis] } else { 0 });
        if let Some(&(_, set)) = self.known[domain].iter().find(|known| known.0 == tile) {
            return Ok(set);
        }
        let mut iterations = Set::default();
        for (window, set) in self.tree.domains[domain].iter().map(|&part| &self.tree.parts[part]) {
            iterations.absorb(self.tiles.split(set, window, tile)?);
        }
        let set = intern(&mut self.sets, iterations.coalesce());
        self.known[domain].push((tile, set));
        Ok(set)
    }

    /// The first of `drafts` in which every domain has the same points as in `sets`.
    fn find_equal(&self, sets: &[usize], drafts: &[DraftClass]) -> Result<Option<usize>> {
        for (class, draft) in drafts.iter().enumerate() {
            if self.are_equal(sets, &draft.sets)? {
                return Ok(Some(class));
            }
        }
        Ok(None)
    }

    fn are_equal(&self, sets: &[usize], other: &[usize]) -> Result<bool> {
        // Sets that are written differently can still have the same points.
        let differing = sets.iter().zip(other).filter(|(a, b)| a != b);
        let differing = differing.map(|(&a, &b)| (&self.sets[a], &self.sets[b]));
        // This cheap test tells most trees apart.
        if differing.clone().any(|(a, b)| a.is_empty() != b.is_empty()) {
            return Ok(false);
        }
        for (a, b) in differing {
            if !a.same_points(b)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl ProcessorClass {
    /// Cycles from the first tile's start to that of this class's last.
    pub fn last_start(&self, tiles: &Tiles) -> Result<i64> {
        let earliness = Affine { coefficients: tiles.skew[..].into(), constant: 0 }.times(-1);
        let mut last = 0;
        for cell in &self.cells {
            last = last.max(-cell.minimum(&earliness)?);
        }
        Ok(last)
    }

    /// Its PEs, as few products of a set of rows and a set of columns.
    pub fn masks(&self, grid: TileGrid) -> Result<SmallVec<[PeMask; 2]>> {
        // Rectangles that have the same rows are joined.
        let mut columns_by_rows: BTreeMap<u32, u32> = BTreeMap::new();
        for cell in &self.cells {
            // A non-rectangular cell takes one mask per row.
            let rows = cell.bounds()[0];
            let strips: Vec<Interval> = match cell.cuts() {
                [] => vec![rows],
                _ => (rows.low..=rows.high).map(|row| Interval::new(row, row)).collect(),
            };
            for rows in strips {
                if let Some(strip) = cell.clone().within(0, rows).tidy()? {
                    for mask in grid.masks(rows, strip.tighten()?.bounds()[1]) {
                        *columns_by_rows.entry(mask.rows).or_default() |= mask.columns;
                    }
                }
            }
        }
        // Then those that have the same columns.
        let mut rows_by_columns: BTreeMap<u32, u32> = BTreeMap::new();
        for (rows, columns) in columns_by_rows {
            *rows_by_columns.entry(columns).or_default() |= rows;
        }
        Ok(rows_by_columns.into_iter().map(|(columns, rows)| PeMask { rows, columns }).collect())
    }
}

/// Whether a constraint tells tiles apart. It takes `values` in the first tile, and `gains` is what
/// is added to those from one row of tiles to the next, and from one column to the next. The result
/// is false if the constraint is the same in all tiles, or holds everywhere in all of them.
fn is_parting(tiles: &Tiles, gains: [i64; 2], values: Interval) -> bool {
    let loss = |axis: usize| gains[axis].min(0) * (i64::from(tiles.counts[axis]) - 1);
    let least = values.low + loss(0) + loss(1);
    gains != [0, 0] && least < 0
}

/// Adds to `all` the constraints of a set that tell tiles apart, unless they are there already.
/// Returns for each axis whether the set varies along it.
fn add_partings(tiles: &Tiles, set: &Set, all: &mut Vec<Parting>) -> [bool; 2] {
    let (tiled, mut varies) = (tiles.concrete.tiled(), [false; 2]);
    let mut add = |gains: [i64; 2], values: Interval| {
        if is_parting(tiles, gains, values) {
            varies = AXES.map(|axis| varies[axis] || gains[axis] != 0);
            if !all
                .iter()
                .any(|known| known.values == values && known.gain.coefficients[..] == gains)
            {
                all.push(Parting {
                    gain: Affine { coefficients: gains[..].into(), constant: 0 },
                    values,
                });
            }
        }
    };
    for piece in set.pieces() {
        // The bounds of a tiled iterator `x`, which goes from 0 to `size - 1` in the first tile.
        for axis in AXES {
            let Some(x) = tiled[axis] else { continue };
            let Interval { low, high } = piece.bounds()[x];
            let size = tiles.sizes[x];
            let along = |gain: i64| AXES.map(|other| if other == axis { gain } else { 0 });
            // x - low >= 0
            if low != i64::MIN {
                let values = Interval::new(-low, size - 1 - low);
                add(along(size), values);
            }
            // high - x >= 0
            if high != i64::MAX {
                let values = Interval::new(high - (size - 1), high);
                add(along(-size), values);
            }
        }
        // The constraints on several iterators.
        for cut in piece.cuts() {
            let mut values = Interval::new(cut.constant, cut.constant);
            for (factor, size) in cut.coefficients.iter().zip(&tiles.sizes) {
                let across_tile = factor * (size - 1);
                values.low += across_tile.min(0);
                values.high += across_tile.max(0);
            }
            let gains = tiled.map(|x| x.map_or(0, |x| cut.coefficients[x] * tiles.sizes[x]));
            add(gains, values);
        }
    }
    varies
}

/// Polyhedra of tiles, within each of which every constraint of the tree acts alike.
fn cells(tiles: &Tiles, mut partings: Vec<Parting>) -> Result<Vec<Polyhedron>> {
    partings.sort_unstable();
    // Constraints that vary along only one axis cut the grid of tiles into strips, which cross in
    // rectangles. The other constraints then cut those rectangles.
    let whole = Polyhedron::from_extents(&tiles.counts.map(i64::from));
    let is_along = |parting: &Parting, axis: usize| parting.gain.coefficients[1 - axis] == 0;
    let [rows, columns] = AXES.map(|axis| {
        let mut along_axis = partings.iter().filter(|parting| is_along(parting, axis));
        along_axis.try_fold(vec![whole.clone()], |strips, parting| parting.slice(strips))
    });
    let (rows, columns) = (rows?, columns?);
    let mut cells = Vec::with_capacity(rows.len() * columns.len());
    rows.iter().for_each(|row| cells.extend(columns.iter().map(|column| row.intersect(column))));
    for parting in partings.iter().filter(|parting| !is_along(parting, 0) && !is_along(parting, 1))
    {
        cells = parting.slice(cells)?;
    }
    cells.sort_unstable();
    Ok(cells)
}
