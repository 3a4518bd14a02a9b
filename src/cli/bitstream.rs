//! `tcpa-gen bitstream`

use super::compile::{MapOptions, SizeOptions, Source};
use super::report::{Report, ReportFile};
use super::say;
use crate::bitstream::{firmware, to_bytes};
use crate::error::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .loop or .tcs file; or a .tcb or .tca file, to convert it or move it to another corner
    #[arg(value_name = "LOOP|TCS")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// How to write it
    #[arg(long, value_enum, default_value_t = Format::Tcb)]
    format: Format,
    /// The bitstream to write
    #[arg(short, long, value_name = "FILE.tcb")]
    output: PathBuf,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Binary, for tcpa-gen and for the loader
    Tcb,
    /// One word per line, for $readmemh
    Hex,
    /// A C header with the words and the data placement
    C,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file)?, Report::new());
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let mut outputs = self.options.architecture.outputs([&*self.file]);
        let bytes = match self.format {
            Format::Tcb => to_bytes(&compiled.words),
            Format::Hex => firmware::hex(&compiled.words).into(),
            Format::C => firmware::c_header(&compiled.words, &compiled.configuration)?.into(),
        };
        outputs.add(&self.output, bytes);
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        say(compiled.summary());
        Ok(())
    }
}
