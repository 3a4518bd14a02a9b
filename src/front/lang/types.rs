//! Type inference by unification.
//!
//! Arrays, casts and float literals fix a type. Integer literals, parameters, iterators,
//! comparison results and internal variables take the type of whatever they are combined
//! with, and are `i32` if nothing fixes one. Where that makes an integer a float, or a
//! float a truth value, the conversion becomes a node of its own. A narrow array is read as
//! `i32`, and takes either integer type.

use super::{Comparison, Equation, EquationTarget, Loop, Node, NodeId, Operator, Span};
use crate::base::error::Result;
use crate::data::ElementType::{self, F32, I32, U32};
use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;

/// The first classes of the union-find structure stand for the types themselves. One class per
/// internal variable follows.
const TYPES: usize = ElementType::ALL.len();

/// Sets the type of every operator in the loop.
pub fn infer(checked: &mut Loop) -> Result<()> {
    let classes = UnionFind::new(TYPES + checked.variables.len());
    let mut inference = Inference { checked, classes, shifts: Vec::new(), narrowed: Vec::new() };
    let classes = checked.equations.iter().map(|equation| inference.equation(equation));
    let classes = classes.collect::<Result<Vec<_>>>()?;
    // A value that is written to a narrow array may be `u32`. Otherwise it must be `i32`.
    for (value, span) in std::mem::take(&mut inference.narrowed) {
        if inference.type_of(value) != Some(U32) {
            inference.unify(I32 as usize, value, &span)?;
        }
    }
    // A shifted value that still has no type takes that of its count.
    for (value, count) in std::mem::take(&mut inference.shifts) {
        if inference.type_of(value).is_none() {
            inference.classes.union(value, count);
        }
    }
    let typed = checked.equations.iter().zip(classes).map(|(equation, classes)| {
        let types =
            classes.into_iter().map(|pair| pair.map(|c| inference.type_of(c).unwrap_or(I32)));
        with_types(checked, equation, &types.collect())
    });
    checked.equations = typed.collect::<Result<_>>()?;
    Ok(())
}

/// Rebuilds an equation with its types filled in and its conversions as nodes. `types` has, for
/// each node, the type that it works in and the type of its result.
fn with_types(
    checked: &Loop,
    equation: &Equation,
    types: &IndexVec<NodeId, [ElementType; 2]>,
) -> Result<Equation> {
    use Operator::*;
    let mut typed = Equation { nodes: IndexVec::new(), spans: IndexVec::new(), ..equation.clone() };
    let mut positions: IndexVec<NodeId, NodeId> = IndexVec::new();
    for ((node, span), &[works_in, result]) in equation.nodes.iter().zip(&equation.spans).zip(types)
    {
        let (node, is_integer) = match node.clone() {
            Node::Literal(number) if result == F32 => {
                (Node::Literal((number as f32).to_bits()), false)
            }
            Node::Float(bits) => (Node::Literal(bits), false),
            Node::Parameter(_) | Node::Iterator(_) => (node.clone(), true),
            Node::Reduce(mut reduction) => {
                (reduction.element, reduction.body) = (works_in, positions[reduction.body]);
                (Node::Reduce(reduction), false)
            }
            Node::Apply(operator, _, operands) => {
                let has_float = operands.iter().any(|&operand| types[operand][1] == F32);
                if has_float
                    && [Remainder, And, Or, Xor, Invert, ShiftLeft, ShiftRight].contains(&operator)
                {
                    let error = checked
                        .text
                        .error(span, "type mismatch: this operator takes integers, not f32");
                    return Err(error.remedy("convert the operands with i32(...) or u32(...)"));
                }
                let is_logical = [Not, LogicalAnd, LogicalOr].contains(&operator);
                // A float that is used as a truth value is compared with 0.
                let operands = operands.iter().enumerate().map(|(place, &operand)| {
                    if types[operand][1] != F32 || !(is_logical || operator == Select && place == 0)
                    {
                        return positions[operand];
                    }
                    let sides = vec![positions[operand], typed.push(Node::Literal(0), span)];
                    typed.push(Node::Apply(Compare(Comparison::NotEqual), F32, sides), span)
                });
                let node = Node::Apply(
                    operator,
                    if is_logical { I32 } else { works_in },
                    operands.collect(),
                );
                (node, is_logical || matches!(operator, Compare(_)))
            }
            other => (other, false),
        };
        let mut position = typed.push(node, span);
        if is_integer && result == F32 {
            position = typed.push(Node::Apply(Cast(F32), I32, vec![position]), span);
        }
        positions.push(position);
    }
    Ok(typed)
}

