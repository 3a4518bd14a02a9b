//! The files that `#include "x.h"` finds by their place beside a C file. They move with it.

use crate::front::c::lexemes;
use std::collections::BTreeSet;
use std::io;
use std::path::{Component, Path, PathBuf};

/// Where a source's files go if they cannot lie directly in the output folder.
const SUBFOLDER: &str = "tcpa_sources";

/// The copies of a source and its neighbours, by their paths in the output folder.
pub struct Copies {
    pub source: PathBuf,
    /// Each with its original.
    pub neighbours: Vec<(PathBuf, PathBuf)>,
}

/// `headers` are the files that the preprocessor has read for `source`.
///
/// The copies lie in the output folder as the originals lie in the source's. But `../inc/a.h` would
/// then leave it, and an included `table.c` would be compiled twice by `cc out/*.c`. In those cases
/// they all go into a subfolder.
pub fn place<'a>(source: &Path, headers: impl Iterator<Item = &'a Path>) -> io::Result<Copies> {
    let given_folder = source.parent().unwrap_or(Path::new(""));
    let folder = Path::new(".").join(given_folder).canonicalize()?;
    let source = folder.join(source.file_name().unwrap_or_default());

    // Start from the headers that the preprocessor has read below the source's folder. That also
    // finds a header whose name comes from a macro.
    let below = headers.filter_map(|header| header.strip_prefix(given_folder).ok());
    let below =
        below.filter(|header| header.is_relative()).map(|header| normalized(&folder.join(header)));
    let mut pending: Vec<_> =
        below.filter(|header| header.starts_with(&folder)).chain([source.clone()]).collect();
    // Follow every `#include "..."` in their text, whether or not the preprocessor did.
    let mut files = BTreeSet::new();
    while let Some(file) = pending.pop() {
        if file.is_file() && files.insert(file.clone()) {
            let text = String::from_utf8_lossy(&std::fs::read(&file)?).into_owned();
            let names = text.lines().filter_map(quoted_include).filter(|name| name.is_relative());
            pending.extend(names.map(|name| normalized(&file.with_file_name(name))));
        }
    }
    files.remove(&source);

    let holds_all = |root: &&Path| files.iter().all(|file| file.starts_with(root));
    let root = folder.ancestors().find(holds_all).unwrap_or(&folder);
    let is_compiled = |file: &PathBuf| {
        file.parent() == Some(&folder) && file.extension().is_some_and(|end| end == "c")
    };
    let subfolder = if root == folder && !files.iter().any(is_compiled) { "" } else { SUBFOLDER };
    let copy = |file: &Path| Path::new(subfolder).join(file.strip_prefix(root).unwrap_or(file));
    Ok(Copies {
        source: copy(&source),
        neighbours: files.iter().map(|file| (copy(file), file.clone())).collect(),
    })
}

/// The name in a line such as `#include "a.h"`.
fn quoted_include(line: &str) -> Option<&Path> {
    let line = line.trim_start_matches('\u{feff}');
    let words: Vec<_> = lexemes(line).take(3).map(|span| &line[span]).collect();
    let ["#", "include", name] = words[..] else { return None };
    Some(Path::new(name.strip_prefix('"')?.strip_suffix('"')?))
}

/// An absolute path without `.` and `..`.
fn normalized(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for part in path.components() {
        match part {
            Component::ParentDir => drop(result.pop()),
            other => result.push(other),
        }
    }
    result
}
