//! The memory port and the simulated memory, cycle by cycle and without their data.
//!
//! The model has the same registers as the Verilog, and changes them in the same cycles. The caller
//! walks through the commands and hands them over one by one, in the order in which
//! `tcpa_sequencer.v` would reach them. [`fetch`], [`dma`], [`mover`] and [`memory`] model the
//! other modules.

mod dma;
mod fetch;
mod memory;
mod mover;

pub use memory::{DEFAULT_LATENCY, REQUESTS};

use super::command::Command;
use super::image::{Block, CommandImage, Cursor};
use crate::arch::sequencer::CommandCode;
use crate::artifact::job::cost::{ACCESS_CYCLES, Cost};
use dma::{Dma, TransferCursor};
use fetch::CommandFetch;
use memory::{MemoryRequest, MemoryTiming, Offers, RequestPurpose};

/// The host's accesses to start a job, besides two per buffer: it writes the number of buffers, the
/// image's address and length, and the start.
const HOST_ACCESSES: u64 = 4;
/// The cycles from a start command until the sequencer knows that the pass is over, not counting
/// the pass itself.
const START_CYCLES: u64 = 3;
/// From the last command until the host sees the interrupt.
const END_CYCLES: u64 = 2;

/// What has been counted so far.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub passes: u64,
    pub array_cycles: u64,
    pub total_cycles: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl Tally {
    pub fn cost(self) -> Cost {
        Cost {
            passes: self.passes,
            cycles: self.array_cycles,
            waiting_cycles: self.total_cycles.saturating_sub(self.array_cycles),
            bytes_read: self.bytes_read,
            bytes_written: self.bytes_written,
            ..Cost::default()
        }
    }
}

pub struct Timing<'a> {
    image: &'a CommandImage<'a>,
    addresses: Vec<u32>,
    beat_bytes: u64,
    pub now: u64,
    /// The first cycle in which the array is known to be idle.
    pub array_idle_from: u64,
    /// For the time line: the cycle behind the DMA's last busy one, and the latest pass's cycles.
    pub dma_idle_from: u64,
    pub pass_cycles: u64,
    passes: u64,
    array_cycles: u64,
    fetch: CommandFetch,
    dma: Dma,
    /// The registers on the address channels and on the read channel.
    request: Option<MemoryRequest>,
    beat: Option<RequestPurpose>,
    memory: MemoryTiming,
}

impl<'a> Timing<'a> {
    /// In the cycle in which the sequencer begins.
    pub fn new(image: &'a CommandImage, latency: u32) -> Self {
        let port = image.port;
        let mut fetch = CommandFetch::new(port);
        fetch.jump(Block::FIRST);
        Self {
            image,
            addresses: image.layout.simulated_addresses(),
            beat_bytes: port.beat_bytes().into(),
            now: ACCESS_CYCLES * (HOST_ACCESSES + 2 * image.layout.lengths.len() as u64),
            array_idle_from: 0,
            dma_idle_from: 0,
            pass_cycles: 0,
            passes: 0,
            array_cycles: 0,
            fetch,
            dma: Dma::new(port),
            request: None,
            beat: None,
            memory: MemoryTiming::new(latency),
        }
    }

    /// A pass that has been started counts to its end.
    pub fn tally(&self) -> Tally {
        Tally {
            passes: self.passes,
            array_cycles: self.array_cycles,
            total_cycles: self.now.max(self.array_idle_from),
            bytes_read: self.beat_bytes * self.memory.beats_read,
            bytes_written: self.beat_bytes * self.memory.beats_written,
        }
    }

    /// Reads and carries out the cursor's command, and moves the cursor on. If that starts a
    /// pass, the pass takes `pass_cycles`.
    pub fn command(&mut self, cursor: &mut Cursor, pass_cycles: u64) {
        let image = self.image;
        let command = &*image.commands.at(cursor.command);
        self.take_words(image.words_of(cursor.command), 1);
        match command {
            Command::Transfer(transfer) => {
                let is_load = transfer.operation == CommandCode::Load;
                let purpose = if is_load { RequestPurpose::Load } else { RequestPurpose::Store };
                while !self.dma.accepts(purpose) {
                    self.tick(0);
                }
                self.tick(0);
                let place = &image.layout.places[transfer.array];
                let offset = transfer.offset.value(&cursor.counters);
                let address = self.addresses[place.buffer].wrapping_add(offset);
                self.dma
                    .begin(purpose, TransferCursor::new(transfer, address, place.element_bytes));
            }
            Command::Record { .. } => {
                self.wait_for_array();
                self.tick(0);
            }
            Command::Swap(_) | Command::Start { .. } | Command::Finish => {
                self.wait_for_array();
                while !self.dma.is_idle() {
                    self.tick(0);
                }
                if let Command::Start { .. } = command {
                    self.array_idle_from = self.now + START_CYCLES + pass_cycles;
                    self.pass_cycles = pass_cycles;
                    self.passes += 1;
                    self.array_cycles += pass_cycles;
                }
                self.tick(0);
            }
            _ => self.tick(0),
        }
        image.advance(cursor);
        match *command {
            Command::Begin | Command::Repeat { .. } => self.fetch.jump(image.block(cursor.command)),
            Command::Finish => self.now += END_CYCLES,
            Command::Configure(number) => {
                let block = image.configuration_block(number);
                let record_words = image.configurations[number].records().len() as u32;
                self.fetch.jump(block);
                self.fetch.queued = Some(image.block(cursor.command));
                self.wait_for_array();
                self.take_words(block.words - record_words, 1);
                self.take_words(record_words, image.port.lanes());
            }
            _ => {}
        }
    }

    fn take_words(&mut self, mut words: u32, per_cycle: u32) {
        while words > 0 {
            let taken = self.fetch.words.min(per_cycle);
            self.tick(taken);
            words -= taken;
        }
    }

    fn wait_for_array(&mut self) {
        while self.now < self.array_idle_from {
            // If nothing else is going on, skip ahead to the end of the pass.
            let is_quiet = self.dma.is_idle() && self.fetch.is_quiet();
            if is_quiet
                && self.request.is_none()
                && self.beat.is_none()
                && self.memory.requests() == 0
            {
                self.now = self.array_idle_from;
            } else {
                self.tick(0);
            }
        }
    }

    /// Advances everything except the sequencer by one cycle.
    fn tick(&mut self, taken_words: u32) {
        if !self.dma.is_idle() {
            self.dma_idle_from = self.now + 1;
        }
        let moved = self.dma.next_move(self.beat == Some(RequestPurpose::Load));
        let takes_beat =
            self.beat != Some(RequestPurpose::Load) || moved.is_some_and(|m| m.ends_beat);
        let has_beat = self.dma.has_beat(self.now);
        let bus =
            self.memory.step(self.now, Offers { request: self.request, takes_beat, has_beat });

        // Commands go before data.
        let is_free = self.request.is_none() || bus.request;
        let fetched = self.fetch.next_request().filter(|_| is_free);
        let data = self.dma.next_request().filter(|_| is_free && fetched.is_none());
        if is_free {
            self.request = fetched
                .map(|beats| MemoryRequest { purpose: RequestPurpose::Fetch, beats })
                .or(data);
        }
        self.fetch.step(fetched, self.beat == Some(RequestPurpose::Fetch), taken_words);
        self.dma.step(self.now, data.is_some(), moved, &bus);
        if takes_beat {
            self.beat = bus.read;
        }
        self.now += 1;
    }
}
