//! The words around a bitstream's records: its header, and the header of each frame.
//!
//! They are the same for every architecture. The encoder, the decoder and the loader's
//! Verilog all read them here; [`super::layout`] has the records.

use super::layout::Field;
use bitfield::bitfield;

pub const MAGIC: &[u8; 4] = b"TCPB";
pub const VERSION: u32 = 1;

/// The words that a bitstream begins with; the value is the word's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderWord {
    Magic,
    Version,
    /// The id of the architecture that the bitstream is for.
    Architecture,
    /// A [`RegionWord`].
    Region,
    /// The number of words in all frames.
    Length,
    HeaderChecksum,
}

impl HeaderWord {
    pub const ALL: [Self; 6] = [
        Self::Magic,
        Self::Version,
        Self::Architecture,
        Self::Region,
        Self::Length,
        Self::HeaderChecksum,
    ];
}

pub const HEADER_WORDS: usize = HeaderWord::ALL.len();

const CORNER: Field = Field::first("corner", 8);
const ROWS: Field = CORNER.next("rows", 8);
const COLUMNS: Field = ROWS.next("columns", 8);
const RESERVED: Field = COLUMNS.next("reserved", 8);

bitfield! {
    #[derive(Clone, Copy)]
    pub struct RegionWord(pub u32);
    pub corner, set_corner: CORNER.msb(), CORNER.lsb();
    pub rows, set_rows: ROWS.msb(), ROWS.lsb();
    pub columns, set_columns: COLUMNS.msb(), COLUMNS.lsb();
    pub reserved, _: RESERVED.msb(), RESERVED.lsb();
}

impl RegionWord {
    pub const FIELDS: [Field; 4] = [CORNER, ROWS, COLUMNS, RESERVED];
}

const KIND: Field = Field::first("kind", 4);
const TARGET: Field = KIND.next("target", 12);
const COUNT: Field = TARGET.next("count", 16);

/// The kind of the frames that the hardware skips. The others are [`super::layout::Record`]s.
pub const HOST_FRAME: u32 = 15;

bitfield! {
    #[derive(Clone, Copy)]
    pub struct FrameHeader(pub u32);
    pub kind, set_kind: KIND.msb(), KIND.lsb();
    /// A functional unit, an axis, or a [`ScannerTarget`].
    pub target, set_target: TARGET.msb(), TARGET.lsb();
    /// The number of records, or of words in a host frame.
    pub count, set_count: COUNT.msb(), COUNT.lsb();
}

impl FrameHeader {
    pub const FIELDS: [Field; 3] = [KIND, TARGET, COUNT];
    pub const MAX_COUNT: usize = (1 << COUNT.width) - 1;
}

/// Whose scanner a frame is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScannerTarget {
    /// The controller at the region's corner.
    Controller,
    Bank(u32),
}

impl ScannerTarget {
    const FIRST_BANK: u32 = 1;

    pub fn code(self) -> u32 {
        match self {
            Self::Controller => 0,
            Self::Bank(bank) => Self::FIRST_BANK + bank,
        }
    }

    pub fn from_code(code: u32) -> Self {
        code.checked_sub(Self::FIRST_BANK).map_or(Self::Controller, Self::Bank)
    }
}
