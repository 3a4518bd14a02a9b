//! The orders in which a tile's iterations can be scanned.
//!
//! An order is legal if every dependence leads to a later iteration or stays in
//! its own. To get there an iterator may be reversed, and the equations of a
//! variable may be moved a few iterations later than the others.

use super::dependence::Dependence;
use crate::poly::{Affine, Vector};

/// With seven or eight iterators there are more orders than are worth rating.
const MAX_ORDERS: usize = 720;

/// A change of iterators: group `g` does at `signs * i + shifts[g]` what it did at `i`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reindexing {
    pub signs: Vector,
    pub shifts: Vec<Vector>,
}

impl Reindexing {
    pub fn identity(iterators: usize, groups: usize) -> Self {
        let shifts = vec![Vector::from_elem(0, iterators); groups];
        Self { signs: Vector::from_elem(1, iterators), shifts }
    }

    /// The source's iterators and parameters in terms of a group's new ones.
    pub fn images(&self, group: usize, dimensions: usize) -> Vec<Affine> {
        let image = |x: usize| match self.signs.get(x) {
            Some(&sign) => Affine::variable(dimensions, x).plus(-self.shifts[group][x]).times(sign),
            None => Affine::variable(dimensions, x),
        };
        (0..dimensions).map(image).collect()
    }

    pub fn distance(&self, dependence: &Dependence) -> Vector {
        (0..self.signs.len()).map(|x| self.component(dependence, x)).collect()
    }

    fn component(&self, Dependence { from, to, distance }: &Dependence, x: usize) -> i64 {
        self.signs[x] * distance[x] + self.shifts[*to][x] - self.shifts[*from][x]
    }

    /// Makes every dependence's component along `x` non-negative, by the least
    /// shifts. Returns their sum, or nothing if a cycle has a negative total.
    fn straighten(&mut self, x: usize, sign: i64, open: &[&Dependence]) -> Option<i64> {
        self.signs[x] = sign;
        self.shifts.iter_mut().for_each(|shift| shift[x] = 0);
        for _ in 0..=open.len() {
            let mut settled = true;
            for dependence in open {
                let behind = (-self.component(dependence, x)).max(0);
                self.shifts[dependence.to][x] += behind;
                settled &= behind == 0;
            }
            if settled {
                return Some(self.shifts.iter().map(|shift| shift[x]).sum());
            }
        }
        None
    }
}

#[derive(Clone, Debug)]
pub struct Scan {
    /// The iterators from the outermost to the innermost.
    pub order: Vec<usize>,
    pub reindexing: Reindexing,
}

impl Scan {
    pub fn innermost(&self) -> usize {
        self.order[self.order.len() - 1]
    }
}

pub fn legal_scans(iterators: usize, groups: usize, dependences: &[Dependence]) -> Vec<Scan> {
    let start = Scan { order: Vec::new(), reindexing: Reindexing::identity(iterators, groups) };
    let mut partial: Vec<(Scan, Vec<&Dependence>)> = vec![(start, dependences.iter().collect())];
    for _ in 0..iterators {
        let extended = partial.iter().flat_map(|(scan, open)| {
            let unused = (0..iterators).filter(|x| !scan.order.contains(x));
            unused.filter_map(|x| extend(scan, open, x))
        });
        let extended: Vec<_> = extended.collect();
        // An iterator that can be scanned stays so, so no choice here is a dead end.
        let stride = extended.len().div_ceil(MAX_ORDERS).max(1);
        partial = extended.into_iter().step_by(stride).collect();
    }
    partial.into_iter().map(|(scan, _)| scan).collect()
}

/// Nests `x` inside `scan`. `open` are the dependences that no outer iterator carries.
fn extend<'a>(
    scan: &Scan,
    open: &[&'a Dependence],
    x: usize,
) -> Option<(Scan, Vec<&'a Dependence>)> {
    let mut scan = scan.clone();
    let options = [1, -1].map(|sign| Some((scan.reindexing.straighten(x, sign, open)?, sign)));
    let (_, sign) = options.into_iter().flatten().min_by_key(|&(shifts, _)| shifts)?;
    scan.reindexing.straighten(x, sign, open);
    scan.order.push(x);
    let open = open.iter().copied().filter(|d| scan.reindexing.component(d, x) == 0).collect();
    Some((scan, open))
}
