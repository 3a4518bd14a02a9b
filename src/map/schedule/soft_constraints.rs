//! Soft constraints: what makes one valid schedule better than another.
//!
//! Each soft constraint is a literal, called `soft` below, that implies further clauses. The solver
//! makes as many of these literals true as it can, the earlier ones first.

use super::problem::{OperationEvent, Problem, Unknowns};
use super::sat::{Literal, SatFormula};
use std::collections::BTreeSet;

/// How soon a result should be read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reading {
    /// Within an interval, which is enough for a general register.
    InTime,
    /// As soon as possible, so that results can take turns in few registers.
    Eager,
}

/// Eager reading asks that a result waits at most this many cycles for its reader. The limits are
/// tried one after the other.
const EAGER_WAITS: [i64; 3] = [3, 1, 0];

/// Adds all soft constraints and returns their literals, the most important first. Those that save
/// registers lead, since registers decide whether the loop fits at all.
pub fn all(problem: &mut Problem, reading: Reading) -> Vec<Literal> {
    let longest_wait = problem.interval - 1;
    let mut soft_constraints = shared_fifos(problem);
    if problem.architecture.pe.has_register_rams() {
        soft_constraints.extend(shared_units(problem));
    }
    soft_constraints.extend(short_lives(problem, longest_wait));
    if reading == Reading::Eager {
        for wait in EAGER_WAITS.into_iter().filter(|&wait| wait < longest_wait) {
            soft_constraints.extend(short_lives(problem, wait));
        }
    }
    soft_constraints.extend(shared_slots(problem));
    soft_constraints.extend(no_padding(problem));
    soft_constraints
}

/// Readers of one carried value that never meet can take turns on one FIFO.
///
/// soft  =>  the two readers keep their order, and so do all their writers
fn shared_fifos(problem: &mut Problem) -> Vec<Literal> {
    let dataflow = problem.dataflow;
    let mut soft_constraints = Vec::new();
    for (position, a) in dataflow.uses.iter().enumerate().filter(|(_, a)| a.is_carried()) {
        for b in &dataflow.uses[..position] {
            if a.reads_same_as(b) && !dataflow.meet(a.reader, b.reader) {
                let soft = problem.formula.literal();
                problem.keep_in_order(soft, &[a.reader, b.reader], OperationEvent::Issue);
                problem.keep_in_order(
                    soft,
                    &[&a.writers[..], &b.writers].concat(),
                    OperationEvent::Ready,
                );
                soft_constraints.push(soft);
            }
        }
    }
    soft_constraints
}

/// Each register RAM has one unit that writes it, so a value fits one only if all its writers run on
/// the same unit.
///
/// soft  =>  unit(a) = unit(b), for all writers `a` and `b` of a use
fn shared_units(problem: &mut Problem) -> Vec<Literal> {
    let Problem { dataflow, architecture, formula, operations, innermost, .. } = problem;
    let uses = dataflow.uses.iter();
    let candidates =
        uses.filter(|usage| usage.span_in_register(*innermost, architecture).is_some());
    let mut soft_constraints = Vec::new();
    for writers in BTreeSet::from_iter(candidates.map(|usage| &usage.writers)) {
        let [first, _, ..] = writers[..] else { continue };
        let soft = formula.literal();
        for &other in &writers[1..] {
            same_unit(formula, soft, [&operations[first], &operations[other]]);
        }
        soft_constraints.push(soft);
    }
    soft_constraints
}

/// guard  =>  unit(a) = unit(b)
fn same_unit(formula: &mut SatFormula, guard: Literal, [a, b]: [&Unknowns; 2]) {
    for &(unit, on_unit) in &a.unit {
        formula.clause([!guard, !on_unit].into_iter().chain(b.on_unit(unit)));
    }
}

/// A result that is read before the next iteration's overwrites it fits a general register.
///
/// soft  =>  issue(reader) + span * II - ready(w) <= longest_wait, for each writer `w`
fn short_lives(problem: &mut Problem, longest_wait: i64) -> Vec<Literal> {
    let Problem { dataflow, architecture, formula, operations, innermost, interval } = problem;
    let mut soft_constraints = Vec::new();
    for usage in &dataflow.uses {
        let Some(span) = usage.span_in_register(*innermost, architecture) else { continue };
        let soft = formula.literal();
        let issue = &operations[usage.reader].issue;
        for &writer in &usage.writers {
            formula.separate(
                soft,
                issue,
                &operations[writer].ready,
                span * *interval - longest_wait,
            );
        }
        soft_constraints.push(soft);
    }
    soft_constraints
}

/// Definitions of one value in one slot can become one instruction, which saves processor classes.
///
/// soft  =>  issue(a) = issue(b) and unit(a) = unit(b)
fn shared_slots(problem: &mut Problem) -> Vec<Literal> {
    let Problem { dataflow, formula, operations, .. } = problem;
    let mut soft_constraints = Vec::new();
    for (a, operation) in dataflow.operations.iter_enumerated() {
        // Its partner is an earlier definition, with the same opcode if there is one.
        let earlier = dataflow.operations.iter_enumerated().take(a.index());
        let siblings = earlier.filter(|(_, other)| other.result == operation.result);
        let partner = siblings.min_by_key(|(_, other)| other.opcode != operation.opcode);
        let Some((b, _)) = partner else { continue };
        let soft = formula.literal();
        formula.differ_by(soft, &operations[a].issue, &operations[b].issue, 0);
        same_unit(formula, soft, [&operations[a], &operations[b]]);
        soft_constraints.push(soft);
    }
    soft_constraints
}

/// A dependence along an outer iterator spans one iteration in the smallest tiles. If it is met
/// even there, no tile needs padding.
///
/// soft  =>  issue(reader) + II >= ready(w), for each writer `w`
fn no_padding(problem: &mut Problem) -> Vec<Literal> {
    let mut soft_constraints = Vec::new();
    for usage in &problem.dataflow.uses {
        if usage.fixed_span(problem.innermost).is_none() {
            let soft = problem.formula.literal();
            problem.ready_in_time(soft, usage, 1);
            soft_constraints.push(soft);
        }
    }
    soft_constraints
}
