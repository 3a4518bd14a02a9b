//! The size and the order of a nest's blocks, and the cuts that its streams cross.

use super::nest::ConcreteNest;
use crate::poly::Vector;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Blocks {
    /// Per iterator.
    pub sizes: Vector,
    /// The iterator whose blocks follow one another directly. The others keep the scan's order.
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

    /// The cut iterators along which a distance can be the first to leave a block. One that
    /// it always leaves along hides all later ones.
    pub fn crossed(&self, nest: &ConcreteNest, distance: &[i64]) -> impl Iterator<Item = usize> {
        let mut may_stay = distance.iter().zip(&nest.extents).all(|(d, &extent)| d.abs() < extent);
        let reached = self.cut(nest).take_while(move |&x| {
            let is_reached = may_stay;
            may_stay &= distance[x].abs() < self.sizes[x];
            is_reached
        });
        reached.filter(|&x| distance[x] != 0)
    }

    /// Whether every word that leaves its block goes to a later one. Blocks of one iteration in
    /// the scan's order always pass, since each distance points forward in it.
    pub fn can_be_ordered(&self, nest: &ConcreteNest) -> bool {
        let mut distances = nest.carried.iter().map(|carried| &carried.distance);
        distances.all(|distance| self.crossed(nest, distance).all(|x| distance[x] > 0))
    }
}
