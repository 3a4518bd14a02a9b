//! Integer sums, products, minima, maxima and bitwise folds that are equal however they are grouped.
//!
//! The mapper may begin a reduction with the value that the source applies to its result.
//! A chain is known by its folded constant and by the sum of a seeded 128-bit number per
//! operand, so two different chains are taken for one only with negligible probability.

use super::store::table_bytes;
use crate::arch::isa::Opcode::{self, *};
use hashbrown::HashMap;

/// The associative instructions.
const IDENTITIES: [(Opcode, u32); 9] = [
    (Add, 0),
    (Mul, 1),
    (Min, i32::MAX as u32),
    (Max, i32::MIN as u32),
    (Minu, !0),
    (Maxu, 0),
    (And, !0),
    (Or, 0),
    (Xor, 0),
];

pub fn identity(opcode: Opcode) -> Option<u32> {
    IDENTITIES.iter().find(|known| known.0 == opcode).map(|known| known.1)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Chain {
    opcode: Opcode,
    /// A `u128`, as bytes so that it needs no padding.
    symbols: [u8; 16],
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
            (Some(constant), _) => Chain { opcode, symbols: [0; 16], constant },
            (None, Some(&chain)) if chain.opcode == opcode => chain,
            (None, _) => {
                let symbols = fastrand::Rng::with_seed(term.into()).u128(..).to_le_bytes();
                // Constants that cancel lead back to this term.
                self.terms.insert(Chain { opcode, symbols, constant }, term);
                Chain { opcode, symbols, constant }
            }
        });
        let constant = opcode.apply([a.constant, b.constant, 0]);
        let symbols = u128::from_le_bytes(a.symbols).wrapping_add(u128::from_le_bytes(b.symbols));
        Some(Chain { opcode, symbols: symbols.to_le_bytes(), constant })
    }

    pub fn bytes(&self) -> usize {
        table_bytes::<(u32, Chain)>(self.of_term.len() + self.terms.len())
    }

    pub fn term(&self, chain: Chain) -> Option<u32> {
        self.terms.get(&chain).copied()
    }

    pub fn name(&mut self, chain: Chain, term: u32) {
        self.of_term.insert(term, chain);
        self.terms.insert(chain, term);
    }

    /// An earlier term has turned out to equal this chain.
    pub fn alias(&mut self, chain: Chain, term: u32) {
        self.of_term.entry(term).or_insert(chain);
        self.terms.insert(chain, term);
    }
}
