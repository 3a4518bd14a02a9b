//! The sinks of a wrapper's data layer, grouped for its template.

use crate::arch::bits_for;
use crate::arch::ports::{Topology, set_bits};
use serde_json::{Value, json};
use std::ops::Range;

/// Neighbouring sinks that have the same sources.
pub struct SinkGroup {
    pub sinks: Range<usize>,
    pub sources: Vec<usize>,
}

pub fn sink_groups(topology: &Topology) -> Vec<SinkGroup> {
    let mut first = 0;
    let group = |same: &[u128]| {
        first += same.len();
        SinkGroup { sinks: first - same.len()..first, sources: set_bits(same[0]).collect() }
    };
    topology.sources_of.chunk_by(|a, b| a == b).map(group).collect()
}

/// Sources as ranges of consecutive numbers, the highest first.
fn ranges(sources: &[usize]) -> Value {
    let ranges = sources.chunk_by(|a, b| a + 1 == *b).rev();
    ranges.map(|range| json!({ "first": range[0], "last": range.last() })).collect()
}

impl SinkGroup {
    /// What both variants of the data layer use.
    pub fn constants(&self) -> Value {
        json!({
            "first": self.sinks.start,
            "last": self.sinks.end - 1,
            "choices": self.sources.len(),
            "setting_bits": bits_for(self.sources.len() as u32 + 1),
            "sources": ranges(&self.sources),
        })
    }

    /// The same with the multiplexer's inputs, for a PE in which each source has a word of its own.
    pub fn constants_by_register(&self) -> Value {
        let sources = &self.sources;
        // The low bits of a setting select the word from `word_sources`. Setting 0 selects nothing,
        // so its entry is free. With a power of two of sources, the last setting's low bits are 0
        // too, and its source takes entry 0. With six, the last source also goes there, which saves
        // `tcpa_chain_mux` a link. Otherwise entry 0 repeats the first source.
        let word_sources = match sources[..] {
            [] => vec![0, 0],
            [_, .., last] if sources.len().is_power_of_two() || sources.len() == 6 => {
                [&[last], &sources[..sources.len() - 1]].concat()
            }
            [first, ..] => [&[first], &sources[..]].concat(),
        };
        let mut value = self.constants();
        value["words"] = word_sources.len().into();
        value["word_bits"] = bits_for(word_sources.len() as u32).into();
        value["word_sources"] = ranges(&word_sources);
        value
    }
}
