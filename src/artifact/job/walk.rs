//! A job's work, one pass at a time and in memory that does not grow with the job.

use super::banks::Held;
use super::steps::{all_hold, value};
use super::{ArrayCopy, Configuration, Cost, Job, JobStep, PassClass, Run, runs};
use crate::artifact::config::WordTransfer;
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::Interval;
use std::borrow::Cow;
use std::ops::Range;

/// Far more steps without a pass between them than a planned job has.
const IDLE_STEPS: u32 = 1 << 26;

pub enum Work<'a> {
    Pass(Box<Pass<'a>>),
    /// The host copies these row-major positions from one array to another.
    Copy {
        from: usize,
        to: usize,
        rows: Rows,
    },
}

/// One pass, ready to run. The host loads the configuration if `loads_configuration` is set, sends
/// `writes` to the banks, starts the array, waits until it is done, and fetches `reads`.
pub struct Pass<'a> {
    pub configuration: Cow<'a, Configuration>,
    pub loads_configuration: bool,
    pub writes: Vec<Run>,
    pub reads: Vec<Run>,
}

impl Pass<'_> {
    /// Each word that it reads, in order.
    pub fn output_words(&self) -> impl Iterator<Item = WordTransfer> {
        self.reads.iter().flat_map(|run| run.words())
    }

    /// What it costs if it runs for so many cycles.
    pub fn cost(&self, cycles: u32) -> Cost {
        let words = |runs: &[Run]| runs.iter().map(|run| u64::from(run.count)).sum();
        let loaded = self.loads_configuration.then_some(self.configuration.words.len());
        Cost::of_pass(cycles, loaded, words(&self.writes), words(&self.reads))
    }
}

/// A position in a job, which hands out the job's work in order. It assumes that the array keeps
/// what earlier passes have left in it.
#[derive(Clone, Debug)]
pub struct JobCursor {
    /// The whole job, then each loop that it is in.
    levels: Vec<WalkLevel>,
    counters: Vec<i64>,
    held: Held,
    /// The steps since the last pass.
    idle: u32,
}

#[derive(Clone, Debug)]
struct WalkLevel {
    /// The positions of the steps that may have work, each with its rounds.
    busy: Vec<(usize, Interval)>,
    /// The position in `busy` from which this round continues.
    begun: usize,
}

impl JobCursor {
    pub fn new(job: &Job) -> Self {
        let busy = (0..job.steps.len()).map(|step| (step, Interval::ALL)).collect();
        let levels = vec![WalkLevel { busy, begun: 0 }];
        Self { levels, counters: Vec::new(), held: Held::default(), idle: 0 }
    }

    /// The pass of a class at these counters, for an array that holds nothing yet.
    pub fn lone_pass<'a>(job: &'a Job, class: usize, counters: &[i64]) -> Result<Pass<'a>> {
        Self { counters: counters.into(), ..Self::new(job) }.pass(job, class)
    }

    pub fn counters(&self) -> &[i64] {
        &self.counters
    }

    /// The next work of the job that it was made for, or nothing at the end.
    pub fn next<'a>(&mut self, job: &'a Job) -> Result<Option<Work<'a>>> {
        while self.idle < IDLE_STEPS {
            self.idle += 1;
            match self.advance(job) {
                None if self.levels.is_empty() => return Ok(None),
                Some(JobStep::Repeat { count, body }) => self.enter(*count, body),
                Some(JobStep::Pass { class, conditions })
                    if all_hold(conditions, &self.counters) =>
                {
                    self.idle = 0;
                    return Ok(Some(Work::Pass(self.pass(job, *class)?.into())));
                }
                Some(JobStep::Copy { copy, conditions })
                    if all_hold(conditions, &self.counters) =>
                {
                    self.held.forget(copy.to);
                    let rows = Rows::new(copy, &job.arrays[copy.from].shape, &self.counters);
                    return Ok(Some(Work::Copy { from: copy.from, to: copy.to, rows }));
                }
                _ => {}
            }
        }
        Err(Error::bad_input("the job's loops go on and on without a pass")
            .remedy("correct it, or make the bitstream again"))
    }

    /// The next step of this round. If there is none, goes to the next round or leaves the loop.
    fn advance<'a>(&mut self, job: &'a Job) -> Option<&'a JobStep> {
        let (level, outer) = self.levels.split_last_mut()?;
        let round = self.counters.last().copied();
        let is_due = |rounds: &Interval| round.is_none_or(|x| rounds.low <= x && x <= rounds.high);
        if let Some(skipped) = level.busy[level.begun..].iter().position(|(_, r)| is_due(r)) {
            level.begun += skipped + 1;
            let current = |level: &WalkLevel| level.busy[level.begun - 1].0;
            // Descend from the job's top level to the body of the innermost open loop.
            let body = outer.iter().fold(&job.steps, |steps, outer| match &steps[current(outer)] {
                JobStep::Repeat { body, .. } => body,
                _ => steps,
            });
            return Some(&body[current(level)]);
        }
        // This round is over. Skip to the next one in which a step may have work.
        let after = self.counters.pop();
        let later = level.busy.iter().filter_map(|(_, rounds)| {
            Some(rounds.low.max(after? + 1)).filter(|&next| next <= rounds.high)
        });
        match later.min() {
            Some(next) => {
                self.counters.push(next);
                level.begun = 0;
            }
            None => drop(self.levels.pop()),
        }
        None
    }

    /// Enters a loop. The cursor is then just before the loop's first round.
    fn enter(&mut self, count: i64, body: &[JobStep]) {
        let busy = body.iter().enumerate().filter_map(|(position, step)| {
            let rounds = step.busy_rounds(&self.counters)?;
            Some((position, rounds.intersect(Interval::new(0, count - 1))))
        });
        self.levels.push(WalkLevel { busy: busy.collect(), begun: 0 });
        self.counters.push(-1);
    }

    fn pass<'a>(&mut self, job: &'a Job, class: usize) -> Result<Pass<'a>> {
        let traffic = self.held.pass(job, &job.footprints, class, &self.counters);
        let class = &job.classes[class];
        let (mut writes, mut reads) = (Vec::new(), Vec::new());
        for (moving, _) in class.placements.iter().zip(traffic.is_transferred).filter(|p| p.1) {
            let transfers = match moving.placement.direction {
                Direction::In => &mut writes,
                Direction::Out => &mut reads,
            };
            runs::append(moving, &job.arrays, &self.counters, transfers)?;
        }
        let configuration = patched(job, class, &self.counters)?;
        Ok(Pass { configuration, loads_configuration: traffic.loads_configuration, writes, reads })
    }
}

