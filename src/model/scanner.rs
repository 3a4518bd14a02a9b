//! The iteration scanner of a controller or a bank.

use crate::arch::Architecture;
use crate::config::Scan;

pub struct Scanner<'a> {
    scan: &'a Scan,
    /// The bits above an accumulator's in a 32-bit word.
    unused_bits: u32,
    waiting: u32,
    left: u32,
    slot: u32,
    /// One per configured dimension; the others stay 0.
    pub counters: Vec<u32>,
    pub values: Vec<i32>,
}

impl<'a> Scanner<'a> {
    pub fn new(architecture: &Architecture, scan: &'a Scan) -> Self {
        Self {
            scan,
            unused_bits: 32 - architecture.scanner.value_bits,
            waiting: scan.delay,
            left: scan.iterations,
            slot: 0,
            counters: vec![0; scan.dimensions.len()],
            values: scan.accumulators.iter().map(|accumulator| accumulator.start).collect(),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.left > 0
    }

    pub fn is_active(&self) -> bool {
        self.is_busy() && self.waiting == 0
    }

    pub fn begins_iteration(&self) -> bool {
        self.is_active() && self.slot == 0
    }

    pub fn is_in_box(&self) -> bool {
        let mut pairs = self.counters.iter().zip(&self.scan.dimensions);
        pairs.all(|(counter, dimension)| (dimension.low..=dimension.high).contains(counter))
    }

    pub fn step(&mut self) {
        if self.waiting > 0 {
            self.waiting -= 1;
        } else if self.slot + 1 < self.scan.initiation_interval {
            self.slot += 1;
        } else if self.left > 0 {
            (self.slot, self.left) = (0, self.left - 1);
            if self.left > 0 {
                self.advance();
            }
        }
    }

    fn advance(&mut self) {
        for (x, counter) in self.counters.iter_mut().enumerate() {
            if *counter == self.scan.dimensions[x].last {
                *counter = 0;
                continue;
            }
            *counter += 1;
            for (value, accumulator) in self.values.iter_mut().zip(&self.scan.accumulators) {
                let sum = value.wrapping_add(accumulator.increments[x]);
                *value = sum << self.unused_bits >> self.unused_bits;
            }
            return;
        }
    }
}
