//! The I/O banks and their address generators.

use super::scanner::{Scanner, Stretch};
use super::{Fault, Words};
use crate::arch::Architecture;
use crate::arch::ports::BankSite;
use crate::config::BankSettings;
use crate::data::Direction;
use std::cmp::Reverse;

/// Those of one pass. Where the PEs start one after another, most are waiting or done, and take no time.
pub struct Banks<'a> {
    pub all: Vec<Bank<'a>>,
    /// Those that are in their delay, with the next to begin last, and those that have begun.
    waiting: Vec<usize>,
    active: Vec<usize>,
}

impl<'a> Banks<'a> {
    pub fn new(all: Vec<Bank<'a>>) -> Self {
        let mut waiting: Vec<_> = (0..all.len()).filter(|&at| all[at].scanner.is_busy()).collect();
        waiting.sort_by_key(|&at| Reverse((all[at].scanner.waiting(), at)));
        let mut banks = Self { all, waiting, active: Vec::new() };
        banks.begin(0);
        banks
    }

    pub fn is_busy(&self) -> bool {
        !self.active.is_empty() || !self.waiting.is_empty()
    }

    /// Ends a cycle. `send` gets each word that is read, with its bank's position.
    #[inline]
    pub fn step(
        &mut self,
        cycle: u32,
        words: &impl Words,
        mut send: impl FnMut(usize, u32),
    ) -> Result<(), Fault> {
        let mut is_any_done = false;
        for &at in &self.active {
            let bank = &mut self.all[at];
            if let Some(address) = bank.ahead.next() {
                send(at, bank.read(address, words));
                continue;
            }
            if let Some(word) = bank.step(words).map_err(|cause| (bank.site.pe, cause))? {
                send(at, word);
            }
            is_any_done |= !bank.scanner.is_busy();
        }
        if is_any_done {
            self.active.retain(|&at| self.all[at].scanner.is_busy());
        }
        self.begin(cycle + 1);
        Ok(())
    }

    #[inline]
    fn begin(&mut self, cycle: u32) {
        while let Some(at) = self.waiting.pop_if(|at| self.all[*at].scanner.waiting() == cycle) {
            self.all[at].scanner.end_waiting();
            self.active.push(at);
        }
    }
}

pub struct Bank<'a> {
    settings: &'a BankSettings,
    pub site: BankSite,
    depth: u32,
    is_read: bool,
    scanner: Scanner<'a>,
    /// The addresses that it reads before it reaches the cycle at which the scanner stands.
    ahead: Stretch,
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
            is_read: settings.direction == Direction::In,
            scanner: Scanner::new(architecture, &settings.scan),
            ahead: Stretch::default(),
            memory: memory.unwrap_or_default(),
        }
    }

    pub fn into_memory(self) -> (u32, Vec<u32>) {
        (self.settings.bank, self.memory)
    }

    #[inline]
    fn is_enabled(&self) -> bool {
        self.scanner.is_active()
            && self.scanner.is_in_box()
            && (1..self.scanner.accumulators()).all(|number| self.scanner.value(number) >= 0)
    }

    #[inline]
    fn address(&self) -> Result<u32, String> {
        let address = self.scanner.value(0);
        let in_range = u32::try_from(address).ok().filter(|&address| address < self.depth);
        in_range.ok_or_else(|| self.lacks(address))
    }

    #[cold]
    fn lacks(&self, address: i32) -> String {
        format!("address fault: bank {} has no word {address}", self.settings.bank)
    }

    /// Takes a word from the array, in the cycle before [`Banks::step`] ends it.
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

    /// A cycle with no address `ahead`. Returns the word that it reads, if any.
    fn step(&mut self, words: &impl Words) -> Result<Option<u32>, String> {
        if !(self.is_read && self.scanner.begins_iteration() && self.is_enabled()) {
            self.scanner.step();
            return Ok(None);
        }
        let address = self.address()?;
        self.scanner.step();
        self.ahead = self.scanner.leap(self.depth).unwrap_or_default();
        Ok(Some(self.read(address, words)))
    }

    #[inline]
    fn read(&self, address: u32, words: &impl Words) -> u32 {
        self.memory.get(address as usize).copied().unwrap_or(words.undefined())
    }
}
