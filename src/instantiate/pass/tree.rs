//! The concrete syntax tree: each fragment of an instruction, and the iterations that have it.

use super::tiles::Tiles;
use crate::arch::isa::{Axis, Destination, Opcode, OperandSource};
use crate::artifact::symbolic::{ConditionSpace, Operand, Queues, intern};
use crate::base::error::Result;
use crate::poly::{Polyhedron, Set};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fragment {
    Opcode(Opcode),
    Source(usize, OperandSource),
    Immediate(u32),
    Destination(Destination),
}

/// Identifies a leaf of the concrete tree. Symbolic leaves with the same key are merged into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LeafKey {
    pub unit: usize,
    pub offset: u32,
    pub fragment: Fragment,
}

/// A window of a tile, and the set over the whole iteration space that applies to it.
pub type TilePart = (Polyhedron, Set);

/// The iterations that have a leaf: the union of the [`TilePart`]s at these positions.
pub type Domain = SmallVec<[usize; 4]>;

/// Many leaves have the same domain, so each of those is stored and specialized once.
pub struct ConcreteTree {
    pub leaves: Vec<(LeafKey, usize)>,
    pub domains: Vec<Domain>,
    pub parts: Vec<TilePart>,
}

/// What a part of a domain is made from: the spaces of an instruction and of its leaf, and
/// whether that leaf is a destination.
type Recipe<'a> = (&'a ConditionSpace, &'a ConditionSpace, bool);

pub fn concrete_tree(tiles: &Tiles) -> Result<ConcreteTree> {
    let queues = Queues::of(&tiles.concrete.symbolic.architecture);
    // List every fragment with its recipe. Equal recipes are stored once.
    let (mut recipes, mut parts) = (Vec::<Recipe>::with_capacity(32), Vec::with_capacity(64));
    for (unit, nodes) in tiles.concrete.mapping.tree.iter().enumerate() {
        for node in nodes {
            let mut add = |fragment: Fragment, space| {
                let recipe = (&node.space, space, matches!(fragment, Fragment::Destination(_)));
                parts.push((
                    LeafKey { unit, offset: node.offset, fragment },
                    intern(&mut recipes, recipe),
                ));
            };
            add(Fragment::Opcode(node.opcode), &node.space);
            for (position, leaves) in node.sources.iter().enumerate() {
                for leaf in leaves {
                    let (source, word) = source(tiles, leaf.fragment);
                    add(Fragment::Source(position, queues.source(source)), &leaf.space);
                    if source == OperandSource::Immediate {
                        add(Fragment::Immediate(word), &leaf.space);
                    }
                }
            }
            for leaf in &node.destinations {
                add(Fragment::Destination(queues.destination(leaf.fragment)), &leaf.space);
            }
        }
    }
    // Concretize each condition once.
    let (mut ids, mut conditions) = (Vec::with_capacity(16), Vec::with_capacity(16));
    for id in recipes.iter().flat_map(|(node, leaf, _)| [node.condition, leaf.condition]) {
        if intern(&mut ids, id) == conditions.len() {
            conditions.push(tiles.concrete.condition(id)?);
        }
    }
    // Build the part that each recipe describes.
    let mut distinct = Vec::with_capacity(recipes.len());
    let build_part = |&(node, leaf, is_destination): &Recipe| {
        let [whole, of_leaf] =
            [node, leaf].map(|space| &conditions[intern(&mut ids, space.condition)]);
        let set = if is_destination && leaf.borders.iter().any(|border| border.crosses) {
            whole.intersect(&spill_over(tiles, of_leaf.clone(), leaf)?)?
        } else if node.condition == leaf.condition {
            whole.clone()
        } else {
            whole.intersect(of_leaf)?
        };
        let borders: SmallVec<[_; 8]> = node.borders.iter().chain(&leaf.borders).copied().collect();
        Ok(intern(&mut distinct, (tiles.window(&borders), set)))
    };
    let part_of_recipe = recipes.iter().map(build_part).collect::<Result<Vec<_>>>()?;
    // Merge the leaves that have the same key. Their parts together are the domain.
    parts.sort_by_key(|&(key, _)| key);
    let mut domains = Vec::<Domain>::with_capacity(distinct.len());
    let leaves = parts.chunk_by(|a, b| a.0 == b.0).map(|leaf| {
        (
            leaf[0].0,
            intern(&mut domains, leaf.iter().map(|&(_, recipe)| part_of_recipe[recipe]).collect()),
        )
    });
    let leaves = leaves.collect();
    Ok(ConcreteTree { leaves, domains, parts: distinct })
}

/// How an instruction reads an operand, and the immediate that this takes.
fn source(tiles: &Tiles, operand: Operand) -> (OperandSource, u32) {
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
                return (OperandSource::Origin(axis), 0);
            }
            Some(concrete.corner[concrete.variable(iterator)] as u32)
        }
    };
    word.filter(|&word| word != 0)
        .map_or((OperandSource::Zero, 0), |word| (OperandSource::Immediate, word))
}

/// Widens the iterations that write to a channel, so that the last tile writes to it as the others
/// do and can share their program. Its output register is not connected, and drops the words.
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
