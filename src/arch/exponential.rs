//! The instructions that `exp` stands for. docs/language.md gives the sequence and its reasons.

use super::isa::Opcode;
use std::convert::Infallible;

/// What an instruction of the sequence reads.
pub enum ExponentialOperand<T> {
    Value(T),
    Literal(u32),
}

/// 1.5 * 2^23 + 254. A sum with it is a whole number k + `ROUNDER`, whose low bits are k + 254.
const ROUNDER: f32 = 12_583_166.0;
/// Beyond these powers of two every result is 0 or infinite.
const POWERS: [f32; 2] = [-151.0, 128.0];
/// ln 2 in two parts. The first is so short that its product with k is exact.
const LN_2: [f32; 2] = [0.693_145_75, 1.428_606_8e-6];
/// Less than any remainder of an argument whose power was in range.
const LEAST_REMAINDER: f32 = -0.5;
/// Of r^5 down to r^0.
const COEFFICIENTS: [f32; 6] =
    [0.008_244_272, 0.041_905_55, 0.166_684_9, 0.499_990_73, 0.999_999_34, 1.0];
const FRACTION_BITS: u32 = 23;

/// Hands each instruction to `emit`, which returns its result. None has two literals.
pub fn exponential<T: Clone, E>(
    x: T,
    mut emit: impl FnMut(Opcode, T, ExponentialOperand<T>) -> Result<T, E>,
) -> Result<T, E> {
    use {ExponentialOperand::*, Opcode::*};
    let float = |number: f32| Literal(number.to_bits());

    // x = k ln 2 + r. The limits work on the bits, so that a NaN stays in r.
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

    // 2^k may be no float, but its two halves are.
    let half = emit(Shr, biased.clone(), Literal(1))?;
    let rest = emit(Sub, biased, Value(half.clone()))?;
    for exponent in [half, rest] {
        let power = emit(Shl, exponent, Literal(FRACTION_BITS))?;
        result = emit(Fmul, result, Value(power))?;
    }
    Ok(result)
}

/// Those instructions in order, without their operands.
pub fn opcodes() -> Vec<Opcode> {
    let mut opcodes = Vec::new();
    let Ok(()) = exponential((), |opcode, (), _| {
        opcodes.push(opcode);
        Ok::<_, Infallible>(())
    });
    opcodes
}

/// What those instructions compute.
pub fn evaluate(x: u32) -> u32 {
    let Ok(result) = exponential(
        x,
        |opcode, a, (ExponentialOperand::Value(b) | ExponentialOperand::Literal(b))| {
            Ok::<_, Infallible>(opcode.apply([a, b, 0]))
        },
    );
    result
}
