//! Recognises integer linear combinations that are equal however they are computed, such as
//! `9 * x`, `(x << 3) + x` and `x + (x << 3)`.
//!
//! A sum is identified by its constant and a fingerprint. Each term in the sum gets a pseudo-random
//! 128-bit number, and these numbers are multiplied and added as the terms are. Two sums whose
//! factors differ modulo 2^32 get the same fingerprint with a probability of at most 2^-96.

use super::store::table_bytes;
use crate::arch::isa::Opcode;
use hashbrown::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sum {
    /// A `u128`, as bytes so that it needs no padding.
    fingerprint: [u8; 16],
    constant: u32,
}

#[derive(Default)]
pub struct Sums {
    of_term: HashMap<u32, Sum>,
    terms: HashMap<Sum, u32>,
}

impl Sum {
    fn new(fingerprint: u128, constant: u32) -> Self {
        Self { fingerprint: fingerprint.to_le_bytes(), constant }
    }
}

impl Sums {
    /// The sum that results from applying `opcode` to two terms. Each operand is a term's number,
    /// with its bits if it is a constant. Returns `None` unless the operation is an addition, a
    /// subtraction, or a multiplication by a constant.
    pub fn join(&mut self, opcode: Opcode, operands: [(u32, Option<u32>); 2]) -> Option<Sum> {
        let factor = operands[0].1.or(operands[1].1).filter(|_| opcode == Opcode::Mul);
        if factor.is_none() && !matches!(opcode, Opcode::Add | Opcode::Sub) {
            return None;
        }
        let [a, b] = operands.map(|(term, bits)| self.sum_of(term, bits));
        let [x, y] = [a, b].map(|sum| u128::from_le_bytes(sum.fingerprint));
        let fingerprint = match factor {
            // A constant's fingerprint is 0, so `x + y` is the fingerprint of the other operand.
            Some(factor) => x.wrapping_add(y).wrapping_mul(factor.into()),
            None if opcode == Opcode::Add => x.wrapping_add(y),
            None => x.wrapping_sub(y),
        };
        Some(Sum::new(fingerprint, opcode.apply([a.constant, b.constant, 0])))
    }

    fn sum_of(&mut self, term: u32, bits: Option<u32>) -> Sum {
        match (bits, self.of_term.get(&term)) {
            (Some(constant), _) => Sum::new(0, constant),
            (None, Some(&sum)) => sum,
            (None, None) => {
                let alone = Sum::new(fastrand::Rng::with_seed(term.into()).u128(..), 0);
                // Register the term as a sum of one summand, so that `(x + y) - y` is found to be
                // `x`.
                self.alias(alone, term);
                alone
            }
        }
    }

    pub fn bytes(&self) -> usize {
        table_bytes::<(u32, Sum)>(self.of_term.len() + self.terms.len())
    }

    pub fn term(&self, sum: Sum) -> Option<u32> {
        self.terms.get(&sum).copied()
    }

    /// Records that the newly created `term` is this sum.
    pub fn name(&mut self, sum: Sum, term: u32) {
        self.of_term.insert(term, sum);
        self.alias(sum, term);
    }

    /// Records that an existing term equals this sum, unless the sum already has a term.
    pub fn alias(&mut self, sum: Sum, term: u32) {
        self.terms.entry(sum).or_insert(term);
    }
}
