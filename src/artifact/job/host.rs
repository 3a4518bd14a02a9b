//! The host's side of a job: it keeps the arrays, and moves their words to and from the banks.

use super::group::PassGroup;
use super::{Configuration, Cost, Job, JobCursor, Pass, Work};
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::{Contents, ElementType};

/// An array that runs passes. It keeps its configuration and its banks from one to the next.
pub trait PassRunner {
    /// `inputs` are the words of the pass's writes, in order.
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer>;

    /// How many passes with this configuration [`Self::run_together`] takes.
    fn most_together(&self, _: &Configuration) -> usize {
        1
    }

    /// Has the effect of `run` on each pass in turn. If it returns `None`, it has changed nothing,
    /// and the passes must be run one by one.
    fn run_together(&mut self, _passes: &[Pass], _inputs: &[Vec<u32>]) -> Option<Vec<Answer>> {
        None
    }

    /// The word that stands for 0.
    fn zero(&mut self) -> u32 {
        0
    }

    /// The word that stands for what memory and banks hold before anything is put there.
    fn undefined(&self) -> u32 {
        0xdead_beef
    }

    /// What an element of this type holds once it has got `word` from a bank.
    fn stored(&mut self, element: ElementType, word: u32) -> u32 {
        element.stored(word)
    }
}

pub struct Answer {
    /// The words of the pass's reads, in order.
    pub outputs: Vec<u32>,
    pub cost: Cost,
}

impl Job {
    /// Runs it on `contents`, which has an entry for each declared array. Those that are no
    /// inputs are set to 0 first.
    pub fn carry_out(&self, contents: &mut Contents, target: &mut impl PassRunner) -> Result<Cost> {
        let declared = contents.len();
        contents.resize(self.arrays.len(), Vec::new());
        for (array, words) in self.arrays.iter().zip(&mut *contents) {
            if !array.role.is_input() {
                words.clear();
                words.resize(array.elements(), target.zero());
            }
        }
        let cost = self.all_passes(contents, target);
        contents.truncate(declared);
        cost
    }

    fn all_passes(&self, contents: &mut Contents, target: &mut impl PassRunner) -> Result<Cost> {
        let task = Task::with_total(format!("Running {}", self.name), self.hosted.total_cycles());
        let (mut cursor, mut group, mut cost) =
            (JobCursor::new(self), PassGroup::new(self), Cost::default());
        loop {
            let work = cursor.next(self);
            // Run the passes collected so far, unless the next work is a pass that can join them.
            if !matches!(&work, Ok(Some(Work::Pass(pass))) if group.admits(pass)) {
                let before = cost.total_cycles();
                self.run_group(&group.take(), contents, target, &mut cost)?;
                task.advance(cost.total_cycles() - before);
            }
            match work? {
                Some(Work::Pass(pass)) => {
                    group.add(target.most_together(&pass.configuration), *pass)
                }
                Some(Work::Copy { from, to, rows }) => {
                    let Ok([from, to]) = contents.get_disjoint_mut([from, to]) else { continue };
                    rows.for_each(|row| to[row.clone()].copy_from_slice(&from[row]));
                }
                None => return Ok(cost),
            }
        }
    }

    /// Adds the number of the failed pass to `error`. `earlier` passes ran before it.
    pub fn in_pass(&self, earlier: u64, error: Error) -> Error {
        match self.predicted.passes {
            1 => error,
            all => error.within(format!("pass {} of {all}", earlier + 1)),
        }
    }

    /// Adds to `cost`, which is that of all earlier passes.
    fn run_group(
        &self,
        passes: &[Pass],
        contents: &mut Contents,
        target: &mut impl PassRunner,
        cost: &mut Cost,
    ) -> Result<()> {
        let inputs: Vec<_> = passes.iter().map(|pass| inputs_of(pass, contents)).collect();
        let together = (passes.len() > 1).then(|| target.run_together(passes, &inputs));
        let mut known = together.flatten().into_iter().flatten();
        for (pass, inputs) in passes.iter().zip(&inputs) {
            let answer = known.next().map_or_else(|| target.run(self, pass, inputs), Ok);
            let answer = answer.map_err(|error| self.in_pass(cost.passes, error))?;
            for (place, word) in pass.output_words().zip(answer.outputs) {
                contents[place.array][place.element] =
                    target.stored(self.arrays[place.array].element, word);
            }
            cost.add(answer.cost, 1);
        }
        Ok(())
    }
}

fn inputs_of(pass: &Pass, contents: &Contents) -> Vec<u32> {
    let mut inputs = Vec::new();
    for run in &pass.writes {
        inputs.extend(run.elements().map(|element| contents[run.array][element]));
    }
    inputs
}
