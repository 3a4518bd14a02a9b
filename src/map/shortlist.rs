//! The mappings of one form of a loop: for the tilings and scan orders that are rated best.

use super::allocate::registers::Feedback;
use super::choose::dependence::{DependenceGraph, group_count};
use super::choose::scan::{self, ScanChoice};
use super::choose::tiling::{Tiling, lopsided_extents, nominal_extents};
use super::schedule::bounds::LowerBound;
use super::search::IntervalSearch;
use crate::arch::Architecture;
use crate::arch::cost::TiledPass;
use crate::artifact::symbolic::{Borders, ConditionId, Mapping, Operand, Tables, intern};
use crate::base::effort::{self, Budget, Meter};
use crate::base::error::{Error, Result};
use crate::front::lang::Loop;
use crate::poly::{Affine, Polyhedron, Vector};

/// How many tilings are kept, and how many scan orders for each.
#[derive(Clone, Copy, PartialEq)]
pub struct Breadth {
    pub tilings: usize,
    pub orders: usize,
}

impl Breadth {
    pub const WIDE: Self = Self { tilings: 6, orders: 3 };
    pub const ONE_TILING: Self = Self { tilings: 1, ..Self::WIDE };
    pub const NARROW: Self = Self { tilings: 1, orders: 1 };
}

/// How many tilings for a chain of PEs, which tile one iterator, are kept beside the tilings of two
/// iterators.
const CHAINS: Breadth = Breadth { tilings: 3, orders: 2 };

/// A kernel should be able to branch to this many successors. If the fastest mapping's kernel is
/// too short for that, a slower mapping is added whose longer kernel has room for more branches.
const COMFORTABLE_SUCCESSORS: u32 = 16;

/// Mappings with fewer pipeline stages are added if they can save at least `1 / SHARE_OF_SIGNALS`
/// of the controller's signals. Each processor class may need signals of its own, so such a saving
/// can decide whether the loop fits.
const SHARE_OF_SIGNALS: usize = 5;
/// The rows of tiles that are assumed when the signals of non-rectangular conditions are counted.
const ROWS_OF_TILES: usize = 4;

/// A tiling's rating counts as one percent worse for each point of [`Tiling::likeness`] to the
/// tilings that are already kept. That favours a varied choice.
const PERCENT: f64 = 100.0;
/// The weight of the problem of nominal size in the choice of tilings. Each lopsided problem, in
/// which some parameters are small, has the weight 1.
const NOMINAL_WEIGHT: f64 = 0.1;

/// The effort after which no more scans and tilings are tried. `EFFORT_FOR_MORE` applies once one
/// of them has a mapping. Until then `EFFORT_FOR_FIRST` applies, after which the search falls back
/// on tiling fewer iterators.
const EFFORT_FOR_MORE: Budget = Budget::new("mapping further tilings", effort::SECOND);
pub const EFFORT_FOR_FIRST: u64 = 3 * effort::SECOND;

pub fn no_order(checked: &Loop) -> Error {
    Error::does_not_fit("no order of the iterators meets all dependences")
        .within(&checked.text.name)
        .remedy(
            "split the loop where its recurrences run against each other, with a `tmp` array \
             between the nests: `for 0 <= i < N { f[i] = ... f[i-1] ...; F[i] = f[i]; } \
             for 0 <= i < N { b[i] = ... b[i+1] ... F[i] ...; }`; or make the outer iterator a `repeat`",
        )
}

fn scans_and_search<'a>(
    checked: &'a Loop,
    architecture: &'a Architecture,
    feedback: Feedback,
    tables: &'a mut Tables,
) -> Result<(Vec<ScanChoice>, IntervalSearch<'a>)> {
    let graph = DependenceGraph::new(checked)?;
    let (iterators, groups) = (checked.iterators.len(), group_count(checked));
    let scans = scan::legal_scans(iterators, groups, &graph.dependences(checked));
    Ok((scans, IntervalSearch::new(checked, graph.equations(), architecture, feedback, tables)))
}

/// Returns the lower bound on a form's initiation interval in its best scan order, and the cycles
/// that a single PE would then take at nominal sizes.
pub fn least_cycles(checked: &Loop, architecture: &Architecture) -> Result<(u32, f64)> {
    let (extents, tables) = (nominal_extents(checked)?, &mut Tables::default());
    let (mut scans, mut search) = scans_and_search(checked, architecture, Feedback::Apart, tables)?;
    // An innermost iterator with one value would only hide the recurrence around it.
    if scans.iter().any(|scan| extents[scan.innermost()] > 1) {
        scans.retain(|scan| extents[scan.innermost()] > 1);
    }
    let bounds = scans.iter().filter_map(|scan| search.lower_bound(scan).ok());
    let interval =
        bounds.map(|bound| bound.initiation_interval).min().ok_or_else(|| no_order(checked))?;
    Ok((interval, TiledPass::on_one_pe(interval, &extents).timing([]).issuing_cycles()))
}

