//! The writes of a nest to an array that it also reads. They go to copies of the array's pages
//! until the nest ends, so their cost follows their number and not the array's size.

use std::ops::Range;

const PAGE_WORDS: usize = 64;
const NOT_COPIED: u32 = u32::MAX;

#[derive(Default)]
pub struct HeldWrites {
    /// Per page of the array, its position in `copied`.
    positions: Vec<u32>,
    copied: Vec<usize>,
    copies: Vec<[u32; PAGE_WORDS]>,
}

/// The last page may be short.
fn words_of(page: usize, array: &[u32]) -> Range<usize> {
    page * PAGE_WORDS..array.len().min((page + 1) * PAGE_WORDS)
}

impl HeldWrites {
    pub fn write(&mut self, array: &[u32], element: usize, word: u32) {
        self.positions.resize(array.len().div_ceil(PAGE_WORDS), NOT_COPIED);
        let page = element / PAGE_WORDS;
        if self.positions[page] == NOT_COPIED {
            let (old, mut copy) = (&array[words_of(page, array)], [0; PAGE_WORDS]);
            copy[..old.len()].copy_from_slice(old);
            self.positions[page] = self.copied.len() as u32;
            self.copied.push(page);
            self.copies.push(copy);
        }
        self.copies[self.positions[page] as usize][element % PAGE_WORDS] = word;
    }

    pub fn release(&mut self, array: &mut [u32]) {
        for (page, copy) in self.copied.drain(..).zip(std::mem::take(&mut self.copies)) {
            let words = words_of(page, array);
            array[words.clone()].copy_from_slice(&copy[..words.len()]);
            self.positions[page] = NOT_COPIED;
        }
    }
}
