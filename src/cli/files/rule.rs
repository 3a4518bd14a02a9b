//! Which files a command may replace. docs/commands.md states the rule for the user.
//!
//! 1. A file that the command reads: never.
//! 2. A file that is empty, or that tcpa-gen wrote and nobody has changed since: always.
//! 3. Any other file: with `--force`, or if that loses nothing of it.

use super::record::{Fingerprint, WrittenFiles};
use super::signatures;
use crate::base::error::{Error, Result, join};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// A refusal names at most so many files.
const NAMED_FILES: usize = 5;

static PROTECTED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static IS_FORCED: AtomicBool = AtomicBool::new(false);

/// Notes that this process reads a file.
pub fn protect(path: &Path) {
    // Comparing files opens them, which would block on a pipe.
    if path.is_file() {
        PROTECTED.lock().unwrap().push(path.into());
    }
}

/// Sets `--force` for this process.
pub fn force(is_forced: bool) {
    IS_FORCED.store(is_forced, Ordering::Relaxed);
}

/// Why a file is not replaced.
pub enum Objection {
    /// The command reads it, by this name.
    Read(PathBuf),
    /// It differs from what the folder's record says.
    Changed,
    /// Nothing shows that tcpa-gen wrote it.
    Foreign,
    /// Like `Foreign`, but tcpa-gen writes this kind of file without a signature. It may still be
    /// replaced if it equals the new file.
    Unsigned,
}

/// The objection to replacing `target`, whatever the new contents are. The path must contain no
/// links.
pub fn objection(target: &Path) -> Option<Objection> {
    let metadata = target.metadata().ok().filter(|metadata| metadata.is_file())?;
    let is_target = |path: &&PathBuf| same_file::is_same_file(path, target).unwrap_or(false);
    if let Some(path) = PROTECTED.lock().unwrap().iter().find(is_target) {
        return Some(Objection::Read(path.clone()));
    }
    if IS_FORCED.load(Ordering::Relaxed) || metadata.len() == 0 {
        return None;
    }
    objection_to_contents(target).unwrap_or(Some(Objection::Foreign))
}

fn objection_to_contents(target: &Path) -> io::Result<Option<Objection>> {
    // The record stays locked while the file is read.
    let record = target.parent().and_then(|folder| WrittenFiles::read(folder).ok());
    let (start, fingerprint) = (signatures::start_of(target)?, Fingerprint::of_file(target)?);
    Ok(match record.as_ref().and_then(|record| record.get(target)) {
        _ if signatures::is_compiled(&start) => None,
        Some(written) => (written != fingerprint).then_some(Objection::Changed),
        None if signatures::is_generated(target, &start, fingerprint) => None,
        None if signatures::may_be_unsigned(target, &start) => Some(Objection::Unsigned),
        None => Some(Objection::Foreign),
    })
}

/// An error that names the files with an objection, if there are any.
pub fn refuse(objections: &[(&Path, Objection)]) -> Result<()> {
    let mut causes = Vec::new();
    for (path, objection) in objections {
        let name = path.display();
        causes.push(match objection {
            Objection::Read(input) => {
                let alias = format!(" as {}", input.display());
                let alias = if input == path { "" } else { &alias };
                let message = format!("{name} would be replaced, and this command reads it{alias}");
                return Err(
                    Error::bad_input(message).remedy("give the output another name or folder")
                );
            }
            Objection::Changed => format!("{name} has changed since tcpa-gen wrote it"),
            Objection::Foreign | Objection::Unsigned => {
                format!("{name} exists, and is not known as a file that tcpa-gen wrote")
            }
        });
    }
    let them = match causes.len() {
        0 => return Ok(()),
        1 => "it",
        _ => "them",
    };
    if causes.len() > NAMED_FILES {
        let others = causes.split_off(NAMED_FILES).len();
        causes.push(format!("and so on for {others} more"));
    }
    let remedy =
        format!("give the output another name or folder, or add --force to replace {them}");
    Err(Error::bad_input(join(causes, "; ")).remedy(remedy))
}
