//! Narrows the parameter values to those at which the model behaves as the C function does.
//!
//! `float a[20]` with `a[i]` for `i < n` gives `assume n <= 20`. The context stays convex, so it
//! may also lose some sizes at which a loop is empty.

use super::Extractor;
use crate::base::error::{Result, join};
use crate::data::{MAX_ELEMENTS, Role};
use crate::front::bounds::gist;
use crate::front::c::model::ModelArray;
use crate::front::c::places::Place;
use crate::poly::{Affine, MAX_VALUE, Polyhedron, Set};

impl Extractor<'_> {
    pub fn holds(&self, set: &Set, constraint: &Affine) -> Result<bool> {
        Ok(self.state.domain.is_empty() || set.restrict(&self.context)?.implies(constraint)?)
    }

    /// Tries to make `constraint` hold on `set` by giving the sizes upper limits, none of them
    /// below `least_limit`. Returns whether that can be done.
    pub fn limit_sizes(
        &mut self,
        set: &Set,
        constraint: &Affine,
        least_limit: i64,
    ) -> Result<bool> {
        let holds_up_to = |greatest: &[i64]| {
            let limits =
                Polyhedron::from_constraints(self.space.dimensions(), self.at_most(greatest));
            self.holds(&set.restrict(&limits)?, constraint)
        };
        let before = &self.greatest_sizes;
        if holds_up_to(before)? {
            return Ok(true);
        }
        let limited = |limit: i64| before.iter().map(|&size| size.min(limit)).collect::<Vec<_>>();
        let mut greatest = limited(least_limit);
        if !holds_up_to(&greatest)? {
            return Ok(false);
        }
        // Each size that does not affect the constraint gets its earlier limit back.
        for size in 0..greatest.len() {
            let limit = std::mem::replace(&mut greatest[size], before[size]);
            if !holds_up_to(&greatest)? {
                greatest[size] = limit;
            }
        }
        // Double the remaining limits for as long as the constraint still holds.
        loop {
            let doubled: Vec<_> =
                greatest.iter().zip(before).map(|(size, most)| (2 * size).min(*most)).collect();
            if !holds_up_to(&doubled)? {
                break;
            }
            greatest = doubled;
        }
        if !self.state.is_probe {
            self.greatest_sizes = greatest;
        }
        Ok(true)
    }

    /// The constraints that each of the first parameters is at most its entry in `greatest`.
    fn at_most(&self, greatest: &[i64]) -> Vec<Affine> {
        let pairs = self.space.parameter_variables().zip(greatest);
        pairs.map(|(x, &greatest)| self.space.variable(x).times(-1).plus(greatest)).collect()
    }

    /// The limits from [`Self::limit_sizes`], without those that every call keeps anyway: each size
    /// fits in an `int`, and no array has over [`MAX_ELEMENTS`] elements.
    pub fn size_limits(&self, arrays: &[ModelArray]) -> Result<Vec<Affine>> {
        let any_size = self.at_most(&vec![MAX_VALUE; self.greatest_sizes.len()]);
        let mut kept = any_size.into_iter().fold(self.context.clone(), Polyhedron::with);
        for array in arrays.iter().filter(|array| array.role != Role::Tmp) {
            let is_positive =
                |extent: &Affine| self.context.implies(&extent.plus(-1)).unwrap_or(false);
            for (axis, extent) in array.extents.iter().enumerate() {
                let mut others = array.extents.iter().enumerate().filter(|other| other.0 != axis);
                if others.all(|(_, other)| is_positive(other)) {
                    kept.add(extent.times(-1).plus(MAX_ELEMENTS));
                }
            }
        }
        let limits = self.at_most(&self.greatest_sizes);
        gist(&Polyhedron::from_constraints(self.space.dimensions(), limits), &kept)
    }

    /// Narrows the context so that `constraint` holds on `set`. If no sizes would be left, it
    /// returns an error with the description and the remedy in `problem`.
    pub fn require(
        &mut self,
        set: &Set,
        constraint: &Affine,
        place: Place,
        problem: (&str, &str),
    ) -> Result<()> {
        set.pieces().iter().try_for_each(|piece| {
            self.exclude_from(piece, piece.clone().with(constraint.complement()), place, problem)
        })
    }

    /// Narrows the context to sizes at which `bad` is empty.
    pub fn exclude(&mut self, bad: &Set, place: Place, problem: (&str, &str)) -> Result<()> {
        let all = Polyhedron::universe(self.space.dimensions());
        bad.pieces()
            .iter()
            .try_for_each(|piece| self.exclude_from(&all, piece.clone(), place, problem))
    }

    /// Narrows the context to sizes at which `bad`, a part of the iterations `whole`, is empty. If
    /// several assumptions would do, it prefers one under which `whole` still has iterations:
    /// `if (n == 1) a[m] = 0;` limits `m`, and not `n`.
    fn exclude_from(
        &mut self,
        whole: &Polyhedron,
        bad: Polyhedron,
        place: Place,
        (problem, remedy): (&str, &str),
    ) -> Result<()> {
        let bad = bad.restrict(&self.context);
        if self.state.is_probe || bad.is_empty()? {
            return Ok(());
        }
        // Project `bad` onto the parameters, which gives the sizes at which the problem may occur.
        let mut sizes = bad.clone();
        for x in (0..self.space.depth).chain(self.space.quotient_variables()).rev() {
            sizes = sizes.shadow(x)?.0;
        }
        // Negating any one constraint of those sizes rules the problem out.
        let (whole, mut options) = (whole.intersect(&self.context), Vec::new());
        for cause in gist(&sizes, &self.context)? {
            options.push((!whole.implies(&cause)?, cause.complement()));
        }
        let best =
            options.into_iter().max_by_key(|(leaves_some, limit)| (*leaves_some, room(limit)));
        let Some((_, assumption)) = best else {
            let message =
                format!("`{}` {problem}{}", self.unit.places.quote(place), self.witness(&bad)?);
            return Err(self.refuse(place, message, remedy));
        };
        self.context.add(Affine { constant: assumption.constant.min(MAX_VALUE / 2), ..assumption });
        Ok(())
    }

    /// Describes one point of `piece` for an error message, such as `, at i=0 when n=1`.
    fn witness(&self, piece: &Polyhedron) -> Result<String> {
        let (parameters, depth) = (self.space.parameter_variables(), self.state.loops.len());
        let mut piece = piece.clone();
        for x in depth..self.space.depth {
            piece = piece.with(self.space.variable(x));
        }
        let order = (self.space.depth..self.space.dimensions()).chain(0..self.space.depth);
        let Ok(point) = piece.extreme_point(order, 1) else { return Ok(String::new()) };
        let loops = self.state.loops.iter().zip(&point);
        let iteration = join(loops.map(|(&id, x)| format!("{}={x}", self.loops[id].name)), ", ");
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

/// Estimates how many sizes an assumption still allows. Of `n <= 20` and `m <= 2`, the first allows
/// more, and is more likely what the programmer meant.
fn room(assumption: &Affine) -> i64 {
    const ROOMY: i64 = 1 << 16;
    let is_cap = assumption.variables().all(|(_, factor)| factor < 0);
    if is_cap { assumption.constant } else { ROOMY }
}
