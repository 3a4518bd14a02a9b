//! Writes a command's files: all of them, or none if one is refused or cannot be created.

use super::record::{self, Fingerprint, WrittenFiles};
use super::rule::{self, Objection};
use super::signatures;
use crate::artifact::bitstream::text::without_delimiters;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::cli::warn;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};
use tempfile::NamedTempFile;

/// How many links are followed to a file that does not exist yet. Linux has the same limit.
const MAX_LINKS: u32 = 40;

/// Files that are written together, once all of them are known to be allowed and writable.
#[derive(Default)]
pub struct Outputs {
    /// Files that have not yet been checked against the [`rule`].
    added: Vec<(PathBuf, Vec<u8>)>,
    allowed: Vec<(PathBuf, Vec<u8>)>,
    /// Per folder and per target, the finished file that lies beside the target.
    temporaries: BTreeMap<PathBuf, BTreeMap<PathBuf, NamedTempFile>>,
    /// What goes to devices and pipes, which no rename may replace.
    for_streams: Vec<(PathBuf, Vec<u8>)>,
}

impl Outputs {
    pub fn add(&mut self, path: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) {
        self.added.push((path.into(), bytes.into()));
    }

    pub fn add_all(&mut self, folder: &Path, files: impl IntoIterator<Item = (String, String)>) {
        files.into_iter().for_each(|(name, text)| self.add(folder.join(name), text));
    }

    /// Refuses now, before long work, what [`Self::write`] would refuse after it: among the files
    /// that have been added, and among the `planned` ones, whose contents are still to be made.
    pub fn check(&mut self, planned: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
        let planned: Vec<_> = planned.into_iter().collect();
        let mut objections = Vec::new();
        for path in planned.iter().map(AsRef::as_ref) {
            let certain = objection(path)?.filter(|cause| !matches!(cause, Objection::Unsigned));
            objections.extend(certain.map(|cause| (path, cause)));
        }
        for (path, bytes) in &self.added {
            let cause = objection(path)?.filter(|cause| match cause {
                Objection::Read(_) => true,
                _ => !is_kept(path, bytes).unwrap_or(false),
            });
            objections.extend(cause.map(|cause| (&**path, cause)));
        }
        rule::refuse(&objections)?;
        self.allowed.append(&mut self.added);
        Ok(())
    }

    /// Adds a file that is too large to be held in memory. It is written at once, to a temporary
    /// file beside its target.
    pub fn stream(
        &mut self,
        path: PathBuf,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.check(None::<&Path>)?;
        match objection(&path)? {
            None => self.write_temporary(&path, write).map(drop),
            Some(Objection::Unsigned) => match self.write_temporary(&path, write)? {
                Some(temporary) if are_equal(&path, &temporary).unwrap_or(false) => Ok(()),
                _ => rule::refuse(&[(&path, Objection::Unsigned)]),
            },
            Some(cause) => rule::refuse(&[(&path, cause)]),
        }
    }

    pub fn write_one(mut self, path: &Path, bytes: impl Into<Vec<u8>>) -> Result<()> {
        self.add(path, bytes);
        self.write()
    }

    /// Each file is replaced by a rename, so it is either the old one or the new one.
    pub fn write(mut self) -> Result<()> {
        self.check(None::<&Path>)?;
        for (path, bytes) in std::mem::take(&mut self.allowed) {
            self.write_temporary(&path, |out| out.write_all(&bytes))?;
        }
        for (folder, files) in self.temporaries {
            put_in_place(&folder, files)?;
        }
        for (path, bytes) in self.for_streams {
            let written = match is_standard_output(&path) {
                true => io::stdout().write_all(&bytes),
                false => fs::write(&path, bytes),
            };
            written.map_err(|error| unwritable(&path, error))?;
        }
        Ok(())
    }

