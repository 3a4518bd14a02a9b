//! Planning: a mapped program and values in, a job out.
//!
//! A nest that is too large for one pass is strip-mined ("cut") into blocks, and each block runs as
//! one pass. The planner cuts finished mappings, so it needs no solver, and a cut nest keeps its
//! schedule. It enumerates neither iterations nor passes.
//!
//! A program of one nest is first tried whole, by [`pass`](super::pass). If that fails, or a memory
//! port may gain from a cut, the planner takes these steps. So it does for each nest of any other
//! program:
//!
//! 1. [`nest`] substitutes the parameters' values, and [`copies`] finds the streams that only pass
//!    elements of an array along. [`coverage`] notes the arrays that the nest overwrites.
//! 2. [`search`] chooses the mapping, the region of PEs and the [`blocks`]. [`sizes`] looks for
//!    block sizes with a low [`estimate`]. That builds on [`estimator`] (facts about the nest),
//!    [`needs`] (resources used), [`flows`] (words moved) and [`traffic`] (cycles to move them).
//! 3. [`passes`] carries out a choice. [`blocked`] turns the dependences between blocks into ports
//!    and halo buffers, [`snapshots`] protects updates in place, and [`cells`] groups the blocks
//!    that have the same shape.
//! 4. [`class`] instantiates one block of each cell, through [`pass_space`], [`wiring`] and
//!    [`syntax`]. If a PE has too few ports, it also uses [`multiplexing`] and [`holding`].
//!
//! Where a nest has several [`variants`], each is planned in this way and the cheapest is kept.
//! Then [`pinning`] keeps constant inputs in their banks, or [`spacing`] lays out strided ones for a
//! memory port, and [`assemble`] makes the job. The result is [`planned`], and [`record`] holds
//! the choices for `--explain`.

mod assemble;
mod blocked;
mod blocks;
mod cells;
mod class;
mod copies;
mod coverage;
mod estimate;
mod estimator;
mod flows;
mod holding;
mod multiplexing;
mod narrowing;
mod needs;
mod nest;
mod pass_space;
mod passes;
mod pinning;
mod planned;
mod record;
mod search;
mod sizes;
mod snapshots;
mod spacing;
mod syntax;
#[cfg(all(test, feature = "toolchain"))]
mod tests;
#[cfg(all(test, feature = "toolchain"))]
mod tests_of_scarcity;
mod traffic;
mod variants;
mod wiring;

pub use planned::Planned;
pub use record::{Chosen, Entry, Rationale};

use crate::arch::Architecture;
use crate::artifact::bitstream::BitstreamFormat;
use crate::artifact::job::{Configuration, Description, Job, JobStep};
use crate::artifact::symbolic::{SymbolicProgram, SymbolicStatement};
use crate::base::effort;
use crate::base::error::{Error, ErrorKind, Result};
use crate::data::{Array, Declaration, Role};
use crate::instantiate::pass::{Instantiated, check_request, instantiate};
use crate::poly::{Interval, Polyhedron};
use class::Class;
use coverage::Coverage;
use nest::ConcreteNest;
use planned::PlannedJob;
use spacing::space_strided_banks;
use std::cell::RefCell;
use std::time::{Duration, Instant};

/// The effort allowed for substituting the parameters' values into one mapping.
const EFFORT: u64 = 10 * effort::SECOND;

const NO_GAIN: &str = "with their configuration and data, more would take no fewer cycles";

/// The remedy to suggest when no key of the architecture can be raised far enough.
const SIMPLER: &str = "split the nest into several";

/// Whether nests may be strip-mined into several passes.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Cutting {
    /// The job takes as many passes as is fastest.
    #[default]
    Allowed,
    /// If the whole program fits one pass, it gets one, even where several would be faster. That is
    /// for a host that loads a single bitstream.
    IfNeeded,
    /// Each nest must fit one pass. Fitting an architecture to a program asks for that.
    Never,
    /// Cuts every nest into passes of one iteration, which is the last resort. A program that runs
    /// in this way runs at any size.
    Finest,
}

