//! The wrappers' data layers. Only the words that are in flight are modelled.
//!
//! A stage is a register that holds a word for one cycle: an output register, the register of a
//! sink that leads out of its wrapper, or a bank's read register, whose word is kept by the bank.

use super::bank::PassBanks;
use super::pe::Pe;
use super::program::input_fifo;
use super::{Fault, Words};
use crate::arch::ports::{BankSite, Port, Position};
use crate::artifact::config::{ConcreteConfiguration, PeSettings};
use crate::data::Direction;
use std::collections::BTreeMap;

/// The destinations of a stage's word. PEs and banks are numbered as in `RegionState`.
#[derive(Clone, Default)]
struct Stage {
    /// The first input register that it feeds. Most stages feed at most one, so this saves going
    /// through `others`.
    input: Option<InputFifo>,
    others: Vec<Hop>,
    bank: Option<usize>,
}

#[derive(Clone, Copy)]
struct InputFifo {
    pe: u32,
    fifo: u8,
}

#[derive(Clone, Copy)]
enum Hop {
    Stage(usize),
    Input(InputFifo),
}

impl Stage {
    /// Passes `word` on to the stage's input registers and following stages.
    #[inline(always)]
    fn spread<T: Copy + Default>(
        &self,
        word: T,
        next: &mut Vec<(usize, T)>,
        pes: &mut [Pe<T>],
        words: &impl Words<Word = T>,
    ) -> Result<(), Fault> {
        if let Some(input) = self.input {
            input.take(word, pes, words)?;
        }
        for &hop in &self.others {
            match hop {
                Hop::Stage(stage) => next.push((stage, word)),
                Hop::Input(input) => input.take(word, pes, words)?,
            }
        }
        Ok(())
    }
}

impl InputFifo {
    #[inline(always)]
    fn take<T: Copy + Default>(
        self,
        word: T,
        pes: &mut [Pe<T>],
        words: &impl Words<Word = T>,
    ) -> Result<(), Fault> {
        let pe = &mut pes[self.pe as usize];
        pe.registers.push(self.fifo, word, words).map_err(|cause| (pe.position, cause))
    }
}

pub struct Fabric<T> {
    /// The output registers PE by PE, then the banks, then the sinks' registers.
    stages: Vec<Stage>,
    output_registers: usize,
    first_bank: usize,
    /// Maps a PE and a sink on one of its sides to that sink's stage.
    registers: BTreeMap<(usize, Port), usize>,
    /// The stages that hold a word in this cycle, and those that will in the next.
    current: Vec<(usize, T)>,
    next: Vec<(usize, T)>,
}

impl<T: Copy + Default> Fabric<T> {
    pub fn new(
        configuration: &ConcreteConfiguration,
        members: &[Position],
        settings: &[PeSettings],
    ) -> Self {
        let ConcreteConfiguration { architecture, banks, .. } = configuration;
        let output_registers = architecture.pe.output_registers as usize;
        let first_bank = members.len() * output_registers;
        let mut stages = vec![Stage::default(); first_bank + banks.len()];
        let bank_numbers: BTreeMap<u32, usize> = banks.iter().map(|b| b.bank).zip(0..).collect();
        let bank_on = |pe: usize, port: Port, direction: Direction| {
            let Port::Side(side, channel) = port else { return None };
            let bank = architecture.bank_at(BankSite { pe: members[pe], side, channel })?;
            bank_numbers.get(&bank).copied().filter(|&at| banks[at].direction == direction)
        };
        let switches = || {
            let all = settings.iter().enumerate();
            all.flat_map(|(pe, of_pe)| of_pe.sources.iter().map(move |(&to, &from)| (pe, from, to)))
        };
        // Every connected sink on a side has a register, and so becomes a stage.
        let mut registers = BTreeMap::new();
        for (pe, _, sink) in switches().filter(|(.., sink)| matches!(sink, Port::Side(..))) {
            registers.insert((pe, sink), stages.len());
            let bank = bank_on(pe, sink, Direction::Out);
            stages.push(Stage { bank, ..Stage::default() });
        }
        // Make each sink a destination of the stage that drives its source: an output register, the
        // neighbour's sink, or a bank at the border.
        for (pe, source, sink) in switches() {
            let from = match source {
                Port::Pe(register) => Some(pe * output_registers + usize::from(register)),
                Port::Side(side, _) => match members[pe].neighbour(side, architecture.size()) {
                    Some(neighbour) => members
                        .binary_search(&neighbour)
                        .ok()
                        .and_then(|next| registers.get(&(next, source.sibling())).copied()),
                    None => bank_on(pe, source, Direction::In).map(|bank| first_bank + bank),
                },
            };
            let Some(from) = from.map(|from| &mut stages[from]) else { continue };
            match sink {
                Port::Pe(register) => {
                    let input = InputFifo { pe: pe as u32, fifo: input_fifo(register) };
                    from.others.extend(from.input.replace(input).map(Hop::Input));
                }
                Port::Side(..) => from.others.push(Hop::Stage(registers[&(pe, sink)])),
            }
        }
        Self {
            stages,
            output_registers,
            first_bank,
            registers,
            current: Vec::new(),
            next: Vec::new(),
        }
    }

    /// The word in an output register, or in the register of a sink on a side.
    pub fn leaving(&self, pe: usize, port: Port) -> Option<T> {
        let stage = match port {
            Port::Pe(register) => pe * self.output_registers + usize::from(register),
            Port::Side(..) => *self.registers.get(&(pe, port))?,
        };
        self.current.iter().find(|held| held.0 == stage).map(|held| held.1)
    }

    #[inline]
    pub fn send_from_pe(&mut self, pe: usize, register: u8, word: T) {
        self.next.push((pe * self.output_registers + usize::from(register), word));
    }

    /// Moves every word in flight on by one stage, including those that the banks read. This ends
    /// the cycle for the fabric and the banks.
    #[inline(never)]
    pub fn step(
        &mut self,
        cycle: u64,
        pes: &mut [Pe<T>],
        banks: &mut PassBanks<T>,
        words: &mut impl Words<Word = T>,
    ) -> Result<(), Fault> {
        let Self { stages, first_bank, current, next, .. } = self;
        let (stages, of_banks) = (stages.as_slice(), &stages[*first_bank..]);
        for &(stage, word) in &*current {
            let stage = &stages[stage];
            stage.spread(word, next, pes, words)?;
            if let Some(bank) = stage.bank {
                let bank = &mut banks.all[bank];
                bank.receive(cycle, word, words).map_err(|cause| (bank.site.pe, cause))?;
            }
        }
        banks.step(cycle, words.undefined(), |at, word| {
            of_banks[at].spread(word, next, pes, words)
        })?;
        std::mem::swap(current, next);
        next.clear();
        Ok(())
    }
}
