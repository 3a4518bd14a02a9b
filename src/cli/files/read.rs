//! Opens the files that a command is given. Whatever is opened here is safe from being replaced.

use super::{decode_with_strings, protect};
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::base::error::{Error, Result, Text};
use crate::cli::warn;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

/// The most that is read of a text file or a configuration.
pub const MAX_BYTES: usize = 1 << 26;

pub fn open(path: &Path) -> Result<File> {
    protect(path);
    File::open(path).map_err(|error| unreadable(path, error))
}

pub fn read(path: &Path, most: usize) -> Result<Vec<u8>> {
    read_from(path, open(path)?, most)
}

pub fn unreadable(path: &Path, error: io::Error) -> Error {
    Error::bad_input(format!("cannot read {}: {error}", path.display())).remedy("check the path")
}

pub fn read_from(path: &Path, file: impl Read, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(most as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(path, error))?;
    if bytes.len() > most {
        let message = format!("{} is larger than {most} bytes", path.display());
        return Err(Error::bad_input(message).remedy("check that it is the right file"));
    }
    Ok(bytes)
}

/// A built-in architecture by its name, or else a file.
pub fn architecture(name: &Path) -> Result<Architecture> {
    if let Some(built_in) = name.to_str().and_then(Architecture::built_in) {
        return Ok(built_in);
    }
    let architecture = Architecture::parse(&description("--arch", name, &BUILT_IN_NAMES)?)?;
    if name.to_str().is_none() && architecture.name.contains(char::REPLACEMENT_CHARACTER) {
        warn(format!(
            "the name of {} is not UTF-8, so the architecture is called {}; set `name` in the file",
            name.display(),
            architecture.name
        ));
    }
    Ok(architecture)
}

/// The TOML file that an option names in place of one of its `built_ins`.
pub fn description(option: &str, path: &Path, built_ins: &[&str]) -> Result<Arc<Text>> {
    let remedy = format!("{option} takes a TOML file or one of {}", built_ins.join(", "));
    let bytes = read(path, 1 << 20)
        .map_err(|error| error.remedy(remedy).suggest(&path.to_string_lossy(), built_ins))?;
    decode_with_strings(path, &bytes)
}
