//! `tcpa-gen bitstream`

use super::compile::{MapOptions, SizeOptions, Source, summary};
use super::image::{self, StrideOptions};
use super::report::{Report, ReportFile};
use super::{note, say};
use crate::artifact::bitstream::firmware::{self, Header, PortImage};
use crate::artifact::bitstream::to_bytes;
use crate::base::error::{Error, Result};
use crate::data::is_name;
use crate::flow::Compiled;
use crate::instantiate::plan::Cutting;
use crate::runtime::Image;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct BitstreamArguments {
    /// A .c, .loop or .tcs file; or a .tcb or .tca file, to convert it or move it to another corner
    #[arg(value_name = "LOOP|TCS")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// How to write it [default: c for FILE.h, hex for FILE.hex, else tcb]
    #[arg(long, value_enum)]
    format: Option<OutputFormat>,
    /// What the names in a C header begin with [default: the loop's name, then the file's]
    #[arg(long, value_parser = identifier)]
    name: Option<String>,
    #[command(flatten)]
    strides: StrideOptions,
    /// The bitstream to write
    #[arg(short, long, value_name = "FILE.tcb")]
    output: PathBuf,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum OutputFormat {
    /// Binary, for tcpa-gen and the library; one pass is also for the loader
    Tcb,
    /// One word per line, for $readmemh
    Hex,
    /// A C header with the words, the image for a memory port, and for one pass the data placement
    C,
    /// Binary, for the memory port to read from memory
    Image,
}

impl OutputFormat {
    fn of(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("h" | "hh" | "hpp") => Self::C,
            Some("hex") => Self::Hex,
            _ => Self::Tcb,
        }
    }
}

fn identifier(text: &str) -> Result<String, &'static str> {
    let is_valid = is_name(text) && !text.starts_with(|c: char| c.is_ascii_digit());
    is_valid.then(|| text.into()).ok_or("write a letter, then letters, digits or `_`")
}

fn header<'a>(Compiled { job, words, .. }: &'a Compiled, image: Option<&'a Image>) -> Header<'a> {
    Header {
        loop_name: &job.name,
        parameters: &job.parameters,
        arrays: job.declared_arrays(),
        architecture_id: job.architecture.id(),
        region: job.region(),
        passes: job.predicted.passes,
        cycles: job.predicted.cycles,
        total_cycles: image.map_or(job.predicted.total_cycles(), Image::total_cycles),
        words,
        one_pass: job.as_bitstream().map(|whole| &whole.settings),
        image: image.map(|image| PortImage { words: image.words(), buffers: image.buffers() }),
    }
}

impl BitstreamArguments {
    pub fn run(mut self) -> Result<()> {
        let format = self.format.unwrap_or(OutputFormat::of(&self.output));
        if self.name.is_some() && format != OutputFormat::C {
            let error = Error::bad_input("--name is for a C header");
            return Err(error.remedy("leave it out, or add --format c"));
        }
        if self.strides.are_given() && ![OutputFormat::C, OutputFormat::Image].contains(&format) {
            let error = Error::bad_input("--stride is for the memory port's image");
            return Err(error.remedy("leave it out, or add --format image or --format c"));
        }
        if [OutputFormat::C, OutputFormat::Hex].contains(&format) {
            self.options.cutting = Cutting::IfNeeded;
        }
        let (source, mut report) = (Source::read(&self.file, &self.options.c)?, Report::new());
        let mut outputs = self.options.architecture.outputs([]);
        outputs.check([&self.output].into_iter().chain(self.report.path()))?;
        let compiled = self.options.compile(&self.file, &source, &self.sizes, &mut report)?;
        let (job, mut image) = (&compiled.job, None);
        let bytes = match format {
            OutputFormat::Tcb => to_bytes(&compiled.words),
            OutputFormat::Hex => firmware::hex(&compiled.words).into(),
            OutputFormat::Image => to_bytes(image.insert(self.strides.image(job)?).words()),
            OutputFormat::C => {
                if job.architecture.memory.is_some() || self.strides.are_given() {
                    image = Some(self.strides.image(job)?);
                }
                let stem = self.output.file_stem().unwrap_or_default().as_encoded_bytes();
                let by_file = firmware::name_in_file(&job.name, stem);
                let name = self.name.as_ref().unwrap_or(&by_file);
                header(&compiled, image.as_ref()).to_text(name)?.into()
            }
        };
        outputs.add(&self.output, bytes);
        image.iter().for_each(|image| report.image(image, &job.arrays));
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        say(summary(&compiled));
        image.iter().for_each(|image| say(image::summary(image, &job.arrays)));
        for derived in job.derived.iter().filter(|_| format != OutputFormat::Tcb) {
            let parameters: Vec<_> = job.parameters.iter().map(|parameter| &parameter.0).collect();
            let formula = derived.display(&|array| job.arrays[array].name.clone(), &parameters);
            note(format!(
                "the host must set the input {} to {formula}",
                job.arrays[derived.array].name
            ));
        }
        let file = self.output.display();
        match format {
            OutputFormat::C if image.is_none() && header(&compiled, None).tabulated().is_none() => {
                note(format!(
                    "{file} holds a job and no address tables: run it with the library's \
                 tcpa_gen_job_from_bytes"
                ))
            }
            OutputFormat::Hex if job.as_bitstream().is_none() => note(format!(
                "{file} holds a job, which the loader does not take: its words are for the \
                 library's tcpa_gen_job_from_bytes. `tcpa-gen testbench` simulates a job"
            )),
            _ => {}
        }
        Ok(())
    }
}
