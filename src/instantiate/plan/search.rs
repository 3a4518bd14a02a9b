//! Chooses a nest's mapping, region and blocks: the cheapest that can be instantiated.
//!
//! Each pair of a mapping and a region proposes its cheapest blocks. If the best proposal cannot be
//! instantiated, the limit that it ran into is lowered, and its pair proposes other blocks. When
//! that takes too long, [fewer PEs](super::narrowing) are tried. The last resort is passes of one
//! iteration, which need the least of everything.

use super::blocks::Blocks;
use super::estimate::Estimate;
use super::estimator::Estimator;
use super::narrowing::Narrowing;
use super::needs::{Lowering, Need, Needs, limits_to_lower};
use super::nest::{ConcreteNest, NestAccess};
use super::passes::{BlockChoice, NestPasses};
use super::record::{Chosen, Entry};
use super::{Cutting, Planner, sizes};
use crate::arch::Architecture;
use crate::base::error::{Error, ErrorKind, Result};
use crate::data::Direction;
use crate::instantiate::pass::{Outcome, Trial};
use crate::poly::Vector;
use std::collections::BTreeSet;

/// A choice that uses fewer PEs than are allowed must be cheaper by this factor, since the estimate
/// is rough.
const SMALLER_REGION_SURCHARGE: f64 = 1.1;
/// How often the control signals tend to change in one run of the innermost iterator.
const CHANGES_PER_RUN: f64 = 8.0;
const MAX_CLASSES: f64 = 4096.0;
/// Scratch memory adds no cost up to this many words, or up to a quarter of the declared arrays'
/// elements if that is more.
const FREE_SCRATCH_WORDS: usize = 1 << 22;

struct Candidate {
    mapping: usize,
    pes: [u32; 2],
    limits: Needs,
    blocks: Blocks,
    estimate: Estimate,
}

struct BlockSearch<'a> {
    estimators: Vec<Estimator<'a>>,
    cutting: Cutting,
    most: [u32; 2],
    /// Mappings and regions that have not proposed any blocks yet, the least promising first.
    waiting: Vec<(usize, [u32; 2])>,
    limits: Needs,
    candidates: Vec<Candidate>,
}

