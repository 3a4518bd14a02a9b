//! Finds the skew that lets a nest be cut along every iterator.
//!
//! Blocks along an iterator have an order only if that iterator can be scanned outermost. In a
//! stencil over time, with the distances (1, -1), (1, 0) and (1, 1), the second cannot. Once the
//! first is added to it they are (1, 0), (1, 1) and (1, 2), and it can.

use super::dependence::{Dependence, DependenceGraph, group_count};
use super::scan::can_be_outermost;
use crate::base::error::Result;
use crate::front::lang::Loop;
use crate::map::transform::skewing::Skew;

/// The gentlest first. Steeper borders would leave most of a block idle.
const FACTORS: [i64; 8] = [1, -1, 2, -2, 3, -3, 4, -4];

/// Nothing unless just one iterator needs it. The borders of two would take more control signals
/// than a controller tends to have.
pub fn for_blocks(checked: &Loop) -> Result<Option<Skew>> {
    let dependences = DependenceGraph::new(checked)?.dependences(checked);
    let (iterators, groups) = (checked.iterators.len(), group_count(checked));
    let (free, stuck): (Vec<_>, Vec<_>) =
        (0..iterators).partition(|&x| can_be_outermost(x, iterators, groups, &dependences));
    let [inner] = stuck[..] else { return Ok(None) };
    let frees_inner = |skew: &Skew| {
        let skewed =
            |own: &Dependence| Dependence { distance: skew.distance(&own.distance), ..*own };
        can_be_outermost(inner, iterators, groups, &Vec::from_iter(dependences.iter().map(skewed)))
    };
    let with_factor = |factor| free.iter().map(move |&outer| Skew { outer, inner, factor });
    Ok(FACTORS.into_iter().flat_map(with_factor).find(frees_inner))
}
