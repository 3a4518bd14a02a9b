//! `tcpa-gen disasm`

use super::architecture::ArchitectureOption;
use super::files::{self, Outputs};
use super::{note, say};
use crate::artifact::bitstream::to_bytes;
use crate::artifact::job::text;
use crate::base::error::{Result, Text};
use crate::base::progress::Task;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct DisasmArguments {
    /// A bitstream or a job
    #[arg(value_name = "TCB")]
    file: PathBuf,
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// The text form to write [default: standard output]
    #[arg(short, long, value_name = "FILE.tca")]
    output: Option<PathBuf>,
}

impl DisasmArguments {
    pub fn run(self) -> Result<()> {
        let bytes = files::read(&self.file, files::MAX_BYTES)?;
        let job = self.architecture.driver(&self.file)?.decode(&bytes)?.job;
        let task = Task::new(format!("Disassembling {}", self.file.display()));
        let listing = text::disassemble(&job);
        let again = text::assemble(&Text::new("", &listing), None);
        drop(task);
        if !again.is_ok_and(|words| to_bytes(&words) == bytes) {
            note(
                "an earlier release or another encoder has written this bitstream; \
                 `asm` will not give the same bytes",
            );
        }
        let Some(path) = &self.output else {
            say(listing.trim_end());
            return Ok(());
        };
        Outputs::default().write_one(path, listing)
    }
}
