//! Integer sums, products, minima and maxima that are equal however they are grouped.
//!
//! The mapper may begin a reduction with the value that the source applies to its result.
//! A chain is known by its folded constant and by the sum of a seeded 128-bit number per
//! operand, so two different chains are taken for one only with negligible probability.

use crate::arch::isa::Opcode::{self, *};
use std::collections::HashMap;

/// The associative instructions.
const IDENTITIES: [(Opcode, u32); 6] =
    [(Add, 0), (Mul, 1), (Min, i32::MAX as u32), (Max, i32::MIN as u32), (Minu, !0), (Maxu, 0)];

pub fn identity(opcode: Opcode) -> Option<u32> {
    IDENTITIES.iter().find(|known| known.0 == opcode).map(|known| known.1)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Chain {
    opcode: Opcode,
    symbols: u128,
    constant: u32,
}

#[derive(Default)]
pub struct Chains {
    of_term: HashMap<u32, Chain>,
    terms: HashMap<Chain, u32>,
}

impl Chains {
    /// `opcode` of two terms, each with its bits if it is a constant. Nothing unless it is associative.
    pub fn join(&mut self, opcode: Opcode, operands: [(u32, Option<u32>); 2]) -> Option<Chain> {
        let constant = identity(opcode)?;
        let [a, b] = operands.map(|(term, bits)| match (bits, self.of_term.get(&term)) {
            (Some(constant), _) => Chain { opcode, symbols: 0, constant },
            (None, Some(&chain)) if chain.opcode == opcode => chain,
            (None, _) => {
                let symbols = fastrand::Rng::with_seed(term.into()).u128(..);
                // Constants that cancel lead back to this term.
                self.terms.insert(Chain { opcode, symbols, constant }, term);
                Chain { opcode, symbols, constant }
            }
        });
        let constant = opcode.apply([a.constant, b.constant, 0]);
        Some(Chain { opcode, symbols: a.symbols.wrapping_add(b.symbols), constant })
    }

    pub fn term(&self, chain: Chain) -> Option<u32> {
        self.terms.get(&chain).copied()
    }

    pub fn name(&mut self, chain: Chain, term: u32) {
        self.of_term.insert(term, chain);
        self.terms.insert(chain, term);
    }
}
