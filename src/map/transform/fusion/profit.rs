//! Decides whether fusing two nests pays.
//!
//! Fusion saves transfers and a configuration. It costs registers and banks, and each operation of
//! either nest takes an instruction slot in every iteration of both. The sizes are unknown, so the
//! two are weighed at a nominal size.

use super::alignment::{depth, is_small};
use crate::arch::Architecture;
use crate::arch::cost::TiledPass;
use crate::arch::ports::Side;
use crate::artifact::symbolic::Mapping;
use crate::base::error::Result;
use crate::front::lang::{Element, Equation, Loop, Node};
use crate::map::shortlist::least_cycles;
use crate::map::transform::expression::operation_count;
use crate::map::transform::reductions;
use crate::poly::{Affine, Interval, Polyhedron, Vector};
use std::collections::{BTreeMap, BTreeSet};

/// A fused nest with more operations or array accesses would run short of registers and banks, and
/// gain nothing.
const MAX_OPERATIONS: usize = 24;
const MAX_ACCESSES: usize = 9;

/// A nest of so many loops spends little of its time on transfers. What fusion saves it is not
/// worth further control signals.
const COMPUTE_BOUND_DEPTH: usize = 3;

const NOMINAL_SIZE: i64 = 256;
/// What a transferred word and the start of a nest cost, in cycles of one PE. They are those of 16
/// PEs behind a port that moves four words in a cycle. A host's bus is slower, which only makes
/// fusion pay more.
const WORD_CYCLES: f64 = 4.0;
const START_CYCLES: f64 = 8000.0;

/// What speaks against fusing two nests, before anything is analysed.
pub fn objection_before(nests: &[Loop; 2]) -> Option<&'static str> {
    let [first, second] = nests;
    let [shallow, deep] =
        if depth(first) < depth(second) { [first, second] } else { [second, first] };
    let touched =
        |nest: &Loop| BTreeSet::from_iter(accesses(nest).iter().map(|access| access.array));
    let is_shared = |array: &usize| {
        let is_written =
            first.equations.iter().filter_map(Equation::output).any(|x| x.array == *array);
        is_written || !first.signature.arrays[*array].extents.is_empty()
    };
    if operations(first) + operations(second) > MAX_OPERATIONS {
        Some("they have too many operations")
    } else if depth(shallow) < depth(deep) && operations(shallow) > 0 && !is_small(deep) {
        Some("the operations of the shallower one would slow the other down")
    } else if depth(deep) > 0 && !touched(first).intersection(&touched(second)).any(is_shared) {
        Some("they share no array")
    } else {
        None
    }
}

/// What speaks against `fused`, the fusion of `nests`.
pub fn objection_after(
    nests: &[Loop; 2],
    fused: &Loop,
    architecture: &Architecture,
) -> Result<Option<&'static str>> {
    let most = |count: fn(&Loop) -> usize| count(&nests[0]).max(count(&nests[1]));
    let allowed = MAX_ACCESSES.min(corner_banks(architecture)).max(most(array_accesses));
    if array_accesses(fused) > allowed {
        return Ok(Some("together they have too many accesses"));
    } else if reduction_lengths(fused) > most(reduction_lengths) {
        return Ok(Some("their reductions have different lengths"));
    } else if depth(fused) >= COMPUTE_BOUND_DEPTH
        && non_rectangular_constraints(fused) > most(non_rectangular_constraints)
    {
        return Ok(Some("together they have more non-rectangular conditions"));
    }
    // A nest without an estimate has no mapping either, so there is no speed to lose.
    let Ok(apart) = cycles_apart(nests.iter(), architecture) else { return Ok(None) };
    let together = cycles(fused, least_interval(fused, architecture)?, architecture)?;
    Ok((together > apart).then_some("they are faster apart"))
}

/// Why a fused nest with these `mappings` may not beat the nests that it was fused from. If there
/// is such a reason, those should be mapped too.
///
/// The estimate cannot tell what some things cost at instantiation: control signals for
/// non-rectangular conditions, halo buffers for dependences, and banks for a single PE.
pub fn doubt<'a>(
    fused: &Loop,
    mappings: &[Mapping],
    unfused: impl Iterator<Item = &'a Loop> + Clone,
    architecture: &Architecture,
) -> Option<&'static str> {
    let most = |count: fn(&Loop) -> usize| unfused.clone().map(count).max().unwrap_or(0);
    let banks = corner_banks(architecture).max(most(|nest| accesses(nest).len()));
    let is_slower = || -> Result<bool> {
        let together = cycles(fused, mappings[0].initiation_interval, architecture)?;
        Ok(together > cycles_apart(unfused.clone(), architecture)?)
    };
    if non_rectangular_constraints(fused) > most(non_rectangular_constraints) {
        Some("it has more non-rectangular conditions")
    } else if distances(fused) > unfused.clone().map(distances).sum::<usize>() {
        Some("it has new dependences")
    } else if mappings.iter().all(|mapping| mapping.accesses.len() > banks) {
        Some("it needs more banks than one PE has")
    } else {
        is_slower().unwrap_or(false).then_some("its interval is too long")
    }
}

