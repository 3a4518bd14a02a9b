//! Finds a loop's induction variables, here called counters: the variables that each iteration
//! moves by the same amount.
//!
//! In `for (i = 0, p = a; i < n; i++) { *p = i; p += m; }` a trial iteration moves `i` by 1 and `p`
//! by `m`. So `p` is guessed to be `a + i*m`. The guess stands only if the real run, which starts
//! from it, ends with `a + (i+1)*m`: that is a proof by induction.

use super::Extractor;
use super::expressions::distance;
use super::polynomial::Polynomial;
use super::value::{Atom, SymbolicValue};
use crate::base::error::{Error, Result};
use crate::front::c::model::ArrayId;
use crate::front::c::tree::LoopStatement;

pub struct Counter {
    pub array: ArrayId,
    pub start: SymbolicValue,
    pub stride: Polynomial,
}

pub struct Guess {
    pub counters: Vec<Counter>,
    /// The error, if the trial iteration could not run the body. The counters that the body moves
    /// are then missing from `counters`.
    pub body_error: Option<Error>,
}

impl Extractor<'_> {
    /// The storage of the variables that a loop assigns, and that were there before it.
    pub fn changed_by(&self, source_loop: &LoopStatement) -> Vec<ArrayId> {
        source_loop
            .assigned
            .iter()
            .filter_map(|variable| self.storage.get(variable).copied())
            .collect()
    }

    pub fn guess_counters(&mut self, source_loop: &LoopStatement) -> Result<Guess> {
        let mut starts = Vec::new();
        for variable in
            source_loop.assigned.iter().filter(|&variable| self.positional.contains(variable))
        {
            let Some(&array) = self.storage.get(variable) else { continue };
            // Asking for a position makes an earlier loop work out its counter's final value. That
            // is needed only if this loop continues from that value.
            let is_moved = source_loop.moved.contains(variable);
            if let Some(start) =
                self.positionally(is_moved, |this| this.recall(array))?.filter(|_| is_moved)
            {
                starts.push((array, start, source_loop.assigned_in_body.contains(variable)));
            }
        }
        // Run one iteration, and see by how much it moves each candidate.
        let trial = |this: &mut Self, with_body: bool| {
            this.probe(|this| {
                this.perform(&source_loop.condition)?;
                if with_body {
                    this.in_exit_scope(None, source_loop.place, &source_loop.body)?;
                }
                this.execute(&source_loop.step)?;
                let mut counters = Vec::new();
                for (array, start, _) in starts.iter().filter(|candidate| with_body || !candidate.2)
                {
                    let stride = this.moved_from(*array, start)?;
                    counters.extend(stride.map(|stride| Counter {
                        array: *array,
                        start: start.clone(),
                        stride,
                    }));
                }
                Ok(counters)
            })
        };
        // The body is run only if it assigns a candidate. If it fails, try again without it.
        match trial(self, starts.iter().any(|candidate| candidate.2)) {
            Err(error) if !self.must_restart => {
                Ok(Guess { counters: trial(self, false)?, body_error: Some(error) })
            }
            counters => Ok(Guess { counters: counters?, body_error: None }),
        }
    }

    /// By how much a variable now differs from `earlier`, if that is the same in every case.
    pub fn moved_from(
        &mut self,
        array: ArrayId,
        earlier: &SymbolicValue,
    ) -> Result<Option<Polynomial>> {
        let Some(now) = self.positionally(true, |this| this.recall(array))? else {
            return Ok(None);
        };
        let moved = self.pairwise(&now, earlier, |this, _, a, b| {
            Ok(distance(a, b).map(|steps| this.always(Atom::Integer(steps))))
        })?;
        Ok(match moved.as_deref() {
            Some([(_, Atom::Integer(stride))]) => Some(stride.clone()),
            _ => None,
        })
    }

    /// A counter's value after `trips` iterations.
    pub fn after(
        &mut self,
        counter: &Counter,
        trips: &SymbolicValue,
    ) -> Result<Option<SymbolicValue>> {
        self.pairwise(&counter.start, trips, |this, _, start, trips| {
            let Atom::Integer(trips) = trips else { return Ok(None) };
            let mut value = start.clone();
            let position = match &mut value {
                Atom::Integer(integer) => Some(integer),
                Atom::Pointer(pointer) => pointer.index.last_mut(),
                Atom::Data(_) => None,
            };
            let Some(position) = position else { return Ok(None) };
            *position = position.plus(&trips.times(&counter.stride));
            Ok(position.is_within_limits().then(|| this.always(value)))
        })
    }
}
