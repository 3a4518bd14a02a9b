//! Looks for a form of a loop that takes clearly fewer cycles than the one that was written.
//!
//! The passes of [`FormStep::Interval`] each offer forms to a [`FormTrial`], which keeps those that
//! help. That is done for the loop as written, and for what each [`FormStep::Start`] makes of it.

use super::transform::passes::{self, expanded};
use super::transform::stage::{FormStep, PassStage};
use super::transform::trial::FormTrial;
use crate::arch::Architecture;
use crate::front::lang::Loop;

/// A form is worth mapping if it takes at most this share of the cycles.
const WORTHWHILE_SHARE: f64 = 0.9;

/// Returns a form that is clearly faster than `streamed`, if it finds one. `streamed` is `source`
/// with its reductions expanded into recurrences. The result has no reductions either.
pub fn tuned(source: &Loop, streamed: &Loop, architecture: &Architecture) -> Option<Loop> {
    let mut best = FormTrial::new(streamed.clone(), architecture)?;
    let plain = best.cycles();
    shorten_interval(&mut best);

    let starts = passes::select(|stage| match stage {
        PassStage::Form(FormStep::Start(apply)) => Some(apply),
        _ => None,
    });
    for (name, apply) in starts {
        let Some(form) = apply(source).ok().flatten() else { continue };
        let Some(mut trial) =
            expanded(&form).ok().and_then(|form| FormTrial::new(form, architecture))
        else {
            continue;
        };
        shorten_interval(&mut trial);
        log::debug!("{name}: about {} cycles, against {}", trial.cycles(), best.cycles());
        if trial.cycles() <= WORTHWHILE_SHARE * best.cycles() {
            best = trial;
        }
    }
    (best.cycles() <= WORTHWHILE_SHARE * plain).then_some(best.form)
}

fn shorten_interval(trial: &mut FormTrial) {
    let interval_passes = passes::select(|stage| match stage {
        PassStage::Form(FormStep::Interval(apply)) => Some(apply),
        _ => None,
    });
    for (name, apply) in interval_passes {
        if !trial.is_open() {
            return;
        }
        let before = trial.cycles();
        apply(trial);
        log::debug!("{name}: about {} cycles, against {before}", trial.cycles());
    }
}
