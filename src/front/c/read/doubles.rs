//! Rewrites expressions of type `double` in `float`, where that provably gives the same bits.
//!
//! The array has no `double`, yet a literal such as `0.5` makes C compute in it. Three facts let
//! the common cases through:
//!
//! | Fact | Example |
//! |---|---|
//! | One operation on floats, made in `double` and then rounded, equals that operation in `float`, since a `double` has over twice the digits. | `y = 0.5 * (a + b)` |
//! | Sums and products of small integers and short binary fractions are exact in both types. | `(int)(0.25 * red + 0.75 * green)` of bytes |
//! | Comparing a float with a constant is comparing it with the float next to that constant. | `x > 0.1` |
//!
//! Each function here returns nothing if it has no proof.

use crate::front::c::places::Place;
use crate::front::c::tree::{Expression, Form, Scalar, Type};
use crate::front::lang::numbers::arithmetic_on_doubles;
use crate::front::lang::{Comparison, Operator};

/// Every integer up to this magnitude is a float.
const FLOAT_INTEGERS: f64 = (1u32 << f32::MANTISSA_DIGITS) as f64;
/// Multiples of the powers of two in this range stay clear of underflow and overflow in `float`.
const SAFE_STEPS: std::ops::RangeInclusive<f64> = 1e-20..=1e15;

/// The `float` expression for `(float)expression`.
pub fn rounded(expression: &Expression) -> Option<Expression> {
    use Operator::*;
    let place = expression.place;
    if let Some(value) = constant(expression) {
        return Some(literal(value as f32, place));
    }
    match &expression.form {
        Form::Convert(inner) => Some(as_float(inner)),
        // Rounding commutes with these, since it keeps signs and order.
        Form::Apply(operator @ (Negate | Abs | Min | Max), operands) => {
            apply(*operator, operands.iter().map(rounded), place)
        }
        Form::Apply(operator, operands) if is_scaled_integer(*operator, operands) => {
            apply(*operator, operands.iter().map(rounded), place)
        }
        Form::Apply(operator @ (Add | Subtract | Multiply | Divide | Sqrt), operands) => {
            apply(*operator, operands.iter().map(exact), place)
        }
        Form::Choose(parts) => {
            let parts = [parts[0].clone(), rounded(&parts[1])?, rounded(&parts[2])?];
            Some(float(Form::Choose(parts.into()), place))
        }
        _ => None,
    }
}

/// Like [`rounded`], but only if the rounding never changes the value.
pub fn exact(expression: &Expression) -> Option<Expression> {
    is_always_a_float(expression).then(|| rounded(expression)).flatten()
}

/// Two `float` expressions that compare as `sides` do.
pub fn compared(comparison: Comparison, sides: [&Expression; 2]) -> Option<[Expression; 2]> {
    use Comparison::*;
    if let [Some(left), Some(right)] = sides.map(constant) {
        let order = left.partial_cmp(&right).map_or(f32::NAN, |order| (order as i8).into());
        return Some([literal(order, sides[0].place), literal(0.0, sides[1].place)]);
    }
    let Some(bound_side) = (0..2).rfind(|&side| constant(sides[side]).is_some()) else {
        return Some([exact(sides[0])?, exact(sides[1])?]);
    };
    let (bound, variable) = (constant(sides[bound_side])?, sides[1 - bound_side]);
    // An integer that is too large for `float` to hold exactly lies beyond such a bound both before
    // and after rounding. So rounding it does not change the comparison.
    let is_far = is_integer(variable) && bound.abs() < FLOAT_INTEGERS;
    let variable = if is_far { rounded(variable)? } else { exact(variable)? };
    // Replace the bound by the neighbouring float for which the comparison gives the same results.
    let nearest = bound as f32;
    let below = if f64::from(nearest) > bound { nearest.next_down() } else { nearest };
    let above = if f64::from(nearest) < bound { nearest.next_up() } else { nearest };
    let neighbour = match (comparison, bound_side) {
        _ if below == above => nearest,
        // No float equals the bound, and none equals a NaN.
        (Equal | NotEqual, _) => f32::NAN,
        (Greater | LessOrEqual, 1) | (Less | GreaterOrEqual, 0) => below,
        _ => above,
    };
    let mut pair = [variable, literal(neighbour, sides[bound_side].place)];
    pair.rotate_left(1 - bound_side);
    Some(pair)
}

fn float(form: Form, place: Place) -> Expression {
    Expression::new(form, Type::Scalar(Scalar::Float), place)
}

fn literal(value: f32, place: Place) -> Expression {
    float(Form::Float(value), place)
}

fn as_float(number: &Expression) -> Expression {
    match number.kind.scalar() {
        Some(Scalar::Float) => number.clone(),
        _ => float(Form::Convert(number.clone().into()), number.place),
    }
}

fn apply(
    operator: Operator,
    operands: impl Iterator<Item = Option<Expression>>,
    place: Place,
) -> Option<Expression> {
    Some(float(Form::Apply(operator, operands.collect::<Option<_>>()?), place))
}

