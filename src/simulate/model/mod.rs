//! The cycle-accurate model: a pass and its inputs in, outputs and cycles out.
//!
//! It has the Verilog's registers and changes them in the same cycles, but looks only
//! at the loop's region and only at words that move. Where the hardware sets a fault
//! flag, the model stops and names the place. What a word means is left to [`Words`],
//! so that the checker can run the same machine on symbols.

mod bank;
mod control;
mod destinations;
mod fabric;
mod hazards;
mod jump;
mod lanes;
mod layers;
mod machine;
mod pe;
pub mod probes;
mod program;
mod registers;
mod scanner;
#[cfg(test)]
mod tests_of_lanes;
#[cfg(test)]
mod tests_of_scans;
mod words;

pub use lanes::SideBySide;
pub use machine::RegionState;
pub use pe::PeActivity;
pub use words::{Bits, Words};

use crate::arch::ports::Position;
use crate::artifact::job::{Answer, Job, Pass, PassRunner, Run};
use crate::base::error::Result;
use std::collections::BTreeMap;

/// The PE at which a fault occurs, and its cause. A bank's fault is reported at the PE that the
/// bank is attached to.
type Fault = (Position, String);

/// An array whose banks keep their words from one pass to the next.
pub struct Model<'a, W> {
    pub words: &'a mut W,
    /// The cycles after which a pass counts as hung. `None` uses the limit in its configuration.
    time_limit: Option<u32>,
    memories: Memories<u32>,
    /// Per PE of the region, what it did in the last pass.
    pub activities: Vec<(Position, PeActivity)>,
}

impl<'a, W: Words<Word = u32>> Model<'a, W> {
    pub fn new(words: &'a mut W, time_limit: Option<u32>) -> Self {
        let memories = Memories { words: BTreeMap::new(), undefined: words.undefined() };
        Self { words, time_limit, memories, activities: Vec::new() }
    }

    /// Runs one pass. `watch` sees the state at the beginning of every cycle.
    pub fn run_watched(
        &mut self,
        pass: &Pass,
        inputs: &[u32],
        watch: impl FnMut(&RegionState) -> Result<()>,
    ) -> Result<Answer> {
        let (configuration, memories) = (&pass.configuration.settings, &mut self.memories);
        // Poison the output words, so that an output that is never written cannot look right
        // because of what an earlier pass has left there.
        let undefined = memories.undefined;
        pass.reads.iter().for_each(|run| memories.of(run).fill(undefined));
        let mut inputs = inputs.iter();
        for run in &pass.writes {
            memories.of(run).iter_mut().zip(&mut inputs).for_each(|(word, input)| *word = *input);
        }

        let (cycles, activities) =
            RegionState::run(configuration, self.time_limit, memories, self.words, watch)?;
        self.activities = activities;
        let mut outputs = Vec::new();
        pass.reads.iter().for_each(|run| outputs.extend_from_slice(memories.of(run)));
        Ok(Answer { outputs, cost: pass.cost(cycles) })
    }
}

impl<W: Words<Word = u32>> PassRunner for Model<'_, W> {
    fn run(&mut self, _: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        self.run_watched(pass, inputs, |_| Ok(()))
    }

    fn zero(&mut self) -> u32 {
        self.words.constant(0)
    }
}

/// The contents of each bank, up to the highest address that has been used.
struct Memories<T> {
    words: BTreeMap<u32, Vec<T>>,
    undefined: T,
}

impl<T: Copy> Memories<T> {
    fn of(&mut self, run: &Run) -> &mut [T] {
        let (memory, end) = (self.words.entry(run.bank).or_default(), run.address + run.count);
        bank::word(memory, end - 1, self.undefined);
        &mut memory[run.address as usize..end as usize]
    }
}
