//! Where in the expanded loop's iteration space an expression of the source is computed.
//!
//! Along a reduction's dimension its body runs up to the end of its phase. Whatever lies outside
//! the reduction stays at that end, so that a result is read where it is made.

use super::phases::{Phases, within_limits};
use crate::base::error::Result;
use crate::front::lang::{Element, Loop, Predicate, Reduction};
use crate::poly::{Affine, Set};

#[derive(Clone)]
pub struct Placing<'a> {
    source: &'a Loop,
    phases: &'a Phases,
    pub phase: i64,
    /// The source's iterators and parameters in terms of the new ones.
    pub images: Vec<Affine>,
    /// The iterations, without constraints on the dimensions from `next` on.
    open: Set,
    /// The dimension of the next reduction inside.
    next: usize,
}

impl<'a> Placing<'a> {
    /// The place of an equation with this `domain`, outside all its reductions.
    pub fn outermost(
        source: &'a Loop,
        phases: &'a Phases,
        domain: &Set,
        phase: i64,
    ) -> Result<Self> {
        let dimensions = source.dimensions();
        let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
        // The source's domain fixes the reductions' iterators at 0. Substituting 0 for them removes
        // those constraints from `open`.
        images[source.ranges..source.iterators.len()].fill(Affine::constant(dimensions, 0));
        let open = domain.substitute(dimensions, &images)?;
        Ok(Self { source, phases, phase, images, open, next: source.ranges })
    }

    /// The place of a reduction's body, and how many terms come before the present one.
    pub fn inside(&self, Reduction { range, dimension, .. }: &Reduction) -> Result<(Self, Affine)> {
        let first = self.affine(&range.first)?;
        let last = self.affine(&range.last)?;
        // The range is moved so that its last value falls on the end of the phase.
        let iterator = self.phases.beyond(*dimension, self.phase).add_scaled(&last, 1);
        let earlier_terms = iterator.minus(&first);
        let mut inner = self.along(*dimension, &earlier_terms, &last.minus(&iterator))?;
        inner.images[*dimension] = iterator;
        Ok((inner, earlier_terms))
    }

    /// This place, extended along the next dimension `x` over the values where neither `from` nor
    /// `up_to` is negative.
    pub fn along(&self, x: usize, from: &Affine, up_to: &Affine) -> Result<Self> {
        let open = self.open.with(from)?.with(up_to)?;
        Ok(Self { open, next: x + 1, ..self.clone() })
    }

    /// The part of this place where `constraint` is not negative.
    pub fn with(&self, constraint: &Affine) -> Result<Self> {
        Ok(Self { open: self.open.with(constraint)?, ..self.clone() })
    }

    /// The parts of this place where `guard` holds, and where it does not.
    pub fn split(&self, guard: &Predicate) -> Result<[Self; 2]> {
        let guard = guard.try_map(&|expression| self.affine(expression))?;
        let part = |outcome| -> Result<Self> {
            Ok(Self { open: guard.side(outcome, &self.open)?.simplify()?, ..self.clone() })
        };
        Ok([part(true)?, part(false)?])
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// The iterations of this place. In the dimensions of reductions that it is not inside of, they
    /// lie at the end of the phase.
    pub fn domain(&self) -> Result<Set> {
        let mut domain = self.open.clone();
        for x in self.next..self.source.iterators.len() {
            let beyond = self.phases.beyond(x, self.phase);
            domain = domain.with(&beyond)?.with(&beyond.times(-1))?;
        }
        Ok(domain)
    }

    /// The iterations in which a reduction here has no terms.
    pub fn where_empty(&self, Reduction { range, .. }: &Reduction) -> Result<Set> {
        let excess = self.affine(&range.first)?.minus(&self.affine(&range.last)?);
        self.domain()?.with(&excess.plus(-1))
    }

    /// An access of the source, in the new iterators.
    pub fn element(&self, element: &Element) -> Result<Element> {
        let index = element.index.iter().map(|index| self.affine(index));
        Ok(Element { index: index.collect::<Result<_>>()?, ..*element })
    }

    fn affine(&self, expression: &Affine) -> Result<Affine> {
        within_limits(expression.substitute(self.source.dimensions(), &self.images), self.source)
    }
}
