//! The C front end: a `.c` file in, a `.loop` program out. docs/c.md says what it takes.
//!
//! ```text
//! read --> tree --extract--> model --nests--> print --> .loop text --> lang::Program
//!            \--> interpret
//! ```
//!
//! The text goes through the same checks as one that a person has written. [`interpret`] runs the
//! C statements themselves, and is what `run` compares with.

mod lexer;

mod places;

mod tree;

pub mod compiler;

mod data_model;

mod read;

mod interpret;

mod model;

mod extract;

mod nests;

mod print;

mod interface;

#[cfg(test)]
mod tests;

pub use interface::{Argument, CallersArray, DEFINE_TEXT, Interface, MacroCheck, Piece, Size};
pub use lexer::lexemes;

use crate::base::effort;
use crate::base::error::{Error, ErrorKind, Result, Text};
use crate::data::Contents;
use crate::front::lang::{self, Program};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub const MAX_FILE_BYTES: usize = 4 << 20;
/// The limit on effort for each stage, such as extracting the statements or arranging them in
/// nests.
const MAX_EFFORT: u64 = 15 * effort::SECOND;
/// Each stage recurses once per level of the source, within its limit on nesting.
const STACK_BYTES: usize = 256 << 20;

/// How a C file is read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The kernel. Without a name it is the function with `#pragma scop`, or the only one with a loop.
    pub function: Option<String>,
    /// Folders with headers, as for `-I`.
    pub includes: Vec<PathBuf>,
    /// Macros as `NAME` or `NAME=VALUE`, as for `-D`.
    pub definitions: Vec<String>,
    /// Whether `double` is taken for `float`, as with `--double-as-float`.
    pub takes_double_as_float: bool,
}

impl Options {
    /// The `-I` and `-D` flags to pass to the C compiler.
    fn flags(&self) -> Vec<OsString> {
        let includes = self.includes.iter().flat_map(|folder| ["-I".into(), folder.into()]);
        includes.chain(self.definitions.iter().map(|text| format!("-D{text}").into())).collect()
    }
}

/// A C function, and the program that does the same.
#[derive(Clone)]
pub struct Kernel {
    analysis: Arc<Analysis>,
    pub program: Program,
    /// What the user should know about the results, and about the speed.
    pub notes: Vec<String>,
}

/// What is known of the C function before its statements are arranged in nests.
struct Analysis {
    unit: tree::TranslationUnit,
    model: model::AffineModel,
    source_info: extract::SourceInfo,
}

fn with_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread =
            thread.map_err(|error| Error::tool(format!("cannot start a thread: {error}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Runs a stage within the limit on effort. If the stage exceeds a limit and its error has no place
/// in the source, the error is reported at the kernel function.
fn stage<T>(unit: &tree::TranslationUnit, work: impl FnOnce() -> Result<T>) -> Result<T> {
    effort::limited(MAX_EFFORT, work).map_err(|error| match (error.place(), error.kind()) {
        (None, ErrorKind::DoesNotFit) => {
            let kernel = &unit.functions[unit.kernel];
            let message =
                format!("`{}` is too large or too complex to analyse exactly", kernel.name);
            unit.places.error(
                kernel.place,
                message,
                "split it into several kernels, or use fewer conditions",
            )
        }
        _ => error,
    })
}

impl Kernel {
    /// `source` is the text of the file at `path`.
    pub fn read(path: &Path, source: &Arc<Text>, options: &Options) -> Result<Self> {
        if source.contents.len() > MAX_FILE_BYTES {
            let message = format!("{} is larger than {} MiB", source.name, MAX_FILE_BYTES >> 20);
            return Err(Error::bad_input(message).remedy("put the kernel in a file of its own"));
        }
        with_deep_stack(|| {
            let (unit, notes) = read::read(path, source, options)?;
            let (model, mut source_info) = stage(&unit, || extract::extract(&unit))?;
            source_info.notes.splice(0..0, notes);
            Self::arranged(Analysis { unit, model, source_info }.into())
        })
    }

    fn arranged(analysis: Arc<Analysis>) -> Result<Self> {
        let Analysis { unit, model, source_info } = &*analysis;
        let (mut model, kernel) = (model.clone(), &unit.functions[unit.kernel]);
        let (parts, notes) = stage(unit, || nests::arrange(&mut model, &unit.places))?;
        if parts.iter().all(|part| part.equations().is_empty()) {
            let remedy = "write the results to an array that is an argument, or return one";
            return Err(unit.places.error(
                kernel.place,
                format!("`{}` has no result", kernel.name),
                remedy,
            ));
        }
        let text = stage(unit, || print::print(&model, &parts, &unit.places, kernel.place))?;
        let program = lang::check_generated_program(&text)?;
        let notes = [source_info.notes.clone(), notes].concat();
        Ok(Self { analysis, program, notes })
    }

    /// Whether the C source accesses this array with a single index. The program may have several
    /// indices for it, after delinearization.
    pub fn is_vector(&self, name: &str) -> bool {
        let Analysis { unit, source_info, .. } = &*self.analysis;
        let mut pairs = self.program.signature.arrays.iter().zip(&source_info.given);
        pairs.any(|(array, variable)| {
            array.name == name && variable.is_some_and(|id| unit.variables[id].kind.rank() == 1)
        })
    }

    /// The user's file, and then the program.
    pub fn listing(&self) -> String {
        let source = &self.analysis.unit.places.file(0).contents;
        format!("{source}\n// The same in the loop language:\n\n{}", self.program.text.contents)
    }

    /// [`Self::interpret_watching`] with nothing to watch.
    #[cfg(test)]
    pub fn interpret(&self, parameters: &[i64], contents: &mut Contents) -> Result<()> {
        self.interpret_watching(parameters, contents, &[]).map(drop)
    }

    /// Runs the C statements on `contents`, which holds the inputs of the program's arrays. Returns
    /// the conditions that depend on an array marked in `is_random` and were always true or always
    /// false.
    pub fn interpret_watching(
        &self,
        parameters: &[i64],
        contents: &mut Contents,
        is_random: &[bool],
    ) -> Result<Vec<lang::conditions::OneWayCondition>> {
        let Analysis { unit, source_info, .. } = &*self.analysis;
        let arrays = self.program.signature.arrays(parameters)?;
        let call = interpret::Call {
            parameters: source_info
                .parameters
                .iter()
                .copied()
                .zip(parameters.iter().copied())
                .collect(),
            variables: &source_info.given,
            arrays: &arrays,
            is_random,
            host_calls: &source_info.host_calls,
        };
        with_deep_stack(|| interpret::interpret(unit, call, contents))
    }

    /// The source and every header that the preprocessor has read for it.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.analysis.unit.places.files.iter().map(|file| Path::new(&file.name))
    }
}
