//! The testbench's steps for a job on a memory port; `tb_jobs.j2` lists the commands.

use super::TestbenchSteps;
use crate::arch::registers::{
    BUFFER, BUFFER_LENGTH, BUFFER_STRIDE, JOB_ADDRESS, JOB_BUFFERS, JOB_LENGTH,
};
use crate::artifact::bitstream::firmware::hex;
use crate::artifact::bitstream::to_words;
use crate::data::Contents;
use crate::instantiate::dma::{CommandImage, DEFAULT_LATENCY};

/// What the simulated memory holds where nothing has been put.
pub const POISON: u32 = 0xdead_beef;

#[derive(Clone, Copy)]
pub struct SimulatedMemory {
    /// Cycles from a request to its answer.
    pub latency: u32,
    /// Unless it is 0, the testbench's memory also stalls at random. The model's never does.
    pub seed: u32,
}

impl Default for SimulatedMemory {
    fn default() -> Self {
        Self { latency: DEFAULT_LATENCY, seed: 0 }
    }
}

impl TestbenchSteps {
    /// Puts a dense image and its inputs into memory, and runs the job.
    pub fn of_image(image: &CommandImage, memory: SimulatedMemory, contents: &Contents) -> Self {
        let (mut steps, words) = (Self::default(), image.to_words());
        let (addresses, buffers) = (image.layout.simulated_addresses(), image.layout.lengths.len());
        let end = addresses[buffers] / 4 + words.len() as u32;
        steps.add(format_args!("memory {end:x} {:x} {:x}", memory.latency, memory.seed));
        let file = steps.file_of(&words);
        steps.add(format_args!("place {:x} {file}", addresses[buffers]));
        let arrays = image.job.arrays.iter().enumerate();
        for (number, array) in arrays.filter(|(_, array)| array.role.is_input()) {
            let mut bytes = array.element.to_memory(&contents[number]);
            let used = bytes.len() % 4;
            bytes.extend(POISON.to_le_bytes().into_iter().skip(if used > 0 { used } else { 4 }));
            let (file, buffer) = (format!("input{number}.hex"), image.layout.places[number].buffer);
            steps.add(format_args!("place {:x} {file}", addresses[buffer]));
            steps.inputs.push((file, hex(&to_words(&bytes))));
        }

        for (buffer, (&address, &length)) in (0..).zip(addresses.iter().zip(&image.layout.lengths))
        {
            steps.write(BUFFER + buffer * BUFFER_STRIDE, address);
            steps.write(BUFFER + buffer * BUFFER_STRIDE + BUFFER_LENGTH, length);
        }
        steps.write(JOB_BUFFERS, buffers as u32);
        steps.write(JOB_ADDRESS, addresses[buffers]);
        steps.write(JOB_LENGTH, 4 * words.len() as u32);
        let limits = image
            .job
            .configurations
            .iter()
            .map(|configuration| configuration.settings.host.time_limit());
        let longest_pass = image.time_limit.or(limits.max()).unwrap_or(0);
        steps.add(format_args!("job {:x}", longest_pass.saturating_add(memory.latency)));
        steps
    }

    pub fn compare_outputs(&mut self, image: &CommandImage, expected: &Contents) {
        let (addresses, arrays) = (image.layout.simulated_addresses(), &image.job.arrays);
        for (number, array) in arrays.iter().enumerate().filter(|entry| entry.1.role.is_output()) {
            let (address, count) =
                (addresses[image.layout.places[number].buffer], array.elements());
            self.add(format_args!(
                "compare {address:x} {count:x} {} {}",
                array.element, array.name
            ));
            self.expected.extend(&expected[number]);
        }
    }
}
