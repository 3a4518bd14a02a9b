//! The cycles of a job, bus and all.
//!
//! The host is assumed to behave like the testbench: it makes one access at a time, without a
//! pause. Of any stretch of rounds that are alike, the prediction visits only three. So the time
//! that it takes depends on the number of classes, and not on the number of passes.

use super::banks::{Footprints, Held};
use super::steps::{Stretch, all_hold, stretches};
use super::{Description, JobStep};
use crate::base::effort;
use crate::base::error::{Error, Result};

/// Cycles of one access on the bus.
pub const ACCESS_CYCLES: u64 = 4;
/// Loading takes two accesses beside the bitstream's words: one resets the loader before them, and
/// one reads its status after them.
const LOADER_ACCESSES: u64 = 2;
/// The start, the poll that finds the pass done, the read of its cycles and the acknowledgement.
pub const HANDSHAKE_ACCESSES: u64 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub passes: u64,
    /// The cycles in which the array runs, from each start to done.
    pub cycles: u64,
    pub configuration_cycles: u64,
    /// Starting passes, seeing them done and acknowledging that.
    pub handshake_cycles: u64,
    pub input_cycles: u64,
    pub output_cycles: u64,
    /// With a memory port, the cycles in which the array does not run. The four counts above are
    /// then 0, because those activities overlap each other and the runs.
    pub waiting_cycles: u64,
    /// Whole beats on the memory port, commands included.
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl Cost {
    /// The cost of one pass that runs for `cycles`. `configuration` is the number of words that are
    /// loaded for it, if any are. `inputs` and `outputs` count words too.
    pub fn of_pass(cycles: u32, configuration: Option<usize>, inputs: u64, outputs: u64) -> Self {
        let cycles = u64::from(cycles);
        let loading = configuration.map_or(0, |words| words as u64 + LOADER_ACCESSES);
        // The polls before the last one overlap the run.
        let polls = (cycles + POLL_LEAD) / ACCESS_CYCLES;
        Self {
            passes: 1,
            cycles,
            configuration_cycles: ACCESS_CYCLES * loading,
            handshake_cycles: ACCESS_CYCLES * (polls + HANDSHAKE_ACCESSES) - cycles,
            input_cycles: ACCESS_CYCLES * inputs,
            output_cycles: ACCESS_CYCLES * outputs,
            ..Self::default()
        }
    }

    /// From the host's first access until the last result is in place.
    pub fn total_cycles(&self) -> u64 {
        [self.configuration_cycles, self.handshake_cycles, self.input_cycles, self.output_cycles]
            .into_iter()
            .fold(self.cycles.saturating_add(self.waiting_cycles), u64::saturating_add)
    }

    pub fn add(&mut self, other: Self, times: u64) {
        for (total, more) in [
            (&mut self.passes, other.passes),
            (&mut self.cycles, other.cycles),
            (&mut self.configuration_cycles, other.configuration_cycles),
            (&mut self.handshake_cycles, other.handshake_cycles),
            (&mut self.input_cycles, other.input_cycles),
            (&mut self.output_cycles, other.output_cycles),
            (&mut self.waiting_cycles, other.waiting_cycles),
            (&mut self.bytes_read, other.bytes_read),
            (&mut self.bytes_written, other.bytes_written),
        ] {
            *total = total.saturating_add(more.saturating_mul(times));
        }
    }
}

/// Cycles from the end of a pass until a poll can see it.
const POLL_LEAD: u64 = 1;

pub(super) fn predict(job: &Description, footprints: &Footprints) -> Result<Cost> {
    let cost = Prediction::new(job, footprints).steps(job.steps.iter())?;
    if cost.total_cycles() == u64::MAX {
        let error = Error::does_not_fit("the job would take more than 2^64 cycles");
        return Err(error.remedy("use smaller parameter values"));
    }
    Ok(cost)
}

/// The part of a job's cost that the passes of one class cause.
#[derive(Clone, Default)]
pub struct Share {
    pub cost: Cost,
    /// The counters of the class's first pass, if it has any pass.
    pub first: Option<Vec<i64>>,
}

/// The predicted cost, class by class.
pub(super) fn shares(job: &Description, footprints: &Footprints) -> Result<Vec<Share>> {
    let mut prediction = Prediction::new(job, footprints);
    prediction.shares = vec![Share::default(); job.classes.len()];
    prediction.steps(job.steps.iter())?;
    Ok(prediction.shares)
}

struct Prediction<'a> {
    job: &'a Description,
    footprints: &'a Footprints,
    held: Held,
    counters: Vec<i64>,
    /// How many rounds the one being visited stands for.
    times: u64,
    /// Per class, if they are wanted.
    shares: Vec<Share>,
}

impl<'a> Prediction<'a> {
    fn new(job: &'a Description, footprints: &'a Footprints) -> Self {
        Self { job, footprints, held: Held::default(), counters: vec![], times: 1, shares: vec![] }
    }

    fn steps<'s>(&mut self, steps: impl Iterator<Item = &'s JobStep>) -> Result<Cost> {
        let mut cost = Cost::default();
        for step in steps {
            effort::spend(1)?;
            match step {
                JobStep::Repeat { count, body } => cost.add(self.repeat(*count, body)?, 1),
                JobStep::Pass { class, conditions } if all_hold(conditions, &self.counters) => {
                    effort::spend(self.job.classes[*class].placements.len())?;
                    cost.add(self.pass(*class), 1);
                }
                JobStep::Copy { copy, conditions } if all_hold(conditions, &self.counters) => {
                    self.held.forget(copy.to);
                }
                JobStep::Pass { .. } | JobStep::Copy { .. } => {}
            }
        }
        Ok(cost)
    }

    fn pass(&mut self, class: usize) -> Cost {
        let traffic = self.held.pass(self.job, self.footprints, class, &self.counters);
        let configuration = &self.job.configurations[self.job.classes[class].configuration];
        let cost = Cost::of_pass(
            configuration.settings.host.predicted_cycles,
            traffic.loads_configuration.then_some(configuration.words.len()),
            traffic.input_words,
            traffic.output_words,
        );
        if let Some(share) = self.shares.get_mut(class) {
            share.cost.add(cost, self.times);
            share.first.get_or_insert_with(|| self.counters.clone());
        }
        cost
    }

    fn repeat(&mut self, count: i64, body: &[JobStep]) -> Result<Cost> {
        let (busy, stretches) = stretches(count, body, &self.counters)?;
        let mut cost = Cost::default();
        for Stretch { first, end, is_alike } in stretches {
            if !is_alike || end - first <= 3 {
                // The effort is charged in advance, so that far too many rounds fail at once.
                effort::spend((end - first) as usize)?;
                for round in first..end {
                    cost.add(self.round(round, &busy)?, 1);
                }
            } else {
                // Only the first round depends on what earlier work has left in the banks, and only
                // the last one decides what later work finds there. So the second round can stand
                // for all rounds between those two.
                cost.add(self.round(first, &busy)?, 1);
                let (outer, alike) = (self.times, (end - first - 2) as u64);
                self.times = outer.saturating_mul(alike);
                cost.add(self.round(first + 1, &busy)?, alike);
                self.times = outer;
                cost.add(self.round(end - 1, &busy)?, 1);
            }
        }
        Ok(cost)
    }

    fn round(&mut self, round: i64, body: &[&JobStep]) -> Result<Cost> {
        self.counters.push(round);
        let cost = self.steps(body.iter().copied());
        self.counters.pop();
        cost
    }
}
