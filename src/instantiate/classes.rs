//! Processor classes: the sets of PEs whose specialized syntax trees are equal.
//!
//! A constraint holds in all of a tile, in none of it, or cuts it at one place. That
//! partitions the tiles into a few cells without visiting them. One tile stands for
//! each cell, and cells whose trees come out equal are joined.

use super::tiles::Tiles;
use crate::arch::isa::{Axis, Destination, Opcode, Source};
use crate::config::PeMask;
use crate::error::Result;
use crate::poly::{Affine, Interval, Polyhedron, Set};
use crate::symbolic::{ConditionId, ConditionSpace, Operand, intern};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fragment {
    Opcode(Opcode),
    Source(usize, Source),
    Immediate(u32),
    Destination(Destination),
}

/// Leaves of the syntax tree with the same key have become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LeafKey {
    pub unit: usize,
    pub offset: u32,
    pub fragment: Fragment,
}

pub struct ProcessorClass {
    /// Polyhedra of (row, column).
    cells: Vec<Polyhedron>,
    /// The specialized tree: each fragment, and which of the `sets` has its iterations of the tile.
    pub leaves: Vec<(LeafKey, usize)>,
    pub sets: Vec<Set>,
}

/// Sets over the whole iteration space, each with the part of a tile that it applies to.
type Domain = Vec<(Set, Polyhedron)>;

/// Many leaves have the same domain, so each of those is stored and specialized once.
struct ConcreteTree {
    leaves: Vec<(LeafKey, usize)>,
    domains: Vec<Domain>,
}

pub fn processor_classes(tiles: &Tiles) -> Result<Vec<ProcessorClass>> {
    let tree = concrete_tree(tiles)?;
    // The cells of each class, and its iterations per domain.
    let mut classes: Vec<(Vec<Polyhedron>, Vec<Set>)> = Vec::new();
    'cells: for cell in cells(tiles, &tree)? {
        let tile = cell.extreme_point(0..2, 1)?;
        let specialize = |domain: &Domain| {
            let mut iterations = Set::default();
            for (set, window) in domain {
                iterations.absorb(tiles.split(set, window, [tile[0], tile[1]])?);
            }
            Ok(iterations.coalesce())
        };
        let own = tree.domains.iter().map(specialize).collect::<Result<Vec<_>>>()?;
        for (cells, other) in &mut classes {
            if are_same(&own, other)? {
                cells.push(cell);
                continue 'cells;
            }
        }
        classes.push((vec![cell], own));
    }
    let class = |(cells, sets): (Vec<Polyhedron>, Vec<Set>)| {
        let present = tree.leaves.iter().filter(|(_, domain)| !sets[*domain].is_empty());
        ProcessorClass { cells, leaves: present.copied().collect(), sets }
    };
    Ok(classes.into_iter().map(class).collect())
}

