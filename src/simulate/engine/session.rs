//! A simulator that runs beside this program, and takes its steps from a pipe.
//!
//! The inputs of a pass can depend on the outputs of earlier passes, so its steps are sent only
//! after those have been answered. Simulated time stands still while the simulator waits.

use super::scratch::ScratchFolder;
use super::simulator::{Simulator, cannot_run, no_scratch_space};
use crate::artifact::bitstream::firmware::hex;
use crate::artifact::job::{Answer, Cost, Job, Pass, PassRunner};
use crate::base::error::{Error, Result};
use crate::hardware::rtl::TestbenchSteps;
use std::fs;
use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

const BITSTREAM_FILE: &str = "bitstream.hex";
const ERROR_FILE: &str = "errors.txt";

pub struct Session<'a> {
    simulator: &'a Simulator,
    time_limit: Option<u32>,
    folder: ScratchFolder,
    process: Child,
    /// The pipe to the simulator. Closing it ends the simulation.
    steps: Option<ChildStdin>,
    lines: Lines<BufReader<ChildStdout>>,
    /// The simulator's output lines that are not replies to a step.
    messages: String,
}

/// What the testbench answers to the steps of one pass.
#[derive(Default)]
struct Replies {
    /// The cycles of the pass's six phases: the time before it, loading the configuration,
    /// poisoning the output words, writing the inputs, running, and reading the outputs.
    laps: Vec<u64>,
    cycles: u64,
    /// The words that were read, with `None` for one that has undefined bits.
    words: Vec<Option<u32>>,
}

const LAPS: usize = 6;

impl<'a> Session<'a> {
    pub fn begin(simulator: &'a Simulator, time_limit: Option<u32>) -> Result<Self> {
        let folder = ScratchFolder::new().map_err(no_scratch_space)?;
        let errors = fs::File::create(folder.path().join(ERROR_FILE)).map_err(no_scratch_space)?;
        let mut command = simulator.command();
        command.arg("+pipe").current_dir(folder.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors);
        let mut process = command.spawn().map_err(|error| cannot_run(&command, &error))?;
        let (steps, printed) = (process.stdin.take(), process.stdout.take());
        let printed = printed.ok_or_else(|| Error::tool("the simulator has no output"))?;
        let lines = BufReader::new(printed).lines();
        Ok(Self { simulator, time_limit, folder, process, steps, lines, messages: String::new() })
    }

    /// Ends the simulation, and fails with the testbench's messages unless it has passed.
    /// `waveform` is set in both cases.
    pub fn end(mut self, waveform: &mut Vec<u8>) -> Result<()> {
        let verdict = self.verdict();
        *waveform = fs::read(self.folder.path().join("waveform.vcd")).unwrap_or_default();
        verdict
    }

    fn verdict(&mut self) -> Result<()> {
        self.steps = None;
        for line in self.lines.by_ref().map_while(Result::ok) {
            self.messages += &(line + "\n");
        }
        let status = self.process.wait().map_err(no_scratch_space)?;
        let stderr = fs::read(self.folder.path().join(ERROR_FILE)).unwrap_or_default();
        let stdout = self.messages.clone().into();
        self.simulator.judge(&std::process::Output { status, stdout, stderr })
    }

    /// Sends the steps of one pass and collects the replies. Returns `None` if the simulation ends
    /// before it has answered.
    fn exchange(&mut self, steps: &str) -> Option<Replies> {
        let (pipe, mut replies) = (self.steps.as_mut()?, Replies::default());
        std::thread::scope(|scope| {
            // Write from another thread: replies arrive before all steps are sent, and either pipe
            // could otherwise fill up and block both processes.
            scope.spawn(|| pipe.write_all(steps.as_bytes()));
            while replies.laps.len() < LAPS {
                let line = self.lines.next()?.ok()?;
                match line.split_once(": ") {
                    Some(("word", word)) => replies.words.push(u32::from_str_radix(word, 16).ok()),
                    Some(("lap", cycles)) => replies.laps.push(cycles.parse().unwrap_or(0)),
                    Some(("cycles", cycles)) => replies.cycles = cycles.parse().unwrap_or(0),
                    _ => self.messages += &(line + "\n"),
                }
            }
            Some(replies)
        })
    }
}

impl PassRunner for Session<'_> {
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        let (configuration, mut steps) = (&pass.configuration.settings, TestbenchSteps::default());
        steps.lap();
        if pass.loads_configuration {
            let path = self.folder.path().join(BITSTREAM_FILE);
            fs::write(path, hex(&pass.configuration.words)).map_err(no_scratch_space)?;
            steps.load_file(BITSTREAM_FILE);
        }
        steps.lap();
        steps.poison(pass, None);
        steps.lap();
        steps.fill(pass, inputs);
        steps.lap();
        steps.start(configuration.region.corner);
        steps.wait(
            configuration.region.corner,
            self.time_limit.unwrap_or(configuration.host.time_limit()),
        );
        steps.lap();
        pass.output_words()
            .for_each(|word| steps.read(job.architecture.bank_address(word.bank, word.address)));
        steps.lap();

        let Some(Replies { laps, cycles, words }) = self.exchange(steps.text()) else {
            self.verdict()?;
            return Err(Error::tool("the simulator's output is incomplete"));
        };
        let defined = |(place, word): (crate::artifact::config::WordTransfer, Option<u32>)| {
            let name = || job.arrays[place.array].element_name(place.element);
            word.ok_or_else(|| Error::failed(format!("{} has undefined bits", name())))
        };
        let outputs = pass.output_words().zip(words).map(defined).collect::<Result<_>>()?;
        let cost = Cost {
            passes: 1,
            cycles,
            configuration_cycles: laps[1],
            handshake_cycles: laps[4].saturating_sub(cycles),
            input_cycles: laps[3],
            output_cycles: laps[5],
            ..Cost::default()
        };
        Ok(Answer { outputs, cost })
    }
}
