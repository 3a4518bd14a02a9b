//! Operators and conversions. A result stays a known integer, a polynomial in the iterators and
//! parameters, as long as that is possible. Otherwise it becomes a term that the array computes.
//!
//! Sums and products may wrap, since only their low bits count. A comparison, a division or a
//! widening conversion needs the true value, so its operands must be shown to lie within their
//! type.

use super::Extractor;
use super::polynomial::Polynomial;
use super::value::{Atom, SymbolicValue, integers, word_type};
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::c::model::{self, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::Scalar;
use crate::front::lang::{Comparison, Operator};
use crate::poly::{MAX_VALUE, Set};

/// If a value overflows only when a size exceeds this, the sizes are limited so that it does not.
/// If it overflows at smaller sizes, it is left to the array, which wraps as C does. No array has
/// more elements than this.
const LEAST_SIZE_LIMIT: i64 = crate::data::MAX_ELEMENTS;

/// The same threshold for a bound or an index. Such a value cannot be left to the array, so if it
/// overflows at smaller sizes, the context is narrowed.
const LEAST_SIZE_LIMIT_OF_POSITIONS: i64 = 1 << 20;

const WRAPS: (&str, &str) = ("leaves the range of its type", "use `int` for counters and sizes");

/// Whether the low half of its result depends only on the low halves of its operands.
fn is_modular(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Add | Subtract | Multiply | Negate | Invert | And | Or | Xor)
}

fn is_constant(value: &SymbolicValue) -> bool {
    integers(value).is_some_and(|cases| cases.iter().all(|case| case.1.constant().is_some()))
}

