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
mod jump;
mod layers;
mod pe;
pub mod probes;
mod program;
mod registers;
mod scanner;
#[cfg(test)]
mod tests_of_scans;

pub use pe::Activity;

use crate::arch::isa::Opcode;
use crate::arch::ports::Position;
use crate::config::ConcreteConfiguration;
use crate::error::{Error, Result};
use crate::job::{Answer, Job, Pass, Run, Target};
use bank::{Bank, Banks};
use control::ControlNetwork;
use fabric::Fabric;
use layers::ControlWord;
use pe::Pe;
use program::Programs;
use std::collections::BTreeMap;

/// The meaning of the words in the machine. An `Err` is the cause of a fault.
pub trait Words {
    fn constant(&mut self, bits: u32) -> u32;
    /// What a bank holds where nothing was put.
    fn undefined(&self) -> u32;
    fn apply(&mut self, opcode: Opcode, operands: [u32; 3]) -> Result<u32, String>;
    /// A word's bits, if they are known.
    fn bits(&self, word: u32) -> Option<u32>;
    /// Two results meet in one register.
    fn merge(&self, first: u32, second: u32) -> Result<u32, String>;
    /// A bank is about to store a word.
    fn store(&mut self, bank: u32, address: u32, word: u32) -> Result<(), String>;
    fn describe(&self, word: u32) -> String;
}

/// Words as the hardware has them.
pub struct Bits;

impl Bits {
    pub const UNDEFINED: u32 = 0xdead_beef;
}

impl Words for Bits {
    fn constant(&mut self, bits: u32) -> u32 {
        bits
    }

    fn undefined(&self) -> u32 {
        Self::UNDEFINED
    }

    #[inline]
    fn apply(&mut self, opcode: Opcode, operands: [u32; 3]) -> Result<u32, String> {
        Ok(opcode.apply(operands))
    }

    fn bits(&self, word: u32) -> Option<u32> {
        Some(word)
    }

    fn merge(&self, first: u32, second: u32) -> Result<u32, String> {
        Ok(first | second)
    }

    fn store(&mut self, _: u32, _: u32, _: u32) -> Result<(), String> {
        Ok(())
    }

    fn describe(&self, word: u32) -> String {
        (word as i32).to_string()
    }
}

/// A fault and the PE that has it; a bank's faults are its PE's.
type Fault = (Position, String);

/// An array whose banks keep their words from one pass to the next.
pub struct Model<'a, W> {
    pub words: &'a mut W,
    /// Cycles after which a pass counts as hung, if not those that its configuration allows.
    time_limit: Option<u32>,
    memories: Memories,
    /// Per PE of the region, what it did in the last pass.
    pub activities: Vec<(Position, Activity)>,
}

impl<'a, W: Words> Model<'a, W> {
    pub fn new(words: &'a mut W, time_limit: Option<u32>) -> Self {
        let memories = Memories { words: BTreeMap::new(), undefined: words.undefined() };
        Self { words, time_limit, memories, activities: Vec::new() }
    }

    /// Runs one pass. `watch` sees the machine at the beginning of every cycle.
    pub fn run_watched(
        &mut self,
        pass: &Pass,
        inputs: &[u32],
        mut watch: impl FnMut(&Machine) -> Result<()>,
    ) -> Result<Answer> {
        let (configuration, memories) = (&pass.configuration.settings, &mut self.memories);
        // An output that is never written must not pass for what an earlier pass has left.
        let undefined = memories.undefined;
        pass.reads.iter().for_each(|run| memories.of(run).fill(undefined));
        let mut inputs = inputs.iter();
        for run in &pass.writes {
            memories.of(run).iter_mut().zip(&mut inputs).for_each(|(word, input)| *word = *input);
        }

        let time_limit = self.time_limit.unwrap_or(configuration.host.time_limit());
        let mut machine = Machine::new(configuration, memories, self.words);
        watch(&machine)?;
        while machine.is_busy() {
            let cycle = machine.cycle;
            if cycle >= time_limit {
                let message = format!("time-out: the loop is not done after {time_limit} cycles");
                return Err(Error::failed(message));
            }
            let fault = |(pe, cause): Fault| Error::failed(format!("{pe}, cycle {cycle}: {cause}"));
            machine.step(self.words).map_err(fault)?;
            watch(&machine)?;
        }
        memories.words.extend(machine.banks.all.into_iter().map(Bank::into_memory));
        self.activities = machine.pes.iter().map(|pe| (pe.position, pe.activity())).collect();
        let mut outputs = Vec::new();
        pass.reads.iter().for_each(|run| outputs.extend_from_slice(memories.of(run)));
        // It takes the hardware one more cycle to see that nothing is busy.
        Ok(Answer { outputs, cost: pass.cost(machine.cycle + 1) })
    }
}

