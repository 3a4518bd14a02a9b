//! `tcpa-gen call`: one call of a function that was offloaded for simulation.
//!
//! It is the other end of include/offload/tcpa_simulation.h, and no command for people. Compiled programs
//! keep their driver, so a version of the request stays as it is.
//!
//! | Stream | Contents, little-endian |
//! |---|---|
//! | Standard input | The version and the length of the `.tcs` as `i64`, the `.tcs`, each size as `i64`, and the elements of each input that the host does not derive |
//! | Standard output | The byte 0 and the elements of each output; or the byte 3 and what the architecture lacks; or nothing after any other failure |

use super::files::Outputs;
use super::report::{Report, ReportFile};
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{Error, ErrorKind, Result};
use crate::data::{Contents, host};
use crate::flow::{Driver, Source};
use crate::hardware::rtl::SimulatedMemory;
use crate::runtime::Sizes;
use crate::simulate::engine::{Execution, Simulator, Tool};
use std::io::{self, Read, Write};

const REQUEST_VERSION: i64 = 1;

#[derive(clap::Args)]
pub struct CallArguments {
    /// What to run it on, from $TCPA_GEN_ENGINE
    #[arg(long, value_enum)]
    on: CalledEngine,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum CalledEngine {
    Model,
    Verilator,
    Icarus,
}

impl CallArguments {
    pub fn run(self) -> Result<()> {
        let reply = match self.outputs() {
            Ok(outputs) => std::iter::once(vec![0]).chain(outputs).collect(),
            Err(error) if error.kind() == ErrorKind::DoesNotFit => {
                vec![vec![error.kind().status()], error.message().into()]
            }
            Err(error) => return Err(error),
        };
        super::watch_output(reply.iter().try_for_each(|part| io::stdout().write_all(part)));
        Ok(())
    }

    /// Reads the request, and returns the memory of each output.
    fn outputs(&self) -> Result<Vec<Vec<u8>>> {
        if read_number()? != REQUEST_VERSION {
            return Err(damaged_request());
        }
        let symbolic = SymbolicProgram::from_bytes(&read_bytes(read_number()? as u64)?)?;
        let sizes =
            symbolic.signature.parameters.iter().map(|name| Ok((name.clone(), read_number()?)));
        let sizes = Sizes { parameters: sizes.collect::<Result<_>>()?, ..Sizes::default() };
        let driver = Driver { name: symbolic.signature.name.clone(), sizes, ..Driver::default() };
        let compiled = driver.compile(&Source::Symbolic(symbolic.into()))?;

        let (job, mut contents) = (&compiled.job, Contents::new());
        let arrays = job.declared_arrays();
        for (number, array) in arrays.iter().enumerate() {
            let is_given =
                array.role.is_input() && job.derived.iter().all(|derived| derived.array != number);
            let bytes = if is_given {
                array.elements() as u64 * u64::from(array.element.bytes())
            } else {
                0
            };
            contents.push(array.element.words_in(&read_bytes(bytes)?));
        }
        host::derive(&job.derived, arrays, &job.values(), &mut contents);

        let execution = Execution {
            job,
            contents: &mut contents,
            time_limit: None,
            memory: SimulatedMemory::default(),
        };
        let simulator = |tool| Simulator::new(tool, &job.architecture);
        let cost = match self.on {
            CalledEngine::Model => execution.run_on_model()?,
            CalledEngine::Verilator => {
                execution.run_on(&simulator(Tool::Verilator)?, &mut Vec::new())?
            }
            CalledEngine::Icarus => execution.run_on(&simulator(Tool::Icarus)?, &mut Vec::new())?,
        };
        let (mut report, mut files) = (Report::new(), Outputs::default());
        report.compiled(&compiled)?;
        report.run(&cost, &job.architecture);
        self.report.add_to(&mut files, &report);
        files.write()?;

        let outputs = arrays.iter().zip(contents).filter(|(array, _)| array.role.is_output());
        Ok(outputs.map(|(array, words)| array.element.to_memory(&words)).collect())
    }
}

fn damaged_request() -> Error {
    Error::bad_input("standard input is no call from a program that this version can serve")
        .remedy("offload the program again, with the tcpa-gen that is on the PATH")
}

fn read_bytes(count: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = io::stdin().take(count).read_to_end(&mut bytes);
    if read.is_ok_and(|read| read as u64 == count) { Ok(bytes) } else { Err(damaged_request()) }
}

fn read_number() -> Result<i64> {
    Ok(i64::from_le_bytes(read_bytes(8)?.try_into().map_err(|_| damaged_request())?))
}
