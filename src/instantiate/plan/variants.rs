//! Chooses among the ways in which a nest of the source can run: each is planned, and the
//! cheapest is kept.

use super::record::Entry;
use super::{Cutting, Planned, Planner};
use crate::artifact::job::JobStep;
use crate::artifact::symbolic::{SymbolicStatement, Variant};
use crate::base::error::{Error, ErrorKind, Result};

/// A later way must be this much cheaper than an earlier one, which is nearer to the source,
/// unless it makes the job smaller too.
const LATER_WAY_SHARE: f64 = 0.9;

impl<'a> Planner<'a> {
    /// For a program that is just this nest. The jobs themselves are compared.
    pub(super) fn best_job(&self, variants: &[Variant]) -> Result<Planned> {
        let plan = |variant: &Variant| match variant.nests[..] {
            [only] => self.clone().of_one_nest(only),
            _ => self.clone().in_passes(&Vec::from_iter(
                variant.nests.iter().copied().map(SymbolicStatement::Nest),
            )),
        };
        // Without cuts the caller wants one pass, if there is any.
        let is_wanted =
            |variant: &&Variant| self.cutting != Cutting::Never || variant.nests.len() == 1;
        let total = |planned: &Planned| planned.job.predicted.total_cycles() as f64;
        let is_better = |new: &Planned, old: &Planned| {
            let [own, other] = [new, old].map(|planned| planned.job.predicted);
            // Single passes through a host compete as the mappings of one nest do.
            match own.passes.max(other.passes) == 1 && self.architecture.memory.is_none() {
                true => (own.cycles as f64) < LATER_WAY_SHARE * other.cycles as f64,
                false if own.passes < other.passes => total(new) < total(old),
                false => total(new) < LATER_WAY_SHARE * total(old),
            }
        };
        let (wanted, others): (Vec<_>, Vec<_>) = variants.iter().partition(is_wanted);
        self.best_of(&wanted, plan, total, is_better).or_else(|error| {
            self.best_of(&others, plan, total, is_better)
                .map_err(|own| if wanted.is_empty() { own } else { error })
        })
    }

    /// For one nest among others. The estimates are compared.
    pub(super) fn best_steps(&mut self, variants: &[Variant]) -> Result<Vec<JobStep>> {
        let plan = |variant: &Variant| {
            let (mut planner, mut steps) = (Self { cost: 0.0, ..self.clone() }, Vec::new());
            for &nest in &variant.nests {
                steps.extend(planner.nest(nest)?);
            }
            Ok((planner, steps))
        };
        let cost = |(planner, _): &(Self, Vec<JobStep>)| planner.cost;
        let is_better = |new: &(Self, _), old: &(Self, _)| {
            let is_smaller = new.0.classes.len() < old.0.classes.len();
            // Without cuts, the estimates do not say what a job with them would choose.
            self.cutting == Cutting::Allowed
                && cost(new) < cost(old) * if is_smaller { 1.0 } else { LATER_WAY_SHARE }
        };
        let (planner, steps) = self.best_of(&Vec::from_iter(variants), plan, cost, is_better)?;
        *self = planner;
        Ok(steps)
    }

    /// If no way can be planned, the error is that of the first.
    fn best_of<T>(
        &self,
        variants: &[&Variant],
        plan: impl Fn(&Variant) -> Result<T>,
        cycles: impl Fn(&T) -> f64,
        is_better: impl Fn(&T, &T) -> bool,
    ) -> Result<T> {
        let (mut best, mut failure) = (None, None);
        for &variant in variants {
            let result = self.has_room_for(variant).and_then(|()| plan(variant));
            let outcome = result.as_ref().map(|own| cycles(own) as u64).map_err(Error::clone);
            self.record.borrow_mut().push(Entry::Variant(variant.clone(), outcome));
            match result {
                Ok(new) if best.as_ref().is_none_or(|old| is_better(&new, old)) => best = Some(new),
                Ok(_) => {}
                Err(error) if error.kind() == ErrorKind::Failed => return Err(error),
                Err(error) => drop(failure.get_or_insert(error)),
            }
        }
        best.ok_or_else(|| failure.unwrap_or_else(|| Error::bad_input("there is no mapping")))
    }

    /// Fails if a temporary array of the way is too large at these sizes.
    fn has_room_for(&self, variant: &Variant) -> Result<()> {
        let declared = self.program.signature.arrays.len();
        let used = variant.nests.iter().flat_map(|&nest| &self.program.nests[nest].arrays);
        used.filter(|&&array| array >= declared)
            .try_for_each(|&array| super::assemble::check_scratch(&self.arrays[array], 0))
    }
}
