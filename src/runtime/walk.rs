//! A job's work as the host's steps: bus addresses, and offsets in its own memory.

use super::layout::HostLayout;
use super::plan::{Action, Transfer, transfers};
use crate::artifact::job::{self, Job, Pass, Rows, Run, Work};
use crate::base::error::Result;
use std::iter::FusedIterator;
use std::sync::Arc;

/// One step of a [`Walk`]. The host must carry out all steps, in order. The names in capitals are
/// registers of the array.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Load a bitstream: write to `LOADER` to reset the loader, then write these words to `CONFIG`.
    /// `LOADER` must then read 0.
    Load(Vec<u32>),
    /// Write, read or clear a run of elements.
    Transfer(Transfer),
    /// Run one pass: start the controller in the job's corner, wait until it is done, check the
    /// fault bits, and write to `STATUS` to acknowledge.
    #[non_exhaustive]
    Run {
        /// The predicted cycles from start to done. It is 0 if a hand-written bitstream gives no
        /// prediction.
        cycles: u32,
    },
    /// Copy a run of elements within the host's memory.
    Copy(ArrayCopy),
}

/// A copy between two arrays in the host's memory.
///
/// For each `n` below `count`, the element at `from_offset + n * from_stride` of the array `from`
/// is copied to the element at `to_offset + n * to_stride` of the array `to`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct ArrayCopy {
    /// The number of the array that is read.
    pub from: u32,
    /// The number of the array that is written.
    pub to: u32,
    /// The number of elements, which is at least 1.
    pub count: u32,
    /// The position of the first element that is read, in elements from the start of `from`.
    pub from_offset: i64,
    /// The distance between the elements that are read, in elements.
    pub from_stride: i64,
    /// The position of the first element that is written, in elements from the start of `to`.
    pub to_offset: i64,
    /// The distance between the elements that are written, in elements.
    pub to_stride: i64,
}

/// An iterator over the steps of a job, from [`Job::walk`](super::Job::walk). It keeps the steps of
/// only one pass in memory at a time, and ends after an error.
///
/// Data that a bank still holds from an earlier pass is not sent again. So until the walk has
/// ended, nothing else may use the job's region or change its arrays.
#[derive(Clone, Debug)]
pub struct Walk {
    job: Arc<Job>,
    layout: HostLayout,
    cursor: job::JobCursor,
    pending: Pending,
}

/// What is left of the work that has been begun.
#[derive(Clone, Debug)]
enum Pending {
    /// The arrays that are not inputs must still be cleared, from this array and this row-major
    /// position on.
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
        Ok(Self { cursor: job::JobCursor::new(&job), job, layout, pending })
    }

    fn next_pending(&mut self) -> Option<Step> {
        let layout = &self.layout;
        match &mut self.pending {
            Pending::Clear { array, element } => loop {
                let declaration = self.job.arrays.get(*array)?;
                if declaration.role.is_input() || *element == declaration.elements() {
                    (*array, *element) = (*array + 1, 0);
                    continue;
                }
                let count = layout.row_length(*array).unwrap_or(declaration.elements());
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
        Ok(match self.cursor.next(&self.job)? {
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

    fn transfers(&self, action: Action, runs: &[Run]) -> impl Iterator<Item = Transfer> {
        transfers(action, runs, &self.job.architecture, &self.layout).into_iter()
    }
}

impl Iterator for Walk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        while !matches!(self.pending, Pending::Ended) {
            if let Some(step) = self.next_pending() {
                return Some(Ok(step));
            }
            // Free the last pass's steps before making the next ones. If making them fails, the
            // walk stays ended.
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
