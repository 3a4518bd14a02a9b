//! Running a bitstream: on the model, on the Verilog under a simulator, or on a board.
//!
//! Every engine starts from the bitstream's bytes and gives the outputs and the cycles
//! from start to done.

#[cfg(feature = "board")]
mod board;
mod cache;
#[cfg(feature = "board")]
mod link;
mod simulator;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_hosting;
mod waveform;

#[cfg(feature = "board")]
pub use link::Link;
pub use simulator::{Simulator, Tool};

use crate::config::ConcreteConfiguration;
use crate::data::{Array, Contents, Direction};
use crate::error::{Error, Result};
use crate::model::{self, Bits, Outcome};
use crate::rtl::Steps;

/// How many wrong elements an error lists.
const MISMATCHES_SHOWN: usize = 10;

/// A bitstream, what it decodes to, and its inputs.
pub struct Job<'a> {
    pub words: &'a [u32],
    pub configuration: &'a ConcreteConfiguration,
    pub inputs: &'a Contents,
    pub time_limit: u32,
}

impl Job<'_> {
    pub fn run_on_model(&self) -> Result<Outcome> {
        model::run(self.configuration, self.inputs, self.time_limit, &mut Bits)
    }

    /// A simulator that has been built for it leaves its waveform in `waveform`.
    pub fn run_on(&self, simulator: &Simulator, waveform: &mut Vec<u8>) -> Result<Outcome> {
        let Self { words, configuration, inputs, time_limit } = *self;
        let outputs = configuration.transfers(Direction::Out)?;
        let steps = Steps::run(words, configuration, inputs, &outputs, None, time_limit)?;
        let log = simulator.run(steps, waveform)?;
        let (&[cycles], &[_, load, _, fill, _, collect], true) =
            (&log.cycles[..], &log.laps[..], log.results.len() == outputs.len())
        else {
            return Err(Error::tool("the simulator's output is incomplete"));
        };
        if let Some(at) = log.results.iter().position(Option::is_none) {
            let name =
                configuration.host.arrays[outputs[at].array].element_name(outputs[at].element);
            return Err(Error::failed(format!("{name} has undefined bits")));
        }
        let read = outputs.iter().zip(log.results.into_iter().flatten());
        let contents = configuration.host.with_outputs(inputs, 0, read);
        Ok(Outcome {
            contents,
            cycles,
            bus_cycles: Some([load, fill, collect]),
            activities: Vec::new(),
        })
    }
}

/// Fails with the first elements that differ, each with both values.
pub fn compare(arrays: &[Array], actual: &Contents, expected: &Contents) -> Result<()> {
    let (mut shown, mut wrong) = (String::new(), 0);
    for ((array, actual), expected) in arrays.iter().zip(actual).zip(expected) {
        let pairs = actual.iter().zip(expected).enumerate();
        for (element, (&actual, &expected)) in pairs.filter(|(_, (a, b))| a != b) {
            wrong += 1;
            if wrong <= MISMATCHES_SHOWN {
                let [actual, expected] = [actual, expected].map(|word| array.element.show(word));
                let name = array.element_name(element);
                shown += &format!("\n{name} is {actual}, expected {expected}");
            }
        }
    }
    match wrong {
        0 => Ok(()),
        _ => {
            Err(Error::failed(format!("wrong result in {wrong} of the outputs' elements:{shown}")))
        }
    }
}
