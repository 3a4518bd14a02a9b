//! The constraints on a modulo schedule with initiation interval II, as clauses.
//!
//! The unknowns of an operation `o` are `unit(o)` and the offsets `issue(o)` and `ready(o)`.
//! It runs in slot `issue(o) mod II` of its unit's kernel, and in stage `issue(o) div II`.
//!
//! | Constraint | For | It states |
//! |---|---|---|
//! | Latency | each operation | `ready(o) = issue(o) + latency(unit(o), o)` |
//! | Resources | two operations in one slot of one unit | they have the same stage, and never run in the same iteration |
//! | | two results in one slot of a unit with several latencies | the same |
//! | | two operations in different slots of an operator that is not pipelined | the slots are its interval apart, unless [divisions are rare](super::dividers) |
//! | Dependence | a writer `w`, and a reader `r` that is `n` iterations later | `issue(r) + n * II >= ready(w)` |
//! | Order | two writers of one FIFO or bank | `abs(ready(a) - ready(b)) < II` |
//! | | two readers of one bank | `abs(issue(a) - issue(b)) < II` |
//!
//! A dependence along an outer iterator is left out, since its `n` depends on the tile sizes.
//! Instantiation pads a tile that is too small for it.

use super::dataflow::{BankAccess, ClassId, Dataflow, OperationId, Use};
use super::dividers::DividerBooking;
use super::sat::{Ladder, Literal, SatFormula};
use super::slots::{Schedule, Slot, UnitId, able_units};
use crate::arch::{Architecture, Unit};
use index_vec::IndexVec;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The offsets at which an operation may issue.
pub type IssueWindow = RangeInclusive<u32>;

/// The unknowns of one operation.
pub struct Unknowns {
    pub issue: Ladder,
    pub ready: Ladder,
    /// Exactly one of these holds.
    pub unit: Vec<(UnitId, Literal)>,
}

impl Unknowns {
    fn offset(&self, event: OperationEvent) -> &Ladder {
        match event {
            OperationEvent::Issue => &self.issue,
            OperationEvent::Ready => &self.ready,
        }
    }

    /// The literal for `unit(o) = unit`, if the operation can run there.
    pub fn on_unit(&self, unit: UnitId) -> Option<Literal> {
        self.unit.iter().find(|(able, _)| *able == unit).map(|&(_, literal)| literal)
    }
}

/// One of an operation's two offsets.
#[derive(Clone, Copy)]
pub enum OperationEvent {
    /// It takes its operands.
    Issue,
    /// It delivers its result.
    Ready,
}

/// An operation that can take a certain slot of a certain unit.
struct Contender {
    operation: OperationId,
    takes: Literal,
}

type ContendersBySlot = BTreeMap<(UnitId, i64), Vec<Contender>>;

pub struct Problem<'a> {
    pub dataflow: &'a Dataflow,
    pub architecture: &'a Architecture,
    pub innermost: usize,
    pub interval: i64,
    pub formula: SatFormula,
    pub operations: IndexVec<OperationId, Unknowns>,
}

impl<'a> Problem<'a> {
    pub fn new(
        dataflow: &'a Dataflow,
        architecture: &'a Architecture,
        innermost: usize,
        interval: u32,
        windows: IndexVec<OperationId, IssueWindow>,
    ) -> Self {
        let mut problem = Self {
            dataflow,
            architecture,
            innermost,
            interval: interval.into(),
            formula: SatFormula::new(),
            operations: IndexVec::new(),
        };
        for (operation, window) in dataflow.operations.iter().zip(windows) {
            problem.declare(able_units(architecture, operation.opcode).collect(), window);
        }
        problem.share_units();
        problem.order_operations();
        problem
    }

    /// Adds the unknowns of an operation that can run on these units, with these latencies.
    fn declare(&mut self, able: Vec<(UnitId, u32)>, window: IssueWindow) {
        let formula = &mut self.formula;
        let (first, last) = window.into_inner();
        let slowest = able.iter().map(|&(_, latency)| latency).max().unwrap_or(1);
        let issue = formula.ladder(first, last);
        let ready = formula.ladder(first + 1, last + slowest);
        let options = formula.choice(able.iter().copied());
        // Latency: the option (u, latency)  =>  ready(o) = issue(o) + latency
        for &((_, latency), is_chosen) in &options {
            formula.differ_by(is_chosen, &issue, &ready, latency.into());
        }
        let of_units = options.chunk_by(|(a, _), (b, _)| a.0 == b.0);
        let unit = of_units.map(|of_unit| {
            let ((unit, _), _) = of_unit[0];
            (unit, formula.any_of(&Vec::from_iter(of_unit.iter().map(|option| option.1))))
        });
        let unit = unit.collect();
        self.operations.push(Unknowns { issue, ready, unit });
    }

