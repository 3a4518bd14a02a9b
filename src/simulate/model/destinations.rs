//! Sets of the registers that an instruction can write.

use crate::arch::isa::Destination;

/// The numbers of the bits that are set, the lowest first.
#[inline]
pub fn members(mut bits: u32) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as u8)?;
        bits &= bits - 1;
        Some(lowest)
    })
}

/// A bit for each register of each kind.
#[derive(Clone, Copy, Default)]
pub struct Destinations {
    pub general: u32,
    pub feedback: u32,
    pub output: u32,
}

impl Destinations {
    pub fn of(all: &[Destination]) -> Self {
        let mut set = Self::default();
        for destination in all {
            match destination {
                Destination::General(register) => set.general |= 1 << register,
                Destination::Feedback(register) => set.feedback |= 1 << register,
                Destination::Output(register) => set.output |= 1 << register,
            }
        }
        set
    }

    pub fn iter(self) -> impl Iterator<Item = Destination> {
        let general = members(self.general).map(Destination::General);
        let feedback = members(self.feedback).map(Destination::Feedback);
        general.chain(feedback).chain(members(self.output).map(Destination::Output))
    }

    /// Adds the registers of `other`, and returns whether any of them was already in the set.
    #[inline]
    pub fn add_meets(&mut self, other: Self) -> bool {
        let Self { general, feedback, output } = *self;
        *self = Self {
            general: general | other.general,
            feedback: feedback | other.feedback,
            output: output | other.output,
        };
        general & other.general | feedback & other.feedback | output & other.output != 0
    }
}
