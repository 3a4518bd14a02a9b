//! `tcpa-gen map`

use super::compile::{MapOptions, Source};
use super::report::{Report, ReportFile};
use super::say;
use crate::error::{Result, join};
use crate::map::{DependenceGraph, Mapped};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .loop file
    #[arg(value_name = "LOOP")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    /// The symbolic configuration to write
    #[arg(short, long, value_name = "FILE.tcs", required_unless_present = "emit")]
    output: Option<PathBuf>,
    /// Print a stage of the mapping in place of the summary
    #[arg(long, value_enum)]
    emit: Option<Stage>,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The uniform equations of each form that was mapped
    Equations,
    /// Each mapping's polyhedral syntax tree
    Tree,
    /// The reduced dependence graph, for Graphviz
    Dot,
}

impl Stage {
    fn text(self, Mapped { configuration, forms, .. }: &Mapped) -> Result<String> {
        let parts: Vec<String> = match self {
            Self::Equations => (1..)
                .zip(forms)
                .map(|(number, form)| {
                    let equations =
                        form.equations.iter().filter(|equation| !equation.domain.is_empty());
                    format!(
                        "// Form {number}\n{}",
                        join(equations.map(|e| form.show_equation(e)), "\n")
                    )
                })
                .collect(),
            Self::Tree => {
                configuration.mappings.iter().map(|m| configuration.show_mapping(m)).collect()
            }
            Self::Dot => vec![DependenceGraph::new(&forms[0])?.to_dot(&forms[0])],
        };
        Ok(parts.join("\n\n"))
    }
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file)?, Report::new());
        let mapped = self.options.map(source.as_loop(&self.file)?, &mut report)?;
        let Mapped { configuration, lower_bound, .. } = &mapped;
        let bytes = configuration.to_bytes()?;
        let size = bytes.len();
        report.set("symbolic_bytes", size);
        let mut outputs = self.options.architecture.outputs([&*self.file]);
        if let Some(path) = &self.output {
            outputs.add(path, bytes);
        }
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        if let Some(stage) = self.emit {
            return stage.text(&mapped).map(say);
        }
        say(format!(
            "{} on {}: II {}, {size} bytes",
            configuration.signature.name,
            configuration.architecture.name,
            configuration.mappings[0].initiation_interval,
        ));
        say(format!(
            "the lower bound on II is {}, set by {}",
            lower_bound.initiation_interval, lower_bound.cause
        ));
        Ok(())
    }
}
