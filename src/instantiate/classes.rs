//! Processor classes: the sets of PEs whose specialized syntax trees are equal.
//!
//! A constraint holds in all of a tile, in none of it, or cuts it at one place. That
//! partitions the tiles into a few cells without visiting them. One tile stands for
//! each cell, and cells whose trees come out equal are joined.

use super::tiles::Tiles;
use super::tree::{Domain, LeafKey, concrete_tree};
use crate::config::PeMask;
use crate::error::Result;
use crate::poly::{Affine, Interval, Polyhedron, Set};
use crate::symbolic::intern;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

pub struct ProcessorClass {
    /// Polyhedra of (row, column).
    cells: Vec<Polyhedron>,
    /// The specialized tree: each fragment, and which of the `sets` has its iterations of the tile.
    pub leaves: Vec<(LeafKey, usize)>,
    pub sets: Rc<[Set]>,
}

pub fn processor_classes(tiles: &Tiles) -> Result<Vec<ProcessorClass>> {
    let tree = concrete_tree(tiles)?;
    let partings: Vec<_> = tree.domains.iter().map(|domain| partings(tiles, domain)).collect();
    // Most domains vary along one axis or none, and so are the same in many cells.
    let varies =
        |gains: &Vec<Parting>| [0, 1].map(|x| gains.iter().any(|p| p.gain.coefficients[x] != 0));
    let varies: Vec<_> = partings.iter().map(varies).collect();
    let (mut sets, mut known) = (Vec::new(), BTreeMap::new());
    // The cells of each class, and per domain which of the `sets` it has.
    let mut classes: Vec<(Vec<Polyhedron>, Vec<usize>)> = Vec::new();
    'cells: for cell in cells(tiles, partings.iter().flatten().collect())? {
        let tile = cell.extreme_point(0..2, 1)?;
        let specialize = |(number, domain): (usize, &Domain)| {
            let tile = [0, 1].map(|x| if varies[number][x] { tile[x] } else { 0 });
            if let Some(&set) = known.get(&(number, tile)) {
                return Ok(set);
            }
            let mut iterations = Set::default();
            for (set, window) in domain {
                iterations.absorb(tiles.split(set, window, tile)?);
            }
            let set = intern(&mut sets, iterations.coalesce());
            known.insert((number, tile), set);
            Ok(set)
        };
        let own = tree.domains.iter().enumerate().map(specialize).collect::<Result<Vec<_>>>()?;
        for (cells, other) in &mut classes {
            if are_same(&own, other, &sets)? {
                cells.push(cell);
                continue 'cells;
            }
        }
        classes.push((vec![cell], own));
    }
    let sets: Rc<[Set]> = sets.into();
    let class = |(cells, own): (Vec<Polyhedron>, Vec<usize>)| {
        let leaves = tree.leaves.iter().map(|&(key, domain)| (key, own[domain]));
        let leaves = leaves.filter(|&(_, set)| !sets[set].is_empty()).collect();
        ProcessorClass { cells, leaves, sets: Rc::clone(&sets) }
    };
    Ok(classes.into_iter().map(class).collect())
}

