//! `tcpa-gen bitstream`

use super::compile::{MapOptions, SizeOptions, Source};
use super::report::{Report, ReportFile};
use super::say;
use crate::bitstream::to_bytes;
use crate::error::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .loop or .tcs file
    #[arg(value_name = "LOOP|TCS")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// The bitstream to write
    #[arg(short, long, value_name = "FILE.tcb")]
    output: PathBuf,
    #[command(flatten)]
    report: ReportFile,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file)?, Report::new());
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let mut outputs = self.options.architecture.outputs([&*self.file]);
        outputs.add(&self.output, to_bytes(&compiled.words));
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        say(compiled.summary());
        Ok(())
    }
}
