//! Affine expressions and sets of integer points.
//!
//! Every answer is exact over the integers. Boxes, the common case, never reach the solver. A
//! question too hard for the solver's budget or its 128-bit arithmetic fails with an error; it is
//! never answered approximately. The exceptions are projections ("shadows") and the counts of
//! images, whose documentation says in which direction they can err.

mod affine;
mod count;
#[cfg(feature = "toolchain")]
mod image;
mod omega;
mod parting;
mod polyhedron;
mod set;
#[cfg(feature = "toolchain")]
mod shadow;
#[cfg(test)]
mod tests;

pub use affine::{Affine, Vector};
#[cfg(feature = "toolchain")]
pub use image::{AffineImage, distinct_values};
pub use parting::Parting;
pub use polyhedron::{Interval, Polyhedron};
pub use set::Set;

use crate::base::effort::{self, too_complex};

/// The largest coefficient that a loop or a stored file may hold.
pub const MAX_COEFFICIENT: i64 = 1 << 20;
/// The largest constant, parameter value or iterator value. With
/// [`MAX_COEFFICIENT`] it keeps sums of products well inside 64 bits.
pub const MAX_VALUE: i64 = i32::MAX as i64;

pub fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
