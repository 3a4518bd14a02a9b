//! What a `Configure` command loads: a bitstream a word at a time, and then records a beat at a
//! time. An image holds each such block once, however often it is loaded.

use crate::arch::Memory;
use crate::arch::frames::VERSION;
use crate::arch::sequencer::BLOCK_WORDS;
use crate::artifact::bitstream::Envelope;
use crate::artifact::config::Region;
use crate::artifact::job::Description;

#[derive(PartialEq, Eq, Hash)]
pub enum ConfigurationBlock {
    /// That of the job's configuration with this number.
    Bitstream(usize),
    /// Only for a port with `memory.wide_configuration`. The bitstream has no frames, and just
    /// clears a region. If it has no words at all, the records change the configuration in place.
    Records { bitstream: Vec<u32>, records: Vec<u32> },
}

impl ConfigurationBlock {
    /// Each record comes with its frame's header, which has the record's index in place of the
    /// count. The region `cleared` is cleared before them.
    pub fn of_records<'a>(
        job: &Description,
        port: Memory,
        cleared: Option<Region>,
        placed: impl Iterator<Item = (u32, &'a [u32])>,
    ) -> Self {
        let id = job.architecture.id();
        let frameless = |region| Envelope { version: VERSION, id, region, body: Vec::new() };
        let bitstream = cleared.map(|region| frameless(region).into_words()).unwrap_or_default();
        let mut records = Vec::new();
        for (frame, words) in placed {
            records.push(frame);
            records.extend(words);
            records.resize(records.len().next_multiple_of(port.lanes() as usize), 0);
        }
        records.resize(records.len().next_multiple_of(BLOCK_WORDS as usize), 0);
        Self::Records { bitstream, records }
    }

    pub fn bitstream<'a>(&'a self, job: &'a Description) -> &'a [u32] {
        match self {
            Self::Bitstream(configuration) => &job.configurations[*configuration].words,
            Self::Records { bitstream, .. } => bitstream,
        }
    }

    /// With their padding. They end the block.
    pub fn records(&self) -> &[u32] {
        match self {
            Self::Bitstream(_) => &[],
            Self::Records { records, .. } => records,
        }
    }

    /// Its length in the image.
    pub fn words(&self, job: &Description) -> u32 {
        (self.bitstream(job).len() as u32).next_multiple_of(BLOCK_WORDS)
            + self.records().len() as u32
    }

    /// How long the sequencer takes for it, if the memory keeps up.
    pub fn cycles(&self, job: &Description, port: Memory) -> usize {
        self.bitstream(job).len() + self.records().len() / port.lanes() as usize
    }
}
