//! The concrete configuration: every setting that the hardware needs for one loop at
//! one size on one region, and what the host needs to feed it.
//!
//! A bitstream holds exactly this.

mod corner;
mod host;
mod instruction;
mod pe_settings;

pub use corner::CORNERS;
pub use host::{HostPlan, Placement, WordTransfer};
pub use instruction::{Branch, Instruction, Operation};
pub use pe_settings::PeSettings;

use crate::arch::Architecture;
use crate::arch::ports::{Port, Position, Side};
use crate::base::error::Result;
use crate::data::Direction;
use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq)]
pub struct ConcreteConfiguration {
    pub architecture: Architecture,
    pub region: Region,
    /// Applied in order.
    pub groups: Vec<PeGroup>,
    pub controller: ControllerSettings,
    pub banks: Vec<BankSettings>,
    pub host: HostPlan,
}

impl ConcreteConfiguration {
    /// A region in which nothing runs.
    pub fn empty(architecture: &Architecture, region: Region) -> Self {
        Self {
            architecture: architecture.clone(),
            region,
            groups: Vec::new(),
            controller: ControllerSettings { scan: Scan::idle(), ..ControllerSettings::default() },
            banks: Vec::new(),
            host: HostPlan { name: "unnamed".into(), ..HostPlan::default() },
        }
    }

    /// The banks that the array reads, or those that it writes.
    pub fn banks_with(&self, direction: Direction) -> impl Iterator<Item = u32> {
        self.banks.iter().filter(move |bank| bank.direction == direction).map(|bank| bank.bank)
    }

    /// Every word of the inputs or of the outputs, by array and element.
    pub fn transfers(&self, direction: Direction) -> Result<Vec<WordTransfer>> {
        self.host.transfers(direction, self.architecture.banks.depth)
    }
}

/// A rectangle of PEs in the corner of one controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// 0 to 3 for nw, ne, sw and se.
    pub corner: u32,
    /// Rows and columns.
    pub size: [u32; 2],
}

impl Region {
    pub fn contains(self, pe: Position, [rows, columns]: [u32; 2]) -> bool {
        let row = if self.corner & 2 == 0 { pe.row } else { rows - 1 - pe.row };
        let column = if self.corner & 1 == 0 { pe.column } else { columns - 1 - pe.column };
        row < self.size[0] && column < self.size[1]
    }

    /// The PE that its controller is attached to.
    pub fn anchor(self, [rows, columns]: [u32; 2]) -> Position {
        Position { row: self.corner / 2 * (rows - 1), column: self.corner % 2 * (columns - 1) }
    }
}

/// The PEs whose row and column both have their bit set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PeMask {
    pub rows: u32,
    pub columns: u32,
}

impl PeMask {
    /// From the first to the last row, and from the first to the last column.
    pub fn rectangle(rows: [i64; 2], columns: [i64; 2]) -> Self {
        let bits = |[first, last]: [i64; 2]| (first..=last).fold(0, |mask, bit| mask | 1 << bit);
        Self { rows: bits(rows), columns: bits(columns) }
    }

    pub fn single(pe: Position) -> Self {
        Self { rows: 1 << pe.row, columns: 1 << pe.column }
    }

    pub fn contains(self, pe: Position) -> bool {
        self.rows >> pe.row & self.columns >> pe.column & 1 == 1
    }
}

/// Settings that several PEs have in common, stored once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PeGroup {
    /// The group is the union of these.
    pub pes: SmallVec<[PeMask; 2]>,
    /// Per functional unit that has one, its number and its program.
    pub programs: Vec<(usize, Vec<Instruction>)>,
    pub switches: SmallVec<[Switch; 8]>,
    pub control: Option<ControlLink>,
    /// The values of the `row` and `column` sources.
    pub origins: [Option<u32>; 2],
}

/// One connection in a wrapper's data layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Switch {
    pub source: Port,
    pub sink: Port,
}

/// Where a wrapper takes the start and the control signals from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControlLink {
    /// The neighbour on this side, or else the region's controller.
    pub side: Option<Side>,
    /// Cycles, at least one.
    pub delay: u32,
}

/// The settings of an iteration scanner.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scan {
    /// Cycles from the start to the first iteration.
    pub delay: u32,
    pub iterations: u32,
    pub initiation_interval: u32,
    /// The innermost first.
    pub dimensions: SmallVec<[Dimension; 4]>,
    pub accumulators: SmallVec<[Accumulator; 1]>,
}

impl Scan {
    /// What a cleared scanner holds.
    pub fn idle() -> Self {
        Self { initiation_interval: 1, ..Self::default() }
    }
}

/// A counter that runs from 0 to `last`. A bank is enabled from `low` to `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dimension {
    pub last: u32,
    pub low: u32,
    pub high: u32,
}

/// An affine function of the counters, kept up to date by addition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Accumulator {
    pub start: i32,
    /// Entry `n` is added when counter `n` steps and those inside it return to 0.
    /// There is one per dimension of the architecture's scanner.
    pub increments: SmallVec<[i32; 8]>,
}

impl Accumulator {
    /// Adds `amount` to every value that it takes. The values wrap around at `bits` bits.
    pub fn add(&mut self, amount: i64, bits: u32) {
        self.start = wrap(i64::from(self.start) + amount, bits);
    }

    /// Multiplies every value that it takes by `factor`, and wraps them around likewise.
    pub fn multiply(&mut self, factor: i64, bits: u32) {
        for value in self.increments.iter_mut().chain([&mut self.start]) {
            *value = wrap(i64::from(*value) * factor, bits);
        }
    }
}

/// Wraps `value` to a signed number of `bits` bits. For example, 200 becomes -56 at 8 bits.
pub fn wrap(value: i64, bits: u32) -> i32 {
    (value << (64 - bits) >> (64 - bits)) as i32
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ControllerSettings {
    pub scan: Scan,
    pub comparators: Vec<Comparator>,
    pub terms: Vec<SignalTerm>,
}

/// True while its operand is at least `threshold`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparator {
    /// The number of a counter or an accumulator of the scanner. All counters of the architecture
    /// come first, whether they are used or not, and then the accumulators.
    pub operand: u32,
    pub threshold: i32,
}

/// A convex piece of a one-domain: where the comparators in `ones` are true and
/// those in `zeros` are false, the control signals in `signals` are 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalTerm {
    pub ones: u128,
    pub zeros: u128,
    pub signals: u64,
}

/// A bank and its address generator. The first accumulator is the address; the
/// bank is enabled only while the others are non-negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BankSettings {
    pub bank: u32,
    /// `In` feeds the array, `Out` is written by it.
    pub direction: Direction,
    pub scan: Scan,
}
