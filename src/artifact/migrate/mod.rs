//! Turns the contents of a file of a released version into those of the newest.
//!
//! No other code knows an old version. tests/formats has a stored file of each. The words that the
//! array's loader takes are not migrated: the hardware fixes their format.

mod mapping;
mod marks;

use super::symbolic::{StoredProgram, SymbolicConfiguration, SymbolicProgram, Tables, as_text};
use crate::arch::Architecture;
use crate::data::Signature;
use crate::data::host::Derived;
use mapping::RegisterMapping;
use marks::FlatMark;
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// Version 1 of a `.tcs` file holds one nest.
#[derive(Deserialize)]
struct SingleNest {
    #[serde(with = "as_text")]
    architecture: Architecture,
    signature: Signature,
    iterators: Vec<String>,
    tables: Tables,
    mappings: Vec<RegisterMapping>,
}

/// Decodes postcard's encoding. Returns `None` if that fails, or leaves bytes over.
pub fn decode_all<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (contents, []) = postcard::take_from_bytes(bytes).ok()? else { return None };
    Some(contents)
}

/// Reads a `.tcs` file of version 1 to 4: its program, and the inputs that the host computes.
/// `contents` lie between the file's version and its checksum. Returns `None` if they are damaged.
pub fn symbolic_program(version: u32, contents: &[u8]) -> Option<(StoredProgram, Vec<Derived>)> {
    let (program, derived): (StoredProgram<RegisterMapping, FlatMark>, _) = match version {
        1 => return Some((single_nest(decode_all(contents)?)?, Vec::new())),
        2 => (decode_all(contents)?, Vec::new()),
        // Version 4 only allows one more kind of variant than version 3.
        _ => decode_all(contents)?,
    };
    Some((program.converted(RegisterMapping::with_names, FlatMark::marks)?, derived))
}

fn single_nest(nest: SingleNest) -> Option<StoredProgram> {
    let SingleNest { architecture, signature, iterators, tables, mappings } = nest;
    let mappings = mappings.into_iter().map(|old| old.with_names(&architecture, &signature));
    let mappings = mappings.collect::<Option<_>>()?;
    // The file does not say whether its user has asked for one row of PEs, so it keeps to one.
    let has_chains = false;
    let configuration =
        SymbolicConfiguration { architecture, signature, iterators, tables, mappings, has_chains };
    Some(StoredProgram::of(&SymbolicProgram::of_nest(configuration)))
}

/// Whether a job's `.tcb` file ends with the list of inputs that the host computes. Version 2 has no
/// such list. Version 3 differs from the newest only in that its list is never empty.
pub fn job_lists_host_inputs(version: u32) -> bool {
    version > 2
}

/// Whether a `.tca` text is a job, and not a single configuration. Versions 1 to 3 say so by their
/// number. For a later one this is `None`, and the text's sections tell.
#[cfg(feature = "toolchain")]
pub fn listing_is_job(version: u32) -> Option<bool> {
    (version <= 3).then_some(version > 1)
}
