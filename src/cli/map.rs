//! `tcpa-gen map`

use super::compile::{MapOptions, Source};
use super::report::{Report, ReportFile};
use super::say;
use crate::error::Result;
use crate::map::Mapped;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .loop file
    #[arg(value_name = "LOOP")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    /// The symbolic configuration to write
    #[arg(short, long, value_name = "FILE.tcs")]
    output: PathBuf,
    #[command(flatten)]
    report: ReportFile,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file)?, Report::new());
        let Mapped { configuration, lower_bound } =
            self.options.map(source.as_loop(&self.file)?, &mut report)?;
        let bytes = configuration.to_bytes()?;
        let size = bytes.len();
        report.set("symbolic_bytes", size);
        let mut outputs = self.options.architecture.outputs([&*self.file]);
        outputs.add(&self.output, bytes);
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        say(format!(
            "{} on {}: II {}, {size} bytes",
            configuration.signature.name,
            configuration.architecture.name,
            configuration.mappings[0].initiation_interval,
        ));
        say(format!(
            "the lower bound on II is {}, set by {}",
            lower_bound.initiation_interval, lower_bound.cause
        ));
        Ok(())
    }
}
