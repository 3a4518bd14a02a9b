//! `tcpa-gen arch`

use super::{files, say};
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::error::{Result, join};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// A built-in architecture or a TOML file, to print as commented TOML
    #[arg(value_name = "A")]
    name: Option<PathBuf>,
    /// The same, spelled as for the other commands
    #[arg(long, value_name = "A", conflicts_with = "name")]
    arch: Option<PathBuf>,
    /// Print its bit layouts and register map instead
    #[arg(long)]
    layout: bool,
    /// Write to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let name = self.name.as_deref().or(self.arch.as_deref());
        let architecture = files::architecture(name.unwrap_or(Path::new("default")))?;
        let text = match name {
            _ if self.layout => [
                architecture.record_table(),
                architecture.code_table(),
                architecture.register_table(),
            ]
            .join("\n"),
            Some(_) => architecture.to_commented_toml(),
            None => {
                BUILT_IN_NAMES.into_iter().filter_map(Architecture::built_in).map(summary).collect()
            }
        };
        match &self.output {
            Some(path) => files::write_one(path, text, name),
            None => {
                say(text.trim_end());
                Ok(())
            }
        }
    }
}

fn summary(architecture: Architecture) -> String {
    format!(
        "{:<8} {:>5} PEs with {}; {} banks of {} words\n",
        architecture.name,
        join(architecture.size(), "x"),
        join(architecture.pe.units.iter().map(|unit| &unit.name), ", "),
        architecture.bank_count(),
        architecture.banks.depth
    )
}
