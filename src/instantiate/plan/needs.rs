//! What a pass takes of each resource that can run out, as the estimate counts it.

/// What a pass takes of something that can run out.
#[derive(Clone, Copy)]
pub enum Need {
    BankWords,
    FeedbackWords,
    /// The longest side of a tile.
    Side,
    Cycles,
    /// The runs of the innermost iterator from one tile's start to the next one's. The control
    /// signals change a few times in each.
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

    /// How far it is over the limits: 1 if it is within all.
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
