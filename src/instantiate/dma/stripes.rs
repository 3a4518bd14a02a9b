//! Joins the transfers of several banks into one striped transfer, whose rows are longer.
//!
//! A memory accepts only a few requests at a time, so the slower it is, the longer the bursts that
//! keep it busy. A tile's rows are short, but those of the neighbouring tile often continue them:
//!
//! ```text
//! A[0..32, 0..32] -> bank 0     A[0..32, 32..64] -> bank 6      64 bursts of 32 elements
//! A[0..32, 0..64] -> banks 0 and 6, in stripes of 32            32 bursts of 64 elements
//! ```
//!
//! Interleaved data is the case of a stripe of one element. `Z[2*i] -> bank 0` and
//! `Z[2*i+1] -> bank 1` take a burst per element, and together they are a single row.

use super::command::{Command, DmaAxis, DmaTransfer, Shape, TransferBanks};
use super::emitter::Emitter;
use super::layout::BufferLayout;
use crate::arch::Memory;
use crate::arch::sequencer::CommandCode;
use crate::base::error::Result;
use crate::poly::{Interval, gcd};

/// Each transfer is compared with all that are held back, so this bounds the work. It is enough for
/// eight transfers of each of 16 PEs.
const MOST_PENDING: usize = 128;

/// Holds back loads, or stores, for as long as their order does not matter.
pub struct Striper<'a> {
    /// `None` if the port has no striping.
    most_banks: Option<u32>,
    layout: &'a BufferLayout,
    pending: Vec<DmaTransfer>,
}

impl<'a> Striper<'a> {
    pub fn new(port: Memory, layout: &'a BufferLayout) -> Self {
        Self { most_banks: port.striped_banks, layout, pending: Vec::new() }
    }

    pub fn push(&mut self, transfer: DmaTransfer, emitter: &mut Emitter) -> Result<()> {
        if self.most_banks.is_none() {
            return emitter.emit(Command::Transfer(transfer));
        }
        let commutes = self.pending.iter().all(|earlier| self.commute(earlier, &transfer));
        if !commutes || self.pending.len() == MOST_PENDING {
            self.flush(emitter)?;
        }
        self.pending.push(transfer);
        Ok(())
    }

    /// Emits all that has been held back.
    pub fn flush(&mut self, emitter: &mut Emitter) -> Result<()> {
        let mut rest = std::mem::take(&mut self.pending);
        // In descending order, so that a row's first stripe is popped before the others.
        rest.sort_by_key(|transfer| (transfer.array, transfer.offset.constant as i32));
        rest.reverse();
        while let Some(first) = rest.pop() {
            emitter.emit(Command::Transfer(self.joined(first, &mut rest)))?;
        }
        Ok(())
    }

    /// Whether it is certain that the two write no word in common.
    fn commute(&self, a: &DmaTransfer, b: &DmaTransfer) -> bool {
        match (a.operation, &a.banks, &b.banks) {
            (CommandCode::Load, TransferBanks::Unstriped(a), TransferBanks::Unstriped(b)) => {
                a.is_disjoint(b)
            }
            (CommandCode::Store, ..) => {
                a.array != b.array || are_apart(a, b, self.layout.places[a.array].element_bytes)
            }
            _ => false,
        }
    }

    /// `first`, together with the transfers that continue its rows. Those are taken out of `rest`.
    fn joined(&self, first: DmaTransfer, rest: &mut Vec<DmaTransfer>) -> DmaTransfer {
        let Some(bank) = only_bank(&first) else { return first };
        let element_bytes = self.layout.places[first.array].element_bytes;
        let (stripe, mut banks, mut shape) = (first.shape.count, vec![bank], first.shape);
        // Only the last stripe of a row may be shorter than the others.
        while Some(banks.len() as u32) < self.most_banks && shape.count.is_multiple_of(stripe) {
            let row_end = first.offset.plus(shape.count * element_bytes);
            let continuing = rest.iter().enumerate().rev().find_map(|(position, next)| {
                let continues = (next.array, next.offset) == (first.array, row_end)
                    && (next.shape.address, next.shape.axes) == (shape.address, shape.axes)
                    && next.shape.count <= stripe;
                Some((position, only_bank(next).filter(|_| continues)?))
            });
            let Some((position, bank)) = continuing else { break };
            shape.count += rest.remove(position).shape.count;
            banks.push(bank);
        }
        if banks.len() == 1 {
            return first;
        }
        let shape = with_rows_joined(shape, stripe, banks.len() as u32, element_bytes);
        DmaTransfer { banks: TransferBanks::Striped { elements: stripe, banks }, shape, ..first }
    }
}

