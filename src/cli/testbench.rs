//! `tcpa-gen testbench`

use super::compile::{MapOptions, SizeOptions, Source, summary};
use super::files::Outputs;
use super::inputs::InputOptions;
use super::memory::MemoryOptions;
use super::report::{Report, ReportFile};
use super::results::ResultOptions;
use super::say;
use crate::artifact::job::Job;
use crate::base::error::Result;
use crate::data::Contents;
use crate::hardware::rtl::{self, TestbenchSteps};
use crate::instantiate::dma::CommandImage;
use crate::simulate::engine::OutputComparison;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct TestbenchArguments {
    /// A .c or .loop file
    #[arg(value_name = "LOOP")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    #[command(flatten)]
    inputs: InputOptions,
    // The outputs are those that the testbench expects.
    #[command(flatten)]
    results: ResultOptions,
    /// Make the testbench write a waveform to this file whenever it runs
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    #[command(flatten)]
    memory: MemoryOptions,
    #[command(flatten)]
    report: ReportFile,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl TestbenchArguments {
    pub fn run(mut self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file, &self.options.c)?, Report::new());
        source.as_program(&self.file)?;
        let given = self.inputs.read(&source, &mut self.sizes.parameters)?;
        self.check_outputs(&source)?;
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let (job, arrays) = (&compiled.job, compiled.job.declared_arrays());
        let [mut contents, expected] =
            given.for_job(job)?.evaluate(&source)?.into_before_and_after(arrays)?;
        let memory = self.memory.of(&job.architecture)?;
        self.memory.predict(job, &mut report)?;
        let steps = match job.architecture.memory {
            Some(_) => {
                let image = CommandImage::dense(job)?;
                let mut steps = TestbenchSteps::of_image(&image, memory, &contents);
                steps.compare_outputs(&image, &expected);
                steps
            }
            None => hosted_steps(job, &mut contents, &expected)?,
        };

        let mut outputs = Outputs::default();
        outputs.add_all(&self.output, rtl::simulator(&job.architecture)?);
        outputs.add_all(&self.output, steps.into_files());
        let waveform = self.vcd.as_ref().and_then(|path| std::path::absolute(path).ok());
        let waveform = waveform.unwrap_or_default().into_os_string().into_encoded_bytes();
        outputs.add(self.output.join("waveform.path"), waveform);
        self.results.add_to(&mut outputs, &source.as_declared(arrays), &expected)?;
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        say(summary(&compiled));
        say(format!("run it with: make -C {}", self.output.display()));
        Ok(())
    }

    /// Checks the outputs that are known before the loop is mapped.
    fn check_outputs(&self, source: &Source) -> Result<()> {
        let mut known = self.options.architecture.outputs([]);
        known
            .add_all(&self.output, rtl::BUILD_FILES.map(|(name, text)| (name.into(), text.into())));
        known.check(self.results.paths_for(source).iter().chain(self.report.path()))
    }
}

/// Each pass is checked against the model, and so the model's results against the reference.
fn hosted_steps(job: &Job, contents: &mut Contents, expected: &Contents) -> Result<TestbenchSteps> {
    let (steps, mut comparison) =
        (TestbenchSteps::of_job(job, contents, expected)?, OutputComparison::default());
    let arrays = job.declared_arrays().iter().enumerate();
    for (number, array) in arrays.filter(|(_, array)| array.role.is_output()) {
        comparison.add(array, &contents[number], &expected[number]);
    }
    comparison.verdict().map(|()| steps)
}
