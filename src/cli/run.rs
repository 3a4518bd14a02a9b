//! `tcpa-gen run`

use super::compile::{MapOptions, SizeOptions, Source, summary};
use super::files::Outputs;
use super::inputs::InputOptions;
use super::memory::MemoryOptions;
use super::report::{Report, ReportFile};
use super::results::ResultOptions;
use super::{note, say};
use crate::artifact::job::{Cost, Job};
use crate::base::error::{Error, Result};
use crate::data::{Array, Contents};
use crate::simulate::engine::{self, Execution, OutputComparison, Simulator, Tool};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct RunArguments {
    /// A .c, .loop, .tcs, .tcb or .tca file. Only the first two's results are compared with the reference
    #[arg(value_name = "LOOP|TCS|TCB")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// What to run it on
    #[arg(long, value_enum, default_value_t = Engine::Model)]
    on: Engine,
    /// The board's serial port
    #[cfg(feature = "board")]
    #[arg(long, value_name = "DEVICE", required_if_eq("on", "board"))]
    port: Option<PathBuf>,
    /// The speed that the board was built for
    #[cfg(feature = "board")]
    #[arg(long, default_value_t = crate::hardware::board::protocol::DEFAULT_BAUD, requires = "port", value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
    #[command(flatten)]
    inputs: InputOptions,
    #[command(flatten)]
    results: ResultOptions,
    /// Write a waveform of every PE's registers, even if the run fails
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Compare the simulator with the model in every cycle and register
    #[arg(long)]
    lock_step: bool,
    /// Give up on a pass after this many cycles [default: twice the predicted ones, plus 1000]
    #[arg(long, value_name = "CYCLES")]
    time_limit: Option<u32>,
    #[command(flatten)]
    memory: MemoryOptions,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Engine {
    /// The equations or C statements themselves, without any hardware
    Reference,
    /// The built-in cycle-accurate model
    Model,
    /// The Verilog, under Verilator
    Verilator,
    /// The Verilog, under Icarus Verilog
    Icarus,
    /// An FPGA that holds a design from `tcpa-gen fpga`, through --port
    #[cfg(feature = "board")]
    Board,
}

impl RunArguments {
    pub fn run(mut self) -> Result<()> {
        if self.lock_step && self.tool().is_none() {
            let error = Error::bad_input("--lock-step needs a simulator");
            return Err(error.remedy("add --on verilator or --on icarus"));
        } else if self.vcd.is_some() && self.on == Engine::Reference {
            let error = Error::bad_input("the reference has no cycles, and so no waveform");
            return Err(error.remedy("leave out --vcd, or use --on model"));
        }
        #[cfg(feature = "board")]
        if (self.on == Engine::Board) != self.port.is_some() {
            return Err(Error::bad_input("--port is for a board").remedy("add --on board"));
        } else if self.vcd.is_some() && self.on == Engine::Board {
            let error = Error::bad_input("a board records no waveform");
            return Err(error.remedy("leave out --vcd, or use --on model"));
        }
        self.tool().map_or(Ok(()), Tool::check_version)?;
        let (source, mut report) = (Source::read(&self.file, &self.options.c)?, Report::new());
        let given = self.inputs.read(&source, &mut self.sizes.parameters)?;
        let mut outputs = self.options.architecture.outputs([]);
        let results = self.results.paths_for(&source);
        outputs.check(results.iter().chain(&self.vcd).chain(self.report.path()))?;
        if self.on == Engine::Reference {
            let program = source.as_program(&self.file)?;
            let parameters = program.signature.bind(&self.sizes.parameters)?;
            let arrays = program.signature.arrays(&parameters)?;
            let stimulus = given.stimulus(&arrays, &program.derived, parameters)?;
            source.tell_notes();
            let contents = stimulus.evaluate(&source)?.results;
            return self.deliver(outputs, &source.as_declared(&arrays), &contents, &report);
        }
        self.options.will_run = true;
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let (job, arrays) = (&compiled.job, compiled.job.declared_arrays());
        outputs.check(self.results.paths(arrays))?;
        #[cfg(feature = "board")]
        if self.on == Engine::Board {
            crate::hardware::board::check_architecture(&job.architecture)?;
        }
        self.memory.predict(job, &mut report)?;
        let stimulus = given.for_job(job)?;
        let (mut contents, expected) = if source.program().is_some() {
            let (inputs, outputs) = stimulus.evaluate(&source)?.into_inputs_and_outputs(arrays)?;
            (inputs, Some(outputs))
        } else {
            (stimulus.unjudged(), None)
        };
        say(summary(&compiled));

        let mut waveform = Vec::new();
        let cost = self.execute(job, &mut contents, &mut waveform);
        if let Some(path) = self.vcd.as_ref().filter(|_| !waveform.is_empty()) {
            outputs.add(path, waveform);
        }
        let cost = match cost {
            Ok(cost) => cost,
            // The waveform shows why the run has failed.
            Err(failure) => return outputs.write().and(Err(failure)),
        };
        report.run(&cost, &job.architecture);
        self.deliver(outputs, &source.as_declared(arrays), &contents, &report)?;
        self.say_cycles(&cost, &job.predicted);
        if let Some(limit) = compiled.figures.limit.as_ref().filter(|limit| limit.cycles > 0) {
            say(limit.share_of(cost.total_cycles()));
            if limit.cycles < cost.total_cycles().div_ceil(4) && !self.sizes.explain {
                // A note that cannot be worked out must not fail the run.
                if let Ok(cause) = compiled.gap().map(|gap| gap.greatest_cause()) {
                    note(format!(
                        "under a quarter of the limit, mostly through {cause}; --explain says more"
                    ));
                }
            }
        }
        let Some(expected) = expected else {
            let file = self.file.display();
            note(format!("{file} holds no equations, so the outputs were compared with nothing"));
            return Ok(());
        };
        let mut comparison = OutputComparison::default();
        expected
            .take_each(|array, right| comparison.add(&arrays[array], &contents[array], &right))?;
        let verdict = comparison.verdict();
        say(if verdict.is_ok() { "PASS: every output equals the reference" } else { "FAIL" });
        verdict
    }

    fn say_cycles(&self, cost: &Cost, predicted: &Cost) {
        let engine = match self.tool() {
            Some(tool) => tool.to_string(),
            None if self.on == Engine::Model => "the model".into(),
            None => "the board".into(),
        };
        let predicted = match predicted.cycles {
            0 => String::new(),
            cycles => format!(", {cycles} predicted"),
        };
        let passes = match cost.passes {
            1 => "1 pass".into(),
            passes => format!("{passes} passes"),
        };
        say(format!("{} cycles on {engine}{predicted}", cost.cycles));
        say(format!(
            "{} cycles in all, with the configuration and data of {passes}",
            cost.total_cycles()
        ));
    }

    fn tool(&self) -> Option<Tool> {
        match self.on {
            Engine::Verilator => Some(Tool::Verilator),
            Engine::Icarus => Some(Tool::Icarus),
            _ => None,
        }
    }

    fn execute(&self, job: &Job, contents: &mut Contents, waveform: &mut Vec<u8>) -> Result<Cost> {
        let (architecture, time_limit) = (&job.architecture, self.time_limit);
        #[cfg(feature = "board")]
        if let Some(port) = &self.port {
            let link = engine::SerialLink::open(port, self.baud)?;
            link.advice.iter().for_each(note);
            let mut board = engine::BoardRunner::new(link, architecture, time_limit)?;
            let cost = job.carry_out(contents, &mut board)?;
            if let repeats @ 1.. = board.link.repeats {
                note(format!("the line is bad or slow: {repeats} requests were repeated"));
            }
            return Ok(cost);
        }
        let memory = self.memory.of(architecture)?;
        let inputs = self.lock_step.then(|| contents.clone());
        let (execution, traces) =
            (Execution { job, contents, time_limit, memory }, self.vcd.is_some() || self.lock_step);
        let simulator = match self.tool() {
            None if traces => return execution.trace_on_model(waveform),
            None => return execution.run_on_model(),
            Some(tool) if traces => Simulator::tracing(tool, architecture)?,
            Some(tool) => Simulator::new(tool, architecture)?,
        };
        let cost = execution.run_on(&simulator, waveform);
        if let Some(mut inputs) = inputs.filter(|_| !waveform.is_empty()) {
            Execution { job, contents: &mut inputs, time_limit, memory }
                .lock_step(&waveform[..])?;
            say("the Verilog and the model agree in every cycle and register");
        }
        cost
    }

    /// Writes the outputs and the report, and prints the outputs.
    fn deliver(
        &self,
        mut outputs: Outputs,
        arrays: &[Array],
        results: &Contents,
        report: &Report,
    ) -> Result<()> {
        self.results.add_to(&mut outputs, arrays, results)?;
        self.report.add_to(&mut outputs, report);
        outputs.write()?;
        self.results.print(arrays, results);
        Ok(())
    }
}