fn are_same(mine: &[Set], others: &[Set]) -> Result<bool> {
    let pairs = || mine.iter().zip(others);
    if pairs().any(|(mine, other)| mine.is_empty() != other.is_empty()) {
        return Ok(false);
    }
    for (mine, other) in pairs() {
        if mine != other && !mine.same_points(other)? {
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

fn concrete_tree(tiles: &Tiles) -> Result<ConcreteTree> {
    let mut conditions: BTreeMap<ConditionId, Set> = BTreeMap::new();
    let mut condition = |id: ConditionId| -> Result<Set> {
        Ok(match conditions.entry(id) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => new.insert(tiles.concrete.condition(id)?).clone(),
        })
    };
    let mut tree = BTreeMap::<LeafKey, Domain>::new();
    for (unit, nodes) in tiles.concrete.mapping.tree.iter().enumerate() {
        for node in nodes {
            let (domain, window) =
                (condition(node.space.condition)?, tiles.window(&node.space.borders));
            let mut add = |fragment: Fragment, set: &Set, space: &ConditionSpace| -> Result<()> {
                let part =
                    (domain.intersect(set)?, window.intersect(&tiles.window(&space.borders)));
                tree.entry(LeafKey { unit, offset: node.offset, fragment }).or_default().push(part);
                Ok(())
            };
            add(Fragment::Opcode(node.opcode), &Set::universe(tiles.sizes.len()), &node.space)?;
            for (position, leaves) in node.sources.iter().enumerate() {
                for leaf in leaves {
                    let (set, (source, word)) =
                        (condition(leaf.space.condition)?, source(tiles, leaf.fragment));
                    add(Fragment::Source(position, source), &set, &leaf.space)?;
                    if source == Source::Immediate {
                        add(Fragment::Immediate(word), &set, &leaf.space)?;
                    }
                }
            }
            for leaf in &node.destinations {
                let set = spill_over(tiles, condition(leaf.space.condition)?, &leaf.space)?;
                add(Fragment::Destination(leaf.fragment), &set, &leaf.space)?;
            }
        }
    }
    let mut domains = Vec::new();
    let leaves =
        tree.into_iter().map(|(key, domain)| (key, intern(&mut domains, domain))).collect();
    Ok(ConcreteTree { leaves, domains })
}

/// How an instruction reads an operand, and the immediate that this takes.
fn source(tiles: &Tiles, operand: Operand) -> (Source, u32) {
    let concrete = tiles.concrete;
    let word = match operand {
        Operand::Register(source) => return (source, 0),
        Operand::Constant(id) => {
            concrete.symbolic.tables.constant(id).evaluate(concrete.parameters)
        }
        Operand::TileStart(iterator) => {
            let is_spread = |axis: &Axis| {
                concrete.mapping.tiled[*axis as usize] == Some(iterator)
                    && tiles.counts[*axis as usize] > 1
            };
            if let Some(axis) = Axis::BOTH.into_iter().find(is_spread) {
                return (Source::Origin(axis), 0);
            }
            Some(concrete.corner[concrete.variable(iterator)] as u32)
        }
    };
    word.filter(|&word| word != 0).map_or((Source::Zero, 0), |word| (Source::Immediate, word))
}

/// Lets the last tile write to a channel as the others do, so that it can share their
/// program. Its output register is not connected, and drops the words.
fn spill_over(tiles: &Tiles, mut wanted: Set, space: &ConditionSpace) -> Result<Set> {
    for border in space.borders.iter().filter(|border| border.crosses) {
        let x = tiles.concrete.variable(border.iterator);
        let (extent, reach) = (tiles.concrete.extents[x], border.distance.abs());
        if extent == tiles.sizes[x] || reach > tiles.sizes[x] {
            continue;
        }
        wanted = Set::new(wanted.pieces().iter().map(|piece| {
            let mut bound = piece.bounds()[x];
            if border.distance < 0
                && extent % tiles.sizes[x] == 0
                && bound.high >= extent - 1 - reach
            {
                bound.high = i64::MAX;
            } else if border.distance > 0 && bound.low <= reach {
                bound.low = i64::MIN;
            }
            piece.clone().rebound(x, bound)
        }))?;
    }
    Ok(wanted)
}

/// Polyhedra of tiles, within each of which every constraint of the tree acts alike.
fn cells(tiles: &Tiles, tree: &ConcreteTree) -> Result<Vec<Polyhedron>> {
    let pieces = tree.domains.iter().flatten().flat_map(|(set, _)| set.pieces());
    let all_tiles = Polyhedron::from_extents(&tiles.counts.map(i64::from));
    let (whole_tile, steps) = (tiles.window(&[]), [[1, 0], [0, 1]].map(|k| tiles.origin(k)));
    // Bounds that all tiles meet part nothing, and nor do those on iterators that are not tiled.
    let tiled = tiles.concrete.tiled();
    let mut constraints = BTreeSet::new();
    for piece in pieces {
        let mut piece = piece.clone();
        for (x, size) in tiles.sizes.iter().enumerate() {
            let (Interval { low, high }, axis) =
                (piece.bounds()[x], tiled.iter().position(|t| *t == Some(x)));
            let end = axis.map(|axis| size * i64::from(tiles.counts[axis]) - 1);
            let low = if end.is_some() && low > 0 { low } else { i64::MIN };
            let high = if end.is_some_and(|end| high < end) { high } else { i64::MAX };
            piece = piece.rebound(x, Interval::new(low, high));
        }
        constraints.extend(piece.constraints());
    }
    let mut cells = vec![all_tiles];
    for constraint in constraints {
        // What the constraint gains by moving to another tile.
        let coefficients = steps.iter().map(|step| constraint.linear(step));
        let gain = Affine { coefficients: coefficients.collect(), constant: 0 };
        if gain.is_constant() {
            continue;
        }
        let Interval { low, high } = whole_tile.range(&constraint)?;
        let (holds, fails) = (gain.plus(low), gain.plus(high).complement());
        for cell in std::mem::take(&mut cells) {
            cells.extend(cell.clone().with(holds.clone()).tidy()?);
            cells.extend(cell.clone().with(fails.clone()).tidy()?);
            let mut cut = cell.with(holds.complement()).with(fails.complement());
            while !cut.is_empty()? {
                let beyond = gain.plus(-cut.minimum(&gain)? - 1);
                cells.extend(cut.clone().with(beyond.complement()).tidy()?);
                cut = cut.with(beyond);
            }
        }
    }
    cells.sort_unstable();
    Ok(cells)
}
