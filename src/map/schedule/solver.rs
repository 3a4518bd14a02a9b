//! Modulo scheduling and unit binding, as one SAT problem per initiation interval.
//!
//! The solver first finds a schedule that meets the constraints of [`Problem`]. It then satisfies
//! as many [`soft_constraints`] as it can, and last shortens the schedule. For a large loop it
//! searches only near a first placement.

use super::bounds::{earliest_offsets, serial_length};
use super::dataflow::{Dataflow, DataflowOperation, OperationId};
use super::placement::first_fit;
use super::problem::{IssueWindow, Problem};
use super::slots::{Schedule, Slot, UnitSharing};
use super::soft_constraints::{self, Reading};
use crate::arch::Architecture;
use index_vec::IndexVec;

/// Up to this many operations, the solver may put each one anywhere from the start.
const SMALL_LOOP: usize = 32;
/// Up to this many it may do so once the search near a first placement has failed. Beyond, the
/// whole problem would take it minutes.
const MEDIUM_LOOP: usize = 80;
/// How far from its first placement an operation may move.
const REACH: u32 = 4;
/// Without a first placement, an operation may wait for a unit beyond the critical path by up to
/// `SPARE_INTERVALS` intervals plus `SPARE_CYCLES` cycles. More would only enlarge the formula.
const SPARE_INTERVALS: u32 = 3;
const SPARE_CYCLES: u32 = 2;

/// Finds a schedule with this interval. Returns `None` if there is none, or if the solver finds
/// none within its budget.
pub fn schedule(
    dataflow: &Dataflow,
    architecture: &Architecture,
    innermost: usize,
    interval: u32,
    reading: Reading,
) -> Option<Schedule> {
    let earliest = earliest_offsets(dataflow, architecture, innermost, interval).ok()?;
    let problem = |windows| Problem::new(dataflow, architecture, innermost, interval, windows);
    let count = dataflow.operations.len();

    if count > SMALL_LOOP
        && let Some(placed) =
            first_fit(UnitSharing { dataflow, architecture, innermost, interval }, &earliest)
    {
        let near = |slot: &Slot| slot.issue.saturating_sub(REACH)..=slot.issue + REACH;
        let windows = placed.iter().map(near).collect();
        if let Some(schedule) = solve(problem(windows), reading, placed.as_raw_slice()) {
            return Some(schedule);
        }
    }
    if count > MEDIUM_LOOP {
        return None;
    }
    solve(problem(free_windows(dataflow, architecture, &earliest, interval)), reading, &[])
}

/// Lets each operation issue from its earliest offset up to a horizon that all share.
fn free_windows(
    dataflow: &Dataflow,
    architecture: &Architecture,
    earliest: &IndexVec<OperationId, i64>,
    interval: u32,
) -> IndexVec<OperationId, IssueWindow> {
    let critical_path = earliest.iter().copied().max().unwrap_or(0) as u32;
    let slowest = architecture.pe.units.iter().map(|unit| unit.latency).max().unwrap_or(0);
    // Nothing waits longer than all operations take in a row, but each must reach every slot.
    let wait = (SPARE_INTERVALS * interval).min(serial_length(dataflow, architecture));
    // The divisions of one iteration may have to follow each other, however short the interval is.
    let busy = |operation: &DataflowOperation| {
        let units = architecture.pe.units.iter();
        units.map(|unit| unit.interval_of(operation.opcode) - 1).max().unwrap_or(0)
    };
    let dividing = dataflow.operations.iter().map(busy).sum::<u32>().saturating_sub(interval);
    let horizon = critical_path + slowest + wait.max(interval) + SPARE_CYCLES + dividing;
    earliest.iter().map(|&first| first as u32..=horizon).collect()
}

/// `placed` is a schedule to try first, or empty.
fn solve(mut problem: Problem, reading: Reading, placed: &[Slot]) -> Option<Schedule> {
    let soft_constraints = soft_constraints::all(&mut problem, reading);
    let hint = problem.literals_of(placed);
    if !problem.formula.solve(&hint) {
        return None;
    }
    problem.formula.prefer(&soft_constraints);
    shorten(&mut problem);
    Some(problem.solution())
}

/// Bisects for the least offset by which every result is ready.
fn shorten(Problem { formula, operations, .. }: &mut Problem) {
    let mut too_short = 0;
    loop {
        let length =
            operations.iter().map(|unknowns| formula.value(&unknowns.ready)).max().unwrap_or(0);
        if length <= too_short + 1 {
            return;
        }
        let goal = too_short.midpoint(length);
        // ready(o) <= goal, for every operation o
        let in_time =
            operations.iter().map(|unknowns| formula.at_most(&unknowns.ready, goal.into()));
        let in_time: Vec<_> = in_time.collect();
        if !formula.try_require(&in_time) {
            too_short = goal;
        }
    }
}
