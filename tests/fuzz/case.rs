//! One random case: a source, an architecture, and a few sizes and regions.

use super::architectures::{with_port, with_tiny_memories};
use super::tape::Tape;
use super::{architectures, formulas, loops, programs};
use crate::arch::Architecture;
use crate::arch::ports::Side;
use crate::artifact::config::CORNERS;
use crate::artifact::job::Job;
use crate::artifact::symbolic::{Rewrite, SymbolicStatement};
use crate::base::error::{Error, ErrorKind, Result, Text, join};
use crate::base::resource::Resource;
use crate::front::lang;
use crate::instantiate::plan::Cutting;
use crate::report::roofline;
use crate::runtime::Sizes;
use crate::simulate::check;
use crate::simulate::engine::Simulator;
use crate::testing::{Flow, ProgramFlow, architecture};
use std::panic::{AssertUnwindSafe, catch_unwind};

const TRIALS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A loop of one nest, which has to fit one pass.
    OnePass,
    /// A loop or a program, on an architecture with tiny memories.
    Job,
    /// The same on a memory port: that of `soc`, or a random one on a random architecture.
    Port,
    /// A loop that the mapper rewrites. Each of its variants is also run, even if the planner would
    /// not choose it.
    Formula,
}

impl Kind {
    /// The built-in architecture that half of the cases have.
    pub fn usual_architecture(self) -> &'static str {
        if self == Self::Port { "soc" } else { "default" }
    }
}

pub struct Case<'a> {
    kind: Kind,
    pub text: String,
    pub architecture: Architecture,
    simulator: Option<&'a Simulator>,
    tile: Option<Vec<String>>,
    trials: Vec<Sizes>,
}

/// What a case has come to, if nothing went wrong.
#[derive(Default)]
pub struct Outcome {
    /// The runs that agreed with the reference.
    pub runs: Vec<Run>,
    pub first_refusal: Option<Error>,
}

pub struct Run {
    pub passes: u64,
    pub classes: usize,
    /// Whether this is an extra run of a rewritten variant, which was forced on the planner.
    pub is_forced: bool,
    /// The share of the allowed PEs that work, and the roofline limit of those PEs as a share of
    /// the array's cycles. `None` if the variant was forced, or there is nothing to compute.
    pub shares: Option<[f64; 2]>,
    pub remedies: Vec<String>,
}

/// With simulators, a case takes one of their architectures.
pub fn generate<'a>(
    tape: &mut Tape,
    kind: Kind,
    simulators: &'a [(Architecture, Simulator)],
) -> Case<'a> {
    let is_default = !tape.once_in(2);
    let (architecture, simulator) = match simulators.len() {
        0 if kind == Kind::Formula => match is_default || tape.once_in(2) {
            true => (architecture("default"), None),
            false => {
                let built_in = architecture(tape.pick(&["soc", "default"]));
                (Architecture { name: "tiny".into(), ..with_tiny_memories(built_in, tape) }, None)
            }
        },
        0 => {
            let base = match is_default {
                true => architecture(kind.usual_architecture()),
                false => architectures::generate(tape),
            };
            let adapted = match kind {
                Kind::OnePass => base,
                Kind::Port if is_default && tape.once_in(4) => base,
                Kind::Port if !is_default => with_tiny_memories(with_port(base, tape), tape),
                _ => with_tiny_memories(base, tape),
            };
            (adapted, None)
        }
        count => {
            let (architecture, simulator) =
                &simulators[if is_default { 0 } else { tape.below(count) }];
            (architecture.clone(), Some(simulator))
        }
    };
    let floats = architectures::Floats::of(&architecture);
    let place = |tape: &mut Tape, parameters| Sizes {
        parameters,
        pes: Some(architecture.size().map(|side| tape.between(1, side.into()) as u32)),
        corner: Some(tape.below(architecture.controller.count as usize) as u32),
    };
    if kind == Kind::Formula || kind != Kind::OnePass && tape.once_in(2) {
        let programs::RandomProgram { text, parameters } = match kind {
            Kind::Formula => formulas::generate(tape),
            _ => programs::generate(tape, floats),
        };
        tape.begin("trials", 0);
        // The second job of a program is twice as large, so that it outgrows the banks.
        let factor = if kind == Kind::Formula { 1 } else { 2 };
        let larger = parameters.iter().map(|(name, value)| (name.clone(), factor * value));
        let larger = larger.collect();
        let trials = vec![place(tape, parameters), place(tape, larger)];
        return Case { kind, trials, text, architecture, simulator, tile: None };
    }
    let loops::RandomLoop { text, iterators, parameters } = match kind {
        Kind::OnePass => loops::generate(tape, floats),
        _ => loops::with_numbers(tape, floats, [100, 24, 9, 6, 5]),
    };
    tape.begin("trials", 0);
    // On a built-in the tool chooses, since that is what the share of refusals is about.
    let tile = (architecture.name != kind.usual_architecture() && tape.once_in(3)).then(|| {
        let chosen = tape.shuffled(iterators.len()).into_iter().take(1 + tape.below(2));
        chosen.map(|x| iterators[x].to_string()).collect()
    });
    let deepest = if kind == Kind::OnePass { 1 } else { 2 };
    let reductions = ["r0", "r1"][..deepest].iter().filter(|name| text.contains(**name)).count();
    let trial = |_| {
        // By the depth of the loop. A job must outgrow the banks of all the PEs.
        let sizes = if kind == Kind::OnePass { [40, 17, 9, 6, 5] } else { [200, 24, 10, 6, 5] };
        let most = sizes[iterators.len() - 1 + reductions];
        let (least, most) = match kind {
            Kind::OnePass => (1, tape.pick(&[most, most, 3])),
            _ => tape.pick(&[(most / 2, 3 * most / 2), (most / 2, 3 * most / 2), (1, most)]),
        };
        let values =
            parameters.iter().map(|&name| (name.into(), tape.between(least, most))).collect();
        place(tape, values)
    };
    Case { kind, trials: (0..TRIALS).map(trial).collect(), text, architecture, simulator, tile }
}

