//! What the formulas of the estimate know about a nest, and about one choice of blocks and tiles.

use super::blocks::Blocks;
use super::nest::ConcreteNest;
use crate::arch::{Architecture, UnitOperator};
use crate::artifact::symbolic::Operand;
use crate::base::error::Result;
use crate::data::Array;
use crate::poly::{Affine, Polyhedron, Set, Vector};
use std::collections::BTreeSet;

/// The facts about a nest that do not depend on the size of its blocks.
pub struct Estimator<'a> {
    pub nest: &'a ConcreteNest<'a>,
    /// The program's arrays.
    pub arrays: &'a [Array],
    pub architecture: &'a Architecture,
    /// The extents of the bounding box of each access, and of each carried stream's readers.
    pub accesses: Vec<Vector>,
    pub readers: Vec<Vector>,
    /// The non-rectangular constraints: those on several variables, such as `j <= i`.
    pub non_rectangular: BTreeSet<Affine>,
    /// For each iterator, whether it occurs in a non-rectangular constraint.
    pub is_non_rectangular: Vec<bool>,
    /// For each iterator, whether the body uses its value. If so, each of its blocks needs other
    /// constants in the configuration.
    pub is_counted: Vec<bool>,
    /// The cycles between two starts of a divider that the mapping overbooks, or else 0.
    pub overbooked_cycles: f64,
    /// Up to this many words of scratch memory add nothing to the cost.
    pub scratch_words: f64,
}

/// One choice of blocks, with the tiles into which a region of PEs divides each.
pub struct TiledBlocks<'a> {
    pub blocks: &'a Blocks,
    /// The number of blocks along each iterator.
    pub counts: Vector,
    /// The extent of a tile along each iterator.
    pub tile: Vector,
    /// The innermost iterator that has several blocks.
    pub innermost: Option<usize>,
}

impl<'a> Estimator<'a> {
    pub fn new(
        nest: &'a ConcreteNest<'a>,
        arrays: &'a [Array],
        architecture: &'a Architecture,
        scratch_words: f64,
    ) -> Result<Self> {
        let extents = |set: &Set| -> Result<Vector> {
            Ok(nest.bounding_box(set)?.iter().map(|bound| bound.count()).collect())
        };
        let domains = nest.accesses.iter().map(|access| &nest.conditions[&access.mapping.space]);
        let pieces = nest.conditions.values().chain([&nest.space]).flat_map(Set::pieces);
        let non_rectangular: BTreeSet<Affine> =
            pieces.flat_map(Polyhedron::cuts).cloned().collect();
        let is_counted = |&iterator: &usize| {
            let mut leaves = nest.nodes().flat_map(|(_, node)| node.sources.iter().flatten());
            leaves.any(|leaf| leaf.fragment == Operand::TileStart(iterator))
        };
        let units = architecture.pe.units.iter().enumerate();
        let overbooked =
            units.filter(|&(number, unit)| nest.mapping.overbooks_divider(number, unit));
        let intervals =
            overbooked.flat_map(|(_, unit)| unit.operators()).map(UnitOperator::interval);
        Ok(Self {
            overbooked_cycles: intervals.max().unwrap_or(0).into(),
            nest,
            arrays,
            architecture,
            accesses: domains.map(extents).collect::<Result<_>>()?,
            readers: nest
                .carried
                .iter()
                .map(|carried| extents(&carried.readers))
                .collect::<Result<_>>()?,
            is_non_rectangular: (0..nest.iterators())
                .map(|x| non_rectangular.iter().any(|constraint| constraint.coefficients[x] != 0))
                .collect(),
            non_rectangular,
            is_counted: nest.mapping.scan_order.iter().map(is_counted).collect(),
            scratch_words,
        })
    }
}

pub fn product(factors: impl Iterator<Item = f64>) -> f64 {
    factors.product()
}