impl Extractor<'_> {
    /// Whether each case of `value` equals the C value without having wrapped, and fits in an
    /// `int`. For a position or a 64-bit value, assumptions on the sizes are added to make it so.
    pub fn is_exact(&mut self, value: &SymbolicValue, kind: Scalar, place: Place) -> Result<bool> {
        let Some(cases) = integers(value) else { return Ok(false) };
        let greatest =
            ((1i64 << (kind.bits().min(32) - u32::from(!kind.is_unsigned()))) - 1).min(MAX_VALUE);
        let least = if kind.is_unsigned() { 0 } else { (-greatest - 1).max(-MAX_VALUE) };
        let is_wide_position = self.state.is_positional && kind.bits() >= 32;
        let least_limit =
            if is_wide_position { LEAST_SIZE_LIMIT_OF_POSITIONS } else { LEAST_SIZE_LIMIT };
        for (set, polynomial) in cases {
            let Some(affine) = polynomial.affine(self.space.dimensions()) else {
                // A product reaches an index or a bound only after it has been split into affine
                // parts, and each of those is checked.
                return Ok(is_wide_position);
            };
            let set = self.here(set)?;
            for limit in [affine.plus(-least), affine.times(-1).plus(greatest)] {
                // That an unsigned value is not negative must hold at every size.
                let is_sign = least == 0 && limit == affine;
                if self.holds(&set, &limit)?
                    || !is_sign && self.limit_sizes(&set, &limit, least_limit)?
                {
                    continue;
                }
                if self.state.is_positional || kind.bits() == 64 {
                    self.require(&set, &limit, place, WRAPS)?;
                } else {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn convert(
        &mut self,
        value: SymbolicValue,
        from: Scalar,
        to: Scalar,
        place: Place,
    ) -> Result<SymbolicValue> {
        if from == to {
            return Ok(value);
        } else if to == Scalar::Bool {
            let zero = if from.is_float() {
                self.data(Term::Literal(ElementType::F32, 0))
            } else {
                self.number(0)
            };
            return self.apply(
                Operator::Compare(Comparison::NotEqual),
                from,
                vec![value, zero],
                place,
            );
        }
        let widens = to.is_float() || to.bits() == 64 && from.bits() == 32;
        // A constant is converted here and now.
        if let Some([(_, polynomial)]) = integers(&value).as_deref()
            && let Some(constant) = polynomial.constant()
        {
            let constant = from.wrap(constant);
            let float = if from == Scalar::U64 { constant as u64 as f32 } else { constant as f32 };
            return Ok(match to.is_float() {
                true => self.data(Term::Literal(ElementType::F32, float.to_bits())),
                false => self.number(to.wrap(constant)),
            });
        }
        if integers(&value).is_some() && !to.is_float() {
            // A known integer stays known if the conversion does not change it. For a narrow type,
            // it must lie in that type's range. For a wider type, it must not have wrapped.
            let is_kept = match to.bits() {
                8 | 16 => self.is_exact(&value, to, place)?,
                _ => !widens || self.is_exact(&value, from, place)?,
            };
            if is_kept {
                return Ok(value);
            }
        }
        if from.bits() == 64 && widens && !self.is_exact(&value, from, place)?
            || from.is_float() && to.bits() == 64
        {
            return Err(self.too_wide(place));
        }
        // All other conversions are left to the array.
        let term = self.term(&value, from, place)?;
        Ok(self.data(match to.element() {
            Some(narrow) if narrow.is_narrow() => term.narrowed(narrow),
            _ => Term::apply(Operator::Cast(word_type(to)), vec![term]),
        }))
    }

    fn too_wide(&self, place: Place) -> crate::Error {
        let message = format!("`{}` needs 64 bits of data", self.unit.places.quote(place));
        self.refuse(place, message, "the array's words have 32: use `int`, `unsigned` or `float`")
    }

    /// `kind` is the type that the operator works in.
    pub fn apply(
        &mut self,
        operator: Operator,
        kind: Scalar,
        operands: Vec<SymbolicValue>,
        place: Place,
    ) -> Result<SymbolicValue> {
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let kinds = [kind, if is_shift { Scalar::I32 } else { kind }];
        let mut is_known = operands.iter().all(|operand| integers(operand).is_some());
        if is_known && !is_modular(operator) && operator != Operator::ShiftLeft {
            for (operand, kind) in operands.iter().zip(kinds) {
                is_known &= self.is_exact(operand, kind, place)?;
            }
        }
        // No range is known for a product of variables, so it may have wrapped. Its quotient cannot
        // be worked out symbolically then.
        let is_affine = |value: &SymbolicValue| {
            let dimensions = self.space.dimensions();
            integers(value)
                .is_some_and(|cases| cases.iter().all(|case| case.1.affine(dimensions).is_some()))
        };
        let has_product = !operands.iter().all(is_affine);
        let divides =
            matches!(operator, Operator::Divide | Operator::Remainder | Operator::ShiftRight);
        let may_have_wrapped =
            divides && kind.bits() == 32 && !is_affine(&operands[0]) && !is_constant(&operands[0]);
        if is_known && !may_have_wrapped {
            let second = operands.get(1).cloned().unwrap_or(self.number(0));
            let known = self.pairwise(&operands[0], &second, |this, set, a, b| match (a, b) {
                (Atom::Integer(a), Atom::Integer(b)) => {
                    this.on_integers(operator, kind, set, a, b, place)
                }
                _ => Ok(None),
            })?;
            if let Some(value) = known {
                return Ok(value);
            }
        }
        // The array computes the operation in 32 bits. That is right for a 64-bit type if only the
        // low half matters, or if the operands are exact: they then fit in an `int`, and so does
        // the result of these operators.
        if kind.bits() == 64 && !is_modular(operator) && (!is_known || has_product || is_shift) {
            return Err(self.too_wide(place));
        }
        let terms =
            operands.iter().zip(kinds).map(|(operand, kind)| self.term(operand, kind, place));
        Ok(self.data(Term::apply(operator, terms.collect::<Result<_>>()?)))
    }

    /// Applies an operator to known integers. Returns `None` if the result must be left to the
    /// array.
    fn on_integers(
        &mut self,
        operator: Operator,
        kind: Scalar,
        set: &Set,
        a: &Polynomial,
        b: &Polynomial,
        place: Place,
    ) -> Result<Option<SymbolicValue>> {
        let power = b.constant().filter(|count| (0..31).contains(count)).map(|count| 1 << count);
        let result = match (operator, a.constant(), b.constant()) {
            (Operator::Add, ..) => a.plus(b),
            (Operator::Subtract, ..) => a.minus(b),
            (Operator::Multiply, None, None) => {
                self.factors.extend([a.clone(), b.clone()]);
                a.times(b)
            }
            (Operator::Multiply, ..) => a.times(b),
            (Operator::Negate, ..) => a.scaled(-1),
            (Operator::Invert, ..) => a.scaled(-1).offset(-1),
            (Operator::And, Some(a), Some(b)) => Polynomial::number(a & b),
            (Operator::Or, Some(a), Some(b)) => Polynomial::number(a | b),
            (Operator::Xor, Some(a), Some(b)) => Polynomial::number(a ^ b),
            (Operator::ShiftLeft, ..) if power.is_some() => a.scaled(power.unwrap_or(1)),
            (Operator::Compare(comparison), ..) => {
                let Some(chosen) = self.where_holds(comparison, &a.minus(b), set)? else {
                    return Ok(None);
                };
                return self.either(chosen, set, [Polynomial::number(1), Polynomial::number(0)]);
            }
            (Operator::Abs, ..) => {
                let Some(chosen) = self.where_holds(Comparison::GreaterOrEqual, a, set)? else {
                    return Ok(None);
                };
                return self.either(chosen, set, [a.clone(), a.scaled(-1)]);
            }
            (Operator::ShiftRight, ..) => {
                return power.map_or(Ok(None), |power| self.floor(a, power, set, place));
            }
            (Operator::Divide | Operator::Remainder | Operator::And, _, Some(b)) => {
                return self.by_constant(operator, a, b, set, place);
            }
            _ => return Ok(None),
        };
        let result =
            result.constant().map_or(result.clone(), |value| Polynomial::number(kind.wrap(value)));
        Ok((result.is_within_limits() || result.constant().is_some())
            .then(|| self.always(Atom::Integer(result))))
    }

    /// The value that is `a` in `chosen`, and `b` in the rest of `set`.
    fn either(
        &self,
        chosen: Set,
        set: &Set,
        [a, b]: [Polynomial; 2],
    ) -> Result<Option<SymbolicValue>> {
        Ok(Some(vec![(set.subtract(&chosen)?, Atom::Integer(b)), (chosen, Atom::Integer(a))]))
    }

    /// The part of `set` where comparing `difference` with 0 gives true. Returns `None` if
    /// `difference` is not affine.
    pub fn where_holds(
        &self,
        comparison: Comparison,
        difference: &Polynomial,
        set: &Set,
    ) -> Result<Option<Set>> {
        let difference = difference.affine(self.space.dimensions());
        difference.map(|difference| model::where_holds(set, comparison, &difference)).transpose()
    }
}
