//! What the array and the DMA do in each cycle of a job, as its prediction has it.
//!
//! The record has a fixed size: the first and the last phases exactly, and the whole job in
//! columns. Rounds that the prediction skips get the averages of those that it has measured.

use super::command::Command;
use super::image::CommandImage;
use super::predict::{Event, follow};
use super::timing::Timing;
use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::base::error::Result;
use std::collections::VecDeque;
use std::ops::Range;

const COLUMNS: usize = 320;
/// At each end of the job.
const MOST_PHASES: usize = 80;

/// In each cycle the array does exactly one of the first five, and the DMA at most one of the last
/// two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Running,
    Configuring,
    WaitingForLoads,
    WaitingForStores,
    /// Before the first command, this includes waiting for the host.
    WaitingForCommands,
    Loading,
    /// Storing results, or clearing an array.
    Storing,
}

/// Cycles for each [`Activity`].
pub type Amounts = [f64; Activity::Storing as usize + 1];

/// Cycles in which nothing changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Phase {
    pub cycles: Range<u64>,
    pub array: Activity,
    /// What the DMA does, and with which of the job's arrays.
    pub transfer: Option<(CommandCode, usize)>,
}

pub struct Timeline {
    pub total_cycles: u64,
    pub totals: Amounts,
    /// The job's cycles, divided into spans of equal length.
    pub columns: Vec<Amounts>,
    /// The first and the last phases of the job. Neither list has a gap, and `last` is empty if
    /// `first` covers the whole job.
    pub first: Vec<Phase>,
    pub last: VecDeque<Phase>,
}

impl CommandImage<'_> {
    /// With a simulated memory that answers after `latency` cycles.
    pub fn timeline(&self, latency: u32) -> Result<Timeline> {
        let timeline = Timeline {
            total_cycles: self.predict(latency)?.total_cycles(),
            totals: Amounts::default(),
            columns: vec![Amounts::default(); COLUMNS],
            first: Vec::new(),
            last: VecDeque::new(),
        };
        let mut recorder = TimelineRecorder {
            timeline,
            recorded: 0,
            skipped: 0,
            pass: 0..0,
            transfer: None,
            marks: Default::default(),
        };
        follow(self, latency, |command, timing, event| recorder.command(command, timing, event))?;
        Ok(recorder.timeline)
    }
}

/// Its cycles are those of [`Timing`], which does not count the skipped ones.
struct TimelineRecorder {
    timeline: Timeline,
    recorded: u64,
    skipped: u64,
    /// The cycles of the latest pass, and the latest transfer.
    pass: Range<u64>,
    transfer: Option<(CommandCode, usize)>,
    /// Per open loop, the totals before its measured rounds.
    marks: [Amounts; COUNTERS],
}

impl TimelineRecorder {
    /// Records the cycles that `command` has taken. What it starts begins only after them.
    fn command(&mut self, command: &Command, timing: &Timing, event: Event) {
        let configures = matches!(command, Command::Configure(_) | Command::Record { .. });
        while self.recorded < timing.now {
            let start = self.recorded;
            let changes = [self.pass.start, self.pass.end, timing.dma_idle_from];
            let end = changes.into_iter().filter(|&at| at > start).fold(timing.now, u64::min);
            let transfer = self.transfer.filter(|_| start < timing.dma_idle_from);
            let array = match transfer {
                _ if self.pass.contains(&start) => Activity::Running,
                _ if configures && start >= self.pass.end => Activity::Configuring,
                Some((CommandCode::Load, _)) => Activity::WaitingForLoads,
                Some(_) => Activity::WaitingForStores,
                None => Activity::WaitingForCommands,
            };
            let cycles = self.in_job(start)..self.in_job(end);
            self.timeline.add(Phase { cycles, array, transfer });
            self.recorded = end;
        }
        match *command {
            Command::Transfer(ref transfer) => {
                self.transfer = Some((transfer.operation, transfer.array))
            }
            Command::Start { .. } => {
                self.pass = timing.array_idle_from - timing.pass_cycles..timing.array_idle_from
            }
            _ => {}
        }
        match event {
            Event::Measuring(counter) => self.marks[counter] = self.timeline.totals,
            Event::Skipped { counter, cycles } if cycles > self.skipped => {
                self.skip(counter, cycles)
            }
            _ => {}
        }
    }

    /// `skipped` are the cycles of all skipped rounds, those of this loop included.
    fn skip(&mut self, counter: usize, skipped: u64) {
        let (totals, mark) = (self.timeline.totals, self.marks[counter]);
        let measured: Amounts = std::array::from_fn(|x| totals[x] - mark[x]);
        let length: f64 = measured[..Activity::Loading as usize].iter().sum();
        let start = self.in_job(self.recorded);
        self.skipped = skipped;
        let rates = measured.map(|cycles| cycles / length.max(1.0));
        self.timeline.spread(&(start..self.in_job(self.recorded)), rates);
    }

