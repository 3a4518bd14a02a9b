//! The timing of `tcpa_fetch.v`, which reads blocks of an image ahead of the sequencer.

use crate::arch::sequencer::{FETCH_BEATS, FETCH_BURST_BEATS};
use crate::instantiate::dma::image::Block;

pub struct CommandFetch {
    lanes: u32,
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
    pub fn new(lanes: u32) -> Self {
        Self { lanes, next: 0, left: 0, queued: None, room: FETCH_BEATS, words: 0 }
    }

    pub fn jump(&mut self, block: Block) {
        (self.next, self.left) = (block.start / self.lanes, block.words / self.lanes);
    }

    /// The length in beats of the burst that it would request now, if any.
    pub fn next_request(&self) -> Option<u32> {
        let beats = self.left.min(FETCH_BURST_BEATS - self.next % FETCH_BURST_BEATS);
        (1..=self.room).contains(&beats).then_some(beats)
    }

    pub fn is_quiet(&self) -> bool {
        self.next_request().is_none() && (self.left > 0 || self.queued.is_none())
    }

    pub fn step(&mut self, granted: Option<u32>, has_beat: bool, gives_word: bool) {
        if let Some(beats) = granted {
            (self.next, self.left) = (self.next + beats, self.left - beats);
            self.room -= beats;
        } else if let Some(block) = self.queued.take_if(|_| self.left == 0) {
            self.jump(block);
        }
        if gives_word {
            self.words -= 1;
            self.room += u32::from(self.words.is_multiple_of(self.lanes));
        }
        self.words += if has_beat { self.lanes } else { 0 };
    }
}
