//! The files that tell the testbench what to do; `tcpa_tb.v` lists the commands.

use super::File;
use crate::artifact::bitstream::firmware::hex;
use crate::artifact::job::{Answer, Job, Pass, PassRunner};
use crate::base::error::Result;
use crate::data::Contents;
use crate::simulate::model::{Bits, Model};
use std::collections::BTreeMap;
use std::fmt::Write;

#[derive(Default)]
pub struct TestbenchSteps {
    text: String,
    /// Each bitstream's file, by its words.
    bitstreams: BTreeMap<Vec<u32>, String>,
    pub(super) expected: Vec<u32>,
    pub(super) inputs: Vec<File>,
}

/// Takes the place of the array, and notes what is asked of it.
struct StepRecorder<'a> {
    steps: TestbenchSteps,
    answers: ExpectedResults<'a>,
}

enum ExpectedResults<'a> {
    /// The results of the whole job.
    Known(&'a Contents),
    Modelled(Model<'a, Bits>),
}

impl TestbenchSteps {
    /// The steps that run a whole job on `contents`. Afterwards `contents` holds the results that
    /// the testbench expects.
    ///
    /// A job of one pass is checked against `expected`. In a longer job, each pass gets the inputs
    /// that it gets on the model, and is checked against the model's outputs. The caller must then
    /// compare `contents` with `expected` itself.
    pub fn of_job(job: &Job, contents: &mut Contents, expected: &Contents) -> Result<Self> {
        let bits = &mut Bits;
        let answers = match job.as_bitstream() {
            Some(_) => ExpectedResults::Known(expected),
            None => ExpectedResults::Modelled(Model::new(bits, None)),
        };
        let mut recorder = StepRecorder { steps: Self::default(), answers };
        job.carry_out(contents, &mut recorder)?;
        Ok(recorder.steps)
    }

    pub(super) fn add(&mut self, command: std::fmt::Arguments) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{command}");
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn lap(&mut self) {
        self.add(format_args!("lap"));
    }

    pub fn load_file(&mut self, name: &str) {
        self.add(format_args!("load {name}"));
    }

    pub fn load(&mut self, words: &[u32]) {
        let name = self.file_of(words);
        self.load_file(&name);
    }

    /// Adds a file for a bitstream or an image, unless it has one, and returns its name.
    pub(super) fn file_of(&mut self, words: &[u32]) -> String {
        let new_name = match self.bitstreams.len() {
            0 => "bitstream.hex".into(),
            number => format!("bitstream{number}.hex"),
        };
        self.bitstreams.entry(words.into()).or_insert(new_name).clone()
    }

    pub fn write(&mut self, address: u32, word: u32) {
        self.add(format_args!("write {address:x} {word:08x}"));
    }

    /// Its result is 0 if the array accepts the word, and 1 if not.
    #[cfg(test)]
    pub fn try_write(&mut self, address: u32, word: u32) {
        self.add(format_args!("try {address:x} {word:08x}"));
    }

    pub fn read(&mut self, address: u32) {
        self.add(format_args!("read {address:x}"));
    }

    /// Writes something wrong wherever an output belongs, so that one which is never written shows.
    pub fn poison(&mut self, pass: &Pass, right: Option<&[u32]>) {
        let architecture = &pass.configuration.settings.architecture;
        for (number, place) in pass.output_words().enumerate() {
            let wrong = right.map_or(Bits::UNDEFINED, |right| !right[number]);
            self.write(architecture.bank_address(place.bank, place.address), wrong);
        }
    }

    pub fn fill(&mut self, pass: &Pass, inputs: &[u32]) {
        let architecture = &pass.configuration.settings.architecture;
        for (place, &word) in pass.writes.iter().flat_map(|run| run.words()).zip(inputs) {
            self.write(architecture.bank_address(place.bank, place.address), word);
        }
    }

    pub fn start(&mut self, corner: u32) {
        self.add(format_args!("start {corner}"));
    }

    pub fn wait(&mut self, corner: u32, time_limit: u32) {
        self.add(format_args!("wait {corner} {time_limit:x}"));
    }

    /// Checks that a pass has given the `right` words, in the order of their arrays and elements.
    pub fn check(&mut self, job: &Job, pass: &Pass, right: &[u32]) {
        let mut words: Vec<_> = pass.output_words().zip(right).collect();
        words.sort_unstable();
        for (place, &word) in words {
            let (array, address) = (
                &job.arrays[place.array],
                job.architecture.bank_address(place.bank, place.address),
            );
            self.expected.push(array.element.stored(word));
            let name = array.element_name(place.element);
            self.add(format_args!("check {address:x} {} {name}", array.element));
        }
    }

    pub fn into_files(self) -> Vec<File> {
        let bitstreams = self.bitstreams.into_iter().map(|(words, name)| (name, hex(&words)));
        let others =
            [("steps.txt".into(), self.text), ("expected.hex".into(), hex(&self.expected))];
        bitstreams.chain(self.inputs).chain(others).collect()
    }
}

impl PassRunner for StepRecorder<'_> {
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        let (settings, steps) = (&pass.configuration.settings, &mut self.steps);
        let answer = match &mut self.answers {
            ExpectedResults::Modelled(model) => model.run(job, pass, inputs)?,
            ExpectedResults::Known(all) => Answer {
                outputs: pass.output_words().map(|place| all[place.array][place.element]).collect(),
                cost: job.predicted,
            },
        };
        if pass.loads_configuration {
            steps.load(&pass.configuration.words);
        }
        steps.poison(pass, Some(&answer.outputs));
        steps.fill(pass, inputs);
        steps.start(settings.region.corner);
        steps.wait(settings.region.corner, settings.host.time_limit());
        steps.check(job, pass, &answer.outputs);
        Ok(answer)
    }
}
