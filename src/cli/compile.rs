//! The options that say how a file is compiled, and what is said about the result.

use super::architecture::ArchitectureOption;
use super::files;
use super::report::Report;
use super::{note, say, warn};
use crate::arch::Architecture;
use crate::artifact::config::CORNERS;
use crate::artifact::job;
use crate::base::error::{Error, Result, Text, join};
use crate::data::Array;
use crate::flow::{Compiled, Driver};
use crate::front::c;
use crate::front::lang::Program;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use clap::builder::PossibleValuesParser;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use crate::flow::Source;

#[derive(clap::Args)]
pub struct COptions {
    /// The C function to compile [default: the one with `#pragma scop`, or the only one with a loop]
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// A folder with C headers
    #[arg(short = 'I', value_name = "DIR")]
    includes: Vec<PathBuf>,
    /// A macro for the C preprocessor
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = definition)]
    definitions: Vec<String>,
    /// Take C's `double` for `float`
    #[arg(long)]
    double_as_float: bool,
}

impl COptions {
    pub fn for_reader(&self) -> c::Options {
        c::Options {
            function: self.function.clone(),
            includes: self.includes.clone(),
            definitions: self.definitions.clone(),
            takes_double_as_float: self.double_as_float,
        }
    }
}

fn definition(text: &str) -> Result<String, &'static str> {
    let is_named = text.starts_with(|c: char| c.is_alphabetic() || c == '_');
    is_named.then(|| text.into()).ok_or("write a macro's name, and perhaps a value, as in N=16")
}

#[derive(clap::Args)]
pub struct MapOptions {
    #[command(flatten)]
    pub c: COptions,
    #[command(flatten)]
    pub architecture: ArchitectureOption,
    /// The iterators to tile: `i,j` for rows and columns, `j` for one row
    #[arg(long, value_name = "ITERS", value_delimiter = ',')]
    tile: Option<Vec<String>>,
    #[arg(skip)]
    pub cutting: Cutting,
    /// Whether the job is about to be run.
    #[arg(skip)]
    pub will_run: bool,
}

#[derive(clap::Args)]
pub struct SizeOptions {
    /// The most PEs that the loop may use [default: the whole array]
    #[arg(long, value_name = "RxC", value_parser = region)]
    pes: Option<[u32; 2]>,
    /// The corner of the array, and so the controller, that the region is at [default: nw]
    #[arg(long, value_parser = PossibleValuesParser::new(CORNERS))]
    corner: Option<String>,
    /// A parameter's value
    #[arg(short = 'p', long = "parameter", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parameter)]
    pub parameters: Vec<(String, i64)>,
    /// List the choices that were tried, and say where the cycles above the limit go
    #[arg(long)]
    pub explain: bool,
}

pub fn region(text: &str) -> Result<[u32; 2], &'static str> {
    let sides = text.split_once(['x', 'X', '×']);
    let sides = sides.and_then(|(rows, columns)| Some([rows.parse().ok()?, columns.parse().ok()?]));
    sides.ok_or("write rows and columns as in 2x4")
}

pub fn parameter(text: &str) -> Result<(String, i64), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write a name and a value as in N=16")?;
    let value = value.trim().parse().map_err(|_| "the value must be 1 to 2147483647")?;
    Ok((name.trim().into(), value))
}

impl Source {
    /// Reads a file at any stage. No output may then replace it or the headers that it includes.
    pub fn read(path: &Path, options: &COptions) -> Result<Self> {
        let bytes = files::read(path, files::MAX_BYTES)?;
        let source = Self::of_file(path, bytes, &options.for_reader())?;
        if let Self::C(kernel) = &source {
            kernel.files().for_each(files::protect);
        }
        Ok(source)
    }

    pub fn as_program(&self, path: &Path) -> Result<&Program> {
        self.program().ok_or_else(|| {
            Error::bad_input(format!("{} holds no equations", path.display()))
                .remedy("give the .c or .loop file that it was made from")
        })
    }

    /// In C, an integer argument that reaches no bound or index is an input. One may give it with
    /// `-p` all the same, and it is taken out of `parameters` here.
    pub fn take_scalars(&self, parameters: &mut Vec<(String, i64)>) -> Vec<(String, i64)> {
        let Self::C(kernel) = self else { return Vec::new() };
        let scalars = || {
            kernel
                .program
                .signature
                .arrays
                .iter()
                .filter(|array| array.role.is_input() && array.extents.is_empty())
        };
        parameters
            .extract_if(.., |(name, _)| scalars().any(|scalar| scalar.name == *name))
            .collect()
    }

