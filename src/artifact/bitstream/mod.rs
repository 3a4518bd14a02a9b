//! The `.tcb` bitstream: a concrete configuration as framed, checksummed words.
//!
//! docs/bitstream.md is the specification. A record's bits come from
//! [`crate::arch::layout`], and the words around the records from [`crate::arch::frames`].

mod bits;
mod decode;
mod encode;
mod envelope;
pub mod firmware;
mod host;
#[cfg(test)]
mod tests;
#[cfg(feature = "toolchain")]
pub mod text;

#[cfg(feature = "toolchain")]
pub use crate::arch::frames::MAGIC;
pub use decode::decode;
pub use encode::{BitstreamFormat, encode, encode_pass};
#[cfg(test)]
pub use envelope::seal;
pub use envelope::{Envelope, check_architecture};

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
