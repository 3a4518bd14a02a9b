//! Follows the conditions on data around each access.
//!
//! After if-conversion the array makes every access, whatever such a condition says, and discards
//! the values that C would not have used. But the caller's memory may only be touched where C
//! touches it. So each access to that memory is recorded with its guards, the conditions around it.
//! To express the guards in terms of the kernel's arguments, the formula that each local scalar
//! holds is recorded too.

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
pub struct CallerAccess {
    pub reference: ArrayAccess,
    /// The iterations that make the access, provided that its guards hold.
    pub iterations: Set,
    pub guards: Vec<Guard>,
    pub is_write: bool,
}

/// Maps each local scalar to the formula that it holds.
#[derive(Clone, Default)]
pub struct ScalarFormulas(BTreeMap<ArrayId, ScalarFormula>);

#[derive(Clone)]
struct ScalarFormula {
    /// The iterations in which the scalar exists.
    lifetime: Arc<Set>,
    formula: Formula,
}

impl ScalarFormulas {
    /// Marks the scalar's value as unknown, because a loop assigns it.
    pub fn forget(&mut self, scalar: ArrayId) {
        if let Some(held) = self.0.get_mut(&scalar) {
            held.formula = Formula::data();
        }
    }

    /// Merges the formulas after a branch on `condition`. `self` has those from the end of the
    /// `else` side, and `first_side` those from the end of the other side.
    pub fn join(&mut self, condition: &Formula, first_side: Self) {
        for (scalar, chosen) in first_side.0 {
            let held = self.0.entry(scalar).or_insert(chosen.clone());
            if !held.formula.is(&chosen.formula) {
                let operands = vec![condition.clone(), chosen.formula, held.formula.clone()];
                let element = operands[1].element().or(operands[2].element());
                held.formula = element.map_or(Formula::data(), |element| {
                    Formula::new(FormulaNode::Apply(Operator::Select, element, operands))
                });
            }
        }
    }
}

impl Extractor<'_> {
    /// The formula of a term at the present point.
    pub fn formula_of(&self, term: &Term) -> Formula {
        Formula::new(match term {
            Term::Literal(element, bits) => FormulaNode::Literal(*element, *bits),
            Term::Position(value) => FormulaNode::Position(value.clone()),
            Term::Read(element, access) if self.is_invariant(term) => {
                FormulaNode::Input(*element, access.array)
            }
            Term::Read(_, access) => {
                let Some(held) = self.state.scalar_formulas.0.get(&access.array) else {
                    return Formula::data();
                };
                return match held.formula.node() {
                    FormulaNode::Within(written, [formula, _]) if *written == self.state.domain => {
                        formula.clone()
                    }
                    _ => held.formula.clone(),
                };
            }
            Term::Apply(operator, element, operands) => FormulaNode::Apply(
                *operator,
                *element,
                operands.iter().map(|operand| self.formula_of(operand)).collect(),
            ),
            Term::Cases(cases) => {
                let formulas = cases.iter().rev().map(|(set, term)| (set, self.formula_of(term)));
                let whole = formulas.reduce(|(_, rest), (set, formula)| {
                    (set, Formula::new(FormulaNode::Within(set.clone(), [formula, rest])))
                });
                return whole.map_or(Formula::data(), |(_, formula)| formula);
            }
            Term::Variable(..) => FormulaNode::Data,
        })
    }

    /// Notes that `target` gets `value` in the iterations of `domain`.
    pub fn note_formula(&mut self, domain: &Set, target: &ArrayAccess, value: &Term) {
        let storage = &self.arrays[target.array];
        if storage.array.role != Role::Tmp || storage.is_addressed || !target.index.is_empty() {
            return;
        }
        let formula = self.formula_of(value);
        let first = || ScalarFormula { lifetime: domain.clone().into(), formula: Formula::data() };
        let held = self.state.scalar_formulas.0.entry(target.array).or_insert_with(first);
        held.formula = match *held.lifetime == *domain {
            true => formula,
            false => {
                Formula::new(FormulaNode::Within(domain.clone(), [formula, held.formula.clone()]))
            }
        };
    }

    /// The iterations of `set` that may pass the present guards, for some data and arguments.
    pub fn may_pass_guards(&self, set: &Set) -> Result<Set> {
        self.state.guards.iter().try_fold(set.clone(), |set, Guard { condition, outcome }| {
            condition.may_be(*outcome, &set, &mut |_, _, set| Ok(set.clone()))
        })
    }

    pub fn note_caller_access(&mut self, iterations: &Set, access: &ArrayAccess, is_write: bool) {
        if self.arrays[access.array].array.role != Role::Tmp && !access.index.is_empty() {
            let (access, iterations) = (access.clone(), iterations.clone());
            self.source_info.caller_accesses.push(CallerAccess {
                reference: access,
                iterations,
                guards: self.state.guards.clone(),
                is_write,
            });
        }
    }
}
