//! Lays the iterations of two nests over each other.
//!
//! The nest with more loops is the *anchor*, and gives the fused nest its iterators. Each loop of
//! the other nest goes onto one of those, in any order. Along an iterator that is left over, the
//! other nest lies at the anchor's first or last step:
//!
//! ```text
//! for i, k { ... Y[i] = s[i,k] if k == K-1; }        at (i, k)
//! for i    { Z[i] = Y[i]; }                          at (i, K-1)
//! ```

use super::forwarding::Forwarding;
use crate::base::error::Result;
use crate::front::lang::{
    Element, Equation, HIDDEN_ITERATOR, Loop, LoopIterator, MAX_ITERATORS, VariableRead,
};
use crate::map::transform::expression::{Copier, operation_count, where_zero};
use crate::poly::{Affine, Set, Vector};
use std::collections::BTreeSet;

const MAX_CANDIDATES: usize = 256;
/// A value that is forwarded further than this would wait long in a FIFO.
const LONGEST_DISTANCE: i64 = 2;

/// Where the iterations of one nest lie in the fused nest.
pub struct Alignment {
    /// The nest's iterators and parameters, in terms of the fused nest's.
    pub images: Vec<Affine>,
    /// The fused nest's iterators, in terms of this nest's iterators and parameters.
    position: Vec<Affine>,
}

/// The iterators of the fused nest, and the alignments of both nests in it.
pub struct AlignedNests {
    pub iterators: Vec<LoopIterator>,
    /// How many of the iterators are those of `for`.
    pub ranges: usize,
    pub alignments: [Alignment; 2],
}

/// How the other nest's iterations lie relative to the anchor's, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Containment {
    Inside,
    Beside,
    Across,
}

/// The iterators of `for` that can have more than one value.
fn loops(nest: &Loop) -> Vec<usize> {
    let is_fixed = |range: &LoopIterator| range.first.is_constant() && range.first == range.last;
    (0..nest.ranges).filter(|&x| !is_fixed(&nest.iterators[x])).collect()
}

fn reduction_depth(nest: &Loop) -> usize {
    nest.iterators.len() - nest.ranges
}

/// The number of loops and reductions within each other.
pub fn depth(nest: &Loop) -> usize {
    loops(nest).len() + reduction_depth(nest)
}

/// Whether a nest has so little work that configuring the array for it takes longer. The other nest
/// may then add operations and a step to it.
pub fn is_small(nest: &Loop) -> bool {
    nest.repeats > 0 && depth(nest) <= 1
}

impl Alignment {
    /// `axes` has the fused iterator for each of the nest's loops. `ends` has an entry for each
    /// fused iterator of `for`, which is used if no loop goes there: a value over the earlier ones.
    fn new(nest: &Loop, axes: &[usize], ends: &[Affine], iterators: usize) -> Self {
        let (count, parameters) = (nest.iterators.len(), nest.signature.parameters.len());
        let fused = |y: usize| Affine::variable(iterators + parameters, y);
        let fixed =
            |range: &LoopIterator| Affine::constant(iterators + parameters, range.first.constant);
        let mut images: Vec<_> = nest.iterators.iter().map(fixed).collect();
        images.extend((iterators..iterators + parameters).map(fused));
        let mut position = vec![Affine::constant(nest.dimensions(), 0); iterators];
        position
            .extend((count..count + parameters).map(|x| Affine::variable(nest.dimensions(), x)));

        let reductions = (nest.ranges..count).zip(ends.len()..);
        for (x, y) in loops(nest).into_iter().zip(axes.iter().copied()).chain(reductions) {
            (images[x], position[y]) = (fused(y), Affine::variable(nest.dimensions(), x));
        }
        for (y, end) in ends.iter().enumerate().filter(|(y, _)| !axes.contains(y)) {
            position[y] = end.substitute(nest.dimensions(), &position);
        }
        position.truncate(iterators);
        Self { images, position }
    }

    fn dimensions(&self, nest: &Loop) -> usize {
        self.position.len() + nest.signature.parameters.len()
    }

    pub fn copier<'a>(&self, nest: &'a Loop) -> Copier<'a> {
        Copier::with_images(nest, self.images.clone(), self.position.len())
    }

    /// The iterations of the fused nest at which a set of the nest's iterations lies.
    pub fn set(&self, nest: &Loop, set: &Set) -> Result<Set> {
        let dimensions = self.dimensions(nest);
        let mut set = set.substitute(dimensions, &self.images)?;
        for (y, position) in self.position.iter().enumerate() {
            let position = position.substitute(dimensions, &self.images);
            set = where_zero(&set, &Affine::variable(dimensions, y).minus(&position))?;
        }
        Ok(set)
    }

    /// A distance between two of the nest's iterations, as one in the fused nest.
    pub fn distance(&self, distance: &[i64]) -> Vector {
        self.position.iter().map(|position| position.linear(distance)).collect()
    }
}

