//! Writes a checked [`Program`] as `.loop` text, which reads back as a program with the same
//! results. That shows what the loop transformations have made of a source.
//!
//! The C front end writes its text with the same [`conditions`], [`operators`] and [`TakenNames`].

pub mod conditions;
mod expressions;
mod names;
pub mod operators;

pub use names::TakenNames;

use super::{HIDDEN_ITERATOR, Loop, Nest, Program, Repeat, Statement, over_iterators};
use crate::base::error::{Result, join};
use crate::data::{Role, Signature, subscripted};
use crate::poly::{Affine, Polyhedron};
use expressions::NestScope;
use std::collections::BTreeSet;

impl Program {
    /// Fails only if an iterator of a transformed nest has no affine range.
    pub fn to_text(&self) -> Result<String> {
        let Signature { name, parameters, assumptions, arrays } = &self.signature;
        let mut outside = Surroundings { depth: 1, ..Surroundings::default() };
        for (x, parameter) in parameters.iter().enumerate() {
            outside.parameters.push(outside.taken.take(parameter));
            outside.known.push(Affine::variable(parameters.len(), x).plus(-1));
        }
        let mut printer = ProgramPrinter {
            program: self,
            arrays: arrays.iter().map(|array| outside.taken.take(&array.name)).collect(),
            is_readable: arrays.iter().map(|array| array.role.is_input()).collect(),
            text: format!("loop {name}({}) {{\n", join(&outside.parameters, ", ")),
        };
        if !assumptions.is_empty() {
            let texts = assumptions.iter().map(|assumption| &assumption.text);
            printer.line(1, format!("assume {};", join(texts, ", ")));
        }
        for assumption in assumptions {
            if let [constraints] = &assumption.alternatives[..] {
                outside.known.extend(constraints.iter().cloned());
            }
        }
        printer.declarations(&outside.parameters);
        printer.block(&self.body, &outside)?;
        Ok(printer.text + "}\n")
    }
}

/// What the declarations and the `repeat`s around a statement have established.
#[derive(Clone, Default)]
struct Surroundings {
    taken: TakenNames,
    /// The printed names of the parameters, and then of the iterators of the `repeat`s.
    parameters: Vec<String>,
    /// Constraints on those that are known to hold. They may lack trailing zeros.
    known: Vec<Affine>,
    /// The level of indentation.
    depth: usize,
}

struct ProgramPrinter<'a> {
    program: &'a Program,
    arrays: Vec<String>,
    /// Per array, whether it is an input or something can have written it by now.
    is_readable: Vec<bool>,
    text: String,
}

