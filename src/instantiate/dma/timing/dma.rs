//! The timing of `tcpa_bursts.v`, which cuts a transfer into bursts, and of the queues of
//! `tcpa_mover.v`, which moves their elements between beats and banks.

use super::memory::{Handshakes, MemoryRequest, RequestPurpose};
use super::mover::{Burst, Move, RowFormat, store_cycles};
use crate::arch::Memory;
use crate::arch::sequencer::{OPEN_BURSTS, PAGE_BYTES, WRITE_BEATS};
use crate::instantiate::dma::command::{DmaTransfer, Shape};
use std::collections::VecDeque;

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
    address: u32,
    shape: Shape,
    format: RowFormat,
    row: u32,
    /// The elements of this row that are in bursts already.
    done: u32,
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
        let bytes = burst.byte + burst.elements * burst.format.element_bytes;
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
        Some(burst.next_move(self.memory, self.purpose))
    }

    pub fn step(&mut self, now: u64, is_granted: bool, moved: Option<Move>, bus: &Handshakes) {
        let stores = self.purpose == RequestPurpose::Store;
        self.is_accessing = moved.is_some();
        if let Some(moved) = moved {
            self.open[0].advance(moved, self.memory);
            self.open.pop_front_if(|burst| burst.elements == 0);
            let due = now + store_cycles(self.memory);
            self.beats.extend((stores && moved.ends_beat).then_some(due));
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
    pub fn new(transfer: &DmaTransfer, address: u32, element_bytes: u32) -> Self {
        let (is_packed, striping) = (transfer.is_packed, transfer.banks.striping());
        let format = RowFormat { element_bytes, is_packed, striping };
        Self { address, shape: transfer.shape, format, row: 0, done: 0 }
    }

    fn next_burst(&self, memory: Memory) -> Burst {
        let Self { format, done, .. } = *self;
        let (row, row_address) = self.shape.start_of(self.row);
        let address = self.address.wrapping_add(row).wrapping_add(done * format.element_bytes);
        let byte = address % memory.beat_bytes();
        let room = (memory.longest_burst() * memory.beat_bytes() - byte)
            .min(PAGE_BYTES - address % PAGE_BYTES);
        let elements = (self.shape.count - done).min(room / format.element_bytes);
        Burst { format, byte, elements, row_address, column: done, has_tail: false }
    }
}
