//! The search for a smaller architecture. It lowers one capacity at a time by bisection, and
//! repeats that until none can be lowered.
//!
//! It has a budget of steps, so it ends, and always in the same place. Every architecture that it
//! passes through holds the loops, so it may end anywhere.

use super::keys::Key;
use crate::arch::isa::{Destination, OperandSource};
use crate::arch::{Architecture, BUFFERS};
use crate::artifact::job::Job;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::effort::Meter;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::flow::{Driver, Figures};
use crate::front::lang::Program;
use crate::instantiate::dma::buffers;
use crate::runtime::Sizes;
use std::collections::BTreeSet;

pub struct Workload {
    pub program: Program,
    pub parameters: Vec<(String, i64)>,
}

impl Workload {
    pub fn map(&self, architecture: &Architecture) -> Result<SymbolicProgram> {
        let driver = Driver::new(architecture, Sizes::default());
        Ok(driver.map(&self.program, &mut Figures::default())?.program)
    }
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

/// The loops, compiled for one architecture.
pub trait Loops: Sized {
    /// Compiles the loops for another architecture. Returns `None` unless they run well enough on
    /// it.
    fn on(&self, architecture: &Architecture) -> Option<Self>;
    fn jobs(&self) -> impl Iterator<Item = &Job>;
    /// Whether going from one to the other maps them again, which is slow.
    fn are_mapped_again(from: &Architecture, to: &Architecture) -> bool;
    /// Mends what a lower count has broken elsewhere in an architecture, if that is allowed.
    fn tidy(_: &mut Architecture) {}
}

/// Adds to an error about a capacity that it occurred at the greatest capacities, from which the
/// search begins.
pub fn at_greatest(error: Error) -> Error {
    match error.shortage() {
        Some(_) => error.within("at the greatest capacities"),
        None => error,
    }
}

pub struct FitSearch<L> {
    /// The least architecture so far, and the loops on it.
    pub architecture: Architecture,
    pub loops: L,
    budget: u64,
    spent: u64,
    /// The part of that which went into trials that mapped the loops again.
    spent_on_mapping: u64,
    task: Task,
}

impl<L: Loops> FitSearch<L> {
    /// `budget` is in the steps of [`crate::base::effort`]. The trial that exceeds it is finished,
    /// since a mapper that is cut short would not find what it finds for the user later.
    pub fn new(architecture: Architecture, loops: L, task: &str, budget: u64) -> Self {
        let task = Task::with_total(task, budget);
        Self { architecture, loops, budget, spent: 0, spent_on_mapping: 0, task }
    }

    /// Goes on with a new budget, to which what is left of the old one is added.
    pub fn continued(self, task: &str, budget: u64) -> Self {
        drop(self.task);
        let budget = budget + self.budget.saturating_sub(self.spent);
        Self::new(self.architecture, self.loops, task, budget)
    }

    pub fn has_budget(&self) -> bool {
        self.spent < self.budget
    }

    /// Whether the budget allows a trial with another value of `key`. Trials that map the loops
    /// again may use two thirds of the budget. The other trials keep at least the last third, even
    /// if mapping has overrun its share.
    fn can_afford(&self, key: &Key) -> bool {
        let mut other = self.architecture.clone();
        key.set(&mut other, key.get(&self.architecture) + 1);
        let mapping_share = self.budget / 3 * 2;
        let overrun = self.spent_on_mapping.saturating_sub(mapping_share);
        self.spent - overrun < self.budget
            && !(self.spent_on_mapping >= mapping_share
                && L::are_mapped_again(&self.architecture, &other))
    }

    /// Moves to `smaller` if the loops run well enough on it.
    pub fn try_out(&mut self, mut smaller: Architecture) -> bool {
        L::tidy(&mut smaller);
        if smaller.first_problem().is_some() {
            return false;
        }
        let meter = Meter::start();
        let loops = self.loops.on(&smaller);
        self.spent += meter.spent();
        if L::are_mapped_again(&self.architecture, &smaller) {
            self.spent_on_mapping += meter.spent();
        }
        self.task.advance(meter.spent());
        loops.map(|loops| (self.architecture, self.loops) = (smaller, loops)).is_some()
    }

    /// Tries to lower all register counts at once, to the numbers that the loops use now. If that
    /// works, it saves many steps of bisection.
    pub fn guess(&mut self, keys: &[Key]) {
        let mut smaller = self.architecture.clone();
        for key in keys.iter().filter(|key| key.name.ends_with("_registers")) {
            let used = self.loops.jobs().map(|job| registers(job, key.name));
            key.set(&mut smaller, used.fold(key.least, u32::max));
        }
        if self.has_budget() {
            self.try_out(smaller);
        }
    }

    /// Returns the keys for which the budget has not lasted.
    pub fn lower_all(&mut self, keys: &[Key]) -> Vec<&'static str> {
        // Lowering one key may let another be lowered, so each success reopens all the others.
        let mut settled = BTreeSet::new();
        let mut turns = keys.iter().cycle();
        while let Some(key) = turns
            .by_ref()
            .take(keys.len())
            .find(|key| !settled.contains(key.name) && self.can_afford(key))
        {
            let before = key.get(&self.architecture);
            let is_least = self.lower(key);
            if key.get(&self.architecture) < before {
                settled.clear();
            }
            if is_least {
                settled.insert(key.name);
            }
        }
        let is_open =
            |key: &&Key| !settled.contains(key.name) && key.get(&self.architecture) > key.least;
        keys.iter().filter(is_open).map(|key| key.name).collect()
    }

    /// Lowers one key by bisection. Returns false if the budget runs out before the least value is
    /// found.
    pub fn lower(&mut self, key: &Key) -> bool {
        let (mut least, mut enough) = (key.least, key.get(&self.architecture));
        // Choose the first value to try. While the key is still at its greatest, the user's value
        // is the best guess. Later it is one below the current value, which usually fails and so
        // ends the bisection at once.
        let mut value = if enough == key.most { key.given } else { enough };
        value = value.min(enough.saturating_sub(1));
        while least < enough {
            if !self.can_afford(key) {
                return false;
            }
            let mut smaller = self.architecture.clone();
            key.set(&mut smaller, value);
            log::debug!("trying {} = {value}", key.name);
            match self.try_out(smaller) {
                true => enough = value,
                false => least = value + 1,
            }
            value = least.midpoint(enough);
        }
        true
    }

    /// A memory port keeps its width, and gets the buffers that the loops use.
    pub fn fit_buffers(&mut self) {
        if let Some(port) = &mut self.architecture.memory {
            let needed = self.loops.jobs().map(|job| buffers(&job.arrays) as u32);
            port.buffers = needed.fold(*BUFFERS.start(), u32::max);
        }
    }
}

/// How many of the registers that `key` counts a job's programs name.
fn registers(job: &Job, key: &str) -> u32 {
    let groups = job.configurations.iter().flat_map(|configuration| &configuration.settings.groups);
    let programs = groups.flat_map(|group| &group.programs);
    let mut numbers = BTreeSet::new();
    for instruction in programs.flat_map(|(_, program)| program) {
        for source in instruction.operation.sources {
            match (key, source) {
                ("pe.general_registers", OperandSource::General(number))
                | ("pe.feedback_registers", OperandSource::Feedback(number))
                | ("pe.input_registers", OperandSource::Input(number)) => numbers.insert(number),
                _ => false,
            };
        }
        for &destination in &instruction.operation.destinations {
            if let ("pe.output_registers", Destination::Output(number)) = (key, destination) {
                numbers.insert(number);
            }
        }
    }
    numbers.len() as u32
}
