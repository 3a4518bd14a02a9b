//! Runs several passes of one configuration at once, as SIMD lanes, in little more than the time of
//! one.
//!
//! Unless a program branches on a flag, the movement of words does not depend on their values. So
//! one run of the model can carry the words of several passes, each in its own lane. After a fault,
//! or a branch on which the lanes disagree, the passes are run again one by one.

use super::{Bits, Memories, Model, RegionState, Words};
use crate::arch::isa::Opcode;
use crate::artifact::job::{Answer, Configuration, Job, Pass, PassRunner};
use crate::base::error::Result;
use std::collections::BTreeSet;
use std::iter::zip;

const LANES: usize = 8;

/// The most that the banks and FIFOs of all lanes may take when they are full.
const MOST_BYTES: usize = 80 << 20;

type Wide = [u32; LANES];

struct Lanes;

impl Words for Lanes {
    type Word = Wide;

    fn constant(&mut self, bits: u32) -> Wide {
        [bits; LANES]
    }

    fn undefined(&self) -> Wide {
        [Bits::UNDEFINED; LANES]
    }

    #[inline]
    fn apply(&mut self, opcode: Opcode, operands: [Wide; 3]) -> Result<Wide, String> {
        Ok(opcode.apply_to_each(&operands))
    }

    fn bits(&self, word: Wide) -> Option<u32> {
        (word == [word[0]; LANES]).then_some(word[0])
    }

    fn merge(&self, first: Wide, second: Wide) -> Result<Wide, String> {
        Ok(std::array::from_fn(|lane| first[lane] | second[lane]))
    }

    fn store(&mut self, _: u32, _: u32, _: Wide) -> Result<(), String> {
        Ok(())
    }

    fn describe(&self, word: Wide) -> String {
        format!("{word:?}")
    }
}

/// The model, running passes side by side where it can. Single cycles cannot be watched.
pub struct SideBySide<'a>(pub Model<'a, Bits>);

impl PassRunner for SideBySide<'_> {
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        self.0.run(job, pass, inputs)
    }

    fn most_together(&self, Configuration { settings, .. }: &Configuration) -> usize {
        let (architecture, pe) = (&settings.architecture, &settings.architecture.pe);
        let in_fifos = pe.feedback_registers as usize * pe.feedback_depth as usize
            + pe.input_registers as usize * pe.input_depth as usize;
        let words = settings.region.size.iter().product::<u32>() as usize * in_fifos
            + settings.banks.len() * architecture.banks.depth as usize;
        if words * size_of::<Wide>() <= MOST_BYTES { LANES } else { 1 }
    }

    fn run_together(&mut self, passes: &[Pass], inputs: &[Vec<u32>]) -> Option<Vec<Answer>> {
        let (settings, model) = (&passes.first()?.configuration.settings, &mut self.0);
        let mut wide = before_each(&model.memories, passes, inputs);
        let (cycles, _) =
            RegionState::run(settings, model.time_limit, &mut wide, &mut Lanes, |_| Ok(())).ok()?;
        let answer = |(lane, pass): (usize, &Pass)| {
            let mut outputs = Vec::new();
            for run in &pass.reads {
                outputs.extend(wide.of(run).iter().map(|word| word[lane]));
            }
            Answer { outputs, cost: pass.cost(cycles) }
        };
        let answers = passes.iter().enumerate().map(answer).collect();
        for (bank, words) in wide.words {
            model.memories.words.insert(bank, words.iter().map(|word| word[LANES - 1]).collect());
        }
        Some(answers)
    }
}

/// The contents of the banks that the passes use, with one lane per pass, as the host leaves them
/// before that pass. What the host writes for one pass stays in the later lanes. Lanes without a
/// pass repeat the last one.
///
/// A lane lacks the words that the array stores in earlier passes. That cannot matter: the array
/// does not read its output banks, and every pass stores at the same addresses.
fn before_each(memories: &Memories<u32>, passes: &[Pass], inputs: &[Vec<u32>]) -> Memories<Wide> {
    let configured = passes[0].configuration.settings.banks.iter().map(|used| used.bank);
    let runs = passes.iter().flat_map(|pass| pass.writes.iter().chain(&pass.reads));
    let banks: BTreeSet<u32> = configured.chain(runs.map(|run| run.bank)).collect();
    let used = memories.words.iter().filter(|(bank, _)| banks.contains(bank));
    let words = used.map(|(&bank, words)| (bank, words.iter().map(|&w| [w; LANES]).collect()));
    let mut wide = Memories { words: words.collect(), undefined: Lanes.undefined() };
    for (lane, (pass, inputs)) in zip(passes, inputs).enumerate() {
        for run in &pass.reads {
            wide.of(run).iter_mut().for_each(|word| word[lane..].fill(Bits::UNDEFINED));
        }
        let mut inputs = inputs.iter();
        for run in &pass.writes {
            zip(wide.of(run), &mut inputs).for_each(|(word, &input)| word[lane..].fill(input));
        }
    }
    wide
}
