//! The instructions that `exp` stands for. docs/language.md gives the sequence and its reasons.

use super::isa::Opcode;
use std::convert::Infallible;

/// What an instruction of the sequence reads.
pub enum ExponentialOperand<T> {
    Value(T),
    Literal(u32),
}

/// 1.5 * 2^23 + 254. Floats of this size have no fraction bits, so adding it rounds a number to the
/// nearest integer k. The low bits of the sum are then k + 254.
const ROUNDER: f32 = 12_583_166.0;
/// Beyond these powers of two every result is 0 or infinite.
const POWERS: [f32; 2] = [-151.0, 128.0];
/// ln 2 in two parts. The first is so short that its product with k is exact.
const LN_2: [f32; 2] = [0.693_145_75, 1.428_606_8e-6];
/// A lower limit for the remainder r. Only an argument whose k was out of range falls below it.
const LEAST_REMAINDER: f32 = -0.5;
/// The coefficients of the polynomial that approximates e^r, from r^5 down to r^0.
const COEFFICIENTS: [f32; 6] =
    [0.008_244_272, 0.041_905_55, 0.166_684_9, 0.499_990_73, 0.999_999_34, 1.0];
const FRACTION_BITS: u32 = 23;

/// Calls `emit` for each instruction of `exp(x)`, which returns that instruction's result. No
/// instruction has two literal operands.
pub fn exponential<T: Clone, E>(
    x: T,
    mut emit: impl FnMut(Opcode, T, ExponentialOperand<T>) -> Result<T, E>,
) -> Result<T, E> {
    use {ExponentialOperand::*, Opcode::*};
    let float = |number: f32| Literal(number.to_bits());

    // Range reduction: x = k ln 2 + r. The clamps are integer instructions on the floats' bits, so
    // that a NaN survives in r.
    let quotient = emit(Fmul, x.clone(), float(std::f32::consts::LOG2_E))?;
    let mut biased = emit(Fadd, quotient, float(ROUNDER))?;
    biased = emit(Max, biased, float(ROUNDER + POWERS[0]))?;
    biased = emit(Min, biased, float(ROUNDER + POWERS[1]))?;
    let k = emit(Fsub, biased.clone(), float(ROUNDER))?;
    let mut r = x;
    for part in LN_2 {
        let product = emit(Fmul, k.clone(), float(part))?;
        r = emit(Fsub, r, Value(product))?;
    }
    r = emit(Minu, r, float(LEAST_REMAINDER))?;

    // e^r by Horner's rule.
    let mut factor = float(COEFFICIENTS[0]);
    let mut result = r.clone();
    for &coefficient in &COEFFICIENTS[1..] {
        let product = emit(Fmul, r.clone(), factor)?;
        result = emit(Fadd, product, float(coefficient))?;
        factor = Value(result.clone());
    }

    // 2^k may be outside the range of a float, so multiply by two powers of two with about half the
    // exponent each.
    let half = emit(Shr, biased.clone(), Literal(1))?;
    let rest = emit(Sub, biased, Value(half.clone()))?;
    for exponent in [half, rest] {
        let power = emit(Shl, exponent, Literal(FRACTION_BITS))?;
        result = emit(Fmul, result, Value(power))?;
    }
    Ok(result)
}

/// The opcodes of the sequence, in order.
pub fn opcodes() -> Vec<Opcode> {
    let mut opcodes = Vec::new();
    let Ok(()) = exponential((), |opcode, (), _| {
        opcodes.push(opcode);
        Ok::<_, Infallible>(())
    });
    opcodes
}

/// The result of the sequence for the float with the bits `x`.
pub fn evaluate(x: u32) -> u32 {
    let Ok(result) = exponential(
        x,
        |opcode, a, (ExponentialOperand::Value(b) | ExponentialOperand::Literal(b))| {
            Ok::<_, Infallible>(opcode.apply([a, b, 0]))
        },
    );
    result
}