/// The value of a constant expression of type `double`.
pub fn constant(expression: &Expression) -> Option<f64> {
    Some(match &expression.form {
        Form::Double(value) => *value,
        Form::Convert(inner) => match inner.form {
            Form::Float(value) => value.into(),
            _ if inner.kind.scalar() == Some(Scalar::U64) => inner.constant()? as u64 as f64,
            _ => inner.constant()? as f64,
        },
        Form::Apply(operator, operands) => {
            let a = constant(&operands[0])?;
            let b = operands.get(1).map_or(Some(0.0), constant)?;
            arithmetic_on_doubles(*operator, a, b)?
        }
        _ => return None,
    })
}

/// Whether a `double` is an integer that has been converted.
fn is_integer(expression: &Expression) -> bool {
    matches!(&expression.form, Form::Convert(inner) if inner.kind.is_integer())
}

/// `count * 0.5` or `sample / 32768.0`: a power of two changes no digit, so the integer may be
/// rounded first.
fn is_scaled_integer(operator: Operator, operands: &[Expression]) -> bool {
    match (operator, operands) {
        (Operator::Multiply, [a, b]) if is_integer(b) && power_of_two(a).is_some() => true,
        (Operator::Multiply | Operator::Divide, [a, b]) => {
            is_integer(a) && power_of_two(b).is_some()
        }
        _ => false,
    }
}

/// The magnitude of a constant that is plus or minus a power of two.
fn power_of_two(expression: &Expression) -> Option<f64> {
    let grid = FixedPoint::of_constant(constant(expression)?)?;
    (grid.step == grid.magnitude).then_some(grid.step)
}

fn is_always_a_float(expression: &Expression) -> bool {
    use Operator::*;
    if let Some(value) = constant(expression) {
        return f64::from(value as f32) == value || value.is_nan();
    }
    match &expression.form {
        Form::Convert(inner) if !inner.kind.is_integer() => true,
        Form::Apply(Negate | Abs | Min | Max, operands) => operands.iter().all(is_always_a_float),
        Form::Choose(parts) => parts[1..].iter().all(is_always_a_float),
        _ => FixedPoint::of(expression).is_some(),
    }
}

/// The multiples of `step`, a power of two, up to `magnitude`. All of them are floats.
#[derive(Clone, Copy)]
struct FixedPoint {
    step: f64,
    magnitude: f64,
}

impl FixedPoint {
    fn new(step: f64, magnitude: f64) -> Option<Self> {
        let has_only_floats = SAFE_STEPS.contains(&step) && magnitude <= step * FLOAT_INTEGERS;
        has_only_floats.then_some(Self { step, magnitude })
    }

    fn of_constant(value: f64) -> Option<Self> {
        let mut steps = (-60..50).rev().map(|exponent| 2f64.powi(exponent));
        let step = if value == 0.0 { 1.0 } else { steps.find(|step| value % step == 0.0)? };
        Self::new(step, value.abs())
    }

    /// The grid that holds every value of an integer or `double` expression.
    fn of(expression: &Expression) -> Option<Self> {
        let kind = expression.kind.scalar()?;
        let value = if kind.is_float() {
            constant(expression)
        } else {
            expression.constant().map(|value| value as f64)
        };
        if let Some(value) = value.filter(|&value| value >= 0.0 || !kind.is_unsigned()) {
            return Self::of_constant(value);
        } else if kind.bits() <= 16 {
            return Self::new(1.0, f64::from(1u32 << kind.bits()));
        } else if kind == Scalar::Float || kind.is_unsigned() {
            // An unsigned difference wraps, and so may be huge.
            return None;
        }
        let grid = match &expression.form {
            Form::Convert(inner) => Self::of(inner),
            Form::Choose(parts) => Self::of(&parts[1])?.plus(Self::of(&parts[2])?),
            Form::Apply(Operator::Compare(_), _) => Self::new(1.0, 1.0),
            Form::Apply(operator, operands) => Self::of_operation(*operator, kind, operands),
            _ => None,
        };
        // An integer beyond this has wrapped, though it lies on the grid.
        grid.filter(|grid| kind.is_float() || grid.magnitude <= i32::MAX.into())
    }

    fn of_operation(operator: Operator, kind: Scalar, operands: &[Expression]) -> Option<Self> {
        let first = Self::of(&operands[0])?;
        let second = || Self::of(&operands[1]);
        match operator {
            Operator::Negate | Operator::Abs => Some(first),
            Operator::Add | Operator::Subtract => first.plus(second()?),
            Operator::Multiply => first.times(second()?),
            Operator::Divide if kind.is_float() => {
                let factor = power_of_two(&operands[1])?.recip();
                first.times(Self::new(factor, factor)?)
            }
            _ => None,
        }
    }

    fn plus(self, other: Self) -> Option<Self> {
        Self::new(self.step.min(other.step), self.magnitude + other.magnitude)
    }

    fn times(self, other: Self) -> Option<Self> {
        Self::new(self.step * other.step, self.magnitude * other.magnitude)
    }
}
