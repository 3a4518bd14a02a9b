//! Fitting an architecture: the least capacities that hold some loops at given sizes.
//!
//! It starts from the greatest capacities and lowers one at a time by bisection, as far
//! as every loop still runs on as many PEs and in no more cycles. It repeats that until
//! none can be lowered. Array size, units, branch targets and adjacency stay as they are.
//! A memory port keeps its width, and gets the buffers that the loops then use.
//!
//! Each nest is to take one pass. A loop that no architecture holds in that way is cut into
//! passes. More memory would always make it faster, so it gets no say in the memories' depths.
//!
//! The search has a budget of steps, so it ends, and always in the same place. Every
//! architecture that it passes through holds the loops, so it may end anywhere.

use crate::arch::isa::{Destination, Source};
use crate::arch::{Architecture, BUFFERS};
use crate::error::{Error, ErrorKind, Result};
use crate::job::port::buffers;
use crate::job::{Cost, Cutting, Job};
use crate::lang::Program;
use crate::map::map_program;
use crate::poly::effort::Meter;
use crate::progress::Task;
use crate::runtime::{Sizes, build};
use crate::symbolic::SymbolicProgram;
use std::collections::BTreeSet;

const KEPT: [&str; 4] = ["array.rows", "array.columns", "controller.count", "pe.branch_targets"];

const DEPTHS: [&str; 4] =
    ["pe.feedback_depth", "pe.input_depth", "wrapper.control_depth", "banks.depth"];

/// Other registers give another schedule, whose prolog may be longer by this share.
const SLACK: u64 = 16;

/// Whether fitting chooses the value of this key, which counts something.
pub fn varies(key: &str) -> bool {
    !KEPT.contains(&key)
}

pub struct Workload {
    pub program: Program,
    pub parameters: Vec<(String, i64)>,
}

pub struct Fitted {
    pub architecture: Architecture,
    /// The keys that could perhaps be lower, had the budget lasted.
    pub unsettled: Vec<&'static str>,
    pub oversized: Vec<Oversized>,
}

/// A loop with a nest that fits one pass on no architecture.
pub struct Oversized {
    pub workload: usize,
    /// What it lacks at the greatest capacities.
    pub cause: Error,
    /// On the fitted architecture.
    pub passes: u64,
}

/// `budget` is in the steps of [`crate::poly::effort`]. The trial that exceeds it is finished,
/// since a mapper that is cut short would not find what it finds for the user later.
pub fn fit(given: &Architecture, workloads: &[Workload], budget: u64) -> Result<Fitted> {
    let mut search = Search::at_greatest(given, workloads, budget)?;
    let mut keys: Vec<_> = Key::all(given).into_iter().filter(|key| varies(key.name)).collect();
    // Banks come before the channels that they need, those before the registers, and the depths last.
    keys.sort_by_key(|key| {
        (key.name != "banks.per_position", key.name != "wrapper.channels", !key.needs_mapping)
    });
    let mut unsettled = Vec::new();
    if search.compiled.iter().any(|one| one.oversize.is_some()) {
        let depths = keys.extract_if(.., |key| DEPTHS.contains(&key.name)).collect();
        unsettled = search.settle_depths(depths);
    }
    search.guess(&keys);

    // Lowering one key may let another be lowered, so each success reopens all the others.
    let mut settled = BTreeSet::new();
    let mut turns = keys.iter().cycle();
    while let Some(key) = turns
        .by_ref()
        .take(keys.len())
        .find(|key| !settled.contains(key.name) && search.can_afford(key.needs_mapping))
    {
        let before = key.get(&search.architecture);
        let is_least = search.lower(key);
        if key.get(&search.architecture) < before {
            settled.clear();
        }
        if is_least {
            settled.insert(key.name);
        }
    }
    keys.retain(|key| !settled.contains(key.name) && key.get(&search.architecture) > key.least);
    unsettled.extend(keys.iter().map(|key| key.name));
    if let Some(port) = &mut search.architecture.memory {
        let needed = search.compiled.iter().map(|one| buffers(&one.job.arrays) as u32);
        port.buffers = needed.fold(*BUFFERS.start(), u32::max);
    }
    let oversized = search.compiled.into_iter().enumerate().filter_map(|(workload, one)| {
        Some(Oversized { workload, cause: one.oversize?, passes: one.job.predicted.passes })
    });
    Ok(Fitted { architecture: search.architecture, unsettled, oversized: oversized.collect() })
}

/// Where the search begins.
pub fn greatest(given: &Architecture) -> Architecture {
    let mut architecture = Architecture { name: "fitted".into(), ..given.clone() };
    for key in Key::all(given).iter().filter(|key| varies(key.name)) {
        key.set(&mut architecture, key.most);
    }
    if let Some(port) = &mut architecture.memory {
        port.buffers = *BUFFERS.end();
    }
    architecture
}

