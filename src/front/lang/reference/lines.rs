//! Evaluates a term on numbers for a whole line of iterations, so that its tree is walked once.
//!
//! For `C[i,j] = sum[k](A[i,k] * B[k,j])` along `j`, each `k` multiplies one element of `A` by a
//! piece of a row of `B`, and adds that to all the sums. Each iteration keeps the order of its own
//! operations, and so its bits.

use super::formula::{ElementAccess, FormulaFold, FormulaOperation, FormulaTerm, Test};
use super::window;
use crate::data::Contents;
use crate::front::lang::numbers::{apply, identity};
use std::iter::zip;
use std::ops::Range;

/// The most iterations in a line, and the fewest for which it pays.
pub const LONGEST: usize = 64;
pub const SHORTEST: i64 = 4;

/// A run of consecutive iterations along one iterator. Its methods return `None` if a term cannot
/// be evaluated somewhere, as when an index is out of range. The caller then goes through the
/// iterations one by one to find the place.
pub struct IterationLine<'a> {
    pub contents: &'a Contents,
    /// The line's first iteration. The others follow along `axis`.
    pub point: &'a mut [i64],
    pub axis: usize,
}

impl IterationLine<'_> {
    /// Fills `out` with the values of a term that reads no internal variable.
    pub fn values(&mut self, term: &FormulaTerm, out: &mut [u32]) -> Option<()> {
        match term {
            FormulaTerm::Constant(word) => out.fill(*word),
            FormulaTerm::Coordinate(x) if *x == self.axis => {
                zip(out, self.point[*x]..).for_each(|(word, value)| *word = value as u32)
            }
            FormulaTerm::Coordinate(x) => out.fill(self.point[*x] as u32),
            FormulaTerm::Element(access) => {
                let (array, elements) =
                    (&self.contents[access.array], self.elements(access, out.len())?);
                zip(out, elements).for_each(|(word, element)| *word = array[element]);
            }
            FormulaTerm::Instance(_) => return None,
            FormulaTerm::Apply(operation) => self.apply(operation, out)?,
            FormulaTerm::Fold(fold) => self.fold(fold, out)?,
            FormulaTerm::Watched(condition, outcomes) => {
                self.values(condition, out)?;
                outcomes.set(out.iter().fold(outcomes.get(), |seen, &word| seen.with(word != 0)));
            }
            FormulaTerm::Choice(guard, sides) => {
                for (part, holds) in self.parts(guard, out.len()) {
                    self.within(part, &sides[usize::from(!holds)], out)?;
                }
            }
        }
        Some(())
    }

    /// The positions in the array that `access` has in the first `length` iterations. An index is
    /// affine, so it is in range throughout if it is in range at both ends.
    pub fn elements(
        &self,
        access: &ElementAccess,
        length: usize,
    ) -> Option<impl Iterator<Item = usize> + use<>> {
        let (mut first, mut stride) = (0, 0);
        for (index, extent) in &access.axes {
            let (start, step) = (index.at(self.point), index.factor(self.axis));
            let ends = [start, start + step * (length as i64 - 1)];
            if !ends.iter().all(|end| (0..*extent).contains(end)) {
                return None;
            }
            (first, stride) = (first * extent + start, stride * extent + step);
        }
        Some((0..length as i64).map(move |at| (first + at * stride) as usize))
    }

    /// Splits the first `length` iterations into runs in which `test` has one outcome, and returns
    /// each run with that outcome.
    pub fn parts(&mut self, test: &Test, length: usize) -> Vec<(Range<usize>, bool)> {
        if !test.uses(self.axis) {
            return vec![(0..length, test.holds(self.point))];
        }
        let mut parts: Vec<(Range<usize>, bool)> = Vec::new();
        for at in 0..length {
            let holds = test.holds(self.point);
            match parts.last_mut() {
                Some((part, outcome)) if *outcome == holds => part.end += 1,
                _ => parts.push((at..at + 1, holds)),
            }
            self.point[self.axis] += 1;
        }
        self.point[self.axis] -= length as i64;
        parts
    }

    /// Fills only a part of `out`.
    fn within(&mut self, part: Range<usize>, term: &FormulaTerm, out: &mut [u32]) -> Option<()> {
        self.moved(part.start, |line| line.values(term, &mut out[part]))
    }

    fn moved<T>(&mut self, by: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        self.point[self.axis] += by as i64;
        let result = work(self);
        self.point[self.axis] -= by as i64;
        result
    }

    fn apply(&mut self, operation: &FormulaOperation, out: &mut [u32]) -> Option<()> {
        let mut of = [[0; LONGEST]; 3];
        for (operand, values) in zip(&operation.operands, &mut of) {
            self.values(operand, &mut values[..out.len()])?;
        }
        let &FormulaOperation { operator, element, .. } = operation;
        for at in 0..out.len() {
            out[at] = apply(operator, element, [of[0][at], of[1][at], of[2][at]]);
        }
        Some(())
    }

    fn fold(&mut self, fold: &FormulaFold, out: &mut [u32]) -> Option<()> {
        let (operator, element) = (fold.reduction.operator, fold.reduction.element);
        let (axis, dimension) = (self.axis, fold.reduction.dimension);
        let ranges_differ = fold.first.factor(axis) != 0 || fold.last.factor(axis) != 0;
        let mut terms = [0; LONGEST];
        out.fill(identity(operator, element));
        if ranges_differ {
            // The iterations have different ranges, so each is folded separately, and the lines run
            // along its terms instead.
            for (at, folded) in out.iter_mut().enumerate() {
                let range = self.moved(at, |line| line.range(fold))?;
                for first in range.clone().step_by(LONGEST) {
                    let terms = &mut terms[..LONGEST.min((range.end - first) as usize)];
                    self.moved(at, |IterationLine { contents, point, .. }| {
                        point[dimension] = first;
                        IterationLine { contents, point, axis: dimension }.values(&fold.body, terms)
                    })?;
                    for &term in &*terms {
                        *folded = apply(operator, element, [*folded, term, 0]);
                    }
                }
            }
        } else {
            for value in self.range(fold)? {
                self.point[dimension] = value;
                self.values(&fold.body, &mut terms[..out.len()])?;
                for at in 0..out.len() {
                    out[at] = apply(operator, element, [out[at], terms[at], 0]);
                }
            }
        }
        self.point[dimension] = 0;
        Some(())
    }

    fn range(&self, fold: &FormulaFold) -> Option<Range<i64>> {
        let (first, last) = (fold.first.at(self.point), fold.last.at(self.point));
        Some(first..first + window::count(first, last).ok()?)
    }
}
