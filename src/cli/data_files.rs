//! Opens what `--input` names. A file's first bytes say what it is, whatever it is called.

use super::files;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::input::{Input, InputNumbers};
use crate::data::number::Number;
use crate::data::table::{Answers, Table};
use crate::data::{npy, npz};
use clap_lex::OsStrExt;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

const MAX_TABLE_BYTES: usize = 1 << 28;

/// Parts `data.npz:weights` into the file and the array, unless a file has that whole name.
pub fn split_member(value: &OsStr) -> (PathBuf, Option<String>) {
    let mut endings = [".npz:", ".NPZ:"].into_iter().filter(|_| !Path::new(value).exists());
    let split = endings.find_map(|ending| {
        let (stem, member) = value.split_once(ending)?;
        let mut path = stem.to_owned();
        path.push(ending.trim_end_matches(':'));
        Some((path.into(), Some(member.to_string_lossy().into())))
    });
    split.unwrap_or((value.into(), None))
}

/// `path` may also be a number. `answers` are for a table.
pub fn open(name: &str, path: &Path, member: Option<&str>, answers: Answers) -> Result<Input> {
    let origin = path.display().to_string();
    if let Some(number) = Number::parse(&origin) {
        return Input::new(name, format!("--input {name}={origin}"), InputNumbers::Scalar(number));
    }
    let _task = Task::new(format!("Reading {origin}"));
    let unreadable = |error| files::unreadable(path, error);
    let (file, mut start) = (files::open(path)?, Vec::new());
    (&file).take(npy::MAGIC.len() as u64).read_to_end(&mut start).map_err(unreadable)?;

    // The extension only decides what a damaged file is called.
    let is_named =
        |kind: &str| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case(kind));
    let is_archive = npz::MAGICS.iter().any(|magic| start.starts_with(magic));
    if start == npy::MAGIC || is_named("npy") && !is_archive {
        Input::new(name, origin, InputNumbers::Npy(seekable(file, &start).map_err(unreadable)?))
    } else if is_archive || is_named("npz") {
        let found = npz::Member::find(seekable(file, &start).map_err(unreadable)?, member, name);
        let found = found.map_err(|error| error.within(&origin))?;
        Input::new(name, format!("{origin}:{}", found.name), InputNumbers::Npz(found))
    } else {
        let text = files::read_from(path, start.chain(file), MAX_TABLE_BYTES)
            .map(|bytes| files::decode_text(path, &bytes))?;
        if text.contents.contains('\0') {
            let error = Error::bad_input(format!("{origin} is neither text nor a NumPy file"));
            return Err(error
                .remedy("unpack it if it is compressed, or save it as .npy or as CSV in UTF-8"));
        }
        Input::new(name, origin, InputNumbers::Table(Table::read(&text, answers)?.into()))
    }
}

/// A file is read twice, for its shape and for its elements. So a pipe, of which `start` has
/// been read, is copied to a temporary file.
fn seekable(file: File, start: &[u8]) -> io::Result<File> {
    if file.metadata()?.is_file() {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut start.chain(file), &mut copy)?;
    Ok(copy)
}
