//! How a value gets from the iteration that computes it to those that read it.
//!
//! At a constant distance it is read directly. One that a whole line of iterations reads is
//! handed along that line. In a triangular solver, `x[j]` is computed at `(j, j)`:
//!
//! ```text
//! x_copy[i,j] = x_new[i-1,j]    if i == j + 1
//! x_copy[i,j] = x_copy[i-1,j]   if i > j + 1
//! ```
//!
//! The start of such a chain may itself need one along another iterator.

use super::Reason;
use crate::base::error::Result;
use crate::front::c::model::{Space, where_zero};
use crate::poly::{Affine, Polyhedron, Set};

/// A dependence that is longer than this is of no use to the array.
const LONGEST_DISTANCE: i64 = 4096;

/// The iterators of a nest: their variables, each with the direction of its loop.
#[derive(Clone, Copy)]
pub struct Axes<'a> {
    pub space: &'a Space,
    pub all: &'a [(usize, i64)],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Consumer {
    Statement,
    /// The start of one.
    Chain,
}

pub enum ValueRoute {
    /// With the distance along each axis. It never points ahead in the order of the loops.
    Direct(Vec<i64>),
    /// It is read from the chain, at this distance.
    Chain(Chain, Vec<i64>),
    Blocked(Reason),
}

#[derive(Clone)]
pub struct Chain {
    pub axis: usize,
    /// Where the value is computed. That is the same all along the axis.
    pub origin: Vec<Affine>,
    /// How many steps after the origin the chain starts, 0 or 1.
    pub gap: i64,
    pub domain: Set,
}

fn constant_on(set: &Set, value: &Affine) -> Result<Option<i64>> {
    if value.is_constant() {
        return Ok(Some(value.constant).filter(|own| own.abs() <= LONGEST_DISTANCE));
    }
    let is_short = set.implies(&value.plus(LONGEST_DISTANCE))?
        && set.implies(&value.times(-1).plus(LONGEST_DISTANCE))?;
    let range = is_short.then(|| set.range(value)).transpose()?.flatten();
    Ok(range.filter(|range| range.low == range.high).map(|range| range.low))
}

impl Axes<'_> {
    /// How many steps along an axis an iteration lies after `origin`.
    fn lag(&self, axis: usize, origin: &[Affine]) -> Affine {
        let (x, direction) = self.all[axis];
        self.space.variable(x).minus(&origin[axis]).times(direction)
    }

    fn is_forward(&self, distance: &[i64]) -> bool {
        let mut steps = distance.iter().zip(self.all).map(|(own, axis)| own * axis.1);
        steps.find(|&own| own != 0).is_none_or(|own| own > 0)
    }

    /// The first leg of the way back from the iterations in `set` to `origin`.
    pub fn route(&self, set: &Set, origin: &[Affine], reader: Consumer) -> Result<ValueRoute> {
        let (mut origin, mut distances) = (origin.to_vec(), Vec::new());
        for (&(x, _), own) in self.all.iter().zip(&mut origin) {
            let distance = constant_on(set, &self.space.variable(x).minus(own))?;
            *own = distance.map_or(own.clone(), |distance| self.space.variable(x).plus(-distance));
            distances.push(distance);
        }
        if let Some(distances) = distances.iter().copied().collect::<Option<Vec<_>>>() {
            return Ok(match self.is_forward(&distances) {
                true => ValueRoute::Direct(distances),
                false => ValueRoute::Blocked(Reason::Backward),
            });
        }
        // A chain that feeds another runs in the origin's own row, where statements may share it.
        let mut back: Vec<_> = distances.iter().map(|own| own.unwrap_or(0)).collect();
        if reader == Consumer::Statement || !self.is_forward(&back) {
            back.fill(0);
        }
        let mut shift = vec![0; self.space.depth];
        self.all.iter().zip(&back).for_each(|(axis, distance)| shift[axis.0] = -distance);
        let set = &set.translate(&shift);
        let origin: Vec<_> = origin.iter().map(|own| own.translate(&shift)).collect();
        for (axis, &(x, direction)) in self.all.iter().enumerate() {
            let lag = self.lag(axis, &origin);
            if distances[axis].is_some()
                || origin.iter().any(|own| own.coefficients[x] != 0)
                || !set.implies(&lag)?
            {
                continue;
            }
            let gap = i64::from(set.implies(&lag.plus(-1))?);
            if let Some(earlier) = self.up_to(set, x, direction)? {
                let domain = earlier.with(&lag.plus(-gap))?;
                return Ok(ValueRoute::Chain(Chain { axis, origin, gap, domain }, back));
            }
        }
        Ok(ValueRoute::Blocked(Reason::Varying))
    }

    /// The points of `set`, and all that come before one of them along `x`.
    fn up_to(&self, set: &Set, x: usize, direction: i64) -> Result<Option<Set>> {
        let mut result = Set::default();
        for piece in set.pieces() {
            let (shadow, true) = piece.shadow(x)? else { return Ok(None) };
            let ends = piece.constraints().filter(|own| own.coefficients[x] * direction < 0);
            result.insert(
                Polyhedron::from_constraints(self.space.dimensions(), ends).restrict(&shadow),
            )?;
        }
        Ok(Some(result))
    }

    /// The iterations at which a chain starts, and where their value is computed.
    pub fn start(&self, chain: &Chain) -> Result<(Set, Vec<Affine>)> {
        let set = where_zero(&chain.domain, &self.lag(chain.axis, &chain.origin).plus(-chain.gap))?;
        let ((x, direction), mut origin) = (self.all[chain.axis], chain.origin.clone());
        origin[chain.axis] = self.space.variable(x).plus(-direction * chain.gap);
        Ok((set, origin))
    }

    pub fn whole_route(
        &self,
        set: &Set,
        origin: &[Affine],
        reader: Consumer,
    ) -> Result<Result<WholeRoute, Reason>> {
        Ok(match self.route(set, origin, reader)? {
            ValueRoute::Direct(distance) => {
                Ok(WholeRoute { chains: Vec::new(), distances: vec![distance] })
            }
            ValueRoute::Blocked(reason) => Err(reason),
            ValueRoute::Chain(chain, distance) => {
                let (set, origin) = self.start(&chain)?;
                self.whole_route(&set, &origin, Consumer::Chain)?.map(|mut rest| {
                    rest.chains.push(chain.axis);
                    rest.distances.push(distance);
                    rest
                })
            }
        })
    }
}

pub struct WholeRoute {
    /// The axis of each.
    pub chains: Vec<usize>,
    /// Those at which the chains and the origin are read.
    pub distances: Vec<Vec<i64>>,
}
