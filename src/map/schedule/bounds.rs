//! Lower bounds on the initiation interval, and what sets them.

use super::dataflow::{ClassId, Dataflow, DataflowOperation, OperationId, Use};
use super::dividers::DividerBooking;
use super::slots::able_units;
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::arch::ports::set_bits;
use crate::base::error::{Error, Result, join};
use crate::front::lang::Loop;
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct LowerBound {
    pub initiation_interval: u32,
    pub cause: String,
}

pub fn least_latency(architecture: &Architecture, opcode: Opcode) -> u32 {
    able_units(architecture, opcode).map(|(_, latency)| latency).min().unwrap_or(1)
}

/// Why an operation cannot issue earlier: its read `usage` waits for the result of `writer`.
#[derive(Clone, Copy)]
struct Wait<'a> {
    usage: &'a Use,
    writer: OperationId,
}

/// The earliest offsets at which the operations can issue, resources aside. The
/// error is a use on a cycle that is too long for this initiation interval.
///
/// These are the longest paths in the dataflow graph, by Bellman and Ford's method.
pub fn earliest_offsets<'a>(
    dataflow: &'a Dataflow,
    architecture: &Architecture,
    innermost: usize,
    initiation_interval: u32,
) -> Result<IndexVec<OperationId, i64>, &'a Use> {
    let count = dataflow.operations.len();
    let mut offsets: IndexVec<OperationId, i64> = index_vec![0; count];
    let mut waits: IndexVec<OperationId, Option<Wait>> = index_vec![None; count];
    let mut last_delay = None;
    for _ in 0..=count {
        last_delay = None;
        for usage in &dataflow.uses {
            let Some(iterations) = usage.fixed_span(innermost) else { continue };
            let head_start = iterations * i64::from(initiation_interval);
            for &writer in &usage.writers {
                let latency = least_latency(architecture, dataflow.operations[writer].opcode);
                let ready = offsets[writer] + i64::from(latency) - head_start;
                if ready > offsets[usage.reader] {
                    offsets[usage.reader] = ready;
                    waits[usage.reader] = Some(Wait { usage, writer });
                    last_delay = waits[usage.reader];
                }
            }
        }
        if last_delay.is_none() {
            return Ok(offsets);
        }
    }
    // The offsets still grow, so some cycle is too long. Following the waits back for as many steps
    // as there are operations is sure to end on that cycle.
    let trail = std::iter::successors(last_delay, |wait| waits[wait.writer]);
    let cycle = trail.skip(count).take(count).map(|wait| wait.usage);
    Err(cycle.max_by_key(|usage| usage.is_carried()).unwrap_or(&dataflow.uses[0]))
}

/// An initiation interval at which the operations can run one after the other.
pub fn serial_length(dataflow: &Dataflow, architecture: &Architecture) -> u32 {
    1 + dataflow.operations.iter().map(|o| least_latency(architecture, o.opcode)).sum::<u32>()
}

/// The least interval that both the units and the recurrences allow.
pub fn lower_bound(
    checked: &Loop,
    dataflow: &Dataflow,
    architecture: &Architecture,
    innermost: usize,
) -> Result<LowerBound> {
    let offsets = |interval| earliest_offsets(dataflow, architecture, innermost, interval);
    if let Err(usage) = offsets(serial_length(dataflow, architecture)) {
        let message = "these equations need each other within an iteration, in an order that \
                       differs from one iteration to another";
        let error = Error::does_not_fit(message).at(&checked.text, &usage.span);
        return Err(error.remedy("split them by condition, so that one order serves all"));
    }
    let mut bound = resource_bound(dataflow, architecture, dataflow.divider_booking[innermost]);
    while let Err(usage) = offsets(bound.initiation_interval) {
        bound.initiation_interval += 1;
        bound.cause = format!("the recurrence through {}", checked.cite(&usage.span));
    }
    Ok(bound)
}

/// The bound that the functional units set. Operations that pairwise can run in the same iteration
/// need a slot each. For each set of units, those operations count that no other unit can run.
fn resource_bound(
    dataflow: &Dataflow,
    architecture: &Architecture,
    booking: DividerBooking,
) -> LowerBound {
    let units = &architecture.pe.units;
    // A set of units has a bit for each.
    let able = |operation: &DataflowOperation| {
        able_units(architecture, operation.opcode).fold(0, |set, (unit, _)| set | 1 << unit.index())
    };
    let able: Vec<u128> = dataflow.operations.iter().map(able).collect();
    let mut sets = BTreeSet::new();
    for &of_operation in BTreeSet::from_iter(&able).into_iter().filter(|&&set| set != 0) {
        let unions: Vec<_> = sets.iter().map(|set| set | of_operation).collect();
        sets.extend(unions.into_iter().chain([of_operation]));
    }
    let mut sets = Vec::from_iter(sets);
    sets.sort_by_key(|set| set.count_ones());

    let mut bound = LowerBound { initiation_interval: 1, cause: "the cycle time".into() };
    for set in sets {
        let members = || set_bits(set).map(|number| &units[number]);
        // How long an operation keeps the quickest of these units busy.
        let busy = |opcode: Opcode| {
            let able = members().filter(|unit| unit.has(opcode));
            let least = able.map(|unit| unit.interval_of(opcode)).min();
            least.filter(|_| booking == DividerBooking::EveryIteration).unwrap_or(1)
        };
        let confined = || (0..able.len()).filter(|&at| able[at] & !set == 0).map(OperationId::new);
        let busy_times = confined().map(|operation| busy(dataflow.operations[operation].opcode));
        // All operations need an issue slot, and the slow ones also need their operator.
        for cycles in BTreeSet::from_iter(busy_times.chain([1])) {
            let mut weights: IndexVec<ClassId, u32> = index_vec![0; dataflow.classes_meet.len()];
            for operation in confined() {
                let counts = busy(dataflow.operations[operation].opcode) >= cycles;
                weights[dataflow.class_of[operation]] += u32::from(counts);
            }
            let load = heavy_clique(dataflow, &weights);
            let initiation_interval = load.div_ceil(set.count_ones()) * cycles;
            if initiation_interval > bound.initiation_interval {
                let names = join(members().map(|unit| &unit.name), ", ");
                let cause = match cycles {
                    1 => format!("{load} operations on {names}"),
                    _ => format!("the divider of {names}, at {cycles} cycles per operation"),
                };
                bound = LowerBound { initiation_interval, cause };
            }
        }
    }
    bound
}

/// The weight of a heavy clique of classes, in which every two can run in the same iteration. A
/// clique is grown greedily from each class and the heaviest counts, so it may not be the optimum.
fn heavy_clique(dataflow: &Dataflow, weights: &IndexVec<ClassId, u32>) -> u32 {
    let mut order: Vec<_> = weights.indices().collect();
    order.sort_by_key(|&class| std::cmp::Reverse(weights[class]));
    let grow = |&start: &ClassId| {
        let mut clique = vec![start];
        for &class in order.iter().filter(|&&class| class != start) {
            if clique.iter().all(|&member| dataflow.classes_meet[member][class]) {
                clique.push(class);
            }
        }
        clique.iter().map(|&member| weights[member]).sum()
    };
    order.iter().map(grow).max().unwrap_or(0)
}
