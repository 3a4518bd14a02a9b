//! The configured array, from a pass's start to its end.

use super::bank::{Bank, PassBanks};
use super::control::ControlNetwork;
use super::fabric::Fabric;
use super::layers::ControlWord;
use super::pe::{Pe, PeActivity};
use super::program::DecodedPrograms;
use super::{Fault, Memories, Words};
use crate::arch::ports::Position;
use crate::artifact::config::{BankSettings, ConcreteConfiguration};
use crate::base::error::{Error, Result};

/// The region's state at the beginning of a cycle. Cycle 0 follows the start.
pub struct RegionState<'a, T = u32> {
    pub cycle: u32,
    pub(super) control: ControlNetwork<'a>,
    pub(super) pes: Vec<Pe<'a, T>>,
    banks: PassBanks<'a, T>,
    pub(super) fabric: Fabric<T>,
}

impl<'a, T: Copy + Default> RegionState<'a, T> {
    /// Runs a pass on the words in `memories`, and returns its cycles and what each PE has done.
    /// `watch` sees the state at the beginning of every cycle.
    pub(super) fn run(
        configuration: &'a ConcreteConfiguration,
        time_limit: Option<u32>,
        memories: &mut Memories<T>,
        words: &mut impl Words<Word = T>,
        mut watch: impl FnMut(&Self) -> Result<()>,
    ) -> Result<(u32, Vec<(Position, PeActivity)>)> {
        let time_limit = time_limit.unwrap_or(configuration.host.time_limit());
        let mut state = Self::new(configuration, memories, words);
        watch(&state)?;
        while state.is_busy() {
            let cycle = state.cycle;
            if cycle >= time_limit {
                let message = format!("time-out: the loop is not done after {time_limit} cycles");
                return Err(Error::failed(message));
            }
            let fault = |(pe, cause): Fault| Error::failed(format!("{pe}, cycle {cycle}: {cause}"));
            state.step(words).map_err(fault)?;
            watch(&state)?;
        }
        memories.words.extend(state.banks.all.into_iter().map(Bank::into_memory));
        let activities = state.pes.iter().map(|pe| (pe.position, pe.activity())).collect();
        // It takes the hardware one more cycle to see that nothing is busy.
        Ok((state.cycle + 1, activities))
    }

    fn new(
        configuration: &'a ConcreteConfiguration,
        memories: &mut Memories<T>,
        words: &mut impl Words<Word = T>,
    ) -> Self {
        let ConcreteConfiguration { architecture, region, banks, .. } = configuration;
        let size = architecture.size();
        let members: Vec<_> = Position::all(size).filter(|&pe| region.contains(pe, size)).collect();
        let settings: Vec<_> = members.iter().map(|&pe| configuration.settings_of(pe)).collect();
        let programs = &mut DecodedPrograms::default();
        let pe = |(&position, pe_settings)| {
            Pe::new(architecture, position, pe_settings, programs, words)
        };
        let bank = |settings: &'a BankSettings| {
            Bank::new(architecture, settings, memories.words.remove(&settings.bank))
        };
        Self {
            cycle: 0,
            control: ControlNetwork::new(configuration, &members, &settings),
            pes: members.iter().zip(&settings).map(pe).collect(),
            banks: PassBanks::new(banks.iter().map(bank).collect()),
            fabric: Fabric::new(configuration, &members, &settings),
        }
    }

    fn is_busy(&self) -> bool {
        u64::from(self.cycle) < self.banks.end || self.pes.iter().any(Pe::is_busy)
    }

    fn step(&mut self, words: &mut impl Words<Word = T>) -> Result<(), Fault> {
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
fn step_pes<T: Copy + Default>(
    cycle: u32,
    pes: &mut [Pe<T>],
    control: &[ControlWord],
    fabric: &mut Fabric<T>,
    words: &mut impl Words<Word = T>,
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
