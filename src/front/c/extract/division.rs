//! Division of a position by a constant.
//!
//! | Numerator | How `/ 2` becomes affine |
//! |---|---|
//! | `2*i + r`, with few values of `r` | One case for each value of `r / 2` |
//! | `i` | Its loop is strip-mined, so that `i` is `2*outer + inner` |
//! | `n` | `n / 2` becomes a [`Quotient`](crate::front::c::model::Quotient) |

use super::Extractor;
use super::polynomial::Polynomial;
use super::value::{Atom, SymbolicValue};
use crate::base::error::Result;
use crate::front::c::places::Place;
use crate::front::lang::Operator;
use crate::poly::{Affine, MAX_COEFFICIENT, Set, gcd};

/// With more values of a quotient than this, strip-mining is preferred to a case for each.
const FEW_QUOTIENT_CASES: i64 = 4;
/// The most cases where nothing else helps. A loop that is strip-mined for several divisors leaves
/// a wide remainder: 6 values for `i / 2` beside `i / 3`.
const MAX_QUOTIENT_CASES: i64 = 16;
const MAX_QUOTIENTS: usize = 4;

impl Extractor<'_> {
    /// `/` and `%` as C rounds them, and `&` with a mask of low bits.
    pub fn by_constant(
        &mut self,
        operator: Operator,
        numerator: &Polynomial,
        constant: i64,
        set: &Set,
        place: Place,
    ) -> Result<Option<SymbolicValue>> {
        let is_mask = operator == Operator::And;
        let divisor = if is_mask { constant.saturating_add(1) } else { constant.saturating_abs() };
        let is_fit =
            (1..=MAX_COEFFICIENT).contains(&divisor) && (!is_mask || divisor & constant == 0);
        let Some(affine) = numerator.affine(self.space.dimensions()).filter(|_| is_fit) else {
            return Ok(None);
        };
        // C rounds towards 0. For a negative numerator, that equals adding `divisor - 1` and then
        // rounding down.
        let negative = if is_mask { Set::default() } else { set.with(&affine.complement())? };
        let parts = [(set.subtract(&negative)?, 0), (negative, divisor - 1)];
        let mut result = SymbolicValue::new();
        for (part, raise) in parts.into_iter().filter(|case| !case.0.is_empty()) {
            let Some(cases) = self.floor(&numerator.offset(raise), divisor, &part, place)? else {
                return Ok(None);
            };
            for (case, quotient) in cases {
                let Atom::Integer(quotient) = quotient else { return Ok(None) };
                let value = match operator {
                    Operator::Divide => quotient.scaled(constant.signum()),
                    _ => numerator.minus(&quotient.scaled(divisor)),
                };
                result.push((part.intersect(&case)?, Atom::Integer(value)));
            }
        }
        Ok(Some(result))
    }

    /// The quotient, rounded down. If making it affine needs a new decision, the extraction
    /// restarts for a position. For any other value the result is `None`, and the array divides.
    pub fn floor(
        &mut self,
        numerator: &Polynomial,
        divisor: i64,
        set: &Set,
        place: Place,
    ) -> Result<Option<SymbolicValue>> {
        let (whole, rest) = numerator.divide(&Polynomial::number(divisor));
        let Some(rest) =
            rest.affine(self.space.dimensions()).filter(|_| divisor <= MAX_COEFFICIENT)
        else {
            return Ok(None);
        };
        if let Some(cases) = self.quotient_cases(&whole, &rest, divisor, set, FEW_QUOTIENT_CASES)? {
            return Ok(Some(cases));
        }
        if !self.state.is_positional {
            return Ok(None);
        }
        if let Some(restart) = self.restart_for_division(&rest, divisor, set)? {
            return Err(restart);
        }
        match self.quotient_cases(&whole, &rest, divisor, set, MAX_QUOTIENT_CASES)? {
            None => Err(self.refuse(
                place,
                "this division cannot be made affine",
                "write a loop for the quotient and one for the remainder",
            )),
            cases => Ok(cases),
        }
    }

    /// `whole + rest / divisor`, with a case for each value of the quotient, if at most `most`
    /// cases are needed.
    fn quotient_cases(
        &self,
        whole: &Polynomial,
        rest: &Affine,
        divisor: i64,
        set: &Set,
        most: i64,
    ) -> Result<Option<SymbolicValue>> {
        // Try the rest as it is, and then relative to each quotient that the space already has. For
        // example, `n + 1 - 2*(n/2)` has only two values, although `n + 1` has many.
        let known = self.space.quotient_variables().zip(&self.space.quotients);
        let known = known.filter(|(_, quotient)| quotient.divisor == divisor);
        let mut starts = vec![self.space.number(0)];
        for (x, _) in known {
            starts.extend([1, -1].map(|sign| self.space.variable(x).times(sign)));
        }
        for start in starts {
            let rest = rest.add_scaled(&start, -divisor);
            let Some([least, greatest]) = self.quotient_range(&rest, divisor, set, most)? else {
                continue;
            };
            let case = |quotient: i64| {
                let remainder = rest.plus(-quotient * divisor);
                let part = set.with(&remainder)?.with(&remainder.times(-1).plus(divisor - 1))?;
                Ok((part, Atom::Integer(whole.plus(&Polynomial::of(&start)).offset(quotient))))
            };
            return (least..=greatest).map(case).collect::<Result<_>>().map(Some);
        }
        Ok(None)
    }

    /// The least and the greatest value of `value / divisor` on `set`, if it has at most `most`
    /// values.
    fn quotient_range(
        &self,
        value: &Affine,
        divisor: i64,
        set: &Set,
        most: i64,
    ) -> Result<Option<[i64; 2]>> {
        let is_bounded =
            set.implies(&value.plus(1 << 32))? && set.implies(&value.times(-1).plus(1 << 32))?;
        let Some(range) = is_bounded.then(|| set.range(value)).transpose()?.flatten() else {
            return Ok(None);
        };
        let [least, greatest] = [range.low, range.high].map(|end| end.div_euclid(divisor));
        Ok((greatest - least < most).then_some([least, greatest]))
    }

    /// Makes a decision that helps to make `rest / divisor` affine, and returns the error that
    /// restarts the extraction. Returns `None` if no decision helps.
    fn restart_for_division(
        &mut self,
        rest: &Affine,
        divisor: i64,
        set: &Set,
    ) -> Result<Option<crate::Error>> {
        // First choice: strip-mine the loop of an iterator in the numerator.
        let mut of_sizes = rest.clone();
        for (x, factor) in rest.variables().filter(|&(x, _)| x < self.state.loops.len()) {
            of_sizes.coefficients[x] = 0;
            let loop_place = self.loops[self.state.loops[x]].place;
            let split = self.decisions.strip_factors.get(&loop_place).copied().unwrap_or(1);
            let needed = divisor / gcd(divisor as u128, factor.unsigned_abs().into()) as i64;
            let is_inner = x > 0 && self.loops[self.state.loops[x - 1]].place == loop_place;
            let term = self.space.variable(x).times(factor);
            let has_few = self.quotient_range(&term, divisor, set, FEW_QUOTIENT_CASES)?.is_some();
            if !is_inner
                && !has_few
                && !self.product_loops.contains(&loop_place)
                && split * needed <= MAX_COEFFICIENT
            {
                return Ok(Some(self.restart_with(|decisions| {
                    _ = decisions.strip_factors.insert(loop_place, split * needed)
                })));
            }
        }
        // Second choice: add a quotient for the part of the numerator that has no iterators.
        of_sizes.constant = of_sizes.constant.rem_euclid(divisor);
        let quotient = (Polynomial::of(&of_sizes), divisor);
        let quotients = &self.decisions.quotients;
        if of_sizes.is_constant()
            || quotients.contains(&quotient)
            || quotients.len() == MAX_QUOTIENTS
        {
            return Ok(None);
        }
        Ok(Some(self.restart_with(|decisions| decisions.quotients.push(quotient))))
    }
}
