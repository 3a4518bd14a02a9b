//! Finite unions of polyhedra.

use super::{Affine, Interval, Polyhedron, too_complex};
use crate::base::error::Result;
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// An operation fails as too complex if its result has more pieces than this.
const MAX_PIECES: usize = 4096;

/// A union of polyhedra, none of them empty. They may overlap.
///
/// `==` compares the descriptions; [`Set::same_points`] compares the points.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set {
    pieces: Pieces,
}

/// Most sets have one piece.
type Pieces = SmallVec<[Polyhedron; 1]>;

impl Clone for Set {
    #[inline]
    fn clone(&self) -> Self {
        match &self.pieces[..] {
            [only] => Self::of(only.clone()),
            pieces => Self { pieces: Pieces::from_vec(pieces.to_vec()) },
        }
    }
}

impl Set {
    pub fn new(pieces: impl IntoIterator<Item = Polyhedron>) -> Result<Self> {
        let mut set = Self::default();
        for piece in pieces {
            set.insert(piece)?;
        }
        Ok(set)
    }

    pub fn universe(dimensions: usize) -> Self {
        Self::of(Polyhedron::universe(dimensions))
    }

    /// `piece` must have a point.
    #[inline]
    fn of(piece: Polyhedron) -> Self {
        Self { pieces: Pieces::from_buf([piece]) }
    }

    #[inline]
    fn push(&mut self, piece: Polyhedron) {
        // A second piece is seldom the last.
        if self.pieces.len() == 1 && !self.pieces.spilled() {
            self.pieces.grow(4);
        }
        self.pieces.push(piece);
    }

    #[inline]
    pub fn insert(&mut self, mut piece: Polyhedron) -> Result<()> {
        if !piece.is_empty()? {
            piece.drop_cuts_outside_box();
            self.push(piece);
        }
        if self.pieces.len() > MAX_PIECES { Err(too_complex()) } else { Ok(()) }
    }

    pub fn pieces(&self) -> &[Polyhedron] {
        &self.pieces
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// A quick estimate of the set's size: the total volume of its pieces' boxes, which must be
    /// bounded.
    pub fn box_volume(&self) -> i64 {
        let of_box = |sides: &[Interval]| sides.iter().map(|side| side.count()).product::<i64>();
        self.pieces().iter().map(|piece| of_box(piece.bounds())).sum()
    }

    pub fn contains(&self, point: &[i64]) -> bool {
        self.pieces.iter().any(|piece| piece.contains(point))
    }

    /// Adds the points of `other`.
    pub fn unite(&mut self, other: &Self) {
        for piece in &other.pieces {
            if !self.pieces.contains(piece) {
                self.push(piece.clone());
            }
        }
    }

    /// Like [`Self::unite`], but it consumes `other`, which can save a copy.
    pub fn absorb(&mut self, other: Self) {
        if self.is_empty() { *self = other } else { self.unite(&other) }
    }

    pub fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut union = Self::default();
        sets.into_iter().for_each(|set| union.unite(set));
        union.coalesce()
    }

    pub fn intersect(&self, other: &Self) -> Result<Self> {
        let mut both = Self::default();
        for a in &self.pieces {
            for b in other.pieces.iter().filter(|b| a.box_meets(b)) {
                both.insert(a.intersect(b))?;
            }
        }
        Ok(both)
    }

    /// The part inside `region`.
    pub fn restrict(&self, region: &Polyhedron) -> Result<Self> {
        Self::new(self.pieces.iter().map(|piece| piece.intersect(region)))
    }

    /// The part where `constraint >= 0`.
    pub fn with(&self, constraint: &Affine) -> Result<Self> {
        Self::new(self.pieces.iter().map(|piece| piece.clone().with(constraint.clone())))
    }

    pub fn subtract(&self, other: &Self) -> Result<Self> {
        let mut rest = self.clone();
        for hole in &other.pieces {
            for piece in std::mem::take(&mut rest.pieces) {
                if piece.overlaps(hole)? {
                    rest.insert_difference(piece, hole)?;
                } else {
                    rest.push(piece);
                }
            }
        }
        Ok(rest)
    }

    /// Adds `piece` minus `hole`, sliced along the first variables first.
    fn insert_difference(&mut self, mut piece: Polyhedron, hole: &Polyhedron) -> Result<()> {
        for (x, &bound) in hole.bounds().iter().enumerate() {
            if piece.bounds()[x].low < bound.low {
                self.insert(piece.clone().within(x, Interval::at_most(bound.low - 1)))?;
            }
            if piece.bounds()[x].high > bound.high {
                self.insert(piece.clone().within(x, Interval::at_least(bound.high + 1)))?;
            }
            piece.narrow(x, bound);
        }
        for cut in hole.cuts() {
            let before = self.pieces.len();
            self.insert(piece.clone().with(cut.complement()))?;
            if self.pieces.len() > before {
                piece = piece.with(cut.clone());
            }
        }
        Ok(())
    }