    fn in_job(&self, cycle: u64) -> u64 {
        cycle.saturating_add(self.skipped)
    }
}

impl Phase {
    /// What the array does, and what the DMA does if anything.
    pub fn activities(&self) -> impl Iterator<Item = Activity> + use<> {
        let of_dma = self.transfer.map(|(operation, _)| match operation {
            CommandCode::Load => Activity::Loading,
            _ => Activity::Storing,
        });
        [self.array].into_iter().chain(of_dma)
    }
}

impl Timeline {
    fn add(&mut self, phase: Phase) {
        let mut rates = Amounts::default();
        phase.activities().for_each(|activity| rates[activity as usize] = 1.0);
        self.spread(&phase.cycles, rates);

        let has_room = self.first.len() < MOST_PHASES && self.last.is_empty();
        let before = self.last.back_mut().or(self.first.last_mut());
        match before {
            Some(before) if before.cycles.end != phase.cycles.start => self.last = [phase].into(),
            Some(before) if (before.array, before.transfer) == (phase.array, phase.transfer) => {
                before.cycles.end = phase.cycles.end
            }
            _ if has_room => self.first.push(phase),
            _ => self.last.push_back(phase),
        }
        if self.last.len() > MOST_PHASES {
            self.last.pop_front();
        }
    }

    /// Each activity takes its share of these cycles, evenly.
    fn spread(&mut self, cycles: &Range<u64>, rates: Amounts) {
        let add = |amounts: &mut Amounts, cycles: f64| {
            amounts.iter_mut().zip(rates).for_each(|(amount, rate)| *amount += rate * cycles)
        };
        add(&mut self.totals, (cycles.end - cycles.start) as f64);
        let (start, end, width) = (cycles.start as f64, cycles.end as f64, self.column_cycles());
        for column in (start / width) as usize..COLUMNS.min((end / width) as usize + 1) {
            let left = column as f64 * width;
            add(&mut self.columns[column], (end.min(left + width) - start.max(left)).max(0.0));
        }
    }

    pub fn column_cycles(&self) -> f64 {
        self.total_cycles as f64 / COLUMNS as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::artifact::job::Job;
    use crate::instantiate::dma::DEFAULT_LATENCY;
    use crate::instantiate::plan::Cutting;
    use crate::testing::{ProgramFlow, architecture};

    const PORTED: &str = "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\n\
        [banks]\ndepth = 16\n[memory]\nwidth = 64";

    fn recorded(flow: &ProgramFlow, sizes: &[i64]) -> (Job, Timeline) {
        let job = flow.compile(None, flow.sizes(sizes), Cutting::Allowed).unwrap().job;
        let timeline = CommandImage::dense(&job).unwrap().timeline(DEFAULT_LATENCY).unwrap();
        (job, timeline)
    }

    #[test]
    fn one_pass_is_loaded_and_configured_then_run_and_stored() {
        let flow = ProgramFlow::example("gemm", &architecture(PORTED));
        let (job, Timeline { first, last, totals, .. }) = recorded(&flow, &[2, 2, 2]);
        assert!(job.predicted.passes == 1 && last.is_empty());
        assert_eq!(first[first.len() - 1].cycles.end, job.predicted.total_cycles());
        assert_eq!(totals[Activity::Running as usize], job.predicted.cycles as f64);
        let position = |wanted| {
            first
                .iter()
                .rposition(|phase| phase.activities().any(|activity| activity == wanted))
                .unwrap()
        };
        let run = position(Activity::Running);
        assert!(position(Activity::Loading) < run && position(Activity::Configuring) < run);
        assert!(run < position(Activity::WaitingForStores));
    }

    #[test]
    fn a_long_job_has_all_its_cycles_in_a_record_of_fixed_size() {
        let flow = ProgramFlow::example("gemm", &architecture(PORTED));
        let (job, timeline) = recorded(&flow, &[200, 200, 200]);
        let Timeline { first, last, totals, columns, total_cycles } = &timeline;
        assert!(job.predicted.passes > 5000 && first.len().max(last.len()) <= MOST_PHASES);
        assert_eq!((first[0].cycles.start, last[last.len() - 1].cycles.end), (0, *total_cycles));
        assert!(
            first.iter().any(|phase| phase.array == Activity::Running && phase.transfer.is_some())
        );

        let is_near = |value: f64, right: f64| (value / right - 1.0).abs() < 0.01;
        assert!(is_near(totals[Activity::Running as usize], job.predicted.cycles as f64));
        for column in columns {
            let of_array = column[..Activity::Loading as usize].iter().sum();
            assert!(is_near(of_array, timeline.column_cycles()), "{column:?}");
        }
    }
}
