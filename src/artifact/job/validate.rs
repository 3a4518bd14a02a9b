//! Checks a job that has been read from a file, before any of it runs.
//!
//! Afterwards every number in it names something that is there, no sum over its counters can
//! overflow, and no transfer of any pass reaches outside its array, its bank or its region. What
//! a configuration does is left to the hardware's flags and the time limit.

use super::MAX_SCRATCH_ELEMENTS;
use super::banks::extent_in_bank;
use super::{ArrayCopy, Description, Job, JobStep, MovingPlacement};
use crate::artifact::config::{ConcreteConfiguration, HostPlan, Placement};
use crate::base::effort;
use crate::base::error::{Error, ErrorKind, Result};
use crate::data::{Array, Direction, MAX_ELEMENTS, Role, host, is_name};
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// The most loops around a step, and the most axes of an array or a placement.
pub const MAX_COUNTERS: usize = 32;
pub const MAX_ROUNDS: i64 = 1 << 40;
/// The greatest magnitude of any function of a job's counters or of a placement's points.
const MAX_REACH: u128 = 1 << 56;

/// The effort allowed for checking any one placement or step.
const EFFORT: u64 = 10 * effort::SECOND;
/// The effort allowed for counting the passes, per announced pass and per step or placement. Most
/// of it allows for rounds without a pass.
const EFFORT_PER_PART: u64 = 100;
/// The limit on that effort, however many passes a file announces. The planner counts the passes
/// too, and would have taken hours for a job that exceeds this.
const MOST_COUNTING_EFFORT: u64 = 1 << 37;

/// The part of a job that an error is about. Parts of each kind are numbered from 0. Steps count in
/// the order of the file, loops included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum JobPart {
    Head,
    Array(usize),
    Configuration(usize),
    Class(usize),
    Placement { class: usize, placement: usize },
    Step(usize),
    Steps,
}

impl fmt::Display for JobPart {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Head => write!(out, "its head"),
            Self::Array(number) => write!(out, "array {number}"),
            Self::Configuration(number) => write!(out, "configuration {number}"),
            Self::Class(number) => write!(out, "class {number}"),
            Self::Placement { class, placement } => {
                write!(out, "placement {placement} of class {class}")
            }
            Self::Step(number) => write!(out, "step {number}"),
            Self::Steps => write!(out, "its steps"),
        }
    }
}

/// What is wrong, and where. The remedy is for someone who has written the job by hand.
pub struct Flaw {
    pub part: JobPart,
    pub error: Error,
}

impl JobPart {
    fn check<T>(self, check: impl FnOnce() -> Result<T>) -> Result<T, Flaw> {
        let error = |error| Flaw { part: self, error: as_bad_input(error) };
        effort::limited(EFFORT, check).map_err(error)
    }
}

/// In a file, what is too hard to analyse is a mistake like any other.
fn as_bad_input(error: Error) -> Error {
    match error.kind() {
        ErrorKind::DoesNotFit => Error::bad_input("this is too complex to check")
            .remedy("use fewer conditions, or smaller numbers"),
        _ => error,
    }
}

fn require(holds: bool, cause: &str, remedy: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::bad_input(cause).remedy(remedy)) }
}

/// Checks a property that no assembled text can violate, so that the error needs no advice for an
/// author.
fn well_formed(holds: bool) -> Result<()> {
    require(holds, "it is malformed", "make it again")
}

/// Checks a single bitstream, and makes its job. The array indices of its placements are
/// checked later, when its one pass is made. With a memory port, they are checked at once.
pub fn bitstream(settings: ConcreteConfiguration, words: Vec<u32>) -> Result<Job> {
    let check = || {
        let (HostPlan { arrays, placements, .. }, mut used) = (&settings.host, BankUse::new());
        let depth = settings.architecture.banks.depth;
        placements.iter().try_for_each(|placement| in_bank(placement, arrays, depth, &mut used))?;
        Job::of_bitstream(settings, words)
    };
    within_effort(EFFORT, check, as_bad_input)
}

/// Runs `make` with a limit of `steps` on its effort. An error goes through `reword` only if that
/// limit has been reached.
fn within_effort(
    steps: u64,
    make: impl FnOnce() -> Result<Job>,
    reword: impl FnOnce(Error) -> Error,
) -> Result<Job> {
    let reword = |error| if effort::left() == 0 { reword(error) } else { error };
    effort::limited(steps, || make().map_err(reword))
}