impl ProgramPrinter<'_> {
    fn line(&mut self, depth: usize, line: String) {
        self.text += &format!("{}{line}\n", "  ".repeat(depth));
    }

    fn declarations(&mut self, parameters: &[String]) {
        let Program { signature, derived, .. } = self.program;
        let written = BTreeSet::from_iter(self.program.nests.iter().flat_map(Nest::written));
        for (number, array) in signature.arrays.iter().enumerate() {
            if array.role == Role::Tmp && !written.contains(&number) {
                continue;
            }
            let name = &self.arrays[number];
            let line = match derived.iter().find(|scalar| scalar.array == number) {
                Some(scalar) => {
                    let formula = scalar.display(&|input| self.arrays[input].clone(), parameters);
                    format!("host {name} = {formula};")
                }
                None => {
                    let extents = array.extents.iter().map(|extent| extent.display(parameters));
                    let shape = subscripted(&array.element.to_string(), extents);
                    format!("{:5} {name}: {};", array.role.to_string(), shape.replace(',', ", "))
                }
            };
            self.line(1, line);
        }
    }

    fn block(&mut self, block: &[Statement], outer: &Surroundings) -> Result<()> {
        for statement in block {
            if let Statement::Nest(nest) = statement {
                self.nest(&self.program.nests[*nest], outer)?;
            }
            // The body of a `repeat` may read what it writes, since an earlier round can have.
            for nest in statement.nests() {
                self.program.nests[nest].written().for_each(|array| self.is_readable[array] = true);
            }
            if let Statement::Repeat(repeat) = statement {
                self.repeat(repeat, outer)?;
            }
        }
        Ok(())
    }

    fn repeat(&mut self, repeat: &Repeat, outer: &Surroundings) -> Result<()> {
        let mut inner = Surroundings { depth: outer.depth + 1, ..outer.clone() };
        let (name, x) = (inner.taken.take(&repeat.range.name), outer.parameters.len());
        let ends = [&repeat.range.first, &repeat.range.last].map(|end| padded(end, x + 1));
        let range = conditions::range(&name, &ends, repeat.counts_down, &outer.parameters);
        let iterator = Affine::variable(x + 1, x);
        inner.known.extend([iterator.minus(&ends[0]), ends[1].minus(&iterator)]);
        inner.parameters.push(name);
        self.line(outer.depth, format!("repeat {range} {{"));
        self.block(&repeat.body, &inner)?;
        self.line(outer.depth, "}".into());
        Ok(())
    }

    fn nest(&mut self, nest: &Nest, outer: &Surroundings) -> Result<()> {
        let checked = &nest.checked;
        let (count, dimensions) = (checked.iterators.len(), checked.dimensions());
        let mut taken = outer.taken.clone();
        let mut names = [vec![String::new(); count], outer.parameters.clone()].concat();
        let in_nest = |known| over_iterators(count, &padded(known, outer.parameters.len()));
        let mut known = Polyhedron::from_constraints(dimensions, outer.known.iter().map(in_nest));

        let mut ranges = Vec::new();
        let iterators = if is_single(checked) { Vec::new() } else { checked.enclosing_ranges()? };
        for (x, range) in iterators.into_iter().enumerate() {
            names[x] = taken.take(range.name.trim_matches(['(', ')']));
            let constraints = range.constraints(&Affine::variable(dimensions, x));
            constraints.into_iter().for_each(|constraint| known.add(constraint));
            ranges.push(conditions::range(&names[x], &[range.first, range.last], false, &names));
        }

        let variables = checked.variables.iter_enumerated().map(|(variable, name)| {
            let mut definitions = checked.definitions(variable);
            definitions.any(|(_, equation)| !equation.domain.is_empty()).then(|| taken.take(name))
        });
        let readable = |&array: &usize| self.is_readable[array].then_some(&*self.arrays[array]);
        let scope = NestScope {
            checked,
            types: checked.value_types(),
            variables: variables.collect(),
            readable: nest.arrays.iter().map(readable).collect(),
            writable: nest.arrays.iter().map(|&array| &*self.arrays[array]).collect(),
            taken,
            names,
        };
        let mut lines = Vec::new();
        for equation in checked.equations.iter().filter(|equation| !equation.domain.is_empty()) {
            let domain = checked.outer_domain(equation, ranges.len())?;
            let condition = conditions::condition(count, &domain, &known, &scope.names)?;
            let word = if condition.is_empty() { "" } else { "  if " };
            lines.push(format!("{}{word}{condition};", scope.equation(equation)));
        }

        // A program must have a nest, even if nothing is left to do.
        if ranges.is_empty() && lines.is_empty() {
            ranges.push(format!("0 <= {} < 1", scope.taken.clone().take("once")));
        }
        if ranges.is_empty() {
            lines.into_iter().for_each(|line| self.line(outer.depth, line));
        } else {
            self.line(outer.depth, format!("for {} {{", join(ranges, ", ")));
            lines.into_iter().for_each(|line| self.line(outer.depth + 1, line));
            self.line(outer.depth, "}".into());
        }
        Ok(())
    }
}

/// Whether a nest is a single equation that needs no `for`.
fn is_single(checked: &Loop) -> bool {
    let is_hidden = checked.ranges == 1
        && checked.iterators[0].name == HIDDEN_ITERATOR
        && matches!(&checked.equations[..], [only] if !only.domain.is_empty());
    checked.ranges == 0 || is_hidden
}

fn padded(expression: &Affine, dimensions: usize) -> Affine {
    let mut padded = expression.clone();
    padded.coefficients.resize(dimensions, 0);
    padded
}
