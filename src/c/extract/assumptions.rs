//! Narrows the parameter values to those at which the model is the C function.
//!
//! `float a[20]` with `a[i]` for `i < n` gives `assume n <= 20`. The context stays convex, so it
//! may also lose some sizes at which a loop is empty.

use super::Extractor;
use crate::c::model::bounds::gist;
use crate::c::places::Place;
use crate::error::{Result, join};
use crate::poly::{Affine, MAX_VALUE, Polyhedron, Set};

impl Extractor<'_> {
    pub fn holds(&self, set: &Set, constraint: &Affine) -> Result<bool> {
        Ok(self.state.domain.is_empty() || set.restrict(&self.context)?.implies(constraint)?)
    }

    /// Makes `constraint` hold on `set`. If no sizes are left then, `problem` is refused.
    pub fn require(
        &mut self,
        set: &Set,
        constraint: &Affine,
        place: Place,
        problem: (&str, &str),
    ) -> Result<()> {
        self.exclude(&set.with(&constraint.complement())?, place, problem)
    }

    /// Leaves only sizes at which `bad` is empty.
    pub fn exclude(
        &mut self,
        bad: &Set,
        place: Place,
        (problem, remedy): (&str, &str),
    ) -> Result<()> {
        for piece in bad.pieces().iter().filter(|_| !self.state.is_probe) {
            let piece = piece.intersect(&self.context);
            if piece.is_empty()? {
                continue;
            }
            let mut sizes = piece.clone();
            for x in (0..self.space.depth).chain(self.space.quotient_variables()).rev() {
                sizes = sizes.shadow(x)?.0;
            }
            let ways = gist(&sizes, &self.context)?.into_iter().map(|cause| cause.complement());
            let Some(assumption) = ways.max_by_key(room) else {
                let quoted = self.unit.places.quote(place);
                let message = format!("`{quoted}` {problem}{}", self.witness(&piece)?);
                return Err(self.refuse(place, message, remedy));
            };
            self.context = self
                .context
                .clone()
                .with(Affine { constant: assumption.constant.min(MAX_VALUE / 2), ..assumption });
        }
        Ok(())
    }

    /// Such as `, at i=0 when n=1`.
    fn witness(&self, piece: &Polyhedron) -> Result<String> {
        let (parameters, depth) = (self.space.parameter_variables(), self.state.loops.len());
        let mut piece = piece.clone();
        for x in depth..self.space.depth {
            piece = piece.with(self.space.variable(x));
        }
        let order = (self.space.depth..self.space.dimensions()).chain(0..self.space.depth);
        let Ok(point) = piece.extreme_point(order, 1) else { return Ok(String::new()) };
        let loops = self.state.loops.iter().zip(&point);
        let iteration = join(loops.map(|(&own, x)| format!("{}={x}", self.loops[own].name)), ", ");
        let sizes = self.space.parameters.iter().zip(&point[parameters]);
        let sizes = join(sizes.map(|(name, value)| format!("{name}={value}")), ", ");
        Ok(match (iteration.is_empty(), sizes.is_empty()) {
            (true, true) => String::new(),
            (true, false) => format!(", when {sizes}"),
            (false, true) => format!(", at {iteration}"),
            (false, false) => format!(", at {iteration} when {sizes}"),
        })
    }
}

/// How much an assumption leaves. Of `n <= 20` and `m <= 2`, the first is the one that is meant.
fn room(assumption: &Affine) -> i64 {
    const ROOMY: i64 = 1 << 16;
    let is_cap = assumption.variables().all(|(_, factor)| factor < 0);
    if is_cap { assumption.constant } else { ROOMY }
}
