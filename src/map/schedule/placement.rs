//! A first placement of a large loop's operations, for the solver to start from.
//!
//! Each operation takes the first free slot after its operands, in the source's order,
//! which keeps few values alive. Recurrences and FIFO order are left to the solver.

use super::dataflow::OperationId;
use super::slots::{Placed, Slot, UnitId, UnitSharing, able_units};
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeMap;

/// How many cycles before the latest operation so far the next one may issue. Filling gaps from
/// long before would leave a result waiting for its reader.
const LOOK_BACK: u32 = 2;

/// Places the operations by list scheduling. `earliest` has the least offset of each. Returns
/// `None` if some operation finds no slot.
pub fn first_fit(
    sharing: UnitSharing,
    earliest: &IndexVec<OperationId, i64>,
) -> Option<IndexVec<OperationId, Slot>> {
    let UnitSharing { dataflow, architecture, interval, .. } = sharing;
    let operations = &dataflow.operations;
    // Per operation, those of its own iteration that it waits for.
    let mut writers: IndexVec<OperationId, Vec<_>> = index_vec![Vec::new(); operations.len()];
    for usage in dataflow.uses.iter().filter(|usage| !usage.is_carried()) {
        writers[usage.reader].extend(usage.writers.iter().copied());
    }
    let mut slots: IndexVec<OperationId, Option<Slot>> = index_vec![None; operations.len()];
    let mut taken: BTreeMap<UnitId, Vec<Placed>> = BTreeMap::new();
    let mut frontier = 0;
    for _ in operations {
        let is_placed = |&operation: &OperationId| slots[operation].is_some();
        let can_go = |next: &OperationId| !is_placed(next) && writers[*next].iter().all(is_placed);
        let next = operations.indices().find(can_go)?;
        let operands = writers[next].iter().filter_map(|&writer| Some(slots[writer]?.ready));
        let first = operands.fold(frontier.max(earliest[next] as u32), u32::max);

        let opcode = operations[next].opcode;
        let is_free = |&slot: &Slot| {
            let mut others = taken.get(&slot.unit).into_iter().flatten();
            sharing.allows((next, slot))
                && others.all(|&other| !sharing.collide(other, (next, slot)))
        };
        let first_free = |(unit, latency)| {
            let at = |issue| Slot { unit, issue, ready: issue + latency };
            (first..first + interval).map(at).find(is_free)
        };
        let options = able_units(architecture, opcode).filter_map(first_free);
        let slot = options.min_by_key(|slot| slot.ready)?;
        slots[next] = Some(slot);
        taken.entry(slot.unit).or_default().push((next, slot));
        frontier = frontier.max(slot.issue.saturating_sub(LOOK_BACK));
    }
    slots.into_iter().collect()
}
