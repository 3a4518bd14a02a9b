//! Follows the conditions on data around each access.
//!
//! The array makes every access, whatever such a condition says, and then discards what C would not
//! have had. But the caller's memory may only be touched where C touches it. So each access to it is
//! noted with its guards, and each scalar with the formula that it holds.

use super::Extractor;
use crate::base::error::Result;
use crate::data::Role;
use crate::front::c::model::formula::{Formula, FormulaNode, Guard};
use crate::front::c::model::{ArrayAccess, ArrayId, Term};
use crate::front::lang::Operator;
use crate::poly::Set;
use std::collections::BTreeMap;
use std::sync::Arc;

/// An access that the C function makes to an array of its caller.
#[derive(Clone)]
pub struct Touch {
    pub access: ArrayAccess,
    /// The iterations that make it, if its guards let them.
    pub iterations: Set,
    pub guards: Vec<Guard>,
    pub is_write: bool,
}

/// What each local scalar holds.
#[derive(Clone, Default)]
pub struct Traces(BTreeMap<ArrayId, Trace>);

#[derive(Clone)]
struct Trace {
    /// The iterations in which the scalar exists.
    lifetime: Arc<Set>,
    formula: Formula,
}

impl Traces {
    /// A loop has changed the scalar, or will have by a later iteration.
    pub fn forget(&mut self, scalar: ArrayId) {
        if let Some(trace) = self.0.get_mut(&scalar) {
            trace.formula = Formula::data();
        }
    }

    /// Joins these, from behind the `else` side of a branch, with those from behind its first side.
    pub fn join(&mut self, condition: &Formula, first_side: Self) {
        for (scalar, chosen) in first_side.0 {
            let trace = self.0.entry(scalar).or_insert(chosen.clone());
            if !trace.formula.is(&chosen.formula) {
                let operands = vec![condition.clone(), chosen.formula, trace.formula.clone()];
                let element = operands[1].element().or(operands[2].element());
                trace.formula = element.map_or(Formula::data(), |element| {
                    Formula::new(FormulaNode::Apply(Operator::Select, element, operands))
                });
            }
        }
    }
}

impl Extractor<'_> {
    /// The formula of a term at the present point.
    pub fn trace(&self, term: &Term) -> Formula {
        Formula::new(match term {
            Term::Literal(element, bits) => FormulaNode::Literal(*element, *bits),
            Term::Position(value) => FormulaNode::Position(value.clone()),
            Term::Read(element, access) if self.is_lasting(term) => {
                FormulaNode::Input(*element, access.array)
            }
            Term::Read(_, access) => {
                let Some(trace) = self.state.traces.0.get(&access.array) else {
                    return Formula::data();
                };
                return match trace.formula.node() {
                    FormulaNode::Within(written, [formula, _]) if *written == self.state.domain => {
                        formula.clone()
                    }
                    _ => trace.formula.clone(),
                };
            }
            Term::Apply(operator, element, operands) => FormulaNode::Apply(
                *operator,
                *element,
                operands.iter().map(|operand| self.trace(operand)).collect(),
            ),
            Term::Cases(cases) => {
                let traced = cases.iter().rev().map(|(set, term)| (set, self.trace(term)));
                let whole = traced.reduce(|(_, rest), (set, formula)| {
                    (set, Formula::new(FormulaNode::Within(set.clone(), [formula, rest])))
                });
                return whole.map_or(Formula::data(), |(_, formula)| formula);
            }
            Term::Variable(..) => FormulaNode::Data,
        })
    }

    /// Notes that `target` gets `value` in the iterations of `domain`.
    pub fn trace_write(&mut self, domain: &Set, target: &ArrayAccess, value: &Term) {
        let storage = &self.arrays[target.array];
        if storage.array.role != Role::Tmp || storage.is_addressed || !target.index.is_empty() {
            return;
        }
        let formula = self.trace(value);
        let first = || Trace { lifetime: domain.clone().into(), formula: Formula::data() };
        let trace = self.state.traces.0.entry(target.array).or_insert_with(first);
        trace.formula = match *trace.lifetime == *domain {
            true => formula,
            false => {
                Formula::new(FormulaNode::Within(domain.clone(), [formula, trace.formula.clone()]))
            }
        };
    }

    /// The iterations of `set` that may pass the present guards, for some data and arguments.
    pub fn may_pass_guards(&self, set: &Set) -> Result<Set> {
        self.state.guards.iter().try_fold(set.clone(), |set, Guard { condition, outcome }| {
            condition.may_be(*outcome, &set, &mut |_, _, set| Ok(set.clone()))
        })
    }

    pub fn note_touch(&mut self, iterations: &Set, access: &ArrayAccess, is_write: bool) {
        if self.arrays[access.array].array.role != Role::Tmp && !access.index.is_empty() {
            let (access, iterations) = (access.clone(), iterations.clone());
            self.remarks.touches.push(Touch {
                access,
                iterations,
                guards: self.state.guards.clone(),
                is_write,
            });
        }
    }
}
