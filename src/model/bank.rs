//! The I/O banks and their address generators.
//!
//! A generator depends on nothing else, so it runs ahead by a [`Stretch`] at a time.

use super::scanner::Scanner;
use super::{Fault, Words};
use crate::arch::Architecture;
use crate::arch::ports::BankSite;
use crate::config::BankSettings;
use crate::data::Direction;
use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

const NEVER: u64 = u64::MAX;

/// A bank that is not enabled for more cycles than this is set aside until then.
const SHORT_PAUSE: u64 = 32;

/// Those of one pass.
pub struct Banks<'a> {
    pub all: Vec<Bank<'a>>,
    /// Those that read, or soon will, and those that are set aside until their `due`.
    awake: Vec<usize>,
    asleep: BinaryHeap<Reverse<(u64, usize)>>,
    /// The first cycle in which none is busy.
    pub end: u64,
}

impl<'a> Banks<'a> {
    pub fn new(all: Vec<Bank<'a>>) -> Self {
        let end = all.iter().map(|bank| bank.scanner.end()).max().unwrap_or(0);
        let asleep = all.iter().enumerate().map(|(at, bank)| Reverse((bank.due, at))).collect();
        Self { all, awake: Vec::new(), asleep, end }
    }

    /// Ends a cycle. `send` gets each word that was read in the last, with its bank's position.
    #[inline]
    pub fn step(
        &mut self,
        cycle: u64,
        undefined: u32,
        mut send: impl FnMut(usize, u32) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Self { all, awake, asleep, .. } = self;
        while let Some(first) = asleep.peek_mut().filter(|first| first.0.0 == cycle) {
            awake.push(PeekMut::pop(first).0.1);
        }
        let (all, mut any_pauses) = (all.as_mut_slice(), false);
        for &at in &*awake {
            let bank = &mut all[at];
            if let Some(word) = bank.register.take() {
                send(at, word)?;
            }
            if bank.due == cycle {
                bank.read(undefined).map_err(|cause| (bank.site.pe, cause))?;
                any_pauses |= bank.register.is_none();
            }
        }
        if any_pauses {
            let pauses =
                |at: &mut usize| all[*at].register.is_none() && all[*at].due - cycle > SHORT_PAUSE;
            asleep.extend(awake.extract_if(.., pauses).map(|at| Reverse((all[at].due, at))));
        }
        Ok(())
    }
}

pub struct Bank<'a> {
    settings: &'a BankSettings,
    pub site: BankSite,
    depth: u32,
    /// It stands at the end of `stretch`.
    scanner: Scanner<'a>,
    stretch: Stretch,
    /// The next cycle in which it may read, and what it has read in the last.
    due: u64,
    register: Option<u32>,
    memory: Vec<u32>,
}

/// Iterations in which a bank is enabled and its address moves evenly, or in which it is not enabled.
#[derive(Default)]
struct Stretch {
    /// The cycle in which the first begins, and that after the last.
    start: u64,
    end: u64,
    interval: u64,
    /// That of the first, or of the next to be read. Nothing if the bank is not enabled.
    address: Option<i32>,
    slope: i32,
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
        let (scanner, is_read) =
            (Scanner::new(architecture, &settings.scan), settings.direction == Direction::In);
        Self {
            settings,
            site: architecture.bank_site(settings.bank),
            depth: architecture.banks.depth,
            due: scanner.cycle().filter(|_| is_read).unwrap_or(NEVER),
            register: None,
            scanner,
            stretch: Stretch::default(),
            memory: memory.unwrap_or_default(),
        }
    }

    pub fn into_memory(self) -> (u32, Vec<u32>) {
        (self.settings.bank, self.memory)
    }

    /// In the cycle that is `due`.
    #[inline]
    fn read(&mut self, undefined: u32) -> Result<(), String> {
        if self.due >= self.stretch.end {
            self.next_stretch();
        }
        let Some(address) = self.stretch.address else {
            self.due = self.stretch.end;
            return Ok(());
        };
        let word = self.memory.get(self.checked(address)? as usize);
        self.register = Some(word.copied().unwrap_or(undefined));
        self.stretch.address = Some(address.wrapping_add(self.stretch.slope));
        self.due += self.stretch.interval;
        Ok(())
    }

    /// Takes a word from the array.
    pub fn receive(&mut self, cycle: u64, word: u32, words: &mut impl Words) -> Result<(), String> {
        while cycle >= self.stretch.end {
            self.next_stretch();
        }
        let (bank, Stretch { start, interval, address, slope, .. }) =
            (self.settings.bank, &self.stretch);
        let Some(first) = address.filter(|_| cycle >= *start) else {
            let word = words.describe(word);
            return Err(format!("address fault: bank {bank} is not enabled, and gets {word}"));
        };
        let iterations = ((cycle - start) / interval) as i32;
        let address = self.checked(first.wrapping_add(slope.wrapping_mul(iterations)))?;
        words.store(bank, address, word)?;
        *self::word(&mut self.memory, address, words.undefined()) = word;
        Ok(())
    }

    #[inline(never)]
    fn next_stretch(&mut self) {
        let scanner = &mut self.scanner;
        let Some(start) = scanner.cycle() else {
            return self.stretch = Stretch { end: NEVER, ..Stretch::default() };
        };
        let (mut is_enabled, mut span) = scanner.in_box();
        for guard in 1..scanner.accumulators() {
            is_enabled &= scanner.value(guard) >= 0;
            span = scanner.steady(guard, 0, span);
        }
        let address = is_enabled.then(|| scanner.value(0));
        if is_enabled {
            span = scanner.steady(0, 0, span);
        }
        let (interval, slope) = (scanner.interval(), scanner.slope(0));
        scanner.pass(span);
        self.stretch =
            Stretch { start, end: start + u64::from(span) * interval, interval, address, slope };
    }

    #[inline]
    fn checked(&self, address: i32) -> Result<u32, String> {
        let in_range = u32::try_from(address).ok().filter(|&address| address < self.depth);
        in_range.ok_or_else(|| self.lacks(address))
    }

    #[cold]
    fn lacks(&self, address: i32) -> String {
        format!("address fault: bank {} has no word {address}", self.settings.bank)
    }
}
