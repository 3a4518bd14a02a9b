//! Refuses expressions whose result depends on the order in which their operands are evaluated.
//!
//! C leaves that order to the compiler. If `next()` changes a variable outside it, then
//! `pair(next(), next())` gives one result with GCC and another with Clang.

use super::Extractor;
use crate::base::error::Result;
use crate::front::c::model::ArrayId;
use crate::front::c::places::Place;

/// A read or a write of a scalar or an array.
#[derive(Clone, Copy)]
pub struct Effect {
    pub array: ArrayId,
    pub is_write: bool,
}

impl Extractor<'_> {
    /// The operands of one operator or call have just been evaluated. `starts` has the length of
    /// the list of effects before each.
    pub fn check_unsequenced(&self, starts: &[usize], place: Place) -> Result<()> {
        let Some(&first) = starts.first() else { return Ok(()) };
        let operand = |position: usize| starts.partition_point(|&start| start <= position);
        let effects = || (first..).zip(&self.effects[first..]);
        for (position, write) in effects().filter(|(_, effect)| effect.is_write) {
            let is_in_other_operand = |&(other, effect): &(usize, &Effect)| {
                effect.array == write.array && operand(other) != operand(position)
            };
            if effects().any(|entry| is_in_other_operand(&entry)) {
                let message = format!(
                    "one part of `{}` changes `{}` and another uses it, in an order that C leaves open",
                    self.unit.places.quote(place),
                    self.arrays[write.array].array.name
                );
                return Err(self.refuse(place, message, "give each part a statement of its own"));
            }
        }
        Ok(())
    }
}
