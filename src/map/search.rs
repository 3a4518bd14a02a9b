//! Finds the mapping with the least initiation interval for one scan and tiling.
//!
//! When registers or channels run short it tries, in this order: fetching shared values with a
//! move, reading results sooner, and a longer interval. Different scans and tilings often need the
//! same lowered loop and the same schedule, so those are cached.

use super::allocate::registers::Feedback;
use super::allocate::tree::MappingDecisions;
use super::allocate::{channels, registers};
use super::choose::scan::{Reindexing, ScanChoice};
use super::choose::tiling::Tiling;
use super::schedule::bounds::{self, LowerBound};
use super::schedule::dataflow::{Dataflow, Use};
use super::schedule::lower::{self, Fetch};
use super::schedule::slots::Schedule;
use super::schedule::soft_constraints::Reading;
use super::schedule::solver;
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::arch::layout::MAX_INITIATION_INTERVAL;
use crate::artifact::symbolic::{Mapping, Tables};
use crate::base::effort::{self, Meter};
use crate::base::error::{Error, Result};
use crate::front::lang::Loop;
use crate::poly::Vector;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Intervals are tried one by one this many times, then in growing steps.
const SINGLE_STEPS: u32 = 6;
/// Each time the search has spent this much effort, the step between intervals doubles. After
/// `MAX_DOUBLINGS`, one step is longer than any interval.
const EFFORT_PER_DOUBLING: u64 = effort::SECOND;
const MAX_DOUBLINGS: u64 = 12;

index_vec::define_index_type! {
    /// The loop as it is lowered under one reindexing.
    struct LoweredId = usize;
}

pub struct IntervalSearch<'a> {
    checked: &'a Loop,
    equations: Vec<usize>,
    architecture: &'a Architecture,
    feedback: Feedback,
    lowered: BTreeMap<Reindexing, Result<Rc<Lowered>>>,
    /// The lower bounds, by lowered loop and innermost iterator.
    bounds: BTreeMap<(LoweredId, usize), Result<LowerBound>>,
    schedules: BTreeMap<ScheduleKey, Option<Schedule>>,
    tables: &'a mut Tables,
}

struct Lowered {
    id: LoweredId,
    plain: Dataflow,
    /// The loop as lowered with [`Fetch::Once`], if that adds any moves.
    with_moves: Option<Dataflow>,
    /// The distances of the carried values that can cross a tile's border, and so may need channels.
    travelling: Vec<Vector>,
}

impl Lowered {
    /// The dataflow graphs to try, the faster one first.
    fn dataflows(&self) -> impl Iterator<Item = (Fetch, &Dataflow)> {
        let with_moves = self.with_moves.iter().map(|dataflow| (Fetch::Once, dataflow));
        std::iter::once((Fetch::Each, &self.plain)).chain(with_moves)
    }
}

/// What has come of one initiation interval.
enum Attempt {
    Mapped(Box<Mapping>),
    Failed,
    /// It has failed, and so would every longer one.
    Hopeless,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ScheduleKey {
    lowered: LoweredId,
    fetch: Fetch,
    innermost: usize,
    interval: u32,
    reading: Reading,
}

impl<'a> IntervalSearch<'a> {
    pub fn new(
        checked: &'a Loop,
        equations: Vec<usize>,
        architecture: &'a Architecture,
        feedback: Feedback,
        tables: &'a mut Tables,
    ) -> Self {
        Self {
            checked,
            equations,
            architecture,
            feedback,
            lowered: BTreeMap::new(),
            bounds: BTreeMap::new(),
            schedules: BTreeMap::new(),
            tables,
        }
    }

    fn lowered(&mut self, reindexing: &Reindexing) -> Result<Rc<Lowered>> {
        if let Some(known) = self.lowered.get(reindexing) {
            return known.clone();
        }
        let lowered = self.lower(reindexing).map(Rc::new);
        self.lowered.insert(reindexing.clone(), lowered.clone());
        lowered
    }

    fn lower(&self, reindexing: &Reindexing) -> Result<Lowered> {
        let lower = |fetch| {
            lower::lower(self.checked, &self.equations, self.architecture, reindexing, fetch)
        };
        let plain = lower(Fetch::Each)?;
        let travelling = plain.carried().filter(|usage| plain.can_travel(usage));
        let travelling = travelling.map(|usage| usage.distance.clone()).collect();
        let carried_uses = plain.uses.iter().filter(|usage| usage.is_carried()).count();
        let mut with_moves = None;
        if carried_uses > plain.carried().count() && self.architecture.has(Opcode::Mov) {
            let dataflow = lower(Fetch::Once)?;
            with_moves = (dataflow.operations.len() > plain.operations.len()).then_some(dataflow);
        }
        let id = LoweredId::new(self.lowered.len());
        Ok(Lowered { id, plain, with_moves, travelling })
    }

    pub fn lower_bound(&mut self, scan: &ScanChoice) -> Result<LowerBound> {
        let (lowered, innermost) = (self.lowered(&scan.reindexing)?, scan.innermost());
        let find =
            || bounds::lower_bound(self.checked, &lowered.plain, self.architecture, innermost);
        self.bounds.entry((lowered.id, innermost)).or_insert_with(find).clone()
    }

