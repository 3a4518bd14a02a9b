//! All that a PE's instructions can read: constants, general registers and FIFOs.

use super::Words;
use super::program::{FIFOS, PLACES, fifo, fifo_name, input_fifo, place};
use crate::arch::ProcessingElement;
use crate::arch::isa::{Axis, OperandSource};
use std::collections::VecDeque;

pub struct RegisterState<T> {
    /// The value of each operand source, indexed by [`place`]. A FIFO has its first word here.
    pub words: [T; PLACES],
    /// `filled` has a bit for each FIFO with at least one word, and `queued` for each with at least
    /// two.
    filled: u64,
    queued: u64,
    /// A bit for each FIFO that has ever been read. While such a FIFO is empty, `words` keeps its
    /// last word for error messages.
    used: u64,
    /// A bit for each general register that holds nothing yet. A start does not clear a register RAM.
    pub unwritten: u32,
    /// Per FIFO, the words behind the first.
    queues: Vec<VecDeque<T>>,
    /// In both pairs, the first entry is for the feedback registers and the second for the input
    /// registers.
    depths: [u32; 2],
    longest_queues: [usize; 2],
}

impl<T: Copy + Default> RegisterState<T> {
    pub fn new(
        pe: &ProcessingElement,
        origins: [u32; 2],
        words: &mut impl Words<Word = T>,
    ) -> Self {
        let mut table = [words.constant(0); PLACES];
        for (axis, origin) in Axis::BOTH.into_iter().zip(origins) {
            table[place(OperandSource::Origin(axis))] = words.constant(origin);
        }
        Self {
            words: table,
            filled: 0,
            queued: 0,
            used: 0,
            unwritten: if pe.has_register_rams() { !0 } else { 0 },
            queues: Vec::new(),
            depths: [pe.feedback_depth, pe.input_depth],
            longest_queues: [0; 2],
        }
    }

    /// How many words a feedback or an input register holds.
    pub fn count(&self, source: OperandSource) -> usize {
        let is_filled = |&fifo: &usize| self.filled >> fifo & 1 == 1;
        let count = |fifo: usize| 1 + self.queues.get(fifo).map_or(0, VecDeque::len);
        fifo(source).filter(is_filled).map_or(0, count)
    }

    /// The peak number of words in any feedback register, and in any input register.
    pub fn most_words(&self) -> [usize; 2] {
        let (reached, first_input) = (self.used | self.filled, input_fifo(0));
        let of_kind = [reached % (1 << first_input), reached >> first_input];
        [0, 1].map(|kind| usize::from(of_kind[kind] != 0) + self.longest_queues[kind])
    }

    #[inline]
    pub fn can_read(&self, fifos: u64, general: u32) -> bool {
        fifos & !self.filled | u64::from(general & self.unwritten) == 0
    }

    /// The fault, if `source` has no word.
    pub fn lack(&self, source: OperandSource, words: &impl Words<Word = T>) -> Option<String> {
        if let OperandSource::General(register) = source {
            let cause = || format!("{source} has not been written, and a RAM does not start at 0");
            return (self.unwritten >> register & 1 == 1).then(cause);
        }
        let fifo = fifo(source).filter(|_| self.count(source) == 0)?;
        Some(match self.used >> fifo & 1 {
            0 => format!("underflow: {source} has had no word yet"),
            _ => format!(
                "underflow: {source} is empty after {}",
                words.describe(self.words[place(source)])
            ),
        })
    }

    /// Removes the first word of each FIFO whose bit is set in `fifos`.
    #[inline]
    pub fn pop(&mut self, fifos: u64) {
        self.used |= fifos;
        self.filled &= !fifos | self.queued;
        let mut longer = fifos & self.queued;
        while longer != 0 {
            let fifo = longer.trailing_zeros() as usize;
            longer &= longer - 1;
            let queue = &mut self.queues[fifo];
            self.words[FIFOS + fifo] = queue.pop_front().unwrap_or_default();
            self.queued &= !(u64::from(queue.is_empty()) << fifo);
        }
    }

    /// Puts a word into the FIFO of this number.
    #[inline(always)]
    pub fn push(&mut self, fifo: u8, word: T, words: &impl Words<Word = T>) -> Result<(), String> {
        let fifo = usize::from(fifo) % FIFOS;
        if self.filled & 1 << fifo != 0 {
            return self.queue(fifo, word, words);
        }
        self.filled |= 1 << fifo;
        self.words[FIFOS + fifo] = word;
        Ok(())
    }

    #[inline(never)]
    fn queue(&mut self, fifo: usize, word: T, words: &impl Words<Word = T>) -> Result<(), String> {
        if self.queues.len() <= fifo {
            self.queues.resize_with(fifo + 1, VecDeque::new);
        }
        let (name, queue) = (fifo_name(fifo), &mut self.queues[fifo]);
        let kind = usize::from(matches!(name, OperandSource::Input(_)));
        if queue.len() + 2 > self.depths[kind] as usize {
            return Err(overflow(name, self.depths[kind], words.describe(word)));
        }
        queue.push_back(word);
        self.queued |= 1 << fifo;
        self.longest_queues[kind] = self.longest_queues[kind].max(queue.len());
        Ok(())
    }
}

#[cold]
fn overflow(name: OperandSource, depth: u32, word: String) -> String {
    format!("overflow: {name} is full with {depth} words, and gets {word}")
}
