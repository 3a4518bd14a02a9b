//! The architecture: everything that is fixed when the hardware is built.
//!
//! The instruction set, the wrapper's ports, every bit layout and the register
//! map all derive from one [`Architecture`].

pub mod control;
pub mod cost;
mod datapath;
pub(crate) mod exponential;
mod file;
pub mod frames;
pub mod isa;
pub mod layout;
mod manual;
mod operators;
pub mod ports;
mod register_rams;
pub mod registers;
mod remedies;
pub mod sequencer;
#[cfg(feature = "toolchain")]
pub mod settings;

pub use datapath::{Listed, Named};
pub use file::{BUFFERS, BUILT_IN_NAMES, MAX_REGISTERS, MAX_SIDE, UNITS};
pub use operators::UnitOperator;

use isa::{Destination, OPERANDS, Opcode, OperandSource};
use ports::Side;
use serde::{Deserialize, Serialize};

/// A key that a file leaves out has the value that `default` gives it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Architecture {
    pub name: String,
    pub array: ArraySize,
    pub pe: ProcessingElement,
    pub wrapper: Wrapper,
    pub controller: Controller,
    pub scanner: Scanner,
    pub banks: Banks,
    /// The memory port. Without one, the host moves every word to and from the banks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Memory>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ArraySize {
    pub rows: u32,
    pub columns: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ProcessingElement {
    pub general_registers: u32,
    pub feedback_registers: u32,
    pub feedback_depth: u32,
    pub input_registers: u32,
    pub input_depth: u32,
    pub output_registers: u32,
    /// Per functional unit.
    pub instructions: u32,
    pub branch_targets: u32,
    pub units: Vec<Unit>,
    /// Whether each unit keeps a share of the general registers in a RAM of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub register_rams: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unit {
    pub name: String,
    pub kind: UnitKind,
    /// Cycles from issue until the result can be read.
    pub latency: u32,
    /// Further operators, which share the unit's program and its operands.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub also: Vec<UnitOperator>,
    /// The unit's opcodes. `None` means all opcodes of its kind.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opcodes: Option<Listed<Opcode>>,
    /// The sources that each operand can read. `None` means every source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reads: Option<[Listed<OperandSource>; OPERANDS]>,
    /// The registers that the unit can write. `None` means all of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub writes: Option<Listed<Destination>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UnitKind {
    Alu,
    Mac,
    Div,
    /// `Alu`, `Mac` and `Div` in one unit.
    General,
    /// Every `f32` instruction except division and square root.
    Fpu,
    Fdiv,
    /// What `Fpu` has, without multiplication.
    Fadd,
    Fmul,
    /// Division and square root of `f32`.
    Fdivsqrt,
    /// What `Div` and `Fdivsqrt` have, in one small divider that is not pipelined.
    Iterdiv,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wrapper {
    /// Data ports per side and direction.
    pub channels: u32,
    /// Rules `SOURCE -> SINK`; see [`ports`].
    pub adjacency: Vec<String>,
    /// Changes of the control signals that the control layer's delay can hold.
    pub control_depth: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Controller {
    /// Corners that have a controller, in the order nw, ne, sw, se.
    pub count: u32,
    pub signals: u32,
    pub comparators: u32,
    pub accumulators: u32,
    pub terms: u32,
}

/// The iteration scanner that every controller and every bank has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scanner {
    pub dimensions: u32,
    pub counter_bits: u32,
    /// Width of affine values, sign included.
    pub value_bits: u32,
    /// Width of delays, iteration counts and the cycle counters.
    pub time_bits: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Banks {
    pub per_position: u32,
    pub depth: u32,
    /// Constraints on several iterators in a bank's enable domain.
    pub constraints: u32,
    /// The banks per position on the north, east, south and west side, if some side has fewer than
    /// `per_position`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub per_side: Option<[u32; 4]>,
}

/// The memory port: a sequencer, DMA on an AXI4 master, and double buffering in every bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Memory {
    /// Bits per beat.
    pub width: u32,
    /// Pairs of base and length registers.
    pub buffers: u32,
    /// The most beats of data in one burst.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub burst_beats: Option<u32>,
    /// The most banks over which one transfer can stripe its rows. `None` means no striping.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub striped_banks: Option<u32>,
    /// How many beats of an image are fetched ahead of the sequencer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefetch_beats: Option<u32>,
    /// Whether the banks' RAMs have one port that reads and one that writes. Otherwise the array
    /// and the DMA each have a port that does both.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simple_dual_port: Option<bool>,
    /// Whether the sequencer can load records of a configuration a beat at a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wide_configuration: Option<bool>,
    /// Whether narrow and interleaved elements lie in the banks as they do in memory, so that the
    /// DMA moves whole beats of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packed_banks: Option<bool>,
}

impl Memory {
    pub fn beat_bytes(self) -> u32 {
        self.width / 8
    }

    /// The number of words in a beat. A bank reads or writes that many in one cycle.
    pub fn lanes(self) -> u32 {
        self.width / 32
    }

    /// In beats.
    pub fn longest_burst(self) -> u32 {
        self.burst_beats.unwrap_or(sequencer::BURST_BEATS)
    }

    /// The beats that the prefetcher's FIFO holds.
    pub fn fetch_beats(self) -> u32 {
        self.prefetch_beats.unwrap_or(sequencer::FETCH_BEATS)
    }

    /// The most beats of an image in one burst. With a quarter of the FIFO, most of it can be on
    /// its way at any time. It is a power of two, so that no burst crosses a page.
    pub fn longest_fetch_burst(self) -> u32 {
        1 << (self.fetch_beats() / 4).ilog2()
    }

    pub fn has_wide_configuration(self) -> bool {
        self.wide_configuration == Some(true)
    }

    pub fn has_packed_banks(self) -> bool {
        self.packed_banks == Some(true)
    }

    /// If so, the DMA must not write a bank that the array is writing, nor read one that it is
    /// reading.
    pub fn has_simple_dual_port_banks(self) -> bool {
        self.simple_dual_port == Some(true)
    }
}

impl Banks {
    /// The number of accumulators in a bank's scanner: one for the address, and one per constraint.
    pub fn accumulators(&self) -> u32 {
        1 + self.constraints
    }

    /// The number of banks on this side of a PE that lies at that border of the array. They are
    /// attached to the lowest channels.
    pub fn on(&self, side: Side) -> u32 {
        self.per_side.map_or(self.per_position, |counts| counts[side as usize])
    }
}

impl Default for ArraySize {
    fn default() -> Self {
        Self { rows: 4, columns: 4 }
    }
}

impl Default for ProcessingElement {
    fn default() -> Self {
        let unit = |name: &str, kind, latency| Unit {
            name: name.into(),
            kind,
            latency,
            also: Vec::new(),
            opcodes: None,
            reads: None,
            writes: None,
        };
        Self {
            general_registers: 12,
            feedback_registers: 16,
            feedback_depth: 4096,
            input_registers: 12,
            input_depth: 256,
            output_registers: 12,
            instructions: 256,
            branch_targets: 4,
            units: vec![
                unit("alu0", UnitKind::Alu, 1),
                unit("alu1", UnitKind::Alu, 1),
                unit("alu2", UnitKind::Alu, 1),
                unit("mac0", UnitKind::Mac, 1),
                unit("div0", UnitKind::Div, 8),
                unit("fpu0", UnitKind::Fpu, 3),
                unit("fdiv0", UnitKind::Fdiv, 8),
            ],
            register_rams: None,
        }
    }
}

impl Default for Wrapper {
    fn default() -> Self {
        let adjacency = ["od -> side", "side -> id", "side -> side"].map(String::from).into();
        Self { channels: 8, adjacency, control_depth: 1024 }
    }
}

impl Default for Controller {
    fn default() -> Self {
        Self { count: 4, signals: 32, comparators: 64, accumulators: 6, terms: 128 }
    }
}

impl Default for Scanner {
    fn default() -> Self {
        Self { dimensions: 8, counter_bits: 24, value_bits: 32, time_bits: 32 }
    }
}

impl Default for Banks {
    fn default() -> Self {
        Self { per_position: 6, depth: 8192, constraints: 4, per_side: None }
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            width: 128,
            buffers: 32,
            burst_beats: None,
            striped_banks: None,
            prefetch_beats: None,
            simple_dual_port: None,
            wide_configuration: None,
            packed_banks: None,
        }
    }
}

