//! Unrolling: a reduction over a few values becomes one expression, whose terms the units of a PE
//! can work on side by side.
//!
//! ```text
//! Y[i] = max[0 <= k < 3](X[i+k]);      =>      Y[i] = max(max(X[i], X[i+1]), X[i+2]);
//! ```
//!
//! The terms keep their order.

use super::expression::Copier;
use super::identity::identity;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{Equation, Loop, Node, NodeId, Reduction};

/// The most values of one range, and the most nodes that an equation may get.
const MAX_TERMS: i64 = 8;
const MAX_NODES: usize = 160;

/// Unrolls the reductions from the innermost depth outwards, as long as all at that depth are short
/// and no equation grows too large. Returns `None` if not even the innermost can be unrolled.
pub fn unrolled(source: &Loop) -> Result<Option<Loop>> {
    let nodes = || source.equations.iter().flat_map(|equation| &equation.nodes);
    let is_short = |x: &usize| {
        nodes().all(|node| match node {
            Node::Reduce(reduction) if reduction.dimension == *x => {
                terms(source, reduction).is_some()
            }
            _ => true,
        })
    };
    let mut result = None;
    for x in (source.ranges..source.iterators.len()).rev().take_while(is_short) {
        let before: &Loop = result.as_ref().unwrap_or(source);
        let equations = before.equations.iter().map(|equation| unroll(before, equation, x));
        let equations = equations.collect::<Result<Vec<_>>>()?;
        if equations.iter().any(|equation| equation.nodes.len() > MAX_NODES) {
            break;
        }
        result = Some(Loop { equations, ..source.clone() });
    }
    Ok(result)
}

/// The number of a reduction's terms, if that is a constant that is small enough to unroll.
fn terms(source: &Loop, Reduction { range, .. }: &Reduction) -> Option<i64> {
    let count = range.last.minus(&range.first).plus(1);
    // A term could turn a round into a constant that is not affine in it.
    let has_round = range.first.variables().any(|(x, _)| x >= source.dimensions() - source.repeats);
    let is_few = count.is_constant() && (1..=MAX_TERMS).contains(&count.constant);
    (is_few && !has_round).then_some(count.constant)
}

/// The equation without its reductions along `x`, which have none inside.
fn unroll(source: &Loop, equation: &Equation, x: usize) -> Result<Equation> {
    let mut expand = |node: NodeId, into: &mut Equation| {
        let (Node::Reduce(reduction), span) = (&equation.nodes[node], &equation.spans[node]) else {
            return Ok(None);
        };
        let Some(count) = terms(source, reduction).filter(|_| reduction.dimension == x) else {
            return Ok(None);
        };
        let &Reduction { operator, element, body, .. } = &**reduction;
        // A float reduction must begin with the identity, since 0.0 + x is not x if x is -0.0 or a
        // NaN.
        let start = Node::Literal(identity(operator, element));
        let mut so_far = (element == ElementType::F32).then(|| into.push(start, span));
        for offset in 0..count {
            let mut copier = Copier::new(source);
            copier.images[x] = reduction.range.first.plus(offset);
            let term = copier.expression(equation, body, into, &mut |_, _| Ok(None))?;
            so_far = Some(match so_far {
                Some(before) => into.push(Node::Apply(operator, element, vec![before, term]), span),
                None => term,
            });
        }
        Ok(so_far)
    };
    Copier::new(source).equation(equation, &mut expand)
}
