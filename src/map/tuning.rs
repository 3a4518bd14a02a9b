//! Looks for a form of a loop that takes clearly fewer cycles than the one that was written.
//!
//! A transformation is kept if it lowers the estimated cycles: the number of iterations times the
//! lower bound on the initiation interval. That estimate needs no solver, so many can be tried.

use super::schedule::bounds::least_latency;
use super::shortlist::least_cycles;
use super::transform::copies::SharedInputs;
use super::transform::peeling::{self, End};
use super::transform::{copies, reductions, strength_reduction, unrolling};
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::base::error::Result;
use crate::front::lang::Loop;

/// A form is worth mapping if it takes at most this share of the cycles.
const WORTHWHILE_SHARE: f64 = 0.9;
/// The work that is peeled off the end of a loop is spread over at most this many steps.
const MOST_LAST_STEPS: usize = 4;

/// Returns a form that is clearly faster than `streamed`, if it finds one. `streamed` is `source`
/// with its reductions expanded into recurrences. The result has no reductions either.
pub fn tuned(source: &Loop, streamed: &Loop, architecture: &Architecture) -> Option<Loop> {
    let mut best = Rated::of(Ok(Some(streamed.clone())), architecture)?;
    let plain = best.cycles;
    best.shorten_interval(architecture);

    let expand = |form: Option<Loop>| form.as_ref().map(reductions::expand).transpose();
    if let Some(mut unrolled) =
        Rated::of(unrolling::unrolled(source).and_then(expand), architecture)
    {
        unrolled.shorten_interval(architecture);
        if unrolled.cycles <= WORTHWHILE_SHARE * best.cycles {
            best = unrolled;
        }
    }
    (best.cycles <= WORTHWHILE_SHARE * plain).then_some(best.form)
}

struct Rated {
    form: Loop,
    interval: u32,
    cycles: f64,
}

impl Rated {
    /// Rates the result of a transformation. One that has failed or did not apply gives `None`, and
    /// is simply not used.
    fn of(form: Result<Option<Loop>>, architecture: &Architecture) -> Option<Self> {
        let form = form.ok()??;
        let (interval, cycles) = least_cycles(&form, architecture).ok()?;
        Some(Self { form, interval, cycles })
    }

    /// Tries copy propagation, peeling and strength reduction, in that order, and keeps what helps.
    fn shorten_interval(&mut self, architecture: &Architecture) {
        if self.interval == 1 {
            return;
        }
        let shared = match least_latency(architecture, Opcode::Mov) {
            1 => SharedInputs::Kept,
            _ => SharedInputs::Inlined,
        };
        self.try_out(|form| copies::inlined(form, shared), architecture);
        for x in (0..self.form.iterators.len()).rev() {
            // If the peeled last step has many operations, it may have to be spread over several
            // steps before it no longer sets the interval.
            let last = peeling::peeled(&self.form, x, End::Last).ok().flatten();
            let spread = |form: &Loop| peeling::spread(form, x).ok().flatten();
            for form in std::iter::successors(last, spread).take(MOST_LAST_STEPS) {
                self.try_out(|_| Ok(Some(form.clone())), architecture);
            }
            self.try_out(|form| peeling::peeled(form, x, End::First), architecture);
        }
        // Strength reduction moves one multiplication after the other to the ALUs. That helps until
        // the ALUs are busier than the multiplier.
        let (before, products) = (self.form.clone(), strength_reduction::products(&self.form));
        for count in 1..=products.len() {
            self.try_out(
                |_| strength_reduction::shifted(&before, &products[..count]).map(Some),
                architecture,
            );
        }
    }

    fn try_out(
        &mut self,
        rewrite: impl Fn(&Loop) -> Result<Option<Loop>>,
        architecture: &Architecture,
    ) {
        if self.interval > 1
            && let Some(other) = Self::of(rewrite(&self.form), architecture)
            && other.cycles < self.cycles
        {
            *self = other;
        }
    }
}