    /// Writes the contents to a temporary file beside the target, and returns that file's path.
    /// Contents for a device or a pipe are kept in memory instead, and `None` is returned.
    fn write_temporary(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Option<PathBuf>> {
        let _task = Task::new(format!("Writing {}", path.display()));
        let failed = |error| unwritable(path, error);
        if is_stream(path) {
            let mut bytes = Vec::new();
            write(&mut bytes).map_err(failed)?;
            self.for_streams.push((path.into(), bytes));
            return Ok(None);
        }
        let target = target_of(path)?;
        let file = write_beside(&target, write).map_err(failed)?;
        let waiting = file.path().to_owned();
        let in_folder =
            self.temporaries.entry(target.parent().unwrap_or(&target).into()).or_default();
        in_folder.keys().try_for_each(|other| check_distinct(other, &target, &waiting))?;
        in_folder.insert(target, file);
        Ok(Some(waiting))
    }
}

/// Fails if two targets in one folder would be one file. That includes `x.npy` and `X.npy` where
/// the folder ignores case, as is usual on macOS. `temporary` is an existing file in that folder,
/// with a lower-case letter in its name.
fn check_distinct(one: &Path, other: &Path, temporary: &Path) -> Result<()> {
    let ignores_case = || {
        let name = temporary.file_name().unwrap_or_default();
        temporary.with_file_name(name.to_ascii_uppercase()).exists()
    };
    let cause = if one == other {
        format!("{} is the name of two outputs", one.display())
    } else if one.as_os_str().eq_ignore_ascii_case(other) && ignores_case() {
        format!(
            "{} and {} are one file, since their folder ignores case",
            one.display(),
            other.display()
        )
    } else {
        return Ok(());
    };
    Err(Error::bad_input(cause).remedy("give one of them another name"))
}

fn objection(path: &Path) -> Result<Option<Objection>> {
    if is_device_or_pipe(path) {
        return Ok(None);
    }
    // Standard output is written to and not replaced, so what it holds does not matter.
    let matters = |cause: &Objection| matches!(cause, Objection::Read(_)) || !is_stream(path);
    Ok(rule::objection(&target_of(path)?).filter(matters))
}

fn is_stream(path: &Path) -> bool {
    is_device_or_pipe(path) || is_standard_output(path)
}

fn is_device_or_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// As `/dev/stdout` is, when the shell sends standard output to a file.
fn is_standard_output(path: &Path) -> bool {
    use same_file::Handle;
    let is_same = || io::Result::Ok(Handle::from_path(path)? == Handle::stdout()?);
    path.is_file() && is_same().unwrap_or(false)
}

/// The file that writing to `path` creates or replaces. Links are followed, so they stay links.
fn target_of(path: &Path) -> Result<PathBuf> {
    let target = std::path::absolute(path).and_then(|absolute| resolve(&absolute, MAX_LINKS));
    target.map_err(|error| unwritable(path, error))
}

/// Like `canonicalize`, but parts of the path may be missing: `new/../a.h` is `a.h`.
fn resolve(path: &Path, links_left: u32) -> io::Result<PathBuf> {
    let error = match path.canonicalize() {
        Err(error) if error.kind() == io::ErrorKind::NotFound && links_left > 0 => error,
        outcome => return outcome,
    };
    let mut folder = resolve(path.parent().ok_or(error)?, links_left)?;
    let Some(Component::Normal(name)) = path.components().next_back() else {
        folder.pop();
        return Ok(folder);
    };
    match folder.join(name).read_link() {
        Ok(destination) => resolve(&folder.join(destination), links_left - 1),
        Err(_) => Ok(folder.join(name)),
    }
}

/// Renames the temporary files of one folder to their targets, and enters them in its record.
fn put_in_place(folder: &Path, files: BTreeMap<PathBuf, NamedTempFile>) -> Result<()> {
    let is_compiled = |file: &NamedTempFile| {
        signatures::start_of(file.path()).is_ok_and(|start| signatures::is_compiled(&start))
    };
    let mut record = (!files.values().all(is_compiled)).then(|| WrittenFiles::edit(folder));
    let outcome = files.into_iter().try_for_each(|(target, file)| {
        let failed = |error| unwritable(&target, error);
        let fingerprint = Fingerprint::of_file(file.path()).map_err(failed)?;
        // An unchanged file keeps its date, so that `make` builds nothing again.
        if !are_equal(&target, file.path()).unwrap_or(false) {
            file.persist(&target).map_err(|error| failed(error.error))?;
        }
        if let Some(Ok(record)) = &mut record {
            record.insert(&target, fingerprint);
        }
        Ok(())
    });
    if let Some(Err(error)) = record.map(|record| record?.save()) {
        warn(format!(
            "cannot update {}: {error}; writing these files again may need --force",
            folder.join(record::FILE_NAME).display()
        ));
    }
    outcome
}

/// Whether all that the file at `path` holds is also in `bytes`, which are to replace it.
fn is_kept(path: &Path, bytes: &[u8]) -> io::Result<bool> {
    let mut old = Vec::new();
    fs::File::open(path)?.take(bytes.len() as u64 + 1).read_to_end(&mut old)?;
    let unframed = || str::from_utf8(bytes).ok().and_then(without_delimiters);
    Ok(old == bytes || unframed().is_some_and(|listing| listing.as_bytes() == old))
}

fn are_equal(one: &Path, other: &Path) -> io::Result<bool> {
    let mut files = [fs::File::open(one)?, fs::File::open(other)?];
    loop {
        let mut chunks = [Vec::new(), Vec::new()];
        for (file, chunk) in files.iter_mut().zip(&mut chunks) {
            file.take(1 << 16).read_to_end(chunk)?;
        }
        if chunks[0] != chunks[1] || chunks[0].is_empty() {
            return Ok(chunks[0] == chunks[1]);
        }
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::bad_input(format!("cannot write {}: {error}", path.display()))
        .remedy("choose a place where you can create that file")
}

/// A finished file beside `target`, with the permissions that `target` should have.
fn write_beside(
    target: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    let Some(folder) = target.parent().filter(|_| !target.is_dir()) else {
        return Err(io::ErrorKind::IsADirectory.into());
    };
    fs::create_dir_all(folder)?;
    let create = |path: &Path| fs::File::create_new(path);
    let file = tempfile::Builder::new().prefix(".tcpa-gen").make_in(folder, create)?;
    let mut out = io::BufWriter::with_capacity(1 << 16, file.as_file());
    write(&mut out)?;
    out.into_inner()?;
    if let Ok(old) = target.metadata() {
        file.as_file().set_permissions(old.permissions())?;
    }
    Ok(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_differ_in_case_are_refused_only_where_the_folder_ignores_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let temporary = path(".probe");
        fs::write(&temporary, "").unwrap();
        let check = |other: &str| check_distinct(&path("x.npy"), &path(other), &temporary);
        assert!(check("x.npy").unwrap_err().message().contains("the name of two outputs"));
        if !path(".PROBE").exists() {
            assert!(check("X.npy").is_ok());
            // With this link, the folder looks like one that ignores case.
            fs::hard_link(&temporary, path(".PROBE")).unwrap();
        }
        assert!(check("X.npy").unwrap_err().message().contains("ignores case"));
        assert!(check("y.npy").is_ok());
    }

    #[test]
    fn a_streamed_file_is_on_disk_at_once_and_in_its_place_only_with_the_others() {
        let folder = tempfile::tempdir().unwrap();
        let (path, bytes) = (folder.path().join("Y.npy"), vec![7; 200_000]);
        let sizes = || {
            let entries = folder.path().read_dir().unwrap().map(|entry| entry.unwrap());
            let outputs = entries.filter(|entry| entry.file_name() != record::FILE_NAME);
            outputs.map(|entry| entry.metadata().unwrap().len()).sum::<u64>()
        };
        // The two differ in their last byte alone.
        let old = [&bytes[1..], &[8]].concat();
        Outputs::default().write_one(&path, &*old).unwrap();
        for other in [folder.path().into(), folder.path().join("report")] {
            let mut outputs = Outputs::default();
            outputs.stream(path.clone(), |out| out.write_all(&bytes)).unwrap();
            assert_eq!(sizes(), 400_000);
            outputs.add(&other, "");
            let expected = if outputs.write().is_ok() { &bytes } else { &old };
            assert!(fs::read(&path).unwrap() == *expected && sizes() == 200_000, "{other:?}");
        }
        assert!(fs::read(&path).unwrap() == bytes);
    }
}
