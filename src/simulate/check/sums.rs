//! Integer sums of multiples that are equal however they are computed, such as `9 * x`,
//! `(x << 3) + x` and `x + (x << 3)`.
//!
//! A sum is known by its constant and by a fingerprint: each term in it has a seeded 128-bit
//! number, and these are multiplied and added as the terms are. Two sums whose factors differ
//! modulo 2^32 get one fingerprint with a probability of at most 2^-96.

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
    /// `opcode` of two terms, each with its bits if it is a constant. Nothing unless that is a sum,
    /// a difference, or a product with a constant.
    pub fn join(&mut self, opcode: Opcode, operands: [(u32, Option<u32>); 2]) -> Option<Sum> {
        let factor = operands[0].1.or(operands[1].1).filter(|_| opcode == Opcode::Mul);
        if factor.is_none() && !matches!(opcode, Opcode::Add | Opcode::Sub) {
            return None;
        }
        let [a, b] = operands.map(|(term, bits)| self.sum_of(term, bits));
        let [x, y] = [a, b].map(|sum| u128::from_le_bytes(sum.fingerprint));
        let fingerprint = match factor {
            // The constant's own fingerprint is 0.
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
                // Summands that cancel lead back to this term.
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

    /// A new term is this sum.
    pub fn name(&mut self, sum: Sum, term: u32) {
        self.of_term.insert(term, sum);
        self.alias(sum, term);
    }

    /// An earlier term has turned out to equal this sum.
    pub fn alias(&mut self, sum: Sum, term: u32) {
        self.terms.entry(sum).or_insert(term);
    }
}
