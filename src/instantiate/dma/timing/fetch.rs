//! The timing of `tcpa_fetch.v`, which reads blocks of an image ahead of the sequencer.

use crate::arch::Memory;
use crate::instantiate::dma::image::Block;

pub struct CommandFetch {
    lanes: u32,
    burst_beats: u32,
    /// The next beat to ask for, from the image's start, and how many are still to be asked for.
    next: u32,
    left: u32,
    /// The block to fetch after the current one.
    pub queued: Option<Block>,
    /// How many more beats the FIFO has room for, besides those in it and those on their way.
    room: u32,
    /// The words in the FIFO.
    pub words: u32,
}

impl CommandFetch {
    pub fn new(port: Memory) -> Self {
        let (lanes, burst_beats, room) =
            (port.lanes(), port.longest_fetch_burst(), port.fetch_beats());
        Self { lanes, burst_beats, next: 0, left: 0, queued: None, room, words: 0 }
    }

    pub fn jump(&mut self, block: Block) {
        (self.next, self.left) = (block.start / self.lanes, block.words / self.lanes);
    }

    /// The length in beats of the burst that it would request now, if any.
    pub fn next_request(&self) -> Option<u32> {
        let beats = self.left.min(self.burst_beats - self.next % self.burst_beats);
        (1..=self.room).contains(&beats).then_some(beats)
    }

    pub fn is_quiet(&self) -> bool {
        self.next_request().is_none() && (self.left > 0 || self.queued.is_none())
    }

    /// `given_words` are none, one, or a whole beat.
    pub fn step(&mut self, granted: Option<u32>, has_beat: bool, given_words: u32) {
        if let Some(beats) = granted {
            (self.next, self.left) = (self.next + beats, self.left - beats);
            self.room -= beats;
        } else if let Some(block) = self.queued.take_if(|_| self.left == 0) {
            self.jump(block);
        }
        if given_words > 0 {
            self.words -= given_words;
            self.room += u32::from(self.words.is_multiple_of(self.lanes));
        }
        self.words += if has_beat { self.lanes } else { 0 };
    }
}
