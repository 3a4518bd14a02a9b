//! What a condition is made of, traced back through the kernel's variables to its arguments.
//!
//! After `int last = len - 1;` the condition `i < last && x[i] > 0` has the formula
//! `i < len - 1 ? DATA : 0`. A caller who knows `len` can then tell which iterations may pass it.

use super::ArrayId;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{Comparison, Operator};
use crate::poly::{Affine, Set};
use std::sync::Arc;

/// A formula with more nodes counts as data. That bounds the work of evaluating one.
const MAX_NODES: usize = 256;

/// An expression tree. Two formulas that share their root node have the same value in each
/// iteration, even if that value is unknown.
#[derive(Clone)]
pub struct Formula {
    node: Arc<FormulaNode>,
    nodes: usize,
}

pub enum FormulaNode {
    /// Something that the elements of an array decide.
    Data,
    Literal(ElementType, u32),
    /// An affine expression, as an `i32`.
    Position(Affine),
    /// A scalar that the caller gives, with the type that reading it has.
    Input(ElementType, ArrayId),
    /// An operation, with the type that it is computed in.
    Apply(Operator, ElementType, Vec<Formula>),
    /// Equals the first formula in the iterations of the set, and the second formula elsewhere.
    Within(Set, [Formula; 2]),
}

/// The outcome that a condition must have for an access to be made.
#[derive(Clone)]
pub struct Guard {
    pub condition: Formula,
    pub outcome: bool,
}

/// A callback that decides the parts of a condition that [`Formula::may_be`] cannot take apart.
/// Given such a part, an outcome and a set, it returns the iterations of the set in which the part
/// may have that outcome.
pub type Judge<'a> = dyn FnMut(&Formula, bool, &Set) -> Result<Set> + 'a;

impl Formula {
    pub fn new(node: FormulaNode) -> Self {
        let nodes = 1 + node.children().iter().map(|child| child.nodes).sum::<usize>();
        if nodes > MAX_NODES { Self::data() } else { Self { node: node.into(), nodes } }
    }

    pub fn data() -> Self {
        Self::new(FormulaNode::Data)
    }

    pub fn node(&self) -> &FormulaNode {
        &self.node
    }

    /// The type of its value, or `None` if the formula does not show it.
    pub fn element(&self) -> Option<ElementType> {
        match self.node() {
            FormulaNode::Data => None,
            FormulaNode::Position(_) | FormulaNode::Apply(Operator::Compare(_), ..) => {
                Some(ElementType::I32)
            }
            FormulaNode::Apply(Operator::Cast(element), ..)
            | FormulaNode::Apply(_, element, _)
            | FormulaNode::Literal(element, _)
            | FormulaNode::Input(element, _) => Some(*element),
            FormulaNode::Within(_, sides) => sides.iter().find_map(Self::element),
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.node, &other.node)
    }

    /// The iterations of `set` in which this condition may have `outcome`. The variables of `set`
    /// are the model's, and perhaps more behind them.
    pub fn may_be(&self, outcome: bool, set: &Set, judge: &mut Judge) -> Result<Set> {
        if set.is_empty() {
            return Ok(Set::default());
        }
        let is_zero = |operand: &Self| matches!(operand.node(), FormulaNode::Literal(_, 0));
        let (parts, sides) = match self.node() {
            FormulaNode::Literal(_, bits) if (*bits != 0) == outcome => return Ok(set.clone()),
            FormulaNode::Literal(..) => return Ok(Set::default()),
            FormulaNode::Apply(
                Operator::Compare(how @ (Comparison::Equal | Comparison::NotEqual)),
                ElementType::I32 | ElementType::U32,
                operands,
            ) if is_zero(&operands[1]) => {
                return operands[0].may_be(outcome == (*how == Comparison::NotEqual), set, judge);
            }
            FormulaNode::Apply(Operator::Select, _, operands) => {
                let mut part = |outcome| operands[0].may_be(outcome, set, judge);
                ([part(true)?, part(false)?], &operands[1..])
            }
            FormulaNode::Within(region, sides) => (split(set, region)?, &sides[..]),
            _ => return judge(self, outcome, set),
        };
        let mut possible = sides[0].may_be(outcome, &parts[0], judge)?;
        possible.unite(&sides[1].may_be(outcome, &parts[1], judge)?);
        if set.is_subset(&possible)? { Ok(set.clone()) } else { Ok(possible) }
    }
}

impl FormulaNode {
    pub fn children(&self) -> &[Formula] {
        match self {
            Self::Apply(_, _, operands) => operands,
            Self::Within(_, sides) => sides,
            _ => &[],
        }
    }
}

/// Extends a set to `dimensions` variables. The new variables are unconstrained.
pub fn widened(set: &Set, dimensions: usize) -> Result<Set> {
    let Some(first) = set.pieces().first() else { return Ok(Set::default()) };
    let images: Vec<_> = (0..first.dimensions()).map(|x| Affine::variable(dimensions, x)).collect();
    set.substitute(dimensions, &images)
}

/// The parts of `set` inside and outside `region`, which may have fewer variables.
pub fn split(set: &Set, region: &Set) -> Result<[Set; 2]> {
    let region = widened(region, set.pieces().first().map_or(0, |piece| piece.dimensions()))?;
    Ok([set.intersect(&region)?, set.subtract(&region)?])
}