fn are_same(mine: &[usize], others: &[usize], sets: &[Set]) -> Result<bool> {
    let pairs =
        || mine.iter().zip(others).filter(|(a, b)| a != b).map(|(&a, &b)| (&sets[a], &sets[b]));
    if pairs().any(|(mine, other)| mine.is_empty() != other.is_empty()) {
        return Ok(false);
    }
    for (mine, other) in pairs() {
        if !mine.same_points(other)? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl ProcessorClass {
    /// Cycles from the first tile's start to that of this class's last.
    pub fn last_start(&self, tiles: &Tiles) -> Result<i64> {
        let earliness = Affine { coefficients: tiles.skew[..].into(), constant: 0 }.times(-1);
        self.cells.iter().try_fold(0, |last, cell| Ok(last.max(-cell.minimum(&earliness)?)))
    }

    pub fn masks(&self) -> Result<Vec<PeMask>> {
        let ends = |interval: Interval| [interval.low, interval.high];
        let mut columns_by_rows: BTreeMap<u32, u32> = BTreeMap::new();
        for cell in &self.cells {
            // A slanted cell takes one mask per row.
            let rows = cell.bounds()[0];
            let strips: Vec<Interval> = match cell.cuts() {
                [] => vec![rows],
                _ => (rows.low..=rows.high).map(|row| Interval::new(row, row)).collect(),
            };
            for rows in strips {
                if let Some(strip) = cell.clone().within(0, rows).tidy()? {
                    let mask = PeMask::rectangle(ends(rows), ends(strip.tighten()?.bounds()[1]));
                    *columns_by_rows.entry(mask.rows).or_default() |= mask.columns;
                }
            }
        }
        let mut rows_by_columns: BTreeMap<u32, u32> = BTreeMap::new();
        for (rows, columns) in columns_by_rows {
            *rows_by_columns.entry(columns).or_default() |= rows;
        }
        Ok(rows_by_columns.into_iter().map(|(columns, rows)| PeMask { rows, columns }).collect())
    }
}

/// A constraint that does not act alike in all tiles.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Parting {
    /// What it gains by moving to another tile, as a function of (row, column).
    gain: Affine,
    /// Its values in the first tile.
    values: Interval,
}

fn partings(tiles: &Tiles, domain: &Domain) -> Vec<Parting> {
    let (tiled, mut found) = (tiles.concrete.tiled(), Vec::new());
    let mut add = |gains: [i64; 2], values: Interval| {
        let least_gain: i64 =
            (0..2).map(|x| gains[x].min(0) * (i64::from(tiles.counts[x]) - 1)).sum();
        if gains != [0, 0] && least_gain + values.low < 0 {
            found.push(Parting {
                gain: Affine { coefficients: gains[..].into(), constant: 0 },
                values,
            });
        }
    };
    for piece in domain.iter().flat_map(|(set, _)| set.pieces()) {
        for (axis, x) in tiled.into_iter().enumerate().filter_map(|(axis, x)| Some((axis, x?))) {
            let (Interval { low, high }, size) = (piece.bounds()[x], tiles.sizes[x]);
            let along = |gain: i64| [0, 1].map(|other| gain * i64::from(other == axis));
            if low != i64::MIN {
                add(along(size), Interval::new(-low, size - 1 - low));
            }
            if high != i64::MAX {
                add(along(-size), Interval::new(high - (size - 1), high));
            }
        }
        for cut in piece.cuts() {
            let reaches =
                || cut.coefficients.iter().zip(&tiles.sizes).map(|(a, size)| a * (size - 1));
            let [low, high] =
                [i64::min, i64::max].map(|end| reaches().map(|r| end(r, 0)).sum::<i64>());
            let gains = tiled.map(|x| x.map_or(0, |x| cut.coefficients[x] * tiles.sizes[x]));
            add(gains, Interval::new(cut.constant + low, cut.constant + high));
        }
    }
    found
}

/// Polyhedra of tiles, within each of which every constraint of the tree acts alike.
fn cells(tiles: &Tiles, partings: BTreeSet<&Parting>) -> Result<Vec<Polyhedron>> {
    let mut cells = vec![Polyhedron::from_extents(&tiles.counts.map(i64::from))];
    for &Parting { ref gain, values: Interval { low, high } } in partings {
        // Where it gains less than the first it fails in all of a tile, and from the second on it holds.
        let (cuts_from, holds_from) = (-high, -low);
        for mut rest in std::mem::take(&mut cells) {
            loop {
                let Interval { low: least, high: most } = rest.range(gain)?;
                let next = if least < cuts_from { cuts_from } else { least + 1 };
                if least >= holds_from || most < next {
                    break cells.push(rest);
                }
                let beyond = gain.plus(-next);
                cells.extend(rest.clone().with(beyond.complement()).tidy()?);
                rest = rest.with(beyond);
            }
        }
    }
    cells.sort_unstable();
    Ok(cells)
}
