//! Finds the skew that lets a nest be cut along every iterator.
//!
//! Blocks along an iterator can run one after the other only if that iterator can be scanned
//! outermost. Take a stencil over time `t` and space `i`, with the distances (1, -1), (1, 0) and
//! (1, 1). There `i` cannot be outermost. Once it is replaced by `i + t`, the distances are (1, 0),
//! (1, 1) and (1, 2), and it can.

use super::dependence::{Dependence, DependenceGraph, group_count};
use super::scan::can_be_outermost;
use crate::base::error::Result;
use crate::front::lang::Loop;
use crate::map::transform::skewing::Skew;

/// The skewing factors to try, the smallest first. With larger ones, the borders of the iteration
/// space would be so steep that most of a block is idle.
const FACTORS: [i64; 8] = [1, -1, 2, -2, 3, -3, 4, -4];

/// Finds a skew if exactly one iterator cannot be outermost without it. Skewing two iterators would
/// give borders that take more control signals than a controller tends to have.
pub fn for_blocks(checked: &Loop) -> Result<Option<Skew>> {
    let dependences = DependenceGraph::new(checked)?.dependences(checked);
    let (iterators, groups) = (checked.iterators.len(), group_count(checked));
    let (free, stuck): (Vec<_>, Vec<_>) =
        (0..iterators).partition(|&x| can_be_outermost(x, iterators, groups, &dependences));
    let [inner] = stuck[..] else { return Ok(None) };
    let frees_inner = |skew: &Skew| {
        let skewed = |dependence: &Dependence| Dependence {
            distance: skew.distance(&dependence.distance),
            ..*dependence
        };
        can_be_outermost(inner, iterators, groups, &Vec::from_iter(dependences.iter().map(skewed)))
    };
    let with_factor = |factor| free.iter().map(move |&outer| Skew { outer, inner, factor });
    Ok(FACTORS.into_iter().flat_map(with_factor).find(frees_inner))
}
