//! `tcpa-gen asm`

use super::architecture::ArchitectureOption;
use super::compile::{summary, warn_if_cut_off};
use super::files::{self, Outputs};
use super::say;
use crate::artifact::bitstream::to_bytes;
use crate::base::error::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct AsmArguments {
    /// A bitstream or a job in text form
    #[arg(value_name = "TCA")]
    file: PathBuf,
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// The bitstream to write
    #[arg(short, long, value_name = "FILE.tcb")]
    output: PathBuf,
}

impl AsmArguments {
    pub fn run(self) -> Result<()> {
        let text =
            files::decode_with_strings(&self.file, &files::read(&self.file, files::MAX_BYTES)?)?;
        let compiled = self.architecture.driver(&self.file)?.assemble(&text)?;
        warn_if_cut_off(&text, &compiled);
        Outputs::default().write_one(&self.output, to_bytes(&compiled.words))?;
        say(summary(&compiled));
        Ok(())
    }
}
