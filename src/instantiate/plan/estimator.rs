//! What the formulas of the estimate know about a nest, and about one choice of blocks and tiles.

use super::blocks::Blocks;
use super::nest::ConcreteNest;
use crate::arch::Architecture;
use crate::artifact::symbolic::Operand;
use crate::base::error::Result;
use crate::data::Array;
use crate::poly::{Affine, Polyhedron, Set, Vector};
use std::collections::BTreeSet;

/// What does not depend on the blocks.
pub struct Estimator<'a> {
    pub nest: &'a ConcreteNest<'a>,
    /// The program's.
    pub arrays: &'a [Array],
    pub architecture: &'a Architecture,
    /// The extents of the bounding box of each access, and of each carried stream's readers.
    pub accesses: Vec<Vector>,
    pub readers: Vec<Vector>,
    /// The constraints on several variables.
    pub slants: BTreeSet<Affine>,
    /// Per iterator, whether such a constraint has it.
    pub is_slanted: Vec<bool>,
    /// Whether the iterator's value is used, so that each of its blocks has to be configured.
    pub is_counted: Vec<bool>,
    /// Scratch memory up to this is free.
    pub scratch_words: f64,
}

/// Blocks on a region.
pub struct TiledBlocks<'a> {
    pub blocks: &'a Blocks,
    pub counts: Vector,
    pub tile: Vector,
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
        let slants: BTreeSet<Affine> = pieces.flat_map(Polyhedron::cuts).cloned().collect();
        let is_counted = |&iterator: &usize| {
            let mut leaves = nest.nodes().flat_map(|(_, node)| node.sources.iter().flatten());
            leaves.any(|leaf| leaf.fragment == Operand::TileStart(iterator))
        };
        Ok(Self {
            nest,
            arrays,
            architecture,
            accesses: domains.map(extents).collect::<Result<_>>()?,
            readers: nest.carried.iter().map(|own| extents(&own.readers)).collect::<Result<_>>()?,
            is_slanted: (0..nest.iterators())
                .map(|x| slants.iter().any(|own| own.coefficients[x] != 0))
                .collect(),
            slants,
            is_counted: nest.mapping.scan_order.iter().map(is_counted).collect(),
            scratch_words,
        })
    }
}

pub fn product(factors: impl Iterator<Item = f64>) -> f64 {
    factors.product()
}
