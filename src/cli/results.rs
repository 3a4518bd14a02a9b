//! A loop's outputs, as files and on the terminal.

use super::compile::Source;
use super::files::Outputs;
use super::say;
use crate::base::error::{Result, join};
use crate::data::{Array, Contents, npy, table};
use std::path::PathBuf;

/// An output with more elements than this is not printed.
const PRINTED_ELEMENTS: usize = 64;

#[derive(clap::Args)]
pub struct ResultOptions {
    /// Write each output to DIR/NAME.npy
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// The outputs' file format, and so their extension
    #[arg(long, value_enum, default_value_t = ResultFormat::Npy, requires = "out_dir")]
    out_format: ResultFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ResultFormat {
    Npy,
    Csv,
}

fn outputs_of<'a>(
    arrays: &'a [Array],
    all: &'a Contents,
) -> impl Iterator<Item = (&'a Array, &'a Vec<u32>)> {
    arrays.iter().zip(all).filter(|(array, _)| array.role.is_output())
}

impl ResultOptions {
    fn path_of(&self, array: &str) -> Option<PathBuf> {
        let extension = match self.out_format {
            ResultFormat::Npy => "npy",
            ResultFormat::Csv => "csv",
        };
        Some(self.out_dir.as_ref()?.join(format!("{array}.{extension}")))
    }

    /// The files that the outputs of `source` go to. A bitstream names its outputs only once it
    /// is decoded, so it gives none.
    pub fn paths_for(&self, source: &Source) -> Vec<PathBuf> {
        let arrays = source.signature().into_iter().flat_map(|signature| &signature.arrays);
        let outputs = arrays.filter(|array| array.role.is_output());
        outputs.filter_map(|array| self.path_of(&array.name)).collect()
    }

    /// The files that the outputs among `arrays` go to.
    pub fn paths(&self, arrays: &[Array]) -> Vec<PathBuf> {
        let outputs = arrays.iter().filter(|array| array.role.is_output());
        outputs.filter_map(|array| self.path_of(&array.name)).collect()
    }

    pub fn add_to(
        &self,
        outputs: &mut Outputs,
        arrays: &[Array],
        results: &Contents,
    ) -> Result<()> {
        for (array, words) in outputs_of(arrays, results) {
            let Some(path) = self.path_of(&array.name) else { continue };
            outputs.stream(path, |out| match self.out_format {
                ResultFormat::Npy => npy::write(array, words, out),
                ResultFormat::Csv => table::write(array, words, out),
            })?;
        }
        Ok(())
    }

    pub fn print(&self, arrays: &[Array], results: &Contents) {
        for (array, words) in outputs_of(arrays, results) {
            let (name, shape) = (&array.name, join(&array.shape, " x "));
            say(match (words.len(), &self.out_dir) {
                (0, _) => format!("{name} = []"),
                (..=PRINTED_ELEMENTS, _) => {
                    format!("{name} = {}", nested(array, &array.shape, words))
                }
                (_, Some(folder)) => format!("{name}: {shape} elements in {}", folder.display()),
                (_, None) => format!("{name}: {shape} elements; --out-dir writes them to a file"),
            });
        }
    }
}

/// Such as `[[1, 2], [3, 4]]`. There is at least one word.
fn nested(array: &Array, shape: &[i64], words: &[u32]) -> String {
    let Some((&extent, inner)) = shape.split_first() else {
        return array.element.show(words[0]);
    };
    let parts = words.chunks(words.len() / extent as usize);
    format!("[{}]", join(parts.map(|part| nested(array, inner, part)), ", "))
}
