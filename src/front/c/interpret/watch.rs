//! Finds a kernel's conditions on random data, and keeps the outcomes that each has had.
//!
//! Every condition of the tree is made of comparisons, so those are what is watched. What a
//! variable depends on is decided for the whole function at once, whatever the order of its
//! statements. A pointer stands for the elements that it points at.

use crate::front::c::places::{Place, Places};
use crate::front::c::tree::{
    CStatement, Expression, Form, FunctionId, TranslationUnit, VariableId,
};
use crate::front::lang::Operator;
use crate::front::lang::conditions::{OneWayCondition, Outcomes, ValueOrigins};
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeMap;

/// The outcomes of each watched comparison, by the address of its node. A place would not do as the
/// key, since several comparisons can have the same one.
#[derive(Default)]
pub struct ComparisonWatch(BTreeMap<usize, (Place, Outcomes)>);

fn address(expression: &Expression) -> usize {
    std::ptr::from_ref(expression).addr()
}

impl ComparisonWatch {
    /// `random` are the arguments and global variables whose values were drawn at random.
    pub fn new(unit: &TranslationUnit, random: &[VariableId]) -> Self {
        let mut search = RandomnessSearch {
            unit,
            variables: index_vec![ValueOrigins::default(); unit.variables.len()],
            results: index_vec![ValueOrigins::default(); unit.functions.len()],
            has_changed: !random.is_empty(),
            watch: Self::default(),
        };
        random.iter().for_each(|&variable| search.variables[variable].is_random = true);
        while std::mem::take(&mut search.has_changed) {
            for (id, function) in unit.functions.iter_enumerated() {
                search.statement(id, &function.body);
            }
        }
        search.watch
    }

    #[inline]
    pub fn note(&mut self, comparison: &Expression, holds: bool) {
        if let Some((_, outcomes)) = self.0.get_mut(&address(comparison)) {
            *outcomes = outcomes.with(holds);
        }
    }

    /// The comparisons that have had only one outcome, in the order of the text.
    pub fn one_way(self, places: &Places) -> Vec<OneWayCondition> {
        let with_outcome = |(place, outcomes): (Place, Outcomes)| Some((place, outcomes.only()?));
        let mut found: Vec<_> = self.0.into_values().filter_map(with_outcome).collect();
        found.sort_unstable();
        let describe = |(place, outcome)| OneWayCondition {
            text: places.quote(place),
            line: places.line(place),
            outcome,
        };
        found.into_iter().map(describe).collect()
    }
}

/// Passes dependences on through assignments and calls, until none changes.
struct RandomnessSearch<'a> {
    unit: &'a TranslationUnit,
    variables: IndexVec<VariableId, ValueOrigins>,
    results: IndexVec<FunctionId, ValueOrigins>,
    has_changed: bool,
    watch: ComparisonWatch,
}

impl RandomnessSearch<'_> {
    fn statement(&mut self, function: FunctionId, statement: &CStatement) {
        match statement {
            CStatement::Block(all) => all.iter().for_each(|inner| self.statement(function, inner)),
            CStatement::Declare(variable, values) => {
                values.iter().flatten().for_each(|(_, value)| self.bind(*variable, value));
            }
            CStatement::Evaluate(expression) => drop(self.expression(expression)),
            CStatement::If(test, chosen, other) => {
                self.expression(test);
                self.statement(function, chosen);
                self.statement(function, other);
            }
            CStatement::Loop(repeated) => {
                for &variable in &repeated.assigned {
                    self.has_changed |= self.variables[variable].absorb(ValueOrigins::VARYING);
                }
                self.expression(&repeated.condition);
                self.statement(function, &repeated.body);
                self.statement(function, &repeated.step);
            }
            CStatement::Return(Some(value), _) => {
                let dependence = self.expression(value);
                self.has_changed |= self.results[function].absorb(dependence);
            }
            CStatement::Continue(_) | CStatement::Return(None, _) => {}
        }
    }

    fn expression(&mut self, expression: &Expression) -> ValueOrigins {
        match &expression.form {
            Form::Variable(variable) => self.variables[*variable],
            Form::Target(pointer) => self.expression(pointer).with(ValueOrigins::VARYING),
            Form::Assign(assignment) => {
                if let Form::Variable(variable) = assignment.target.form {
                    self.bind(variable, &assignment.value);
                } else {
                    let stored = self.expression(&assignment.value);
                    self.store(&assignment.target, stored);
                }
                self.expression(&assignment.target)
            }
            Form::Call(function, given) => {
                for (&argument, value) in self.unit.functions[*function].arguments.iter().zip(given)
                {
                    self.bind(argument, value);
                }
                self.results[*function]
            }
            form => {
                let children = form.children().into_iter();
                let dependence = children
                    .fold(ValueOrigins::default(), |sum, child| sum.with(self.expression(child)));
                if dependence.is_worth_watching() && compares_numbers(expression) {
                    self.watch
                        .0
                        .insert(address(expression), (expression.place, Outcomes::default()));
                }
                dependence
            }
        }
    }

    fn bind(&mut self, variable: VariableId, value: &Expression) {
        let dependence = self.expression(value);
        self.has_changed |= self.variables[variable].absorb(dependence);
        // What is stored through a pointer also reaches the array that the pointer came from.
        if value.kind.scalar().is_none() {
            self.store(value, self.variables[variable]);
        }
    }

    /// Gives `stored` to all that `pointer` may point at.
    fn store(&mut self, pointer: &Expression, stored: ValueOrigins) {
        for id in pointer.variables() {
            let variable = &self.unit.variables[id];
            if variable.kind.scalar().is_none() || variable.is_addressed {
                self.has_changed |= self.variables[id].absorb(stored);
            }
        }
    }
}

/// Whether the expression compares numbers. `!(a < b)` is stored as `(a < b) == 0`, and only its
/// inner comparison counts.
fn compares_numbers(expression: &Expression) -> bool {
    let Form::Apply(Operator::Compare(_), operands) = &expression.form else { return false };
    operands[0].kind.scalar().is_some()
        && !matches!(operands[0].form, Form::Apply(Operator::Compare(_), _))
}
