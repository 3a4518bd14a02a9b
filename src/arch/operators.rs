//! The operators of a functional unit, and when each gives its result.
//!
//! Operand multiplexers and an instruction memory cost more than arithmetic does. So several
//! operators can share one unit, each with its own latency:
//!
//! ```toml
//! { name = "add0", kind = "alu", latency = 2, also = [{ kind = "fadd", latency = 6 }] }
//! ```
//!
//! The unit still starts one instruction per cycle, and can deliver only one result per cycle.

use super::isa::Opcode;
use super::{Unit, UnitKind};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::RangeInclusive;

/// The cycles of an iterative divider's latency in which it can already work on the next operation.
const DIVIDER_OVERLAP: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnitOperator {
    pub kind: UnitKind,
    /// Cycles from issue until the result can be read.
    pub latency: u32,
}

impl UnitKind {
    pub fn is_pipelined(self) -> bool {
        self != Self::Iterdiv
    }

    /// The latencies with which it can be built.
    pub fn latencies(self) -> RangeInclusive<u32> {
        if self.is_pipelined() { 1..=32 } else { 22..=48 }
    }
}

/// As in an architecture file.
impl fmt::Display for UnitKind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl UnitOperator {
    /// The least number of cycles from the start of one operation to that of the next.
    pub fn interval(self) -> u32 {
        if self.kind.is_pipelined() { 1 } else { self.latency - DIVIDER_OVERLAP }
    }
}

impl Unit {
    /// The operator that `kind` and `latency` describe, and then those of `also`.
    pub fn operators(&self) -> impl Iterator<Item = UnitOperator> + Clone + '_ {
        let first = UnitOperator { kind: self.kind, latency: self.latency };
        std::iter::once(first).chain(self.also.iter().copied())
    }

    /// Whether some operator has the instructions of `kind`.
    pub fn includes(&self, kind: UnitKind) -> bool {
        self.operators().any(|operator| operator.kind.includes(kind))
    }

    /// The operator that runs an instruction other than `dmov`. The first one runs `mov`.
    pub fn operator_of(&self, opcode: Opcode) -> Option<UnitOperator> {
        self.operators().find(|operator| opcode.runs_on(operator.kind))
    }

    /// The latency of `dmov`, if the unit has it: that of its slowest pipelined operator. A move can
    /// then take turns with that operator's instructions in one slot of a kernel, and its result
    /// does not collide with theirs.
    pub fn delayed_move_latency(&self) -> Option<u32> {
        let pipelined = self.operators().filter(|operator| operator.kind.is_pipelined());
        pipelined.map(|operator| operator.latency).max().filter(|&latency| latency > self.latency)
    }

    pub fn latency_of(&self, opcode: Opcode) -> u32 {
        let latency = match opcode {
            Opcode::Dmov => self.delayed_move_latency(),
            _ => self.operator_of(opcode).map(|operator| operator.latency),
        };
        latency.unwrap_or(self.latency)
    }

    /// The [interval](UnitOperator::interval) of an instruction's operator. A move bypasses the
    /// operator, and so never keeps it busy.
    pub fn interval_of(&self, opcode: Opcode) -> u32 {
        let operator = opcode.kind().and_then(|_| self.operator_of(opcode));
        operator.map_or(1, UnitOperator::interval)
    }

    pub fn longest_latency(&self) -> u32 {
        self.operators().map(|operator| operator.latency).fold(1, u32::max)
    }

    /// Whether two instructions that start in different cycles can finish in the same one.
    pub fn has_several_latencies(&self) -> bool {
        self.operators().any(|operator| operator.latency != self.latency)
    }

    /// The reason why no unit can be built from these operators, if there is one.
    pub(super) fn operator_problem(&self) -> Option<String> {
        let name = &self.name;
        self.operators().enumerate().find_map(|(position, UnitOperator { kind, latency })| {
            let allowed = kind.latencies();
            if !allowed.contains(&latency) {
                let what = if position == 0 { name.clone() } else { format!("{name}'s {kind}") };
                let allowed = super::file::span(allowed);
                return Some(format!("the latency of {what} is {latency}, and must be {allowed}"));
            }
            let mut opcodes = Opcode::ALL.iter().filter(|opcode| opcode.kind().is_some());
            let repeated = opcodes.find(|opcode| {
                let mut earlier = self.operators().take(position);
                opcode.runs_on(kind) && earlier.any(|other| opcode.runs_on(other.kind))
            })?;
            Some(format!("two operators of {name} have `{repeated}`; remove one of them"))
        })
    }
}
