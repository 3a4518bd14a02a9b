//! Concretization: a mapping with values in place of its parameters.
//!
//! From here on, variables are in scan order and count from the corner of the
//! iteration space's bounding box, so that tile `k` starts at `k * size`.

use crate::artifact::symbolic::{ConditionId, Mapping, SymbolicConfiguration};
use crate::base::error::{Error, Result};
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron, Set, Vector};
use smallvec::{SmallVec, smallvec};

pub struct Concrete<'a> {
    pub symbolic: &'a SymbolicConfiguration,
    pub mapping: &'a Mapping,
    pub parameters: &'a [i64],
    tiled: [Option<usize>; 2],
    /// The bounding box. An empty space has a box of one iteration that does nothing.
    pub corner: Vector,
    pub extents: Vector,
    /// The point at which symbolic functions are evaluated: the corner, in the order of the
    /// mapping's iterators, followed by the parameters' values.
    point: SmallVec<[i64; 16]>,
}

impl<'a> Concrete<'a> {
    pub fn new(
        symbolic: &'a SymbolicConfiguration,
        mapping: &'a Mapping,
        parameters: &'a [i64],
    ) -> Result<Self> {
        let dimensions = mapping.scan_order.len();
        let corner = Vector::from_elem(0, dimensions);
        let (tiled, extents) = ([None; 2], Vector::new());
        let mut point = smallvec![0; dimensions];
        point.extend_from_slice(parameters);
        let mut concrete = Self { symbolic, mapping, parameters, tiled, corner, extents, point };
        concrete.tiled =
            mapping.tiled.map(|tiled| tiled.map(|iterator| concrete.variable(iterator)));
        let space = concrete.condition(mapping.space)?;
        for x in 0..dimensions {
            let range = match space.pieces() {
                [only] if only.cuts().is_empty() => only.bounds()[x],
                _ => space.range(&Affine::variable(dimensions, x))?.unwrap_or(Interval::new(0, 0)),
            };
            if range.low < -MAX_VALUE || range.high > MAX_VALUE {
                let (name, Interval { low, high }) = (concrete.name(x), range);
                let message =
                    format!("iterator {name} would run from {low} to {high}, beyond 32 bits");
                return Err(Error::bad_input(message).remedy("use smaller parameter values"));
            }
            concrete.corner[x] = range.low;
            concrete.point[mapping.scan_order[x]] = range.low;
            concrete.extents.push(range.count());
        }
        Ok(concrete)
    }

    pub fn dimensions(&self) -> usize {
        self.corner.len()
    }

    /// The variable that stands for one of the source's iterators.
    pub fn variable(&self, iterator: usize) -> usize {
        self.mapping.scan_order.iter().position(|&x| x == iterator).unwrap_or(0)
    }

    pub fn name(&self, variable: usize) -> &str {
        &self.symbolic.iterators[self.mapping.scan_order[variable]]
    }

    /// The variables whose tiles go on rows and on columns.
    pub fn tiled(&self) -> [Option<usize>; 2] {
        self.tiled
    }

    pub fn vector(&self, by_iterator: &[i64]) -> Vector {
        let mut vector = [0; 8];
        for (x, &iterator) in vector.iter_mut().zip(&self.mapping.scan_order) {
            *x = by_iterator[iterator];
        }
        Vector::from_buf_and_len(vector, self.dimensions())
    }

    pub fn affine(&self, symbolic: &Affine) -> Affine {
        Affine {
            coefficients: self.vector(&symbolic.coefficients),
            constant: symbolic.evaluate(&self.point),
        }
    }

    pub fn condition(&self, id: ConditionId) -> Result<Set> {
        let mut set = Set::default();
        for constraints in self.symbolic.tables.condition(id) {
            let mut piece = Polyhedron::universe(self.dimensions());
            constraints.for_each(|constraint| self.constrain(&mut piece, constraint));
            set.insert(piece)?;
        }
        Ok(set)
    }

    /// Adds a symbolic constraint to `piece`. Most constraints bound one iterator or none, and are
    /// handled without building an affine function.
    fn constrain(&self, piece: &mut Polyhedron, symbolic: &Affine) {
        let (by_iterator, constant) = (&symbolic.coefficients[..], symbolic.evaluate(&self.point));
        let factors = self.mapping.scan_order.iter().map(|&iterator| by_iterator[iterator]);
        let mut factors = factors.enumerate().filter(|&(_, factor)| factor != 0);
        match (factors.next(), factors.next()) {
            (None, _) if constant >= 0 => {}
            (Some((x, 1)), None) => piece.narrow(x, Interval::at_least(-constant)),
            (Some((x, -1)), None) => piece.narrow(x, Interval::at_most(constant)),
            _ => piece.add(self.affine(symbolic)),
        }
    }
}
