//! `tcpa-gen run`

use super::compile::{MapOptions, SizeOptions, Source};
use super::inputs::InputOptions;
use super::report::{Report, ReportFile};
use super::say;
use crate::data::{Array, Contents, Direction, npy};
use crate::engine::{self, Job, Simulator, Tool};
use crate::error::{Error, Result, join};
use crate::lang::reference;
use std::path::PathBuf;

/// An output with more elements than this is not printed.
const PRINTED_ELEMENTS: usize = 64;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .loop, .tcs or .tcb file. Only a loop's results are compared with the reference
    #[arg(value_name = "LOOP|TCS|TCB")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// What to run it on
    #[arg(long, value_enum, default_value_t = Engine::Model)]
    on: Engine,
    #[command(flatten)]
    inputs: InputOptions,
    /// Write each output to DIR/NAME.npy
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// Give up after this many cycles [default: twice the predicted ones, plus 1000]
    #[arg(long, value_name = "CYCLES")]
    time_limit: Option<u32>,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Engine {
    /// The equations themselves, without any hardware
    Reference,
    /// The built-in cycle-accurate model
    Model,
    /// The Verilog, under Verilator
    Verilator,
    /// The Verilog, under Icarus Verilog
    Icarus,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file)?, Report::new());
        if self.on == Engine::Reference {
            let checked = source.as_loop(&self.file)?;
            let parameters = checked.signature.bind(&self.sizes.parameters)?;
            let arrays = checked.signature.arrays(&parameters)?;
            let results =
                reference::evaluate(checked, &parameters, &self.inputs.contents(&arrays)?)?;
            return self.deliver(&arrays, &results, &report);
        }
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let (words, configuration) = (&compiled.words, &compiled.configuration);
        let arrays = &configuration.host.arrays;
        let inputs = &self.inputs.contents(arrays)?;
        let expected = source.as_loop(&self.file).ok().map(|checked| {
            reference::evaluate(checked, &checked.signature.bind(&self.sizes.parameters)?, inputs)
        });
        let expected = expected.transpose()?;
        say(compiled.summary());

        let time_limit = self.time_limit.unwrap_or(configuration.host.time_limit());
        let job = Job { words, configuration, inputs, time_limit };
        let simulate = |tool| job.run_on(&Simulator::new(tool, &configuration.architecture)?);
        let (engine, outcome) = match self.on {
            Engine::Verilator => ("Verilator", simulate(Tool::Verilator)?),
            Engine::Icarus => ("Icarus", simulate(Tool::Icarus)?),
            Engine::Model | Engine::Reference => ("the model", job.run_on_model()?),
        };
        report.set("cycles", outcome.cycles);
        self.deliver(arrays, &outcome.contents, &report)?;
        let predicted = configuration.host.predicted_cycles;
        say(format!("{} cycles on {engine}, {predicted} predicted", outcome.cycles));
        let Some(expected) = expected else { return Ok(()) };
        let verdict = engine::compare(arrays, &outcome.contents, &expected);
        say(if verdict.is_ok() { "PASS: every output equals the reference" } else { "FAIL" });
        verdict
    }

    /// Writes the outputs and the report, and prints the outputs.
    fn deliver(&self, arrays: &[Array], results: &Contents, report: &Report) -> Result<()> {
        let results = || arrays.iter().zip(results).filter(|(a, _)| a.direction == Direction::Out);
        let sources = self.inputs.paths().chain([&*self.file]);
        let mut outputs = self.options.architecture.outputs(sources);
        if let Some(folder) = &self.out_dir {
            for (array, words) in results() {
                let bytes = npy::write(array, words).map_err(|error| {
                    Error::failed(format!("cannot encode {}: {error}", array.name))
                })?;
                outputs.add(folder.join(format!("{}.npy", array.name)), bytes);
            }
        }
        self.report.add_to(&mut outputs, report);
        outputs.write()?;
        for (array, words) in results() {
            let (name, shape) = (&array.name, join(&array.shape, " x "));
            say(match (words.len(), &self.out_dir) {
                (1..=PRINTED_ELEMENTS, _) => {
                    format!("{name} = {}", nested(array, &array.shape, words))
                }
                (_, Some(folder)) => format!("{name}: {shape} elements in {}", folder.display()),
                (_, None) => format!("{name}: {shape} elements; --out-dir writes them to a file"),
            });
        }
        Ok(())
    }
}

/// Such as `[[1, 2], [3, 4]]`. There is at least one word.
fn nested(array: &Array, shape: &[i64], words: &[u32]) -> String {
    let Some((&extent, inner)) = shape.split_first() else {
        return array.element.value(words[0]).to_string();
    };
    let parts = words.chunks(words.len() / extent as usize);
    format!("[{}]", join(parts.map(|part| nested(array, inner, part)), ", "))
}
