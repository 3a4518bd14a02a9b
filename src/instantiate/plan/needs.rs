//! What a pass takes of each resource that can run out, as the estimate counts it.

/// A resource that can run out.
#[derive(Clone, Copy)]
pub enum Need {
    BankWords,
    FeedbackWords,
    /// The longest side of a tile.
    Side,
    Cycles,
    /// How many times the innermost loop runs between one tile's start and the next one's. The
    /// control signals change a few times in each run, and a wrapper has to store those changes.
    Skew,
    Dimensions,
    Banks,
    Ports,
    Classes,
}

#[derive(Clone, Copy)]
pub struct Needs([f64; Need::Classes as usize + 1]);

impl Needs {
    pub const NONE: Self = Self([0.0; _]);
    pub const UNLIMITED: Self = Self([f64::INFINITY; _]);

    /// The product of the factors by which the needs exceed their limits. It is 1 if all are within
    /// them.
    pub fn excess(&self, limits: &Self) -> f64 {
        self.0.iter().zip(limits.0).map(|(need, limit)| (need / limit).max(1.0)).product()
    }
}

impl std::ops::Index<Need> for Needs {
    type Output = f64;

    fn index(&self, need: Need) -> &f64 {
        &self.0[need as usize]
    }
}

impl std::ops::IndexMut<Need> for Needs {
    fn index_mut(&mut self, need: Need) -> &mut f64 {
        &mut self.0[need as usize]
    }
}
