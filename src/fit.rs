//! Fitting an architecture: the least capacities that hold some loops at given sizes.
//!
//! It starts from the greatest capacities and lowers one at a time by bisection, as far
//! as every loop still runs on as many PEs and in no more cycles. It repeats that until
//! none can be lowered. Array size, units, branch targets and adjacency stay as they are.

use crate::arch::Architecture;
use crate::error::{Error, Result};
use crate::instantiate::instantiate;
use crate::lang::Loop;
use crate::map::map;
use crate::symbolic::SymbolicConfiguration;

const KEPT: [&str; 3] = ["array.rows", "array.columns", "controller.count"];

/// Other registers give another schedule, whose prolog may be longer by this share.
const SLACK: u32 = 16;

pub struct Workload {
    pub checked: Loop,
    pub parameters: Vec<i64>,
}

/// The loops as mapped for one architecture, each with its PEs and cycles.
struct Trial {
    mapped: Vec<SymbolicConfiguration>,
    figures: Vec<(u32, u32)>,
}

/// `known` is used again where it suits the architecture.
fn attempt(
    architecture: &Architecture,
    workloads: &[Workload],
    known: &[SymbolicConfiguration],
) -> Result<Trial> {
    if let Some((_, problem)) = architecture.first_problem() {
        return Err(Error::bad_input(problem).remedy("give other values"));
    }
    let mut trial = Trial { mapped: Vec::new(), figures: Vec::new() };
    for (number, Workload { checked, parameters }) in workloads.iter().enumerate() {
        let symbolic = match known.get(number) {
            Some(known) if known.architecture.mapping_difference(architecture).is_none() => {
                known.clone()
            }
            _ => map(checked, architecture, None)?.configuration,
        };
        let configuration = instantiate(&symbolic, architecture, parameters, None)?.configuration;
        trial.figures.push((
            configuration.region.size.iter().product(),
            configuration.host.predicted_cycles,
        ));
        trial.mapped.push(symbolic);
    }
    Ok(trial)
}

pub fn fit(mut architecture: Architecture, workloads: &[Workload]) -> Result<Architecture> {
    architecture.name = "fitted".into();
    for (_, value, _, most) in
        architecture.counts().into_iter().filter(|count| !KEPT.contains(&count.0))
    {
        *value = most;
    }
    let Trial { mut mapped, figures: best } =
        attempt(&architecture, workloads, &[]).map_err(|error| {
            match error.advice().is_some_and(|remedy| remedy.contains("raise")) {
                true => error
                    .within("at the greatest capacities")
                    .remedy("use more PEs or smaller parameter values"),
                false => error,
            }
        })?;
    let is_as_good = |trial: &Trial| {
        let mut pairs = trial.figures.iter().zip(&best);
        pairs.all(|(new, best)| new.0 >= best.0 && new.1 <= best.1.saturating_add(best.1 / SLACK))
    };
    // Banks come before the channels that they need, and both before the depths.
    let mut order: Vec<_> =
        architecture.counts().map(|count| count.0).into_iter().enumerate().collect();
    order.retain(|(_, key)| !KEPT.contains(key));
    order.sort_by_key(|(_, key)| {
        (*key != "banks.per_position", !key.ends_with("registers") && *key != "wrapper.channels")
    });
    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        for &(position, _) in &order {
            let (_, &mut mut enough, mut least, _) = architecture.counts()[position];
            // One less than a settled value fails at once, so that is tried first.
            let mut value = enough.saturating_sub(1);
            while least < enough {
                let mut smaller = architecture.clone();
                *smaller.counts()[position].1 = value;
                match attempt(&smaller, workloads, &mapped).ok().filter(is_as_good) {
                    Some(trial) => {
                        (architecture, mapped, enough, is_settled) =
                            (smaller, trial.mapped, value, false)
                    }
                    None => least = value + 1,
                }
                value = least.midpoint(enough);
            }
        }
    }
    Ok(architecture)
}
