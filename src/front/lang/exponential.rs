//! `exp` in the language's own operators, line by line as docs/language.md defines it.
//!
//! The reference evaluator and the checker use this definition. The mapper has a separate sequence
//! of instructions, which the checker thereby compares with the definition.

use super::Operator::{self, Add, Max, Min, Multiply, ShiftLeft, ShiftRight, Subtract};
use crate::data::ElementType::{self, F32, I32, U32};

/// Arithmetic on words. A word is either a number or one of the checker's symbols.
pub trait Calculator {
    fn literal(&mut self, bits: u32) -> u32;
    fn binary(&mut self, element: ElementType, a: u32, operator: Operator, b: u32) -> u32;

    fn with_float(&mut self, element: ElementType, a: u32, operator: Operator, b: f32) -> u32 {
        let b = self.literal(b.to_bits());
        self.binary(element, a, operator, b)
    }

    fn exp(&mut self, x: u32) -> u32 {
        let t = self.with_float(F32, x, Multiply, std::f32::consts::LOG2_E);
        let t = self.with_float(F32, t, Add, 12583166.0);
        let t = self.with_float(I32, t, Max, 12583015.0);
        let t = self.with_float(I32, t, Min, 12583294.0);
        let k = self.with_float(F32, t, Subtract, 12583166.0);

        let high = self.with_float(F32, k, Multiply, 0.69314575);
        let low = self.with_float(F32, k, Multiply, 1.4286068e-6);
        let r = self.binary(F32, x, Subtract, high);
        let r = self.binary(F32, r, Subtract, low);
        let r = self.with_float(U32, r, Min, -0.5);

        let mut p = self.literal(0.008244272_f32.to_bits());
        for coefficient in [0.04190555, 0.1666849, 0.49999073, 0.99999934, 1.0] {
            p = self.binary(F32, r, Multiply, p);
            p = self.with_float(F32, p, Add, coefficient);
        }

        let [one, fraction_bits] = [1, 23].map(|count| self.literal(count));
        let h = self.binary(U32, t, ShiftRight, one);
        let first = self.binary(U32, h, ShiftLeft, fraction_bits);
        let rest = self.binary(U32, t, Subtract, h);
        let second = self.binary(U32, rest, ShiftLeft, fraction_bits);
        let partly_scaled = self.binary(F32, p, Multiply, first);
        self.binary(F32, partly_scaled, Multiply, second)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arch::exponential::evaluate;
    use crate::front::lang::numbers;

    fn exp(x: f32) -> f32 {
        let bits = numbers::apply(Operator::Exp, F32, [x.to_bits(), 0, 0]);
        assert_eq!(bits, evaluate(x.to_bits()), "the instructions differ at {x:e}");
        f32::from_bits(bits)
    }

    #[test]
    fn a_million_operands_are_within_two_ulp() {
        let mut random = fastrand::Rng::with_seed(2718);
        let random = (0..1_000_000).map(|number| match number % 4 {
            0 => f32::from_bits(random.u32(..)),
            _ => (random.f64() * 200.0 - 108.0) as f32,
        });
        // Around the worst operand of all, overflow, the subnormal results and the last of those.
        let edges = [5.839_952_5, 88.722_84, -87.336_55, -103.972_08].map(f32::to_bits);
        let edges = edges.into_iter().flat_map(|bits| bits - 500..bits + 500).map(f32::from_bits);
        for x in random.chain(edges).filter(|x| !x.is_nan()) {
            let (ours, exact) = (exp(x), f64::from(x).exp());
            if (exact as f32).is_infinite() {
                assert_eq!(ours, f32::INFINITY, "{x:e}");
                continue;
            }
            let exponent = exact.log2().floor().max(-126.0);
            let ulps = (f64::from(ours) - exact).abs() / (exponent - 23.0).exp2();
            assert!(ulps < 2.0 && ours.is_sign_positive(), "{x:e} is off by {ulps} ulp");
        }
    }

    #[test]
    fn special_operands_have_exact_results() {
        let (infinity, nan) = (f32::INFINITY, f32::from_bits(0x7fc0_0000));
        for (x, expected) in [
            (0.0, 1.0),
            (-0.0, 1.0),
            (infinity, infinity),
            (f32::MAX, infinity),
            (-infinity, 0.0),
            (f32::MIN, 0.0),
            (nan, nan),
            (f32::from_bits(0xff80_0001), nan),
        ] {
            assert_eq!(exp(x).to_bits(), expected.to_bits(), "{x:e}");
        }
    }
}
