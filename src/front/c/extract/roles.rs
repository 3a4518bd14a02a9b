//! Finds the positional variables: those whose values reach a loop bound, an index or an extent.
//!
//! In `h = n - 1; for (i = 0; i < h; i++) y[i] = x[i] + bias;` they are `i`, `h` and `n`. So `n`
//! is a parameter, and `bias` an input.

use crate::front::c::tree::{CStatement, Expression, Form, TranslationUnit, Type, VariableId};
use std::collections::{BTreeMap, BTreeSet};

pub fn positional_variables(unit: &TranslationUnit) -> BTreeSet<VariableId> {
    let mut survey =
        Survey { unit, sources: BTreeMap::new(), pending: Vec::new(), returned: Vec::new() };
    // A callee comes before its callers.
    for function in &unit.functions {
        survey.returned.push(Vec::new());
        survey.statement(&function.body);
    }
    for variable in &unit.variables {
        if variable.is_argument || variable.table.is_some() {
            survey.extents(&variable.kind);
        }
    }
    // Every variable that a positional one is computed from is positional too.
    let mut found = BTreeSet::new();
    while let Some(variable) = survey.pending.pop() {
        if found.insert(variable) {
            survey.pending.extend(survey.sources.get(&variable).into_iter().flatten());
        }
    }
    found
}

struct Survey<'a> {
    unit: &'a TranslationUnit,
    /// For each variable, the variables that its values are computed from.
    sources: BTreeMap<VariableId, Vec<VariableId>>,
    pending: Vec<VariableId>,
    /// Per function, the variables outside functions that its result is made from.
    returned: Vec<Vec<VariableId>>,
}

impl Survey<'_> {
    fn extents(&mut self, kind: &Type) {
        kind.levels().filter_map(Type::extent).for_each(|extent| self.position(extent));
    }

    fn position(&mut self, expression: &Expression) {
        let sources = self.expression(expression);
        self.pending.extend(sources);
    }

    fn flow(&mut self, variable: VariableId, value: &Expression) -> Vec<VariableId> {
        let sources = self.expression(value);
        self.sources.entry(variable).or_default().extend(&sources);
        if self.unit.variables[variable].kind.inner().is_some() && value.kind.inner().is_some() {
            self.pending.push(variable);
        }
        sources
    }

    fn statement(&mut self, statement: &CStatement) {
        match statement {
            CStatement::Block(all) => all.iter().for_each(|inner| self.statement(inner)),
            CStatement::Declare(variable, values) => {
                self.extents(&self.unit.variables[*variable].kind);
                values.iter().flatten().for_each(|(_, value)| drop(self.flow(*variable, value)));
            }
            CStatement::Evaluate(expression) => drop(self.expression(expression)),
            CStatement::Return(Some(value), _) => {
                let mut sources = self.expression(value);
                sources.retain(|source| self.unit.globals.contains(source));
                self.returned.last_mut().into_iter().for_each(|all| all.extend(&sources));
            }
            CStatement::If(test, chosen, other) => {
                self.expression(test);
                self.statement(chosen);
                self.statement(other);
            }
            CStatement::Loop(source_loop) => {
                self.position(&source_loop.condition);
                self.statement(&source_loop.body);
                self.statement(&source_loop.step);
            }
            CStatement::Continue(_) | CStatement::Return(None, _) => {}
        }
    }

    /// Returns the variables that the expression's value is computed from. Those that only select
    /// an array's element are not among them.
    fn expression(&mut self, expression: &Expression) -> Vec<VariableId> {
        match &expression.form {
            Form::Variable(variable) => vec![*variable],
            Form::Target(pointer) => {
                self.position(pointer);
                Vec::new()
            }
            Form::Address(inner) if inner.kind.scalar().is_some() => Vec::new(),
            Form::Comma(parts) => {
                self.expression(&parts[0]);
                self.expression(&parts[1])
            }
            Form::Assign(assignment) => match assignment.target.form {
                Form::Variable(variable) => {
                    self.flow(variable, &assignment.value);
                    vec![variable]
                }
                _ => [&assignment.target, &assignment.value]
                    .map(|side| self.expression(side))
                    .concat(),
            },
            Form::Call(function, given) => {
                let pairs = self.unit.functions[*function].arguments.iter().zip(given);
                let sources = pairs.map(|(&argument, value)| self.flow(argument, value));
                let mut sources = sources.collect::<Vec<_>>().concat();
                sources.extend(&self.returned[function.index()]);
                sources
            }
            form => form.children().into_iter().flat_map(|child| self.expression(child)).collect(),
        }
    }
}