impl AlignedNests {
    /// The distance from which the second nest's iterations in `region` get a value: the one that
    /// the first nest's iteration `origin` reads as `stored`. `None` unless it is constant and
    /// short.
    pub fn forwarded_distance(
        &self,
        region: &Set,
        origin: &[Affine],
        stored: &VariableRead,
    ) -> Result<Option<Vector>> {
        let [first, second] = &self.alignments;
        let mut distance = first.distance(&stored.distance);
        for (y, reader) in second.position.iter().enumerate().take(self.ranges) {
            let gap =
                reader.minus(&first.position[y].substitute(reader.coefficients.len(), origin));
            let mut steps = None;
            for candidate in -LONGEST_DISTANCE..=LONGEST_DISTANCE {
                let excess = gap.plus(-candidate);
                if region.implies(&excess)? && region.implies(&excess.times(-1))? {
                    steps = Some(candidate);
                    break;
                }
            }
            let Some(steps) = steps else { return Ok(None) };
            distance[y] += steps;
        }
        Ok(Some(distance))
    }

    /// How many forwarded values come from another iteration. `None` if one cannot be forwarded, or
    /// if they travel both ways along an iterator, which would keep that from being cut into
    /// blocks.
    fn travelling_values(&self, forwarding: &Forwarding) -> Result<Option<usize>> {
        let mut distances = Vec::new();
        for (writer, source) in forwarding.reads.values().flat_map(|read| &read.sources) {
            let Some(stored) = forwarding.stored_variable(*writer) else { continue };
            match self.forwarded_distance(&source.region, &source.origin, stored)? {
                Some(distance) => distances.push(distance),
                None => return Ok(None),
            }
        }
        let has_sign = |y: usize, sign: i64| distances.iter().any(|d| d[y].signum() == sign);
        let is_opposed = (0..self.ranges).any(|y| has_sign(y, 1) && has_sign(y, -1));
        let travelling = distances.iter().filter(|distance| distance.iter().any(|&d| d != 0));
        Ok((!is_opposed).then_some(travelling.count()))
    }

    fn distinct_reads(&self, nests: &[Loop; 2]) -> usize {
        let mut reads = BTreeSet::new();
        for (nest, alignment) in nests.iter().zip(&self.alignments) {
            let moved = |x: &Affine| x.substitute(alignment.dimensions(nest), &alignment.images);
            for Element { array, index, .. } in nest.equations.iter().flat_map(Equation::inputs) {
                reads.insert((array, Vec::from_iter(index.iter().map(moved))));
            }
        }
        reads.len()
    }
}

/// The best way to align the nests, if there is any. It keeps the other nest within the anchor's
/// iterations if possible, then shares the most reads, and then lets the fewest values travel.
pub fn best(forwarding: &Forwarding) -> Result<Option<AlignedNests>> {
    let nests = &forwarding.nests;
    let occupied = occupied(forwarding);
    let weight = |side: usize| {
        let operations: usize = nests[side].equations.iter().map(operation_count).sum();
        (!occupied[side].is_empty(), loops(&nests[side]).len(), operations)
    };
    let anchor_side = usize::from(weight(1) > weight(0));
    let (anchor, other) = (&nests[anchor_side], &nests[1 - anchor_side]);
    let (anchor_loops, other_loops) = (loops(anchor).len(), loops(other).len());
    let (iterators, ranges) = fused_iterators(anchor, other);
    let (count, is_vanishing) = (iterators.len(), occupied[1 - anchor_side].is_empty());
    // A reduction in the shallower nest would add a dimension to all of the anchor's iterations.
    let adds_dimension = other_loops < anchor_loops && reduction_depth(other) > 0;
    if count > MAX_ITERATORS || adds_dimension || other_loops > anchor_loops {
        return Ok(None);
    }

    let zeros = vec![Affine::constant(count + anchor.signature.parameters.len(), 0); ranges];
    let of_anchor = || Alignment::new(anchor, &Vec::from_iter(0..anchor_loops), &zeros, count);
    let anchor_space = of_anchor().set(anchor, &occupied[anchor_side])?;
    let mut best = None;
    for (axes, ends) in candidates(other_loops, &iterators[..ranges], is_small(anchor)) {
        let alignment = Alignment::new(other, &axes, &ends, count);
        let containment = if is_vanishing {
            Containment::Inside
        } else if other_loops == anchor_loops {
            if !have_like_ranges(other, &alignment, &axes, &iterators)? {
                continue;
            }
            Containment::Inside
        } else {
            match alignment.set(other, &occupied[1 - anchor_side])? {
                space if space.is_subset(&anchor_space)? => Containment::Inside,
                _ if !is_small(anchor) => continue,
                space if space.overlaps(&anchor_space)? => Containment::Across,
                _ => Containment::Beside,
            }
        };
        let mut alignments = [of_anchor(), alignment];
        alignments.rotate_left(anchor_side);
        let aligned = AlignedNests { iterators: iterators.clone(), ranges, alignments };
        let Some(travelling) = aligned.travelling_values(forwarding)? else { continue };
        if is_vanishing {
            return Ok(Some(aligned));
        }
        let cost = (containment, aligned.distinct_reads(nests), travelling);
        if best.as_ref().is_none_or(|(least, _)| cost < *least) {
            best = Some((cost, aligned));
        }
    }
    Ok(best.map(|(_, aligned)| aligned))
}

