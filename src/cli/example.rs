//! `tcpa-gen example`

use super::{files, say};
use crate::error::{Error, Result, join};
use std::path::PathBuf;

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../examples/", $name, ".loop")))),*]
    };
}

const EXAMPLES: &[(&str, &str)] = examples![
    "bit_extract",
    "conv",
    "conv_relu",
    "correlate",
    "edit_distance",
    "fir",
    "gemm",
    "gesummv",
    "jacobi1d",
    "matmul",
    "stencil3x3",
    "trisolv",
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The loop to print [default: list them]
    name: Option<String>,
    /// Write it to a file [default: standard output]
    #[arg(short, long, value_name = "FILE.loop", requires = "name")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let Some(wanted) = self.name.as_deref().map(|name| name.trim_end_matches(".loop")) else {
            for (name, text) in EXAMPLES {
                say(format!(
                    "{name:<14}{}",
                    text.lines().next().unwrap_or_default().trim_start_matches('/')
                ));
            }
            return Ok(());
        };
        let Some(&(_, text)) = EXAMPLES.iter().find(|(name, _)| *name == wanted) else {
            let names = || EXAMPLES.iter().map(|(name, _)| name);
            let error = Error::bad_input(format!("there is no example {wanted}"));
            return Err(error
                .remedy(format!("use one of {}", join(names(), ", ")))
                .suggest(wanted, names()));
        };
        match &self.output {
            Some(path) => files::write_one(path, text, [])?,
            None => say(text.trim_end()),
        }
        Ok(())
    }
}
