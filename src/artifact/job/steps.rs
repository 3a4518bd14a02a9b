//! The order of a job's work: loops, and conditions on their counters.

use super::moved_by;
use crate::base::effort;
use crate::base::error::Result;
use crate::poly::{Affine, Interval};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// A step is carried out where all its `conditions` are non-negative.
#[derive(Clone, Debug, PartialEq)]
pub enum JobStep {
    /// Its body sees one more counter, which runs from 0 up to `count`.
    Repeat {
        count: i64,
        body: Vec<JobStep>,
    },
    Pass {
        class: usize,
        conditions: Vec<Affine>,
    },
    Copy {
        copy: ArrayCopy,
        conditions: Vec<Affine>,
    },
}

/// The host copies a box of elements to the same places in another array of the same shape.
/// What the box has outside the arrays is left out.
///
/// A `.tcb` file holds its fields by position.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ArrayCopy {
    pub from: usize,
    pub to: usize,
    /// Per index, its first value as a function of the counters.
    pub corner: Vec<Affine>,
    pub extents: Vec<i64>,
}

pub fn value(function: &Affine, counters: &[i64]) -> i64 {
    moved_by(&function.coefficients, counters) + function.constant
}

pub fn all_hold(conditions: &[Affine], counters: &[i64]) -> bool {
    conditions.iter().all(|condition| value(condition, counters) >= 0)
}

/// The values of the next counter that `conditions` allow, once the outer `counters` are known.
/// Conditions on counters further inside are taken to hold.
pub fn allowed_rounds(conditions: &[Affine], counters: &[i64]) -> Interval {
    let mut allowed = Interval::at_least(0);
    for condition in conditions {
        let known = value(condition, counters);
        allowed = allowed.intersect(match condition.variables().last() {
            Some((last, _)) if last > counters.len() => Interval::ALL,
            Some((last, factor)) if last == counters.len() && factor > 0 => {
                Interval::at_least(-known.div_euclid(factor))
            }
            Some((last, factor)) if last == counters.len() => {
                Interval::at_most(known.div_euclid(-factor))
            }
            _ if known >= 0 => Interval::ALL,
            _ => return Interval::new(0, -1),
        });
    }
    allowed
}

/// The consecutive rounds `first..end` of a loop. Each condition on the loop's counter either holds
/// in all of them or in none.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub first: i64,
    pub end: i64,
    /// Whether the inner loops also have the same bounds in all these rounds. They do not in a
    /// non-rectangular nest, such as one with the condition `t1 <= t0`.
    pub is_alike: bool,
}

/// Returns the steps of a loop's body that may run at all, and splits the loop's rounds into
/// stretches. For example, a loop of 10 rounds with one pass for `t0 == 0` and another for
/// `t0 >= 1` has the stretches `0..1` and `1..10`.
pub fn stretches<'a>(
    count: i64,
    body: &'a [JobStep],
    outer_counters: &[i64],
) -> Result<(Vec<&'a JobStep>, Vec<Stretch>)> {
    let counter = outer_counters.len();
    let moves_inner_bound = |condition: &Affine| {
        condition.variables().any(|(x, _)| x == counter)
            && condition.variables().any(|(x, _)| x > counter)
    };
    // `edges` collects the rounds at which a step starts or stops running. `non_rectangular`
    // collects the ranges of rounds in which an inner loop's bound depends on this counter.
    let (mut edges, mut non_rectangular, mut busy) = (BTreeSet::new(), Vec::new(), Vec::new());
    for step in body {
        let (mut is_busy, mut tested) = (false, 0);
        step.for_each_condition(&mut |conditions| {
            tested += conditions.len();
            let rounds = allowed_rounds(conditions, outer_counters);
            let rounds = rounds.intersect(Interval::new(0, count - 1));
            if !rounds.is_empty() {
                is_busy = true;
                edges.extend([rounds.low, rounds.high + 1]);
                non_rectangular.extend(conditions.iter().any(moves_inner_bound).then_some(rounds));
            }
        });
        effort::spend(tested)?;
        busy.extend(is_busy.then_some(step));
    }
    let stretch = |(&first, &end): (&i64, &i64)| {
        let differs =
            non_rectangular.iter().any(|rounds| (rounds.low..=rounds.high).contains(&first));
        Stretch { first, end, is_alike: !differs }
    };
    Ok((busy, edges.iter().zip(edges.iter().skip(1)).map(stretch).collect()))
}

impl JobStep {
    /// Calls `visit` on the conditions of each pass and copy in it.
    pub fn for_each_condition(&self, visit: &mut impl FnMut(&[Affine])) {
        match self {
            Self::Repeat { body, .. } => body.iter().for_each(|s| s.for_each_condition(visit)),
            Self::Pass { conditions, .. } | Self::Copy { conditions, .. } => visit(conditions),
        }
    }

    /// The rounds of the loop around it in which it may have work, if there are any.
    pub fn busy_rounds(&self, outer_counters: &[i64]) -> Option<Interval> {
        let mut busy: Option<Interval> = None;
        self.for_each_condition(&mut |conditions| {
            let allowed = allowed_rounds(conditions, outer_counters);
            if !allowed.is_empty() {
                busy = Some(busy.map_or(allowed, |busy| busy.hull(allowed)));
            }
        });
        busy
    }
}
