//! The shape of `tcpa_mux_tree`, whose selects the generator has to work out.

/// A tree of multiplexers with four inputs each, over this many words.
#[derive(Clone, Copy)]
pub struct MuxTree {
    pub words: u32,
}

impl MuxTree {
    pub fn multiplexers(self) -> u32 {
        self.words.saturating_sub(1).div_ceil(3)
    }

    /// The input to take at each multiplexer, from the word's own up to the root.
    fn inputs_above(self, word: u32) -> impl Iterator<Item = u32> {
        let parent = |&entry: &u32| entry.checked_sub(1).map(|entry| entry / 4);
        let entries = std::iter::successors(Some(self.multiplexers() + word), parent);
        entries.filter_map(|entry| Some(entry.checked_sub(1)? % 4))
    }

    /// The select for a word. It has two bits per level, and those for the root are the lowest.
    pub fn path(self, word: u32) -> u32 {
        self.inputs_above(word).fold(0, |path, input| path << 2 | input)
    }

    /// The bits of a word's path that count. A later word never has fewer.
    pub fn path_bits(self, word: u32) -> u32 {
        2 * self.inputs_above(word).count() as u32
    }

    /// The width of a select for any word, which is at least 1.
    pub fn select_bits(self) -> u32 {
        self.path_bits(self.words - 1).max(1)
    }
}
