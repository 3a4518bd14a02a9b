//! A processing element: its functional units, and their results on the way to the registers.

use super::Words;
use super::layers::ControlWord;
use super::program::{Decoded, PLACES, Program, Programs, bit, place};
use super::registers::Registers;
use crate::arch::isa::{Condition, Destination, OPERANDS, Opcode, Source};
use crate::arch::ports::Position;
use crate::arch::{self, Architecture};
use crate::config::PeSettings;
use crate::error::join;

/// Results wait in a ring of this many cycles, which no latency exceeds.
const RING: usize = 32;

pub struct Pe<'a> {
    pub position: Position,
    pub registers: Registers,
    /// The first and the last cycle in which a unit has run.
    cycles: Option<[u32; 2]>,
    /// Those that have not halted.
    units: Vec<Unit<'a>>,
    /// Per unit of the architecture, its last result.
    last_results: Vec<Option<u32>>,
    /// By the cycle at whose end they are written.
    results: [Results<'a>; RING],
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
    description: &'a arch::Unit,
    program: Program<'a>,
    /// Nothing in the cycle in which it halts.
    address: Option<u32>,
}

/// Those of one cycle.
#[derive(Default)]
struct Results<'a> {
    pending: Vec<Pending<'a>>,
    /// The [`bit`] of each register that they go to.
    written: u128,
    /// Whether two of them go to the same.
    meet: bool,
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
        programs: &mut Programs<'a>,
        words: &mut impl Words,
    ) -> Self {
        let unit = |(&number, &program): (&usize, _)| Unit {
            number,
            description: &architecture.pe.units[number],
            program: programs.decoded(program, words),
            address: Some(0),
        };
        Self {
            position,
            units: settings.programs.iter().map(unit).collect(),
            registers: Registers::new(&architecture.pe, settings.origins, words),
            cycles: None,
            last_results: vec![None; architecture.pe.units.len()],
            results: Default::default(),
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.units.is_empty()
    }

    pub fn activity(&self) -> Activity {
        Activity { cycles: self.cycles, most_words: self.registers.most_words }
    }

    /// The next instruction of a unit that has not halted.
    pub fn address(&self, unit: usize) -> Option<u32> {
        self.units.iter().find(|own| own.number == unit)?.address
    }

    /// Runs one cycle. `send` gets what is written to output registers.
    #[inline]
    pub fn step(
        &mut self,
        cycle: u32,
        control: ControlWord,
        words: &mut impl Words,
        send: impl FnMut(usize, u32),
    ) -> Result<(), String> {
        let Some(signals) = control else { return Ok(()) };
        if self.is_busy() {
            self.cycles.get_or_insert([cycle; 2])[1] = cycle;
        } else if self.cycles.is_none_or(|[_, last]| cycle - last >= RING as u32) {
            return Ok(());
        }
        let (mut pops, mut any_halts) = (0, false);
        for Unit { number, description, program, address } in &mut self.units {
            let instruction = &program[address.unwrap_or_default() as usize];
            if instruction.has_result {
                let word = execute(instruction, &mut self.registers, words).map_err(|cause| {
                    format!("{} runs `{}`: {cause}", description.name, instruction.operation)
                })?;
                pops |= instruction.pops;
                let due =
                    &mut self.results[(cycle as usize + description.latency as usize - 1) % RING];
                due.meet |= due.written & instruction.writes != 0;
                due.written |= instruction.writes;
                due.pending.push(Pending {
                    unit: (instruction.operation.opcode != Opcode::Nop).then_some(*number),
                    destinations: &instruction.operation.destinations,
                    word,
                });
            }
            let mut choice = 0;
            for (bit, &condition) in instruction.conditions.iter().enumerate() {
                let holds = holds(condition, signals, &self.last_results, words);
                let unknown =
                    || format!("{} branches on a flag that depends on data", description.name);
                choice |= usize::from(holds.ok_or_else(unknown)?) << bit;
            }
            *address = instruction.targets[choice];
            any_halts |= address.is_none();
        }
        if any_halts {
            self.units.retain(|unit| unit.address.is_some());
        }
        self.registers.pop(pops);
        self.write_results(cycle as usize % RING, words, send)
    }

    #[inline]
    fn write_results(
        &mut self,
        now: usize,
        words: &impl Words,
        mut send: impl FnMut(usize, u32),
    ) -> Result<(), String> {
        let (due, registers) = (&mut self.results[now], &mut self.registers);
        let mut done = 0;
        for &Pending { unit, destinations, word } in &due.pending {
            if let Some(unit) = unit {
                self.last_results[unit] = Some(word);
            }
            for &destination in destinations {
                let mut word = word;
                if due.meet {
                    if done & bit(destination) != 0 {
                        continue;
                    }
                    done |= bit(destination);
                    word = due.merged(destination, words)?;
                }
                match destination {
                    Destination::General(own) => {
                        registers.words[place(Source::General(own))] = word
                    }
                    Destination::Feedback(own) => {
                        registers.push(Source::Feedback(own), word, words)?
                    }
                    Destination::Output(own) => send(own.into(), word),
                }
            }
        }
        due.pending.clear();
        (due.written, due.meet) = (0, false);
        Ok(())
    }
}

impl Results<'_> {
    /// What a register gets from all that go to it.
    #[cold]
    fn merged(&self, destination: Destination, words: &impl Words) -> Result<u32, String> {
        let own = self.pending.iter().filter(|own| own.destinations.contains(&destination));
        let mut own = own.map(|result| result.word);
        let first = own.next().unwrap_or_default();
        own.try_fold(first, |so_far, word| words.merge(so_far, word))
            .map_err(|cause| format!("{destination} {cause}"))
    }
}

/// The instruction's result. Its operands stay in their FIFOs until all units have read theirs.
#[inline(always)]
fn execute(
    instruction: &Decoded,
    registers: &mut Registers,
    words: &mut impl Words,
) -> Result<u32, String> {
    let operation = instruction.operation;
    if !registers.can_pop(instruction.pops) {
        let mut sources = operation.sources.iter();
        return Err(sources.find_map(|&own| registers.underflow(own, words)).unwrap_or_default());
    }
    registers.words[place(Source::Immediate)] = instruction.immediate;
    let operands: [u32; OPERANDS] =
        std::array::from_fn(|at| registers.words[usize::from(instruction.places[at]) % PLACES]);
    words.apply(operation.opcode, operands).map_err(|cause| {
        let read = operation.sources.iter().zip(operands).take(operation.opcode.arity());
        let held = read.map(|(source, word)| format!("{source} holds {}", words.describe(word)));
        format!("{}, but {cause}", join(held, ", "))
    })
}

#[inline(always)]
fn holds(
    condition: Condition,
    signals: u64,
    last_results: &[Option<u32>],
    words: &impl Words,
) -> Option<bool> {
    let flag = |unit: u8, test: fn(u32) -> bool| match last_results[usize::from(unit)] {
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
