//! A first placement of a large loop's operations, for the solver to start from.
//!
//! Each operation takes the first free slot after its operands, in the source's order,
//! which keeps few values alive. Recurrences and FIFO order are left to the solver.

use super::dataflow::{Dataflow, OperationId};
use super::slots::{Slot, UnitId, able_units};
use crate::arch::Architecture;
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeMap;

/// How many cycles before the latest operation so far the next one may issue. Filling gaps from
/// long before would leave a result waiting for its reader.
const LOOK_BACK: u32 = 2;

/// Places the operations by list scheduling. `earliest` has the least offset of each. Returns
/// `None` if some operation finds no slot.
pub fn first_fit(
    dataflow: &Dataflow,
    architecture: &Architecture,
    earliest: &IndexVec<OperationId, i64>,
    interval: u32,
) -> Option<IndexVec<OperationId, Slot>> {
    let operations = &dataflow.operations;
    // Per operation, those of its own iteration that it waits for.
    let mut writers: IndexVec<OperationId, Vec<_>> = index_vec![Vec::new(); operations.len()];
    for usage in dataflow.uses.iter().filter(|usage| !usage.is_carried()) {
        writers[usage.reader].extend(usage.writers.iter().copied());
    }
    let mut slots: IndexVec<OperationId, Option<Slot>> = index_vec![None; operations.len()];
    // Per unit and slot, the operations in it and their offset.
    let mut taken: BTreeMap<(UnitId, u32), Vec<(OperationId, u32)>> = BTreeMap::new();
    let mut frontier = 0;
    for _ in operations {
        let is_placed = |&operation: &OperationId| slots[operation].is_some();
        let can_go = |next: &OperationId| !is_placed(next) && writers[*next].iter().all(is_placed);
        let next = operations.indices().find(can_go)?;
        let operands = writers[next].iter().filter_map(|&writer| Some(slots[writer]?.ready));
        let first = operands.fold(frontier.max(earliest[next] as u32), u32::max);

        // Two operations can share a slot only if they have the same offset and never run in the
        // same iteration.
        let is_free = |unit, issue: u32| {
            let mut others = taken.get(&(unit, issue % interval)).into_iter().flatten();
            others.all(|&(other, offset)| offset == issue && !dataflow.meet(other, next))
        };
        let first_free = |(unit, latency)| {
            let issue = (first..first + interval).find(|&issue| is_free(unit, issue))?;
            Some(Slot { unit, issue, ready: issue + latency })
        };
        let options = able_units(architecture, operations[next].opcode).filter_map(first_free);
        let slot = options.min_by_key(|slot| slot.ready)?;
        slots[next] = Some(slot);
        taken.entry((slot.unit, slot.issue % interval)).or_default().push((next, slot.issue));
        frontier = frontier.max(slot.issue.saturating_sub(LOOK_BACK));
    }
    slots.into_iter().collect()
}
