//! Derives a loop's ranges and conditions from its equations' domains.
//!
//! A loop transformation keeps only the domains up to date, since the mapper needs nothing else.
//! The printer and the reference need what a person would write: a range for each iterator, and a
//! condition for each equation that selects its domain within those ranges.

use super::{Comparison, Equation, Loop, LoopIterator, Predicate};
use crate::base::error::{Error, Result};
use crate::front::bounds::{self, VariableSpace};
use crate::poly::{Affine, Polyhedron, Set};
use std::ops::Range;

impl VariableSpace for Loop {
    fn iterator_count(&self) -> usize {
        self.iterators.len()
    }

    fn variable_count(&self) -> usize {
        self.dimensions()
    }

    fn hidden_parameters(&self) -> Range<usize> {
        0..0
    }
}

impl LoopIterator {
    /// The two constraints that keep `variable` within this range.
    pub fn constraints(&self, variable: &Affine) -> [Affine; 2] {
        [variable.minus(&self.first), self.last.minus(variable)]
    }
}

impl Loop {
    /// Ranges for the iterators of `for` that contain all domains. A range is kept if it does so
    /// already, and uses only earlier iterators.
    pub(super) fn enclosing_ranges(&self) -> Result<Vec<LoopIterator>> {
        let all = Set::union(self.equations.iter().map(|equation| &equation.domain));
        let mut ranges = self.iterators[..self.ranges].to_vec();
        for (x, range) in ranges.iter_mut().enumerate() {
            let encloses = |range: &LoopIterator| -> Result<bool> {
                let [from, up_to] = range.constraints(&Affine::variable(self.dimensions(), x));
                let mut used = range.first.variables().chain(range.last.variables());
                let uses_inner = used.any(|(y, _)| (x..self.iterators.len()).contains(&y));
                Ok(!uses_inner && all.implies(&from)? && all.implies(&up_to)?)
            };
            if encloses(range)? {
                continue;
            }
            if let Some(ends) = bounds::range(self, &all, x, &Vec::from_iter(0..x))? {
                [range.first, range.last] = ends;
            }
            if !encloses(range)? {
                let message = format!("no affine range contains all values of `{}`", range.name);
                return Err(Error::does_not_fit(message).remedy("use simpler bounds"));
            }
        }
        Ok(ranges)
    }

    /// An equation's domain, without constraints on the iterators from `first_free` on. Those must
    /// be 0 all over it, as the iterators of reductions are.
    pub(super) fn outer_domain(&self, equation: &Equation, first_free: usize) -> Result<Set> {
        let dimensions = self.dimensions();
        let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
        images[first_free..self.iterators.len()].fill(Affine::constant(dimensions, 0));
        equation.domain.substitute(dimensions, &images)
    }

    /// Makes the ranges and the equations' conditions agree with the domains again.
    pub fn restate_conditions(&mut self) -> Result<()> {
        let ranges = self.enclosing_ranges()?;
        let mut known = Polyhedron::universe(self.dimensions());
        for (x, range) in ranges.into_iter().enumerate() {
            let constraints = range.constraints(&Affine::variable(self.dimensions(), x));
            constraints.into_iter().for_each(|constraint| known.add(constraint));
            self.iterators[x] = range;
        }
        let holds = |constraint| Predicate::Compare(constraint, Comparison::GreaterOrEqual);
        for position in 0..self.equations.len() {
            let mut alternatives = Vec::new();
            for piece in self.outer_domain(&self.equations[position], self.ranges)?.pieces() {
                let constraints = bounds::gist(piece, &known)?;
                alternatives.push(Predicate::All(constraints.into_iter().map(holds).collect()));
            }
            self.equations[position].condition = Predicate::Any(alternatives);
        }
        Ok(())
    }
}
