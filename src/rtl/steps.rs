//! The files that tell the testbench what to do; `tcpa_tb.v` lists the commands.

use super::File;
use crate::bitstream::firmware::hex;
use crate::config::{ConcreteConfiguration, Transfer};
use crate::data::Contents;
use crate::error::Result;

#[derive(Default)]
pub struct Steps {
    commands: Vec<String>,
    bitstreams: Vec<File>,
    expected: Vec<u32>,
    has_laps: bool,
}

impl Steps {
    /// One whole run. `outputs` are the configuration's, and are checked against `expected`, or else read.
    /// Then its laps are the reset, the load, the poison, the inputs, the loop and the outputs.
    pub fn run(
        words: &[u32],
        configuration: &ConcreteConfiguration,
        inputs: &Contents,
        outputs: &[Transfer],
        expected: Option<&Contents>,
        time_limit: u32,
    ) -> Result<Self> {
        let mut steps = Self { has_laps: expected.is_none(), ..Self::default() };
        steps.lap();
        steps.load(words);
        steps.lap();
        steps.fill(configuration, inputs, outputs, expected)?;
        steps.lap();
        steps.start(configuration.region.corner);
        steps.wait(configuration.region.corner, time_limit);
        steps.lap();
        steps.collect(configuration, outputs, expected);
        steps.lap();
        Ok(steps)
    }

    fn lap(&mut self) {
        self.commands.extend(self.has_laps.then(|| "lap".into()));
    }

    pub fn load(&mut self, words: &[u32]) {
        let name = match self.bitstreams.len() {
            0 => "bitstream.hex".into(),
            number => format!("bitstream{number}.hex"),
        };
        self.commands.push(format!("load {name}"));
        self.bitstreams.push((name, hex(words)));
    }

    pub fn write(&mut self, address: u32, word: u32) {
        self.commands.push(format!("write {address:x} {word:08x}"));
    }

    /// Its result is 0 if the array accepts the word, and 1 if not.
    #[cfg(test)]
    pub fn try_write(&mut self, address: u32, word: u32) {
        self.commands.push(format!("try {address:x} {word:08x}"));
    }

    pub fn read(&mut self, address: u32) {
        self.commands.push(format!("read {address:x}"));
    }

    /// Writes the inputs, and something wrong wherever an output belongs.
    pub fn fill(
        &mut self,
        configuration: &ConcreteConfiguration,
        inputs: &Contents,
        outputs: &[Transfer],
        expected: Option<&Contents>,
    ) -> Result<()> {
        let writes = configuration.bus_writes(inputs, outputs, expected)?;
        let (poison, given) = writes.split_at(outputs.len());
        poison.iter().for_each(|&(address, word)| self.write(address, word));
        self.lap();
        given.iter().for_each(|&(address, word)| self.write(address, word));
        Ok(())
    }

    pub fn start(&mut self, corner: u32) {
        self.commands.push(format!("start {corner}"));
    }

    pub fn wait(&mut self, corner: u32, time_limit: u32) {
        self.commands.push(format!("wait {corner} {time_limit:x}"));
    }

    /// Checks every output word against `expected`, or else reads it.
    pub fn collect(
        &mut self,
        configuration: &ConcreteConfiguration,
        outputs: &[Transfer],
        expected: Option<&Contents>,
    ) {
        for &Transfer { array, element, bank, address } in outputs {
            let address = configuration.architecture.bank_address(bank, address);
            let Some(expected) = expected else {
                self.read(address);
                continue;
            };
            self.expected.push(expected[array][element]);
            let array = &configuration.host.arrays[array];
            let name = array.element_name(element);
            self.commands.push(format!("check {address:x} {} {name}", array.element));
        }
    }

    pub fn into_files(mut self) -> Vec<File> {
        self.bitstreams.push(("steps.txt".into(), self.commands.join("\n") + "\n"));
        self.bitstreams.push(("expected.hex".into(), hex(&self.expected)));
        self.bitstreams
    }
}
