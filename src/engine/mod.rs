//! Running a bitstream: on the model, or on the Verilog under a simulator.
//!
//! Every engine starts from the bitstream's bytes and gives the outputs and the cycles
//! from start to done.

mod cache;
mod simulator;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_hosting;
mod waveform;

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
        let steps = Steps::run(words, configuration, inputs, None, time_limit)?;
        let log = simulator.run(steps, waveform)?;
        let transfers = configuration.transfers(Direction::Out)?;
        let (&[cycles], true) = (&log.cycles[..], log.results.len() == transfers.len()) else {
            return Err(Error::tool("the simulator's output is incomplete"));
        };
        let mut contents = inputs.clone();
        for (words, array) in contents.iter_mut().zip(&configuration.host.arrays) {
            if array.direction == Direction::Out {
                *words = vec![0; array.elements()];
            }
        }
        for (transfer, word) in transfers.iter().zip(log.results) {
            let array = &configuration.host.arrays[transfer.array];
            contents[transfer.array][transfer.element] = word.ok_or_else(|| {
                Error::failed(format!(
                    "{} has undefined bits",
                    array.element_name(transfer.element)
                ))
            })?;
        }
        Ok(Outcome { contents, cycles, activities: Vec::new() })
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
