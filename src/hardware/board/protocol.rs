//! The serial protocol between a host and the shell; docs/fpga.md specifies it.
//!
//! The shell takes its constants from here. The functions are the host's half.

use crate::artifact::bitstream::{checksum, to_bytes, to_words};
use bitfield::bitfield;

/// Stands before and after each frame, and nowhere else.
pub const FLAG: u8 = 0x7e;
/// Within a frame, a flag or an escape becomes an escape and the byte XOR [`ESCAPED_BIT`].
pub const ESCAPE: u8 = 0x7d;
pub const ESCAPED_BIT: u8 = 0x20;

/// The most bus accesses of one request.
pub const MAX_WORDS: usize = 64;

pub const DEFAULT_BAUD: u32 = 1_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum BridgeCommand {
    Read = 1,
    Write = 2,
    /// Writes all words to the same address.
    Send = 3,
}

bitfield! {
    /// The first word of a request and of its reply.
    pub struct MessageHeader(pub u32);
    pub _, set_command: 7, 0;
    pub _, set_count: 15, 8;
    pub _, set_sequence: 31, 16;
}

pub fn frame(words: &[u32]) -> Vec<u8> {
    let mut bytes = vec![FLAG];
    for byte in to_bytes(&[words, &[checksum(words)]].concat()) {
        match byte {
            FLAG | ESCAPE => bytes.extend([ESCAPE, byte ^ ESCAPED_BIT]),
            _ => bytes.push(byte),
        }
    }
    bytes.push(FLAG);
    bytes
}

/// Finds the undamaged frames in a stream of bytes.
#[derive(Default)]
pub struct FrameFinder {
    bytes: Vec<u8>,
    is_escaped: bool,
}

impl FrameFinder {
    /// The words of the frame that this byte ends, without its checksum.
    pub fn take(&mut self, byte: u8) -> Option<Vec<u32>> {
        let flip = if std::mem::take(&mut self.is_escaped) { ESCAPED_BIT } else { 0 };
        match byte {
            ESCAPE => self.is_escaped = true,
            FLAG => {
                let bytes = std::mem::take(&mut self.bytes);
                let mut words = to_words(&bytes);
                let last = words.pop()?;
                return (bytes.len().is_multiple_of(4) && last == checksum(&words))
                    .then_some(words);
            }
            _ => self.bytes.push(byte ^ flip),
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_or_damaged_byte_costs_its_own_frame_at_most() {
        let (first, second) = (vec![0x7e7d_5e5d, 7, 0x0000_7e00], vec![0x7d]);
        let found = |bytes: Vec<u8>| -> Vec<_> {
            let mut finder = FrameFinder::default();
            bytes.into_iter().chain(frame(&second)).filter_map(|byte| finder.take(byte)).collect()
        };
        assert_eq!(found(frame(&first)), [&first[..], &second]);
        for at in 0..frame(&first).len() {
            for replacement in (0..=255).map(Some).chain([None]) {
                let mut bytes = frame(&first);
                bytes.splice(at..=at, replacement);
                let mut frames = found(bytes);
                assert_eq!(frames.pop().as_ref(), Some(&second));
                assert!(frames.is_empty() || frames == [&first[..]], "{at} {replacement:?}");
            }
        }
    }
}
