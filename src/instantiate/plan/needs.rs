//! What a pass takes of each resource that can run out, as the estimate counts it, and which
//! of those needs to lower when instantiation runs into a limit.

use crate::base::error::ReachedLimit;
use crate::base::resource::{Resource, Shortage};

/// A limit is lowered to at most this share, so that a slight shortage does not lead to many nearly
/// equal attempts.
const LEAST_REDUCTION: f64 = 0.9;
/// If a bank has no route, the next attempt has this share of the banks. The router does not know
/// how many are too many.
const SHARE_OF_BANKS_TO_ROUTE: f64 = 0.8;

/// A property of a choice of blocks that the hardware limits.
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

/// How far a limit is lowered below what a failed attempt needed.
#[derive(Clone, Copy)]
pub enum Lowering {
    ByOne,
    ToShare(f64),
}

impl Lowering {
    const TO_HALF: Self = Self::ToShare(0.5);

    pub fn applied_to(self, need: f64) -> f64 {
        match self {
            Self::ByOne => need - 1.0,
            Self::ToShare(share) => (need * share).floor(),
        }
    }
}

/// The needs whose limits, each by itself, may be lowered to avoid what an attempt has run into.
pub fn limits_to_lower(reached: Option<ReachedLimit>) -> Vec<(Need, Lowering)> {
    // Programs, signals, constraints and sets all get simpler with each iterator less.
    let simpler = (Need::Dimensions, Lowering::ByOne);
    let Shortage { resource, need, supply } = match reached {
        Some(ReachedLimit::Shortage(shortage)) => shortage,
        Some(ReachedLimit::Effort) => return vec![simpler],
        // Nothing that can be counted is short, so a bank has found no route.
        None => return vec![(Need::Banks, Lowering::ToShare(SHARE_OF_BANKS_TO_ROUTE)), simpler],
    };
    let share = (supply as f64 / need as f64).min(LEAST_REDUCTION);
    let in_proportion = Lowering::ToShare(share);
    match resource {
        Resource::BankDepth => vec![(Need::BankWords, in_proportion)],
        Resource::Banks => vec![(Need::Banks, in_proportion)],
        Resource::FeedbackDepth => {
            vec![(Need::FeedbackWords, in_proportion), (Need::Cycles, Lowering::TO_HALF)]
        }
        Resource::InputDepth | Resource::ControlDepth => {
            vec![(Need::Skew, in_proportion), (Need::Cycles, Lowering::ToShare(share.min(0.5)))]
        }
        // One bit less counts half as far.
        Resource::CounterBits => vec![(Need::Side, Lowering::TO_HALF)],
        Resource::TimeBits | Resource::ValueBits => {
            vec![(Need::Cycles, Lowering::TO_HALF), (Need::Side, Lowering::TO_HALF)]
        }
        Resource::InputRegisters | Resource::OutputRegisters => {
            vec![(Need::Ports, Lowering::ByOne)]
        }
        _ => vec![simpler],
    }
}
