//! Chooses among the variants of a nest: each is planned, and the cheapest is kept.

use super::record::Entry;
use super::{Cutting, Planned, Planner};
use crate::artifact::job::{Cost, JobStep};
use crate::artifact::symbolic::{Rewrite, SymbolicStatement, Variant};
use crate::base::error::{Error, ErrorKind, Result};

/// Earlier variants are nearer to the source. So a later one is preferred only if it costs less
/// than this share of an earlier one, or if it is cheaper and makes the job smaller too.
const LATER_VARIANT_SHARE: f64 = 0.9;

impl<'a> Planner<'a> {
    /// Chooses the variant for a program that is just this nest, by comparing the finished jobs.
    pub(super) fn best_job(&self, variants: &[Variant]) -> Result<Planned> {
        let plan = |variant: &Variant| {
            let planned = match &variant.body[..] {
                [SymbolicStatement::Nest(only)] => self.clone().of_one_nest(*only),
                body => self.clone().in_passes(body),
            };
            planned?.with_cost()
        };
        // Without cuts the caller wants one pass, if there is any.
        let is_wanted = |variant: &&Variant| {
            self.cutting != Cutting::Never
                || matches!(variant.body[..], [SymbolicStatement::Nest(_)])
        };
        let total = |(_, cost): &(Planned, Cost)| cost.total_cycles() as f64;
        let is_better = |new: &(Planned, Cost), old: &(Planned, Cost)| {
            let (new_cost, old_cost) = (new.1, old.1);
            // Two single passes without a memory port are compared by the array's cycles alone, as
            // the mappings of one nest are.
            match new_cost.passes.max(old_cost.passes) == 1 && self.architecture.memory.is_none() {
                true => (new_cost.cycles as f64) < LATER_VARIANT_SHARE * old_cost.cycles as f64,
                false if new_cost.passes < old_cost.passes => total(new) < total(old),
                false => total(new) < LATER_VARIANT_SHARE * total(old),
            }
        };
        let (wanted, others): (Vec<_>, Vec<_>) = self.eligible(variants).partition(is_wanted);
        let best = self.best_of(&wanted, plan, total, is_better).or_else(|error| {
            self.best_of(&others, plan, total, is_better)
                .map_err(|fallback_error| if wanted.is_empty() { fallback_error } else { error })
        });
        Ok(best?.0)
    }

    /// Chooses the variant for one nest among others, by comparing the estimates. `counts` is as for
    /// [`Self::steps`].
    pub(super) fn best_steps(
        &mut self,
        variants: &[Variant],
        counts: &[i64],
    ) -> Result<Vec<JobStep>> {
        let plan = |variant: &Variant| {
            let mut planner = Self { cost: 0.0, ..self.clone() };
            let steps = planner.steps(&variant.body, counts)?;
            Ok((planner, steps))
        };
        let cost = |(planner, _): &(Self, Vec<JobStep>)| planner.cost;
        let is_better = |new: &(Self, _), old: &(Self, _)| {
            let is_smaller = new.0.classes.len() < old.0.classes.len();
            // Without cuts, the estimates do not say what a job with them would choose.
            self.cutting == Cutting::Allowed
                && cost(new) < cost(old) * if is_smaller { 1.0 } else { LATER_VARIANT_SHARE }
        };
        let eligible = Vec::from_iter(self.eligible(variants));
        let (planner, steps) = self.best_of(&eligible, plan, cost, is_better)?;
        *self = Self { cost: self.cost + planner.cost, ..planner };
        Ok(steps)
    }

    /// A spilled variant only makes room for cuts, so it is of no use unless those are allowed.
    fn eligible<'v>(&self, variants: &'v [Variant]) -> impl Iterator<Item = &'v Variant> {
        let may_spill = self.cutting == Cutting::Allowed || variants.len() == 1;
        variants.iter().filter(move |variant| may_spill || variant.rewrite != Rewrite::Spilled)
    }

    /// Plans each variant and keeps the best. If none can be planned, returns the first one's
    /// error.
    fn best_of<T>(
        &self,
        variants: &[&Variant],
        plan: impl Fn(&Variant) -> Result<T>,
        cycles: impl Fn(&T) -> f64,
        is_better: impl Fn(&T, &T) -> bool,
    ) -> Result<T> {
        let (mut best, mut failure) = (None, None);
        let earlier_entries = self.record.borrow().len();
        for (position, &variant) in variants.iter().enumerate() {
            if position > 0
                && variant.rewrite == Rewrite::Spilled
                && !self.record.borrow()[earlier_entries..].iter().any(Entry::lacks_ports)
            {
                continue;
            }
            let result = self.has_room_for(variant).and_then(|()| plan(variant));
            let outcome =
                result.as_ref().map(|planned| cycles(planned) as u64).map_err(Error::clone);
            log::debug!(
                "variant {}: total cycles {:?}",
                variant.rewrite,
                outcome.as_ref().map_err(Error::message)
            );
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

    /// Fails if a temporary array of the variant is too large at these sizes.
    fn has_room_for(&self, variant: &Variant) -> Result<()> {
        let declared = self.program.signature.arrays.len();
        let nests = variant.body.iter().flat_map(SymbolicStatement::certain_nests);
        let used = nests.flat_map(|nest| &self.program.nests[nest].arrays);
        used.filter(|&&array| array >= declared)
            .try_for_each(|&array| super::assemble::check_scratch(&self.arrays[array], 0))
    }
}
