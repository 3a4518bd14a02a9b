//! Phases: the order of reductions whose bodies read what other reductions make.
//!
//! ```text
//! m[i] = sum[0 <= k < K](A[i,k]);             phase 0:  -K < k <= 0, and m is made at k == 0
//! v[i] = sum[0 <= k < K](A[i,k] ^ m[i]);      phase 1:   0 < k <= K, and v is made at k == K
//! ```
//!
//! Phase `p` ends at `p` times the longest range, in every dimension that reductions have.

use crate::base::error::{Error, Result};
use crate::front::lang::{AS_REPEAT, Equation, EquationTarget, Loop, Node, Reduction, VariableId};
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE};
use index_vec::{IndexVec, index_vec};

/// A range's length is the difference of two bounds, and an index may add two such.
const MAX_CONSTANT: i64 = 4 * MAX_VALUE;

pub struct Phases {
    /// The phase at whose end each variable of the source is made.
    pub of_variable: IndexVec<VariableId, i64>,
    /// The latest phase of any equation.
    pub last: i64,
    /// Per dimension, a bound on its reductions' lengths in the parameters alone.
    lengths: Vec<Affine>,
}

impl Phases {
    pub fn new(source: &Loop) -> Result<Self> {
        let mut phases = Self {
            of_variable: index_vec![0; source.variables.len()],
            last: 0,
            lengths: vec![Affine::constant(source.dimensions(), 1); source.iterators.len()],
        };
        while phases.delay_readers(source)? {}
        // A single phase ends at 0, whatever its length, so the lengths matter only if there are
        // several.
        if phases.last > 0 {
            phases.measure(source)?;
        }
        Ok(phases)
    }

    /// The earliest phase in which all that `equation` reads is there.
    pub fn of_equation(&self, equation: &Equation) -> i64 {
        // All equations of one variable share a phase.
        let mut phase = match equation.target {
            EquationTarget::Variable(variable) => self.of_variable[variable],
            EquationTarget::Output(_) => 0,
        };
        for (node, scope) in equation.nodes.iter().zip(equation.scopes()) {
            if let Node::Variable(read) = node {
                // A variable is made at the end of its phase, too late for that phase's bodies.
                let is_in_body = !scope.is_empty();
                phase = phase.max(self.of_variable[read.variable] + i64::from(is_in_body));
            }
        }
        phase
    }

    /// The affine expression for how far iterator `x` is beyond the end of `phase`.
    pub fn beyond(&self, x: usize, phase: i64) -> Affine {
        let length = &self.lengths[x];
        Affine::variable(length.coefficients.len(), x).add_scaled(length, -phase)
    }

    /// Moves each variable to the phase that its reads demand. True if any has moved.
    fn delay_readers(&mut self, source: &Loop) -> Result<bool> {
        let mut has_moved = false;
        for equation in &source.equations {
            let phase = self.of_equation(equation);
            self.last = self.last.max(phase);
            let EquationTarget::Variable(variable) = equation.target else { continue };
            has_moved |= self.of_variable[variable] != phase;
            self.of_variable[variable] = phase;
            // More phases than variables mean that some variable waits for itself.
            if phase > source.variables.len() as i64 {
                let message =
                    "this recurrence passes through the body of a reduction, so it is not uniform";
                let error = Error::does_not_fit(message).at(&source.text, &equation.target_span);
                return Err(error.remedy(AS_REPEAT));
            }
        }
        Ok(has_moved)
    }

    /// Makes each dimension's phases as long as its longest reduction.
    fn measure(&mut self, source: &Loop) -> Result<()> {
        for equation in &source.equations {
            for (node, scope) in equation.nodes.iter().zip(equation.scopes()) {
                let Node::Reduce(reduction) = node else { continue };
                let length = greatest_length(source, reduction, &scope)?;
                // Parameters are positive, so the greater of each coefficient bounds both.
                let longest = &mut self.lengths[reduction.dimension];
                longest.constant = longest.constant.max(length.constant);
                for (known, coefficient) in longest.coefficients.iter_mut().zip(length.coefficients)
                {
                    *known = coefficient.max(*known);
                }
            }
        }
        Ok(())
    }
}

/// A bound on the length of `reduction`, which lies within `scope`, in the parameters alone.
fn greatest_length(source: &Loop, reduction: &Reduction, scope: &[&Reduction]) -> Result<Affine> {
    let mut ranges: Vec<_> = source.iterators[..source.ranges].iter().collect();
    ranges.extend(scope.iter().map(|outer| &outer.range));
    let mut length = reduction.range.last.minus(&reduction.range.first).plus(1);
    // From the inside out, each iterator is replaced by the bound that makes the length greatest.
    for (x, range) in ranges.into_iter().enumerate().rev() {
        let factor = std::mem::take(&mut length.coefficients[x]);
        let end = if factor > 0 { &range.last } else { &range.first };
        length = within_limits(length.add_scaled(end, factor), source)?;
    }
    Ok(length)
}

/// Refuses an expression whose factors or constant are too large. Substituting one bound into
/// another multiplies their factors, so each result is checked before it is used again.
pub fn within_limits(expression: Affine, source: &Loop) -> Result<Affine> {
    if expression.variables().all(|(_, factor)| factor.abs() <= MAX_COEFFICIENT)
        && expression.constant.abs() <= MAX_CONSTANT
    {
        return Ok(expression);
    }
    let message = format!(
        "the factors in the reductions' bounds and indices multiply to over {MAX_COEFFICIENT}"
    );
    Err(Error::does_not_fit(message)
        .within(&source.text.name)
        .remedy("use smaller factors and constants"))
}
