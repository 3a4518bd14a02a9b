//! The statements of `.tcs` versions 2 to 4, in which a variant is just a list of nests.

use crate::artifact::symbolic::marks::{self, Mark};
use crate::artifact::symbolic::{Rewrite, SymbolicStatement, Variant};
use crate::poly::Affine;
use serde::Deserialize;

#[derive(Deserialize)]
pub enum FlatMark {
    Nest(usize),
    Repeat(Affine),
    End,
    Either(Vec<(Rewrite, Vec<usize>)>),
}

impl FlatMark {
    pub fn marks(self) -> Vec<Mark> {
        let variant = |(rewrite, nests): (Rewrite, Vec<usize>)| Variant {
            rewrite,
            body: nests.into_iter().map(SymbolicStatement::Nest).collect(),
        };
        match self {
            Self::Nest(nest) => vec![Mark::Nest(nest)],
            Self::Repeat(rounds) => vec![Mark::Repeat(rounds)],
            Self::End => vec![Mark::End],
            Self::Either(variants) => {
                let variants = variants.into_iter().map(variant).collect();
                marks::of_block(&[SymbolicStatement::Either(variants)])
            }
        }
    }
}
