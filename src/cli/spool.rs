//! Arrays that are put aside for later: in memory while they are small, and else in a temporary file.

use crate::base::error::{Error, Result};
use crate::data::{Array, Contents};
use std::io::{self, Read, Seek, Write};
use tempfile::SpooledTempFile;

const BYTES_IN_MEMORY: usize = 16 << 20;
const WORDS_AT_ONCE: usize = 1 << 14;

pub struct Spool {
    file: SpooledTempFile,
    /// The number and the length of each array in it.
    arrays: Vec<(usize, usize)>,
}

fn no_space(error: io::Error) -> Error {
    Error::tool(format!("cannot keep the reference's arrays in a temporary file: {error}"))
        .remedy("free some disk space, or set TMPDIR to a folder that you can write")
}

impl Spool {
    pub fn of(
        arrays: &[Array],
        contents: &Contents,
        is_wanted: fn(&Array) -> bool,
    ) -> Result<Self> {
        let mut spool = Self { file: SpooledTempFile::new(BYTES_IN_MEMORY), arrays: Vec::new() };
        for (number, words) in
            contents.iter().enumerate().filter(|entry| is_wanted(&arrays[entry.0]))
        {
            spool.arrays.push((number, words.len()));
            for chunk in words.chunks(WORDS_AT_ONCE) {
                spool
                    .file
                    .write_all(&crate::artifact::bitstream::to_bytes(chunk))
                    .map_err(no_space)?;
            }
        }
        spool.file.rewind().map_err(no_space)?;
        Ok(spool)
    }

    /// Hands each array back with its number, one at a time.
    pub fn take_each(mut self, mut take: impl FnMut(usize, Vec<u32>)) -> Result<()> {
        let mut bytes = vec![0; 4 * WORDS_AT_ONCE];
        for (number, length) in self.arrays {
            let mut words = Vec::with_capacity(length);
            while words.len() < length {
                let chunk = &mut bytes[..4 * WORDS_AT_ONCE.min(length - words.len())];
                self.file.read_exact(chunk).map_err(no_space)?;
                words.extend(crate::artifact::bitstream::to_words(chunk));
            }
            take(number, words);
        }
        Ok(())
    }
}
