//! A limit on the work that set operations and the SAT solver may do, so that every stage returns.
//!
//! Work is counted in steps and not in seconds, so the same input always gives the same
//! result. Once the limit is reached, every operation that can fail does.

use super::error::{Error, Result};
use std::cell::Cell;

/// Steps that take about a second.
pub const SECOND: u64 = 12_000_000;

thread_local! {
    static LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// The error for work that has reached its limit.
#[cold]
pub fn too_complex() -> Error {
    Error::does_not_fit("the loop's bounds and conditions are too complex to analyse exactly")
        .remedy("use fewer alternatives (`||`, `!=`) or smaller coefficients")
}

pub fn left() -> u64 {
    LEFT.get()
}

/// Measures the steps from now on.
pub struct Meter(u64);

impl Meter {
    pub fn start() -> Self {
        Self(left())
    }

    pub fn spent(&self) -> u64 {
        self.0 - left()
    }
}

#[inline]
pub fn spend(steps: usize) -> Result<()> {
    let rest = left().saturating_sub(steps as u64);
    LEFT.set(rest);
    if rest == 0 { Err(too_complex()) } else { Ok(()) }
}

/// Runs `work` with at most `steps`, which count towards any outer limit too.
pub fn limited<T>(steps: u64, work: impl FnOnce() -> T) -> T {
    /// Gives back what was withheld, even after a panic.
    struct Withheld(u64);
    impl Drop for Withheld {
        fn drop(&mut self) {
            LEFT.set(left() + self.0);
        }
    }
    let withheld = Withheld(left().saturating_sub(steps));
    LEFT.set(left() - withheld.0);
    work()
}
