//! Type inference by unification.
//!
//! Arrays and casts fix a type. Literals, parameters, iterators, comparison
//! results and internal variables take the type of whatever they are combined
//! with, and are `i32` if nothing fixes one.

use super::{Equation, Loop, Node, Operator, Span, Target};
use crate::data::ElementType;
use crate::error::Result;
use petgraph::unionfind::UnionFind;

/// The first two classes stand for the types themselves; the variables' follow.
const TYPES: [ElementType; 2] = [ElementType::I32, ElementType::U32];

/// Sets the type of every operator in the loop.
pub fn infer(checked: &mut Loop) -> Result<()> {
    let classes = UnionFind::new(TYPES.len() + checked.variables.len());
    let mut inference = Inference { checked, classes, shifts: Vec::new() };
    let equations = checked.equations.iter().map(|equation| inference.equation(equation));
    let working_classes = equations.collect::<Result<Vec<_>>>()?;
    for (value, count) in std::mem::take(&mut inference.shifts) {
        if inference.type_of(value).is_none() {
            inference.classes.union(value, count);
        }
    }
    let type_of = |class| inference.type_of(class).unwrap_or(ElementType::I32);
    let types: Vec<_> = working_classes.into_iter().flatten().map(type_of).collect();
    let nodes = checked.equations.iter_mut().flat_map(|equation| &mut equation.nodes);
    for (node, inferred) in nodes.zip(types) {
        if let Node::Apply(_, element, _) = node {
            *element = inferred;
        }
    }
    Ok(())
}

struct Inference<'a> {
    checked: &'a Loop,
    classes: UnionFind<usize>,
    /// A shift's count may have either type; it gives its own to a value that has none.
    shifts: Vec<(usize, usize)>,
}

impl Inference<'_> {
    fn type_of(&self, class: usize) -> Option<ElementType> {
        TYPES.into_iter().find(|&element| self.classes.equiv(class, element as usize))
    }

    fn unify(&mut self, a: usize, b: usize, span: &Span) -> Result<usize> {
        if let Some((left, right)) = self.type_of(a).zip(self.type_of(b))
            && left != right
        {
            let error =
                self.checked.text.error(span, format!("type mismatch: {left} meets {right}"));
            return Err(error.remedy(format!("convert one side with {left}(...) or {right}(...)")));
        }
        self.classes.union(a, b);
        Ok(a)
    }

    /// Returns, per node, the class of the type that it works in.
    fn equation(&mut self, equation: &Equation) -> Result<Vec<usize>> {
        let arrays = &self.checked.signature.arrays;
        let (mut working, mut results) = (Vec::new(), Vec::<usize>::new());
        for (node, span) in equation.nodes.iter().zip(&equation.spans) {
            let free = self.classes.new_set();
            let same = |class: usize| (class, class);
            let (works_in, result) = match node {
                Node::Literal(_) | Node::Parameter(_) | Node::Iterator(_) => same(free),
                Node::Input(element) => same(arrays[element.array].element as usize),
                Node::Instance(instance) => same(TYPES.len() + instance.variable),
                Node::Apply(operator, _, operands) => {
                    let operand = |position: usize| results[operands[position]];
                    match operator {
                        Operator::Cast(element) => (operand(0), *element as usize),
                        Operator::Not | Operator::LogicalAnd | Operator::LogicalOr => same(free),
                        Operator::Compare(_) => (self.unify(operand(0), operand(1), span)?, free),
                        Operator::Select => same(self.unify(operand(1), operand(2), span)?),
                        Operator::ShiftLeft | Operator::ShiftRight => {
                            self.shifts.push((operand(0), operand(1)));
                            same(operand(0))
                        }
                        _ => same(self.unify(operand(0), operand(operands.len() - 1), span)?),
                    }
                }
            };
            working.push(works_in);
            results.push(result);
        }
        let target = match &equation.target {
            Target::Variable(variable) => TYPES.len() + variable,
            Target::Output(element) => arrays[element.array].element as usize,
        };
        let last = results.len() - 1;
        self.unify(target, results[last], &(equation.target_span.start..equation.spans[last].end))?;
        Ok(working)
    }
}
