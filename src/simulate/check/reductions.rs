//! Recognises integer sums, products, minima, maxima and bitwise reductions that are equal however
//! they are grouped, such as `(a + b) + c` and `a + (c + b)`.
//!
//! This is needed because the mapper may turn `c + sum(...)` into a reduction that starts from `c`.
//! Nested uses of one associative operation are flattened into a [`FlatReduction`]. That is
//! identified by its constant operands, folded into one, and by the sum of a pseudo-random 128-bit
//! number for each other operand. Two different reductions are confused only with negligible
//! probability.

use super::store::table_bytes;
use crate::arch::isa::Opcode::{self, *};
use hashbrown::HashMap;

/// The associative instructions, each with its identity element.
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
pub struct FlatReduction {
    opcode: Opcode,
    /// A `u128`, as bytes so that it needs no padding.
    symbols: [u8; 16],
    constant: u32,
}

#[derive(Default)]
pub struct FlatReductions {
    of_term: HashMap<u32, FlatReduction>,
    terms: HashMap<FlatReduction, u32>,
}

impl FlatReductions {
    /// The flattened form of `opcode` applied to two terms. Each operand is a term's number, with
    /// its bits if it is a constant. Returns `None` unless the opcode is associative.
    pub fn join(
        &mut self,
        opcode: Opcode,
        operands: [(u32, Option<u32>); 2],
    ) -> Option<FlatReduction> {
        let constant = identity(opcode)?;
        let [a, b] = operands.map(|(term, bits)| match (bits, self.of_term.get(&term)) {
            (Some(constant), _) => FlatReduction { opcode, symbols: [0; 16], constant },
            (None, Some(&reduction)) if reduction.opcode == opcode => reduction,
            (None, _) => {
                let symbols = fastrand::Rng::with_seed(term.into()).u128(..).to_le_bytes();
                // Register the term as a reduction of one operand, so that `(x + 1) + -1` is found
                // to be `x`.
                self.terms.insert(FlatReduction { opcode, symbols, constant }, term);
                FlatReduction { opcode, symbols, constant }
            }
        });
        let constant = opcode.apply([a.constant, b.constant, 0]);
        let symbols = u128::from_le_bytes(a.symbols).wrapping_add(u128::from_le_bytes(b.symbols));
        Some(FlatReduction { opcode, symbols: symbols.to_le_bytes(), constant })
    }

    pub fn bytes(&self) -> usize {
        table_bytes::<(u32, FlatReduction)>(self.of_term.len() + self.terms.len())
    }

    pub fn term(&self, reduction: FlatReduction) -> Option<u32> {
        self.terms.get(&reduction).copied()
    }

    pub fn name(&mut self, reduction: FlatReduction, term: u32) {
        self.of_term.insert(term, reduction);
        self.terms.insert(reduction, term);
    }

    /// Records that an existing term equals this reduction.
    pub fn alias(&mut self, reduction: FlatReduction, term: u32) {
        self.of_term.entry(term).or_insert(reduction);
        self.terms.insert(reduction, term);
    }
}
