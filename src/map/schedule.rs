//! Modulo scheduling and unit binding, as one SAT problem per initiation interval.
//!
//! What must hold:
//! - A result is ready before it is read. A dependence along an outer iterator is
//!   left out: instantiation pads a tile that is too small for it.
//! - Two operations share a unit's slot only if they have the same offset and never
//!   run in the same iteration.
//! - The writers of a FIFO finish less than one interval apart, so that none can
//!   overtake another. Likewise the readers and writers of a bank.
//!
//! The solver then grants wishes that save registers and processor classes, and
//! shortens the schedule.

use super::bounds::{earliest_offsets, serial_length};
use super::dataflow::{Access, Dataflow};
use super::sat::{Formula, Ladder, Literal};
use crate::arch::Architecture;

#[derive(Clone, Debug)]
pub struct Schedule {
    pub initiation_interval: u32,
    /// One per operation.
    pub slots: Vec<Slot>,
}

#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub unit: usize,
    pub issue: u32,
    /// The first offset at which the result can be read.
    pub ready: u32,
}

struct Variables {
    issue: Ladder,
    ready: Ladder,
    unit: Vec<(usize, Literal)>,
}

struct Problem<'a> {
    dataflow: &'a Dataflow,
    interval: i64,
    /// The latest offset at which an operation may issue.
    horizon: u32,
    formula: Formula,
    operations: Vec<Variables>,
}

/// With `frugal`, results are read as soon as possible, which saves general registers.
pub fn schedule(
    dataflow: &Dataflow,
    architecture: &Architecture,
    innermost: usize,
    initiation_interval: u32,
    frugal: bool,
) -> Option<Schedule> {
    let earliest = earliest_offsets(dataflow, architecture, innermost, initiation_interval).ok()?;
    let slowest = architecture.pe.units.iter().map(|unit| unit.latency).max()?;
    let critical_path = earliest.into_iter().max().unwrap_or(0) as u32;
    let room = (3 * initiation_interval).min(serial_length(dataflow, architecture));
    let horizon = critical_path + slowest + room.max(initiation_interval) + 2;
    let interval = initiation_interval.into();
    let mut problem =
        Problem { dataflow, interval, horizon, formula: Formula::new(), operations: Vec::new() };
    problem.declare_operations(architecture, slowest);
    problem.share_units(architecture.pe.units.len());
    problem.order_operations(innermost);
    let mut wishes = problem.wish_for_shared_fifos();
    wishes.extend(problem.wish_for_short_lives(interval - 1));
    for wait in [3, 1, 0].into_iter().filter(|&wait| frugal && wait < interval - 1) {
        wishes.extend(problem.wish_for_short_lives(wait));
    }
    wishes.extend(problem.wish_for_shared_slots());
    wishes.extend(problem.wish_for_no_padding(innermost));
    if !problem.formula.solve() {
        return None;
    }
    problem.formula.prefer(&wishes);
    problem.shorten();
    let formula = &problem.formula;
    let slots = problem.operations.iter().map(|Variables { issue, ready, unit }| Slot {
        unit: formula.chosen(unit),
        issue: formula.value(issue),
        ready: formula.value(ready),
    });
    Some(Schedule { initiation_interval, slots: slots.collect() })
}

/// Every ordered pair of distinct entries.
fn pairs(entries: &[usize]) -> impl Iterator<Item = (usize, usize)> + '_ {
    entries.iter().flat_map(|&a| entries.iter().map(move |&b| (a, b))).filter(|(a, b)| a != b)
}

