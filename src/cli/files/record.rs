//! A folder's list of the files that tcpa-gen has written there, with what each one held.
//!
//! It is a hidden text file, so that it moves with the folder and serves files of any format. After
//! [`HEADING`], each line has a fingerprint and a name: `1c291ca3 152 Y.npy`.
//!
//! A [`WrittenFiles`] holds a lock on that file. Parallel commands therefore never see a new file
//! together with the fingerprint of the old one.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

pub const FILE_NAME: &str = ".tcpa-written";
const HEADING: &str = "# tcpa-gen wrote these files, and replaces them while they are unchanged.\n";

#[derive(Clone, Copy, PartialEq)]
pub struct Fingerprint {
    crc: u32,
    bytes: u64,
}

impl Fingerprint {
    pub fn of_file(path: &Path) -> io::Result<Self> {
        let (mut file, mut hasher, mut bytes) = (File::open(path)?, crc32fast::Hasher::new(), 0);
        let mut chunk = vec![0; 1 << 16];
        while let length @ 1.. = file.read(&mut chunk)? {
            hasher.update(&chunk[..length]);
            bytes += length as u64;
        }
        Ok(Self { crc: hasher.finalize(), bytes })
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:08x} {}", self.crc, self.bytes)
    }
}

pub struct WrittenFiles {
    folder: PathBuf,
    file: File,
    /// By the files' escaped names.
    fingerprints: BTreeMap<String, Fingerprint>,
}

impl WrittenFiles {
    /// Opens the record for looking files up. Fails if the folder has no record.
    pub fn read(folder: &Path) -> io::Result<Self> {
        let file = File::open(path_in(folder)?)?;
        // Some network file systems have no locks. One command at a time needs none.
        file.lock_shared().ok();
        Self::parse(folder, file)
    }

    /// Opens the record for adding files, and creates it if there is none.
    pub fn edit(folder: &Path) -> io::Result<Self> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).open(path_in(folder)?)?;
        file.lock().ok();
        Self::parse(folder, file)
    }

    fn parse(folder: &Path, mut file: File) -> io::Result<Self> {
        let text = io::read_to_string(&mut file)?;
        if !text.is_empty() && text.lines().next() != HEADING.lines().next() {
            return Err(io::Error::other("it holds something else"));
        }
        let entry = |line: &str| {
            let (crc, rest) = line.split_once(' ')?;
            let (bytes, name) = rest.split_once(' ')?;
            let (crc, bytes) = (u32::from_str_radix(crc, 16).ok()?, bytes.parse().ok()?);
            Some((name.into(), Fingerprint { crc, bytes }))
        };
        Ok(Self {
            folder: folder.into(),
            file,
            fingerprints: text.lines().filter_map(entry).collect(),
        })
    }

    /// What the file at `path` held when it was written.
    pub fn get(&self, path: &Path) -> Option<Fingerprint> {
        self.fingerprints.get(&escaped(path.file_name()?)).copied()
    }

    pub fn insert(&mut self, path: &Path, fingerprint: Fingerprint) {
        self.fingerprints.insert(escaped(path.file_name().unwrap_or_default()), fingerprint);
    }

    /// Writes the record back, without the files that no longer exist.
    pub fn save(mut self) -> io::Result<()> {
        let names = self.folder.read_dir()?.map(|entry| Ok(escaped(&entry?.file_name())));
        let present: BTreeSet<String> = names.collect::<io::Result<_>>()?;
        let mut text = String::from(HEADING);
        for (name, fingerprint) in &self.fingerprints {
            if present.contains(name) {
                text += &format!("{fingerprint} {name}\n");
            }
        }
        // It is rewritten in place, since the lock belongs to this very file.
        self.file.rewind()?;
        self.file.write_all(text.as_bytes())?;
        self.file.set_len(text.len() as u64)
    }
}

/// A link of that name is not followed, since it may lead to any of the user's files.
fn path_in(folder: &Path) -> io::Result<PathBuf> {
    let path = folder.join(FILE_NAME);
    match path.symlink_metadata() {
        Ok(metadata) if !metadata.is_file() => Err(io::Error::other("it is no plain file")),
        _ => Ok(path),
    }
}

/// One line of ASCII, whatever bytes the name has.
fn escaped(name: &OsStr) -> String {
    name.as_encoded_bytes().escape_ascii().to_string()
}
