//! `tcpa-gen map`

use super::compile::{MapOptions, Source};
use super::report::{Report, ReportFile};
use super::{note, say};
use crate::arch::Architecture;
use crate::artifact::symbolic::{SymbolicConfiguration, SymbolicNest};
use crate::base::error::{Result, join};
use crate::flow::Figures;
use crate::front::lang::{Loop, Program};
use crate::map::{
    DependenceGraph, LowerBound, MappedProgram, PASSES, TransformPass, transform_program,
};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct MapArguments {
    /// A .c or .loop file
    #[arg(value_name = "LOOP")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    /// The symbolic configuration to write
    #[arg(short, long, value_name = "FILE.tcs", required_unless_present_any = ["emit", "pass"])]
    output: Option<PathBuf>,
    /// Print a stage of the mapping in place of the summary
    #[arg(long, value_enum)]
    emit: Option<EmittedStage>,
    /// Print what one loop transformation makes of the program, and map nothing
    #[arg(long, value_name = "NAME", value_parser = pass_parser(), conflicts_with_all = ["emit", "output", "report", "tile"])]
    pass: Option<&'static TransformPass>,
    #[command(flatten)]
    report: ReportFile,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum EmittedStage {
    /// The program in the loop language, after loop fusion
    Loop,
    /// The uniform equations of each form that was mapped
    Equations,
    /// Each mapping's polyhedral syntax tree
    Tree,
    /// The reduced dependence graph, for Graphviz
    Dot,
}

impl EmittedStage {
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

fn pass_parser() -> impl TypedValueParser<Value = &'static TransformPass> {
    let names = PASSES.iter().map(|pass| PossibleValue::new(pass.name).help(pass.summary));
    let named = |name: String| PASSES.iter().find(|pass| pass.name == name).ok_or("no such pass");
    PossibleValuesParser::new(names).try_map(named)
}

/// Prints the program after the passes on the whole of it. If they change nothing, that is its
/// text.
fn say_program(program: &Program, architecture: &Architecture) -> Result<()> {
    match transform_program(program, architecture)? {
        transformed if transformed.is_changed => say(transformed.program.to_text()?.trim_end()),
        _ => say(program.text.contents.trim_end()),
    }
    Ok(())
}

impl MapArguments {
    pub fn run(self) -> Result<()> {
        let (source, mut report) = (Source::read(&self.file, &self.options.c)?, Report::new());
        let (program, mut figures) = (source.as_program(&self.file)?, Figures::default());
        if let Some(pass) = self.pass {
            let result = pass.preview(program, &self.options.architecture.or_default()?)?;
            if result.is_none() {
                note(format!("{} applies nowhere in {}", pass.name, self.file.display()));
            }
            say(result.as_ref().unwrap_or(program).to_text()?.trim_end());
            return Ok(());
        }
        // The program does not need a mapping, and helps to see why there is none.
        if self.emit == Some(EmittedStage::Loop)
            && self.output.is_none()
            && self.report.path().is_none()
        {
            source.tell_notes();
            return say_program(program, &self.options.architecture.or_default()?);
        }
        let mut outputs = self.options.architecture.outputs([]);
        outputs.check(self.output.iter().chain(self.report.path()))?;
        let mapped = self.options.driver(&self.file)?.map(program, &mut figures)?;
        source.tell_notes();
        mapped.notes.iter().for_each(note);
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
            Some(EmittedStage::Loop) => return say_program(program, mapped.program.architecture()),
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
