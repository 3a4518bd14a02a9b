//! Right-hand sides, with no more brackets than they need.

use crate::data::subscripted;
use crate::front::c::model::{ArrayAccess, ArrayId, Term};
use crate::front::lang::Operator;
use crate::front::lang::print::operators::{
    CHOICE, WHOLE, bracketed, literal, operation, sum_binding,
};
use std::collections::{BTreeMap, BTreeSet};

/// What the names of a nest stand for.
pub struct NestNames<'a> {
    /// The printed name of each of the model's variables.
    pub names: &'a [String],
    pub iterators: &'a [String],
    pub variables: &'a [String],
    pub arrays: &'a BTreeMap<ArrayId, String>,
    /// Local arrays that nothing has written yet. C leaves their values open.
    pub unwritten: &'a BTreeSet<ArrayId>,
}

impl NestNames<'_> {
    pub fn element(&self, access: &ArrayAccess) -> String {
        subscripted(
            &self.arrays[&access.array],
            access.index.iter().map(|subscript| subscript.display(self.names).replace(' ', "")),
        )
    }

    pub fn variable(&self, variable: usize, distance: &[i64]) -> String {
        let index =
            self.iterators.iter().enumerate().map(|(axis, name)| match distance.get(axis) {
                None | Some(0) => name.clone(),
                Some(distance) => format!("{name}{:+}", -distance),
            });
        subscripted(&self.variables[variable], index)
    }

    pub fn term(&self, term: &Term) -> String {
        self.operand(term, CHOICE, false)
    }

    /// Prints a term, in brackets if it binds less tightly than `least`. `has_type` says that a
    /// neighbouring operand gives an integer literal its type.
    fn operand(&self, term: &Term, least: usize, has_type: bool) -> String {
        let (text, binding) = match term {
            Term::Literal(element, bits) => literal(*element, *bits, has_type),
            Term::Read(element, access) if self.unwritten.contains(&access.array) => {
                literal(*element, 0, false)
            }
            Term::Read(_, access) => (self.element(access), WHOLE),
            Term::Variable(_, variable, distance) => (self.variable(*variable, distance), WHOLE),
            Term::Position(value) => {
                let text = value.display(self.names);
                let is_name = crate::data::is_name(&text);
                (text, if is_name { WHOLE } else { sum_binding() })
            }
            Term::Apply(operator, _, operands) => self.operation(*operator, operands),
            Term::Cases(_) => unreachable!("each case has become an equation"),
        };
        bracketed((text, binding), least)
    }

    fn operation(&self, operator: Operator, operands: &[Term]) -> (String, usize) {
        let is_literal = |operand: &Term| matches!(operand, Term::Literal(..));
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let has_type = !is_shift && !operands.iter().rev().take(2).all(is_literal);
        let at = |position: usize, least| self.operand(&operands[position], least, has_type);
        operation(operator, operands.len(), at)
    }
}