fn operations(nest: &Loop) -> usize {
    nest.equations.iter().map(operation_count).sum()
}

/// Each distinct read, and each write.
fn accesses(nest: &Loop) -> Vec<&Element> {
    let reads: BTreeSet<_> = nest.equations.iter().flat_map(Equation::inputs).collect();
    reads.into_iter().chain(nest.equations.iter().filter_map(Equation::output)).collect()
}

/// The number of accesses without the reads of scalars, for which PEs share a bank.
fn array_accesses(nest: &Loop) -> usize {
    let reads = nest.equations.iter().flat_map(Equation::inputs);
    accesses(nest).len() - BTreeSet::from_iter(reads.filter(|read| read.index.is_empty())).len()
}

/// The banks of a region of one PE.
fn corner_banks(architecture: &Architecture) -> usize {
    (architecture.banks.on(Side::North) + architecture.banks.on(Side::West)) as usize
}

/// How many lengths its reductions have. Lengths that differ by a constant count as one.
fn reduction_lengths(nest: &Loop) -> usize {
    let lengths = nest.equations.iter().flat_map(|equation| &equation.nodes).filter_map(|node| {
        let Node::Reduce(reduction) = node else { return None };
        Some((reduction.dimension, reduction.range.last.minus(&reduction.range.first).coefficients))
    });
    BTreeSet::from_iter(lengths).len()
}

fn non_rectangular_constraints(nest: &Loop) -> usize {
    let pieces = nest.equations.iter().flat_map(|equation| equation.domain.pieces());
    let relates_iterators =
        |cut: &&Affine| cut.variables().filter(|&(x, _)| x < nest.iterators.len()).count() > 1;
    BTreeSet::from_iter(pieces.flat_map(Polyhedron::cuts).filter(relates_iterators)).len()
}

/// The number of distinct distances at which variables are read from other iterations.
fn distances(nest: &Loop) -> usize {
    let reads = nest.equations.iter().flat_map(Equation::variable_reads);
    let all = reads.map(|(read, _)| &read.distance);
    BTreeSet::from_iter(all.filter(|distance| distance.iter().any(|&steps| steps != 0))).len()
}

fn least_interval(nest: &Loop, architecture: &Architecture) -> Result<u32> {
    if nest.equations.is_empty() {
        return Ok(1);
    }
    Ok(least_cycles(&reductions::expand(nest)?, architecture)?.0)
}

fn cycles_apart<'a>(
    nests: impl Iterator<Item = &'a Loop>,
    architecture: &Architecture,
) -> Result<f64> {
    nests.map(|nest| cycles(nest, least_interval(nest, architecture)?, architecture)).sum()
}

/// Estimates the cycles of one PE that a nest is worth at the nominal size, with its transfers.
fn cycles(nest: &Loop, interval: u32, architecture: &Architecture) -> Result<f64> {
    let nest = &reductions::expand(nest)?;
    let extents = nominal_extents(nest)?;
    let words_of = |access: &Element| -> f64 {
        let is_used = |x: &usize| access.index.iter().any(|index| index.coefficients[*x] != 0);
        (0..extents.len()).filter(is_used).map(|x| extents[x] as f64).product()
    };
    // Reads of one array mostly overlap, and so do its writes. The largest stands for them all.
    let mut words = BTreeMap::<(usize, bool), f64>::new();
    let reads = nest.equations.iter().flat_map(Equation::inputs).map(|read| (read, false));
    let writes = nest.equations.iter().filter_map(Equation::output).map(|write| (write, true));
    for (access, is_write) in reads.chain(writes) {
        let largest = words.entry((access.array, is_write)).or_default();
        *largest = largest.max(words_of(access));
    }
    // PEs with more accesses than their share of the banks leave others idle.
    let crowding = array_accesses(nest) as f64 / f64::from(architecture.banks.per_position);
    let iterating = TiledPass::on_one_pe(interval, &extents).timing([]).issuing_cycles();
    let computing = iterating * crowding.max(1.0);
    Ok(computing + WORD_CYCLES * words.values().sum::<f64>() + START_CYCLES)
}

/// The number of values of each iterator, if no parameter exceeds the nominal size.
fn nominal_extents(nest: &Loop) -> Result<Vector> {
    let (iterators, dimensions) = (nest.iterators.len(), nest.dimensions());
    let nominal = (iterators..dimensions).fold(Polyhedron::universe(dimensions), |all, x| {
        all.within(x, Interval::new(-NOMINAL_SIZE, NOMINAL_SIZE))
    });
    let space = nest.space.restrict(&nominal)?;
    let extent = |x: usize| {
        let range = space.range(&Affine::variable(dimensions, x))?;
        Ok(range.map_or(NOMINAL_SIZE, Interval::count))
    };
    (0..iterators).map(extent).collect()
}
