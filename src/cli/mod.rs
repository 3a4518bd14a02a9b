//! The command line: one file per subcommand, and the parts that they share.

mod arch;
mod architecture;
mod asm;
mod bitstream;
mod call;
mod check;
mod compile;
mod data_files;
mod diagnostic;
mod disasm;
mod example;
mod files;
#[cfg(feature = "board")]
mod fpga;
mod image;
mod inputs;
mod map;
mod memory;
mod offload;
mod report;
mod results;
mod rtl;
mod run;
mod sized_loops;
mod spool;
mod stimulus;
mod sweep;
mod testbench;
mod view;

use crate::base::error::{Error, Result};
use crate::base::progress;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::OnceLock;

/// Compiles loop nests for Tightly Coupled Processor Arrays, and runs them.
#[derive(Parser)]
#[command(name = "tcpa-gen", version, after_help = EXIT_STATUS)]
struct Arguments {
    #[command(subcommand)]
    command: CliCommand,
    /// Replace files that tcpa-gen did not write, or that have changed since. A file that the
    /// command reads is never replaced
    #[arg(long, global = true, display_order = 100)]
    force: bool,
}

const EXIT_STATUS: &str = "\
Exit status:
  0  Done
  1  Wrong result, hardware fault flag or time-out
  2  Bad input or usage
  3  A valid loop that the architecture cannot hold
  4  A needed external tool is missing or failed";

#[derive(Subcommand)]
enum CliCommand {
    /// Map a loop, for any bounds and any number of PEs
    Map(map::MapArguments),
    /// Instantiate a loop or a mapping, and write its bitstream
    Bitstream(bitstream::BitstreamArguments),
    /// Run a loop, a mapping or a bitstream
    Run(run::RunArguments),
    /// Make a C program call the array in place of its kernel
    Offload(offload::OffloadArguments),
    #[command(hide = true)]
    Call(call::CallArguments),
    /// Show that a loop's bitstream is right for all inputs
    Check(check::CheckArguments),
    /// Write a self-checking testbench that needs no tcpa-gen
    Testbench(testbench::TestbenchArguments),
    /// Write the Verilog of an architecture
    Rtl(rtl::RtlArguments),
    /// Write an FPGA project: the array, a serial bridge and pin constraints
    #[cfg(feature = "board")]
    Fpga(fpga::FpgaArguments),
    /// Draw a configuration as one HTML page
    View(view::ViewArguments),
    /// Print a bitstream in text form
    Disasm(disasm::DisasmArguments),
    /// Turn the text form into a bitstream
    Asm(asm::AsmArguments),
    /// List the built-in architectures, print one, estimate its area, or fit one to loops
    Arch(arch::ArchArguments),
    /// Predict cycles and area for loops on many architectures
    Sweep(sweep::SweepArguments),
    /// List the examples, or print one
    Example(example::ExampleArguments),
    /// Print the script that lets a shell complete these commands
    Completions { shell: clap_complete::Shell },
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    env_logger::init_from_env("TCPA_GEN_LOG");
    progress::enable();
    let result = match Arguments::try_parse() {
        Ok(Arguments { command, force }) => {
            files::force(force);
            run(command)
        }
        Err(mistake) if mistake.use_stderr() => mistake.exit(),
        // What `--help` and `--version` print is a result like any other.
        Err(help) => {
            watch_output(help.print());
            Ok(())
        }
    };
    watch_output(io::stdout().flush());
    let lost = OUTPUT_FAILURE.get().map(|error| {
        Error::bad_input(format!("cannot write to standard output: {error}"))
            .remedy("send it to a place that can take it")
    });
    // The command's own failure comes first, and sets the status.
    let errors: Vec<Error> = result.err().into_iter().chain(lost).collect();
    errors.iter().for_each(|error| tell(diagnostic::render(error)));
    errors.first().map_or(ExitCode::SUCCESS, |error| error.kind().status().into())
}

fn run(command: CliCommand) -> Result<()> {
    match command {
        CliCommand::Map(arguments) => arguments.run(),
        CliCommand::Bitstream(arguments) => arguments.run(),
        CliCommand::Run(arguments) => arguments.run(),
        CliCommand::Offload(arguments) => arguments.run(),
        CliCommand::Call(arguments) => arguments.run(),
        CliCommand::Check(arguments) => arguments.run(),
        CliCommand::Testbench(arguments) => arguments.run(),
        CliCommand::Rtl(arguments) => arguments.run(),
        #[cfg(feature = "board")]
        CliCommand::Fpga(arguments) => arguments.run(),
        CliCommand::View(arguments) => arguments.run(),
        CliCommand::Disasm(arguments) => arguments.run(),
        CliCommand::Asm(arguments) => arguments.run(),
        CliCommand::Arch(arguments) => arguments.run(),
        CliCommand::Sweep(arguments) => arguments.run(),
        CliCommand::Example(arguments) => arguments.run(),
        CliCommand::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "tcpa-gen", &mut script);
            say(String::from_utf8_lossy(&script).trim_end());
            Ok(())
        }
    }
}

/// The first failure to write to standard output. The command goes on, and ends with that error.
static OUTPUT_FAILURE: OnceLock<io::Error> = OnceLock::new();

/// A reader that has gone away, as `head` does, is no failure.
fn watch_output(written: io::Result<()>) {
    if let Err(error) = written
        && error.kind() != io::ErrorKind::BrokenPipe
    {
        OUTPUT_FAILURE.get_or_init(|| error);
    }
}

/// Prints a line of results.
fn say(line: impl std::fmt::Display) {
    watch_output(progress::suspend(|| writeln!(io::stdout(), "{line}")));
}

fn note(line: impl std::fmt::Display) {
    tell(format_args!("note: {line}"));
}

fn warn(line: impl std::fmt::Display) {
    tell(format_args!("warning: {line}"));
}

/// Prints a line on standard error.
fn tell(line: impl std::fmt::Display) {
    progress::suspend(|| writeln!(io::stderr(), "{line}")).ok();
}
