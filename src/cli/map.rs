//! `tcpa-gen map`

use super::compile::{MapOptions, Source};
use super::report::{Report, ReportFile};
use super::say;
use crate::artifact::symbolic::{SymbolicConfiguration, SymbolicNest};
use crate::base::error::{Result, join};
use crate::flow::Figures;
use crate::front::lang::Loop;
use crate::map::{DependenceGraph, LowerBound, MappedProgram};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A .c or .loop file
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

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Stage {
    /// The program in the loop language
    Loop,
    /// The uniform equations of each form that was mapped
    Equations,
    /// Each mapping's polyhedral syntax tree
    Tree,
    /// The reduced dependence graph, for Graphviz
    Dot,
}

impl Stage {
    fn text(self, mapped: &MappedProgram) -> Result<String> {
        let mut parts = Vec::new();
        let first = mapped.program.first_nests();
        for (number, (symbolic, nest)) in mapped.program.nests.iter().zip(&mapped.nests).enumerate()
        {
            parts.extend(match (first.contains(&number), &symbolic.place[..]) {
                (true, "") => None,
                (true, place) => Some(format!("// The nest at {place}")),
                (false, _) => Some(format!("// Nest {number}, of another variant of the last one")),
            });
            parts.extend(self.of_nest(&symbolic.configuration, &nest.forms)?);
        }
        Ok(parts.join("\n\n"))
    }

    fn of_nest(self, configuration: &SymbolicConfiguration, forms: &[Loop]) -> Result<Vec<String>> {
        let equations = |(number, form): (u32, &Loop)| {
            let equations = form.equations.iter().filter(|equation| !equation.domain.is_empty());
            format!("// Form {number}\n{}", join(equations.map(|e| form.show_equation(e)), "\n"))
        };
        Ok(match self {
            Self::Loop => Vec::new(),
            Self::Equations => (1..).zip(forms).map(equations).collect(),
            Self::Tree => {
                configuration.mappings.iter().map(|m| configuration.show_mapping(m)).collect()
            }
            Self::Dot => vec![DependenceGraph::new(&forms[0])?.to_dot(&forms[0])],
        })
    }
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (mut source, mut report) = (Source::read(&self.file, &self.options.c)?, Report::new());
        let (program, mut figures) = (source.as_program(&self.file)?, Figures::default());
        // The program does not need a mapping, and helps to see why there is none.
        if self.emit == Some(Stage::Loop)
            && self.output.is_none()
            && !self.options.architecture.is_given()
        {
            source.tell_notes();
            say(program.text.contents.trim_end());
            return Ok(());
        }
        let mut outputs = self.options.architecture.outputs([]);
        outputs.check(self.output.iter().chain(self.report.path()))?;
        let mapped = self.options.driver(&self.file)?.map_source(&mut source, &mut figures)?;
        let program = source.as_program(&self.file)?;
        source.tell_notes();
        let bytes = mapped.program.to_bytes()?;
        let size = bytes.len();
        figures.symbolic_bytes = Some(size);
        report.figures(&figures);
        let interval = |nest: &SymbolicNest| nest.configuration.mappings[0].initiation_interval;
        let nests = mapped.program.first_nests();
        let longest =
            nests.iter().map(|&nest| interval(&mapped.program.nests[nest])).max().unwrap_or(0);
        report.set("ii", longest);
        if let Some(path) = &self.output {
            outputs.add(path, bytes);
        }
        self.report.add_to(&mut outputs, &report);
        outputs.write()?;
        match self.emit {
            Some(Stage::Loop) => {
                say(program.text.contents.trim_end());
                return Ok(());
            }
            Some(stage) => return stage.text(&mapped).map(say),
            None => {}
        }
        let (name, architecture) = (&program.signature.name, &mapped.program.architecture().name);
        say(format!("{name} on {architecture}: II {longest}, {size} bytes"));
        for nest in nests {
            let symbolic = &mapped.program.nests[nest];
            let LowerBound { initiation_interval: bound, cause } = &mapped.nests[nest].lower_bound;
            let prefix = match &symbolic.place[..] {
                "" => String::new(),
                place => format!("{place}: II {}; ", interval(symbolic)),
            };
            say(format!("{prefix}the lower bound on II is {bound}, set by {cause}"));
        }
        Ok(())
    }
}