impl Run {
    fn of(job: &Job) -> Self {
        let (passes, classes) = (job.predicted.passes, job.classes.len());
        Self { passes, classes, is_forced: false, shares: None, remedies: Vec::new() }
    }

    fn chosen(flow: &ProgramFlow, job: &Job, trial: &Sizes) -> Self {
        let [rows, columns] = trial.pes.unwrap();
        let mut allowed = Architecture { memory: None, ..job.architecture.clone() };
        (allowed.array.rows, allowed.array.columns) = (rows, columns);
        let values = flow.checked.signature.bind(&trial.parameters).unwrap();
        let limit =
            roofline::limit(&flow.checked, &values, &allowed).ok().filter(|limit| limit.cycles > 0);
        let shares = limit.map(|limit| {
            let reached = limit.cycles as f64 / job.predicted.cycles.max(1) as f64;
            [f64::from(job.working_pes()) / f64::from(rows * columns), reached]
        });
        // Only in a folded chain of PEs do the control signals run both east and west.
        let is_folded = job.configurations.iter().any(|configuration| {
            let links =
                || configuration.settings.groups.iter().filter_map(|group| group.control?.side);
            [Side::East, Side::West].iter().all(|&side| links().any(|link| link == side))
        });
        let remedies = is_folded.then(|| "in a folded chain".into()).into_iter().collect();
        Self { shares, remedies, ..Self::of(job) }
    }
}

/// The names of the rewrites that produced the first variant of each of these statements.
fn rewrites(block: &[SymbolicStatement]) -> Vec<String> {
    let names = block.iter().flat_map(|statement| match statement {
        SymbolicStatement::Repeat { body, .. } => rewrites(body),
        SymbolicStatement::Either(variants) if variants[0].rewrite != Rewrite::AsWritten => {
            vec![variants[0].rewrite.to_string()]
        }
        _ => Vec::new(),
    });
    names.collect()
}

