//! The option for the simulated memory behind a memory port.

use super::report::Report;
use crate::arch::Architecture;
use crate::artifact::job::Job;
use crate::base::error::{Error, Result};
use crate::hardware::rtl::SimulatedMemory;
use crate::instantiate::dma::CommandImage;

#[derive(clap::Args)]
pub struct MemoryOptions {
    /// Cycles until the simulated memory answers a request of the memory port [default: 32]
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    memory_latency: Option<u32>,
}

impl MemoryOptions {
    pub fn of(&self, architecture: &Architecture) -> Result<SimulatedMemory> {
        let Some(latency) = self.memory_latency else { return Ok(SimulatedMemory::default()) };
        if architecture.memory.is_none() {
            let message =
                format!("--memory-latency needs a memory port, and {} has none", architecture.name);
            return Err(Error::bad_input(message).remedy("leave it out, or use --arch soc"));
        }
        Ok(SimulatedMemory { latency, ..SimulatedMemory::default() })
    }

    /// A job's own prediction is for the default latency.
    pub fn predict(&self, job: &Job, report: &mut Report) -> Result<()> {
        let latency = self.of(&job.architecture)?.latency;
        if self.memory_latency.is_some() {
            report.set(
                "predicted_total_cycles",
                CommandImage::dense(job)?.predict(latency)?.total_cycles(),
            );
        }
        Ok(())
    }
}
