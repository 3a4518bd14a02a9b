//! The iteration scanner of a controller or a bank.
//!
//! The model can skip many iterations of a row at once. A row is a run of iterations in which only
//! the innermost counter moves. There each accumulator changes by a constant step, so one can
//! compute for how long a comparison keeps its result.

use crate::arch::Architecture;
use crate::artifact::config::{Dimension, Scan};

pub struct ScannerState<'a> {
    scan: &'a Scan,
    /// The bits above an accumulator's in a 32-bit word.
    unused_bits: u32,
    /// The cycle in which the current iteration begins, and the iterations left, including that
    /// one.
    cycle: u64,
    left: u32,
    inner: Dimension,
    inner_counter: u32,
    /// The counters of the other configured dimensions, from the inside out.
    outer_counters: Vec<u32>,
    are_outer_in_box: bool,
    /// For each accumulator, its value at the start of the row and its step per iteration.
    accumulators: Vec<(i32, i32)>,
}

impl<'a> ScannerState<'a> {
    pub fn new(architecture: &Architecture, scan: &'a Scan) -> Self {
        let accumulators = scan.accumulators.iter();
        let accumulators = accumulators
            .map(|settings| (settings.start, settings.increments.first().map_or(0, |&x| x)));
        Self {
            scan,
            unused_bits: 32 - architecture.scanner.value_bits,
            cycle: scan.delay.into(),
            left: scan.iterations,
            inner: scan.dimensions.first().copied().unwrap_or_default(),
            inner_counter: 0,
            outer_counters: vec![0; scan.dimensions.len().saturating_sub(1)],
            are_outer_in_box: scan.dimensions.iter().skip(1).all(|dimension| dimension.low == 0),
            accumulators: accumulators.collect(),
        }
    }

    /// The cycle in which the current iteration begins, or `None` after the last.
    #[inline]
    pub fn cycle(&self) -> Option<u64> {
        (self.left > 0).then_some(self.cycle)
    }

    pub fn interval(&self) -> u64 {
        self.scan.initiation_interval.max(1).into()
    }

    /// The first cycle in which it is not busy.
    pub fn end(&self) -> u64 {
        self.cycle().map_or(0, |cycle| cycle + u64::from(self.left) * self.interval())
    }

    /// The value of a counter. A counter that is not configured stays 0.
    pub fn counter(&self, number: usize) -> u32 {
        match number.checked_sub(1) {
            None => self.inner_counter,
            Some(outer) => self.outer_counters.get(outer).map_or(0, |&counter| counter),
        }
    }

    /// The value of an accumulator. An accumulator that is not configured stays 0.
    #[inline]
    pub fn value(&self, number: usize) -> i32 {
        let Some(&(base, step)) = self.accumulators.get(number) else { return 0 };
        let sum = base.wrapping_add(step.wrapping_mul(self.inner_counter as i32));
        sum << self.unused_bits >> self.unused_bits
    }

    /// What an accumulator gains from one iteration of a row to the next.
    pub fn slope(&self, number: usize) -> i32 {
        self.accumulators.get(number).map_or(0, |accumulator| accumulator.1)
    }

    pub fn accumulators(&self) -> usize {
        self.accumulators.len()
    }

    // The next three functions count iterations from the current one, which is always included.

    #[inline]
    pub fn rest_of_row(&self) -> u32 {
        (self.inner.last - self.inner_counter).saturating_add(1).min(self.left)
    }

    /// Whether the counters are in the box, and for how many iterations that stays as it is.
    #[inline]
    pub fn in_box(&self) -> (bool, u32) {
        let (Dimension { low, high, .. }, counter) = (self.inner, self.inner_counter);
        let (is_inside, span) = match counter {
            _ if !self.are_outer_in_box || counter > high => (false, u32::MAX),
            _ if counter < low => (false, low - counter),
            _ => (true, (high - counter).saturating_add(1)),
        };
        (is_inside, span.min(self.rest_of_row()))
    }

    /// For how many of the next `span` iterations of the row an accumulator neither crosses
    /// `threshold` nor wraps around. With the value 3, the slope 2 and the threshold 8, that is at
    /// most three iterations: those with the values 3, 5 and 7.
    #[inline]
    pub fn steady(&self, number: usize, threshold: i64, span: u32) -> u32 {
        let (value, slope) = (i64::from(self.value(number)), i64::from(self.slope(number)));
        let half = 1 << (31 - self.unused_bits);
        let (low, high) = match value >= threshold {
            true => (threshold.max(-half), half - 1),
            false => (-half, threshold.min(half) - 1),
        };
        match value + slope * i64::from(span - 1) {
            last if last > high => ((high - value) / slope + 1) as u32,
            last if last < low => ((low - value) / slope + 1) as u32,
            _ => span,
        }
    }

    /// Advances by `iterations`, which must not exceed the rest of the row.
    #[inline]
    pub fn pass(&mut self, iterations: u32) {
        self.cycle += u64::from(iterations) * self.interval();
        self.left -= iterations;
        self.inner_counter += iterations - 1;
        match self.inner_counter < self.inner.last {
            true => self.inner_counter += 1,
            false => self.wrap(),
        }
    }

    /// Starts the next row. The innermost counter returns to 0 and carries into the outer ones, as
    /// in an odometer.
    fn wrap(&mut self) {
        let outer = self.scan.dimensions.get(1..).unwrap_or_default();
        let stepping = self.outer_counters.iter_mut().zip(outer).position(|(counter, side)| {
            *counter = if *counter == side.last { 0 } else { *counter + 1 };
            *counter > 0
        });
        for (number, accumulator) in self.scan.accumulators.iter().enumerate() {
            let increment = stepping.map_or(0, |x| accumulator.increments[x + 1]);
            self.accumulators[number].0 = self.value(number).wrapping_add(increment);
        }
        self.inner_counter = 0;
        let mut pairs = self.outer_counters.iter().zip(outer);
        self.are_outer_in_box =
            pairs.all(|(counter, side)| (side.low..=side.high).contains(counter));
    }
}
