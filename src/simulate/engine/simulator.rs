//! The testbench under Verilator or Icarus Verilog, compiled once per architecture.

use super::cache;
use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::hardware::rtl::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{fmt, fs};

/// How much of a failed tool's output an error repeats.
const LOG_LINES: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Verilator,
    Icarus,
}

impl fmt::Display for Tool {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Verilator => "verilator",
            Self::Icarus => "icarus",
        })
    }
}

impl Tool {
    /// Fails if the tool is missing or too old. It is quick, so it can come before long work.
    pub fn check_version(self) -> Result<()> {
        let mut command = self.version_command();
        output_of(&mut command)?;
        let mut script = Command::new("sh");
        script.args(["-c", rtl::VERSION_SCRIPT, "check-version.sh"]).arg(command.get_program());
        let checked = output_of(&mut script)?;
        let printed = String::from_utf8_lossy(&checked.stderr);
        let after = |prefix| printed.lines().find_map(|line| line.strip_prefix(prefix));
        match after("error: ").zip(after("help: ")) {
            _ if checked.status.success() => Ok(()),
            Some((cause, remedy)) => Err(Error::tool(cause).remedy(remedy)),
            None => Err(tool_failure(&format!("checking the version of {self}"), &checked)),
        }
    }

    fn version_command(self) -> Command {
        let (program, option) = match self {
            Self::Verilator => ("verilator", "--version"),
            Self::Icarus => ("iverilog", "-V"),
        };
        let mut command = Command::new(program);
        command.arg(option);
        command
    }
}

pub struct Simulator {
    tool: Tool,
    program: PathBuf,
}

/// What a testbench that passed has reported.
#[cfg(test)]
pub struct Log {
    /// The cycles of the run, for each `wait` step.
    pub cycles: Vec<u32>,
    /// The word of each `read` or `try` step, or `None` if it has undefined bits.
    pub results: Vec<Option<u32>>,
}

impl Simulator {
    /// Finds the simulator in the cache, or else builds it while showing progress.
    pub fn new(tool: Tool, architecture: &Architecture) -> Result<Self> {
        Self::cached(tool, architecture, "")
    }

    /// Like [`Self::new`], but the simulator records a waveform and is slower.
    pub fn tracing(tool: Tool, architecture: &Architecture) -> Result<Self> {
        Self::cached(tool, architecture, "-vcd")
    }

    fn cached(tool: Tool, architecture: &Architecture, variant: &str) -> Result<Self> {
        let version = output_of(&mut tool.version_command())?;
        let files = rtl::simulator(architecture)?;
        let mut key = DefaultHasher::new();
        (&version.stdout, &files).hash(&mut key);
        let target = format!("simulator-{tool}{variant}");
        let build = |folder: &Path| {
            write_files(folder, &files)?;
            let built = output_of(make().arg(&target).current_dir(folder))?;
            if !built.status.success() {
                return Err(tool_failure(&format!("building the {tool} simulator"), &built)
                    .remedy(
                        "it needs make, g++ and Verilator 5, or Icarus Verilog 11; see the README",
                    ));
            }
            Ok(folder.join(&target))
        };
        let task = format!("Building the {tool} simulator of {}, once", architecture.name);
        let name = format!("{tool}{variant}-{:08x}-{:016x}", architecture.id(), key.finish());
        Ok(Self { tool, program: cache::entry(&name, |work| with_progress(task, work), build)? })
    }

    pub(super) fn command(&self) -> Command {
        match self.tool {
            Tool::Verilator => Command::new(&self.program),
            Tool::Icarus => {
                let mut command = Command::new("vvp");
                command.arg("-n").arg(&self.program);
                command
            }
        }
    }

    /// Fails with the testbench's own messages, unless it has passed.
    pub(super) fn judge(&self, output: &Output) -> Result<()> {
        let printed = String::from_utf8_lossy(&output.stdout);
        let after = |prefix| printed.lines().filter_map(move |line| line.strip_prefix(prefix));
        if printed.lines().any(|line| line == "FAIL") {
            let causes: Vec<_> = after("error: ").chain(after("mismatch: ")).collect();
            return Err(Error::failed(causes.join("\n")).within(self.tool));
        }
        if !output.status.success() || !printed.lines().any(|line| line == "PASS") {
            let remedy = format!("delete {} to have it built again", self.program.display());
            return Err(tool_failure("the simulation", output).remedy(remedy));
        }
        Ok(())
    }

    /// Runs the testbench from its files, as `tcpa-gen testbench` leaves them.
    #[cfg(test)]
    pub fn run(&self, steps: rtl::TestbenchSteps) -> Result<Log> {
        let folder = tempfile::tempdir().map_err(no_scratch_space)?;
        write_files(folder.path(), &steps.into_files())?;
        let output = output_of(self.command().current_dir(&folder))?;
        self.judge(&output)?;
        let results = fs::read_to_string(folder.path().join("results.hex"));
        let results = results.map_err(no_scratch_space)?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let cycles = printed.lines().filter_map(|line| line.strip_prefix("cycles: ")?.parse().ok());
        Ok(Log {
            cycles: cycles.collect(),
            results: results.lines().map(|word| u32::from_str_radix(word, 16).ok()).collect(),
        })
    }
}

/// A `make` that takes no options or variables from one that may have started this program.
fn make() -> Command {
    let mut make = Command::new("make");
    // `make` runs in another folder, so a relative `TMPDIR` has to be made absolute.
    make.envs(std::path::absolute(std::env::temp_dir()).map(|folder| ("TMPDIR", folder)));
    for variable in ["MAKEFLAGS", "GNUMAKEFLAGS", "MAKEFILES"] {
        make.env_remove(variable);
    }
    make
}

pub(super) fn no_scratch_space(error: io::Error) -> Error {
    Error::tool(format!("cannot use the simulator's files: {error}"))
        .remedy("free some disk space, or set TMPDIR to a folder that you can write")
}

pub(super) fn write_files(folder: &Path, files: &[File]) -> Result<()> {
    let write = |(name, text): &File| {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, text)
    };
    files.iter().try_for_each(write).map_err(no_scratch_space)
}

pub(super) fn output_of(command: &mut Command) -> Result<Output> {
    command.output().map_err(|error| cannot_run(command, &error))
}

pub(super) fn cannot_run(command: &Command, error: &io::Error) -> Error {
    let program = command.get_program().to_string_lossy();
    Error::tool(format!("cannot run {program}: {error}")).remedy(
        "install it (Debian and Ubuntu: apt-get install verilator iverilog g++ make), \
         or use --on model",
    )
}

fn tool_failure(task: &str, output: &Output) -> Error {
    let log = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let lines: Vec<&str> = log.lines().collect();
    let tail = lines[lines.len().saturating_sub(LOG_LINES)..].join("\n");
    Error::tool(format!("{task} failed ({}):\n{tail}", output.status))
}

fn with_progress(task: String, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
    let _task = Task::long(task);
    work()
}
