//! Runs a job on the Verilog of an architecture with a memory port. The simulation needs no
//! interaction, and writes its final memory contents to a file.

use super::Execution;
use super::scratch::ScratchFolder;
use super::simulator::{Simulator, no_scratch_space, output_of, write_files};
use crate::arch::registers::{JOB_ARRAY_CYCLES, JOB_PASSES};
use crate::artifact::job::Cost;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::{Contents, Role};
use crate::hardware::rtl::{POISON, TestbenchSteps};
use crate::instantiate::dma::CommandImage;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;

impl Execution<'_> {
    pub(super) fn run_through_port(
        self,
        simulator: &Simulator,
        waveform: &mut Vec<u8>,
    ) -> Result<Cost> {
        let _task = Task::new(format!("Running {}", self.job.name));
        let mut image = CommandImage::dense(self.job)?;
        image.time_limit = self.time_limit;
        let mut steps = TestbenchSteps::of_image(&image, self.memory, self.contents);
        [JOB_PASSES, JOB_ARRAY_CYCLES, JOB_ARRAY_CYCLES + 4]
            .into_iter()
            .for_each(|x| steps.read(x));
        let folder = ScratchFolder::new().map_err(no_scratch_space)?;
        write_files(folder.path(), &steps.into_files())?;
        let output = output_of(simulator.command().current_dir(folder.path()))?;
        *waveform = fs::read(folder.path().join("waveform.vcd")).unwrap_or_default();
        simulator.judge(&output)?;
        take_outputs(&image, read_words(&folder.path().join("memory.hex"))?, self.contents)?;

        let incomplete = || Error::tool("the simulator's output is incomplete");
        let printed = String::from_utf8_lossy(&output.stdout);
        let figure = |name: &str| -> Result<u64> {
            let found = printed.lines().find_map(|line| line.strip_prefix(name)?.parse().ok());
            found.ok_or_else(incomplete)
        };
        let [passes, low, high] = read_words(&folder.path().join("results.hex"))?[..] else {
            return Err(incomplete());
        };
        let cycles = u64::from(high) << 32 | u64::from(low);
        Ok(Cost {
            passes: passes.into(),
            cycles,
            waiting_cycles: figure("total cycles: ")?.saturating_sub(cycles),
            bytes_read: figure("bytes read: ")?,
            bytes_written: figure("bytes written: ")?,
            ..Cost::default()
        })
    }
}

fn read_words(path: &Path) -> Result<Vec<u32>> {
    let lines = BufReader::new(fs::File::open(path).map_err(no_scratch_space)?).lines();
    let word = |(number, line): (usize, std::io::Result<String>)| {
        u32::from_str_radix(&line.map_err(no_scratch_space)?, 16).map_err(|_| {
            Error::failed(format!("the word at address {:#x} has undefined bits", 4 * number))
        })
    };
    lines.enumerate().map(word).collect()
}

/// Copies the outputs from the final memory `words` into `contents`. Fails if the job has changed
/// any byte outside its outputs and its scratch memory.
fn take_outputs(image: &CommandImage, words: Vec<u32>, contents: &mut Contents) -> Result<()> {
    let after = crate::artifact::bitstream::to_bytes(&words);
    // Rebuild the memory as it was before the run, but with the final bytes wherever the job may
    // write. Any remaining difference from `after` is a stray write.
    let mut before = POISON.to_le_bytes().repeat(words.len());
    let addresses = image.layout.simulated_addresses();
    let mut put =
        |address: usize, bytes: &[u8]| before[address..][..bytes.len()].copy_from_slice(bytes);
    put(
        addresses[addresses.len() - 1] as usize,
        &crate::artifact::bitstream::to_bytes(&image.to_words()),
    );
    for (number, (array, place)) in image.job.arrays.iter().zip(&image.layout.places).enumerate() {
        let start = (addresses[place.buffer] + place.start) as usize;
        let array_bytes = &after[start..][..array.elements() * place.element_bytes as usize];
        if ![Role::In, Role::Scratch].contains(&array.role) {
            contents[number] = array.element.words_in(array_bytes);
        }
        match array.role.is_input() {
            true => put(start, &array.element.to_memory(&contents[number])),
            false => put(start, array_bytes),
        }
    }
    match before.iter().zip(&after).position(|(before, after)| before != after) {
        Some(address) => Err(Error::failed(format!(
            "the job has changed the byte at {address:#x}, which is not its own"
        ))),
        None => Ok(()),
    }
}
