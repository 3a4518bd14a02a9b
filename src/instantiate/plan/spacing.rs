//! Spaces the words of a bank as their elements are spaced in memory, if that stride is small.
//!
//! A pass leaves no gaps in a bank: `Z[2*i+1]` lies in word `i`. A port with `memory.packed_banks`
//! moves whole beats only where bank and memory look alike, so this moves it to word `2*i+1`. Think
//! of `Z` as records of two fields. Each bank then has room for whole records, and uses one field:
//!
//! ```text
//! memory  re im re im re im      bank 0  re .. re .. re ..      bank 1  .. im .. im .. im
//! ```
//!
//! The port loads all those banks with one transfer, and stores them with one.

use crate::arch::sequencer::INTERLEAVED_TURNS;
use crate::arch::{Architecture, Memory};
use crate::artifact::config::{BankSettings, Placement};
use crate::artifact::job::banks::extent_in_bank;
use crate::base::error::Result;
use crate::data::{Array, Direction};
use crate::poly::Affine;
use std::collections::BTreeMap;

/// A placement whose neighbouring words are a small stride apart in memory.
struct Strided<'a> {
    placement: &'a mut Placement,
    /// In elements. It is negative if ascending addresses descend in memory.
    stride: i64,
    last_address: i64,
}

/// Whether packed banks can have elements that lie this far apart spaced alike.
pub fn is_small_stride(stride: i64) -> bool {
    (2..=INTERLEAVED_TURNS.into()).contains(&stride.unsigned_abs())
}

/// The row-major position in `array` of the element at `index`, as one term of each index gives it:
/// its constant, or one of its coefficients.
pub fn row_major_term(array: &Array, index: &[Affine], term: impl Fn(&Affine) -> i64) -> i64 {
    let terms = array.shape.iter().zip(index);
    terms.fold(0, |outer, (&extent, x)| outer.saturating_mul(extent).saturating_add(term(x)))
}

/// Spaces those of a pass's placements that have a small stride, are alone in their bank, and still
/// fit it. The banks' address generators follow. `arrays` are the program's arrays.
pub fn space_strided_banks(
    placements: Vec<&mut Placement>,
    banks: &mut [BankSettings],
    arrays: &[Array],
    architecture: &Architecture,
) -> Result<()> {
    if !architecture.memory.is_some_and(Memory::has_packed_banks) {
        return Ok(());
    }
    let mut tenants = BTreeMap::<u32, usize>::new();
    placements.iter().for_each(|placement| *tenants.entry(placement.bank).or_default() += 1);
    // Those that may be fields of the same records, each with the position of its records in memory.
    let mut groups = BTreeMap::<(usize, Direction, i64), Vec<(i64, Strided)>>::new();
    for placement in placements.into_iter().filter(|placement| tenants[&placement.bank] == 1) {
        let Some(array) = arrays.get(placement.array) else { continue };
        let Some(strided) = Strided::of(placement, array, architecture)? else { continue };
        let key = (strided.placement.array, strided.placement.direction, strided.stride);
        groups.entry(key).or_default().push((strided.position_of_first_word(array), strided));
    }
    for mut group in groups.into_values() {
        group.sort_by_key(|&(position, _)| position);
        let mut record = group[0].0;
        for (position, strided) in group {
            if position.abs_diff(record) >= strided.stride.unsigned_abs() {
                record = position;
            }
            strided.space(position - record, banks, architecture);
        }
    }
    Ok(())
}

impl<'a> Strided<'a> {
    fn of(
        placement: &'a mut Placement,
        array: &Array,
        architecture: &Architecture,
    ) -> Result<Option<Self>> {
        let Placement { address, extents, index, .. } = &*placement;
        let innermost = address.variables().find(|&(x, step)| extents[x] > 1 && step.abs() == 1);
        let stride = innermost.map_or(0, |(x, step)| {
            row_major_term(array, index, |index| index.coefficients[x] * step)
        });
        if !is_small_stride(stride) {
            return Ok(None);
        }
        let extent = extent_in_bank(placement, architecture.banks.depth)?;
        Ok(extent.map(|(_, addresses)| Self { placement, stride, last_address: addresses.high }))
    }

    /// The new address is `stride` times the old one, plus this and the field. It turns a descending
    /// placement around, so that addresses always ascend with memory.
    fn shift(&self) -> i64 {
        -self.stride.min(0) * self.last_address
    }

    /// The row-major position of the element that belongs in the bank's first record.
    fn position_of_first_word(&self, array: &Array) -> i64 {
        let Placement { address, index, .. } = &*self.placement;
        let position = row_major_term(array, index, |index| index.constant);
        position.saturating_sub(self.stride * address.constant + self.shift())
    }

    fn space(self, field: i64, banks: &mut [BankSettings], architecture: &Architecture) {
        if self.stride.abs() * self.last_address + field >= architecture.banks.depth.into() {
            return;
        }
        let (shift, bits) = (self.shift() + field, architecture.scanner.value_bits);
        self.placement.address = self.placement.address.times(self.stride).plus(shift);
        for settings in banks.iter_mut().filter(|settings| settings.bank == self.placement.bank) {
            let address = &mut settings.scan.accumulators[0];
            address.multiply(self.stride, bits);
            address.add(shift, bits);
        }
    }
}