impl Case<'_> {
    pub fn run(&self) -> Result<Outcome> {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let checked = lang::check_program(&Text::new("random.loop", &self.text))?;
            let mut outcome = Outcome::default();
            let flow = match ProgramFlow::map(checked, &self.architecture, self.tile.as_deref()) {
                Err(error) if error.kind() == ErrorKind::DoesNotFit => {
                    return Ok(Outcome { first_refusal: Some(error), ..outcome });
                }
                flow => flow?,
            };
            // Rewritten nests are smaller and may fit one pass. So the later trials of a case use
            // the nests as written, which have to be cut into passes.
            let mut written =
                ProgramFlow { checked: flow.checked.clone(), symbolic: flow.symbolic.clone() };
            written.symbolic.keep_variants(|_| 0);
            for (number, trial) in self.trials.iter().enumerate() {
                let job = match self.kind {
                    Kind::OnePass if flow.symbolic.first_nests().len() == 1 => {
                        self.run_one_pass(&flow, trial)
                    }
                    Kind::Job | Kind::Port if number > 0 => self.run_job(&written, trial),
                    _ => self.run_job(&flow, trial),
                };
                match job {
                    Ok(job) => outcome.runs.push(Run::chosen(&flow, &job, trial)),
                    Err(error) if error.kind() == ErrorKind::DoesNotFit => {
                        outcome.first_refusal.get_or_insert(error);
                    }
                    Err(error) => return Err(error.within(self.arguments(trial))),
                }
            }
            let forced = self.run_other_variants(&flow);
            outcome
                .runs
                .extend(forced.map_err(|error| error.within(self.arguments(&self.trials[0])))?);
            Ok(outcome)
        }));
        outcome.unwrap_or_else(|_| Err(Error::failed("panic")))
    }

    /// Runs the rewritten variants, whether the planner would choose them or not.
    fn run_other_variants(&self, whole: &ProgramFlow) -> Result<Vec<Run>> {
        let (mut runs, mut most) = (Vec::new(), 0);
        whole.symbolic.clone().keep_variants(|variants| {
            most = most.max(variants);
            0
        });
        for variant in 0..most {
            let mut symbolic = whole.symbolic.clone();
            symbolic.keep_variants(|variants| variant.min(variants - 1));
            let rewrites = rewrites(&symbolic.body);
            if rewrites.is_empty() {
                continue;
            }
            let flow = ProgramFlow { checked: whole.checked.clone(), symbolic };
            match self.run_job(&flow, &self.trials[0]) {
                Ok(job) => runs.push(Run { is_forced: true, remedies: rewrites, ..Run::of(&job) }),
                Err(error) if error.kind() == ErrorKind::DoesNotFit => {}
                Err(error) => return Err(error.within(rewrites.join(", "))),
            }
        }
        Ok(runs)
    }

    fn run_one_pass(&self, whole: &ProgramFlow, trial: &Sizes) -> Result<Job> {
        let checked = whole.checked.nests[0].checked.clone();
        let flow = Flow { checked, symbolic: whole.symbolic.nests[0].configuration.clone() };
        let instance = flow.instantiate(&trial.parameters, trial.pes.unwrap())?;
        let instance = instance.at_corner(trial.corner.unwrap())?;
        instance.verify(self.simulator)?;
        flow.check(&instance.configuration).map(|_| instance.prepared().job)
    }

    /// Runs and checks a job. If it is refused, but fits one pass on the same architecture with
    /// deep memories, then it was refused only for its size, and that is a failure.
    fn run_job(&self, flow: &ProgramFlow, trial: &Sizes) -> Result<Job> {
        let prepared = flow.prepare(trial.clone(), Cutting::Allowed).map_err(|error| {
            let mut deep = architectures::with_deep_memories(self.architecture.clone());
            // Even one iteration needs a counter that outlasts its pipeline.
            if error.lacks(Resource::CounterBits) {
                deep.scanner.counter_bits = self.architecture.scanner.counter_bits;
            }
            let is_for_size = error.kind() == ErrorKind::DoesNotFit
                && !error.message().contains("mirrored")
                && flow.compile(Some(&deep), trial.clone(), Cutting::Never).is_ok();
            if is_for_size {
                Error::failed(format!("refused for its size: {error}"))
            } else {
                error
            }
        })?;
        prepared.verify(self.simulator)?;
        check::check(&flow.checked, &prepared.job)?;
        Ok(prepared.job)
    }

    fn arguments(&self, Sizes { parameters, pes, corner }: &Sizes) -> String {
        let parameters = parameters.iter().map(|(name, value)| format!(" -p {name}={value}"));
        let tile = self.tile.iter().map(|names| format!(" --tile {}", names.join(",")));
        format!(
            "--pes {} --corner {}{}",
            join(pes.unwrap(), "x"),
            CORNERS[corner.unwrap() as usize],
            parameters.chain(tile).collect::<String>()
        )
    }

    pub fn size(&self) -> usize {
        let values = self.trials.iter().flat_map(|trial| &trial.parameters).map(|p| p.1 as usize);
        self.text.len() + values.sum::<usize>()
    }

    /// Writes the loop and its architecture, and returns the path that they share.
    pub fn save(&self, name: &str, error: &Error) -> String {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/target/fuzz");
        let trials = self.trials.iter().map(|trial| format!("// {}\n", self.arguments(trial)));
        let text = format!("/* {error} */\n{}{}", trials.collect::<String>(), self.text);
        std::fs::create_dir_all(folder).unwrap();
        std::fs::write(format!("{folder}/{name}.loop"), text).unwrap();
        std::fs::write(format!("{folder}/{name}.toml"), self.architecture.to_toml()).unwrap();
        format!("{folder}/{name}")
    }
}
