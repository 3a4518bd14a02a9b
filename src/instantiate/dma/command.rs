//! What the sequencer can be told. Each [`Affine`] here is over the sequencer's counters.

use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::poly::Affine;
use std::collections::BTreeSet;

pub type BankSet = BTreeSet<u32>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    Begin,
    Transfer(DmaTransfer),
    /// Sets the ring counter to `index & mask`.
    Ring {
        index: Word,
        mask: u32,
    },
    /// Waits for the array, and feeds one of the job's bitstreams to the loader.
    Configure(usize),
    /// Waits for the array, and changes one record of its configuration.
    Record {
        frame: u32,
        words: Vec<u32>,
        addend: Word,
    },
    /// Waits for the array and for all transfers, and swaps these banks' halves.
    Swap(BankSet),
    /// The same, and then starts a pass. `counters` are the job's.
    Start {
        swaps: BankSet,
        class: usize,
        counters: Vec<Round>,
    },
    /// Ends a round of the loop that begins at command number `body`.
    Repeat {
        counter: usize,
        last: u32,
        body: usize,
    },
    Finish,
}

impl Command {
    /// Whether it tells the sequencer which block comes next, or that none does.
    pub fn ends_block(&self) -> bool {
        matches!(self, Self::Begin | Self::Configure(_) | Self::Repeat { .. } | Self::Finish)
    }
}

/// The value of one of the job's counters: a constant, plus one of the sequencer's in its loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Round {
    first: i64,
    counter: Option<usize>,
}

impl Round {
    pub fn of(function: &Affine) -> Self {
        Self { first: function.constant, counter: function.variables().next().map(|own| own.0) }
    }

    #[cfg(feature = "toolchain")]
    pub fn value(self, counters: &[u32; COUNTERS]) -> i64 {
        self.first + self.counter.map_or(0, |own| counters[own].into())
    }
}

/// Between an array and the halves of the banks that the PEs do not use.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DmaTransfer {
    /// `Load`, `Store` or `Clear`.
    pub operation: CommandCode,
    pub array: usize,
    /// Of the first element, in bytes from the start of the array's buffer.
    pub offset: Word,
    /// A load goes to all of them, and a store has one.
    pub banks: BankSet,
    pub shape: Shape,
}

/// Planes of rows. A row is `count` neighbouring elements, and as many words from `address` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub address: u32,
    pub count: u32,
    /// Rows, then planes.
    pub axes: [DmaAxis; 2],
}

/// Both distances wrap, so that they can lead backward.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct DmaAxis {
    pub last: u32,
    /// Bytes in memory.
    pub stride: u32,
    /// Words in the bank.
    pub step: u32,
}

impl Shape {
    pub fn row(address: u32, count: u32) -> Self {
        Self { address, count, axes: Default::default() }
    }

    pub fn rows(&self) -> u32 {
        self.axes.iter().map(|axis| axis.last + 1).product()
    }

    /// Where a row begins: in bytes behind the first, and in the bank.
    pub fn start_of(&self, row: u32) -> (u32, u32) {
        let [rows, planes] = self.axes;
        let (plane, row) = (row / (rows.last + 1), row % (rows.last + 1));
        let sum = |a: u32, b: u32| a.wrapping_mul(row).wrapping_add(b.wrapping_mul(plane));
        (sum(rows.stride, planes.stride), self.address.wrapping_add(sum(rows.step, planes.step)))
    }
}

/// An affine function of the counters as the sequencer computes it, modulo 2^32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Word {
    pub constant: u32,
    pub factors: [u32; COUNTERS],
}

impl Word {
    pub fn constant(constant: u32) -> Self {
        Self { constant, ..Self::default() }
    }

    pub fn plus(self, constant: u32) -> Self {
        Self { constant: self.constant.wrapping_add(constant), ..self }
    }

    pub fn add_scaled(mut self, function: &Affine, factor: i64) -> Self {
        let scaled = |value: i64| value.wrapping_mul(factor) as u32;
        for (own, &coefficient) in self.factors.iter_mut().zip(&function.coefficients) {
            *own = own.wrapping_add(scaled(coefficient));
        }
        self.plus(scaled(function.constant))
    }

    pub fn value(&self, counters: &[u32; COUNTERS]) -> u32 {
        let terms = self.factors.iter().zip(counters).map(|(a, &x)| a.wrapping_mul(x));
        terms.fold(self.constant, u32::wrapping_add)
    }
}
