//! The types of a checked loop's values.
//!
//! After type inference, only operators and arrays have types. A variable or a literal is just a
//! word. Where its type is needed again, as for printing, it follows from those around it.

use super::{Equation, EquationTarget, Loop, Node, NodeId, Operator, VariableId};
use crate::data::ElementType::{self, I32};
use index_vec::{IndexVec, index_vec};

/// The types of a loop's variables, and through them those of its nodes.
pub struct ValueTypes<'a> {
    checked: &'a Loop,
    variables: IndexVec<VariableId, Option<ElementType>>,
}

impl Loop {
    pub fn value_types(&self) -> ValueTypes<'_> {
        let variables = index_vec![None; self.variables.len()];
        let mut types = ValueTypes { checked: self, variables };
        while types.learn_from_definitions() || types.learn_from_reads() {}
        types
    }
}

impl ValueTypes<'_> {
    /// A variable whose type nothing fixes is an `i32`.
    pub fn of_variable(&self, variable: VariableId) -> ElementType {
        self.variables[variable].unwrap_or(I32)
    }

    /// The type of a node's result. A literal has none, and takes the one that is expected of it.
    pub fn of_node(&self, node: &Node) -> Option<ElementType> {
        use Operator::{Cast, Compare, LogicalAnd, LogicalOr, Not};
        match node {
            Node::Literal(_) | Node::Float(_) | Node::Guard(_) => None,
            Node::Parameter(_) | Node::Iterator(_) => Some(I32),
            Node::Input(read) => Some(self.checked.signature.arrays[read.array].element.widened()),
            Node::Variable(read) => self.variables[read.variable],
            Node::Reduce(reduction) => Some(reduction.element),
            Node::Apply(Compare(_) | LogicalAnd | LogicalOr | Not, ..) => Some(I32),
            Node::Apply(Cast(element), ..) | Node::Apply(_, element, _) => Some(*element),
        }
    }

    /// For each node, the type in which its user takes it. Either integer type will do for the
    /// condition of `?:`, so that has none.
    pub fn expected(&self, equation: &Equation) -> IndexVec<NodeId, Option<ElementType>> {
        let mut expected = index_vec![None; equation.nodes.len()];
        expected[equation.root()] = match &equation.target {
            EquationTarget::Variable(variable) => self.variables[*variable],
            EquationTarget::Output(written) => {
                Some(self.checked.signature.arrays[written.array].element.widened())
            }
        };
        for node in &equation.nodes {
            let (element, operands) = match node {
                Node::Apply(Operator::Select, element, operands) => (*element, &operands[1..]),
                Node::Apply(_, element, operands) => (*element, &operands[..]),
                Node::Reduce(reduction) => (reduction.element, node.operands()),
                _ => continue,
            };
            operands.iter().for_each(|&operand| expected[operand] = Some(element));
        }
        expected
    }

    /// Gives `variable` this type unless it has one. Returns whether that has changed anything.
    fn learn(&mut self, variable: VariableId, element: Option<ElementType>) -> bool {
        let is_new = self.variables[variable].is_none() && element.is_some();
        self.variables[variable] = self.variables[variable].or(element);
        is_new
    }

    fn learn_from_definitions(&mut self) -> bool {
        let mut has_learned = false;
        for equation in &self.checked.equations {
            if let EquationTarget::Variable(variable) = equation.target {
                has_learned |= self.learn(variable, self.of_node(&equation.nodes[equation.root()]));
            }
        }
        has_learned
    }

    fn learn_from_reads(&mut self) -> bool {
        let mut has_learned = false;
        for equation in &self.checked.equations {
            for (node, expected) in equation.nodes.iter().zip(self.expected(equation)) {
                if let Node::Variable(read) = node {
                    has_learned |= self.learn(read.variable, expected);
                }
            }
        }
        has_learned
    }
}