/// Checks an untrusted description, and makes its job. `passes` is the number of passes that the
/// file announces. The more it announces, the more effort is allowed for counting them.
pub fn job(job: Description, passes: u64) -> Result<Job, Flaw> {
    JobPart::Head.check(|| head(&job))?;
    arrays(&job.arrays)?;
    for (number, stored) in job.configurations.iter().enumerate() {
        JobPart::Configuration(number).check(|| configuration(&job, &stored.settings))?;
    }
    let mut checker = StepValidator { job: &job, reaches: classes(&job)?, checked: 0 };
    checker.block(&job.steps, &[])?;

    // Counting visits no more rounds than the job has, and each step once in a round.
    let placements: usize = job.classes.iter().map(|class| class.placements.len()).sum();
    let per_pass = EFFORT_PER_PART * (checker.checked + placements) as u64;
    let allowed = passes.saturating_mul(per_pass).saturating_add(EFFORT);
    let too_many = |_| {
        Error::bad_input("the loops have too many rounds to count their passes")
            .remedy("use fewer rounds, or announce the passes as in `steps passes 1000000000`")
    };
    within_effort(allowed.min(MOST_COUNTING_EFFORT), || Job::new(job), too_many)
        .map_err(|error| Flaw { part: JobPart::Steps, error })
}

fn head(
    Description { name, parameters, arrays, derived, overwritten, .. }: &Description,
) -> Result<()> {
    if !host::are_valid(derived, |array| host::scalar_input(arrays, array), parameters.len()) {
        return Err(Error::bad_input("a `host` formula is not valid").remedy("mend it"));
    }
    let is_sound = |(name, value): &(String, i64)| is_name(name) && (1..=MAX_VALUE).contains(value);
    for (&array, ranges) in overwritten {
        well_formed(arrays.get(array).is_some_and(|array| array.shape.len() == ranges.len()))?;
        for (range, &extent) in ranges.iter().zip(&arrays[array].shape) {
            let is_inside = [0, range.start, range.end, extent].is_sorted();
            require(is_inside, "what is overwritten leaves its array", "make it smaller")?;
        }
    }
    well_formed(is_name(name) && parameters.iter().all(is_sound))
}

fn arrays(arrays: &[Array]) -> Result<(), Flaw> {
    let mut names = BTreeSet::new();
    let (mut declared, mut scratch) = (0, 0);
    for (number, array @ Array { name, role, shape, .. }) in arrays.iter().enumerate() {
        JobPart::Array(number).check(|| {
            well_formed(is_name(name) && names.insert(name) && shape.len() <= MAX_COUNTERS)?;
            well_formed(shape.iter().all(|extent| (0..=MAX_VALUE).contains(extent)))?;
            let is_late = number > 0 && arrays[number - 1].role == Role::Scratch;
            let is_scratch = *role == Role::Scratch;
            require(is_scratch || !is_late, "it follows a scratch array", "declare those last")?;
            let elements = array.elements() as i64;
            *(if is_scratch { &mut scratch } else { &mut declared }) += elements;
            let fits = elements.max(declared) <= MAX_ELEMENTS && scratch <= MAX_SCRATCH_ELEMENTS;
            require(fits, "the arrays have too many elements", "make them smaller")
        })?;
    }
    Ok(())
}

fn configuration(job: &Description, settings: &ConcreteConfiguration) -> Result<()> {
    let HostPlan { parameters, arrays, .. } = &settings.host;
    well_formed(parameters.is_empty() && arrays.is_empty())?;
    let is_at_corner = settings.region.corner == job.configurations[0].settings.region.corner;
    require(is_at_corner, "its corner is not that of the first one", "use one corner for all")
}

/// For each dimension of a placement's array, the range of indices that the placement covers when
/// all counters are 0. It is empty for a placement without points.
type IndexRanges = Vec<Interval>;
/// The words of one pass, per bank and direction.
type BankUse = BTreeMap<(u32, Direction), u64>;

