//! What a PE can do if `pe.register_rams` is set.
//!
//! Each unit then writes its share of the general registers into a small RAM of its own, which every
//! operand can read. A RAM is its own multiplexer, so 16 registers cost as much as two or three do
//! otherwise. In return, an instruction writes at most one general register, which must belong to
//! its unit.

use super::ProcessingElement;
use super::isa::{Destination, OperandSource};
use crate::base::error::join;
use std::ops::Range;

impl ProcessingElement {
    pub fn has_register_rams(&self) -> bool {
        self.register_rams == Some(true)
    }

    /// The general registers that the unit with this number can write.
    pub fn general_registers_of(&self, unit: usize) -> Range<u8> {
        let all = self.general_registers as usize;
        if !self.has_register_rams() {
            return 0..all as u8;
        }
        let share = all.div_ceil(self.units.len());
        (unit * share).min(all) as u8..((unit + 1) * share).min(all) as u8
    }

    /// Whether this operand, counted from 0, can be `row` or `column`.
    pub fn operand_reads_origins(&self, operand: usize) -> bool {
        operand == 0 || !self.has_register_rams()
    }

    /// The first connection that an instruction needs and the unit with this number lacks, as a
    /// cause and a remedy.
    pub fn missing_connection(
        &self,
        unit: usize,
        sources: &[OperandSource],
        destinations: &[Destination],
    ) -> Option<(String, String)> {
        let missing = self.units[unit].missing_connection(sources, destinations);
        if missing.is_some() || !self.has_register_rams() {
            return missing;
        }
        let (name, share) = (&self.units[unit].name, self.general_registers_of(unit));
        let is_barred = |&(operand, source): &(usize, &OperandSource)| {
            matches!(source, OperandSource::Origin(_)) && !self.operand_reads_origins(operand)
        };
        if let Some((_, origin)) = sources.iter().enumerate().find(is_barred) {
            let cause = format!("with pe.register_rams, only the first operand can be `{origin}`");
            return Some((cause, "swap the operands, or move it to a register first".into()));
        }
        let mut general = destinations.iter().filter_map(|destination| match destination {
            Destination::General(register) => Some(*register),
            Destination::Feedback(_) | Destination::Output(_) => None,
        });
        let register = general.next()?;
        if let Some(second) = general.next() {
            let cause = format!("{name} cannot write both `rd{register}` and `rd{second}` at once");
            return Some((cause, "with pe.register_rams, name one general register".into()));
        }
        (!share.contains(&register)).then(|| {
            let names = share.map(|register| format!("rd{register}"));
            let remedy = match join(names, ", ") {
                names if names.is_empty() => "raise pe.general_registers".into(),
                names => format!("with pe.register_rams, it writes {names}"),
            };
            (format!("{name} cannot write `rd{register}`"), remedy)
        })
    }

    /// The reason why the key cannot be combined with the others, if there is one.
    pub(super) fn register_ram_problem(&self) -> Option<String> {
        let pruned = self.units.iter().find(|unit| !unit.is_fully_connected());
        let name = &pruned.filter(|_| self.has_register_rams())?.name;
        Some(format!(
            "pe.register_rams sets the units' connections itself, so {name} must have neither \
             `reads` nor `writes`"
        ))
    }
}
