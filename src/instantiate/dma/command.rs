//! The sequencer's commands. Each [`Affine`] here is a function of the sequencer's counters.

use super::packing::PackedBanks;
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
        index: CounterFunction,
        mask: u32,
    },
    /// Waits for the array, and loads the image's configuration block with this number.
    Configure(usize),
    /// Waits for the array, and changes one record of its configuration.
    Record {
        frame: u32,
        words: Vec<u32>,
        addend: CounterFunction,
    },
    /// Waits for the array and for all transfers, and swaps these banks' halves.
    Swap(BankSet),
    /// Does what `Swap` does, and then starts a pass. `counters` are the values of the job's
    /// counters in that pass.
    Start {
        swaps: BankSet,
        class: usize,
        counters: Vec<Round>,
        packed: PackedBanks,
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

/// The value of one of the job's counters. It is a constant, plus one of the sequencer's counters
/// if the command is inside a loop over it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Round {
    first: i64,
    counter: Option<usize>,
}

impl Round {
    pub fn of(function: &Affine) -> Self {
        Self { first: function.constant, counter: function.variables().next().map(|term| term.0) }
    }

    #[cfg(feature = "toolchain")]
    pub fn value(self, counters: &[u32; COUNTERS]) -> i64 {
        self.first + self.counter.map_or(0, |counter| counters[counter].into())
    }
}

/// A transfer between an array and the spare halves of double-buffered banks, which the PEs are not
/// using.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DmaTransfer {
    /// `Load`, `Store` or `Clear`.
    pub operation: CommandCode,
    pub array: usize,
    /// The position of the first element, in bytes from the start of the array's buffer.
    pub offset: CounterFunction,
    pub banks: TransferBanks,
    pub shape: Shape,
    /// Whether its elements are narrow and share the words of the banks.
    pub is_packed: bool,
}

impl DmaTransfer {
    pub fn differs_only_in_banks(&self, other: &Self) -> bool {
        let Self { operation, array, offset, banks: _, shape, is_packed } = *self;
        (operation, array, offset, shape, is_packed)
            == (other.operation, other.array, other.offset, other.shape, other.is_packed)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TransferBanks {
    /// A load writes every row to all of these banks. A store reads from exactly one.
    Unstriped(BankSet),
    /// The banks take turns at each row, `elements` elements at a time. Each keeps its stripes one
    /// behind the other, from the row's address on.
    Striped { elements: u32, banks: Vec<u32> },
    /// The elements of a store's row come from these banks in turn, and are not written where a turn
    /// has none. Element `n` lies `n` words behind the row's address, whichever bank has it.
    Interleaved(Vec<Option<u32>>),
}

/// How a row is striped.
#[derive(Clone, Copy)]
pub struct Striping {
    /// In a stripe.
    pub elements: u32,
    pub banks: u32,
}

impl Striping {
    /// Where an element of a row lies in its bank, counted from the row's address.
    pub fn address_of(self, element: u32) -> u32 {
        element / (self.elements * self.banks) * self.elements + element % self.elements
    }
}

impl TransferBanks {
    pub fn striping(&self) -> Option<Striping> {
        match *self {
            Self::Unstriped(_) | Self::Interleaved(_) => None,
            Self::Striped { elements, ref banks } => {
                Some(Striping { elements, banks: banks.len() as u32 })
            }
        }
    }

    /// Where the elements of a row of `count` elements lie.
    #[cfg(feature = "toolchain")]
    pub fn parts_of_row(&self, count: u32) -> Vec<RowPart> {
        match *self {
            Self::Unstriped(ref banks) => {
                banks.iter().map(|&bank| RowPart { elements: 0..count, bank, address: 0 }).collect()
            }
            Self::Striped { elements, ref banks } => {
                let part = |stripe: u32| RowPart {
                    elements: stripe * elements..count.min((stripe + 1) * elements),
                    bank: banks[stripe as usize % banks.len()],
                    address: stripe / banks.len() as u32 * elements,
                };
                (0..count.div_ceil(elements)).map(part).collect()
            }
            Self::Interleaved(ref turns) => {
                let part = |(n, &bank): (u32, &Option<u32>)| {
                    Some(RowPart { elements: n..n + 1, bank: bank?, address: n })
                };
                (0..count).zip(turns.iter().cycle()).filter_map(part).collect()
            }
        }
    }
}

/// Elements of a row that are neighbours in a bank. `address` counts from the row's address.
#[cfg(feature = "toolchain")]
pub struct RowPart {
    pub elements: std::ops::Range<u32>,
    pub bank: u32,
    pub address: u32,
}

/// The words of a transfer, as planes of rows. A row is `count` contiguous elements in memory, and
/// unless it is striped, as many contiguous words in the bank. The first row begins at `address`.
/// In a packed bank, an element counts as a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub address: u32,
    pub count: u32,
    /// Rows, then planes.
    pub axes: [DmaAxis; 2],
}

/// The rows of a plane, or the planes of a transfer. `stride` and `step` wrap around, so they can
/// also lead backward.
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

    /// Where a row begins: its distance in bytes from the first row in memory, and its address in
    /// the bank.
    pub fn start_of(&self, row: u32) -> (u32, u32) {
        let [rows, planes] = self.axes;
        let (plane, row) = (row / (rows.last + 1), row % (rows.last + 1));
        let sum = |a: u32, b: u32| a.wrapping_mul(row).wrapping_add(b.wrapping_mul(plane));
        (sum(rows.stride, planes.stride), self.address.wrapping_add(sum(rows.step, planes.step)))
    }
}

/// An affine function of the counters as the sequencer computes it, modulo 2^32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CounterFunction {
    pub constant: u32,
    pub factors: [u32; COUNTERS],
}

impl CounterFunction {
    pub fn constant(constant: u32) -> Self {
        Self { constant, ..Self::default() }
    }

    pub fn plus(self, constant: u32) -> Self {
        Self { constant: self.constant.wrapping_add(constant), ..self }
    }

    pub fn add_scaled(mut self, function: &Affine, factor: i64) -> Self {
        let scaled = |value: i64| value.wrapping_mul(factor) as u32;
        for (sum, &coefficient) in self.factors.iter_mut().zip(&function.coefficients) {
            *sum = sum.wrapping_add(scaled(coefficient));
        }
        self.plus(scaled(function.constant))
    }

    pub fn value(&self, counters: &[u32; COUNTERS]) -> u32 {
        let terms = self.factors.iter().zip(counters).map(|(a, &x)| a.wrapping_mul(x));
        terms.fold(self.constant, u32::wrapping_add)
    }
}