/// The mappings of one form, the best first, and the lower bound of that one.
pub fn best_mappings(
    checked: &Loop,
    architecture: &Architecture,
    preferences: &[Vec<Tiling>],
    breadth: Breadth,
    feedback: Feedback,
    tables: &mut Tables,
) -> Result<(Vec<Mapping>, LowerBound)> {
    let (scans, mut search) = scans_and_search(checked, architecture, feedback, tables)?;
    let mut failure = no_order(checked);
    for tilings in preferences {
        let mut found: Vec<(Mapping, &ScanChoice, Tiling)> = Vec::new();
        let choices = shortlist(checked, &mut search, tilings, &scans, breadth, &mut failure)?;
        let meter = Meter::start();
        for (tiling, scan) in choices {
            let for_first = Budget::new("mapping a nest's best tilings", EFFORT_FOR_FIRST);
            let budget = if found.is_empty() { for_first } else { EFFORT_FOR_MORE };
            if budget.is_spent(&meter) {
                break;
            }
            match search.mapping(scan, tiling, 1) {
                Ok(mapping) => found.push((mapping, scan, tiling)),
                Err(error) => failure = error,
            }
        }
        found.sort_by_key(|(mapping, ..)| mapping.initiation_interval);
        let Some(&(_, scan, tiling)) = found.first() else { continue };
        let mut mappings: Vec<_> = found.into_iter().map(|(mapping, ..)| mapping).collect();
        // The best choice is mapped again at longer intervals, which need less control.
        if checked.iterators.len() > 1 && breadth != Breadth::NARROW {
            for interval in
                intervals_with_less_control(checked, &mappings[0], architecture, breadth)
            {
                mappings.extend(search.mapping(scan, tiling, interval).ok());
            }
        }
        return Ok((mappings, search.lower_bound(scan)?));
    }
    Err(failure)
}

/// The longer intervals that a loop falls back on, if its fastest mapping asks too much of the
/// branches or of the controller. They are in rising order.
fn intervals_with_less_control(
    checked: &Loop,
    fastest: &Mapping,
    architecture: &Architecture,
    breadth: Breadth,
) -> Vec<u32> {
    // Each slot of a kernel multiplies its successors by the targets of one branch.
    let mut intervals = vec![COMFORTABLE_SUCCESSORS.ilog(architecture.pe.branch_targets).max(2)];
    // A condition takes one control signal in each pipeline stage that tests it. So the intervals
    // to try are those that leave half as many stages, two stages, and one. A non-rectangular
    // condition, such as `j <= i`, takes another signal in each row of tiles.
    let in_one_stage = condition_stage_pairs(fastest, u32::MAX);
    let saved = condition_stage_pairs(fastest, fastest.initiation_interval) - in_one_stage;
    let pieces = checked.equations.iter().flat_map(|equation| equation.domain.pieces());
    let is_non_rectangular =
        |cut: &Affine| cut.variables().filter(|&(x, _)| x < checked.iterators.len()).count() > 1;
    let rows =
        if pieces.flat_map(Polyhedron::cuts).any(is_non_rectangular) { ROWS_OF_TILES } else { 1 };
    if breadth == Breadth::WIDE
        && rows * saved * SHARE_OF_SIGNALS >= architecture.controller.signals as usize
    {
        let length = fastest.tree.iter().flatten().map(|node| node.offset + 1).max().unwrap_or(0);
        intervals.extend([length.min(2 * fastest.initiation_interval), length.div_ceil(2), length]);
    }
    intervals.retain(|&interval| interval > fastest.initiation_interval);
    intervals.sort_unstable();
    intervals.dedup();
    intervals
}

/// Counts the distinct pairs of a condition and a pipeline stage in a mapping's syntax tree, if a
/// stage is `stage_cycles` long.
fn condition_stage_pairs(mapping: &Mapping, stage_cycles: u32) -> usize {
    let mut pairs = Vec::new();
    for node in mapping.tree.iter().flatten() {
        let mut add = |condition: ConditionId, borders: Borders| {
            intern(&mut pairs, (condition, borders, node.offset / stage_cycles));
        };
        add(node.condition, node.border.into_iter().collect());
        for leaf in node.sources.iter().flatten() {
            match leaf.fragment {
                Operand::Read(location) => mapping
                    .sources(location)
                    .into_iter()
                    .for_each(|(_, borders)| add(leaf.condition, borders)),
                Operand::Constant(_) | Operand::TileStart(_) => add(leaf.condition, Borders::new()),
            }
        }
        for leaf in &node.destinations {
            let parts = mapping.destinations(leaf.fragment);
            parts.into_iter().for_each(|(_, borders)| add(leaf.condition, borders));
        }
    }
    pairs.len()
}

