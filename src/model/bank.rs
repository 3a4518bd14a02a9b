//! An I/O bank and its address generator.

use super::Words;
use super::scanner::Scanner;
use crate::arch::Architecture;
use crate::arch::ports::BankSite;
use crate::config::BankSettings;
use crate::data::Direction;

pub struct Bank<'a> {
    settings: &'a BankSettings,
    pub site: BankSite,
    depth: u32,
    scanner: Scanner<'a>,
    memory: Vec<u32>,
}

/// A word of a memory that grows as it is used.
pub fn word(memory: &mut Vec<u32>, address: u32, undefined: u32) -> &mut u32 {
    if memory.len() <= address as usize {
        memory.resize(address as usize + 1, undefined);
    }
    &mut memory[address as usize]
}

impl<'a> Bank<'a> {
    pub fn new(
        architecture: &Architecture,
        settings: &'a BankSettings,
        memory: Option<Vec<u32>>,
    ) -> Self {
        Self {
            settings,
            site: architecture.bank_site(settings.bank),
            depth: architecture.banks.depth,
            scanner: Scanner::new(architecture, &settings.scan),
            memory: memory.unwrap_or_default(),
        }
    }

    pub fn into_memory(self) -> (u32, Vec<u32>) {
        (self.settings.bank, self.memory)
    }

    pub fn is_busy(&self) -> bool {
        self.scanner.is_busy()
    }

    fn is_enabled(&self) -> bool {
        self.scanner.is_active()
            && self.scanner.is_in_box()
            && self.scanner.values.iter().skip(1).all(|&value| value >= 0)
    }

    fn address(&self) -> Result<u32, String> {
        let (bank, address) = (self.settings.bank, self.scanner.values.first().map_or(0, |&a| a));
        let in_range = u32::try_from(address).ok().filter(|&address| address < self.depth);
        in_range.ok_or_else(|| format!("address fault: bank {bank} has no word {address}"))
    }

    /// Takes a word from the array, in the cycle before [`Bank::step`] ends it.
    pub fn receive(&mut self, arrived: u32, words: &mut impl Words) -> Result<(), String> {
        let bank = self.settings.bank;
        if !self.is_enabled() {
            let word = words.describe(arrived);
            return Err(format!("address fault: bank {bank} is not enabled, and gets {word}"));
        }
        let address = self.address()?;
        words.store(bank, address, arrived)?;
        *word(&mut self.memory, address, words.undefined()) = arrived;
        Ok(())
    }

    /// Returns the word that it reads in this cycle, if any.
    pub fn step(&mut self, words: &impl Words) -> Result<Option<u32>, String> {
        let reads = self.settings.direction == Direction::In
            && self.scanner.begins_iteration()
            && self.is_enabled();
        let address = reads.then(|| self.address()).transpose()?;
        self.scanner.step();
        Ok(address.map(|at| self.memory.get(at as usize).copied().unwrap_or(words.undefined())))
    }
}
