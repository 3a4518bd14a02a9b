//! What every version of a `.tcb` file has: the header, and the checksum at the end.

use super::{checksum, to_words};
use crate::arch::Architecture;
use crate::arch::frames::{HEADER_WORDS, HeaderWord, MAGIC, RegionWord};
use crate::artifact::config::Region;
use crate::base::error::{Error, Result};

pub struct Envelope {
    pub version: u32,
    /// The id of the architecture that the file is for.
    pub id: u32,
    pub region: Region,
    pub body: Vec<u32>,
}

pub fn damaged(cause: impl Into<String>) -> Error {
    Error::bad_input(cause).remedy("make it again with `tcpa-gen bitstream`")
}

impl Envelope {
    pub fn into_words(self) -> Vec<u32> {
        let mut region = RegionWord(0);
        region.set_corner(self.region.corner);
        region.set_rows(self.region.size[0]);
        region.set_columns(self.region.size[1]);
        let mut header = [0; HEADER_WORDS];
        header[HeaderWord::Magic as usize] = u32::from_le_bytes(*MAGIC);
        header[HeaderWord::Version as usize] = self.version;
        header[HeaderWord::Architecture as usize] = self.id;
        header[HeaderWord::Region as usize] = region.0;
        let mut words = self.body;
        words.splice(..0, header);
        words.push(0);
        seal(words)
    }

    /// Opens a file whose header, length and checksums are right, and whose version is at most `newest`.
    pub fn open(bytes: &[u8], newest: u32) -> Result<Self> {
        if !bytes.starts_with(MAGIC) {
            return Err(damaged("this is not a bitstream"));
        }
        let words = to_words(bytes);
        let version = words.get(HeaderWord::Version as usize);
        if let Some(version) = version.filter(|version| !(1..=newest).contains(version)) {
            let message =
                format!("it has format version {version}, and this tool reads up to {newest}");
            return Err(Error::bad_input(message).remedy("use a newer tcpa-gen"));
        }
        let is_sealed =
            |words: &[u32]| words.split_last().is_some_and(|(&last, rest)| last == checksum(rest));
        let header = words.get(..HEADER_WORDS);
        let header = header.ok_or_else(|| damaged("it is truncated within its header"))?;
        if !is_sealed(header) {
            return Err(damaged("its header's checksum is wrong, so it is damaged"));
        }
        let field = |word: HeaderWord| header[word as usize];
        let length = bytes.len() as u64;
        let expected = 4 * (HEADER_WORDS as u64 + u64::from(field(HeaderWord::Length)) + 1);
        if length != expected {
            let problem = if length < expected { "truncated" } else { "too long" };
            let cause =
                format!("it is {problem}: {length} bytes, where its header says {expected}");
            return Err(damaged(cause));
        }
        if !is_sealed(&words) {
            return Err(damaged("its checksum is wrong, so it is damaged"));
        }
        let region = RegionWord(field(HeaderWord::Region));
        if region.reserved() != 0 {
            return Err(damaged("its region is not in the array"));
        }
        Ok(Self {
            version: field(HeaderWord::Version),
            id: field(HeaderWord::Architecture),
            region: Region { corner: region.corner(), size: [region.rows(), region.columns()] },
            body: words[HEADER_WORDS..words.len() - 1].into(),
        })
    }
}

/// Sets the length, the header's checksum and the last word.
pub fn seal(mut words: Vec<u32>) -> Vec<u32> {
    let last = words.len() - 1;
    words[HeaderWord::Length as usize] = (last - HEADER_WORDS) as u32;
    let header_checksum = HeaderWord::HeaderChecksum as usize;
    words[header_checksum] = checksum(&words[..header_checksum]);
    words[last] = checksum(&words[..last]);
    words
}

/// Fails unless a file with this `id` is for the `wanted` hardware. `described` is the architecture
/// that the file describes, if any, and is only used to name it in the error.
pub fn check_architecture(
    id: u32,
    described: Option<&Architecture>,
    wanted: &Architecture,
) -> Result<()> {
    if wanted.id() == id {
        return Ok(());
    }
    let made_for = described.map_or("another architecture", |architecture| &architecture.name);
    let (name, other_id) = (&wanted.name, wanted.id());
    let message =
        format!("it was made for {made_for} (id {id:08x}), not {name} (id {other_id:08x})");
    Err(Error::bad_input(message).remedy("leave out --arch, or make it again for this one"))
}
