//! How the two variants of `tcpa_mover.v` cut a burst into moves, which take a cycle each.

use super::memory::RequestPurpose;
use crate::arch::Memory;
use crate::instantiate::dma::command::Striping;

const WORD_BYTES: u32 = 4;

/// How the rows of a transfer lie in the banks.
#[derive(Clone, Copy)]
pub struct RowFormat {
    pub element_bytes: u32,
    pub is_packed: bool,
    pub striping: Option<Striping>,
}

/// What is left of a burst.
#[derive(Clone, Copy)]
pub struct Burst {
    pub format: RowFormat,
    /// Where its next element begins in a beat.
    pub byte: u32,
    pub elements: u32,
    /// Where its row begins in the banks.
    pub row_address: u32,
    /// The position of its next element in the row.
    pub column: u32,
    /// Whether that element is in the tail that the mover has kept of a load's previous beat.
    pub has_tail: bool,
}

#[derive(Clone, Copy)]
pub struct Move {
    elements: u32,
    /// Whether a load is done with the beat on offer, or a store has completed one.
    pub ends_beat: bool,
    /// Whether the next move begins in a tail.
    has_tail: bool,
}

/// From the cycle in which the mover takes a beat's last elements until the beat is on offer.
pub fn store_cycles(port: Memory) -> u64 {
    if port.has_packed_banks() { 4 } else { 3 }
}

impl Burst {
    pub fn next_move(&self, port: Memory, purpose: RequestPurpose) -> Move {
        match port.has_packed_banks() {
            true => self.packed_move(port.beat_bytes(), purpose == RequestPurpose::Store),
            false => self.unpacked_move(port),
        }
    }

    pub fn advance(&mut self, Move { elements, has_tail, .. }: Move, port: Memory) {
        self.byte = (self.byte + elements * self.format.element_bytes) % port.beat_bytes();
        self.elements -= elements;
        self.column += elements;
        self.has_tail = has_tail;
    }

    /// Its next elements that go to the same bank.
    fn left_in_stripe(&self) -> u32 {
        let room = |Striping { elements, .. }| elements - self.column % elements;
        self.format.striping.map_or(self.elements, room).min(self.elements)
    }

    /// One element per lane, all from one beat.
    fn unpacked_move(&self, port: Memory) -> Move {
        let room_in_beat = (port.beat_bytes() - self.byte) / self.format.element_bytes;
        let in_beat = self.elements.min(room_in_beat);
        let elements = in_beat.min(self.left_in_stripe()).min(port.lanes());
        Move { elements, ends_beat: elements == in_beat, has_tail: false }
    }

    /// As many bytes as one word of each lane holds. They may straddle two beats, except near the
    /// burst's end.
    fn packed_move(&self, beat_bytes: u32, is_store: bool) -> Move {
        let RowFormat { element_bytes, is_packed, striping } = self.format;
        let is_widened = !is_packed && element_bytes < WORD_BYTES;
        let is_long = !is_widened && self.elements * element_bytes >= beat_bytes + WORD_BYTES;
        let may_straddle = if is_store { is_long } else { self.has_tail };

        let in_row = striping.map_or(self.column, |striping| striping.address_of(self.column));
        let bank_byte = self.row_address.wrapping_add(in_row).wrapping_mul(element_bytes);
        let room_in_lanes = beat_bytes - bank_byte % WORD_BYTES;
        let room_in_beat = if may_straddle { beat_bytes } else { beat_bytes - self.byte };
        let room = if is_widened { 1 } else { room_in_lanes.min(room_in_beat) / element_bytes };
        let elements = room.min(self.left_in_stripe());

        let end = self.byte + elements * element_bytes;
        let passes_beat_end = end >= beat_bytes;
        let ends_in_offered_beat = passes_beat_end == self.has_tail;
        let is_in_last_word = end % beat_bytes > beat_bytes - WORD_BYTES;
        let leaves_tail = !is_store && is_long && ends_in_offered_beat && is_in_last_word;
        Move {
            elements,
            ends_beat: elements == self.elements
                || leaves_tail
                || passes_beat_end && !self.has_tail,
            has_tail: leaves_tail || self.has_tail && !passes_beat_end,
        }
    }
}
