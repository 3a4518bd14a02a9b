//! Reading the user's files, and writing results so that nothing is lost.

use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::error::{Error, Result, Text};
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tempfile::NamedTempFile;

/// The most that is read of a text file or a configuration.
pub const MAX_BYTES: usize = 1 << 26;

pub fn read(path: &Path, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = fs::File::open(path);
    file.and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes)).map_err(|error| {
        Error::bad_input(format!("cannot read {}: {error}", path.display()))
            .remedy("check the path")
    })?;
    if bytes.len() > most {
        let message = format!("{} is larger than {most} bytes", path.display());
        return Err(Error::bad_input(message).remedy("check that it is the right file"));
    }
    Ok(bytes)
}

/// Text as editors save it: UTF-8 or UTF-16, with or without a byte order mark, with any
/// line ends. Other bytes, such as Latin-1 accents, become U+FFFD and may stand in comments.
pub fn decode_text(path: &Path, bytes: &[u8]) -> Arc<Text> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    Text::new(path.display().to_string(), text)
}

/// A built-in architecture by its name, or else a file.
pub fn architecture(name: &Path) -> Result<Architecture> {
    match name.to_str().and_then(Architecture::built_in) {
        Some(built_in) => Ok(built_in),
        None => Architecture::parse(&description("--arch", name, &BUILT_IN_NAMES)?),
    }
}

/// The TOML file that an option names in place of one of its `built_ins`.
pub fn description(option: &str, path: &Path, built_ins: &[&str]) -> Result<Arc<Text>> {
    let remedy = format!("{option} takes a TOML file or one of {}", built_ins.join(", "));
    let bytes = read(path, 1 << 20)
        .map_err(|error| error.remedy(remedy).suggest(&path.to_string_lossy(), built_ins))?;
    Ok(decode_text(path, &bytes))
}

/// Files that are written together, once all of them are known to be writable.
#[derive(Default)]
pub struct Outputs {
    files: Vec<(PathBuf, Vec<u8>)>,
    /// Files that the command has read, and so must not replace.
    sources: Vec<PathBuf>,
}

impl Outputs {
    pub fn sparing<'a>(sources: impl IntoIterator<Item = &'a Path>) -> Self {
        let sources = sources.into_iter().filter_map(|path| path.canonicalize().ok()).collect();
        Self { files: Vec::new(), sources }
    }

    pub fn add(&mut self, path: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) {
        self.files.push((path.into(), bytes.into()));
    }

    pub fn add_all(&mut self, folder: &Path, files: impl IntoIterator<Item = (String, String)>) {
        files.into_iter().for_each(|(name, text)| self.add(folder.join(name), text));
    }

    /// Each file is replaced by a rename, so it is either the old one or the new one.
    pub fn write(self) -> Result<()> {
        let mut staged: Vec<(PathBuf, &[u8], Option<NamedTempFile>)> = Vec::new();
        for (path, bytes) in &self.files {
            // A link is followed, so that it stays a link.
            let target = path.canonicalize().or_else(|_| std::path::absolute(path));
            let target = target.map_err(|error| unwritable(path, error))?;
            let is_special = target.exists() && !target.is_file() && !target.is_dir();
            if !is_special
                && self.sources.iter().chain(staged.iter().map(|s| &s.0)).any(|p| *p == target)
            {
                let message = format!("{} is also used for something else", path.display());
                return Err(Error::bad_input(message).remedy("give the output another name"));
            }
            let file = (!is_special).then(|| stage(&target, bytes)).transpose();
            staged.push((target, bytes, file.map_err(|error| unwritable(path, error))?));
        }
        for (target, bytes, file) in staged {
            let written = match file {
                // An unchanged file keeps its date, so that `make` builds nothing again.
                Some(_) if fs::read(&target).is_ok_and(|old| old == bytes) => Ok(()),
                Some(file) => file.persist(&target).map(drop).map_err(|failure| failure.error),
                None => fs::write(&target, bytes),
            };
            written.map_err(|error| unwritable(&target, error))?;
        }
        Ok(())
    }
}

pub fn write_one<'a>(
    path: &Path,
    bytes: impl Into<Vec<u8>>,
    sources: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let mut outputs = Outputs::sparing(sources);
    outputs.add(path, bytes);
    outputs.write()
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::bad_input(format!("cannot write {}: {error}", path.display()))
        .remedy("choose a place where you can create that file")
}

/// A finished file beside `target`, with the permissions that `target` should have.
fn stage(target: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let Some(folder) = target.parent().filter(|_| !target.is_dir()) else {
        return Err(io::ErrorKind::IsADirectory.into());
    };
    fs::create_dir_all(folder)?;
    let create = |path: &Path| fs::File::create_new(path);
    let mut file = tempfile::Builder::new().prefix(".tcpa-gen").make_in(folder, create)?;
    file.write_all(bytes)?;
    if let Ok(old) = target.metadata() {
        file.as_file().set_permissions(old.permissions())?;
    }
    Ok(file)
}
