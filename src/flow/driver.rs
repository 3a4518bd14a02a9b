//! The one driver from a file at any stage to a job, for the command line and the tests.
//!
//! ```text
//! .c --> .loop --map--> .tcs --runtime::build--> .tcb <--assemble-- .tca
//! ```
//!
//! Whatever it hands out has been decoded from the bytes of a `.tcb` file. So an engine that
//! runs it has nothing but the bitstream.

use super::Source;
use crate::arch::Architecture;
use crate::artifact::bitstream::{self, BitstreamFormat};
use crate::artifact::job::{self, Job};
use crate::artifact::symbolic::{Mapping, SymbolicProgram, Tables};
use crate::base::effort;
use crate::base::error::{Error, Result, Text, join};
use crate::base::progress::Task;
use crate::instantiate::plan::{Cutting, Planned, Rationale};
use crate::map::LowerBound;
use crate::report::explain::{Decisions, Gap};
use crate::report::roofline::{self, Limit};
use crate::runtime::{Sizes, build};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Clone, Default)]
pub struct Driver {
    /// What messages call the source.
    pub name: String,
    /// Without one, a file is for the one that it names, and a loop for `default`.
    pub architecture: Option<Architecture>,
    pub tile: Option<Vec<String>>,
    pub sizes: Sizes,
    pub cutting: Cutting,
}

pub struct Compiled {
    pub job: Job,
    /// The `.tcb` file.
    pub words: Vec<u32>,
    /// What it was instantiated from, if that is known and is one mapping.
    pub mapping: Option<(Mapping, Tables)>,
    /// Why it uses fewer PEs than it may, if it does.
    pub notes: Vec<String>,
    pub figures: Figures,
    /// Nothing if it was a bitstream already.
    pub decisions: Option<Decisions>,
}

impl Compiled {
    pub fn gap(&self) -> Result<Gap> {
        let values = self.job.values();
        let work = self.decisions.as_ref().and_then(|decisions| decisions.work(&values).ok());
        Gap::of(&self.job, self.figures.limit.as_ref(), work)
    }
}

/// What the stages that have run know.
#[derive(Clone, Default)]
pub struct Figures {
    pub lower_bound: Option<LowerBound>,
    pub symbolic_bytes: Option<usize>,
    /// It needs the source, whose operations must not be too hard to count.
    pub limit: Option<Limit>,
    /// What the mapper has to say about the speed.
    pub notes: Vec<String>,
    /// By the stages' names in the report.
    pub times: Vec<(&'static str, Duration)>,
}

impl Driver {
    pub fn new(architecture: &Architecture, sizes: Sizes) -> Self {
        Self { architecture: Some(architecture.clone()), sizes, ..Self::default() }
    }

    pub fn compile(&self, source: &Source) -> Result<Compiled> {
        let (compiled, spent_budgets) = effort::noting_spent_budgets(|| self.job_of(source));
        let mut compiled = compiled?;
        if let Some(decisions) = &mut compiled.decisions {
            decisions.spent_budgets = spent_budgets;
        }
        Ok(compiled)
    }

    fn job_of(&self, source: &Source) -> Result<Compiled> {
        let mut figures = Figures::default();
        match source {
            Source::Program(_) | Source::C(_) => {
                // A missing parameter is reported before the time goes into mapping.
                let bound =
                    source.signature().map(|signature| signature.bind(&self.sizes.parameters));
                let parameters = bound.transpose()?.unwrap_or_default();
                let mapped = self.map_source(source, &mut figures)?;
                figures.symbolic_bytes = Some(mapped.program.to_bytes()?.len());
                let mut compiled = self.best_job(&mapped.program, figures)?;
                let chosen = compiled.decisions.iter().flat_map(|decisions| &decisions.chosen);
                if let Some(bound) = mapped.lower_bound(chosen.map(|choice| choice.nest).collect())
                {
                    compiled.figures.lower_bound = Some(bound);
                }
                compiled.figures.limit =
                    roofline::limit(&mapped.transformed, &parameters, &compiled.job.architecture)
                        .ok();
                Ok(compiled)
            }
            Source::Symbolic(symbolic) => {
                figures.symbolic_bytes = Some(symbolic.to_bytes()?.len());
                self.best_job(&self.with_tiling(symbolic)?, figures)
            }
            Source::Bitstream(bytes) => self.unchanged(self.decode(bytes)?),
            Source::Assembly(text) => self.unchanged(self.assemble(text)?),
        }
    }

    fn best_job(&self, symbolic: &SymbolicProgram, figures: Figures) -> Result<Compiled> {
        let has_port =
            self.architecture.as_ref().unwrap_or(symbolic.architecture()).memory.is_some();
        // A memory port carries out any job by itself, so its host gains nothing from a single pass.
        self.instantiate(symbolic, if has_port { Cutting::Allowed } else { self.cutting }, figures)
    }

