//! The concrete syntax tree: each fragment of an instruction, and the iterations that have it.

use super::tiles::Tiles;
use crate::arch::isa::{Axis, Destination, Opcode, OperandSource};
use crate::artifact::symbolic::{
    Border, Borders, ConditionId, ConstantId, InstructionNode, Location, Operand, intern,
};
use crate::base::error::Result;
use crate::poly::{Polyhedron, Set};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fragment {
    Opcode(Opcode),
    Source(usize, OperandSource),
    Immediate(u32),
    /// The immediate is this relocatable constant, and is left at 0.
    Relocation(ConstantId),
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

/// What a part of a domain is made from.
#[derive(PartialEq)]
struct Recipe {
    /// The conditions of the instruction and of its leaf.
    conditions: [ConditionId; 2],
    instruction_border: Option<Border>,
    /// The part of the tile in which the leaf uses this one of its registers.
    borders: Borders,
    /// Whether the leaf writes an output register that leads to no bank, and so may [`spill_over`].
    is_channel_output: bool,
}

pub fn concrete_tree(tiles: &Tiles) -> Result<ConcreteTree> {
    let mapping = tiles.concrete.mapping;
    let to_banks =
        mapping.tree.iter().flatten().flat_map(InstructionNode::writes).fold(0u64, |mask, to| {
            match to {
                Location::Port(store) => mask | 1 << mapping.accesses[store].register,
                _ => mask,
            }
        });
    // List every fragment with its recipe. Equal recipes are stored once.
    let (mut recipes, mut parts) = (Vec::<Recipe>::with_capacity(32), Vec::with_capacity(64));
    for (unit, nodes) in mapping.tree.iter().enumerate() {
        for node in nodes {
            let mut add = |fragment: Fragment, condition: ConditionId, borders: Borders| {
                let recipe = Recipe {
                    conditions: [node.condition, condition],
                    instruction_border: node.border,
                    borders,
                    is_channel_output: matches!(fragment, Fragment::Destination(Destination::Output(register)) if to_banks & (1 << register) == 0),
                };
                let key = LeafKey { unit, offset: node.offset, fragment };
                parts.push((key, intern(&mut recipes, recipe)));
            };
            add(Fragment::Opcode(node.opcode), node.condition, Borders::new());
            for (position, leaves) in node.sources.iter().enumerate() {
                for leaf in leaves {
                    let (source, immediate) = match leaf.fragment {
                        Operand::Read(location) => {
                            for (source, borders) in mapping.sources(location) {
                                add(Fragment::Source(position, source), leaf.condition, borders);
                            }
                            continue;
                        }
                        Operand::Constant(id) => constant(tiles, id),
                        Operand::TileStart(iterator) => tile_start(tiles, iterator),
                    };
                    add(Fragment::Source(position, source), leaf.condition, Borders::new());
                    if let Some(immediate) = immediate {
                        add(immediate, leaf.condition, Borders::new());
                    }
                }
            }
            for leaf in &node.destinations {
                for (destination, borders) in mapping.destinations(leaf.fragment) {
                    add(Fragment::Destination(destination), leaf.condition, borders);
                }
            }
        }
    }
    // Concretize each condition once.
    let (mut ids, mut conditions) = (Vec::with_capacity(16), Vec::with_capacity(16));
    for id in recipes.iter().flat_map(|recipe| recipe.conditions) {
        if intern(&mut ids, id) == conditions.len() {
            conditions.push(tiles.concrete.condition(id)?);
        }
    }
    // Build the part that each recipe describes.
    let mut distinct = Vec::with_capacity(recipes.len());
    let build_part = |recipe: &Recipe| {
        let [whole, of_leaf] = recipe.conditions.map(|id| &conditions[intern(&mut ids, id)]);
        let set = if recipe.is_channel_output && recipe.borders.iter().any(|border| border.crosses)
        {
            whole.intersect(&spill_over(tiles, of_leaf.clone(), &recipe.borders)?)?
        } else if recipe.conditions[0] == recipe.conditions[1] {
            whole.clone()
        } else {
            whole.intersect(of_leaf)?
        };
        let borders = recipe.instruction_border.iter().chain(&recipe.borders);
        let borders: SmallVec<[_; 4]> = borders.copied().collect();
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

/// How an instruction reads a word: its source, and the immediate if it takes one.
type Encoded = (OperandSource, Option<Fragment>);

fn fixed(word: u32) -> Encoded {
    match word {
        0 => (OperandSource::Zero, None),
        _ => (OperandSource::Immediate, Some(Fragment::Immediate(word))),
    }
}

fn constant(tiles: &Tiles, id: ConstantId) -> Encoded {
    let concrete = tiles.concrete;
    let word = concrete.symbolic.tables.constant(id).evaluate(concrete.parameters);
    word.map_or((OperandSource::Immediate, Some(Fragment::Relocation(id))), fixed)
}

/// An iterator's first value is the PE's origin if the iterator is spread over several PEs, and
/// otherwise the same for all.
fn tile_start(tiles: &Tiles, iterator: usize) -> Encoded {
    let concrete = tiles.concrete;
    let is_spread = |axis: &Axis| {
        concrete.mapping.tiled[*axis as usize] == Some(iterator) && tiles.counts[*axis as usize] > 1
    };
    match Axis::BOTH.into_iter().find(is_spread) {
        Some(axis) => (OperandSource::Origin(axis), None),
        None => fixed(concrete.corner[concrete.variable(iterator)] as u32),
    }
}

/// Widens the iterations that write to a channel, so that the last tile writes to it as the others
/// do and can share their program. Its output register is not connected, and drops the words.
fn spill_over(tiles: &Tiles, mut wanted: Set, borders: &[Border]) -> Result<Set> {
    for border in borders.iter().filter(|border| border.crosses) {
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
