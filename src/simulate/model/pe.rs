//! A processing element: its functional units, and the results in their pipelines.

use super::Words;
use super::destinations::{Destinations, members};
use super::hazards::Hazards;
use super::jump::{HALTED, Jump, Next};
use super::program::{Decoded, DecodedProgram, DecodedPrograms, PLACES, place};
use super::registers::RegisterState;
use crate::arch::isa::{Condition, Destination, OPERANDS, Opcode, OperandSource};
use crate::arch::ports::Position;
use crate::arch::{self, Architecture};
use crate::artifact::config::{Branch, PeSettings};
use crate::base::error::join;
use std::collections::BTreeMap;

pub struct Pe<'a, T> {
    pub position: Position,
    pub registers: RegisterState<T>,
    /// The first cycle in which its units have halted and their results are written.
    pub end: u32,
    /// The first and the last cycle in which a unit runs.
    first: Option<u32>,
    last: u32,
    /// The units that have not halted.
    units: Vec<UnitState<'a, T>>,
    /// Per unit of the architecture, its last result.
    last_results: Vec<Option<T>>,
    /// The results in the pipelines, in a ring buffer indexed by the cycle at whose end they are
    /// written. Its length is a power of two that is at least the longest latency.
    results: Vec<Vec<PendingResult<T>>>,
    /// Whether two results can be ORed in an output register. With register RAMs, that register
    /// only notes which unit's result it stands for.
    merges_outputs: bool,
}

/// What a PE has done so far.
#[derive(Clone, Default)]
pub struct PeActivity {
    /// The first and the last cycle in which a unit has run.
    pub cycles: Option<[u32; 2]>,
    /// The peak number of words in any feedback register, and in any input register.
    pub most_words: [usize; 2],
}

struct UnitState<'a, T> {
    number: u32,
    description: &'a arch::Unit,
    /// `None` if the unit's instructions cannot get in each other's way.
    hazards: Option<Hazards>,
    program: DecodedProgram<'a, T>,
    /// The next instruction that must be run, and its cycle. Until then the unit runs `nop`s, which
    /// the model skips.
    address: u32,
    due: u32,
}

#[derive(Clone, Copy)]
struct PendingResult<T> {
    /// The unit whose flags it sets.
    unit: Option<u32>,
    destinations: Destinations,
    word: T,
}

