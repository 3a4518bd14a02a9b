//! What one functional unit can do: its opcodes, and the registers that it is connected to.
//!
//! A unit without the keys `opcodes`, `reads` and `writes` has every opcode of its kind, and is
//! connected to every register of its PE.

use super::isa::{Condition, Destination, Opcode, OperandSource};
use super::{Architecture, MAX_REGISTERS, Unit, UnitOperator};
use crate::base::error::join;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::collections::BTreeSet;
use std::fmt::{self, Display};

/// Something that an architecture file lists by its name in a program.
pub trait Named: Copy + Ord + Display {
    /// A description of the valid names, for the error message about an unknown one.
    const NAMES: &str;

    fn each() -> impl Iterator<Item = Self>;
}

impl Named for Opcode {
    const NAMES: &str = "opcodes as in docs/assembly.md, such as `add`; every unit has `nop`";

    fn each() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|opcode| ![Self::Nop, Self::Dmov].contains(opcode))
    }
}

impl Named for OperandSource {
    const NAMES: &str = "`immediate`, `row`, `column`, or registers such as `rd0`, `fd0` and \
                         `id0`; every operand has `zero`";

    fn each() -> impl Iterator<Item = Self> {
        let fixed = Self::FIXED.into_iter().filter(|&source| source != Self::Zero);
        fixed.chain([Self::General, Self::Feedback, Self::Input].into_iter().flat_map(registers))
    }
}

impl Named for Destination {
    const NAMES: &str = "registers such as `rd0`, `fd0` and `od0`";

    fn each() -> impl Iterator<Item = Self> {
        [Self::General, Self::Feedback, Self::Output].into_iter().flat_map(registers)
    }
}

fn registers<T>(kind: fn(u8) -> T) -> impl Iterator<Item = T> {
    (0..MAX_REGISTERS as u8).map(kind)
}

/// A list of names. Their order in the file is no part of the id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed<T>(pub BTreeSet<T>);

impl<T: Named> FromIterator<T> for Listed<T> {
    fn from_iter<I: IntoIterator<Item = T>>(entries: I) -> Self {
        Self(entries.into_iter().collect())
    }
}

/// As a TOML array without spaces.
impl<T: Named> Display for Listed<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "[{}]", join(self.0.iter().map(|entry| format!("\"{entry}\"")), ","))
    }
}

impl<T: Named> Serialize for Listed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(T::to_string))
    }
}

impl<'de, T: Named> Deserialize<'de> for Listed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let find = |name: String| {
            let unknown = || de::Error::custom(format!("`{name}` is none of {}", T::NAMES));
            T::each().find(|known| known.to_string() == name).ok_or_else(unknown)
        };
        Vec::<String>::deserialize(deserializer)?.into_iter().map(find).collect()
    }
}

impl Unit {
    pub fn has(&self, opcode: Opcode) -> bool {
        let is_listed = self.opcodes.as_ref().is_none_or(|listed| listed.0.contains(&opcode));
        match opcode {
            Opcode::Nop => true,
            Opcode::Dmov => self.has(Opcode::Mov) && self.delayed_move_latency().is_some(),
            _ => is_listed && self.operator_of(opcode).is_some(),
        }
    }

    pub fn can_read(&self, operand: usize, source: OperandSource) -> bool {
        source == OperandSource::Zero
            || self.reads.as_ref().is_none_or(|reads| reads[operand].0.contains(&source))
    }

    pub fn can_write(&self, destination: Destination) -> bool {
        self.writes.as_ref().is_none_or(|writes| writes.0.contains(&destination))
    }

    /// Whether branches can test this unit's flags. Only hand-written programs do that, so a unit
    /// that restricts its destinations with `writes` has no flags either.
    pub fn has_flags(&self) -> bool {
        self.writes.is_none()
    }

    pub fn is_fully_connected(&self) -> bool {
        self.reads.is_none() && self.writes.is_none()
    }

