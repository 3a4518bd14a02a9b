//! Limits the search for blocks, without letting it fall from the whole array to a single PE.
//!
//! Many choices are nearly equal, so the cheapest ones tend to fail for the same reason. The search
//! therefore goes in stages. Each has a few attempts, and allows half as many PEs as the last failed
//! attempt had.

use crate::base::effort::{self, Budget, Meter};

/// The attempts and the effort of one stage.
#[derive(Clone, Copy)]
struct Allowance {
    attempts: usize,
    effort: Budget,
}

const ON_ALL_PES: Allowance = Allowance {
    attempts: 32,
    effort: Budget::new("trying blocks on several PEs", 4 * effort::SECOND),
};
const ON_FEWER_PES: Allowance =
    Allowance { attempts: 8, effort: Budget::new("trying blocks on fewer PEs", effort::SECOND) };
const ON_ONE_PE: Allowance = Allowance {
    attempts: 32,
    effort: Budget::new("trying blocks of more than one iteration", 6 * effort::SECOND),
};

pub struct Narrowing {
    /// The most PEs of this stage. It is `None` in the first, which allows all.
    most_pes: Option<u32>,
    allowance: Allowance,
    meter: Meter,
    attempts: usize,
    last_pes: u32,
}

impl Narrowing {
    pub fn start() -> Self {
        Self::stage(None, ON_ALL_PES)
    }

    fn stage(most_pes: Option<u32>, allowance: Allowance) -> Self {
        Self { most_pes, allowance, meter: Meter::start(), attempts: 0, last_pes: 1 }
    }

    /// The most PEs that the next attempt may have, or `None` if the search must end.
    pub fn most_pes(&mut self) -> Option<u32> {
        if self.attempts == self.allowance.attempts || self.allowance.effort.is_spent(&self.meter) {
            *self = match self.last_pes / 2 {
                _ if self.most_pes == Some(1) => return None,
                0 | 1 => Self::stage(Some(1), ON_ONE_PE),
                half => Self::stage(Some(half), ON_FEWER_PES),
            };
        }
        Some(self.most_pes.unwrap_or(u32::MAX))
    }

    pub fn count_attempt(&mut self, pes: u32) {
        self.attempts += 1;
        self.last_pes = pes;
    }
}
