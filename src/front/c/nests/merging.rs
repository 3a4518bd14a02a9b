//! Merges the variables of statements that do the same in different parts of a nest.
//!
//! ```text
//! a[i,k] = a[i,k-1] * x[k]   if k < i          a[i,k] = a[i,k-1] * x[k]   if k != i
//! b[i,k] = b[i,k-1] * x[k]   if k > i
//! ```
//!
//! Two variables that are never defined in the same iteration can always be one. Where their
//! equations look alike, that saves registers, channels and control signals.

use super::nest::{UniformEquation, UniformNest, UniformTarget};
use crate::base::error::Result;
use crate::front::c::model::{ArrayAccess, Term};
use crate::poly::Set;

pub fn merge(nest: &mut UniformNest) -> Result<()> {
    for later in 1..nest.variables.len() {
        for earlier in 0..later {
            if are_alike(nest, earlier, later)? {
                let mut trial = nest.clone();
                rename(&mut trial, later, earlier);
                if !trial.has_cycle() {
                    *nest = trial;
                    break;
                }
            }
        }
    }
    // Drop the equations that copy an element to itself, and unite those that are now the same.
    let mut all: Vec<UniformEquation> = Vec::new();
    'equations: for equation in std::mem::take(&mut nest.equations) {
        if let (UniformTarget::Element(target), Term::Read(_, read)) =
            (&equation.target, &equation.value)
            && are_same(target, read, &equation.domain)?
        {
            continue;
        }
        for other in &mut all {
            if other.target == equation.target
                && agree(&equation.value, &other.value, &equation.domain, true)?
            {
                other.domain = Set::union([&other.domain, &equation.domain]).simplify()?;
                continue 'equations;
            }
        }
        all.push(equation);
    }
    nest.equations = all;
    Ok(())
}

/// Whether two variables are never defined in the same iteration, and each equation of `later` has
/// the form of an equation of `earlier`.
fn are_alike(nest: &UniformNest, earlier: usize, later: usize) -> Result<bool> {
    let equations = |variable: usize| {
        nest.equations
            .iter()
            .filter(move |equation| equation.target == UniformTarget::Variable(variable))
    };
    for equation in equations(later) {
        let mut has_twin = false;
        for other in equations(earlier) {
            if equation.domain.overlaps(&other.domain)? {
                return Ok(false);
            }
            has_twin |= agree(&equation.value, &other.value, &equation.domain, false)?;
        }
        if !has_twin {
            return Ok(false);
        }
    }
    Ok(equations(later).next().is_some())
}

/// Whether two terms are the same in `set`. Unless `is_strict`, they may name other variables.
fn agree(a: &Term, b: &Term, set: &Set, is_strict: bool) -> Result<bool> {
    match (a, b) {
        (Term::Variable(left, variable, near), Term::Variable(right, other, far)) => {
            Ok((left, near) == (right, far) && (variable == other || !is_strict))
        }
        (Term::Read(_, access), Term::Read(_, other)) => are_same(access, other, set),
        (Term::Apply(left, _, operands), Term::Apply(right, _, others)) if left == right => {
            operands
                .iter()
                .zip(others)
                .try_fold(true, |all, (a, b)| Ok(all && agree(a, b, set, is_strict)?))
        }
        _ => Ok(a == b),
    }
}

fn are_same(a: &ArrayAccess, b: &ArrayAccess, set: &Set) -> Result<bool> {
    a.index.iter().zip(&b.index).try_fold(a.array == b.array, |all, (a, b)| {
        Ok(all && set.implies(&a.minus(b))? && set.implies(&b.minus(a))?)
    })
}

fn rename(nest: &mut UniformNest, from: usize, to: usize) {
    fn within(term: &mut Term, from: usize, to: usize) {
        match term {
            Term::Variable(_, variable, _) if *variable == from => *variable = to,
            Term::Apply(_, _, operands) => {
                operands.iter_mut().for_each(|operand| within(operand, from, to))
            }
            _ => {}
        }
    }
    for UniformEquation { target, value, .. } in &mut nest.equations {
        within(value, from, to);
        if *target == UniformTarget::Variable(from) {
            *target = UniformTarget::Variable(to);
        }
    }
}