/// The iterations in which each nest still has work. A nest that only provided constants or copies
/// for the other has none.
fn occupied(forwarding: &Forwarding) -> [Set; 2] {
    let is_read = forwarding.writers().iter().any(|&at| forwarding.stored_variable(at).is_some());
    [0, 1].map(|side| {
        let equations = &forwarding.nests[side].equations;
        let stores = equations.iter().any(|e| e.output().is_some() && !e.domain.is_empty());
        let has_work = stores || side == 0 && is_read;
        Set::union(equations.iter().filter(|_| has_work).map(|equation| &equation.domain))
    })
}

/// The anchor's loops, or a single step if it has none, and then the iterators of the reductions.
/// The second result is the number of those before the reductions.
fn fused_iterators(anchor: &Loop, other: &Loop) -> (Vec<LoopIterator>, usize) {
    let (loops, deeper) =
        (loops(anchor), std::cmp::max_by_key(other, anchor, |n| reduction_depth(n)));
    let ranges = loops.len().max(1);
    let count = ranges + reduction_depth(deeper);
    let zero = Affine::constant(count + anchor.signature.parameters.len(), 0);
    let at_zero =
        |name: &str| LoopIterator { name: name.into(), first: zero.clone(), last: zero.clone() };
    let axes = Vec::from_iter(0..loops.len());
    let images = Alignment::new(anchor, &axes, &vec![zero.clone(); ranges], count).images;
    let moved = |&x: &usize| {
        let LoopIterator { name, first, last } = &anchor.iterators[x];
        let [first, last] =
            [first, last].map(|end| end.substitute(zero.coefficients.len(), &images));
        LoopIterator { name: name.clone(), first, last }
    };
    let mut iterators: Vec<_> = loops.iter().map(moved).collect();
    iterators.resize(ranges, at_zero(HIDDEN_ITERATOR));
    for LoopIterator { name, .. } in &deeper.iterators[deeper.ranges..] {
        let is_taken = iterators.iter().any(|earlier| earlier.name == *name);
        let suffix = if is_taken { iterators.len().to_string() } else { String::new() };
        iterators.push(at_zero(&format!("{name}{suffix}")));
    }
    (iterators, ranges)
}

/// The arguments for [`Alignment::new`] with which a nest of so many `loops` is tried. If
/// `may_grow`, it may also lie one step beyond the ends of `ranges`.
fn candidates(
    loops: usize,
    ranges: &[LoopIterator],
    may_grow: bool,
) -> Vec<(Vec<usize>, Vec<Affine>)> {
    let mut all = vec![(Vec::new(), Vec::new())];
    for _ in 0..loops {
        let longer = |(axes, _): (Vec<usize>, _)| {
            let free = (0..ranges.len()).filter(|y| !axes.contains(y));
            Vec::from_iter(free.map(|y| ([&axes[..], &[y]].concat(), Vec::new())))
        };
        all = all.into_iter().flat_map(longer).take(MAX_CANDIDATES).collect();
    }
    for (y, LoopIterator { first, last, .. }) in ranges.iter().enumerate() {
        let longer = |(axes, ends): (Vec<usize>, Vec<Affine>)| {
            let mut options = vec![last.clone()];
            if !axes.contains(&y) && first != last {
                options.push(first.clone());
                options.extend([last.plus(1), first.plus(-1)].into_iter().filter(|_| may_grow));
            }
            let with_end = move |end| (axes.clone(), [&ends[..], &[end]].concat());
            options.into_iter().map(with_end)
        };
        all = all.into_iter().flat_map(longer).take(MAX_CANDIDATES).collect();
    }
    all
}

/// Whether each loop's bounds differ only by constants from those of the iterator that it goes
/// onto. Otherwise, at some sizes, most iterations would have the work of only one nest.
fn have_like_ranges(
    nest: &Loop,
    alignment: &Alignment,
    axes: &[usize],
    iterators: &[LoopIterator],
) -> Result<bool> {
    loops(nest).into_iter().zip(axes).try_fold(true, |all, (x, &y)| {
        let (range, onto) = (alignment.copier(nest).range(&nest.iterators[x])?, &iterators[y]);
        Ok(all
            && range.first.minus(&onto.first).is_constant()
            && range.last.minus(&onto.last).is_constant())
    })
}