/// Each key whose count differs, with its value in the first and in the second.
pub fn changes(before: &Architecture, after: &Architecture) -> Vec<(&'static str, u32, u32)> {
    let values =
        Key::all(before).into_iter().map(|key| (key.name, key.get(before), key.get(after)));
    let ports = before.memory.zip(after.memory);
    let buffers = ports.map(|(old, new)| ("memory.buffers", old.buffers, new.buffers));
    values.chain(buffers).filter(|(_, old, new)| old != new).collect()
}

/// One of [`Architecture::counts`].
struct Key {
    name: &'static str,
    position: usize,
    least: u32,
    most: u32,
    /// Its value in the architecture that the user gave.
    given: u32,
    /// Whether another value needs the loops to be mapped again, which is slow.
    needs_mapping: bool,
}

impl Key {
    fn all(given: &Architecture) -> Vec<Self> {
        let mut keys = Vec::new();
        for (position, (name, value, least, most)) in given.clone().counts().into_iter().enumerate()
        {
            let mut other = given.clone();
            *other.counts()[position].1 += 1;
            let needs_mapping = given.mapping_difference(&other).is_some();
            keys.push(Self { name, position, least, most, given: *value, needs_mapping });
        }
        keys
    }

    fn get(&self, architecture: &Architecture) -> u32 {
        *architecture.clone().counts()[self.position].1
    }

    fn set(&self, architecture: &mut Architecture, value: u32) {
        *architecture.counts()[self.position].1 = value;
    }
}

/// One loop on one architecture.
struct Compiled {
    symbolic: SymbolicProgram,
    job: Job,
    /// If its nests may be cut, why they must be at the greatest capacities.
    oversize: Option<Error>,
}

/// How well a loop runs.
#[derive(Clone, Copy)]
struct Merit {
    pes: u32,
    cost: Cost,
}

impl Merit {
    fn is_as_good_as(self, best: Self) -> bool {
        let is_near = |own: u64, best: u64| own <= best.saturating_add(best / SLACK);
        // Between several passes, smaller banks may cause more traffic.
        let is_traffic_near =
            best.cost.passes == 1 || is_near(self.cost.total_cycles(), best.cost.total_cycles());
        self.pes >= best.pes
            && is_near(self.cost.cycles, best.cost.cycles)
            && is_near(self.cost.passes, best.cost.passes)
            && is_traffic_near
    }
}

impl Compiled {
    /// The mappings of `known` are used again where they suit the architecture. Without it, this
    /// is the first architecture, which decides whether the nests may be cut.
    fn new(workload: &Workload, architecture: &Architecture, known: Option<&Self>) -> Result<Self> {
        let symbolic = match known.map(|known| &known.symbolic) {
            Some(known) if known.architecture().mapping_difference(architecture).is_none() => {
                known.clone()
            }
            _ => map_program(&workload.program, architecture, None)?.program,
        };
        let sizes = Sizes { parameters: workload.parameters.clone(), ..Sizes::default() };
        let job = |cutting| build(&symbolic, architecture, &sizes, cutting).map(|b| b.planned.job);
        let (job, oversize) = match known.and_then(|known| known.oversize.clone()) {
            Some(cause) => (job(Cutting::Allowed)?, Some(cause)),
            None => match job(Cutting::Never) {
                Err(cause) if known.is_none() && cause.kind() == ErrorKind::DoesNotFit => {
                    (job(Cutting::Allowed)?, Some(cause))
                }
                whole => (whole?, None),
            },
        };
        Ok(Self { symbolic, job, oversize })
    }

    fn merit(&self) -> Merit {
        Merit { pes: self.job.working_pes(), cost: self.job.predicted }
    }

    /// How many registers its programs name, if `key` counts a kind of them.
    fn registers(&self, key: &str) -> Option<u32> {
        let groups = self.job.configurations.iter().flat_map(|own| &own.settings.groups);
        let programs = groups.flat_map(|group| &group.programs);
        let mut numbers = BTreeSet::new();
        for instruction in programs.flat_map(|(_, program)| program) {
            for source in instruction.operation.sources {
                match (key, source) {
                    ("pe.general_registers", Source::General(number))
                    | ("pe.feedback_registers", Source::Feedback(number))
                    | ("pe.input_registers", Source::Input(number)) => numbers.insert(number),
                    _ => false,
                };
            }
            for &destination in &instruction.operation.destinations {
                if let ("pe.output_registers", Destination::Output(number)) = (key, destination) {
                    numbers.insert(number);
                }
            }
        }
        key.ends_with("_registers").then_some(numbers.len() as u32)
    }
}

