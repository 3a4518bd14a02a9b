//! `tcpa-gen sweep`

use super::architecture::{ArchitectureOption, comma_separated};
use super::compile::{COptions, Source, parameter};
use super::sized_loops::{check_used, split_sizes, with_shared};
use super::{note, say};
use crate::base::error::{Error, Result};
use crate::flow::sweep::{self, SweptLoop, VariedKey};
use crate::report::sweep::{as_csv, as_page};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct SweepArguments {
    /// .c, .loop or .tcs files. Sizes come from -p, or follow a colon: gemm.loop:N=8,M=8,K=4
    #[arg(value_name = "LOOP", required = true)]
    loops: Vec<String>,
    #[command(flatten)]
    c: COptions,
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// A key of the architecture, and the values to try. Several keys are tried in all combinations
    #[arg(long, value_name = "KEY=V1,V2,...", value_parser = varied_key)]
    vary: Vec<VariedKey>,
    /// A parameter's value, for every loop that has it
    #[arg(short = 'p', long = "parameter", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parameter)]
    parameters: Vec<(String, i64)>,
    /// The table to write, or with .html a page that draws cycles against area
    #[arg(short, long, value_name = "FILE.csv|FILE.html")]
    output: PathBuf,
}

fn varied_key(text: &str) -> Result<VariedKey, &'static str> {
    let (key, values) =
        text.split_once('=').ok_or("write a key and values as in array.rows=2,4")?;
    let values = comma_separated(values).map(|value| value.trim().into()).collect();
    Ok(VariedKey { key: key.trim().into(), values })
}

impl SweepArguments {
    pub fn run(self) -> Result<()> {
        let base = self.architecture.unchanged_or("default")?;
        let architectures = sweep::architectures(&base, &self.architecture.settings(), &self.vary)?;
        let loops = self.loops()?;
        let mut outputs = self.architecture.outputs([]);
        outputs.check([&self.output])?;
        let table = sweep::run(&base.name, &self.vary, &architectures, &loops)?;
        let is_page = |extension: &std::ffi::OsStr| {
            ["html", "htm"].iter().any(|wanted| extension.eq_ignore_ascii_case(wanted))
        };
        let text = match self.output.extension().is_some_and(is_page) {
            true => as_page(&table)?,
            false => as_csv(&table)?,
        };
        outputs.write_one(&self.output, text)?;
        let (rows, file) = (table.rows.len(), self.output.display());
        say(format!("{file} has {rows} {}", if rows == 1 { "point" } else { "points" }));
        match table.rows.iter().filter(|row| row.cycles.is_err()).count() {
            0 => {}
            refused => {
                note(format!("{refused} of {rows} were refused; their rows give the causes"))
            }
        }
        Ok(())
    }

    fn loops(&self) -> Result<Vec<SweptLoop>> {
        let mut loops = Vec::new();
        for argument in &self.loops {
            let (path, loop_sizes) = split_sizes(argument);
            let source = Source::read(path, &self.c)?;
            source.tell_notes();
            let signature = source.signature().ok_or_else(|| {
                Error::bad_input(format!("{} is for one architecture only", path.display()))
                    .remedy("give the .c or .loop file that it was made from")
            })?;
            let parameters = with_shared(signature, &loop_sizes, &self.parameters);
            signature.bind(&parameters).map_err(|error| error.within(path.display()))?;
            loops.push(SweptLoop { name: argument.clone(), source, parameters });
        }
        let signatures: Vec<_> =
            loops.iter().filter_map(|swept| swept.source.signature()).collect();
        check_used(&self.parameters, &signatures)?;
        Ok(loops)
    }
}
