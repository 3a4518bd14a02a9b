//! The two sides of an equation as text that reads back with the same types.

use super::conditions::range;
use super::names::TakenNames;
use super::operators::{CHOICE, WHOLE, binary, bracketed, literal, operation};
use crate::base::error::join;
use crate::data::ElementType::{self, I32};
use crate::data::subscripted;
use crate::front::lang::value_types::ValueTypes;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, Node, NodeId, Operator, Predicate, Reduction,
    VariableId,
};
use crate::poly::Affine;
use index_vec::IndexVec;

/// The printed names within one nest.
pub struct NestScope<'a> {
    pub checked: &'a Loop,
    pub types: ValueTypes<'a>,
    pub taken: TakenNames,
    /// The names of the iterators and the parameters.
    pub names: Vec<String>,
    /// A variable that is defined nowhere has no name. Its reads never happen.
    pub variables: IndexVec<VariableId, Option<String>>,
    /// An array that nothing can have written yet has no name here. Its reads give 0.
    pub readable: Vec<Option<&'a str>>,
    pub writable: Vec<&'a str>,
}

impl NestScope<'_> {
    /// Such as `y[i] = a[i] + 1`.
    pub fn equation(&self, equation: &Equation) -> String {
        let target = match &equation.target {
            EquationTarget::Variable(variable) => self.instance(*variable, &[]).unwrap_or_default(),
            EquationTarget::Output(written) => {
                element(self.writable[written.array], written, &self.names)
            }
        };
        let expected = &self.types.expected(equation);
        let (names, taken) = (self.names.clone(), self.taken.clone());
        let printer = ExpressionPrinter { scope: self, equation, expected, names, taken };
        format!("{target} = {}", printer.node(equation.root(), CHOICE))
    }

    fn instance(&self, variable: VariableId, distance: &[i64]) -> Option<String> {
        let iterators = self.names[..self.checked.ranges].iter().enumerate();
        let index = iterators.map(|(x, name)| match distance.get(x) {
            None | Some(0) => name.clone(),
            Some(distance) => format!("{name}{:+}", -distance),
        });
        Some(subscripted(self.variables[variable].as_ref()?, index))
    }
}

fn element(array: &str, element: &Element, names: &[String]) -> String {
    subscripted(array, element.index.iter().map(|index| index.display(names).replace(' ', "")))
}

#[derive(Clone)]
struct ExpressionPrinter<'a> {
    scope: &'a NestScope<'a>,
    equation: &'a Equation,
    expected: &'a IndexVec<NodeId, Option<ElementType>>,
    /// The scope's names, with those of the reductions around the present node.
    names: Vec<String>,
    taken: TakenNames,
}

impl ExpressionPrinter<'_> {
    /// A node's text, in brackets if it binds less tightly than `least`.
    fn node(&self, id: NodeId, least: usize) -> String {
        let (node, expected) = (&self.equation.nodes[id], self.expected[id]);
        let constant = |bits| literal(expected.unwrap_or(I32), bits, false);
        let read = |text: Option<String>| text.map_or(constant(0), |text| (text, WHOLE));
        let printed = match node {
            Node::Literal(bits) | Node::Float(bits) => constant(*bits),
            Node::Parameter(x) => {
                (self.names[self.scope.checked.iterators.len() + x].clone(), WHOLE)
            }
            Node::Iterator(x) => (self.names[*x].clone(), WHOLE),
            Node::Input(input) => {
                read(self.scope.readable[input.array].map(|name| element(name, input, &self.names)))
            }
            Node::Variable(instance) => {
                read(self.scope.instance(instance.variable, &instance.distance))
            }
            Node::Guard(guard) => (self.guard(guard), WHOLE),
            Node::Reduce(reduction) => (self.reduction(reduction), WHOLE),
            Node::Apply(operator, _, operands) => {
                operation(*operator, operands.len(), |at, least| self.node(operands[at], least))
            }
        };
        // The two integer types have the same words, so the compiler mixes them without a cast.
        match self.scope.types.of_node(node).zip(expected) {
            Some((actual, expected)) if actual != expected => format!("{expected}({})", printed.0),
            _ => bracketed(printed, least),
        }
    }

    fn reduction(&self, reduction: &Reduction) -> String {
        let Reduction { operator, dimension, range: values, body, .. } = reduction;
        let mut inner = self.clone();
        inner.names[*dimension] = inner.taken.take(&values.name);
        let ends = [values.first.clone(), values.last.clone()];
        let values = range(&inner.names[*dimension], &ends, false, &inner.names);
        let name = match operator {
            Operator::Add => "sum",
            Operator::Multiply => "prod",
            Operator::Min => "min",
            _ => "max",
        };
        format!("{name}[{values}]({})", inner.node(*body, CHOICE))
    }

    /// A guard's condition. It needs no brackets before `?`.
    fn guard(&self, guard: &Predicate) -> String {
        let operand = |part: &Predicate| match part {
            Predicate::Compare(..) | Predicate::Not(_) => self.guard(part),
            _ => format!("({})", self.guard(part)),
        };
        match guard {
            Predicate::Compare(difference, comparison) => {
                // The negative terms go to the right, as in `i + k < N`.
                let positive = Affine {
                    coefficients: difference.coefficients.iter().map(|a| *a.max(&0)).collect(),
                    constant: difference.constant.max(0),
                };
                let [left, right] =
                    [&positive, &positive.minus(difference)].map(|side| side.display(&self.names));
                let symbol = binary(Operator::Compare(*comparison)).map_or("", |entry| entry.0);
                format!("{left} {symbol} {right}")
            }
            Predicate::All(parts) => join(parts.iter().map(operand), " && "),
            Predicate::Any(parts) => join(parts.iter().map(operand), " || "),
            Predicate::Not(inner) => format!("!({})", self.guard(inner)),
        }
    }
}