impl<W: Words> Target for Model<'_, W> {
    fn run(&mut self, _: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        self.run_watched(pass, inputs, |_| Ok(()))
    }

    fn zero(&mut self) -> u32 {
        self.words.constant(0)
    }
}

/// The banks' words by bank, each as far as it has been used.
struct Memories {
    words: BTreeMap<u32, Vec<u32>>,
    undefined: u32,
}

impl Memories {
    fn of(&mut self, run: &Run) -> &mut [u32] {
        let (memory, end) = (self.words.entry(run.bank).or_default(), run.address + run.count);
        bank::word(memory, end - 1, self.undefined);
        &mut memory[run.address as usize..end as usize]
    }
}

/// The region's state at the beginning of a cycle. Cycle 0 follows the start.
pub struct Machine<'a> {
    pub cycle: u32,
    control: ControlNetwork<'a>,
    pes: Vec<Pe<'a>>,
    banks: Banks<'a>,
    fabric: Fabric,
}

impl<'a> Machine<'a> {
    fn new(
        configuration: &'a ConcreteConfiguration,
        memories: &mut Memories,
        words: &mut impl Words,
    ) -> Self {
        let ConcreteConfiguration { architecture, region, banks, .. } = configuration;
        let size = architecture.size();
        let members: Vec<_> = Position::all(size).filter(|&pe| region.contains(pe, size)).collect();
        let settings: Vec<_> = members.iter().map(|&pe| configuration.settings_of(pe)).collect();
        let programs = &mut Programs::default();
        let pe = |(&position, own)| Pe::new(architecture, position, own, programs, words);
        let bank = |settings: &'a crate::config::BankSettings| {
            Bank::new(architecture, settings, memories.words.remove(&settings.bank))
        };
        Self {
            cycle: 0,
            control: ControlNetwork::new(configuration, &members, &settings),
            pes: members.iter().zip(&settings).map(pe).collect(),
            banks: Banks::new(banks.iter().map(bank).collect()),
            fabric: Fabric::new(configuration, &members, &settings),
        }
    }

    fn is_busy(&self) -> bool {
        u64::from(self.cycle) < self.banks.end || self.pes.iter().any(Pe::is_busy)
    }

    fn step(&mut self, words: &mut impl Words) -> Result<(), Fault> {
        let Self { cycle, control, pes, banks, fabric } = self;
        // The PEs read before this cycle's words enter their input registers.
        step_pes(*cycle, pes, control.words(), fabric, words)?;
        fabric.step((*cycle).into(), pes, banks, words)?;
        control.step(*cycle)?;
        *cycle += 1;
        Ok(())
    }
}

#[inline(never)]
fn step_pes(
    cycle: u32,
    pes: &mut [Pe],
    control: &[ControlWord],
    fabric: &mut Fabric,
    words: &mut impl Words,
) -> Result<(), Fault> {
    for (number, &control) in control.iter().enumerate() {
        let Some(signals) = control else { continue };
        let pe = &mut pes[number];
        if cycle < pe.end {
            let send = |register, word| fabric.send_from_pe(number, register, word);
            pe.step(cycle, signals, words, send).map_err(|cause| (pe.position, cause))?;
        }
    }
    Ok(())
}