#[derive(Clone, Copy)]
struct RatedTiling<'a> {
    tiling: Tiling,
    scan: &'a ScanChoice,
    /// Less is better.
    rating: f64,
}

/// The best-rated choices. If the effort runs out among them, every tiling has had its best
/// order tried before any has its second.
fn shortlist<'a>(
    checked: &Loop,
    search: &mut IntervalSearch,
    tilings: &[Tiling],
    scans: &'a [ScanChoice],
    breadth: Breadth,
    failure: &mut Error,
) -> Result<Vec<(Tiling, &'a ScanChoice)>> {
    let (nominal, mut rated) = (nominal_extents(checked)?, Vec::new());
    for scan in scans {
        for &tiling in tilings {
            match search.rate(scan, tiling, &nominal) {
                Ok(rating) => rated.push(RatedTiling { tiling, scan, rating }),
                Err(error) => *failure = error,
            }
        }
    }
    rated.sort_by(|a, b| a.rating.total_cmp(&b.rating));

    // Grids and chains of PEs fail at different sizes, so some tilings of each kind are kept.
    let (chains, grids): (Vec<_>, Vec<_>) =
        rated.iter().partition(|choice| choice.tiling.is_chain());
    let few = Breadth {
        tilings: breadth.tilings.min(CHAINS.tilings),
        orders: breadth.orders.min(CHAINS.orders),
    };
    let for_chains = if grids.is_empty() { breadth } else { few };
    let mut kept = Vec::new();
    for (rated, breadth) in [(grids, breadth), (chains, for_chains)] {
        for tiling in best_tilings(checked, search, &rated, breadth.tilings)? {
            let orders = best_orders(&rated, tiling).into_iter().take(breadth.orders);
            kept.extend(orders.enumerate().map(|(rank, scan)| (rank, tiling, scan)));
        }
    }
    kept.sort_by_key(|&(rank, ..)| rank);
    Ok(kept.into_iter().map(|(_, tiling, scan)| (tiling, scan)).collect())
}

/// Chooses up to `most` tilings. The first is the best at nominal sizes. Any iterator may turn out
/// short, so each further tiling is the one that most improves the lopsided problems, given the
/// tilings that are already chosen.
fn best_tilings(
    checked: &Loop,
    search: &mut IntervalSearch,
    rated: &[RatedTiling],
    most: usize,
) -> Result<Vec<Tiling>> {
    // Each tiling with its best order.
    let mut open: Vec<(RatedTiling, Vec<f64>)> = Vec::new();
    for &choice in rated {
        if open.iter().all(|(known, _)| known.tiling != choice.tiling) {
            open.push((choice, Vec::new()));
        }
    }
    let shapes = if open.len() > most { lopsided_extents(checked)? } else { Vec::new() };
    for (choice, ratings) in &mut open {
        let rate = |shape: &Vector| search.rate(choice.scan, choice.tiling, shape);
        *ratings = shapes.iter().map(rate).collect::<Result<_>>()?;
    }

    // Choose greedily. `best_so_far` has, for each lopsided problem, the best rating of a chosen
    // tiling. Logarithms are summed, so that large and small problems count alike.
    let mut chosen: Vec<Tiling> = Vec::new();
    let mut best_so_far = vec![f64::INFINITY; shapes.len()];
    while chosen.len() < most && !open.is_empty() {
        let cost = |at: usize| {
            let (choice, ratings) = &open[at];
            let repeats: usize = chosen.iter().map(|other| choice.tiling.likeness(*other)).sum();
            let nominal = choice.rating * (1.0 + repeats as f64 / PERCENT);
            let lopsided =
                ratings.iter().zip(&best_so_far).map(|(rating, best)| rating.min(*best).ln());
            NOMINAL_WEIGHT * nominal.ln() + if chosen.is_empty() { 0.0 } else { lopsided.sum() }
        };
        let best = (0..open.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
        let (choice, ratings) = open.remove(best);
        best_so_far.iter_mut().zip(ratings).for_each(|(best, rating)| *best = best.min(rating));
        chosen.push(choice.tiling);
    }
    Ok(chosen)
}

/// The best order for each outermost iterator, since that is the one which may grow without
/// deepening a FIFO. `rated` has the best choices first.
fn best_orders<'a>(rated: &[RatedTiling<'a>], tiling: Tiling) -> Vec<&'a ScanChoice> {
    let mut orders: Vec<&ScanChoice> = Vec::new();
    for choice in rated.iter().filter(|choice| choice.tiling == tiling) {
        if orders.iter().all(|known| known.order[0] != choice.scan.order[0]) {
            orders.push(choice.scan);
        }
    }
    orders
}
