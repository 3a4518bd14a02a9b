//! Numbers the mapped nests of a program, and puts them together as a [`SymbolicProgram`].

use super::variants::MappedVariant;
use super::{LowerBound, Mapped};
use crate::artifact::symbolic::{
    MAX_NESTS, Rewrite, SymbolicNest, SymbolicProgram, SymbolicStatement, Variant,
};
use crate::base::error::{Error, Result};
use crate::data::{Declaration, Role};
use crate::front::lang::{Loop, Program};
use crate::poly::Affine;

/// What the mapper knows of a nest beyond its mappings.
pub struct MappedNest {
    /// The lower bound on the initiation interval of the first mapping.
    pub lower_bound: LowerBound,
    /// The forms of the nest that the mappings were made from.
    pub forms: Vec<Loop>,
}

/// A [`SymbolicStatement`] that still holds its nests.
pub enum MappedStatement {
    Nest(Box<(SymbolicNest, MappedNest)>),
    /// It has at least one alternative.
    Either(Vec<MappedAlternative>),
    Repeat {
        rounds: Affine,
        body: Vec<MappedStatement>,
    },
}

/// A [`Variant`] that still holds its nests.
pub struct MappedAlternative {
    pub rewrite: Rewrite,
    pub body: Vec<MappedStatement>,
}

impl MappedAlternative {
    /// `place` is where the source has the nest.
    pub fn of(MappedVariant { rewrite, nests }: MappedVariant, place: &str) -> Self {
        let placed = |(Mapped { configuration, lower_bound, forms }, arrays)| {
            let symbolic = SymbolicNest { configuration, arrays, place: place.into() };
            MappedStatement::Nest((symbolic, MappedNest { lower_bound, forms }).into())
        };
        Self { rewrite, body: nests.into_iter().map(placed).collect() }
    }
}

pub fn check_nest_count(count: usize) -> Result<()> {
    if count <= MAX_NESTS {
        return Ok(());
    }
    let message = format!("split up, the program has over {MAX_NESTS} nests");
    Err(Error::does_not_fit(message).remedy("make several programs of it"))
}

/// Returns the program, and an entry for each of its nests.
pub fn assemble(
    source: &Program,
    temporaries: Vec<Declaration>,
    body: Vec<MappedStatement>,
) -> Result<(SymbolicProgram, Vec<MappedNest>)> {
    let needed = first_nest_count(&body);
    check_nest_count(needed)?;
    let mut numbering = NestNumbering { nests: Vec::new(), spare: MAX_NESTS - needed };
    let body = numbering.block(body);
    let (nests, details): (Vec<SymbolicNest>, _) = numbering.nests.into_iter().unzip();
    let (mut signature, derived) = (source.signature.clone(), source.derived.clone());
    // A `tmp` array that fusion has made needless keeps its number, but takes only one word.
    for (number, array) in signature.arrays.iter_mut().enumerate() {
        if array.role == Role::Tmp && nests.iter().all(|nest| !nest.arrays.contains(&number)) {
            array.extents.clear();
        }
    }
    let program = SymbolicProgram { signature, derived, temporaries, nests, body };
    program.validate().map_err(|part| {
        Error::failed(format!("the mapper has made a program with a bad {part}"))
            .within(&source.text.name)
    })?;
    Ok((program, details))
}

/// The number of nests in the first alternatives.
fn first_nest_count(block: &[MappedStatement]) -> usize {
    let count = |statement: &MappedStatement| match statement {
        MappedStatement::Nest(_) => 1,
        MappedStatement::Either(alternatives) => first_nest_count(&alternatives[0].body),
        MappedStatement::Repeat { body, .. } => first_nest_count(body),
    };
    block.iter().map(count).sum()
}

struct NestNumbering {
    nests: Vec<(SymbolicNest, MappedNest)>,
    /// How many more nests the program has room for, beside those of the first alternatives.
    spare: usize,
}

impl NestNumbering {
    fn block(&mut self, block: Vec<MappedStatement>) -> Vec<SymbolicStatement> {
        let mut statements = Vec::new();
        for statement in block {
            match statement {
                MappedStatement::Nest(nest) => {
                    statements.push(SymbolicStatement::Nest(self.nests.len()));
                    self.nests.push(*nest);
                }
                MappedStatement::Either(alternatives) => {
                    statements.extend(self.choice(alternatives))
                }
                MappedStatement::Repeat { rounds, body } => {
                    statements.push(SymbolicStatement::Repeat { rounds, body: self.block(body) })
                }
            }
        }
        statements
    }

    /// Keeps the first alternative, and as many others as there is room for.
    fn choice(&mut self, alternatives: Vec<MappedAlternative>) -> Vec<SymbolicStatement> {
        let mut variants = Vec::new();
        for MappedAlternative { rewrite, body } in alternatives {
            if !variants.is_empty() {
                let Some(spare) = self.spare.checked_sub(first_nest_count(&body)) else { continue };
                self.spare = spare;
            }
            variants.push(Variant { rewrite, body: self.block(body) });
        }
        match &mut variants[..] {
            [Variant { rewrite: Rewrite::AsWritten | Rewrite::Fused, body }] => {
                std::mem::take(body)
            }
            _ => vec![SymbolicStatement::Either(variants)],
        }
    }
}
