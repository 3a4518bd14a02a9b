//! A list of commands that is being written, and the sequencer's loops that are open at its end.

use super::command::Command;
use super::list::List;
use super::shapes;
use crate::arch::sequencer::{COUNTERS, RING_COUNTER};
use crate::base::effort;
use crate::base::error::{Error, Result};
use crate::poly::{Affine, Interval};

const MAX_COMMANDS: usize = 1 << 23;

pub struct Emitter {
    pub commands: List,
    /// Per counter that is in use, how many values it takes.
    counts: Vec<i64>,
    /// For each counter, whether its loop has to be unrolled, because some command in it is not
    /// affine in the counter.
    must_unroll: [bool; COUNTERS],
}

/// A loop whose body is being written.
pub struct OpenLoop {
    pub counter: usize,
    body: usize,
}

impl Emitter {
    pub fn new() -> Self {
        let counts = vec![1; RING_COUNTER + 1];
        let mut commands = List::default();
        commands.push(Command::Begin);
        Self { commands, counts, must_unroll: [false; COUNTERS] }
    }

    pub fn emit(&mut self, command: Command) -> Result<()> {
        effort::spend(1)?;
        if self.commands.len() == MAX_COMMANDS {
            let message = format!("the job's image would have more than {MAX_COMMANDS} commands");
            return Err(Error::does_not_fit(message).remedy("use smaller parameter values"));
        }
        self.commands.push(command);
        Ok(())
    }

    /// Opens a loop of `count` rounds. Returns `None` if there are fewer than two, or if the
    /// sequencer cannot count them.
    pub fn open(&mut self, count: i64) -> Option<OpenLoop> {
        let counter = self.counts.len();
        if counter == COUNTERS || !(2..=1 << 32).contains(&count) {
            return None;
        }
        self.counts.push(count);
        Some(OpenLoop { counter, body: self.commands.len() })
    }

    /// Closes a loop. If its body is not valid for every round, the body's commands are removed and
    /// the result is false.
    pub fn close(&mut self, OpenLoop { counter, body }: OpenLoop) -> Result<bool> {
        let last = (self.counts[counter] - 1) as u32;
        self.counts.pop();
        if std::mem::take(&mut self.must_unroll[counter]) {
            self.commands.truncate(body);
            return Ok(false);
        }
        if body < self.commands.len() {
            self.emit(Command::Repeat { counter, last, body })?;
        }
        Ok(true)
    }

    /// Asks for the loops that a function depends on to be unrolled.
    pub fn unroll(&mut self, function: &Affine) {
        function.variables().for_each(|(counter, _)| self.must_unroll[counter] = true);
    }

    /// The values of a function in all rounds of the open loops.
    pub fn range(&self, function: &Affine) -> Interval {
        shapes::range(function, &self.counts)
    }
}

/// Rewrites a linear function of the job's counters in the sequencer's counters. `counters` has
/// each of the former as a function of the latter.
pub fn over_sequencer(factors: &[i64], counters: &[Affine]) -> Affine {
    let terms = factors.iter().zip(counters);
    terms.fold(Affine::constant(COUNTERS, 0), |sum, (&factor, x)| sum.add_scaled(x, factor))
}
