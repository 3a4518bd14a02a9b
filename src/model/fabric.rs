//! The wrappers' data layers, as the words that are on their way.
//!
//! A stage is a register that holds a word for one cycle: an output register, a bank's
//! read register, or the register of a sink that leads out of its wrapper.

use crate::arch::ports::{BankSite, Port, Position};
use crate::config::{ConcreteConfiguration, PeSettings};
use crate::data::Direction;
use std::collections::BTreeMap;

/// Where a word leaves the fabric. PEs and banks are numbered as the machine lists them.
#[derive(Clone, Copy)]
pub enum Sink {
    Input { pe: usize, register: u8 },
    Bank(usize),
}

#[derive(Clone, Default)]
struct Stage {
    next: Vec<usize>,
    sinks: Vec<Sink>,
}

pub struct Fabric {
    /// The output registers PE by PE, then the banks, then the sinks' registers.
    stages: Vec<Stage>,
    output_registers: usize,
    first_bank: usize,
    /// The stage of each PE's sinks.
    registers: BTreeMap<(usize, Port), usize>,
    /// The stages that hold a word in this cycle, and those that will in the next.
    current: Vec<(usize, u32)>,
    next: Vec<(usize, u32)>,
}

impl Fabric {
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
            all.flat_map(|(pe, own)| own.sources.iter().map(move |(&to, &from)| (pe, from, to)))
        };
        let mut registers = BTreeMap::new();
        for (pe, _, sink) in switches().filter(|(.., sink)| matches!(sink, Port::Side(..))) {
            registers.insert((pe, sink), stages.len());
            let sinks = bank_on(pe, sink, Direction::Out).map(Sink::Bank).into_iter().collect();
            stages.push(Stage { next: Vec::new(), sinks });
        }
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
                Port::Pe(register) => from.sinks.push(Sink::Input { pe, register }),
                Port::Side(..) => from.next.push(registers[&(pe, sink)]),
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
    pub fn leaving(&self, pe: usize, port: Port) -> Option<u32> {
        let stage = match port {
            Port::Pe(register) => pe * self.output_registers + usize::from(register),
            Port::Side(..) => *self.registers.get(&(pe, port))?,
        };
        self.current.iter().find(|held| held.0 == stage).map(|held| held.1)
    }

    #[inline]
    pub fn send_from_pe(&mut self, pe: usize, register: usize, word: u32) {
        self.next.push((pe * self.output_registers + register, word));
    }

    #[inline]
    pub fn send_from_bank(&mut self, bank: usize, word: u32) {
        self.next.push((self.first_bank + bank, word));
    }

    /// Passes this cycle's words on, and hands those that have arrived to `take`.
    #[inline]
    pub fn deliver<E>(
        &mut self,
        mut take: impl FnMut(Sink, u32) -> Result<(), E>,
    ) -> Result<(), E> {
        for &(stage, word) in &self.current {
            let Stage { next, sinks } = &self.stages[stage];
            for &stage in next {
                self.next.push((stage, word));
            }
            for &sink in sinks {
                take(sink, word)?;
            }
        }
        Ok(())
    }

    pub fn advance(&mut self) {
        std::mem::swap(&mut self.current, &mut self.next);
        self.next.clear();
    }
}
