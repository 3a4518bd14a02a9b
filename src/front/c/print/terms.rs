//! Right-hand sides, with no more brackets than they need.

use crate::base::error::join;
use crate::data::{ElementType, subscripted};
use crate::front::c::model::{ArrayAccess, ArrayId, Term};
use crate::front::lang::{LEVELS, Operator};
use std::collections::{BTreeMap, BTreeSet};

/// How tightly things bind. The binary operators lie between the first two.
const CHOICE: usize = 0;
const PREFIX: usize = LEVELS.len() + 1;
const WHOLE: usize = PREFIX + 1;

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
                (
                    text,
                    if is_name { WHOLE } else { level(Operator::Add).map_or(CHOICE, |sum| sum.1) },
                )
            }
            Term::Apply(operator, _, operands) => self.operation(*operator, operands),
            Term::Cases(_) => unreachable!("each case has become an equation"),
        };
        if binding < least { format!("({text})") } else { text }
    }

    fn operation(&self, operator: Operator, operands: &[Term]) -> (String, usize) {
        let is_literal = |operand: &Term| matches!(operand, Term::Literal(..));
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let has_type = !is_shift && !operands.iter().rev().take(2).all(is_literal);
        let at = |position: usize, least| self.operand(&operands[position], least, has_type);
        if let Some((symbol, binding)) = level(operator) {
            // Comparisons and bit operators get brackets even where C needs none.
            let sum = level(Operator::Add).map_or(CHOICE, |entry| entry.1);
            let [left, right] = if binding < sum { [sum; 2] } else { [binding, binding + 1] };
            return (format!("{} {symbol} {}", at(0, left), at(1, right)), binding);
        }
        let name = match operator {
            Operator::Select => {
                return (format!("{} ? {} : {}", at(0, 1), at(1, 1), at(2, CHOICE)), CHOICE);
            }
            Operator::Negate => return (format!("-{}", at(0, WHOLE)), PREFIX),
            Operator::Invert => return (format!("~{}", at(0, WHOLE)), PREFIX),
            Operator::Cast(element) => element.to_string(),
            other => format!("{other:?}").to_lowercase(),
        };
        (
            format!(
                "{name}({})",
                join((0..operands.len()).map(|position| at(position, CHOICE)), ", ")
            ),
            WHOLE,
        )
    }
}

/// A binary operator's symbol, and how tightly it binds.
fn level(operator: Operator) -> Option<(&'static str, usize)> {
    (1..)
        .zip(LEVELS)
        .find_map(|(level, all)| Some((all.iter().find(|entry| entry.1 == operator)?.0, level)))
}

pub fn literal(element: ElementType, bits: u32, has_type: bool) -> (String, usize) {
    let float = f32::from_bits(bits);
    let text = match element {
        ElementType::F32 if float.is_nan() => "(0.0 / 0.0)".into(),
        ElementType::F32 if float.is_infinite() => format!("({:?} / 0.0)", float.signum()),
        ElementType::U32 if !has_type => format!("u32({bits})"),
        _ => element.show(bits),
    };
    let binding = if text.starts_with('-') { PREFIX } else { WHOLE };
    (text, binding)
}
