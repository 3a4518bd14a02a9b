//! A checked loop as text, for looking at what the compiler has made of it.

use super::parser::LEVELS;
use super::{Element, Equation, EquationTarget, Loop, Node, NodeId, Operator, VariableId};
use crate::base::error::join;
use crate::data::{ElementType, subscripted};
use crate::poly::Affine;

impl Loop {
    /// The names of the variables in its affine expressions.
    pub fn names(&self) -> Vec<&str> {
        let iterators = self.iterators.iter().map(|iterator| &iterator.name);
        iterators.chain(&self.signature.parameters).map(String::as_str).collect()
    }

    pub fn show_target(&self, equation: &Equation) -> String {
        match &equation.target {
            EquationTarget::Variable(variable) => {
                self.show_instance(*variable, &vec![0; self.iterators.len()])
            }
            EquationTarget::Output(element) => self.show_element(element),
        }
    }

    /// Shows an equation, with its whole domain as the condition.
    pub fn show_equation(&self, equation: &Equation) -> String {
        let pieces = equation.domain.pieces().iter().map(|piece| piece.constraints());
        let value = self.show_node(equation, equation.root(), ElementType::I32);
        format!(
            "{} = {value}\n    if {};",
            self.show_target(equation),
            Affine::display_condition(pieces, &self.names(), self.iterators.len())
        )
    }

    fn show_element(&self, element: &Element) -> String {
        let index = element.index.iter().map(|x| x.display(&self.names()));
        subscripted(&self.signature.arrays[element.array].name, index)
    }

    fn show_instance(&self, variable: VariableId, distance: &[i64]) -> String {
        let index = distance
            .iter()
            .enumerate()
            .map(|(x, d)| Affine::variable(self.dimensions(), x).plus(-d));
        subscripted(&self.variables[variable], index.map(|x| x.display(&self.names())))
    }

    /// `context` is the type in which a literal is used.
    fn show_node(&self, equation: &Equation, node: NodeId, context: ElementType) -> String {
        match &equation.nodes[node] {
            Node::Literal(word) | Node::Float(word) => context.show(*word),
            Node::Parameter(x) => self.signature.parameters[*x].clone(),
            Node::Iterator(x) => self.iterators[*x].name.clone(),
            Node::Input(element) => self.show_element(element),
            Node::Variable(instance) => self.show_instance(instance.variable, &instance.distance),
            Node::Reduce(_) | Node::Guard(_) => {
                self.text.contents[equation.spans[node].clone()].into()
            }
            Node::Apply(operator, element, operands) => {
                let parts: Vec<_> =
                    operands.iter().map(|&x| self.show_node(equation, x, *element)).collect();
                let infix = LEVELS.iter().copied().flatten().find(|known| known.1 == *operator);
                let prefix = match (operator, infix) {
                    (_, Some((symbol, _))) => {
                        return format!("({} {symbol} {})", parts[0], parts[1]);
                    }
                    (Operator::Select, _) => {
                        return format!("({} ? {} : {})", parts[0], parts[1], parts[2]);
                    }
                    (Operator::Negate, _) => "-".into(),
                    (Operator::Invert, _) => "~".into(),
                    (Operator::Not, _) => "!".into(),
                    (Operator::Cast(to), _) => to.to_string(),
                    _ => format!("{operator:?}").to_lowercase(),
                };
                format!("{prefix}({})", join(parts, ", "))
            }
        }
    }
}
