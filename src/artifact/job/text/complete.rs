//! Finds what a hand-written text lacks after it has lost its last lines.
//!
//! Such a text has no [delimiters] to show where it ends. What is left of it may assemble
//! and run, with wrong results. But a pass needs a controller that starts it, and the words that
//! the host moves need a bank that scans their addresses. Those settings come last in a text, so
//! their absence gives the loss away.

use crate::artifact::bitstream::text::{Listing, delimiters};
use crate::artifact::config::{ConcreteConfiguration, Placement};
use crate::artifact::job::Job;
use crate::base::error::{Result, Text};
use crate::data::Direction;
use std::sync::Arc;

/// `job` is what `text` has been assembled to.
pub fn check_complete(text: &Arc<Text>, job: &Job) -> Result<()> {
    let Some(cause) = missing_setting(job) else { return Ok(()) };
    if Listing::open(text, None)?.is_whole {
        return Ok(());
    }
    Err(delimiters::cut_off(text, &cause)
        .remedy(format!("add what is missing. {}", delimiters::IF_WHOLE)))
}

fn missing_setting(job: &Job) -> Option<String> {
    let mut is_fetched = vec![false; job.arrays.len()];
    for class in &job.classes {
        let settings = &job.configurations[class.configuration].settings;
        if settings.controller.scan.iterations == 0 {
            return Some("no `controller` has a `scan` that starts the PEs".into());
        }
        for placement in class.placements.iter().map(|moving| &moving.placement) {
            is_fetched[placement.array] |= placement.direction == Direction::Out;
            if let Some(missing) = missing_in_bank(settings, placement) {
                let (array, bank) = (&job.arrays[placement.array].name, placement.bank);
                return Some(format!("{array} is in bank {bank}, which has no {missing}"));
            }
        }
    }
    let mut outputs = job.arrays.iter().zip(is_fetched).filter(|(array, _)| array.role.is_output());
    let (array, _) = outputs.find(|(array, is_fetched)| !is_fetched && array.elements() > 0)?;
    Some(format!("no line fetches the output {}", array.name))
}

fn missing_in_bank(
    settings: &ConcreteConfiguration,
    placement: &Placement,
) -> Option<&'static str> {
    let Some(bank) = settings.banks.iter().find(|bank| bank.bank == placement.bank) else {
        // Words may be sent for a later pass. If a PE waits for them now, the hardware flags that.
        return (placement.direction == Direction::Out).then_some("section");
    };
    let address = &placement.address;
    let is_at_zero =
        address.constant == 0 && address.variables().all(|(axis, _)| placement.extents[axis] <= 1);
    if bank.scan.iterations == 0 {
        Some("`scan`")
    } else {
        (bank.scan.accumulators.is_empty() && !is_at_zero)
            .then_some("`accumulator` for the address")
    }
}