    pub fn meets(&self, region: &Polyhedron) -> Result<bool> {
        for piece in &self.pieces {
            if piece.overlaps(region)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn overlaps(&self, other: &Self) -> Result<bool> {
        for piece in &other.pieces {
            if self.meets(piece)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The pieces that meet `region`, whole.
    pub fn touching(&self, region: &Polyhedron) -> Result<Self> {
        let mut pieces = Vec::new();
        for piece in &self.pieces {
            if piece.overlaps(region)? {
                pieces.push(piece.clone());
            }
        }
        Ok(Self { pieces: pieces.into() })
    }

    /// Whether it has every point of `region`, which must not be empty.
    pub fn covers(&self, region: &Polyhedron) -> Result<bool> {
        if self.pieces.iter().any(|piece| piece.plainly_contains(region)) {
            return Ok(true);
        }
        if !self.meets(region)? {
            return Ok(false);
        }
        // Subtract the pieces from `region` depth first, and stop at the first part that no
        // remaining piece meets.
        let mut pending = vec![(region.clone(), &self.pieces[..])];
        for _ in 0..16 * MAX_PIECES {
            let Some((part, mut holes)) = pending.pop() else { return Ok(true) };
            let hole = loop {
                match holes.split_off_first() {
                    Some(hole) if part.overlaps(hole)? => break hole,
                    Some(_) => {}
                    None => return Ok(false),
                }
            };
            let mut rest = Self::default();
            rest.insert_difference(part, hole)?;
            pending.extend(rest.pieces.into_iter().map(|part| (part, holes)));
        }
        Err(too_complex())
    }

    pub fn is_subset(&self, other: &Self) -> Result<bool> {
        for piece in &self.pieces {
            if !other.covers(piece)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn same_points(&self, other: &Self) -> Result<bool> {
        Ok(self.is_subset(other)? && other.is_subset(self)?)
    }

    /// Whether `constraint >= 0` at every point.
    pub fn implies(&self, constraint: &Affine) -> Result<bool> {
        for piece in &self.pieces {
            if !piece.implies(constraint)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Every point moved by `by`, which may omit trailing zeros.
    pub fn translate(&self, by: &[i64]) -> Self {
        Self { pieces: self.pieces.iter().map(|piece| piece.translate(by)).collect() }
    }

    /// The points moved by `by`, restricted to `region`.
    pub fn translate_into(&self, by: &[i64], region: &Polyhedron) -> Result<Self> {
        let mut inside = Self::default();
        for piece in self.pieces.iter().filter(|piece| piece.moved_box_meets(by, region)) {
            inside.insert(piece.translate(by).restrict(region))?;
        }
        Ok(inside)
    }

    /// The points of a new space that `images`, one per variable, map into this set.
    pub fn substitute(&self, dimensions: usize, images: &[Affine]) -> Result<Self> {
        Self::new(self.pieces.iter().map(|piece| piece.substitute(dimensions, images)))
    }

    /// The least and greatest values of `function` on a bounded set.
    pub fn range(&self, function: &Affine) -> Result<Option<Interval>> {
        self.pieces.iter().try_fold(None, |all: Option<Interval>, piece| {
            let range = piece.range(function)?;
            Ok(Some(all.map_or(range, |all| all.hull(range))))
        })
    }

    /// The same points, with neighbouring boxes joined. Never calls the solver.
    #[inline]
    pub fn coalesce(mut self) -> Self {
        if self.pieces.len() > 1 {
            self.join_neighbours();
        }
        self
    }

    fn join_neighbours(&mut self) {
        // No two of the pieces before `next` can be joined.
        let (pieces, mut next) = (&mut self.pieces, 1);
        while next < pieces.len() {
            let joins = |(at, other): (usize, &Polyhedron)| Some((at, other.join(&pieces[next])?));
            match pieces[..next].iter().enumerate().find_map(joins) {
                Some((at, joined)) => {
                    pieces[next] = joined;
                    pieces.swap(at, next - 1);
                    pieces.remove(next - 1);
                    next -= 1;
                }
                None => next += 1,
            }
        }
        pieces.sort_unstable();
    }

    /// The polyhedron of all the pieces' constraints that hold on the whole set,
    /// which must not be empty.
    pub fn envelope(&self) -> Result<Polyhedron> {
        let mut envelope = Polyhedron::universe(self.pieces[0].dimensions());
        let constraints = self.pieces.iter().flat_map(Polyhedron::constraints);
        for constraint in constraints.collect::<BTreeSet<_>>() {
            if self.implies(&constraint)? {
                envelope = envelope.with(constraint);
            }
        }
        Ok(envelope)
    }

    /// The same points in few, disjoint pieces without redundant cuts.
    pub fn simplify(&self) -> Result<Self> {
        let mut disjoint = Self::default();
        for piece in self.clone().coalesce().pieces {
            let new = Self::of(piece).subtract(&disjoint)?;
            disjoint.pieces.extend(new.pieces);
        }
        let mut pieces: Vec<Polyhedron> = Vec::new();
        if disjoint.pieces.len() > 2
            && let Some(whole) = disjoint.as_convex()?
        {
            disjoint = Self::of(whole);
        }
        for mut piece in disjoint.coalesce().pieces {
            // Merge the piece with any earlier one that it touches, if their union is convex.
            let mut at = 0;
            while at < pieces.len() {
                let pair = Self { pieces: vec![pieces[at].clone(), piece.clone()].into() };
                if pieces[at].overlaps(&piece.grown())?
                    && let Some(joined) = pair.as_convex()?
                {
                    pieces.remove(at);
                    (piece, at) = (joined, 0);
                } else {
                    at += 1;
                }
            }
            pieces.push(piece.without_redundant_cuts()?);
        }
        Ok(Self { pieces: pieces.into() })
    }

    /// The set as one polyhedron, if it equals its [`Self::envelope`]. The set must not be empty.
    pub fn as_convex(&self) -> Result<Option<Polyhedron>> {
        let mut envelope = Self::of(self.envelope()?);
        Ok(if envelope.is_subset(self)? { envelope.pieces.pop() } else { None })
    }
}
