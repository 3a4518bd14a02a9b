//! A modulo schedule: when, and on which unit, each operation of an iteration runs.

use super::dataflow::OperationId;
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

/// The units that have `opcode`, each with its latency.
pub fn able_units(
    architecture: &Architecture,
    opcode: Opcode,
) -> impl Iterator<Item = (UnitId, u32)> + Clone {
    let units = architecture.pe.units.iter().enumerate();
    let able = units.filter(move |(_, unit)| unit.has(opcode));
    able.map(|(number, unit)| (UnitId::new(number), unit.latency))
}