    /// The first connection that an instruction needs and this unit's `reads` or `writes` lack, as a
    /// cause and a remedy.
    pub(super) fn missing_connection(
        &self,
        sources: &[OperandSource],
        destinations: &[Destination],
    ) -> Option<(String, String)> {
        let read =
            sources.iter().enumerate().find_map(|(at, &source)| self.missing_read(at, source));
        read.or_else(|| {
            destinations.iter().find_map(|&destination| self.missing_write(destination))
        })
    }

    /// The same for one operand, counted from 0.
    pub fn missing_read(&self, operand: usize, source: OperandSource) -> Option<(String, String)> {
        let name = &self.name;
        (!self.can_read(operand, source)).then(|| {
            let cause = format!("{name} cannot read `{source}` as operand {}", operand + 1);
            (cause, format!("add that to the `reads` of {name} in pe.units"))
        })
    }

    /// The same for one destination.
    pub fn missing_write(&self, destination: Destination) -> Option<(String, String)> {
        let name = &self.name;
        (!self.can_write(destination)).then(|| {
            let cause = format!("{name} cannot write `{destination}`");
            (cause, format!("add that to the `writes` of {name} in pe.units"))
        })
    }

    /// The unit's keys as `key=value`. Optional keys that are absent are left out, so that they do
    /// not change the architecture's id.
    pub(super) fn keys(&self) -> Vec<String> {
        let mut keys = vec![
            format!("name=\"{}\"", self.name),
            format!("kind=\"{}\"", self.kind),
            format!("latency={}", self.latency),
        ];
        if !self.also.is_empty() {
            let table = |UnitOperator { kind, latency }: &UnitOperator| {
                format!("{{kind=\"{kind}\",latency={latency}}}")
            };
            keys.push(format!("also=[{}]", join(self.also.iter().map(table), ",")));
        }
        keys.extend(self.opcodes.iter().map(|opcodes| format!("opcodes={opcodes}")));
        keys.extend(self.reads.iter().map(|reads| format!("reads=[{}]", join(reads, ","))));
        keys.extend(self.writes.iter().map(|writes| format!("writes={writes}")));
        keys
    }

    /// The reason why the unit's `opcodes`, `reads` or `writes` do not suit its kind or its PE, if
    /// there is one.
    pub(super) fn list_problem(&self, architecture: &Architecture) -> Option<String> {
        let name = &self.name;
        let mut opcodes = self.opcodes.iter().flat_map(|listed| &listed.0);
        if let Some(opcode) = opcodes.find(|&&opcode| self.operator_of(opcode).is_none()) {
            return Some(format!("{name} lists `{opcode}`, which its kind does not have"));
        }
        let (sources, destinations) = (architecture.sources(), architecture.destinations());
        let mut read = self.reads.iter().flatten().flat_map(|listed| &listed.0);
        let mut written = self.writes.iter().flat_map(|listed| &listed.0);
        let register = (read
            .find(|source| !sources.contains(source))
            .map(OperandSource::to_string))
        .or_else(|| {
            written.find(|destination| !destinations.contains(destination)).map(|d| d.to_string())
        })?;
        Some(format!("{name} is connected to `{register}`, and the PE has no such register"))
    }
}

impl Architecture {
    /// Whether any of a PE's units has this instruction.
    pub(crate) fn has(&self, opcode: Opcode) -> bool {
        self.pe.units.iter().any(|unit| unit.has(opcode))
    }

    pub(crate) fn can_test(&self, condition: Condition) -> bool {
        match condition {
            Condition::Zero(unit) | Condition::Negative(unit) => {
                self.pe.units[usize::from(unit)].has_flags()
            }
            Condition::False | Condition::Signal(_) => true,
        }
    }

    /// Whether every unit can read and write every register.
    pub(crate) fn is_fully_connected(&self) -> bool {
        self.pe.units.iter().all(Unit::is_fully_connected)
    }
}