struct Inference<'a> {
    checked: &'a Loop,
    classes: UnionFind<usize>,
    /// The classes of each shift's value and count. The count may have either integer type, and
    /// passes it on to a value that has no type otherwise.
    shifts: Vec<(usize, usize)>,
    /// The values that are written to narrow arrays, each with its equation.
    narrowed: Vec<(usize, Span)>,
}

impl Inference<'_> {
    fn type_of(&self, class: usize) -> Option<ElementType> {
        ElementType::ALL.into_iter().find(|&element| self.classes.equiv(class, element as usize))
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

    fn float_argument(&mut self, argument: usize, span: &Span) -> Result<usize> {
        if let Some(other) = self.type_of(argument).filter(|&element| element != F32) {
            let message = format!("type mismatch: this function takes f32, not {other}");
            let error = self.checked.text.error(span, message);
            return Err(error.remedy("convert the argument with f32(...)"));
        }
        self.unify(F32 as usize, argument, span)
    }

    /// Returns, per node, the classes of the type that it works in and of its result.
    fn equation(&mut self, equation: &Equation) -> Result<IndexVec<NodeId, [usize; 2]>> {
        let arrays = &self.checked.signature.arrays;
        let mut classes: IndexVec<NodeId, [usize; 2]> = IndexVec::new();
        for (node, span) in equation.nodes.iter().zip(&equation.spans) {
            let free = self.classes.new_set();
            let pair = match node {
                Node::Literal(_) | Node::Parameter(_) | Node::Iterator(_) | Node::Guard(_) => {
                    [free; 2]
                }
                Node::Float(_) => [F32 as usize; 2],
                Node::Input(element) => [arrays[element.array].element.widened() as usize; 2],
                Node::Variable(instance) => [TYPES + instance.variable.index(); 2],
                Node::Reduce(reduction) => [classes[reduction.body][1]; 2],
                Node::Apply(operator, _, operands) => {
                    let operand = |position: usize| classes[operands[position]][1];
                    match operator {
                        Operator::Cast(element) => [operand(0), *element as usize],
                        Operator::Sqrt | Operator::Exp => {
                            [self.float_argument(operand(0), span)?; 2]
                        }
                        Operator::Not | Operator::LogicalAnd | Operator::LogicalOr => [free; 2],
                        Operator::Compare(_) => [self.unify(operand(0), operand(1), span)?, free],
                        Operator::Select => [self.unify(operand(1), operand(2), span)?; 2],
                        Operator::ShiftLeft | Operator::ShiftRight => {
                            self.shifts.push((operand(0), operand(1)));
                            [operand(0); 2]
                        }
                        _ => [self.unify(operand(0), operand(operands.len() - 1), span)?; 2],
                    }
                }
            };
            classes.push(pair);
        }
        let last = equation.root();
        let (value, span) =
            (classes[last][1], equation.target_span.start..equation.spans[last].end);
        let target = match &equation.target {
            EquationTarget::Variable(variable) => TYPES + variable.index(),
            EquationTarget::Output(element) if arrays[element.array].element.is_narrow() => {
                self.narrowed.push((value, span));
                return Ok(classes);
            }
            EquationTarget::Output(element) => arrays[element.array].element as usize,
        };
        self.unify(target, value, &span)?;
        Ok(classes)
    }
}
