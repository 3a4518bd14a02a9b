//! What the operators compute, for the reference. It shares nothing with the instruction set.

use super::exponential::Calculator;
use super::{Comparison, Operator};
use crate::data::ElementType;

/// `element` is the type that the operator works in.
#[inline(always)]
pub fn apply(operator: Operator, element: ElementType, operands: [u32; 3]) -> u32 {
    let numbers = match element {
        ElementType::F32 if operator != Operator::Select => return on_floats(operator, operands),
        ElementType::I32 => operands.map(|word| (word as i32).into()),
        _ => operands.map(i64::from),
    };
    on_integers(operator, numbers)
}

struct OnWords;

impl Calculator for OnWords {
    fn literal(&mut self, bits: u32) -> u32 {
        bits
    }

    fn binary(&mut self, element: ElementType, a: u32, operator: Operator, b: u32) -> u32 {
        apply(operator, element, [a, b, 0])
    }
}

/// What a `sum`, `prod`, `min` or `max` of no terms is.
pub fn identity(operator: Operator, element: ElementType) -> u32 {
    let number = match operator {
        Operator::Multiply => 1.0,
        Operator::Min => f32::INFINITY,
        Operator::Max => f32::NEG_INFINITY,
        _ => 0.0,
    };
    // Casts saturate, so an infinity becomes the type's greatest or least integer.
    match element {
        ElementType::U32 => number as u32,
        ElementType::F32 => number.to_bits(),
        _ => number as i32 as u32,
    }
}

/// What an element of this type holds once `word` is written to it.
pub fn written(element: ElementType, word: u32) -> u32 {
    match element {
        ElementType::I8 => i32::from(word as i8) as u32,
        ElementType::U8 => (word as u8).into(),
        ElementType::I16 => i32::from(word as i16) as u32,
        ElementType::U16 => (word as u16).into(),
        ElementType::I32 | ElementType::U32 | ElementType::F32 => word,
    }
}

/// Computes on the numbers that the words stand for, and wraps at the end.
#[inline(always)]
fn on_integers(operator: Operator, [a, b, c]: [i64; 3]) -> u32 {
    let result = match operator {
        Operator::Select if a != 0 => b,
        Operator::Select => c,
        Operator::LogicalOr => (a != 0 || b != 0).into(),
        Operator::LogicalAnd => (a != 0 && b != 0).into(),
        Operator::Or => a | b,
        Operator::Xor => a ^ b,
        Operator::And => a & b,
        Operator::Compare(comparison) => comparison.holds(a, b).into(),
        Operator::ShiftLeft => a << b.rem_euclid(32),
        Operator::ShiftRight => a >> b.rem_euclid(32),
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a.wrapping_mul(b),
        Operator::Divide => a.checked_div(b).unwrap_or(-1),
        Operator::Remainder => a.checked_rem(b).unwrap_or(a),
        Operator::Negate => -a,
        Operator::Invert => !a,
        Operator::Not => (a == 0).into(),
        Operator::Min => a.min(b),
        Operator::Max => a.max(b),
        Operator::Abs => a.abs(),
        Operator::Cast(ElementType::F32) => (a as f32).to_bits().into(),
        // Type inference keeps these functions to floats.
        Operator::Cast(_) | Operator::Sqrt | Operator::Exp => a,
    };
    result as u32
}

/// Computes in double precision, which has enough digits that rounding twice is exact.
#[inline]
fn on_floats(operator: Operator, operands: [u32; 3]) -> u32 {
    let [a, b, _] = operands.map(|word| f64::from(f32::from_bits(word)));
    if let Some(result) = arithmetic_on_doubles(operator, a, b) {
        return rounded_to_float(result);
    }
    let result = match operator {
        Operator::Exp => return OnWords.exp(operands[0]),
        // Equal operands can differ only in the sign of zero, and -0.0 counts as the smaller.
        Operator::Min if a == b => f64::from_bits(a.to_bits() | b.to_bits()),
        Operator::Max if a == b => f64::from_bits(a.to_bits() & b.to_bits()),
        Operator::Min | Operator::Max if a.is_nan() => b,
        Operator::Min if b < a => b,
        Operator::Max if b > a => b,
        Operator::Min | Operator::Max => a,
        Operator::Compare(comparison) => {
            let holds = a.partial_cmp(&b).map(|order| comparison.holds(order as i64, 0));
            return holds.unwrap_or(comparison == Comparison::NotEqual).into();
        }
        Operator::Cast(ElementType::I32) => return a as i32 as u32,
        Operator::Cast(ElementType::U32) => return a as u32,
        // A cast to `f32`; type inference allows no other operator.
        _ => return operands[0],
    };
    rounded_to_float(result)
}

/// The result of an arithmetic operator, or `None` for any other. A unary operator ignores `b`.
#[inline]
pub fn arithmetic_on_doubles(operator: Operator, a: f64, b: f64) -> Option<f64> {
    Some(match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Divide => a / b,
        Operator::Negate => -a,
        Operator::Abs => a.abs(),
        Operator::Sqrt => a.sqrt(),
        _ => return None,
    })
}

/// The bits of the nearest float. Every NaN gets the same bits.
#[inline]
fn rounded_to_float(value: f64) -> u32 {
    if value.is_nan() { 0x7fc0_0000 } else { (value as f32).to_bits() }
}
