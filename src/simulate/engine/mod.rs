//! Running a job on the Verilog under a simulator, or on a board, and judging the results.
//!
//! Like the model, each engine is a [`PassRunner`]: it gets a pass's bitstream and input words, and
//! returns the output words and the cycles.

#[cfg(feature = "board")]
mod board;
mod cache;
mod comparison;
#[cfg(feature = "board")]
mod link;
mod port;
mod scratch;
mod session;
mod simulator;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_hosting;
mod waveform;

#[cfg(feature = "board")]
pub use board::BoardRunner;
pub use comparison::OutputComparison;
#[cfg(feature = "board")]
pub use link::SerialLink;
pub use simulator::{Simulator, Tool};

use crate::artifact::job::{Cost, Job, PassRunner};
use crate::base::error::Result;
use crate::data::Contents;
use crate::hardware::rtl::SimulatedMemory;
use crate::simulate::model::{Bits, Model, SideBySide};

/// A job and its arrays, which the run changes in place.
pub struct Execution<'a> {
    pub job: &'a Job,
    pub contents: &'a mut Contents,
    /// The cycles after which a pass counts as hung. `None` uses the limit in its configuration.
    pub time_limit: Option<u32>,
    /// The simulated memory, which is used only if the architecture has a memory port.
    pub memory: SimulatedMemory,
}

impl Execution<'_> {
    pub fn run_on_model(self) -> Result<Cost> {
        let time_limit = self.time_limit;
        self.carry_out(&mut SideBySide(Model::new(&mut Bits, time_limit)))
    }

    /// Runs the job's passes on `array`. The data is moved by a model of the memory port if there
    /// is one, and otherwise by a model of the host.
    fn carry_out(self, array: &mut impl PassRunner) -> Result<Cost> {
        match self.job.architecture.memory {
            Some(_) => self.job.carry_out_on_port(self.memory.latency, self.contents, array),
            None => self.job.carry_out(self.contents, array),
        }
    }

    /// Runs the job on the Verilog. A simulator from [`Simulator::tracing`] leaves its waveform in
    /// `waveform`, even if the run fails.
    pub fn run_on(self, simulator: &Simulator, waveform: &mut Vec<u8>) -> Result<Cost> {
        if self.job.architecture.memory.is_some() {
            return self.run_through_port(simulator, waveform);
        }
        let mut session = session::Session::begin(simulator, self.time_limit)?;
        let cost = self.job.carry_out(self.contents, &mut session);
        let verdict = session.end(waveform);
        cost.and_then(|cost| verdict.map(|()| cost))
    }
}
