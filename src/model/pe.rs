//! A processing element: its functional units and registers.

use super::Words;
use super::control::ControlWord;
use crate::arch::isa::{Condition, Destination, Opcode, Source};
use crate::arch::ports::{Position, set_bits};
use crate::arch::{self, Architecture};
use crate::config::{Instruction, PeSettings};
use crate::error::join;
use smallvec::SmallVec;
use std::collections::VecDeque;

/// Results wait in a ring of this many cycles, which no latency exceeds.
const RING: usize = 32;

pub struct Pe<'a> {
    pub position: Position,
    pub activity: Activity,
    description: &'a arch::ProcessingElement,
    units: Vec<Unit<'a>>,
    zero: u32,
    origins: [u32; 2],
    pub generals: Vec<u32>,
    /// The feedback registers, then the input registers.
    fifos: Vec<Fifo>,
    /// Per unit of the architecture, its last result.
    last_results: Vec<Option<u32>>,
    /// By the cycle at whose end they are written.
    results: [Vec<Pending<'a>>; RING],
}

/// What a PE has done so far.
#[derive(Clone, Default)]
pub struct Activity {
    /// The first and the last cycle in which a unit has run.
    pub cycles: Option<[u32; 2]>,
    /// The most words that a feedback register has held, and an input register.
    pub most_words: [usize; 2],
}

struct Unit<'a> {
    number: usize,
    program: &'a [Instruction],
    /// Nothing once it has halted.
    address: Option<u32>,
}

#[derive(Clone, Default)]
struct Fifo {
    words: VecDeque<u32>,
    last_read: Option<u32>,
}

struct Pending<'a> {
    /// The unit whose flags it sets.
    unit: Option<usize>,
    destinations: &'a [Destination],
    word: u32,
}

