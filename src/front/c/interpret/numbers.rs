//! C's arithmetic. Where C leaves a result open, it is the one that the loop language defines.

use crate::front::c::tree::Scalar;
use crate::front::lang::{Comparison, Operator};

/// Applies an operator in the integer type `kind`. The result is wrapped as by [`Scalar::wrap`].
pub fn on_integers(operator: Operator, kind: Scalar, a: i64, b: i64) -> i64 {
    let is_huge = kind == Scalar::U64 && (a < 0 || b < 0);
    let count = b as u32 % kind.bits();
    kind.wrap(match operator {
        Operator::Add => a.wrapping_add(b),
        Operator::Subtract => a.wrapping_sub(b),
        Operator::Multiply => a.wrapping_mul(b),
        Operator::Negate => a.wrapping_neg(),
        Operator::Abs => a.wrapping_abs(),
        Operator::Invert => !a,
        Operator::And => a & b,
        Operator::Or => a | b,
        Operator::Xor => a ^ b,
        Operator::ShiftLeft => a << count,
        Operator::ShiftRight if is_huge => (a as u64 >> count) as i64,
        Operator::ShiftRight => a >> count,
        Operator::Divide if b == 0 => -1,
        Operator::Divide if is_huge => (a as u64 / b as u64) as i64,
        Operator::Divide => a.wrapping_div(b),
        Operator::Remainder if b == 0 => a,
        Operator::Remainder if is_huge => (a as u64 % b as u64) as i64,
        Operator::Remainder => a.wrapping_rem(b),
        Operator::Compare(how) if is_huge => compare(how, a as u64, b as u64),
        Operator::Compare(how) => compare(how, a, b),
        other => unreachable!("C has no {other:?} of integers"),
    })
}

pub fn compare<T: PartialOrd>(how: Comparison, a: T, b: T) -> i64 {
    i64::from(match how {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    })
}

pub fn on_floats(operator: Operator, a: f32, b: f32) -> f32 {
    canonical(match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Divide => a / b,
        Operator::Negate => -a,
        Operator::Abs => a.abs(),
        Operator::Sqrt => a.sqrt(),
        Operator::Min | Operator::Max if a.is_nan() || b.is_nan() => a.min(b),
        Operator::Min => std::cmp::min_by(a, b, f32::total_cmp),
        Operator::Max => std::cmp::max_by(a, b, f32::total_cmp),
        other => unreachable!("C has no {other:?} of floats"),
    })
}

pub fn canonical(value: f32) -> f32 {
    if value.is_nan() { f32::from_bits(0x7fc0_0000) } else { value }
}

pub fn truncated(value: f32, kind: Scalar) -> i64 {
    match kind {
        Scalar::Bool => (value != 0.0).into(),
        Scalar::U32 => (value as u32).into(),
        Scalar::I64 => value as i64,
        Scalar::U64 => value as u64 as i64,
        _ => kind.wrap((value as i32).into()),
    }
}
