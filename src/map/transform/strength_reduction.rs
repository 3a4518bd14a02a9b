//! Strength reduction: integer multiplications by some constants become shifts, and so move from
//! the multiplier to idle ALUs.
//!
//! ```text
//! 4 * x   =>   x << 2            5 * x   =>   (x << 2) + x            7 * x   =>   (x << 3) - x
//! ```

use super::expression::{Copier, unchanged};
use super::trial::FormTrial;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{Equation, Loop, Node, NodeId, Operator};

/// Moves one multiplication after the other to the ALUs. That helps until the ALUs are busier than
/// the multiplier.
pub fn apply(trial: &mut FormTrial) {
    let (before, products) = (trial.form.clone(), products(&trial.form));
    for count in 1..=products.len() {
        trial.offer(|_| shifted(&before, &products[..count]).map(Some));
    }
}

/// A multiplication that shifts can do.
#[derive(Clone, Copy)]
pub struct Product {
    equation: usize,
    node: NodeId,
    /// The operand that is no literal.
    operand: NodeId,
    element: ElementType,
    shift: u32,
    /// Whether the operand is added to the shifted value or subtracted from it. It is `None` if the
    /// factor is a power of two.
    correction: Option<Operator>,
}

/// The multiplications that can be replaced. Those that take the fewest operations come first.
pub fn products(source: &Loop) -> Vec<Product> {
    let mut found = Vec::new();
    for (equation, source_equation) in source.equations.iter().enumerate() {
        found.extend(
            source_equation
                .nodes
                .indices()
                .filter_map(|node| product(source_equation, equation, node)),
        );
    }
    found.sort_by_key(|product| product.correction.is_some());
    found
}

fn product(source_equation: &Equation, equation: usize, node: NodeId) -> Option<Product> {
    let &Node::Apply(Operator::Multiply, element, ref factors) = &source_equation.nodes[node]
    else {
        return None;
    };
    let (factor, operand) = (0..2).find_map(|side| match source_equation.nodes[factors[side]] {
        Node::Literal(factor) => Some((factor, factors[1 - side])),
        _ => None,
    })?;
    // A correction uses the operand twice, which is cheap only for a read. A product of constants
    // is left alone, since lowering folds it.
    let is_read = matches!(source_equation.nodes[operand], Node::Input(_) | Node::Variable(_));
    let (power, correction) = match factor {
        _ if element == ElementType::F32 || factor < 2 || !varies(source_equation, operand) => {
            return None;
        }
        _ if factor.is_power_of_two() => (factor, None),
        _ if is_read && (factor - 1).is_power_of_two() => (factor - 1, Some(Operator::Add)),
        _ if is_read && factor.wrapping_add(1).is_power_of_two() => {
            (factor + 1, Some(Operator::Subtract))
        }
        _ => return None,
    };
    Some(Product { equation, node, operand, element, shift: power.ilog2(), correction })
}

fn varies(equation: &Equation, node: NodeId) -> bool {
    let node = &equation.nodes[node];
    matches!(node, Node::Input(_) | Node::Variable(_) | Node::Iterator(_))
        || node.operands().iter().any(|&operand| varies(equation, operand))
}

/// The loop with shifts for the `chosen` products.
pub fn shifted(source: &Loop, chosen: &[Product]) -> Result<Loop> {
    let mut result = source.clone();
    for (position, from) in source.equations.iter().enumerate() {
        let in_equation: Vec<_> =
            chosen.iter().filter(|product| product.equation == position).copied().collect();
        let mut into = Equation::new(from.target.clone(), &from.target_span, from.domain.clone());
        copy(&Copier::new(source), from, from.root(), &in_equation, &mut into)?;
        result.equations[position] = into;
    }
    Ok(result)
}

fn copy(
    copier: &Copier,
    from: &Equation,
    top: NodeId,
    chosen: &[Product],
    into: &mut Equation,
) -> Result<NodeId> {
    copier.expression(from, top, into, &mut |node, into| {
        let Some(product) = chosen.iter().find(|product| product.node == node) else {
            return Ok(None);
        };
        let (&Product { operand, element, shift, .. }, span) = (product, &from.spans[node]);
        let value = copy(copier, from, operand, chosen, into)?;
        let operands = vec![value, into.push(Node::Literal(shift), span)];
        let shifted = into.push(Node::Apply(Operator::ShiftLeft, element, operands), span);
        let Some(operator) = product.correction else { return Ok(Some(shifted)) };
        let operands = vec![shifted, copier.expression(from, operand, into, &mut unchanged)?];
        Ok(Some(into.push(Node::Apply(operator, element, operands), span)))
    })
}
