//! `tcpa-gen example`

use super::files::Outputs;
use super::say;
use crate::base::error::{Error, Result, join};
use std::path::{Path, PathBuf};

macro_rules! examples {
    ($($file:literal),* $(,)?) => {
        &[$(Example { file: $file, text: include_str!(concat!("../../examples/", $file)) }),*]
    };
}

/// Every file at the top of `examples/`.
const EXAMPLES: &[Example] = examples![
    "bit_extract.loop",
    "conv.loop",
    "conv_relu.loop",
    "correlate.loop",
    "edit_distance.loop",
    "fir.loop",
    "gemm.loop",
    "gesummv.loop",
    "heat.loop",
    "jacobi1d.loop",
    "lean.toml",
    "matmul.loop",
    "popcount.tca",
    "power.loop",
    "stencil3x3.loop",
    "tridiagonal.loop",
    "trisolv.loop",
];

struct Example {
    file: &'static str,
    text: &'static str,
}

impl Example {
    /// A loop goes by its stem. The others show their extension, which a saved copy needs.
    fn name(&self) -> &'static str {
        self.file.trim_end_matches(".loop")
    }

    /// The first sentence of the comment that it begins with.
    fn summary(&self) -> &'static str {
        let line = self.text.lines().next().unwrap_or_default().trim_start_matches(['/', '#', ' ']);
        line.find(". ").map_or(line, |end| &line[..=end])
    }

    fn find(wanted: &str) -> Option<&'static Self> {
        let by_stem =
            |example: &&Self| Path::new(example.file).file_stem() == Some(wanted.as_ref());
        let by_name = |example: &&Self| [example.file, example.name()].contains(&wanted);
        EXAMPLES.iter().find(by_name).or_else(|| EXAMPLES.iter().find(by_stem))
    }
}

#[derive(clap::Args)]
pub struct ExampleArguments {
    /// The example to print [default: list them]
    name: Option<String>,
    /// Write it to a file [default: standard output]
    #[arg(short, long, value_name = "FILE.loop", requires = "name")]
    output: Option<PathBuf>,
}

impl ExampleArguments {
    pub fn run(self) -> Result<()> {
        let Some(wanted) = &self.name else {
            for example in EXAMPLES {
                say(format!("{:<14} {}", example.name(), example.summary()));
            }
            return Ok(());
        };
        let Some(Example { text, .. }) = Example::find(wanted) else {
            let names = || EXAMPLES.iter().map(Example::name);
            let error = Error::bad_input(format!("there is no example {wanted}"));
            return Err(error
                .remedy(format!("use one of {}", join(names(), ", ")))
                .suggest(wanted, names()));
        };
        let Some(path) = &self.output else {
            say(text.trim_end());
            return Ok(());
        };
        Outputs::default().write_one(path, *text)
    }
}