    /// The arrays in the shapes that the user has declared.
    pub fn as_declared(&self, arrays: &[Array]) -> Vec<Array> {
        let declared = |array: &Array| match self {
            Self::C(kernel) if kernel.is_vector(&array.name) => {
                Array { shape: vec![array.elements() as i64], ..array.clone() }
            }
            _ => array.clone(),
        };
        arrays.iter().map(declared).collect()
    }

    /// Says what has been taken for what in a C function, and what makes it slow.
    pub fn tell_notes(&self) {
        if let Self::C(kernel) = self {
            kernel.notes.iter().for_each(note);
        }
    }
}

/// An unfinished text can be assembled and drawn. Only running it gives wrong results.
pub fn warn_if_cut_off(text: &Arc<Text>, compiled: &Compiled) {
    if let Err(error) = job::text::check_complete(text, &compiled.job) {
        warn(error);
    }
}

/// Such as `gemm(N=4, M=4, K=4) on 2x2 PEs of default: II 1, ...`.
pub fn summary(Compiled { job, words, .. }: &Compiled) -> String {
    let values = job.parameters.iter().map(|(name, value)| format!("{name}={value}"));
    let mut figures = Vec::new();
    if job.as_bitstream().is_none() {
        figures.push(format!(
            "passes {}, pass classes {}",
            job.predicted.passes,
            job.classes.len()
        ));
    }
    let longest = job.longest_configuration().map(|settings| &settings.host);
    if let Some(host) = longest.filter(|host| host.initiation_interval > 0) {
        figures.push(format!(
            "II {}, tiles {}",
            host.initiation_interval,
            join(&host.tile_sizes, "x")
        ));
        figures.push(format!("processor classes {}", host.processor_classes));
    }
    figures.push(format!("bitstream {} bytes", 4 * words.len()));
    let (pes, architecture) = (join(job.region().size, "x"), &job.architecture.name);
    format!(
        "{}({}) on {pes} PEs of {architecture}: {}",
        job.name,
        join(values, ", "),
        join(figures, ", ")
    )
}

impl MapOptions {
    /// The driver for a `.c` or `.loop` file.
    pub fn driver(&self, path: &Path) -> Result<Driver> {
        Ok(self.driver_on(Some(self.architecture.or_default()?), path))
    }

    fn driver_on(&self, architecture: Option<Architecture>, path: &Path) -> Driver {
        let (name, tile) = (path.display().to_string(), self.tile.clone());
        Driver { name, architecture, tile, cutting: self.cutting, ..Driver::default() }
    }

    pub fn compile(
        &self,
        path: &Path,
        source: &Source,
        SizeOptions { pes, corner, parameters, explain }: &SizeOptions,
        report: &mut Report,
    ) -> Result<Compiled> {
        let corner = (0..).zip(CORNERS).find(|&(_, name)| Some(name) == corner.as_deref());
        let mut parameters = parameters.clone();
        for (name, _) in source.take_scalars(&mut parameters) {
            note(format!(
                "{name} is in no bound or index, so it is an input, and -p {name} has no effect here"
            ));
        }
        let sizes = Sizes { parameters, pes: *pes, corner: corner.map(|numbered| numbered.0) };
        let driver = self.driver_on(self.architecture.for_source(source, path)?, path);
        let compiled = Driver { sizes, ..driver }.compile(source)?;
        match source {
            Source::Assembly(text) if self.will_run => {
                job::text::check_complete(text, &compiled.job)?
            }
            Source::Assembly(text) => warn_if_cut_off(text, &compiled),
            _ => source.tell_notes(),
        }
        compiled.figures.notes.iter().for_each(note);
        if !compiled.notes.is_empty() {
            let (size, working) = (compiled.job.region().size, compiled.job.working_pes());
            let allowed = pes.unwrap_or(compiled.job.architecture.size());
            let [used, allowed] = match working == size[0] * size[1] {
                true => [size, allowed].map(|sides| join(sides, "x")),
                false => [working, allowed[0] * allowed[1]].map(|count| count.to_string()),
            };
            note(format!("using {used} of {allowed} PEs: {}", compiled.notes.join("; ")));
        }
        if *explain {
            compiled.decisions.iter().flat_map(|decisions| decisions.lines()).for_each(say);
            compiled.gap()?.lines().into_iter().for_each(say);
        }
        report.compiled(&compiled)?;
        Ok(compiled)
    }
}
