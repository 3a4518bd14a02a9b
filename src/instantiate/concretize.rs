//! Concretization: a mapping with values in place of its parameters.
//!
//! From here on, variables are in scan order and count from the corner of the
//! iteration space's bounding box, so that tile `k` starts at `k * size`.

use crate::error::{Error, Result};
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron, Set, Vector};
use crate::symbolic::{ConditionId, Mapping, SymbolicConfiguration};

pub struct Concrete<'a> {
    pub symbolic: &'a SymbolicConfiguration,
    pub mapping: &'a Mapping,
    pub parameters: &'a [i64],
    tiled: [Option<usize>; 2],
    /// The bounding box. An empty space has a box of one iteration that does nothing.
    pub corner: Vector,
    pub extents: Vector,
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
        let mut concrete = Self { symbolic, mapping, parameters, tiled, corner, extents };
        concrete.tiled =
            mapping.tiled.map(|tiled| tiled.map(|iterator| concrete.variable(iterator)));
        let space = concrete.condition(mapping.space)?;
        for x in 0..dimensions {
            let range =
                space.range(&Affine::variable(dimensions, x))?.unwrap_or(Interval::new(0, 0));
            if range.low < -MAX_VALUE || range.high > MAX_VALUE {
                let (name, Interval { low, high }) = (concrete.name(x), range);
                let message =
                    format!("iterator {name} would run from {low} to {high}, beyond 32 bits");
                return Err(Error::bad_input(message).remedy("use smaller parameter values"));
            }
            concrete.corner[x] = range.low;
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
        let mut vector = Vector::from_slice(&by_iterator[..self.dimensions()]);
        vector
            .iter_mut()
            .zip(&self.mapping.scan_order)
            .for_each(|(x, &from)| *x = by_iterator[from]);
        vector
    }

    pub fn affine(&self, symbolic: &Affine) -> Affine {
        let factors = &symbolic.coefficients[self.dimensions()..];
        let fixed: i64 = factors.iter().zip(self.parameters).map(|(a, value)| a * value).sum();
        let mut affine = Affine { coefficients: self.vector(&symbolic.coefficients), constant: 0 };
        affine.constant = symbolic.constant + fixed + affine.linear(&self.corner);
        affine
    }

    pub fn condition(&self, id: ConditionId) -> Result<Set> {
        let pieces = self.symbolic.tables.condition(id);
        Set::new(pieces.map(|all| {
            Polyhedron::from_constraints(self.dimensions(), all.map(|c| self.affine(c)))
        }))
    }
}