    /// Resources. Operations in one slot and one stage belong to the same iteration, and so can
    /// share the slot if no iteration runs both.
    fn share_units(&mut self) {
        let issuing = self.contenders(OperationEvent::Issue, |_| true);
        self.share_slots(&issuing, OperationEvent::Issue);
        match self.dataflow.divider_booking[self.innermost] {
            DividerBooking::EveryIteration => self.book_dividers_in_slots(&issuing),
            DividerBooking::OncePerRun => self.book_dividers_within_iteration(),
        }
        // With one latency, results collide only if their operations do.
        let delivering = self.contenders(OperationEvent::Ready, Unit::has_several_latencies);
        self.share_slots(&delivering, OperationEvent::Ready);
    }

    fn share_slots(&mut self, contenders: &ContendersBySlot, event: OperationEvent) {
        let last_offsets = self.operations.iter().map(|o| *o.offset(event).values().end());
        let last_stage = last_offsets.max().unwrap_or(0) / self.interval;
        for contenders in contenders.values() {
            self.agree_on_stage(contenders, event, last_stage);
            self.exclude_those_that_meet(contenders);
        }
    }

    /// The operations whose `event` can fall into each slot of the units that are `wanted`.
    fn contenders(&mut self, event: OperationEvent, wanted: fn(&Unit) -> bool) -> ContendersBySlot {
        let Self { formula, operations, interval, architecture, .. } = self;
        let slots = *interval as usize;
        let mut contenders = ContendersBySlot::new();
        for (operation, unknowns) in operations.iter_enumerated() {
            let mut units = unknowns.unit.clone();
            units.retain(|(unit, _)| wanted(&architecture.pe.units[unit.index()]));
            if units.is_empty() {
                continue;
            }
            // It has exactly one slot. Each is named here by its first offset in the window.
            let offset = unknowns.offset(event);
            for (first, in_slot) in formula.choice(offset.values().take(slots)) {
                // offset(o) = slot + stage * II  =>  in_slot
                for value in (first..=*offset.values().end()).step_by(slots) {
                    let [reached, not_passed] = formula.equals(offset, value);
                    formula.clause([!reached, !not_passed, in_slot]);
                }
                // on_unit and in_slot  =>  takes
                for &(unit, on_unit) in &units {
                    let takes = formula.literal();
                    formula.clause([!on_unit, !in_slot, takes]);
                    let rivals = contenders.entry((unit, first % *interval)).or_default();
                    rivals.push(Contender { operation, takes });
                }
            }
        }
        contenders
    }

    /// An operator that is not pipelined starts nothing in the slots that follow a start, until its
    /// interval has passed. That includes the same operation of the next iteration.
    fn book_dividers_in_slots(&mut self, issuing: &ContendersBySlot) {
        let Self { formula, dataflow, architecture, interval, .. } = self;
        // Per unit and slot: the cycles for which a start keeps the operator busy, and its literal.
        let mut starts = BTreeMap::new();
        for (&(unit, slot), contenders) in issuing {
            for &Contender { operation, takes } in contenders {
                let opcode = dataflow.operations[operation].opcode;
                let busy = i64::from(architecture.pe.units[unit.index()].interval_of(opcode));
                if busy > 1 {
                    let entry = starts.entry((unit, slot));
                    let &mut (_, starts_here) = entry.or_insert_with(|| (busy, formula.literal()));
                    formula.clause([!takes, starts_here]);
                }
            }
        }
        for (&(unit, slot), &(busy, starts_here)) in &starts {
            for later in slot + 1..slot + busy {
                if let Some(&(_, starts_later)) = starts.get(&(unit, later % *interval)) {
                    formula.clause([!starts_here, !starts_later]);
                }
            }
        }
    }

    /// Two operations that meet on an operator that is not pipelined issue its interval apart.
    fn book_dividers_within_iteration(&mut self) {
        let Self { formula, dataflow, architecture, operations, .. } = self;
        for (unit, description) in (0..).map(UnitId::new).zip(&architecture.pe.units) {
            let mut earlier: Vec<(OperationId, Literal)> = Vec::new();
            for (a, unknowns) in operations.iter_enumerated() {
                let busy = description.interval_of(dataflow.operations[a].opcode).into();
                let Some(on_unit) = unknowns.on_unit(unit).filter(|_| busy > 1) else { continue };
                for &(b, also_on_unit) in earlier.iter().filter(|&&(b, _)| dataflow.meet(a, b)) {
                    let [a_leads, b_leads] = [formula.literal(), formula.literal()];
                    formula.clause([!on_unit, !also_on_unit, a_leads, b_leads]);
                    formula.separate(a_leads, &unknowns.issue, &operations[b].issue, busy);
                    formula.separate(b_leads, &operations[b].issue, &unknowns.issue, busy);
                }
                earlier.push((a, on_unit));
            }
        }
    }

