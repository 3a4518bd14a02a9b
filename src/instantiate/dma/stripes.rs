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
//! A stripe may be one element. `Z[2*i] -> bank 0` and `Z[2*i+1] -> bank 1` take a burst per
//! element, and together they are a single row. That still moves one element per cycle, so
//! [interleaving](super::interleaving) goes first where it applies.

use super::command::{Command, DmaAxis, DmaTransfer, Shape, TransferBanks};
use super::emitter::Emitter;
use super::interleaving::{PendingTransfer, interleaved};
use super::layout::BufferLayout;
use super::overlap::{are_apart, are_apart_plane_by_plane};
use crate::arch::Memory;
use crate::arch::sequencer::CommandCode;
use crate::base::error::Result;

/// Each transfer is compared with all that are held back, so this bounds the work. It is enough for
/// eight transfers of each of 16 PEs.
const MOST_PENDING: usize = 128;

/// Holds back loads, or stores, for as long as their order does not matter.
pub struct Striper<'a> {
    port: Memory,
    layout: &'a BufferLayout,
    pending: Vec<PendingTransfer>,
}

impl<'a> Striper<'a> {
    pub fn new(port: Memory, layout: &'a BufferLayout) -> Self {
        Self { port, layout, pending: Vec::new() }
    }

    pub fn push(&mut self, next: PendingTransfer, emitter: &mut Emitter) -> Result<()> {
        if self.port.striped_banks.is_none() && !self.port.has_packed_banks() {
            return emitter.emit(Command::Transfer(next.transfer));
        }
        let commutes =
            self.pending.iter().all(|earlier| self.commute(&earlier.transfer, &next.transfer));
        if !commutes || self.pending.len() == MOST_PENDING {
            self.flush(emitter)?;
        }
        self.pending.push(next);
        Ok(())
    }

    /// Emits all that has been held back.
    pub fn flush(&mut self, emitter: &mut Emitter) -> Result<()> {
        let mut rest = std::mem::take(&mut self.pending);
        // In descending order, so that a row's first stripe is popped before the others.
        rest.sort_by_key(|PendingTransfer { transfer, .. }| {
            (transfer.array, transfer.offset.constant as i32)
        });
        rest.reverse();
        while let Some(first) = rest.pop() {
            let element_bytes = self.layout.places[first.transfer.array].element_bytes;
            let interleaved = match self.port.has_packed_banks() {
                true => interleaved(&first, &mut rest, element_bytes),
                false => None,
            };
            let joined = interleaved.unwrap_or_else(|| self.striped(first.transfer, &mut rest));
            emitter.emit(Command::Transfer(joined))?;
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
                let element_bytes = self.layout.places[a.array].element_bytes;
                a.array != b.array
                    || are_apart(a, b, element_bytes)
                    || self.port.has_packed_banks() && are_apart_plane_by_plane(a, b, element_bytes)
            }
            _ => false,
        }
    }

    /// `first`, together with the transfers that continue its rows. Those are taken out of `rest`.
    fn striped(&self, first: DmaTransfer, rest: &mut Vec<PendingTransfer>) -> DmaTransfer {
        let Some(bank) = only_bank(&first) else { return first };
        let element_bytes = self.layout.places[first.array].element_bytes;
        let (stripe, mut banks, mut shape) = (first.shape.count, vec![bank], first.shape);
        // Only the last stripe of a row may be shorter than the others.
        while Some(banks.len() as u32) < self.port.striped_banks
            && shape.count.is_multiple_of(stripe)
        {
            let row_end = first.offset.plus(shape.count * element_bytes);
            let continuing = rest.iter().enumerate().rev().find_map(|(position, pending)| {
                let next = &pending.transfer;
                let continues = (next.array, next.offset) == (first.array, row_end)
                    && (next.shape.address, next.shape.axes) == (shape.address, shape.axes)
                    && next.shape.count <= stripe
                    && next.is_packed == first.is_packed;
                Some((position, only_bank(next).filter(|_| continues)?))
            });
            let Some((position, bank)) = continuing else { break };
            shape.count += rest.remove(position).transfer.shape.count;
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
