//! Conditions on data, and which ways they have gone in an evaluation.
//!
//! A comparison of results says little about a branch that the data never takes. So the reference
//! and the C interpreter can both watch the conditions that other data might turn the other way.

/// What the value of an expression can depend on.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct ValueOrigins {
    /// An input that was drawn at random goes into it.
    pub is_random: bool,
    /// It can change within one run, which a condition on scalar inputs alone cannot.
    pub varies: bool,
}

impl ValueOrigins {
    pub const VARYING: Self = Self { is_random: false, varies: true };

    pub fn with(self, other: Self) -> Self {
        Self { is_random: self.is_random || other.is_random, varies: self.varies || other.varies }
    }

    /// Adds `other`, and says whether that has changed anything.
    pub fn absorb(&mut self, other: Self) -> bool {
        let before = std::mem::replace(self, self.with(other));
        before != *self
    }

    /// Whether some random data could make such a condition go both ways in one run.
    pub fn is_worth_watching(self) -> bool {
        self.is_random && self.varies
    }
}

/// How often a condition has been false, and how often true. The counts stop at 255.
#[derive(Clone, Copy, Default)]
pub struct Outcomes([u8; 2]);

impl Outcomes {
    #[inline]
    pub fn with(mut self, holds: bool) -> Self {
        let count = &mut self.0[usize::from(holds)];
        *count = count.saturating_add(1);
        self
    }

    /// The outcome of a condition that has been evaluated at least twice, if it was always the
    /// same.
    pub fn only(self) -> Option<bool> {
        match self.0 {
            [2..=u8::MAX, 0] => Some(false),
            [0, 2..=u8::MAX] => Some(true),
            _ => None,
        }
    }
}

/// A condition that has gone the same way every time.
#[derive(Clone, Debug, PartialEq)]
pub struct OneWayCondition {
    /// As it was written.
    pub text: String,
    /// Such as `count.c:3`.
    pub line: String,
    pub outcome: bool,
}