impl<'a, T: Copy + Default> Pe<'a, T> {
    pub fn new(
        architecture: &'a Architecture,
        position: Position,
        settings: &PeSettings<'a>,
        programs: &mut DecodedPrograms<'a, T>,
        words: &mut impl Words<Word = T>,
    ) -> Self {
        let unit = |(&number, &program): (&usize, _)| UnitState {
            number: number as u32,
            description: &architecture.pe.units[number],
            hazards: Hazards::of(&architecture.pe.units[number]),
            program: programs.decoded(program, &architecture.pe.units[number], words),
            address: 0,
            due: 0,
        };
        let units: Vec<_> = settings.programs.iter().map(unit).collect();
        let latency =
            units.iter().map(|unit| unit.description.longest_latency()).max().unwrap_or(1);
        Self {
            position,
            end: if units.is_empty() { 0 } else { u32::MAX },
            units,
            registers: RegisterState::new(&architecture.pe, settings.origins, words),
            first: None,
            last: 0,
            last_results: vec![None; architecture.pe.units.len()],
            results: vec![Vec::new(); latency.next_power_of_two() as usize],
            merges_outputs: !architecture.pe.has_register_rams(),
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.units.is_empty()
    }

    /// What the PE has done in the pass. It is complete only once the PE has halted.
    pub fn activity(&self) -> PeActivity {
        PeActivity {
            cycles: self.first.map(|first| [first, self.last]),
            most_words: self.registers.most_words(),
        }
    }

    /// The program counter of a unit in `cycle`, as the hardware has it, or `None` if the unit has
    /// halted.
    pub fn address(&self, unit: usize, cycle: u32) -> Option<u32> {
        let state = self.units.iter().find(|state| state.number as usize == unit)?;
        Some(state.address - state.due.saturating_sub(cycle))
    }

    /// Runs one cycle with the run bit set. `send` gets what is written to output registers.
    #[inline]
    pub fn step(
        &mut self,
        cycle: u32,
        signals: u64,
        words: &mut impl Words<Word = T>,
        send: impl FnMut(u8, T),
    ) -> Result<(), String> {
        let ring = self.results.len();
        self.first.get_or_insert(cycle);
        let slot = |lag: u32| cycle.wrapping_add(lag) as usize & ring.wrapping_sub(1);
        let (mut pops, mut any_halts) = (0, false);
        for unit in &mut self.units {
            if cycle < unit.due {
                continue;
            }
            let instruction = &unit.program[unit.address as usize];
            if instruction.has_result {
                let word = unit.execute(instruction, &mut self.registers, words)?;
                if let Some(hazards) = &mut unit.hazards {
                    hazards.issue(unit.description, instruction.operation, cycle)?;
                }
                pops |= instruction.pops;
                self.results[slot(instruction.lag)].push(PendingResult {
                    unit: (instruction.opcode != Opcode::Nop).then_some(unit.number),
                    destinations: instruction.writes,
                    word,
                });
            }
            // Branch to the unit's next instruction.
            let Next { address, cycles } = match instruction.jump {
                Jump::OnSignals { masks, ref targets } => {
                    let holds = |at: usize| usize::from(signals & masks[at] != 0);
                    targets[holds(0) | holds(1) << 1]
                }
                Jump::Other(branch) => unit.target(branch, signals, &self.last_results, words)?,
            };
            (unit.address, unit.due) = (address, cycle.saturating_add(cycles));
            any_halts |= address == HALTED;
        }
        if any_halts {
            self.units.retain(|unit| unit.address != HALTED);
            if self.units.is_empty() {
                (self.last, self.end) = (cycle, cycle.saturating_add(ring as u32));
            }
        }
        // The FIFOs advance only now, so that all units have read the same words.
        self.registers.pop(pops);
        self.write_results(slot(0), words, send)
    }

    #[inline]
    fn write_results(
        &mut self,
        slot: usize,
        words: &impl Words<Word = T>,
        mut send: impl FnMut(u8, T),
    ) -> Result<(), String> {
        let (due, registers) = (&mut self.results[slot], &mut self.registers);
        let mut written = Destinations::default();
        if due.len() > 1 && due.iter().any(|result| written.add_meets(result.destinations)) {
            *due = merged(due, self.merges_outputs, words)?;
        }
        for &PendingResult { unit, destinations, word } in &*due {
            if let Some(unit) = unit {
                self.last_results[unit as usize] = Some(word);
            }
            registers.unwritten &= !destinations.general;
            for register in members(destinations.general) {
                registers.words[place(OperandSource::General(register))] = word;
            }
            for register in members(destinations.feedback) {
                registers.push(register, word, words)?;
            }
            for register in members(destinations.output) {
                send(register, word);
            }
        }
        due.clear();
        Ok(())
    }
}

/// Handles results that are written to the same register in one cycle. Returns equivalent results
/// in which each register is written once, with the merged word.
#[cold]
fn merged<T: Copy>(
    due: &[PendingResult<T>],
    merges_outputs: bool,
    words: &impl Words<Word = T>,
) -> Result<Vec<PendingResult<T>>, String> {
    let mut by_register = BTreeMap::new();
    for PendingResult { destinations, word, .. } in due {
        for destination in destinations.iter() {
            let so_far = by_register.get(&destination).copied();
            if so_far.is_some() && matches!(destination, Destination::Output(_)) && !merges_outputs
            {
                return Err(format!("{destination} gets the results of two units at once"));
            }
            let both = so_far.map_or(Ok(*word), |so_far| words.merge(so_far, *word));
            by_register
                .insert(destination, both.map_err(|cause| format!("{destination} {cause}"))?);
        }
    }
    let flags =
        due.iter().map(|&result| PendingResult { destinations: Destinations::default(), ..result });
    let write =
        |(to, word)| PendingResult { unit: None, destinations: Destinations::of(&[to]), word };
    Ok(flags.chain(by_register.into_iter().map(write)).collect())
}

impl<T: Copy + Default> UnitState<'_, T> {
    /// The instruction's result. Its operands stay in their FIFOs until all units have read theirs.
    #[inline(always)]
    fn execute(
        &self,
        instruction: &Decoded<T>,
        registers: &mut RegisterState<T>,
        words: &mut impl Words<Word = T>,
    ) -> Result<T, String> {
        let operation = instruction.operation;
        let fault =
            |cause: String| format!("{} runs `{operation}`: {cause}", self.description.name);
        if !registers.can_read(instruction.pops, instruction.general_reads) {
            let cause = operation.sources.iter().find_map(|&source| registers.lack(source, words));
            return Err(fault(cause.unwrap_or_default()));
        }
        registers.words[place(OperandSource::Immediate)] = instruction.immediate;
        let operands: [T; OPERANDS] =
            std::array::from_fn(|at| registers.words[usize::from(instruction.places[at]) % PLACES]);
        words.apply(instruction.opcode, operands).map_err(|cause| {
            let read = operation.sources.iter().zip(operands).take(operation.opcode.arity());
            let held =
                read.map(|(source, word)| format!("{source} holds {}", words.describe(word)));
            fault(format!("{}, but {cause}", join(held, ", ")))
        })
    }

    #[inline(never)]
    fn target(
        &self,
        branch: &Branch,
        signals: u64,
        last_results: &[Option<T>],
        words: &impl Words<Word = T>,
    ) -> Result<Next, String> {
        let unknown =
            || format!("{} branches on a flag that depends on data", self.description.name);
        let flag = |unit: u8, test: fn(u32) -> bool| match last_results[usize::from(unit)] {
            Some(word) => words.bits(word).map(test).ok_or_else(unknown),
            None => Ok(false),
        };
        let mut choice = 0;
        for (bit, &condition) in branch.conditions.iter().enumerate() {
            let holds = match condition {
                Condition::False => false,
                Condition::Signal(signal) => signals >> signal & 1 == 1,
                Condition::Zero(unit) => flag(unit, |bits| bits == 0)?,
                Condition::Negative(unit) => flag(unit, |bits| (bits as i32) < 0)?,
            };
            choice |= usize::from(holds) << bit;
        }
        Ok(Next::at_once(branch.targets[choice]))
    }
}