    /// The job as the planner leaves it, for a search that compares many and runs none.
    pub fn plan(&self, symbolic: &SymbolicProgram, cutting: Cutting) -> Result<(Job, Rationale)> {
        let architecture = self.architecture.as_ref().unwrap_or(symbolic.architecture());
        let began = Instant::now();
        let format = BitstreamFormat::of(architecture);
        let format_time = began.elapsed();
        let Planned { job, mut rationale } =
            build(symbolic, (architecture, &format), &self.sizes, cutting)?;
        let began = Instant::now();
        let job = job.into_job()?;
        rationale.encode_time += format_time + began.elapsed();
        Ok((job, rationale))
    }

    pub fn instantiate(
        &self,
        symbolic: &SymbolicProgram,
        cutting: Cutting,
        mut figures: Figures,
    ) -> Result<Compiled> {
        let _task = Task::new(format!("Instantiating {}", symbolic.signature.name));
        let began = Instant::now();
        let (job, rationale) = self.plan(symbolic, cutting)?;
        let Rationale { chosen, record, notes, program_time, encode_time, .. } = rationale;
        let instantiation_time = began.elapsed() - encode_time;
        let words = job.to_words()?;
        figures.times.extend([
            ("instantiation", instantiation_time),
            ("program_instantiation", program_time),
            ("encode", began.elapsed() - instantiation_time),
        ]);
        let failure = |cause: &str| {
            let message = format!("the bitstream does not decode to what was encoded: {cause}");
            Error::failed(message).within(&self.name)
        };
        let compiled = self.decode(&bitstream::to_bytes(&words));
        let compiled = compiled.map_err(|error| failure(error.message()))?;
        if compiled.job != job {
            return Err(failure("it gives another job"));
        }
        let mapping = chosen.first().filter(|used| !used.is_in_blocks).map(|used| {
            let configuration = &symbolic.nests[used.nest].configuration;
            (configuration.mappings[used.mapping].clone(), configuration.tables.clone())
        });
        let decisions = Some(Decisions {
            program: symbolic.clone(),
            record,
            chosen,
            spent_budgets: Vec::new(),
        });
        Ok(Compiled { mapping, notes, figures, decisions, ..compiled })
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Compiled> {
        let _task = Task::new(format!("Checking {}", self.name));
        let job = Job::from_bytes(bytes, self.architecture.as_ref());
        let (job, words) =
            (job.map_err(|error| error.within(&self.name))?, bitstream::to_words(bytes));
        let (notes, figures) = (Vec::new(), Figures::default());
        Ok(Compiled { job, words, mapping: None, notes, figures, decisions: None })
    }

    pub fn assemble(&self, text: &Arc<Text>) -> Result<Compiled> {
        let _task = Task::new(format!("Assembling {}", self.name));
        let words = job::text::assemble(text, self.architecture.as_ref())?;
        Self { architecture: None, ..self.clone() }.decode(&bitstream::to_bytes(&words))
    }

    /// The mappings that `--tile` allows. It applies to the nests that have such a mapping.
    fn with_tiling(&self, all: &SymbolicProgram) -> Result<SymbolicProgram> {
        let mut allowed = all.clone();
        let Some(wanted) = self.tile.as_ref().map(|names| names.join(",")) else {
            return Ok(allowed);
        };
        allowed.keep_variants(|_| 0);
        let mut is_met = false;
        for nest in allowed.nests.iter_mut().map(|nest| &mut nest.configuration) {
            let tiled = nest.mappings.iter().filter(|mapping| nest.tiling_of(mapping) == wanted);
            let tiled: Vec<Mapping> = tiled.cloned().collect();
            if !tiled.is_empty() {
                nest.mappings = tiled;
                nest.has_chains = false;
                is_met = true;
            }
        }
        if !is_met {
            let message = format!("{} has no mapping that tiles {wanted}", self.name);
            return Err(Error::bad_input(message).remedy("give --tile to `tcpa-gen map`"));
        }
        Ok(allowed)
    }

    /// A bitstream can move to another corner. Other options may only repeat what it holds.
    fn unchanged(&self, compiled: Compiled) -> Result<Compiled> {
        let (Sizes { parameters, pes, corner }, job) = (&self.sizes, &compiled.job);
        let differing = parameters.iter().find(|given| !job.parameters.contains(given));
        let too_few = pes.filter(|most| (0..2).any(|x| most[x] < job.region().size[x]));
        let option = (differing.map(|(name, value)| format!("-p {name}={value}")))
            .or(too_few.map(|most| format!("--pes {}", join(most, "x"))))
            .or(self.tile.as_ref().map(|_| "--tile".into()));
        if let Some(option) = option {
            let message = format!("{} is a bitstream, which {option} cannot change", self.name);
            let remedy = "leave that out, or give the .loop or .tcs file";
            return Err(Error::bad_input(message).remedy(remedy));
        }
        match corner {
            Some(corner) => {
                self.decode(&bitstream::to_bytes(&compiled.job.at_corner(*corner)?.to_words()?))
            }
            None => Ok(compiled),
        }
    }
}