/// Checks the classes. Returns the index ranges of each placement of each class.
fn classes(job: &Description) -> Result<Vec<Vec<IndexRanges>>, Flaw> {
    // `PatchPlace::word` needs mutable settings, so each patched configuration is copied once.
    let mut patched = BTreeMap::new();
    let mut reaches = Vec::new();
    for (number, class) in job.classes.iter().enumerate() {
        let settings = JobPart::Class(number).check(|| {
            well_formed(class.configuration < job.configurations.len())?;
            let settings = &job.configurations[class.configuration].settings;
            for patch in &class.patches {
                let copy = patched.entry(class.configuration).or_insert_with(|| settings.clone());
                well_formed(patch.place.word(copy).is_some())?;
                well_formed(patch.factors.len() <= MAX_COUNTERS)?;
            }
            Ok(settings)
        })?;
        let mut used = BankUse::new();
        let class_reaches = class.placements.iter().enumerate().map(|(at, moving)| {
            JobPart::Placement { class: number, placement: at }.check(|| {
                placement(job, settings, moving)?;
                in_bank(&moving.placement, &job.arrays, job.architecture.banks.depth, &mut used)?;
                reach(&moving.placement)
            })
        });
        reaches.push(class_reaches.collect::<Result<_, _>>()?);
    }
    Ok(reaches)
}

fn placement(
    job: &Description,
    settings: &ConcreteConfiguration,
    MovingPlacement { placement, shifts }: &MovingPlacement,
) -> Result<()> {
    let Placement { array, direction, bank, extents, constraints, address, index } = placement;
    well_formed(*array < job.arrays.len() && *bank < job.architecture.bank_count())?;
    let Array { role, shape, .. } = &job.arrays[*array];
    let functions = || constraints.iter().chain([address]).chain(index);
    well_formed(*direction == Direction::In || *role != Role::In)?;
    well_formed([index.len(), shifts.len()] == [shape.len(); 2] && extents.len() <= MAX_COUNTERS)?;
    well_formed(functions().all(|function| function.coefficients.len() == extents.len()))?;

    let volume = extents.iter().fold(1i64, |volume, &extent| volume.saturating_mul(extent));
    let is_box = extents.iter().all(|&extent| extent > 0) && volume <= u32::MAX.into();
    require(is_box, "its ranges are empty or too long", "give them 1 to 2^32 - 1 points in all")?;
    functions().try_for_each(|function| modest(function, extents))?;
    shifts.iter().try_for_each(|factors| modest(&shift(factors), &[1; MAX_COUNTERS]))?;
    let pe = job.architecture.bank_site(*bank).pe;
    require(
        settings.region.contains(pe, job.architecture.size()),
        "its bank is outside the region of the class's configuration",
        "take another bank, or a larger region",
    )
}

fn in_bank(placement: &Placement, arrays: &[Array], depth: u32, used: &mut BankUse) -> Result<()> {
    let words = used.entry((placement.bank, placement.direction)).or_default();
    *words += extent_in_bank(placement, depth)?.map_or(u64::from(depth) + 1, |(words, _)| words);
    if *words > u64::from(depth) {
        let (name, bank) = (&arrays[placement.array].name, placement.bank);
        let message = format!("{name} does not fit the {depth} words of bank {bank}");
        return Err(Error::bad_input(message).remedy("correct its placement"));
    }
    Ok(())
}

fn reach(placement: &Placement) -> Result<IndexRanges> {
    let Some(points) = within(&placement.extents, &placement.constraints)? else {
        return Ok(IndexRanges::new());
    };
    placement.index.iter().map(|index| points.range(index)).collect()
}

/// The points of a box at which all conditions hold, if there are any.
fn within(extents: &[i64], conditions: &[Affine]) -> Result<Option<Polyhedron>> {
    let conditions = conditions.iter().map(|condition| padded(condition, extents.len()));
    conditions.fold(Polyhedron::from_extents(extents), Polyhedron::with).tidy()
}

fn padded(function: &Affine, variables: usize) -> Affine {
    let mut padded = function.clone();
    padded.coefficients.resize(variables, 0);
    padded
}

fn shift(factors: &[i64]) -> Affine {
    Affine { coefficients: factors.into(), constant: 0 }
}

/// Checks that a function has no more variables than `counts` has entries, and that it stays within
/// [`MAX_REACH`] while each variable is below its count.
fn modest(function: &Affine, counts: &[i64]) -> Result<()> {
    has_loops(function.coefficients.len(), counts)?;
    let terms = function.coefficients.iter().zip(counts);
    let reach: u128 = terms.map(|(a, &count)| u128::from(a.unsigned_abs()) * count as u128).sum();
    let is_near = reach + u128::from(function.constant.unsigned_abs()) <= MAX_REACH;
    require(is_near, "a function's values may exceed 2^56", "use smaller numbers")
}

