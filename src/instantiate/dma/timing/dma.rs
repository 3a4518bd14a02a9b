//! The timing of `tcpa_bursts.v`, which cuts a transfer into bursts, and of `tcpa_mover.v`, which
//! moves their elements between beats and banks.

use super::memory::{Handshakes, MemoryRequest, RequestPurpose};
use crate::arch::Memory;
use crate::arch::sequencer::{OPEN_BURSTS, PAGE_BYTES, WRITE_BEATS};
use crate::instantiate::dma::command::Shape;
use std::collections::VecDeque;

/// From the cycle in which the mover takes a beat's last elements until the beat is on offer.
const STORE_CYCLES: u64 = 3;

pub struct Dma {
    memory: Memory,
    pub purpose: RequestPurpose,
    walk: Option<TransferCursor>,
    /// The next burst, once its length has been computed.
    sized: Option<Burst>,
    open: VecDeque<Burst>,
    /// Whether the banks are being accessed for the previous cycle's move.
    is_accessing: bool,
    /// When each beat on its way to the write channel gets there.
    beats: VecDeque<u64>,
    unanswered_writes: u32,
}

/// What is left of a transfer.
pub struct TransferCursor {
    /// The address of its first element.
    pub address: u32,
    pub element_bytes: u32,
    pub shape: Shape,
    /// The elements of a stripe, if its rows are striped.
    pub stripe: Option<u32>,
    pub row: u32,
    /// The elements of this row that are in bursts already.
    pub done: u32,
}

#[derive(Clone, Copy)]
struct Burst {
    /// Where its next element begins in a beat.
    byte: u32,
    elements: u32,
    element_bytes: u32,
    stripe: Option<u32>,
    /// The position of its next element in the row.
    column: u32,
}

/// What the mover does with the first open burst in one cycle.
#[derive(Clone, Copy)]
pub struct Move {
    elements: u32,
    pub ends_beat: bool,
}

impl Dma {
    pub fn new(memory: Memory) -> Self {
        Self {
            memory,
            purpose: RequestPurpose::Load,
            walk: None,
            sized: None,
            open: VecDeque::new(),
            is_accessing: false,
            beats: VecDeque::new(),
            unanswered_writes: 0,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.walk.is_none()
            && self.open.is_empty()
            && !self.is_accessing
            && self.unanswered_writes == 0
    }

    /// Loads and stores do not overlap, which keeps their order in banks and in memory.
    pub fn accepts(&self, purpose: RequestPurpose) -> bool {
        self.walk.is_none() && (purpose == self.purpose || self.is_idle())
    }

    pub fn begin(&mut self, purpose: RequestPurpose, walk: TransferCursor) {
        (self.purpose, self.walk) = (purpose, Some(walk));
    }

    pub fn next_request(&self) -> Option<MemoryRequest> {
        let burst = self.sized.filter(|_| self.open.len() < OPEN_BURSTS as usize)?;
        let bytes = burst.byte + burst.elements * burst.element_bytes;
        Some(MemoryRequest {
            purpose: self.purpose,
            beats: bytes.div_ceil(self.memory.beat_bytes()),
        })
    }

    pub fn has_beat(&self, now: u64) -> bool {
        self.beats.front().is_some_and(|&due| due <= now)
    }

    pub fn next_move(&self, holds_loaded_beat: bool) -> Option<Move> {
        let can_move = match self.purpose {
            RequestPurpose::Store => self.beats.len() < WRITE_BEATS as usize,
            _ => holds_loaded_beat,
        };
        let burst = self.open.front().filter(|_| can_move)?;
        let in_beat =
            burst.elements.min((self.memory.beat_bytes() - burst.byte) / burst.element_bytes);
        let in_stripe = burst.stripe.map_or(in_beat, |stripe| stripe - burst.column % stripe);
        let elements = in_beat.min(in_stripe).min(self.memory.lanes());
        Some(Move { elements, ends_beat: elements == in_beat })
    }

    pub fn step(&mut self, now: u64, is_granted: bool, moved: Option<Move>, bus: &Handshakes) {
        let stores = self.purpose == RequestPurpose::Store;
        self.is_accessing = moved.is_some();
        if let Some(Move { elements, ends_beat }) = moved {
            let burst = &mut self.open[0];
            burst.byte = (burst.byte + elements * burst.element_bytes) % self.memory.beat_bytes();
            burst.elements -= elements;
            burst.column += elements;
            self.open.pop_front_if(|burst| burst.elements == 0);
            self.beats.extend((stores && ends_beat).then_some(now + STORE_CYCLES));
        }
        if bus.write {
            self.beats.pop_front();
        }
        self.unanswered_writes += u32::from(is_granted && stores);
        self.unanswered_writes -= u32::from(bus.response);

        let Some(walk) = &mut self.walk else { return };
        match self.sized {
            None => self.sized = Some(walk.next_burst(self.memory)),
            Some(burst) if is_granted => {
                self.sized = None;
                self.open.push_back(burst);
                walk.done += burst.elements;
                if walk.done == walk.shape.count {
                    (walk.row, walk.done) = (walk.row + 1, 0);
                }
                self.walk.take_if(|walk| walk.row == walk.shape.rows());
            }
            Some(_) => {}
        }
    }
}

impl TransferCursor {
    fn next_burst(&self, memory: Memory) -> Burst {
        let (row, _) = self.shape.start_of(self.row);
        let address = self.address.wrapping_add(row).wrapping_add(self.done * self.element_bytes);
        let byte = address % memory.beat_bytes();
        let room = (memory.longest_burst() * memory.beat_bytes() - byte)
            .min(PAGE_BYTES - address % PAGE_BYTES);
        let elements = (self.shape.count - self.done).min(room / self.element_bytes);
        Burst {
            byte,
            elements,
            element_bytes: self.element_bytes,
            stripe: self.stripe,
            column: self.done,
        }
    }
}
