//! Keeps the best of the forms that passes offer for one nest.
//!
//! A form is better if it lowers the estimated cycles: the number of iterations times the lower
//! bound on the initiation interval. That estimate needs no solver, so many forms can be tried.

use crate::arch::Architecture;
use crate::base::error::Result;
use crate::front::lang::Loop;
use crate::map::shortlist::least_cycles;

pub struct FormTrial<'a> {
    pub architecture: &'a Architecture,
    /// The best form so far.
    pub form: Loop,
    /// Its interval and its cycles. A trial without them takes every offer.
    estimate: Option<(u32, f64)>,
    /// How many offers it has taken.
    pub taken: usize,
}

impl<'a> FormTrial<'a> {
    /// Returns `None` if `form` cannot be estimated, and so cannot be mapped.
    pub fn new(form: Loop, architecture: &'a Architecture) -> Option<Self> {
        let estimate = Some(least_cycles(&form, architecture).ok()?);
        Some(Self { architecture, form, estimate, taken: 0 })
    }

    /// A trial that shows what a pass can do, whether that pays or not.
    pub fn taking_all(form: Loop, architecture: &'a Architecture) -> Self {
        Self { architecture, form, estimate: None, taken: 0 }
    }

    pub fn cycles(&self) -> f64 {
        self.estimate.map_or(f64::INFINITY, |(_, cycles)| cycles)
    }

    /// Whether the interval can still get shorter.
    pub fn is_open(&self) -> bool {
        self.estimate.is_none_or(|(interval, _)| interval > 1)
    }

    /// Offers what `rewrite` makes of the best form. If it fails or does not apply, nothing
    /// changes.
    pub fn offer(&mut self, rewrite: impl FnOnce(&Loop) -> Result<Option<Loop>>) {
        if !self.is_open() {
            return;
        }
        let Ok(Some(form)) = rewrite(&self.form) else { return };
        if self.estimate.is_some() {
            match least_cycles(&form, self.architecture) {
                Ok((interval, cycles)) if cycles < self.cycles() => {
                    self.estimate = Some((interval, cycles));
                }
                _ => return,
            }
        }
        self.form = form;
        self.taken += 1;
    }
}
