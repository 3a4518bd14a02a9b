//! The I/O banks and their address generators.
//!
//! An address generator does not depend on the rest of the array, so the model advances it by a
//! whole [`AddressStretch`] at a time. The array never stores into an input bank, so that bank's words can
//! be fetched ahead of time too.

use super::scanner::ScannerState;
use super::{Fault, Words};
use crate::arch::Architecture;
use crate::arch::ports::BankSite;
use crate::artifact::config::BankSettings;
use crate::data::Direction;
use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

const NEVER: u64 = u64::MAX;

/// A bank that stays disabled for more cycles than this is put to sleep, and costs no time until
/// its next read.
const SHORT_PAUSE: u64 = 32;

/// How many words are fetched at once. Full banks do not fit the host's first-level cache, and the
/// cache misses of a batch overlap.
const BATCH: usize = 64;

/// The banks that one pass uses.
pub struct PassBanks<'a, T> {
    pub all: Vec<Bank<'a, T>>,
    /// Indices into `all`. The awake banks are reading, or soon will. The others sleep until their
    /// `due` cycle.
    awake: Vec<usize>,
    asleep: BinaryHeap<Reverse<(u64, usize)>>,
    /// The first cycle in which no bank is busy.
    pub end: u64,
}

impl<'a, T: Copy + Default> PassBanks<'a, T> {
    pub fn new(all: Vec<Bank<'a, T>>) -> Self {
        let end = all.iter().map(|bank| bank.scanner.end()).max().unwrap_or(0);
        let asleep = all.iter().enumerate().map(|(at, bank)| Reverse((bank.due, at))).collect();
        Self { all, awake: Vec::new(), asleep, end }
    }

    /// Ends a cycle. `send` gets each word that was read in the previous cycle, with the index of
    /// its bank in `all`.
    #[inline]
    pub fn step(
        &mut self,
        cycle: u64,
        undefined: T,
        mut send: impl FnMut(usize, T) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Self { all, awake, asleep, .. } = self;
        while let Some(first) = asleep.peek_mut().filter(|first| first.0.0 == cycle) {
            awake.push(PeekMut::pop(first).0.1);
        }
        let (all, mut any_pauses) = (all.as_mut_slice(), false);
        for &at in &*awake {
            let bank = &mut all[at];
            if bank.sends_in == cycle {
                send(at, bank.next_word())?;
            }
            if bank.due == cycle {
                bank.fetch(undefined).map_err(|cause| (bank.site.pe, cause))?;
                any_pauses |= bank.pauses_after(cycle);
            }
        }
        if any_pauses {
            let pauses = |at: &mut usize| all[*at].pauses_after(cycle);
            asleep.extend(awake.extract_if(.., pauses).map(|at| Reverse((all[at].due, at))));
        }
        Ok(())
    }
}

pub struct Bank<'a, T> {
    settings: &'a BankSettings,
    pub site: BankSite,
    depth: u32,
    /// The address generator, which has already advanced to the end of `stretch`.
    scanner: ScannerState<'a>,
    stretch: AddressStretch,
    /// The first cycle that `batch` does not cover, at which the bank must fetch again.
    due: u64,
    batch: [T; BATCH],
    /// How many words of `batch` have been sent, and the cycle in which the next one is in the read
    /// register.
    sent: usize,
    sends_in: u64,
    memory: Vec<T>,
}

/// Consecutive iterations in which a bank is either disabled throughout, or enabled with an address
/// that changes by `slope` per iteration. Either all these addresses are in range, or none is.
#[derive(Default)]
struct AddressStretch {
    /// The cycle in which the first iteration begins. `end` is the cycle after the last iteration.
    start: u64,
    end: u64,
    interval: u64,
    /// The address in the first iteration, or `None` if the bank is disabled.
    address: Option<i32>,
    slope: i32,
}

impl AddressStretch {
    /// The address in `cycle`, which must be before `end`, or `None` if the bank is disabled then.
    fn address_in(&self, cycle: u64) -> Option<i32> {
        let first = self.address?;
        let iterations = cycle.checked_sub(self.start)? / self.interval;
        Some(first.wrapping_add(self.slope.wrapping_mul(iterations as i32)))
    }
}