    /// Estimates the cycles that a scan and a tiling take when the iterators have these `extents`.
    /// It fails if they need more registers or channels than the PE has, whatever the schedule.
    pub fn rate(&mut self, scan: &ScanChoice, tiling: Tiling, extents: &[i64]) -> Result<f64> {
        let (lowered, architecture) = (self.lowered(&scan.reindexing)?, self.architecture);
        let Dataflow { loads, stores, .. } = &lowered.plain;
        // These values need a FIFO whatever the schedule.
        let needs_fifo =
            |usage: &&Use| usage.span_in_register(scan.innermost(), architecture).is_none();
        let queued = lowered.plain.carried().filter(needs_fifo).map(|usage| &usage.distance);
        registers::feedback_capacity(architecture)
            .check(self.feedback.least_registers(queued), || "the loop".into())?;
        let channels: Vec<_> =
            lowered.travelling.iter().flat_map(|d| tiling.displacements(d)).collect();
        // At best, every channel shares its input register with a load.
        let unshared_inputs = loads.len().saturating_sub(channels.len());
        channels::check_counts(&channels, unshared_inputs, stores.len(), architecture)?;
        let interval = self.lower_bound(scan)?.initiation_interval;
        Ok(tiling.rate(scan, interval, &lowered.travelling, extents, architecture))
    }

    /// A mapping whose initiation interval is at least `least`.
    pub fn mapping(&mut self, scan: &ScanChoice, tiling: Tiling, least: u32) -> Result<Mapping> {
        let lowered = self.lowered(&scan.reindexing)?;
        let least = least.max(self.lower_bound(scan)?.initiation_interval);
        // Once the operations can run one after the other, a longer interval helps no more.
        let serial = lowered.dataflows().map(|(_, d)| bounds::serial_length(d, self.architecture));
        let most = serial.fold(least, u32::max).min(MAX_INITIATION_INTERVAL);
        let mut failure = Error::does_not_fit(format!("no schedule has an interval up to {most}"))
            .remedy("add units to pe.units, or simplify the loop");
        let mut interval = least;
        let meter = Meter::start();
        while interval <= most && effort::left() > 0 {
            match self.try_interval(&lowered, scan, tiling, interval, &mut failure)? {
                Attempt::Mapped(mapping) => {
                    log::debug!("scan order {:?}, II {interval}: mapped", scan.order);
                    return Ok(*mapping);
                }
                Attempt::Failed => {}
                Attempt::Hopeless => break,
            }
            let step = (interval - least).saturating_sub(SINGLE_STEPS - 1).max(1);
            let step = step << (meter.spent() / EFFORT_PER_DOUBLING).min(MAX_DOUBLINGS);
            // No step passes over `most`.
            interval = (interval + step).min(most.max(interval + 1));
        }
        // Without effort the solver finds nothing, which says nothing about the hardware.
        if effort::left() == 0 && failure.shortage().is_none() {
            let message =
                format!("the search for a schedule has run out of effort at II {interval}");
            failure = Error::out_of_effort(message).remedy("split or simplify the loop");
        }
        log::debug!("scan order {:?}, II {least} to {interval}: {failure}", scan.order);
        Err(failure)
    }

    /// Schedules, allocates and routes the loop at this interval. If a resource was lacking, the
    /// error that names it is left in `failure`.
    fn try_interval(
        &mut self,
        lowered: &Lowered,
        scan: &ScanChoice,
        tiling: Tiling,
        interval: u32,
        failure: &mut Error,
    ) -> Result<Attempt> {
        let Self { checked, architecture, feedback, .. } = *self;
        let innermost = scan.innermost();
        for reading in [Reading::InTime, Reading::Eager] {
            let (mut lacks_registers, mut is_hopeless) = (false, false);
            for (fetch, dataflow) in lowered.dataflows() {
                let key = ScheduleKey { lowered: lowered.id, fetch, innermost, interval, reading };
                let schedule = self.schedules.entry(key).or_insert_with(|| {
                    solver::schedule(dataflow, architecture, innermost, interval, reading).inspect(
                        |schedule| schedule.assert_valid(dataflow, architecture, innermost),
                    )
                });
                let Some(schedule) = schedule else {
                    log::trace!("II {interval}: the solver has found no schedule");
                    continue;
                };
                let registers =
                    registers::allocate(dataflow, schedule, innermost, architecture, feedback);
                let registers = match registers {
                    Ok(registers) => registers,
                    Err(error) => {
                        log::trace!("II {interval}: {error}");
                        lacks_registers = true;
                        *failure = error;
                        continue;
                    }
                };
                match channels::route(checked, dataflow, schedule, &registers, tiling, architecture)
                {
                    Ok(routes) => {
                        let scan_order = &scan.order;
                        let decisions = MappingDecisions {
                            checked,
                            dataflow,
                            scan_order,
                            tiling,
                            schedule,
                            registers: routes.binding.renamed(registers),
                            routes,
                        };
                        let mapping = decisions.assemble(architecture, self.tables)?;
                        return Ok(Attempt::Mapped(mapping.into()));
                    }
                    Err(error) => {
                        // With one stream per carried value, no schedule needs fewer routes.
                        let carried = registers.streams.iter().filter(|s| s.uses[0].is_carried());
                        let is_least = carried.count() == dataflow.carried().count();
                        is_hopeless = is_least && architecture.is_fully_connected();
                        *failure = error;
                    }
                }
            }
            if is_hopeless {
                return Ok(Attempt::Hopeless);
            }
            // Reading sooner saves only registers.
            if !lacks_registers {
                break;
            }
        }
        Ok(Attempt::Failed)
    }
}
