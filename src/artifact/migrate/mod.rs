//! Turns the contents of a `.tcs` file of a released version into those of the newest.
//!
//! No other code knows an old version of that file. tests/formats has a stored file of each.

use super::symbolic::{
    Mapping, StoredProgram, SymbolicConfiguration, SymbolicProgram, Tables, as_text,
};
use crate::arch::Architecture;
use crate::data::Signature;
use serde::Deserialize;
use std::borrow::Cow;

/// What postcard writes for a list without entries.
const EMPTY_LIST: &[u8] = &[0];

/// Version 1 holds one nest.
#[derive(Deserialize)]
struct SingleNest {
    #[serde(with = "as_text")]
    architecture: Architecture,
    signature: Signature,
    iterators: Vec<String>,
    tables: Tables,
    mappings: Vec<Mapping>,
}

/// `contents` lie between the file's version and its checksum. Nothing if they are damaged.
pub fn symbolic_program(version: u32, contents: &[u8]) -> Option<Cow<'_, [u8]>> {
    match version {
        1 => {
            let (nest, []) = postcard::take_from_bytes(contents).ok()? else { return None };
            let SingleNest { architecture, signature, iterators, tables, mappings } = nest;
            // The file does not say whether its user has asked for one row of PEs, so it keeps to one.
            let has_chains = false;
            let configuration = SymbolicConfiguration {
                architecture,
                signature,
                iterators,
                tables,
                mappings,
                has_chains,
            };
            let program = StoredProgram::of(&SymbolicProgram::of_nest(configuration));
            Some([&postcard::to_allocvec(&program).ok()?, EMPTY_LIST].concat().into())
        }
        // It lacks the list of inputs that the host computes.
        2 => Some([contents, EMPTY_LIST].concat().into()),
        // Version 4 only allows one more kind of variant than version 3.
        _ => Some(contents.into()),
    }
}