impl Problem<'_> {
    fn declare_operations(&mut self, architecture: &Architecture, slowest: u32) {
        let (formula, units) = (&mut self.formula, &architecture.pe.units);
        for operation in &self.dataflow.operations {
            let (issue, ready) =
                (formula.ladder(self.horizon), formula.ladder(self.horizon + slowest));
            let able = (0..units.len()).filter(|&unit| operation.opcode.runs_on(units[unit].kind));
            let unit = formula.choice(able);
            for &(unit, chosen) in &unit {
                let latency = i64::from(units[unit].latency);
                formula.separate(chosen, &issue, &ready, latency);
                formula.separate(chosen, &ready, &issue, -latency);
            }
            self.operations.push(Variables { issue, ready, unit });
        }
    }

    /// Per slot of the kernel, a literal that holds if `operation` issues in it.
    fn slots(&mut self, operation: usize) -> Vec<Literal> {
        let (formula, issue) = (&mut self.formula, &self.operations[operation].issue);
        let slots: Vec<_> = formula.choice(0..self.interval).into_iter().map(|(_, l)| l).collect();
        for offset in 0..=i64::from(self.horizon) {
            let (reached, passed) =
                (formula.at_least(issue, offset), formula.at_least(issue, offset + 1));
            formula.clause([!reached, passed, slots[(offset % self.interval) as usize]]);
        }
        slots
    }

    fn share_units(&mut self, units: usize) {
        let slots: Vec<_> = (0..self.operations.len()).map(|o| self.slots(o)).collect();
        let (formula, meet) = (&mut self.formula, &self.dataflow.classes_meet);
        let stages = i64::from(self.horizon) / self.interval;
        for (unit, slot) in
            (0..units).flat_map(|u| (0..self.interval as usize).map(move |s| (u, s)))
        {
            let stage = formula.ladder(stages as u32);
            let mut takers = vec![Vec::new(); meet.len()];
            for (operation, variables) in self.operations.iter().enumerate() {
                let Some(&(_, on_unit)) = variables.unit.iter().find(|(u, _)| *u == unit) else {
                    continue;
                };
                let takes = formula.literal();
                formula.clause([!on_unit, !slots[operation][slot], takes]);
                takers[self.dataflow.class_of[operation]].push(takes);
                for n in 1..=stages {
                    let late = formula.at_least(&variables.issue, n * self.interval);
                    formula.clause([!takes, !late, formula.at_least(&stage, n)]);
                    formula.clause([!takes, late, !formula.at_least(&stage, n)]);
                }
            }
            let mut taken: Vec<(usize, Literal)> = Vec::new();
            for (class, takers) in takers.iter().enumerate().filter(|(_, t)| !t.is_empty()) {
                let by_class = formula.literal();
                formula.at_most_one(takers);
                takers.iter().for_each(|&takes| formula.clause([!takes, by_class]));
                for &(_, by_other) in taken.iter().filter(|(other, _)| meet[class][*other]) {
                    formula.clause([!by_class, !by_other]);
                }
                taken.push((class, by_class));
            }
        }
    }

    /// If `guard` holds, these operations' times lie less than an interval apart.
    fn keep_in_order(&mut self, guard: Literal, group: &[usize], time: fn(&Variables) -> &Ladder) {
        for (a, b) in pairs(group) {
            let (a, b) = (time(&self.operations[a]), time(&self.operations[b]));
            self.formula.separate(guard, a, b, 1 - self.interval);
        }
    }

    fn ready_in_time(&mut self, guard: Literal, writer: usize, reader: usize, iterations: i64) {
        let (ready, issue) = (&self.operations[writer].ready, &self.operations[reader].issue);
        self.formula.separate(guard, ready, issue, -iterations * self.interval);
    }

    fn order_operations(&mut self, innermost: usize) {
        let (dataflow, always) = (self.dataflow, self.formula.truth);
        for this in &dataflow.uses {
            self.keep_in_order(always, &this.writers, |o| &o.ready);
            if let Some(span) = this.fixed_span(innermost) {
                this.writers.iter().for_each(|&w| self.ready_in_time(always, w, this.reader, span));
            }
        }
        let users = |access: &Access| access.operations.iter().map(|(o, _)| *o).collect::<Vec<_>>();
        dataflow
            .loads
            .iter()
            .for_each(|load| self.keep_in_order(always, &users(load), |o| &o.issue));
        dataflow
            .stores
            .iter()
            .for_each(|store| self.keep_in_order(always, &users(store), |o| &o.ready));
    }

    /// Readers of one carried value that never meet can take turns on one FIFO.
    fn wish_for_shared_fifos(&mut self) -> Vec<Literal> {
        let (dataflow, mut wishes) = (self.dataflow, Vec::new());
        for (position, a) in dataflow.uses.iter().enumerate().filter(|(_, a)| a.is_carried()) {
            for b in &dataflow.uses[..position] {
                if a.reads_same_as(b) && !dataflow.meet(a.reader, b.reader) {
                    let wish = self.formula.literal();
                    self.keep_in_order(wish, &[a.reader, b.reader], |o| &o.issue);
                    self.keep_in_order(wish, &[&a.writers[..], &b.writers].concat(), |o| &o.ready);
                    wishes.push(wish);
                }
            }
        }
        wishes
    }

    /// A result that waits less than an interval fits a general register.
    fn wish_for_short_lives(&mut self, longest_wait: i64) -> Vec<Literal> {
        let mut wishes = Vec::new();
        for this in self.dataflow.uses.iter().filter(|this| !this.is_carried()) {
            let (wish, issue) = (self.formula.literal(), &self.operations[this.reader].issue);
            for &writer in &this.writers {
                self.formula.separate(wish, issue, &self.operations[writer].ready, -longest_wait);
            }
            wishes.push(wish);
        }
        wishes
    }

    /// Definitions of one value in one slot can become one instruction.
    fn wish_for_shared_slots(&mut self) -> Vec<Literal> {
        let (operations, mut wishes) = (&self.dataflow.operations, Vec::new());
        for (a, operation) in operations.iter().enumerate() {
            let siblings = (0..a).filter(|&b| operations[b].result == operation.result);
            let Some(b) = siblings.min_by_key(|&b| operations[b].opcode != operation.opcode) else {
                continue;
            };
            let (a, b, wish) = (&self.operations[a], &self.operations[b], self.formula.literal());
            self.formula.separate(wish, &a.issue, &b.issue, 0);
            self.formula.separate(wish, &b.issue, &a.issue, 0);
            for &(unit, chosen) in &a.unit {
                let same = b.unit.iter().filter(|(other, _)| *other == unit).map(|(_, l)| *l);
                self.formula.clause([!wish, !chosen].into_iter().chain(same));
            }
            wishes.push(wish);
        }
        wishes
    }

    /// A dependence along an outer iterator spans one iteration in the smallest tiles.
    fn wish_for_no_padding(&mut self, innermost: usize) -> Vec<Literal> {
        let mut wishes = Vec::new();
        for this in self.dataflow.uses.iter().filter(|this| this.fixed_span(innermost).is_none()) {
            let wish = self.formula.literal();
            this.writers
                .iter()
                .for_each(|&writer| self.ready_in_time(wish, writer, this.reader, 1));
            wishes.push(wish);
        }
        wishes
    }

    /// Bisects for the least offset by which every result is ready.
    fn shorten(&mut self) {
        let length =
            |this: &Self| this.operations.iter().map(|o| this.formula.value(&o.ready)).max();
        let mut too_short = 0;
        while let Some(length) = length(self).filter(|&length| length > too_short + 1) {
            let goal = too_short.midpoint(length);
            let in_time = |o: &Variables| !self.formula.at_least(&o.ready, i64::from(goal) + 1);
            let wishes: Vec<_> = self.operations.iter().map(in_time).collect();
            if !self.formula.grant(&wishes) {
                too_short = goal;
            }
        }
    }
}