    /// The slot has one stage, and takes(o)  =>  offset(o) div II = stage.
    fn agree_on_stage(&mut self, contenders: &[Contender], event: OperationEvent, last_stage: i64) {
        let formula = &mut self.formula;
        let stage = formula.ladder(0, last_stage as u32);
        for &Contender { operation, takes } in contenders {
            // takes  =>  (offset(o) >= n * II  <=>  stage >= n)
            for n in 1..=last_stage {
                let offset = self.operations[operation].offset(event);
                let operation_is_late = formula.at_least(offset, n * self.interval);
                let slot_is_late = formula.at_least(&stage, n);
                formula.clause([!takes, !operation_is_late, slot_is_late]);
                formula.clause([!takes, operation_is_late, !slot_is_late]);
            }
        }
    }

    /// No two operations that meet both take the slot. Stating that per class of operations
    /// takes fewer clauses than one per pair.
    fn exclude_those_that_meet(&mut self, contenders: &[Contender]) {
        let Self { formula, dataflow, .. } = self;
        let mut by_class: BTreeMap<ClassId, Vec<Literal>> = BTreeMap::new();
        for &Contender { operation, takes } in contenders {
            by_class.entry(dataflow.class_of[operation]).or_default().push(takes);
        }
        let mut earlier: Vec<(ClassId, Literal)> = Vec::new();
        for (class, members) in by_class {
            let class_takes = formula.literal();
            // Members of one class always meet.
            formula.at_most_one(&members);
            // takes(o)  =>  takes(class of o)
            for takes in members {
                formula.clause([!takes, class_takes]);
            }
            // Two classes that meet do not both take it.
            for &(other, other_takes) in &earlier {
                if dataflow.classes_meet[class][other] {
                    formula.clause([!class_takes, !other_takes]);
                }
            }
            earlier.push((class, class_takes));
        }
    }

    /// Dependence and order.
    fn order_operations(&mut self) {
        let dataflow = self.dataflow;
        let always = self.formula.truth;
        for usage in &dataflow.uses {
            self.keep_in_order(always, &usage.writers, OperationEvent::Ready);
            if let Some(iterations) = usage.fixed_span(self.innermost) {
                self.ready_in_time(always, usage, iterations);
            }
        }
        let users = |access: &BankAccess| -> Vec<_> {
            access.operations.iter().map(|&(operation, _)| operation).collect()
        };
        for load in &dataflow.loads {
            self.keep_in_order(always, &users(load), OperationEvent::Issue);
        }
        for store in &dataflow.stores {
            self.keep_in_order(always, &users(store), OperationEvent::Ready);
        }
    }

    /// Order: guard  =>  abs(event(a) - event(b)) < II, for all `a` and `b` of `group`. Then no
    /// word of one iteration overtakes that of the iteration before.
    pub fn keep_in_order(&mut self, guard: Literal, group: &[OperationId], event: OperationEvent) {
        let offset = |operation: OperationId| self.operations[operation].offset(event);
        for &a in group {
            for &b in group.iter().filter(|&&b| b != a) {
                self.formula.separate(guard, offset(a), offset(b), 1 - self.interval);
            }
        }
    }

    /// Dependence: guard  =>  issue(reader) + iterations * II >= ready(w), for each writer `w`.
    pub fn ready_in_time(&mut self, guard: Literal, usage: &Use, iterations: i64) {
        let issue = &self.operations[usage.reader].issue;
        for &writer in &usage.writers {
            let ready = &self.operations[writer].ready;
            self.formula.separate(guard, ready, issue, -iterations * self.interval);
        }
    }

    /// The literals that put the operations into these slots.
    pub fn literals_of(&self, slots: &[Slot]) -> Vec<Literal> {
        let mut literals = Vec::new();
        for (unknowns, slot) in self.operations.iter().zip(slots) {
            literals.extend(unknowns.on_unit(slot.unit));
            literals.extend(self.formula.equals(&unknowns.issue, slot.issue.into()));
        }
        literals
    }

    /// The schedule that the formula's last solution stands for.
    pub fn solution(&self) -> Schedule {
        let slots = self.operations.iter().map(|Unknowns { issue, ready, unit }| Slot {
            unit: self.formula.chosen(unit),
            issue: self.formula.value(issue),
            ready: self.formula.value(ready),
        });
        Schedule { initiation_interval: self.interval as u32, slots: slots.collect() }
    }
}