#[derive(Clone, Copy)]
pub struct PlanRequest<'a> {
    pub architecture: &'a Architecture,
    /// That of `architecture`. A caller who plans many jobs needs to make it only once.
    pub format: &'a BitstreamFormat,
    /// The parameters' values, as the program's signature has bound them.
    pub parameters: &'a [i64],
    /// The largest region allowed, or else the whole array.
    pub pes: Option<[u32; 2]>,
    pub corner: u32,
    pub cutting: Cutting,
}

/// What the nests so far have added to a job.
#[derive(Clone)]
struct Planner<'a> {
    program: &'a SymbolicProgram,
    architecture: &'a Architecture,
    format: &'a BitstreamFormat,
    parameters: &'a [i64],
    most: [u32; 2],
    corner: u32,
    cutting: Cutting,
    /// The program's declared arrays, followed by its temporaries.
    arrays: Vec<Array>,
    halos: Vec<Array>,
    classes: Vec<Class>,
    coverage: Coverage,
    /// The errors that have kept nests from their cheapest choice.
    obstacles: Vec<Error>,
    chosen: Vec<Chosen>,
    /// The estimated total cycles of the steps so far.
    cost: f64,
    /// Shared by all clones of the planner, so that it also lists the variants that were rejected.
    record: &'a RefCell<Vec<Entry>>,
    program_time: Duration,
}

pub fn plan(program: &SymbolicProgram, request: PlanRequest) -> Result<Planned> {
    if request.cutting != Cutting::IfNeeded {
        return cheapest_job(program, request);
    }
    let with = |cutting| cheapest_job(program, PlanRequest { cutting, ..request });
    let against_one_pass = match with(Cutting::Never) {
        Ok(uncut) if uncut.job.passes() == 1 => return Ok(uncut),
        Ok(_) => None,
        Err(error) if error.kind() == ErrorKind::DoesNotFit => Some(error),
        Err(error) => return Err(error),
    };
    let Planned { job, rationale } = with(Cutting::Allowed)?;
    Ok(Planned { job, rationale: Rationale { against_one_pass, ..rationale } })
}

fn cheapest_job(program: &SymbolicProgram, request: PlanRequest) -> Result<Planned> {
    let PlanRequest { architecture, format, parameters, pes, corner, cutting } = request;
    let most = pes.unwrap_or(architecture.size());
    check_request(&program.nests[0].configuration, architecture, most)?;
    let temporary = |Declaration { name, element, extents, .. }: &Declaration| Array {
        name: name.clone(),
        role: Role::Scratch,
        element: *element,
        shape: extents.iter().map(|extent| extent.evaluate(parameters).max(1)).collect(),
    };
    let mut arrays = program.signature.arrays(parameters)?;
    arrays.extend(program.temporaries.iter().map(temporary));
    let record = RefCell::default();
    let planner = Planner {
        program,
        architecture,
        format,
        parameters,
        most,
        corner,
        cutting,
        arrays,
        halos: Vec::new(),
        classes: Vec::new(),
        coverage: Coverage::default(),
        obstacles: Vec::new(),
        chosen: Vec::new(),
        cost: 0.0,
        record: &record,
        program_time: Duration::ZERO,
    };
    let Planned { job, rationale } = match &program.body[..] {
        [SymbolicStatement::Nest(only)] => planner.of_one_nest(*only),
        [SymbolicStatement::Either(variants)] => planner.best_job(variants),
        body => planner.in_passes(body),
    }?;
    Ok(Planned { job, rationale: Rationale { record: record.into_inner(), ..rationale } })
}

