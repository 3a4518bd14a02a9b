//! A mapped program: the symbolic configuration of each nest, and the order in which they run.
//!
//! A `repeat` has lost its iterator here. Its rounds are numbered from 1, and each nest inside it
//! has that number as one more parameter, so that all parameters are still positive.

use super::SymbolicConfiguration;
use crate::arch::Architecture;
use crate::data::host::Derived;
use crate::data::{Declaration, Signature};
use crate::poly::Affine;
use serde::{Deserialize, Serialize};

/// The most nests that a stored program may have. A source may have a quarter as many, which leaves
/// room for their other [`Variant`]s.
pub const MAX_NESTS: usize = 1024;
pub const MAX_REPEAT_DEPTH: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct SymbolicProgram {
    pub signature: Signature,
    /// The inputs that the host computes.
    pub derived: Vec<Derived>,
    /// Arrays that the mapper has added between the nests of a [`Variant`]. They are numbered behind
    /// those of the signature.
    pub temporaries: Vec<Declaration>,
    /// In the order of the source. There is at least one, and all have the same architecture.
    pub nests: Vec<SymbolicNest>,
    /// It names each nest once.
    pub body: Vec<SymbolicStatement>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SymbolicNest {
    /// Its parameters are the program's, then the round of each `repeat` around it, the outermost
    /// first. Its iterations include the condition that those rounds exist. A constant that uses a
    /// round is affine in it.
    pub configuration: SymbolicConfiguration,
    /// For each array of the nest's signature, its number in the program. An array that the nest
    /// both reads and writes is listed twice, as an input and as an output.
    pub arrays: Vec<usize>,
    /// Where the source has it, such as `power.loop:7`. Empty if it is the whole program.
    pub place: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SymbolicStatement {
    Nest(usize),
    Repeat {
        /// The number of rounds, as a function of the program's parameters and then of the rounds
        /// of the `repeat`s around it. If it is below 1, the body does not run.
        rounds: Affine,
        body: Vec<SymbolicStatement>,
    },
    /// One nest, for which the planner chooses one of these variants.
    Either(Vec<Variant>),
}

/// Statements that together do what one nest does.
#[derive(Clone, Debug, PartialEq)]
pub struct Variant {
    pub rewrite: Rewrite,
    /// There is at least one statement. Its nests may have variants in turn.
    pub body: Vec<SymbolicStatement>,
}

impl Variant {
    /// All its nests, in the order of their numbers.
    pub fn nests(&self) -> Vec<usize> {
        nests_in(&self.body, usize::MAX)
    }
}

impl SymbolicStatement {
    /// The nests that it runs whichever variants are chosen.
    pub fn certain_nests(&self) -> Vec<usize> {
        nests_in(std::slice::from_ref(self), 0)
    }
}

/// The nests of `block`, with at most so many `variants` of each choice.
fn nests_in(block: &[SymbolicStatement], variants: usize) -> Vec<usize> {
    let nests = block.iter().flat_map(|statement| match statement {
        SymbolicStatement::Nest(nest) => vec![*nest],
        SymbolicStatement::Repeat { body, .. } => nests_in(body, variants),
        SymbolicStatement::Either(all) => {
            all.iter().take(variants).flat_map(|one| nests_in(&one.body, variants)).collect()
        }
    });
    nests.collect()
}

/// The transformation that has made a [`Variant`] from the source's nest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rewrite {
    AsWritten,
    Hoisted,
    PartialResults,
    Split,
    Skewed,
    /// One nest for several of the source, which may then be the variant `AsWritten`.
    Fused,
    /// Some values pass through memory, so that its nests need fewer input and output registers.
    /// The planner turns to it only if the variants before it have run short of those.
    Spilled,
}

impl std::fmt::Display for Rewrite {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Self::AsWritten => "as written",
            Self::Hoisted => "with its repeated reductions hoisted",
            Self::PartialResults => "with partial reductions",
            Self::Split => "split into several nests",
            Self::Skewed => "skewed",
            Self::Fused => "fused",
            Self::Spilled => "with values spilled to memory",
        })
    }
}

impl SymbolicProgram {
    /// The program that consists of one nest.
    pub fn of_nest(configuration: SymbolicConfiguration) -> Self {
        let signature = configuration.signature.clone();
        let arrays = (0..signature.arrays.len()).collect();
        let nest = SymbolicNest { configuration, arrays, place: String::new() };
        Self {
            signature,
            derived: Vec::new(),
            temporaries: Vec::new(),
            nests: vec![nest],
            body: vec![SymbolicStatement::Nest(0)],
        }
    }

    /// The nests that run if each [`SymbolicStatement::Either`] takes its first variant.
    pub fn first_nests(&self) -> Vec<usize> {
        nests_in(&self.body, 1)
    }

    /// Reduces each [`SymbolicStatement::Either`] to one variant. `choose` gets the number of
    /// variants, and returns the position of the one to keep. The result can be planned but not
    /// stored, since the nests of the other variants stay in the list of nests.
    pub fn keep_variants(&mut self, mut choose: impl FnMut(usize) -> usize) {
        let mut pending: Vec<&mut SymbolicStatement> = self.body.iter_mut().collect();
        while let Some(statement) = pending.pop() {
            match statement {
                SymbolicStatement::Nest(_) => {}
                SymbolicStatement::Repeat { body, .. } => pending.extend(body),
                SymbolicStatement::Either(variants) => {
                    *variants = vec![variants.swap_remove(choose(variants.len()))];
                    pending.extend(&mut variants[0].body);
                }
            }
        }
    }

    /// What it was mapped for.
    pub fn architecture(&self) -> &Architecture {
        &self.nests[0].configuration.architecture
    }
}
