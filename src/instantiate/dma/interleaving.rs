//! Turns transfers of every second, third or fourth element into one transfer of whole beats.
//!
//! That is possible where the elements are as far apart in the bank as in memory, which the
//! planner arranges for a port with `memory.packed_banks`:
//!
//! ```text
//! Z[2*i] <-> word 2*i of bank 0     Z[2*i+1] <-> word 2*i+1 of bank 1     a burst per element
//! Z[0..2*n] -> words 0..2*n of both banks                                 one load
//! Z[0..2*n] <- the same words, of banks 0 and 1 in turn                   one store
//! ```
//!
//! The elements of such a row take *turns*. A turn that no transfer has is a gap. A load copies the
//! gaps too, and a store leaves them unwritten. A row never begins or ends with a gap, so it stays
//! within its buffer.

use super::command::{BankSet, DmaAxis, DmaTransfer, Shape, TransferBanks};
use crate::arch::sequencer::{CommandCode, INTERLEAVED_TURNS};
use crate::artifact::config::Placement;
use crate::poly::gcd;

/// A transfer that may yet be joined with others.
pub struct PendingTransfer {
    pub transfer: DmaTransfer,
    /// The words that its banks must keep lie at multiples of this distance from its first word.
    /// Those between may be overwritten.
    pub bank_spacing: u32,
}

/// The greatest distance of which the distances between all words of these placements are
/// multiples. It is 0 if there is only one word.
pub fn spacing<'a>(placements: impl Iterator<Item = &'a Placement>) -> u32 {
    let (mut first, mut spacing) = (None, 0);
    for Placement { address, extents, .. } in placements {
        let steps = address.variables().filter(|&(x, _)| extents[x] > 1).map(|(_, step)| step);
        let distances = steps.chain([address.constant - *first.get_or_insert(address.constant)]);
        spacing = distances.fold(spacing, |common, next| gcd(common, next.unsigned_abs().into()));
    }
    u32::try_from(spacing).unwrap_or(1)
}

impl PendingTransfer {
    /// The distance between its elements, if they can take one turn of an interleaved row.
    fn period(&self, element_bytes: u32) -> Option<u32> {
        let Shape { count, axes: [elements, _], .. } = self.transfer.shape;
        let period = elements.step;
        let is_spaced = count == 1
            && (2..=INTERLEAVED_TURNS).contains(&period)
            && elements.stride == period * element_bytes;
        (is_spaced && self.bank_spacing.is_multiple_of(period)).then_some(period)
    }

    fn banks(&self) -> BankSet {
        match &self.transfer.banks {
            TransferBanks::Unstriped(banks) => banks.clone(),
            _ => unreachable!("a pending transfer has not been joined yet"),
        }
    }
}

/// `first` as an interleaved transfer, together with the transfers that have the later turns of its
/// rows. Those are taken out of `rest`. Returns `None` if its elements are not spaced for that.
pub fn interleaved(
    first: &PendingTransfer,
    rest: &mut Vec<PendingTransfer>,
    element_bytes: u32,
) -> Option<DmaTransfer> {
    let period = first.period(element_bytes)?;
    let (DmaTransfer { operation, offset, shape, .. }, mut turns) =
        (&first.transfer, vec![first.banks()]);
    for turn in 1..period {
        let wanted = DmaTransfer {
            offset: offset.plus(turn * element_bytes),
            shape: Shape { address: shape.address + turn, ..*shape },
            ..first.transfer.clone()
        };
        let position = rest.iter().position(|other| {
            wanted.differs_only_in_banks(&other.transfer) && other.period(element_bytes).is_some()
        });
        turns.push(position.map_or(BankSet::new(), |position| rest.remove(position).banks()));
    }
    let used_turns = turns.iter().rposition(|banks| !banks.is_empty())? as u32 + 1;
    let [elements, rows] = shape.axes;
    let shape = Shape {
        address: shape.address,
        count: elements.last * period + used_turns,
        axes: [rows, DmaAxis::default()],
    };
    let banks = match operation {
        CommandCode::Store => {
            TransferBanks::Interleaved(turns.iter().map(|banks| banks.first().copied()).collect())
        }
        _ => TransferBanks::Unstriped(turns.into_iter().flatten().collect()),
    };
    Some(DmaTransfer { banks, shape, ..first.transfer.clone() })
}
