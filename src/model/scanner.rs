//! The iteration scanner of a controller or a bank.
//!
//! Nearly every step moves only the innermost counter, so that is kept apart from the others.

use crate::arch::Architecture;
use crate::config::{Dimension, Scan};

pub struct Scanner<'a> {
    scan: &'a Scan,
    /// The bits above an accumulator's in a 32-bit word.
    unused_bits: u32,
    waiting: u32,
    left: u32,
    slot: u32,
    interval: u32,
    inner: Dimension,
    inner_counter: u32,
    /// One per further configured dimension.
    outer_counters: Vec<u32>,
    are_outer_in_box: bool,
    /// Each accumulator where the innermost counter was last 0, and what that counter adds.
    accumulators: Vec<(i32, i32)>,
}

/// The values of accumulator 0 in some cycles that follow one another.
#[derive(Default)]
pub struct Stretch {
    cycles: u32,
    value: u32,
    step: i32,
}

impl Iterator for Stretch {
    type Item = u32;

    #[inline]
    fn next(&mut self) -> Option<u32> {
        self.cycles = self.cycles.checked_sub(1)?;
        let value = self.value;
        self.value = value.wrapping_add_signed(self.step);
        Some(value)
    }
}

impl<'a> Scanner<'a> {
    pub fn new(architecture: &Architecture, scan: &'a Scan) -> Self {
        let accumulators = scan.accumulators.iter();
        let accumulators =
            accumulators.map(|own| (own.start, own.increments.first().map_or(0, |&x| x)));
        Self {
            scan,
            unused_bits: 32 - architecture.scanner.value_bits,
            waiting: scan.delay,
            left: scan.iterations,
            slot: 0,
            interval: scan.initiation_interval,
            inner: scan
                .dimensions
                .first()
                .map_or(Dimension { last: 0, low: 0, high: 0 }, |&own| own),
            inner_counter: 0,
            outer_counters: vec![0; scan.dimensions.len().saturating_sub(1)],
            are_outer_in_box: scan.dimensions.iter().skip(1).all(|own| own.low == 0),
            accumulators: accumulators.collect(),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.left > 0
    }

    pub fn is_active(&self) -> bool {
        self.is_busy() && self.waiting == 0
    }

    /// The cycles of its delay that are left.
    pub fn waiting(&self) -> u32 {
        self.waiting
    }

    /// In place of that many steps.
    pub fn end_waiting(&mut self) {
        self.waiting = 0;
    }

    pub fn begins_iteration(&self) -> bool {
        self.is_active() && self.slot == 0
    }

    pub fn is_in_box(&self) -> bool {
        self.are_outer_in_box && (self.inner.low..=self.inner.high).contains(&self.inner_counter)
    }

    /// One that is not configured stays 0.
    pub fn counter(&self, number: usize) -> u32 {
        match number.checked_sub(1) {
            None => self.inner_counter,
            Some(outer) => self.outer_counters.get(outer).map_or(0, |&counter| counter),
        }
    }

    /// Of an accumulator. One that is not configured stays 0.
    #[inline]
    pub fn value(&self, number: usize) -> i32 {
        let Some(&(base, step)) = self.accumulators.get(number) else { return 0 };
        let sum = base.wrapping_add(step.wrapping_mul(self.inner_counter as i32));
        sum << self.unused_bits >> self.unused_bits
    }

    pub fn accumulators(&self) -> usize {
        self.accumulators.len()
    }

    #[inline]
    pub fn step(&mut self) {
        if self.waiting > 0 {
            self.waiting -= 1;
        } else if self.slot + 1 < self.interval {
            self.slot += 1;
        } else if self.left > 0 {
            (self.slot, self.left) = (0, self.left - 1);
            match self.left {
                0 => {}
                _ if self.inner_counter < self.inner.last => self.inner_counter += 1,
                _ => self.wrap(),
            }
        }
    }

    /// Steps past the next cycles at once, if each begins an iteration in the box, only the
    /// innermost counter moves, and the only accumulator stays below `limit` and is not negative.
    /// The scanner is still busy afterwards.
    #[inline]
    pub fn leap(&mut self, limit: u32) -> Option<Stretch> {
        let &[(_, step)] = &self.accumulators[..] else { return None };
        if self.interval != 1 || !self.is_active() || !self.is_in_box() {
            return None;
        }
        let cycles = (self.inner.high.min(self.inner.last) - self.inner_counter).min(self.left - 1);
        let value = self.value(0);
        let ends = [0, cycles].map(|own| i64::from(value) + i64::from(step) * i64::from(own));
        let allowed = 0..i64::from(limit).min(1 << (31 - self.unused_bits));
        ends.iter().all(|end| allowed.contains(end)).then(|| {
            (self.inner_counter, self.left) = (self.inner_counter + cycles, self.left - cycles);
            Stretch { cycles, value: value as u32, step }
        })
    }

    /// The innermost counter goes back to 0, and the first other that is not at its end steps.
    fn wrap(&mut self) {
        let outer = self.scan.dimensions.get(1..).unwrap_or_default();
        let stepping = self.outer_counters.iter_mut().zip(outer).position(|(own, side)| {
            *own = if *own == side.last { 0 } else { *own + 1 };
            *own > 0
        });
        for (number, accumulator) in self.scan.accumulators.iter().enumerate() {
            let increment = stepping.map_or(0, |x| accumulator.increments[x + 1]);
            self.accumulators[number].0 = self.value(number).wrapping_add(increment);
        }
        self.inner_counter = 0;
        let mut pairs = self.outer_counters.iter().zip(outer);
        self.are_outer_in_box = pairs.all(|(own, side)| (side.low..=side.high).contains(own));
    }
}
