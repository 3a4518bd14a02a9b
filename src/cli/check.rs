//! `tcpa-gen check`

use super::compile::{MapOptions, SizeOptions, Source, summary};
use super::report::Report;
use super::say;
use crate::base::error::Result;
use crate::simulate::check::{Findings, check};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct CheckArguments {
    /// The .c or .loop file with the equations
    #[arg(value_name = "LOOP")]
    file: PathBuf,
    /// The .tcs or .tcb file to check against them [default: compile the loop]
    #[arg(value_name = "TCS|TCB")]
    compiled: Option<PathBuf>,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
}

impl CheckArguments {
    pub fn run(self) -> Result<()> {
        let source = Source::read(&self.file, &self.options.c)?;
        source.as_program(&self.file)?;
        let other = self.compiled.as_deref().map(|path| Source::read(path, &self.options.c));
        let other = other.transpose()?;
        let path = self.compiled.as_ref().unwrap_or(&self.file);
        let subject = other.as_ref().unwrap_or(&source);
        let compiled = self.options.compile(path, subject, &self.sizes, &mut Report::new())?;
        say(summary(&compiled));
        let checked = source.as_program(&self.file)?;
        let Findings { operations, outputs, cycles } = check(checked, &compiled.job)?;
        say(format!(
            "PASS: {operations} operations in {cycles} cycles get the operands that the equations \
             name, no FIFO leaves its bounds, and {outputs} output elements get their own values"
        ));
        Ok(())
    }
}
