//! A modulo schedule: when, and on which unit, each operation of an iteration runs.

use super::dataflow::{Dataflow, OperationId};
use super::dividers::DividerBooking;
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

/// An operation in its slot.
pub type Placed = (OperationId, Slot);

impl Slot {
    /// The instruction that runs an operation here: a move that takes longer than `mov` is a `dmov`.
    pub fn opcode(self, operation: Opcode, architecture: &Architecture) -> Opcode {
        let latency = architecture.pe.units[self.unit.index()].latency_of(operation);
        if self.ready - self.issue == latency { operation } else { Opcode::Dmov }
    }
}

/// The rules by which the operations of one schedule share the units.
#[derive(Clone, Copy)]
pub struct UnitSharing<'a> {
    pub dataflow: &'a Dataflow,
    pub architecture: &'a Architecture,
    pub innermost: usize,
    pub interval: u32,
}

impl UnitSharing<'_> {
    fn books_every_iteration(self) -> bool {
        self.dataflow.divider_booking[self.innermost] == DividerBooking::EveryIteration
    }

    /// The cycles for which an operation keeps its operator busy.
    fn busy(self, (operation, slot): Placed) -> u32 {
        let unit = &self.architecture.pe.units[slot.unit.index()];
        unit.interval_of(self.dataflow.operations[operation].opcode)
    }

    /// Whether an operation leaves its operator in time for its own next iteration.
    pub fn allows(self, placed: Placed) -> bool {
        self.busy(placed) <= self.interval || !self.books_every_iteration()
    }

    /// Whether two operations would ever need the same part of a unit in the same cycle: its
    /// operands, its result, or an operator that is not pipelined.
    pub fn collide(self, one: Placed, other: Placed) -> bool {
        let ((a, first), (b, second), interval) = (one, other, self.interval);
        // Each needs the part for `cycles` cycles from its offset. Operations with equal offsets
        // would do so in the same iteration, which is no harm if no iteration runs both.
        let overlap = |x: u32, y: u32, cycles: u32| {
            let ahead = (x + interval - y % interval) % interval;
            (ahead < cycles || interval - ahead < cycles) && (x != y || self.dataflow.meet(a, b))
        };
        let busy = self.busy(one).min(self.busy(other));
        let share_operator = || match self.books_every_iteration() {
            true => overlap(first.issue, second.issue, busy),
            false => first.issue.abs_diff(second.issue) < busy && self.dataflow.meet(a, b),
        };
        first.unit == second.unit
            && (overlap(first.issue, second.issue, 1)
                || overlap(first.ready, second.ready, 1)
                || share_operator())
    }
}

impl Schedule {
    /// Asserts what register allocation relies on, without the help of the solver that has found the
    /// schedule. `innermost` is the innermost iterator of the scan.
    pub fn assert_valid(&self, dataflow: &Dataflow, architecture: &Architecture, innermost: usize) {
        let interval = self.initiation_interval;
        let sharing = UnitSharing { dataflow, architecture, innermost, interval };
        for (a, &first) in self.slots.iter_enumerated() {
            assert!(sharing.allows((a, first)), "{a:?} collides with itself");
            for (b, &second) in self.slots.iter_enumerated().take(a.index()) {
                assert!(!sharing.collide((a, first), (b, second)), "{a:?} and {b:?} collide");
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

/// The units that have `opcode`, each with its latency. A unit that also has `dmov` is listed twice
/// for `mov`, once with either latency.
pub fn able_units(
    architecture: &Architecture,
    opcode: Opcode,
) -> impl Iterator<Item = (UnitId, u32)> + Clone {
    let opcodes = std::iter::once(opcode).chain((opcode == Opcode::Mov).then_some(Opcode::Dmov));
    architecture.pe.units.iter().enumerate().flat_map(move |(number, unit)| {
        let present = opcodes.clone().filter(|&opcode| unit.has(opcode));
        present.map(move |opcode| (UnitId::new(number), unit.latency_of(opcode)))
    })
}
