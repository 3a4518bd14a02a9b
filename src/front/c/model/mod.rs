//! A kernel as assignments, each with the set of iterations in which it runs.
//!
//! ```text
//! for (i = 0; i < n; i++)            S0: s = 0                for 0 <= i < n
//!   { s = 0;                         S1: s = s + a[i][j]      for 0 <= j < i < n
//!     for (j = 0; j < i; j++)        S2: y[i] = s > 0 ? s : y[i]    for 0 <= i < n
//!       s += a[i][j];
//!     if (s > 0) y[i] = s; }
//! ```
//!
//! All affine expressions have the same variables: one per depth of loops, then the parameters,
//! then the [`Quotient`]s. A scalar is an array without extents.

pub mod formula;
mod term;

pub use term::{ArrayAccess, Term};

use super::places::Place;
use crate::data::host::Derived;
use crate::data::{ElementType, Role};
use crate::front::bounds::{self, VariableSpace};
use crate::front::lang::Comparison;
use crate::poly::{Affine, Polyhedron, Set};
use index_vec::{IndexVec, define_index_type};

define_index_type! {
    /// An array or scalar of the model.
    pub struct ArrayId = usize;
}

define_index_type! {
    /// A loop of the model. Each call of a function has its own.
    pub struct LoopId = usize;
}

#[derive(Clone)]
pub struct AffineModel {
    pub name: String,
    pub space: Space,
    /// The parameter values for which the model holds.
    pub context: Polyhedron,
    /// Further constraints on the parameters, under which no bound, index or other known integer
    /// overflows its C type. The analysis does not need them, so they are kept out of `context`.
    pub size_limits: Vec<Affine>,
    pub arrays: IndexVec<ArrayId, ModelArray>,
    /// Scalars that the host computes. Their formulas number the arrays as the model does.
    pub derived: Vec<Derived>,
    pub loops: IndexVec<LoopId, ModelLoop>,
    /// In the order of the text.
    pub statements: Vec<AffineStatement>,
}

#[derive(Clone)]
pub struct Space {
    pub depth: usize,
    pub parameters: Vec<String>,
    pub quotients: Vec<Quotient>,
}

/// `numerator / divisor`, rounded down. It acts as one more parameter.
#[derive(Clone)]
pub struct Quotient {
    /// Over the parameters and earlier quotients.
    pub numerator: Affine,
    pub divisor: i64,
}

#[derive(Clone)]
pub struct ModelArray {
    pub name: String,
    pub place: Place,
    pub role: Role,
    pub element: ElementType,
    /// Over the parameters.
    pub extents: Vec<Affine>,
}

#[derive(Clone)]
pub struct ModelLoop {
    pub name: String,
    pub place: Place,
    /// 1 if its iterator counts up, and else -1.
    pub direction: i64,
}

#[derive(Clone)]
pub struct AffineStatement {
    pub place: Place,
    /// The loops around the statement, the outermost first. `domain` leaves the iterators of deeper
    /// loops unconstrained.
    pub loops: Vec<LoopId>,
    pub domain: Set,
    pub target: ArrayAccess,
    pub value: Term,
}

impl AffineModel {
    /// The expressions in the parameters that must be non-negative for the model to hold. That each
    /// parameter is positive is taken for granted.
    pub fn assumptions(&self) -> crate::base::error::Result<Vec<Affine>> {
        Ok([bounds::gist(&self.context, &self.space.positive())?, self.size_limits.clone()]
            .concat())
    }
}

impl Space {
    pub fn dimensions(&self) -> usize {
        self.depth + self.parameters.len() + self.quotients.len()
    }

    pub fn variable(&self, x: usize) -> Affine {
        Affine::variable(self.dimensions(), x)
    }

    pub fn number(&self, value: i64) -> Affine {
        Affine::constant(self.dimensions(), value)
    }

    pub fn identity(&self) -> Vec<Affine> {
        (0..self.dimensions()).map(|x| self.variable(x)).collect()
    }

    pub fn everywhere(&self) -> Set {
        Set::universe(self.dimensions())
    }

    pub fn parameter_variables(&self) -> std::ops::Range<usize> {
        self.depth..self.depth + self.parameters.len()
    }

    pub fn quotient_variables(&self) -> std::ops::Range<usize> {
        self.parameter_variables().end..self.dimensions()
    }

    /// The points at which all parameters are positive.
    pub fn positive(&self) -> Polyhedron {
        let constraints = self.parameter_variables().map(|x| self.variable(x).plus(-1));
        Polyhedron::from_constraints(self.dimensions(), constraints)
    }

    /// The points at which each quotient variable equals its `numerator / divisor`.
    pub fn divided(&self) -> Polyhedron {
        let pairs = self.quotient_variables().zip(&self.quotients);
        let constraints = pairs.flat_map(|(x, Quotient { numerator, divisor })| {
            let remainder = numerator.add_scaled(&self.variable(x), -divisor);
            [remainder.times(-1).plus(divisor - 1), remainder]
        });
        Polyhedron::from_constraints(self.dimensions(), constraints)
    }
}

impl VariableSpace for Space {
    fn iterator_count(&self) -> usize {
        self.depth
    }

    fn variable_count(&self) -> usize {
        self.dimensions()
    }

    fn hidden_parameters(&self) -> std::ops::Range<usize> {
        self.quotient_variables()
    }
}

impl AffineStatement {
    /// The number of loops that enclose both statements.
    pub fn common_depth(&self, other: &Self) -> usize {
        self.loops.iter().zip(&other.loops).take_while(|(a, b)| a == b).count()
    }

    /// Each read, with the iterations that make it.
    pub fn reads(&self) -> crate::base::error::Result<Vec<(&ArrayAccess, Set)>> {
        let mut all = Vec::new();
        self.value.collect_reads(&self.domain, &mut all)?;
        Ok(all)
    }
}

/// The part of `set` where comparing `difference` with 0 gives true.
pub fn where_holds(
    set: &Set,
    comparison: Comparison,
    difference: &Affine,
) -> crate::base::error::Result<Set> {
    match comparison {
        Comparison::Equal => where_zero(set, difference),
        Comparison::NotEqual => set.subtract(&where_zero(set, difference)?),
        Comparison::Less => set.with(&difference.complement()),
        Comparison::LessOrEqual => set.with(&difference.times(-1)),
        Comparison::Greater => set.with(&difference.plus(-1)),
        Comparison::GreaterOrEqual => set.with(difference),
    }
}

/// The part of `set` where `difference` is 0.
pub fn where_zero(set: &Set, difference: &Affine) -> crate::base::error::Result<Set> {
    let both =
        |piece: &Polyhedron| piece.clone().with(difference.clone()).with(difference.times(-1));
    Set::new(set.pieces().iter().map(both))
}
