//! A modulo schedule: when, and on which unit, each operation of an iteration runs.

use super::dataflow::{Dataflow, OperationId};
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use index_vec::IndexVec;

index_vec::define_index_type! {
    /// A functional unit of the PE.
    pub struct UnitId = usize;
}

#[derive(Clone, Debug)]
pub struct Schedule {
    /// The cycles from the start of one iteration to that of the next.
    pub initiation_interval: u32,
    pub slots: IndexVec<OperationId, Slot>,
}

/// Offsets are cycles from the start of the operation's iteration.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub unit: UnitId,
    pub issue: u32,
    /// The first offset at which the result can be read.
    pub ready: u32,
}

impl Schedule {
    /// Asserts what register allocation relies on, without the help of the solver that has found the
    /// schedule. `innermost` is the innermost iterator of the scan.
    pub fn assert_valid(&self, dataflow: &Dataflow, innermost: usize) {
        let interval = self.initiation_interval;
        for (a, first) in self.slots.iter_enumerated() {
            for (b, second) in self.slots.iter_enumerated().take(a.index()) {
                let share_a_slot =
                    first.unit == second.unit && first.issue % interval == second.issue % interval;
                let take_turns = first.issue == second.issue && !dataflow.meet(a, b);
                assert!(!share_a_slot || take_turns, "{a:?} and {b:?} collide in their unit");
            }
        }
        for usage in &dataflow.uses {
            let Some(span) = usage.fixed_span(innermost) else { continue };
            let read = i64::from(self.slots[usage.reader].issue) + span * i64::from(interval);
            let is_ready = |&writer: &OperationId| i64::from(self.slots[writer].ready) <= read;
            assert!(usage.writers.iter().all(is_ready), "{:?} reads too soon", usage.reader);
        }
    }
}

/// The units that have `opcode`, each with its latency.
pub fn able_units(
    architecture: &Architecture,
    opcode: Opcode,
) -> impl Iterator<Item = (UnitId, u32)> + Clone {
    let units = architecture.pe.units.iter().enumerate();
    let able = units.filter(move |(_, unit)| unit.has(opcode));
    able.map(|(number, unit)| (UnitId::new(number), unit.latency))
}
