//! A job's work as the host's steps: bus addresses, and offsets in its own memory.

use super::layout::HostLayout;
use super::plan::{Action, Transfer, append};
use crate::artifact::job::{self, Job, Pass, Rows, Run, Work};
use crate::base::error::Result;
use std::iter::FusedIterator;
use std::sync::Arc;

/// One thing for the host to do. It must do all of them, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Write to `LOADER`, then these words to `CONFIG`. `LOADER` must then read 0.
    Load(Vec<u32>),
    /// Write, read or clear a run of elements.
    Transfer(Transfer),
    /// Start the job's corner, wait for its end, check the fault bits and write to `STATUS`.
    #[non_exhaustive]
    Run {
        /// From start to done, as predicted; 0 if a hand-written bitstream does not say.
        cycles: u32,
    },
    /// Copy a run of elements within the host's memory.
    Copy(ArrayCopy),
}

/// For each `n` below `count`: the element at `to_offset + n * to_stride` of one array becomes
/// the one at `from_offset + n * from_stride` of another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct ArrayCopy {
    /// The number of the array that is read.
    pub from: u32,
    /// The number of the array that is written.
    pub to: u32,
    /// At least 1.
    pub count: u32,
    /// In elements.
    pub from_offset: i64,
    /// In elements.
    pub from_stride: i64,
    /// In elements.
    pub to_offset: i64,
    /// In elements.
    pub to_stride: i64,
}

/// The steps of a job. It holds those of one pass at a time, and ends after an error.
///
/// What a bank still holds is not sent again. So until the end, nothing else may use the job's
/// region or change its arrays.
#[derive(Clone, Debug)]
pub struct Walk {
    job: Arc<Job>,
    layout: HostLayout,
    place: job::JobCursor,
    pending: Pending,
}

/// What is left of the work that has been begun.
#[derive(Clone, Debug)]
enum Pending {
    /// Of the arrays that are no inputs, all from this row-major position on.
    Clear {
        array: usize,
        element: usize,
    },
    Pass(std::vec::IntoIter<Step>),
    Copy {
        from: usize,
        to: usize,
        rows: Rows,
    },
    Ended,
}

impl Walk {
    pub(super) fn new(job: Arc<Job>, strides: &[&[i64]]) -> Result<Self> {
        let layout = HostLayout::new(job.declared_arrays(), strides)?;
        let pending = Pending::Clear { array: 0, element: 0 };
        Ok(Self { place: job::JobCursor::new(&job), job, layout, pending })
    }

    fn next_pending(&mut self) -> Option<Step> {
        let layout = &self.layout;
        match &mut self.pending {
            Pending::Clear { array, element } => loop {
                let own = self.job.arrays.get(*array)?;
                if own.role.is_input() || *element == own.elements() {
                    (*array, *element) = (*array + 1, 0);
                    continue;
                }
                let count = layout.row_length(*array).unwrap_or(own.elements());
                let offset = layout.offset(*array, *element);
                *element += count;
                return Some(Step::Transfer(Transfer {
                    action: Action::Clear,
                    array: *array as u32,
                    bus_address: 0,
                    count: count as u32,
                    offset,
                    stride: layout.row_stride(*array),
                }));
            },
            Pending::Pass(steps) => steps.next(),
            Pending::Copy { from, to, rows } => rows.next().map(|row| {
                Step::Copy(ArrayCopy {
                    from: *from as u32,
                    to: *to as u32,
                    count: row.len() as u32,
                    from_offset: layout.offset(*from, row.start),
                    from_stride: layout.row_stride(*from),
                    to_offset: layout.offset(*to, row.start),
                    to_stride: layout.row_stride(*to),
                })
            }),
            Pending::Ended => None,
        }
    }

    fn next_work(&mut self) -> Result<Pending> {
        Ok(match self.place.next(&self.job)? {
            Some(Work::Pass(pass)) => Pending::Pass(self.steps(&pass).into_iter()),
            Some(Work::Copy { from, to, rows }) => Pending::Copy { from, to, rows },
            None => Pending::Ended,
        })
    }

    fn steps(&self, pass: &Pass) -> Vec<Step> {
        let mut steps = Vec::new();
        if pass.loads_configuration {
            steps.push(Step::Load(pass.configuration.words.clone()));
        }
        steps.extend(self.transfers(Action::Write, &pass.writes).map(Step::Transfer));
        steps.push(Step::Run { cycles: pass.configuration.settings.host.predicted_cycles });
        steps.extend(self.transfers(Action::Read, &pass.reads).map(Step::Transfer));
        steps
    }

    /// Each index is affine along a run, so its elements are evenly spaced under any strides.
    fn transfers(&self, action: Action, runs: &[Run]) -> impl Iterator<Item = Transfer> {
        let mut transfers = Vec::new();
        for run in runs {
            let offset = self.layout.offset(run.array, run.element);
            let second = run.elements().nth(1);
            let transfer = Transfer {
                action,
                array: run.array as u32,
                bus_address: self.job.architecture.bank_address(run.bank, run.address),
                count: run.count,
                offset,
                stride: second.map_or(1, |second| self.layout.offset(run.array, second) - offset),
            };
            append(&mut transfers, transfer);
        }
        transfers.into_iter()
    }
}

impl Iterator for Walk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        while !matches!(self.pending, Pending::Ended) {
            if let Some(step) = self.next_pending() {
                return Some(Ok(step));
            }
            // This frees the last pass's steps first, and stays if there is a failure.
            self.pending = Pending::Ended;
            match self.next_work() {
                Ok(pending) => self.pending = pending,
                Err(error) => return Some(Err(error)),
            }
        }
        None
    }
}

impl FusedIterator for Walk {}