/// `known` has the loops on the last architecture, if there was one.
fn compile(
    architecture: &Architecture,
    workloads: &[Workload],
    known: &[Compiled],
) -> Result<Vec<Compiled>> {
    if let Some((_, problem)) = architecture.first_problem() {
        return Err(Error::bad_input(problem).remedy("give other values"));
    }
    let one = |(number, workload)| Compiled::new(workload, architecture, known.get(number));
    workloads.iter().enumerate().map(one).collect()
}

struct Search<'a> {
    workloads: &'a [Workload],
    /// The least architecture so far, and the loops on it.
    architecture: Architecture,
    compiled: Vec<Compiled>,
    /// Per loop, how it runs at the greatest capacities. An oversized one is measured only once
    /// the depths are settled.
    best: Vec<Option<Merit>>,
    budget: u64,
    spent: u64,
    /// The part of that which went into trials that mapped the loops again.
    spent_on_mapping: u64,
    task: Task,
}

impl<'a> Search<'a> {
    fn at_greatest(given: &Architecture, workloads: &'a [Workload], budget: u64) -> Result<Self> {
        let _task = Task::new("Compiling the loops for the greatest capacities");
        let architecture = greatest(given);
        let compiled =
            compile(&architecture, workloads, &[]).map_err(|error| match error.shortage() {
                Some(_) => error.within("at the greatest capacities"),
                None => error,
            })?;
        let best = compiled.iter().map(|one| one.oversize.is_none().then(|| one.merit())).collect();
        let (spent, spent_on_mapping) = (0, 0);
        let task = Task::with_total("Lowering the capacities", budget);
        Ok(Self { workloads, architecture, compiled, best, budget, spent, spent_on_mapping, task })
    }

    /// Mapping gets two thirds of the budget, and the other keys keep at least the last third.
    fn can_afford(&self, needs_mapping: bool) -> bool {
        let mapping_share = self.budget / 3 * 2;
        let overrun = self.spent_on_mapping.saturating_sub(mapping_share);
        self.spent - overrun < self.budget
            && !(needs_mapping && self.spent_on_mapping >= mapping_share)
    }

    /// Moves to `smaller` if the loops run as well on it.
    fn try_out(&mut self, smaller: Architecture) -> bool {
        let meter = Meter::start();
        let compiled = compile(&smaller, self.workloads, &self.compiled);
        self.spent += meter.spent();
        if self.architecture.mapping_difference(&smaller).is_some() {
            self.spent_on_mapping += meter.spent();
        }
        self.task.advance(meter.spent());
        let is_as_good = |(new, best): (&Compiled, &Option<Merit>)| {
            best.is_none_or(|best| new.merit().is_as_good_as(best))
        };
        match compiled {
            Ok(compiled) if compiled.iter().zip(&self.best).all(is_as_good) => {
                (self.architecture, self.compiled) = (smaller, compiled);
                true
            }
            _ => false,
        }
    }

    /// Puts the depths back to the given ones, or as near as the loops that are not oversized
    /// allow. Returns those for which the budget has not lasted.
    fn settle_depths(&mut self, mut depths: Vec<Key>) -> Vec<&'static str> {
        let mut as_given = self.architecture.clone();
        for key in &mut depths {
            key.least = key.given;
            key.set(&mut as_given, key.given);
        }
        self.try_out(as_given);
        depths.retain(|key| !self.lower(key));
        for (best, one) in self.best.iter_mut().zip(&self.compiled) {
            best.get_or_insert(one.merit());
        }
        depths.iter().map(|key| key.name).collect()
    }

    /// One trial in place of many: just the registers that the loops use now.
    fn guess(&mut self, keys: &[Key]) {
        let mut smaller = self.architecture.clone();
        for key in keys {
            if let Some(used) = self.compiled.iter().filter_map(|one| one.registers(key.name)).max()
            {
                key.set(&mut smaller, used.max(key.least));
            }
        }
        if self.can_afford(true) {
            self.try_out(smaller);
        }
    }

    /// Bisects one key. Returns whether it has reached the end before the budget has.
    fn lower(&mut self, key: &Key) -> bool {
        let (mut least, mut enough) = (key.least, key.get(&self.architecture));
        // The given value is the likeliest at first. Later, one less than the last usually fails.
        let mut value = if enough == key.most { key.given } else { enough };
        value = value.min(enough.saturating_sub(1));
        while least < enough {
            if !self.can_afford(key.needs_mapping) {
                return false;
            }
            let mut smaller = self.architecture.clone();
            key.set(&mut smaller, value);
            match self.try_out(smaller) {
                true => enough = value,
                false => least = value + 1,
            }
            value = least.midpoint(enough);
        }
        true
    }
}