/// Makes the passes of the nest with this `number`, for the cheapest choice that fits. `mappings`
/// are that nest's mappings, of which there is at least one.
pub fn cheapest_passes(
    planner: &mut Planner,
    number: usize,
    mappings: &[ConcreteNest],
) -> Result<NestPasses> {
    let elements: usize = planner.declared_arrays().iter().map(|array| array.elements()).sum();
    let scratch = FREE_SCRATCH_WORDS.max(elements / 4) as f64;
    let (arrays, architecture) = (planner.arrays.clone(), planner.architecture);
    let estimators =
        mappings.iter().map(|nest| Estimator::new(nest, &arrays, architecture, scratch));
    let (cutting, most) = (planner.cutting, planner.most);
    let mut search = BlockSearch {
        estimators: estimators.collect::<Result<_>>()?,
        cutting,
        most,
        waiting: vec![],
        limits: limits(planner.architecture, most),
        candidates: vec![],
    };
    for (mapping, nest) in mappings.iter().enumerate() {
        // The regions to consider are the largest, and those with its sides halved again and again.
        let spread = nest.symbolic.configuration.spread(nest.mapping, most);
        let sides = |axis: usize| {
            let first = nest.tiled()[axis].map_or(1, |_| spread[axis]);
            std::iter::successors(Some(first), |&count| (count > 1).then(|| count.div_ceil(2)))
        };
        for pes in sides(0).flat_map(|rows| sides(1).map(move |columns| [rows, columns])) {
            search.waiting.push((mapping, pes));
        }
        if let [None, Some(x)] = nest.tiled() {
            let lengths = chains_within(search.limits[Need::Banks] as u32, nest, x).into_iter();
            let is_new =
                |length: &u32| (1..spread[1]).contains(length) && sides(1).all(|n| n != *length);
            search.waiting.extend(lengths.filter(is_new).map(|length| (mapping, [1, length])));
        }
    }

    let least_cost = |&(mapping, pes): &(usize, _)| search.estimators[mapping].least_cost(pes);
    search.waiting.sort_by(|a, b| least_cost(a).total_cmp(&least_cost(b)));
    search.waiting.reverse();

    let (mut narrowing, mut tried, mut obstacle) = (Narrowing::start(), BTreeSet::new(), None);
    while cutting != Cutting::Finest
        && let Some(most_pes) = narrowing.most_pes()
    {
        search.candidates.retain(|candidate| candidate.working_pes() <= most_pes);
        search.waiting.retain(|&(_, [rows, columns])| rows * columns <= most_pes);
        let Some(best) = search.take_cheapest() else { break };
        if !tried.insert((best.mapping, best.estimate.tiles, best.blocks.clone())) {
            continue;
        }
        narrowing.count_attempt(best.working_pes());
        log::debug!(
            "nest {number}: trying mapping {} in blocks of {:?} on {:?} PEs, for about {:.0} cycles",
            best.mapping,
            best.blocks.sizes,
            best.pes,
            best.estimate.cost
        );
        let choice = BlockChoice { blocks: &best.blocks, pes: best.pes, is_multiplexed: false };
        let note = |planner: &Planner, candidate: &Candidate, outcome| {
            planner.record.borrow_mut().push(Entry::Trial(number, candidate.trial(outcome)));
        };
        match NestPasses::new(planner, &mappings[best.mapping], choice) {
            Err(error) if error.kind() == ErrorKind::DoesNotFit => {
                log::debug!("nest {number}: {error}");
                note(planner, &best, Outcome::of_error(error.clone()));
                for limits in lower_limits(&best, &error).filter(|_| cutting == Cutting::Allowed) {
                    search.propose(best.mapping, best.pes, limits);
                }
                obstacle.get_or_insert(error);
            }
            result => {
                note(planner, &best, Outcome::Fits(best.estimate.cost as u64));
                search.candidates.sort_by(|a, b| a.estimate.cost.total_cmp(&b.estimate.cost));
                for other in &search.candidates {
                    note(planner, other, Outcome::Slower(other.estimate.cost as u64));
                }
                planner.chosen.push(Chosen {
                    nest: number,
                    mapping: best.mapping,
                    is_in_blocks: true,
                });
                planner.cost += best.estimate.cost;
                return result.map(|passes| NestPasses { obstacle, ..passes });
            }
        }
    }
    match obstacle {
        Some(error) if cutting == Cutting::Never => Err(error),
        _ => {
            log::debug!("nest {number}: no blocks fit, so each pass takes one iteration");
            let (mapping, blocks, passes) = single_iterations(planner, mappings)?;
            let estimate = search.estimators[mapping].estimate(&blocks, [1, 1]);
            let last = Candidate { mapping, pes: [1, 1], limits: search.limits, blocks, estimate };
            let trial = last.trial(Outcome::Fits(estimate.cost as u64));
            planner.record.borrow_mut().push(Entry::Trial(number, trial));
            planner.chosen.push(Chosen { nest: number, mapping, is_in_blocks: true });
            planner.cost += estimate.cost;
            Ok(NestPasses { obstacle, ..passes })
        }
    }
}

/// The longest chains of PEs along `x` that so many `banks` can serve: if each PE has a bank for every
/// access, and if the PEs share one wherever they read the same words.
fn chains_within(banks: u32, nest: &ConcreteNest, x: usize) -> BTreeSet<u32> {
    let all = nest.accesses.len() as u32;
    let is_alike = |access: &&NestAccess| {
        access.direction == Direction::In
            && access.element.index.iter().all(|f| f.coefficients[x] == 0)
    };
    let alike = nest.accesses.iter().filter(is_alike).count() as u32;
    [0, alike].map(|shared| banks.saturating_sub(shared) / (all - shared).max(1)).into()
}