impl<'a> Pe<'a> {
    pub fn new(
        architecture: &'a Architecture,
        position: Position,
        settings: &PeSettings<'a>,
        words: &mut impl Words,
    ) -> Self {
        let (description, zero) = (&architecture.pe, words.constant(0));
        let unit = |(&number, &program)| Unit { number, program, address: Some(0) };
        let fifos = description.feedback_registers + description.input_registers;
        Self {
            position,
            activity: Activity::default(),
            description,
            units: settings.programs.iter().map(unit).collect(),
            zero,
            origins: settings.origins.map(|origin| words.constant(origin)),
            generals: vec![zero; description.general_registers as usize],
            fifos: vec![Fifo::default(); fifos as usize],
            last_results: vec![None; description.units.len()],
            results: Default::default(),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.units.iter().any(|unit| unit.address.is_some())
    }

    /// The next instruction of a unit that has not halted.
    pub fn address(&self, unit: usize) -> Option<u32> {
        self.units.iter().find(|own| own.number == unit)?.address
    }

    pub fn held(&self, fifo: usize) -> &VecDeque<u32> {
        &self.fifos[fifo].words
    }

    /// Runs one cycle. `send` gets what is written to output registers.
    pub fn step(
        &mut self,
        cycle: u32,
        control: ControlWord,
        words: &mut impl Words,
        send: impl FnMut(usize, u32),
    ) -> Result<(), String> {
        let Some(signals) = control else { return Ok(()) };
        if self.is_busy() {
            self.activity.cycles.get_or_insert([cycle; 2])[1] = cycle;
        }
        let mut pops = 0;
        for at in 0..self.units.len() {
            let Unit { number, program, address: Some(address) } = self.units[at] else { continue };
            let Instruction { operation, branch } = &program[address as usize];
            let is_nop = operation.opcode == Opcode::Nop;
            let unit = &self.description.units[number];
            if !is_nop || !operation.destinations.is_empty() {
                let blame = |cause: String| format!("{} runs `{operation}`: {cause}", unit.name);
                let mut operands = [self.zero; 3];
                for (operand, &source) in operands.iter_mut().zip(&operation.sources) {
                    *operand =
                        self.read(source, operation.immediate, &mut pops, words).map_err(blame)?;
                }
                let word = words.apply(operation.opcode, operands).map_err(|cause| {
                    let read =
                        operation.sources.iter().zip(operands).take(operation.opcode.arity());
                    let held = read
                        .map(|(source, word)| format!("{source} holds {}", words.describe(word)));
                    blame(format!("{}, but {cause}", join(held, ", ")))
                })?;
                self.results[(cycle as usize + unit.latency as usize - 1) % RING].push(Pending {
                    unit: (!is_nop).then_some(number),
                    destinations: &operation.destinations,
                    word,
                });
            }
            let mut choice = 0;
            for (bit, &condition) in branch.conditions.iter().enumerate() {
                let holds = self.holds(condition, signals, words);
                let unknown = || format!("{} branches on a flag that depends on data", unit.name);
                choice |= usize::from(holds.ok_or_else(unknown)?) << bit;
            }
            self.units[at].address = branch.targets[choice];
        }
        for fifo in set_bits(pops) {
            self.fifos[fifo].last_read = self.fifos[fifo].words.pop_front();
        }
        self.write_results(cycle as usize % RING, words, send)
    }

    /// Takes a word for an input register, after this cycle's [`Pe::step`].
    pub fn receive(
        &mut self,
        register: usize,
        word: u32,
        words: &impl Words,
    ) -> Result<(), String> {
        let fifo = self.description.feedback_registers as usize + register;
        self.push(fifo, Source::Input(register as u8), self.description.input_depth, word, words)
    }

    fn read(
        &self,
        source: Source,
        immediate: u32,
        pops: &mut u128,
        words: &mut impl Words,
    ) -> Result<u32, String> {
        let fifo = match source {
            Source::Zero => return Ok(self.zero),
            Source::Immediate => return Ok(words.constant(immediate)),
            Source::Origin(axis) => return Ok(self.origins[axis as usize]),
            Source::General(register) => return Ok(self.generals[usize::from(register)]),
            Source::Feedback(register) => usize::from(register),
            Source::Input(register) => {
                self.description.feedback_registers as usize + usize::from(register)
            }
        };
        *pops |= 1 << fifo;
        let Fifo { words: held, last_read } = &self.fifos[fifo];
        held.front().copied().ok_or_else(|| match last_read {
            Some(last) => format!("underflow: {source} is empty after {}", words.describe(*last)),
            None => format!("underflow: {source} has had no word yet"),
        })
    }

    fn holds(&self, condition: Condition, signals: u64, words: &impl Words) -> Option<bool> {
        let flag = |unit: u8, test: fn(u32) -> bool| match self.last_results[usize::from(unit)] {
            Some(word) => words.bits(word).map(test),
            None => Some(false),
        };
        match condition {
            Condition::False => Some(false),
            Condition::Signal(signal) => Some(signals >> signal & 1 == 1),
            Condition::Zero(unit) => flag(unit, |bits| bits == 0),
            Condition::Negative(unit) => flag(unit, |bits| (bits as i32) < 0),
        }
    }

    fn write_results(
        &mut self,
        now: usize,
        words: &impl Words,
        mut send: impl FnMut(usize, u32),
    ) -> Result<(), String> {
        let mut writes: SmallVec<[(Destination, u32); 16]> = SmallVec::new();
        for Pending { unit, destinations, word } in self.results[now].drain(..) {
            if let Some(unit) = unit {
                self.last_results[unit] = Some(word);
            }
            for &destination in destinations {
                match writes.iter_mut().find(|write| write.0 == destination) {
                    Some((_, other)) => {
                        let merged = words.merge(*other, word);
                        *other = merged.map_err(|cause| format!("{destination} {cause}"))?;
                    }
                    None => writes.push((destination, word)),
                }
            }
        }
        for (destination, word) in writes {
            match destination {
                Destination::General(register) => self.generals[usize::from(register)] = word,
                Destination::Output(register) => send(register.into(), word),
                Destination::Feedback(register) => {
                    let depth = self.description.feedback_depth;
                    self.push(register.into(), Source::Feedback(register), depth, word, words)?;
                }
            }
        }
        Ok(())
    }

    fn push(
        &mut self,
        fifo: usize,
        name: Source,
        depth: u32,
        word: u32,
        words: &impl Words,
    ) -> Result<(), String> {
        let held = &mut self.fifos[fifo].words;
        if held.len() == depth as usize {
            let word = words.describe(word);
            return Err(format!("overflow: {name} is full with {depth} words, and gets {word}"));
        }
        held.push_back(word);
        let most = &mut self.activity.most_words[usize::from(matches!(name, Source::Input(_)))];
        *most = held.len().max(*most);
        Ok(())
    }
}
