//! The `.tcb` bitstream: a concrete configuration as framed, checksummed words.
//!
//! docs/bitstream.md is the specification. A record's bits come from
//! [`crate::arch::layout`]; the fixed words around the records are defined here.

mod bits;
mod decode;
mod encode;
pub mod firmware;
mod host;
#[cfg(test)]
mod tests;
#[cfg(feature = "toolchain")]
pub mod text;

pub use decode::decode;
pub use encode::encode;
#[cfg(test)]
pub use encode::seal;

use bitfield::bitfield;

pub const MAGIC: &[u8; 4] = b"TCPB";
pub const VERSION: u32 = 1;

/// Magic, version, architecture id, region, length of the frames, checksum.
const HEADER_WORDS: usize = 6;

/// The kind of the frames that the hardware skips.
pub const HOST_FRAME: u32 = 15;

bitfield! {
    #[derive(Clone, Copy)]
    pub struct RegionWord(pub u32);
    pub corner, set_corner: 7, 0;
    pub rows, set_rows: 15, 8;
    pub columns, set_columns: 23, 16;
    pub reserved, _: 31, 24;
}

bitfield! {
    #[derive(Clone, Copy)]
    pub struct FrameHeader(pub u32);
    pub kind, set_kind: 3, 0;
    /// A functional unit, an axis, or 0 for the controller and 1 + n for bank n.
    pub target, set_target: 15, 4;
    /// Records; in a host frame, words.
    pub count, set_count: 31, 16;
}

pub fn to_bytes(words: &[u32]) -> Vec<u8> {
    words.iter().map(|word| word.to_le_bytes()).collect::<Vec<_>>().into_flattened()
}

/// Bytes beyond the last whole word are dropped.
pub fn to_words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

/// The CRC-32 of the words' bytes.
pub fn checksum(words: &[u32]) -> u32 {
    crc32fast::hash(&to_bytes(words))
}
