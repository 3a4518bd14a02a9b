//! `tcpa-gen rtl`

use super::architecture::ArchitectureOption;
use super::files::Outputs;
use super::say;
use crate::base::error::Result;
use crate::hardware::rtl;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct RtlArguments {
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl RtlArguments {
    pub fn run(self) -> Result<()> {
        let architecture = self.architecture.or_default()?;
        let mut outputs = Outputs::default();
        outputs.add_all(&self.output, rtl::design(&architecture)?);
        outputs.add_all(&self.output, rtl::companions(&architecture)?);
        outputs.write()?;
        let (name, folder) = (&architecture.name, self.output.display());
        say(format!("the Verilog of {name} is in {folder}, with top module tcpa_top"));
        Ok(())
    }
}