impl Planner<'_> {
    fn declared_arrays(&self) -> &[Array] {
        &self.arrays[..self.program.signature.arrays.len()]
    }

    /// Plans a program that consists of this one nest, in a single pass if that is possible and
    /// best.
    fn of_one_nest(self, nest: usize) -> Result<Planned> {
        let (body, may_cut) = (&[SymbolicStatement::Nest(nest)], self.cutting == Cutting::Allowed);
        let is_temporary = |&array: &usize| array >= self.declared_arrays().len();
        if self.cutting == Cutting::Finest
            || self.program.nests[nest].arrays.iter().any(is_temporary)
        {
            return self.in_passes(body);
        }
        let whole = self.in_one_pass(nest);
        // On a memory port, several passes can hide the transfers that one has to wait for.
        let may_gain = whole.is_err() || self.architecture.memory.is_some();
        if !(may_cut && may_gain) {
            return whole;
        }
        match whole.and_then(Planned::with_cost) {
            Ok((whole, cost)) => Ok(match self.in_passes(body).and_then(Planned::with_cost) {
                Ok((cut, cut_cost)) if cut_cost.total_cycles() < cost.total_cycles() => cut,
                _ => whole,
            }),
            Err(error) if error.kind() == ErrorKind::DoesNotFit => self.in_passes(body),
            Err(error) => Err(error),
        }
    }

    fn in_passes(mut self, body: &[SymbolicStatement]) -> Result<Planned> {
        let steps = self.steps(body, &[])?;
        let description = self.description(steps);
        let Self { architecture, arrays, mut halos, mut classes, chosen, program_time, .. } = self;
        if architecture.memory.is_some() {
            // A halo buffer is a ring buffer along its first index. The sequencer wraps an index
            // around by taking its low bits, so that extent must be a power of two.
            for halo in &mut halos {
                halo.shape[0] = halo.shape[0].unsigned_abs().next_power_of_two() as i64;
            }
            for Class { settings, placements, .. } in &mut classes {
                let placements =
                    placements.iter_mut().map(|moving| &mut moving.placement).collect();
                space_strided_banks(placements, &mut settings.banks, &arrays, architecture)?;
            }
        } else if classes.len() > 1 {
            // Inputs are pinned only without a memory port. Its double buffering swaps whole halves
            // of banks, so a constant input could not stay beside data that changes.
            pinning::pin_constant_inputs(&mut classes, &arrays, architecture)?;
        }
        let began = Instant::now();
        let job = assemble::assemble(description, classes, halos)?;
        let job = job.at_corner(self.corner)?.with_derived(&self.program.derived)?;
        let reason = self.obstacles.first().map_or(NO_GAIN.into(), Error::to_string);
        let uses_fewer =
            job.predicted.passes > 0 && job.working_pes() < self.most[0] * self.most[1];
        let notes = uses_fewer.then_some(reason).into_iter().collect();
        let encode_time = began.elapsed();
        let rationale =
            Rationale { chosen, notes, program_time, encode_time, ..Rationale::default() };
        Ok(Planned { job: job.into(), rationale })
    }

    fn description(&self, steps: Vec<JobStep>) -> Description {
        let signature = &self.program.signature;
        let names = signature.parameters.iter().cloned();
        Description {
            derived: Vec::new(),
            architecture: self.architecture.clone(),
            name: signature.name.clone(),
            parameters: names.zip(self.parameters.iter().copied()).collect(),
            arrays: self.arrays.clone(),
            overwritten: self.coverage.overwritten.clone(),
            configurations: Vec::new(),
            classes: Vec::new(),
            steps,
        }
    }

    /// Instantiates a program of one nest as a single pass.
    fn in_one_pass(&self, number: usize) -> Result<Planned> {
        let (nest, mut trials) = (&self.program.nests[number], Vec::new());
        let Self { architecture, format, parameters, most, .. } = *self;
        let hardware = (architecture, &format.topology);
        let made = instantiate(&nest.configuration, hardware, parameters, Some(most), &mut trials);
        self.record
            .borrow_mut()
            .extend(trials.into_iter().map(|trial| Entry::Trial(number, trial)));
        let Instantiated { configuration: mut settings, mapping, notes, program_time } = made?;
        settings.host.arrays = self.declared_arrays().into();
        settings
            .host
            .placements
            .iter_mut()
            .for_each(|placement| placement.array = nest.arrays[placement.array]);
        let placements = settings.host.placements.iter_mut().collect();
        space_strided_banks(placements, &mut settings.banks, &self.arrays, architecture)?;
        let began = Instant::now();
        let (settings, derived) = (settings.at_corner(self.corner)?, &self.program.derived);
        // A bitstream can describe neither narrow arrays nor inputs that the host computes.
        let job = match self.program.signature.has_narrow_arrays() || !derived.is_empty() {
            true => Job::of_settings(settings)?.with_derived(derived)?.into(),
            false => {
                let words = format.encode(&settings)?.words;
                PlannedJob::Bitstream(Configuration { settings, words }.into())
            }
        };
        let chosen = vec![Chosen { nest: number, mapping, is_in_blocks: false }];
        let encode_time = began.elapsed();
        let rationale =
            Rationale { chosen, notes, program_time, encode_time, ..Rationale::default() };
        Ok(Planned { job, rationale })
    }

    /// Plans the statements in order. `counts` has, for each `repeat` around them, the greatest
    /// number of rounds that it can have.
    fn steps(&mut self, statements: &[SymbolicStatement], counts: &[i64]) -> Result<Vec<JobStep>> {
        let mut steps = Vec::new();
        for statement in statements {
            match statement {
                SymbolicStatement::Nest(nest) => steps.extend(self.nest(*nest)?),
                SymbolicStatement::Either(variants) => {
                    steps.extend(self.best_steps(variants, counts)?)
                }
                SymbolicStatement::Repeat { rounds, body } => {
                    // The number of rounds may depend on outer `repeat`s. The job counts up to the
                    // greatest, and each nest's conditions skip the rounds that do not exist.
                    let parameters =
                        self.parameters.iter().map(|&value| Interval::new(value, value));
                    let outer = counts.iter().map(|&count| Interval::new(1, count));
                    let count =
                        Polyhedron::from_bounds(parameters.chain(outer)).range(rounds)?.high;
                    nest::check_rounds(count)?;
                    if count > 0 {
                        let cost_before = std::mem::take(&mut self.cost);
                        let body = self.steps(body, &[counts, &[count]].concat())?;
                        self.cost = cost_before + count as f64 * self.cost;
                        steps.extend((!body.is_empty()).then_some(JobStep::Repeat { count, body }));
                    }
                }
            }
        }
        Ok(steps)
    }

    /// Plans one nest, adds its classes and halo buffers to the planner, and returns its steps.
    fn nest(&mut self, number: usize) -> Result<Vec<JobStep>> {
        let (symbolic, architecture) = (&self.program.nests[number], self.architecture);
        let placed = |error: Error| match (architecture.vet(error, SIMPLER), &symbolic.place[..]) {
            (error, "") => error,
            (error, place) => error.within(format!("the nest at {place}")),
        };
        let mut mappings = Vec::new();
        for mapping in &symbolic.configuration.mappings {
            let nest =
                effort::limited(EFFORT, || ConcreteNest::new(symbolic, mapping, self.parameters));
            let Some(mut nest) = nest.map_err(placed)? else { return Ok(Vec::new()) };
            effort::limited(EFFORT, || copies::find(&mut nest)).map_err(placed)?;
            mappings.push(nest);
        }
        if architecture.memory.is_some() {
            self.coverage.add(&mappings[0], &self.arrays);
        }
        let passes = search::cheapest_passes(self, number, &mappings).map_err(placed)?;
        self.obstacles.extend(passes.obstacle.map(placed));
        self.classes.extend(passes.classes);
        self.halos.extend(passes.halos);
        Ok(passes.steps)
    }
}
