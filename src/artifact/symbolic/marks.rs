//! A program's statements as a flat list of marks, which is how a `.tcs` file holds them. A tree
//! would let a damaged file make the decoder recurse without end.

use super::{Rewrite, SymbolicStatement, Variant};
use crate::poly::Affine;
use serde::{Deserialize, Serialize};

/// The most blocks that may lie inside each other. The mapper stays far below it.
const MAX_DEPTH: usize = 64;

#[derive(Serialize, Deserialize)]
pub enum Mark {
    Nest(usize),
    /// Opens the body of a `repeat` of so many rounds.
    Repeat(Affine),
    /// Closes what has been opened last.
    End,
    /// Opens a choice, which holds only variants.
    Either,
    /// Opens the body of a variant.
    Variant(Rewrite),
}

pub fn of_block(block: &[SymbolicStatement]) -> Vec<Mark> {
    let of_variant =
        |Variant { rewrite, body }: &Variant| enclosed(Mark::Variant(*rewrite), of_block(body));
    let marks = block.iter().flat_map(|statement| match statement {
        SymbolicStatement::Nest(nest) => vec![Mark::Nest(*nest)],
        SymbolicStatement::Repeat { rounds, body } => {
            enclosed(Mark::Repeat(rounds.clone()), of_block(body))
        }
        SymbolicStatement::Either(variants) => {
            enclosed(Mark::Either, variants.iter().flat_map(of_variant))
        }
    });
    marks.collect()
}

fn enclosed(opening: Mark, inside: impl IntoIterator<Item = Mark>) -> Vec<Mark> {
    std::iter::once(opening).chain(inside).chain([Mark::End]).collect()
}

/// Returns `None` if the marks do not pair up, or nest too deeply.
pub fn to_block(marks: Vec<Mark>) -> Option<Vec<SymbolicStatement>> {
    let mut marks = marks.into_iter().chain([Mark::End]);
    let block = block_until_end(&mut marks, 0)?;
    marks.next().is_none().then_some(block)
}

fn block_until_end(
    marks: &mut impl Iterator<Item = Mark>,
    depth: usize,
) -> Option<Vec<SymbolicStatement>> {
    if depth > MAX_DEPTH {
        return None;
    }
    let mut block = Vec::new();
    loop {
        block.push(match marks.next()? {
            Mark::Nest(nest) => SymbolicStatement::Nest(nest),
            Mark::Repeat(rounds) => {
                SymbolicStatement::Repeat { rounds, body: block_until_end(marks, depth + 1)? }
            }
            Mark::Either => SymbolicStatement::Either(variants_until_end(marks, depth + 1)?),
            Mark::End => return Some(block),
            Mark::Variant(_) => return None,
        });
    }
}

fn variants_until_end(
    marks: &mut impl Iterator<Item = Mark>,
    depth: usize,
) -> Option<Vec<Variant>> {
    let mut variants = Vec::new();
    loop {
        match marks.next()? {
            Mark::Variant(rewrite) => {
                variants.push(Variant { rewrite, body: block_until_end(marks, depth)? })
            }
            Mark::End => return Some(variants),
            _ => return None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_must_pair_up_and_stay_shallow() {
        let variant = || Mark::Variant(Rewrite::Split);
        let nested = |depth: usize| {
            let openings = (0..depth).flat_map(|_| [Mark::Either, variant()]);
            openings.chain([Mark::Nest(0)]).chain((0..2 * depth).map(|_| Mark::End)).collect()
        };
        let block = to_block(nested(3)).unwrap();
        assert_eq!(to_block(of_block(&block)), Some(block));
        for bad in [
            nested(100_000),
            vec![Mark::Nest(0), Mark::End],
            vec![Mark::Either, variant(), Mark::Nest(0), Mark::End],
            vec![Mark::Either, Mark::Nest(0), Mark::End],
            vec![variant(), Mark::Nest(0), Mark::End],
        ] {
            assert_eq!(to_block(bad), None);
        }
    }
}
