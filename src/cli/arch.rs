//! `tcpa-gen arch`

use super::architecture::ArchitectureOption;
use super::compile::{Source, parameter, region};
use super::files::Outputs;
use super::report::{Report, ReportFile};
use super::sized_loops::{check_used, split_sizes, with_shared};
use super::{note, say};
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::base::effort;
use crate::base::error::{Result, join};
use crate::flow::fit::{self, Fitted, Oversized, Workload};
use crate::front::lang::Program;
use crate::hardware::area::AreaByPart;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct ArchArguments {
    #[command(flatten)]
    c: super::compile::COptions,
    /// A built-in architecture or a TOML file, to print as commented TOML
    #[arg(value_name = "A", conflicts_with = "arch")]
    name: Option<PathBuf>,
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// Print its bit layouts and register map instead
    #[arg(long)]
    layout: bool,
    /// Print an estimate of its area on an FPGA instead
    #[arg(long, conflicts_with = "layout")]
    area: bool,
    #[command(flatten)]
    report: ReportFile,
    /// Shrink or grow its capacities to the least that hold these loops, each nest in one pass.
    /// Sizes come from -p, or follow a colon: gemm.loop:N=8,M=8,K=4
    #[arg(long, value_name = "LOOP", num_args = 1..)]
    fit: Vec<String>,
    /// Also take out the units, opcodes, register connections, routes and banks that these loops
    /// need at no size. The memories keep their depths, and sizes are optional
    #[arg(long, requires = "fit")]
    prune: bool,
    /// A parameter's value, for every fitted loop that has it
    #[arg(short = 'p', long = "parameter", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parameter, requires = "fit")]
    parameters: Vec<(String, i64)>,
    /// The size of the fitted array [default: as it is]
    #[arg(long, value_name = "RxC", value_parser = region, requires = "fit")]
    pes: Option<[u32; 2]>,
    /// How long fitting may search, in units of work that take about a second
    #[arg(long, value_name = "UNITS", default_value_t = 30, requires = "fit")]
    effort: u32,
    /// Write to a file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl ArchArguments {
    pub fn run(mut self) -> Result<()> {
        self.architecture.arch = self.name.take().or(self.architecture.arch);
        let mut architecture = self.architecture.or_default()?;
        let fitted: Vec<_> = self.fit.iter().map(|argument| split_sizes(argument)).collect();
        if !fitted.is_empty() {
            let workloads = self.workloads(&fitted)?;
            Outputs::default().check(self.output.iter().chain(self.report.path()))?;
            architecture = self.fit(&architecture, &workloads)?;
        }
        let area = AreaByPart::of(&architecture);
        let text = if self.layout {
            [architecture.record_table(), architecture.code_table(), architecture.register_table()]
                .join("\n")
        } else if self.area {
            area.to_string()
        } else if self.architecture.is_given() || !fitted.is_empty() {
            architecture.to_commented_toml()
        } else {
            BUILT_IN_NAMES.into_iter().filter_map(Architecture::built_in).map(summary).collect()
        };
        let (mut outputs, mut report) = (Outputs::default(), Report::new());
        report.area(&area);
        self.report.add_to(&mut outputs, &report);
        if let Some(path) = &self.output {
            outputs.add(path, text.as_str());
        }
        outputs.write()?;
        if self.output.is_none() {
            say(text.trim_end());
        }
        Ok(())
    }

    /// Fits `given`, and says what that has changed.
    fn fit(&self, given: &Architecture, workloads: &[Workload]) -> Result<Architecture> {
        let mut resized = given.clone();
        [resized.array.rows, resized.array.columns] = self.pes.unwrap_or(given.size());
        let search = if self.prune { fit::prune } else { fit::fit };
        let Fitted { architecture, unsettled, oversized } =
            search(&resized, workloads, u64::from(self.effort) * effort::SECOND)?;
        let mut changes = fit::changes(given, &architecture);
        let counts = fit::inventory(&resized).into_iter().zip(fit::inventory(&architecture));
        let counts = counts.map(|((parts, old), (_, new))| (parts, old, new));
        // Plain fitting gives every side the same number of banks.
        let are_banks_evened = given.banks.per_side.is_some();
        changes
            .extend(counts.filter(|change| self.prune || are_banks_evened && change.0 == "banks"));
        let lines = changes.iter().map(|(key, old, new)| format!("\n  {key:<23}{old:>7} -> {new}"));
        note(match changes[..] {
            [] => format!("fitting changed no key of {}", given.name),
            _ => format!("fitting changed these keys of {}:{}", given.name, join(lines, "")),
        });
        for Oversized { workload, cause, passes } in oversized {
            note(format!(
                "{} will take {passes} passes, and the memories' depths were not fitted to it. It is \
                 too large for any architecture of this array size to hold whole: {}",
                self.fit[workload],
                cause.message()
            ));
        }
        if !unsettled.is_empty() {
            note(format!(
                "the search ended at its budget of --effort {}. The architecture holds the loops, \
                 and more effort may lower {}",
                self.effort,
                join(unsettled, ", ")
            ));
        }
        Ok(architecture)
    }

    fn program(&self, path: &Path) -> Result<Program> {
        let source = Source::read(path, &self.c)?;
        source.tell_notes();
        source.as_program(path).cloned()
    }

    fn workloads(&self, fitted: &[(&Path, Vec<(String, i64)>)]) -> Result<Vec<Workload>> {
        let mut workloads = Vec::new();
        for (path, loop_sizes) in fitted {
            let program = self.program(path)?;
            let mut given = with_shared(&program.signature, loop_sizes, &self.parameters);
            if self.prune {
                given = fit::with_usual_sizes(&program.signature, given);
            }
            program.signature.bind(&given)?;
            workloads.push(Workload { program, parameters: given });
        }
        let signatures: Vec<_> = workloads.iter().map(|load| &load.program.signature).collect();
        check_used(&self.parameters, &signatures)?;
        Ok(workloads)
    }
}

fn summary(architecture: Architecture) -> String {
    let port = architecture.memory.map(|port| format!("; a memory port of {} bits", port.width));
    format!(
        "{:<8} {:>5} PEs with {}; {} banks of {} words{}\n",
        architecture.name,
        join(architecture.size(), "x"),
        join(architecture.pe.units.iter().map(|unit| &unit.name), ", "),
        architecture.bank_count(),
        architecture.banks.depth,
        port.unwrap_or_default()
    )
}