/// A word of a memory that grows as it is used.
pub fn word<T: Copy>(memory: &mut Vec<T>, address: u32, undefined: T) -> &mut T {
    if memory.len() <= address as usize {
        memory.resize(address as usize + 1, undefined);
    }
    &mut memory[address as usize]
}

impl<'a, T: Copy + Default> Bank<'a, T> {
    pub fn new(
        architecture: &Architecture,
        settings: &'a BankSettings,
        memory: Option<Vec<T>>,
    ) -> Self {
        let (scanner, is_read) =
            (ScannerState::new(architecture, &settings.scan), settings.direction == Direction::In);
        Self {
            settings,
            site: architecture.bank_site(settings.bank),
            depth: architecture.banks.depth,
            due: scanner.cycle().filter(|_| is_read).unwrap_or(NEVER),
            batch: [T::default(); BATCH],
            sent: 0,
            sends_in: NEVER,
            scanner,
            stretch: AddressStretch::default(),
            memory: memory.unwrap_or_default(),
        }
    }

    pub fn into_memory(self) -> (u32, Vec<T>) {
        (self.settings.bank, self.memory)
    }

    /// Fetches the next batch of words, starting with the read in cycle `due`. It is called in that
    /// cycle.
    #[inline(never)]
    fn fetch(&mut self, undefined: T) -> Result<(), String> {
        if self.due >= self.stretch.end {
            self.next_stretch();
        }
        let AddressStretch { end, interval, slope, .. } = self.stretch;
        let Some(first) = self.stretch.address_in(self.due) else {
            (self.due, self.sends_in) = (end, NEVER);
            return Ok(());
        };
        let (mut address, memory) = (self.checked(first)?, self.memory.as_slice());
        let count = ((end - self.due) / interval).min(BATCH as u64);
        for word in &mut self.batch[..count as usize] {
            *word = memory.get(address as usize).copied().unwrap_or(undefined);
            address = address.wrapping_add_signed(slope);
        }
        (self.sent, self.sends_in) = (0, self.due + 1);
        self.due += count * interval;
        Ok(())
    }

    #[inline]
    fn next_word(&mut self) -> T {
        let word = self.batch[self.sent];
        self.sent += 1;
        self.sends_in += self.stretch.interval;
        word
    }

    fn pauses_after(&self, cycle: u64) -> bool {
        self.sends_in == NEVER && self.due - cycle > SHORT_PAUSE
    }

    /// Takes a word from the array.
    pub fn receive(
        &mut self,
        cycle: u64,
        word: T,
        words: &mut impl Words<Word = T>,
    ) -> Result<(), String> {
        while cycle >= self.stretch.end {
            self.next_stretch();
        }
        let bank = self.settings.bank;
        let Some(address) = self.stretch.address_in(cycle) else {
            let word = words.describe(word);
            return Err(format!("address fault: bank {bank} is not enabled, and gets {word}"));
        };
        let address = self.checked(address)?;
        words.store(bank, address, word)?;
        *self::word(&mut self.memory, address, words.undefined()) = word;
        Ok(())
    }

    fn next_stretch(&mut self) {
        let scanner = &mut self.scanner;
        let Some(start) = scanner.cycle() else {
            return self.stretch = AddressStretch { end: NEVER, ..AddressStretch::default() };
        };
        // Accumulator 0 is the address. The others are guards, which must all be non-negative. The
        // stretch ends where a guard changes sign or the address enters or leaves the bank.
        let (mut is_enabled, mut span) = scanner.in_box();
        for guard in 1..scanner.accumulators() {
            is_enabled &= scanner.value(guard) >= 0;
            span = scanner.steady(guard, 0, span);
        }
        let address = is_enabled.then(|| scanner.value(0));
        if is_enabled {
            span = scanner.steady(0, self.depth.into(), scanner.steady(0, 0, span));
        }
        let (interval, slope) = (scanner.interval(), scanner.slope(0));
        scanner.pass(span);
        self.stretch = AddressStretch {
            start,
            end: start + u64::from(span) * interval,
            interval,
            address,
            slope,
        };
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
