//! `tcpa-gen view`

use super::compile::{MapOptions, SizeOptions, Source, summary};
use super::report::Report;
use super::say;
use crate::base::error::Result;
use crate::report::view;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ViewArguments {
    /// A .c, .loop, .tcs, .tcb or .tca file. Only the first three have a modulo schedule to show, in a
    /// single pass
    #[arg(value_name = "LOOP|TCS|TCB")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    #[command(flatten)]
    sizes: SizeOptions,
    /// The page to write
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
}

impl ViewArguments {
    pub fn run(self) -> Result<()> {
        let source = Source::read(&self.file, &self.options.c)?;
        let mut outputs = self.options.architecture.outputs([]);
        outputs.check([&self.output])?;
        let compiled =
            self.options.compile(&self.file, &source, &self.sizes, &mut Report::new())?;
        let text = match &source {
            Source::C(kernel) => Some(kernel.listing()),
            other => other.program().map(|checked| checked.text.contents.clone()),
        };
        let page = view::page(
            &compiled.job,
            compiled.mapping.as_ref().map(|(mapping, tables)| (mapping, tables)),
            &summary(&compiled),
            text.as_deref(),
        )?;
        outputs.write_one(&self.output, page)?;
        say(summary(&compiled));
        Ok(())
    }
}
