//! Finds the instances of internal variables that an output needs. The others must not count, since
//! a pass ends with its last output.
//!
//! No instance depends on itself. So if each instance of a set is read by an output or by another
//! of the set, all of them are needed. The search begins with all instances, and drops unread ones
//! until that holds. If that takes too long, as it can where several variables recur through each
//! other, it settles for the instances that lie a few reads from an output.

use super::evaluation::Effects;
use super::sized_nest::SizedNest;
use super::variables::Variables;
use crate::base::error::Result;
use crate::front::lang::{EquationTarget, VariableId};
use crate::poly::{Affine, Set};

/// A round goes once through the variables, and can add pieces to every set. Ordinary loops take
/// one or two.
const MAX_ROUNDS: usize = 5;

/// For each equation, a set within which all of its iterations are needed. The set does not
/// constrain the iterators of reductions.
pub fn live_points(
    nest: &SizedNest,
    variables: &Variables,
    effects: &[Effects],
) -> Result<Vec<Set>> {
    let readers_first = || variables.order.iter().rev().copied();
    let mut search = LivenessSearch::of_outputs(nest, effects);
    search.add_whole_equations();
    for _ in 0..MAX_ROUNDS {
        let mut has_shrunk = false;
        for variable in readers_first() {
            has_shrunk |= search.drop_unread(variable)?;
        }
        if !has_shrunk {
            return Ok(search.live);
        }
    }

    let mut search = LivenessSearch::of_outputs(nest, effects);
    for variable in (0..MAX_ROUNDS).flat_map(|_| readers_first()) {
        let read = search.instances_read(variable, |_| true)?.simplify()?;
        nest.checked.definitions(variable).for_each(|(at, _)| search.live[at] = read.clone());
    }
    Ok(search.live)
}

struct LivenessSearch<'a> {
    nest: &'a SizedNest<'a>,
    /// Both have an entry per equation.
    effects: &'a [Effects<'a>],
    live: Vec<Set>,
}

impl<'a> LivenessSearch<'a> {
    fn of_outputs(nest: &'a SizedNest<'a>, effects: &'a [Effects<'a>]) -> Self {
        let live = nest.checked.equations.iter().map(|equation| match equation.target {
            EquationTarget::Output(_) => Set::universe(nest.dimensions()),
            EquationTarget::Variable(_) => Set::default(),
        });
        Self { nest, effects, live: live.collect() }
    }

    /// Marks as entirely live every equation that a live one reads, directly or indirectly.
    fn add_whole_equations(&mut self) {
        let mut pending: Vec<_> =
            (0..self.live.len()).filter(|&at| !self.live[at].is_empty()).collect();
        while let Some(reader) = pending.pop() {
            for (read, _) in &self.effects[reader].variables_read {
                for (at, _) in self.nest.checked.definitions(read.variable) {
                    if self.live[at].is_empty() {
                        self.live[at] = Set::universe(self.nest.dimensions());
                        pending.push(at);
                    }
                }
            }
        }
    }

    /// Drops the live instances of `variable` that no live iteration reads, and returns whether
    /// there were any.
    fn drop_unread(&mut self, variable: VariableId) -> Result<bool> {
        let read = self.instances_read(variable, |_| true)?;
        let mut has_unread = false;
        for (at, equation) in self.nest.checked.definitions(variable) {
            has_unread |=
                !self.nest.domain(equation)?.intersect(&self.live[at])?.is_subset(&read)?;
        }
        if has_unread {
            let kept = read.intersect(&self.upstream_of_other_readers(variable)?)?;
            for (at, _) in self.nest.checked.definitions(variable) {
                self.live[at] = self.live[at].intersect(&kept)?.simplify()?;
            }
        }
        Ok(has_unread)
    }

    /// The instances of `variable` that other equations read, and all that precede those along the
    /// distances at which it reads itself. With this, the unread tail of a recurrence is dropped in
    /// one round, and not one instance per round.
    fn upstream_of_other_readers(&self, variable: VariableId) -> Result<Set> {
        let (checked, dimensions) = (self.nest.checked, self.nest.dimensions());
        let is_other =
            |at: usize| checked.equations[at].target != EquationTarget::Variable(variable);
        let mut upstream = self.instances_read(variable, is_other)?;
        let reads =
            checked.definitions(variable).flat_map(|(at, _)| &self.effects[at].variables_read);
        for (read, _) in reads.filter(|(read, _)| read.variable == variable) {
            // The points that some number of steps by the distance take into the set.
            let steps = Affine::variable(dimensions + 1, dimensions);
            let mut moved: Vec<_> =
                (0..dimensions).map(|x| Affine::variable(dimensions + 1, x)).collect();
            moved
                .iter_mut()
                .zip(&read.distance)
                .for_each(|(x, &step)| *x = x.add_scaled(&steps, step));
            let pairs = upstream.substitute(dimensions + 1, &moved)?.with(&steps)?;
            let points = pairs.pieces().iter().map(|piece| piece.shadow_on_first(dimensions));
            upstream = Set::new(points.collect::<Result<Vec<_>>>()?)?.coalesce();
        }
        Ok(upstream)
    }

    /// The instances of `variable` that are read by live iterations of the equations whose
    /// positions `counts` accepts.
    fn instances_read(&self, variable: VariableId, counts: impl Fn(usize) -> bool) -> Result<Set> {
        let mut instances = Set::default();
        for reader in (0..self.live.len()).filter(|&reader| counts(reader)) {
            let reads = self.effects[reader].variables_read.iter();
            for (read, points) in reads.filter(|(read, _)| read.variable == variable) {
                let back: Vec<i64> = read.distance.iter().map(|step| -step).collect();
                for piece in points.intersect(&self.live[reader])?.pieces() {
                    let mut iterations = piece.clone();
                    for x in self.nest.reduction_dimensions() {
                        iterations = iterations.shadow(x)?.0;
                    }
                    instances.insert(iterations.translate(&back))?;
                }
            }
        }
        Ok(instances.coalesce())
    }
}
