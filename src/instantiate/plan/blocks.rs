//! The size and the order of a nest's blocks, and the cuts that its streams cross.

use super::nest::ConcreteNest;
use crate::poly::Vector;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Blocks {
    /// The extent of a block along each iterator.
    pub sizes: Vector,
    /// The iterator whose loop over blocks is the innermost. The other loops over blocks keep the
    /// scan order.
    pub innermost: usize,
}

impl Blocks {
    pub fn count(&self, nest: &ConcreteNest, x: usize) -> i64 {
        (nest.extents[x] + self.sizes[x] - 1) / self.sizes[x]
    }

    /// The iterators that have several blocks, from the outermost loop to the innermost.
    pub fn cut(&self, nest: &ConcreteNest) -> impl Iterator<Item = usize> + Clone {
        let order = (0..self.sizes.len()).filter(|&x| x != self.innermost).chain([self.innermost]);
        order.filter(|&x| self.sizes[x] < nest.extents[x])
    }

    /// The cut iterators whose cuts a dependence of this distance crosses.
    ///
    /// A word that crosses several cuts counts only for the outermost. So once the distance is at
    /// least a whole block along some iterator, the iterators inside that one are not listed.
    pub fn crossed(&self, nest: &ConcreteNest, distance: &[i64]) -> impl Iterator<Item = usize> {
        let mut may_stay = distance.iter().zip(&nest.extents).all(|(d, &extent)| d.abs() < extent);
        let reached = self.cut(nest).take_while(move |&x| {
            let is_reached = may_stay;
            may_stay &= distance[x].abs() < self.sizes[x];
            is_reached
        });
        reached.filter(|&x| distance[x] != 0)
    }

    /// Whether every word that leaves its block goes to a block that runs later. This always holds
    /// for blocks of one iteration in scan order, since every distance points forward in that
    /// order.
    pub fn can_be_ordered(&self, nest: &ConcreteNest) -> bool {
        let mut distances = nest.carried.iter().map(|carried| &carried.distance);
        distances.all(|distance| self.crossed(nest, distance).all(|x| distance[x] > 0))
    }
}
