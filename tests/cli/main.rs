//! The `tcpa-gen` binary, used as from a shell in an empty folder.

mod bad_input;
#[cfg(feature = "board")]
mod board;
mod by_hand;
mod c;
mod compiler;
mod cut_off;
mod data_files;
mod exploration;
mod fitting;
mod floats;
mod flow;
mod hand_over;
mod jobs;
mod lean;
mod library;
mod narrow;
mod offload;
mod offload_meaning;
mod output;
mod port;
mod random_programs;
mod replacing;
mod soak;
mod stimulus;
mod stored;
mod surroundings;
mod tool_versions;
mod tutorial;
mod vendors;
mod views;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use tempfile::TempDir;

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The command under test. `make soak` names a copy of it, which no later build changes.
fn tested_binary() -> PathBuf {
    std::env::var_os("TCPA_TESTED_BINARY").unwrap_or(env!("CARGO_BIN_EXE_tcpa-gen").into()).into()
}

/// A folder with a space in its name and a copy of the examples.
pub struct Folder(TempDir);

struct Printed {
    status: i32,
    out: String,
    errors: String,
}

impl From<Output> for Printed {
    fn from(output: Output) -> Self {
        let [out, errors] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        // Progress that is not shown from a task's start depends on the machine's speed.
        let is_timed = |line: &&str| line.starts_with("progress:") && !line.ends_with("(0 s)\n");
        let errors = errors.split_inclusive('\n').filter(|line| !is_timed(line)).collect();
        Self { status: output.status.code().unwrap(), out, errors }
    }
}

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::with_prefix("tcpa test").unwrap());
        folder.copy_from("examples");
        folder
    }

    fn copy_from(&self, source: &str) {
        let paths = project(source).read_dir().unwrap().map(|entry| entry.unwrap().path());
        for path in paths.filter(|path| path.is_file()) {
            std::fs::copy(&path, self.0.path().join(path.file_name().unwrap())).unwrap();
        }
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
    }

    /// A shell script in the folder's `mocks`, where [`Self::with_mocks`] finds it first.
    fn mock(&self, program: &str, script: &str) {
        // A file that this process writes may still be open in another test's child, and cannot run then.
        let mut install = self.command("sh -ec");
        install.arg(r#"mkdir -p mocks; printf '#!/bin/sh\n%s\n' "$1" > "$0"; chmod +x "$0""#);
        assert!(install.args([&format!("mocks/{program}"), script]).status().unwrap().success());
    }

    fn with_mocks(&self, line: &str) -> Command {
        let inherited = std::env::var_os("PATH").unwrap();
        let path =
            [self.0.path().join("mocks")].into_iter().chain(std::env::split_paths(&inherited));
        let mut command = self.command(line);
        command.env("PATH", std::env::join_paths(path).unwrap());
        command
    }

    fn report(&self) -> serde_json::Value {
        serde_json::from_slice(&self.read("r.json")).unwrap()
    }

    /// `line` is split at spaces.
    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = match words.next().unwrap() {
            "tcpa-gen" => Command::new(tested_binary()),
            program => Command::new(program),
        };
        command.args(words).current_dir(&self.0);
        command
    }

    fn attempt(&self, line: &str) -> Printed {
        self.command(line).output().unwrap_or_else(|error| panic!("{line}: {error}")).into()
    }

    /// Runs a page's commands, with the binary and Python on the path. They must succeed.
    #[track_caller]
    fn shell(&self, script: &str) -> Printed {
        let binary = tested_binary().parent().unwrap().to_owned();
        let inherited = std::env::var_os("PATH").unwrap();
        let first_folders = [binary, project("target/venv/bin")].into_iter();
        let path =
            std::env::join_paths(first_folders.chain(std::env::split_paths(&inherited))).unwrap();
        let output = self.command("sh -ec").arg(script).env("PATH", path).output();
        let printed = Printed::from(output.unwrap());
        assert_eq!(printed.status, 0, "{script}\n{}", printed.errors);
        printed
    }

    /// The command must succeed.
    #[track_caller]
    fn run(&self, line: &str) -> Printed {
        let printed = self.attempt(line);
        assert_eq!(printed.status, 0, "{line}\n{}{}", printed.out, printed.errors);
        printed
    }
}

/// A `.npy` file of `i32`, written without the crate under test.
fn npy(shape: &str, values: &[i32]) -> Vec<u8> {
    let header = format!("{{'descr': '<i4', 'fortran_order': False, 'shape': {shape}, }}");
    let head = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:<117}\n").as_bytes()].concat();
    head.into_iter().chain(values.iter().flat_map(|value| value.to_le_bytes())).collect()
}