/// Plans passes of one iteration on one PE, first without multiplexing and then with it. If even
/// these fail, no size would fit, and their error says why.
fn single_iterations(
    planner: &mut Planner,
    mappings: &[ConcreteNest],
) -> Result<(usize, Blocks, NestPasses)> {
    let mut failure = Error::bad_input("there is no mapping");
    for is_multiplexed in [false, true] {
        for (mapping, nest) in mappings.iter().enumerate() {
            let sizes = Vector::from_elem(1, nest.iterators());
            let blocks = &Blocks { sizes, innermost: nest.iterators() - 1 };
            match NestPasses::new(
                planner,
                nest,
                BlockChoice { blocks, pes: [1, 1], is_multiplexed },
            ) {
                Err(error) if error.kind() == ErrorKind::DoesNotFit => failure = error,
                result => return Ok((mapping, blocks.clone(), result?)),
            }
        }
    }
    Err(failure)
}

impl Candidate {
    fn working_pes(&self) -> u32 {
        self.estimate.tiles[0] * self.estimate.tiles[1]
    }

    fn trial(&self, outcome: Outcome) -> Trial {
        let blocks = Some(self.blocks.sizes.clone());
        Trial { mapping: self.mapping, tiles: self.estimate.tiles, blocks, outcome }
    }
}

impl BlockSearch<'_> {
    /// Adds the cheapest blocks for this mapping and region within `limits` to the candidates.
    fn propose(&mut self, mapping: usize, pes: [u32; 2], limits: Needs) {
        let estimator = &self.estimators[mapping];
        let found = match self.cutting {
            Cutting::Allowed | Cutting::IfNeeded | Cutting::Finest => {
                sizes::cheapest(estimator, pes, &limits)
            }
            Cutting::Never => {
                let whole = Blocks { sizes: estimator.nest.extents.clone(), innermost: 0 };
                Some((whole.clone(), estimator.estimate(&whole, pes)))
            }
        };
        let Some((blocks, mut estimate)) = found else { return };
        if estimate.tiles[0] * estimate.tiles[1] < self.most[0] * self.most[1] {
            estimate.cost *= SMALLER_REGION_SURCHARGE;
        }
        self.candidates.push(Candidate { mapping, pes, limits, blocks, estimate });
    }

    fn take_cheapest(&mut self) -> Option<Candidate> {
        // A mapping and region go on waiting while their lower bound cannot beat some candidate.
        while let Some(&(mapping, pes)) = self.waiting.last() {
            let least = self.estimators[mapping].least_cost(pes);
            if self.candidates.iter().any(|candidate| candidate.estimate.cost <= least) {
                break;
            }
            self.waiting.pop();
            self.propose(mapping, pes, self.limits);
        }
        let cost = |&at: &usize| self.candidates[at].estimate.cost;
        let best = (0..self.candidates.len()).min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
        Some(self.candidates.remove(best))
    }
}

/// What the architecture supplies of each resource, in the estimate's units.
fn limits(architecture: &Architecture, most: [u32; 2]) -> Needs {
    let Architecture { pe, wrapper, scanner, banks, .. } = architecture;
    let values = |bits: u32| (1u64 << bits) as f64;
    let mut limits = Needs::UNLIMITED;
    limits[Need::BankWords] = f64::from(banks.depth).min(values(scanner.value_bits - 1));
    limits[Need::FeedbackWords] = pe.feedback_depth.into();
    limits[Need::Side] = values(scanner.counter_bits);
    limits[Need::Cycles] = values(scanner.time_bits);
    limits[Need::Skew] = (f64::from(wrapper.control_depth) / CHANGES_PER_RUN).max(1.0);
    limits[Need::Dimensions] = scanner.dimensions.into();
    limits[Need::Banks] = crate::instantiate::pass::banks_around(most, architecture).into();
    limits[Need::Classes] = MAX_CLASSES;
    limits
}

/// Sets of limits under which other blocks might avoid this error. Each set has one limit lowered
/// below what the failed candidate needed.
fn lower_limits(failed: &Candidate, error: &Error) -> impl Iterator<Item = Needs> {
    let lower = |(need, lowering): (Need, Lowering)| {
        let mut limits = failed.limits;
        limits[need] = lowering.applied_to(failed.estimate.needs[need]);
        (limits[need] >= 1.0).then_some(limits)
    };
    limits_to_lower(error.reached_limit()).into_iter().filter_map(lower)
}
