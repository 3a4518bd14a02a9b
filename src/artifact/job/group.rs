//! Collects consecutive passes that can run together: they have the same configuration, and none
//! reads an element that an earlier one of them writes.

use super::{Job, Pass};
use fixedbitset::FixedBitSet;

/// A group takes no further pass once its lists of transfers are this long, to bound its memory.
const MOST_RUNS: usize = 1 << 18;

pub struct PassGroup<'a> {
    job: &'a Job,
    passes: Vec<Pass<'a>>,
    is_full: bool,
    /// For each array, the elements that the passes write. A pass that fills the group is not
    /// recorded, since no other will be checked against it.
    given: Vec<FixedBitSet>,
}

impl<'a> PassGroup<'a> {
    pub fn new(job: &'a Job) -> Self {
        let given = vec![FixedBitSet::new(); job.arrays.len()];
        Self { job, passes: Vec::new(), is_full: false, given }
    }

    pub fn admits(&self, pass: &Pass) -> bool {
        let Some(first) = self.passes.first() else { return true };
        let needs_a_result = || {
            let mut runs = pass.writes.iter().filter(|run| !self.given[run.array].is_empty());
            runs.any(|run| run.elements().any(|element| self.given[run.array].contains(element)))
        };
        !self.is_full && first.configuration == pass.configuration && !needs_a_result()
    }

    /// Adds a pass that [`Self::admits`] has accepted. The group is full once it has `most` passes.
    pub fn add(&mut self, most: usize, pass: Pass<'a>) {
        let all = self.passes.iter().chain([&pass]);
        let runs: usize = all.map(|member| member.writes.len() + member.reads.len()).sum();
        self.is_full = self.passes.len() + 1 >= most || runs >= MOST_RUNS;
        if !self.is_full {
            self.mark(&pass, true);
        }
        self.passes.push(pass);
    }

    /// Empties it.
    pub fn take(&mut self) -> Vec<Pass<'a>> {
        let passes = std::mem::take(&mut self.passes);
        let marked = passes.len() - usize::from(std::mem::take(&mut self.is_full));
        passes[..marked].iter().for_each(|pass| self.mark(pass, false));
        passes
    }

    fn mark(&mut self, pass: &Pass, is_given: bool) {
        for run in &pass.reads {
            let given = &mut self.given[run.array];
            given.grow(self.job.arrays[run.array].elements());
            run.elements().for_each(|element| given.set(element, is_given));
        }
    }
}
