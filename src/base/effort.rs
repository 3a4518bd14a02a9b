//! A limit on the work that set operations and the SAT solver may do, so that every stage returns.
//!
//! Work is counted in steps and not in seconds, so the same input always gives the same
//! result. Once the limit is reached, every operation that can fail does.
//!
//! A search that runs out of effort goes on with what it has found, and may miss a faster choice.
//! So its limit is a named [`Budget`], and [`noting_spent_budgets`] tells which of those ran out.

use super::error::{Error, Result};
use std::cell::{Cell, RefCell};

/// Steps that take about a second.
pub const SECOND: u64 = 12_000_000;

thread_local! {
    static LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
    /// The purposes of the budgets that have run out, while someone asks for them.
    static SPENT: RefCell<Option<Vec<&'static str>>> = const { RefCell::new(None) };
}

/// The effort that one search may take.
#[derive(Clone, Copy)]
pub struct Budget {
    /// What it is spent on, such as "making one pass class".
    purpose: &'static str,
    steps: u64,
}

impl Budget {
    pub const fn new(purpose: &'static str, steps: u64) -> Self {
        Self { purpose, steps }
    }

    /// Runs `work`, whose operations fail once the budget is spent.
    pub fn limit<T>(self, work: impl FnOnce() -> T) -> T {
        // If an outer limit is tighter, that is the one which runs out.
        let is_tightest = self.steps <= left();
        limited(self.steps, || {
            let result = work();
            if is_tightest && left() == 0 {
                self.note_spent();
            }
            result
        })
    }

    /// Whether the work since `meter` was started has exceeded the budget. A search asks this before
    /// a further attempt, and gives that up if so.
    pub fn is_spent(self, meter: &Meter) -> bool {
        let is_spent = meter.spent() > self.steps;
        if is_spent {
            self.note_spent();
        }
        is_spent
    }

    fn note_spent(self) {
        log::debug!("the budget for {} is spent", self.purpose);
        SPENT.with_borrow_mut(|spent| {
            if let Some(spent) = spent.as_mut().filter(|spent| !spent.contains(&self.purpose)) {
                spent.push(self.purpose);
            }
        });
    }
}

/// Runs `work`, and also returns the purposes of the budgets that have run out in it.
pub fn noting_spent_budgets<T>(work: impl FnOnce() -> T) -> (T, Vec<&'static str>) {
    let outer = SPENT.replace(Some(Vec::new()));
    let result = work();
    (result, SPENT.replace(outer).unwrap_or_default())
}

/// The error for work that has reached its limit, or whose sets or numbers have grown too large.
#[cold]
pub fn too_complex() -> Error {
    Error::out_of_effort("the loop's bounds and conditions are too complex to analyse exactly")
        .remedy("use fewer alternatives (`||`, `!=`) or smaller coefficients")
}

pub fn left() -> u64 {
    LEFT.get()
}

/// Measures the steps from now on.
#[derive(Clone, Copy)]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_budget_that_has_run_out_is_named() {
        let [small, large] = [Budget::new("small", 10), Budget::new("large", 100)];
        let spent = |outer: Budget, inner: Budget, steps| {
            noting_spent_budgets(|| outer.limit(|| inner.limit(|| spend(steps))))
        };
        assert!(matches!(spent(large, small, 5), (Ok(()), purposes) if purposes.is_empty()));
        for (result, purposes) in [spent(large, small, 50), spent(small, large, 50)] {
            let error = result.unwrap_err();
            assert!(error.is_out_of_effort() && error.shortage().is_none());
            assert_eq!(purposes, ["small"]);
        }
    }
}