fn patched<'a>(
    job: &'a Job,
    class: &PassClass,
    counters: &[i64],
) -> Result<Cow<'a, Configuration>> {
    let stored = &job.configurations[class.configuration];
    if class.patches.is_empty() {
        return Ok(Cow::Borrowed(stored));
    }
    let mut settings = stored.settings.clone();
    for patch in &class.patches {
        let Some(word) = patch.place.word(&mut settings) else { continue };
        for (factor, &counter) in patch.factors.iter().zip(counters) {
            *word = word.wrapping_add(factor.wrapping_mul(counter as u32));
        }
    }
    Ok(Cow::Owned(Configuration::of_pass(settings)?))
}

/// The rows of a box in an array, as row-major positions.
#[derive(Clone, Debug)]
pub struct Rows {
    /// Per index, its values in the box and the array's extent.
    axes: Vec<(Interval, i64)>,
    numbers: Range<i64>,
}

impl Rows {
    fn new(copy: &ArrayCopy, shape: &[i64], counters: &[i64]) -> Self {
        let mut axes = Vec::new();
        for ((corner, extent), &size) in copy.corner.iter().zip(&copy.extents).zip(shape) {
            let first = value(corner, counters);
            let values = Interval::new(first, first + extent - 1);
            axes.push((values.intersect(Interval::new(0, size - 1)), size));
        }
        let is_empty = axes.iter().any(|(values, _)| values.is_empty());
        let outer = axes.iter().rev().skip(1).map(|(values, _)| values.count());
        let count = if is_empty { 0 } else { outer.product() };
        Self { axes, numbers: 0..count }
    }
}

impl Iterator for Rows {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let mut number = self.numbers.next()?;
        let Some((&(row, mut stride), outer)) = self.axes.split_last() else { return Some(0..1) };
        let mut start = row.low;
        for (values, size) in outer.iter().rev() {
            start += stride * (values.low + number % values.count());
            number /= values.count();
            stride *= size;
        }
        Some(start as usize..(start + row.count()) as usize)
    }
}

#[cfg(all(test, feature = "toolchain"))]
mod tests {
    use super::*;
    use crate::artifact::bitstream::to_bytes;
    use crate::artifact::job::text::assemble;
    use crate::base::error::Text;

    #[test]
    fn copies_without_a_pass_come_to_an_end() {
        let text =
            "tca 2\nin A: i32\nscratch B: i32\nclass c uses k\nconfiguration k\nregion nw 1x1
            steps\nrepeat t0 < 0x10000000000\ncopy A size to B\npass c if t0 <= -1\nend";
        let words = assemble(&Text::new("", text), None).unwrap();
        let job = Job::from_bytes(&to_bytes(&words), None).unwrap();
        let mut walk = JobCursor { idle: IDLE_STEPS - 100, ..JobCursor::new(&job) };
        let error = (0..100).find_map(|_| walk.next(&job).err()).unwrap();
        assert!(error.to_string().contains("without a pass"));
    }
}