fn only_bank(transfer: &DmaTransfer) -> Option<u32> {
    match &transfer.banks {
        TransferBanks::Unstriped(banks) if banks.len() == 1 => banks.first().copied(),
        _ => None,
    }
}

/// Makes one row of each plane, if each row has a whole stripe for each bank, and continues the row
/// before both in memory and in the banks.
fn with_rows_joined(shape: Shape, stripe: u32, banks: u32, element_bytes: u32) -> Shape {
    let Shape { address, count, axes: [rows, planes] } = shape;
    if count != stripe * banks || (rows.stride, rows.step) != (count * element_bytes, stripe) {
        return shape;
    }
    Shape { address, count: count * (rows.last + 1), axes: [planes, DmaAxis::default()] }
}

/// Whether two transfers of one array certainly touch different bytes of memory: because one ends
/// before the other begins, or because their rows lie in different columns.
fn are_apart(a: &DmaTransfer, b: &DmaTransfer, element_bytes: u32) -> bool {
    if a.offset.factors != b.offset.factors {
        return false;
    }
    let signed = |wrapped: u32| i64::from(wrapped as i32);
    let row_bytes = |shape: Shape| i64::from(shape.count) * i64::from(element_bytes);
    let span = |shape: Shape| {
        let reaches = shape.axes.map(|axis| signed(axis.stride) * i64::from(axis.last));
        let low = reaches.iter().map(|&reach| reach.min(0)).sum();
        let high: i64 = reaches.iter().map(|&reach| reach.max(0)).sum();
        Interval::new(low, high + row_bytes(shape) - 1)
    };
    let distance = signed(b.offset.constant.wrapping_sub(a.offset.constant));
    let (of_a, of_b) = (span(a.shape), span(b.shape));
    if of_a.high < distance + of_b.low || distance + of_b.high < of_a.low {
        return true;
    }
    // All rows of either begin at multiples of `pitch` from its first row.
    let axes = a.shape.axes.into_iter().chain(b.shape.axes).filter(|axis| axis.last > 0);
    let pitch = axes.fold(0, |pitch, axis| gcd(pitch, signed(axis.stride).unsigned_abs().into()));
    distance.checked_rem_euclid(pitch as i64).is_some_and(|column| {
        row_bytes(a.shape) <= column && column + row_bytes(b.shape) <= pitch as i64
    })
}

#[cfg(test)]
mod tests {
    use super::super::command::CounterFunction;
    use super::*;
    use std::collections::BTreeSet;

    fn random_store(random: &mut fastrand::Rng) -> DmaTransfer {
        let mut axis =
            || DmaAxis { last: random.u32(..3), stride: (6 * random.i32(-3..=3)) as u32, step: 0 };
        let axes = [axis(), axis()];
        DmaTransfer {
            operation: CommandCode::Store,
            array: 0,
            offset: CounterFunction::constant(2 * random.u32(..40)),
            banks: TransferBanks::Unstriped([0].into()),
            shape: Shape { address: 0, count: random.u32(1..4), axes },
        }
    }

    #[test]
    fn stores_that_are_found_apart_share_no_byte() {
        let bytes = |DmaTransfer { offset, shape, .. }: &DmaTransfer| -> BTreeSet<u32> {
            let starts = (0..shape.rows()).map(|row| offset.plus(shape.start_of(row).0));
            starts.flat_map(|at| (0..2 * shape.count).map(move |n| at.plus(n).constant)).collect()
        };
        let (random, mut apart) = (&mut fastrand::Rng::with_seed(0), 0);
        for _ in 0..5000 {
            let (a, b) = (random_store(random), random_store(random));
            if are_apart(&a, &b, 2) {
                assert!(bytes(&a).is_disjoint(&bytes(&b)), "{a:?}, {b:?}");
                apart += 1;
            }
        }
        assert!(apart > 1000, "{apart}");
    }
}
