//! The `.tcs` file: a magic number, a version, the contents in postcard encoding, and a
//! CRC-32 of all that. Both numbers are 32-bit little-endian.
//!
//! The contents are a [`StoredProgram`], and then the inputs that the host computes. postcard is
//! positional, so a change to any type in them needs a new [`VERSION`], and a step in
//! [`crate::artifact::migrate`] that reads the one before.

use super::{StoredProgram, SymbolicProgram};
use crate::artifact::migrate;
use crate::base::error::{Error, Result};
use serde::Serialize;

pub const MAGIC: &[u8; 4] = b"TCPS";
const VERSION: u32 = 5;

impl SymbolicProgram {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        seal(&(StoredProgram::of(self), &self.derived))
    }

    /// Reads a file of any version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (version, contents) = unseal(bytes)?;
        let decoded = match version {
            VERSION => migrate::decode_all(contents),
            _ => migrate::symbolic_program(version, contents),
        };
        let (stored, derived) = decoded.ok_or_else(|| malformed("encoding"))?;
        let program = StoredProgram::unpack(stored, derived).map_err(malformed)?;
        program.validate().map_err(malformed)?;
        Ok(program)
    }
}

fn seal(contents: &impl Serialize) -> Result<Vec<u8>> {
    let header = [*MAGIC, VERSION.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(contents, header)
        .map_err(|error| Error::failed(format!("cannot encode the mapping: {error}")))?;
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

/// The version and the contents of a file that is whole.
fn unseal(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let Some(rest) = bytes.strip_prefix(MAGIC) else {
        return Err(refuse("this is not a symbolic configuration"));
    };
    let parts = rest.split_first_chunk().and_then(|(v, rest)| Some((v, rest.split_last_chunk()?)));
    let (version, (body, checksum)) = parts.ok_or_else(|| refuse("the file is truncated"))?;
    let version = u32::from_le_bytes(*version);
    if !(1..=VERSION).contains(&version) {
        let message =
            format!("it has format version {version}, and this tool reads 1 to {VERSION}");
        return Err(Error::bad_input(message).remedy("use a newer tcpa-gen"));
    }
    if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
        return Err(refuse("the checksum is wrong, so the file is truncated or damaged"));
    }
    Ok((version, body))
}

fn refuse(cause: &str) -> Error {
    Error::bad_input(cause).remedy("make it again with `tcpa-gen map`")
}

fn malformed(part: &str) -> Error {
    refuse(&format!("the file is damaged: bad {part}"))
}
