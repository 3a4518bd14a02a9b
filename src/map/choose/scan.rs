//! The orders in which a tile's iterations can be scanned.
//!
//! An order is legal if every dependence leads to a later iteration or stays in
//! its own. To get there an iterator may be reversed, and the equations of a
//! variable may be moved a few iterations later than the others. As a last resort,
//! parts of the loop that exchange no values run in opposite directions, in turn.
//!
//! ```text
//! i reversed:       s[i] = s[i+1] + A[i];     =>     s[i] = s[i-1] + A[-i];
//!
//! b one later:      a[i] = a[i-1] + A[i];     =>     a[i] = a[i-1] + A[i];
//!                   b[i] = a[i+1] ^ B[i];            b[i] = a[i] ^ B[i-1];
//! ```

use super::dependence::{Dependence, GroupId};
use crate::poly::{Affine, Vector};
use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;

/// With seven or eight iterators there are more orders than are worth rating.
const MAX_ORDERS: usize = 720;

/// A change of iterators: group `g` does at `signs[g] * i + shifts[g]` what it did at `i`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reindexing {
    pub signs: IndexVec<GroupId, Vector>,
    pub shifts: IndexVec<GroupId, Vector>,
}

impl Reindexing {
    pub fn identity(iterators: usize, groups: usize) -> Self {
        let shifts = index_vec![Vector::from_elem(0, iterators); groups];
        Self { signs: index_vec![Vector::from_elem(1, iterators); groups], shifts }
    }

    /// The source's iterators and parameters in terms of a group's new ones.
    pub fn images(&self, group: GroupId, dimensions: usize) -> Vec<Affine> {
        let image = |x: usize| match self.signs[group].get(x) {
            Some(&sign) => Affine::variable(dimensions, x).plus(-self.shifts[group][x]).times(sign),
            None => Affine::variable(dimensions, x),
        };
        (0..dimensions).map(image).collect()
    }

    pub fn distance(&self, dependence: &Dependence) -> Vector {
        (0..dependence.distance.len()).map(|x| self.component(dependence, x)).collect()
    }

    fn component(&self, Dependence { from, to, distance }: &Dependence, x: usize) -> i64 {
        self.signs[*to][x] * distance[x] + self.shifts[*to][x] - self.shifts[*from][x]
    }

    /// Chooses the direction of iterator `x` for `groups`: the one that needs the smaller shifts.
    /// Returns `None` if neither direction satisfies the `open` dependences.
    fn orient(&mut self, x: usize, groups: &[GroupId], open: &[&Dependence]) -> Option<()> {
        let open: Vec<_> = open.iter().copied().filter(|d| groups.contains(&d.to)).collect();
        let options = [1, -1].map(|sign| Some((self.retime(x, sign, groups, &open)?, sign)));
        // Trying both has left the second in place, so the better one is applied again.
        let (_, sign) = options.into_iter().flatten().min_by_key(|&(shifts, _)| shifts)?;
        self.retime(x, sign, groups, &open).map(drop)
    }

    /// Gives `x` the direction `sign`, and shifts the groups as little as possible so that no open
    /// dependence points backward along `x`. Returns the sum of the shifts. It is `None` if the
    /// distances around a cycle add up to less than 0, which no shifts can mend.
    fn retime(
        &mut self,
        x: usize,
        sign: i64,
        groups: &[GroupId],
        open: &[&Dependence],
    ) -> Option<i64> {
        for &group in groups {
            (self.signs[group][x], self.shifts[group][x]) = (sign, 0);
        }
        for _ in 0..=open.len() {
            let mut settled = true;
            for dependence in open {
                let behind = (-self.component(dependence, x)).max(0);
                self.shifts[dependence.to][x] += behind;
                settled &= behind == 0;
            }
            if settled {
                return Some(groups.iter().map(|&group| self.shifts[group][x]).sum());
            }
        }
        None
    }
}

#[derive(Clone, Debug)]
pub struct ScanChoice {
    /// The iterators from the outermost to the innermost.
    pub order: Vec<usize>,
    pub reindexing: Reindexing,
}

impl ScanChoice {
    pub fn innermost(&self) -> usize {
        self.order[self.order.len() - 1]
    }
}

/// The legal scans, at most [`MAX_ORDERS`] of them. The list is empty if the dependences allow no
/// order.
pub fn legal_scans(iterators: usize, groups: usize, dependences: &[Dependence]) -> Vec<ScanChoice> {
    let mut all: Vec<_> = (0..groups).map(GroupId::new).collect();
    let together = scans_of_parts(iterators, groups, &[&all], dependences);
    if !together.is_empty() {
        return together;
    }
    // No one direction suits all groups, so each connected part gets its own.
    let mut connected = UnionFind::new(groups);
    for dependence in dependences {
        connected.union(dependence.from.index(), dependence.to.index());
    }
    all.sort_by_key(|&group| connected.find(group.index()));
    let parts: Vec<_> = all.chunk_by(|&a, &b| connected.equiv(a.index(), b.index())).collect();
    scans_of_parts(iterators, groups, &parts, dependences)
}

/// Whether some direction and some shifts leave no dependence that points backward along `x`.
pub fn can_be_outermost(
    x: usize,
    iterators: usize,
    groups: usize,
    dependences: &[Dependence],
) -> bool {
    let all: Vec<_> = (0..groups).map(GroupId::new).collect();
    Reindexing::identity(iterators, groups).orient(x, &all, &Vec::from_iter(dependences)).is_some()
}

/// Each of `parts` lists groups that run in the same direction.
fn scans_of_parts(
    iterators: usize,
    groups: usize,
    parts: &[&[GroupId]],
    dependences: &[Dependence],
) -> Vec<ScanChoice> {
    let start =
        ScanChoice { order: Vec::new(), reindexing: Reindexing::identity(iterators, groups) };
    // Orders grow from the outside in, each with the dependences that it does not carry yet.
    let mut partial: Vec<(ScanChoice, Vec<&Dependence>)> =
        vec![(start, dependences.iter().collect())];
    for _ in 0..iterators {
        let extended = partial.iter().flat_map(|(scan, open)| {
            let unused = (0..iterators).filter(|x| !scan.order.contains(x));
            unused.filter_map(|x| extend(scan, parts, open, x))
        });
        let extended: Vec<_> = extended.collect();
        // Too many orders are thinned out evenly. That is safe: an iterator that can be scanned now
        // can still be scanned further inside, so no partial order is a dead end.
        let stride = extended.len().div_ceil(MAX_ORDERS).max(1);
        partial = extended.into_iter().step_by(stride).collect();
    }
    partial.into_iter().map(|(scan, _)| scan).collect()
}

/// Nests `x` inside `scan`. `open` are the dependences that no outer iterator carries.
fn extend<'a>(
    scan: &ScanChoice,
    parts: &[&[GroupId]],
    open: &[&'a Dependence],
    x: usize,
) -> Option<(ScanChoice, Vec<&'a Dependence>)> {
    let mut scan = scan.clone();
    parts.iter().try_for_each(|groups| scan.reindexing.orient(x, groups, open))?;
    scan.order.push(x);
    let open = open.iter().copied().filter(|d| scan.reindexing.component(d, x) == 0).collect();
    Some((scan, open))
}
