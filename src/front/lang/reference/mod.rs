//! The reference evaluator: what a program means.
//!
//! It visits every iteration and computes instances on demand, straight from the equations. It
//! has its own arithmetic and its own order, and shares no code with `map` or `instantiate`, so
//! that it can judge them.
//!
//! Its time is linear in the iterations and terms. Beside the arrays it holds a [`window`] of the
//! internal variables. It also holds back a nest's [`writes`] to an array that the nest reads too,
//! since those reads must see the old values.

// Each module uses only those above it.

mod arithmetic;

mod watch;

mod formula;

mod order;

mod window;

mod writes;

mod lines;

mod nest;

#[cfg(test)]
mod tests;

pub use arithmetic::{Arithmetic, Site};

use super::conditions::OneWayCondition;
use super::{Program, Repeat, Statement};
use crate::base::error::Result;
use crate::base::progress::Task;
use crate::data::Contents;
use arithmetic::Numbers;
use nest::{EvaluationPlan, ReferenceState};
use watch::Watch;

/// `contents` with every output computed. `parameters` must be bound by the signature.
#[cfg(test)]
pub fn evaluate(
    checked: &super::Loop,
    parameters: &[i64],
    contents: &Contents,
) -> Result<Contents> {
    let mut contents = contents.clone();
    run(&Program::of_nest(checked.clone()), parameters, &mut contents)?;
    Ok(contents)
}

/// [`run_watching`] with nothing to watch.
#[cfg(test)]
pub fn run(program: &Program, parameters: &[i64], contents: &mut Contents) -> Result<()> {
    run_in(program, parameters, contents, &mut Numbers)
}

/// Carries out a program on `contents`, which has its inputs. Returns the conditions on the arrays
/// marked in `is_random` that have gone only one way.
pub fn run_watching(
    program: &Program,
    parameters: &[i64],
    contents: &mut Contents,
    is_random: &[bool],
) -> Result<Vec<OneWayCondition>> {
    let watch = Watch::new(program, is_random);
    carry_out(program, parameters, contents, &mut Numbers, &watch)?;
    Ok(watch.one_way(program))
}

/// Carries out a program in any arithmetic.
pub fn run_in(
    program: &Program,
    parameters: &[i64],
    contents: &mut Contents,
    arithmetic: &mut impl Arithmetic,
) -> Result<()> {
    carry_out(program, parameters, contents, arithmetic, &Watch::default())
}

fn carry_out(
    program: &Program,
    parameters: &[i64],
    contents: &mut Contents,
    arithmetic: &mut impl Arithmetic,
    watch: &Watch,
) -> Result<()> {
    let arrays = program.signature.arrays(parameters)?;
    contents.resize(arrays.len(), Vec::new());
    for (words, array) in contents.iter_mut().zip(&arrays) {
        if !array.role.is_input() {
            words.clear();
            words.resize(array.elements(), arithmetic.constant(0));
        }
    }
    let plans = (0..program.nests.len())
        .map(|nest| EvaluationPlan::new(program, nest, &arrays, watch))
        .collect();
    let machine = ReferenceState::new(contents, arithmetic);
    let mut runner = Runner { plans, machine, values: parameters.to_vec() };
    runner.block(&program.body, Some(&format!("Evaluating {}", program.signature.name)))
}

struct Runner<'a, A> {
    plans: Vec<EvaluationPlan<'a>>,
    machine: ReferenceState<'a, A>,
    /// The parameters, then the iterators of the `repeat`s that are under way.
    values: Vec<i64>,
}

impl<A: Arithmetic> Runner<'_, A> {
    /// Only the outermost statements show their progress, as `task`.
    fn block(&mut self, block: &[Statement], task: Option<&str>) -> Result<()> {
        block.iter().try_for_each(|statement| match statement {
            Statement::Nest(nest) => self.machine.run(&self.plans[*nest], &self.values, task),
            Statement::Repeat(repeat) => self.repeat(repeat, task),
        })
    }

    fn repeat(&mut self, repeat: &Repeat, task: Option<&str>) -> Result<()> {
        let first = repeat.range.first.evaluate(&self.values);
        let last = repeat.range.last.evaluate(&self.values);
        let rounds = window::count(first, last)?;
        let task = task.map(|name| Task::with_total(name, rounds as u64));
        for done in 0..rounds {
            self.values.push(if repeat.counts_down { last - done } else { first + done });
            self.block(&repeat.body, None)?;
            self.values.pop();
            task.iter().for_each(|task| task.advance(1));
        }
        Ok(())
    }
}