fn has_loops(counters: usize, counts: &[i64]) -> Result<()> {
    if counters <= counts.len() {
        return Ok(());
    }
    let message = format!("it uses t{}, and is in no loop with that counter", counters - 1);
    Err(Error::bad_input(message).remedy("put it inside one more `repeat`"))
}

struct StepValidator<'a> {
    job: &'a Description,
    reaches: Vec<Vec<IndexRanges>>,
    checked: usize,
}

impl StepValidator<'_> {
    /// `counts` are those of the loops around the steps.
    fn block(&mut self, steps: &[JobStep], counts: &[i64]) -> Result<(), Flaw> {
        for step in steps {
            let part = JobPart::Step(self.checked);
            self.checked += 1;
            match step {
                JobStep::Repeat { count, body } => {
                    let is_sound = (1..=MAX_ROUNDS).contains(count) && counts.len() < MAX_COUNTERS;
                    part.check(|| well_formed(is_sound))?;
                    self.block(body, &[counts, &[*count]].concat())?;
                    // An inner loop counts as a pass, since the call above has found one in it.
                    let has_pass = body.iter().any(|step| !matches!(step, JobStep::Copy { .. }));
                    part.check(|| require(has_pass, "this loop holds no pass", "remove it"))?;
                }
                JobStep::Pass { class, conditions } => {
                    part.check(|| self.pass(*class, conditions, counts))?;
                }
                JobStep::Copy { copy, conditions } => part.check(|| {
                    conditions.iter().chain(&copy.corner).try_for_each(|f| modest(f, counts))?;
                    self.copy(copy)
                })?,
            }
        }
        Ok(())
    }

    fn copy(&self, ArrayCopy { from, to, corner, extents }: &ArrayCopy) -> Result<()> {
        well_formed(*from.max(to) < self.job.arrays.len())?;
        let (source, copy) = (&self.job.arrays[*from], &self.job.arrays[*to]);
        well_formed([corner.len(), extents.len()] == [source.shape.len(); 2])?;
        well_formed(extents.iter().all(|extent| (1..=MAX_ROUNDS).contains(extent)))?;
        require(
            from != to && copy.role == Role::Scratch && source.shape == copy.shape,
            "it does not go to another array that is `scratch` and has the same extents",
            "declare such an array",
        )
    }

    /// Checks that a pass stays inside its arrays in every round. An index is the sum of a function
    /// of the placement's points and a function of the counters, so its range is the sum of their
    /// ranges.
    fn pass(&self, number: usize, conditions: &[Affine], counts: &[i64]) -> Result<()> {
        well_formed(number < self.job.classes.len())?;
        let class = &self.job.classes[number];
        conditions.iter().try_for_each(|condition| modest(condition, counts))?;
        class.patches.iter().try_for_each(|patch| has_loops(patch.factors.len(), counts))?;
        let mut shifts = class.placements.iter().flat_map(|moving| &moving.shifts);
        shifts.try_for_each(|factors| modest(&shift(factors), counts))?;
        let Some(rounds) = within(counts, conditions)? else { return Ok(()) };

        let mut moves = BTreeMap::new();
        for (moving, reach) in class.placements.iter().zip(&self.reaches[number]) {
            let Array { name, role, shape, .. } = &self.job.arrays[moving.placement.array];
            for (axis, (unshifted, factors)) in reach.iter().zip(&moving.shifts).enumerate() {
                if !moves.contains_key(factors) {
                    moves.insert(factors, rounds.range(&padded(&shift(factors), counts.len()))?);
                }
                let (low, high) =
                    (unshifted.low + moves[factors].low, unshifted.high + moves[factors].high);
                let is_ring = axis == 0 && *role == Role::Scratch && shape[0] > 0;
                if !is_ring && (low < 0 || high >= shape[axis]) {
                    let (bank, extent) = (moving.placement.bank, shape[axis]);
                    let message = format!(
                        "in bank {bank}, index {axis} of {name} runs from {low} to {high}, \
                         and its extent is {extent}"
                    );
                    let remedy = "correct the placement, or add a condition to the pass";
                    return Err(Error::bad_input(message).remedy(remedy));
                }
            }
        }
        Ok(())
    }
}