impl Architecture {
    /// Names the hardware: a checksum of every key but the name.
    pub fn id(&self) -> u32 {
        self.id_and_toml().0
    }

    /// The first key in which the two differ, among those that a mapping depends on.
    pub fn mapping_difference(&self, other: &Self) -> Option<&'static str> {
        let (a, b) = (&self.pe, &other.pe);
        let units = |pe: &ProcessingElement| -> Vec<_> {
            pe.units.iter().map(|unit| Unit { name: String::new(), ..unit.clone() }).collect()
        };
        [
            ("pe.units", units(a) == units(b)),
            ("pe.register_rams", a.has_register_rams() == b.has_register_rams()),
            ("pe.general_registers", a.general_registers == b.general_registers),
            ("pe.feedback_registers", a.feedback_registers == b.feedback_registers),
            ("pe.input_registers", a.input_registers == b.input_registers),
            ("pe.output_registers", a.output_registers == b.output_registers),
            ("wrapper.channels", self.wrapper.channels == other.wrapper.channels),
            ("wrapper.adjacency", self.wrapper.adjacency == other.wrapper.adjacency),
        ]
        .into_iter()
        .find_map(|(key, same)| (!same).then_some(key))
    }
}

/// The bits needed to tell `count` things apart, at least one.
pub fn bits_for(count: u32) -> u32 {
    count.max(2).next_power_of_two().ilog2()
}
