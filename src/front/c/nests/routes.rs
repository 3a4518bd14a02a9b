//! How a value gets from the iteration that computes it to those that read it.
//!
//! A value at a constant distance is read directly. A value that a whole line of iterations reads
//! is handed from one iteration to the next along that line, in a *broadcast chain*. In a
//! triangular solver, `x[j]` is computed at `(j, j)`:
//!
//! ```text
//! x_copy[i,j] = x_new[i-1,j]    if i == j + 1
//! x_copy[i,j] = x_copy[i-1,j]   if i > j + 1
//! ```
//!
//! The start of a broadcast chain may itself be fed by a broadcast chain along another iterator.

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

/// What reads the value at the end of a route.
#[derive(Clone, Copy, PartialEq)]
pub enum Consumer {
    Statement,
    /// The first iteration of a broadcast chain.
    BroadcastStart,
}

pub enum ValueRoute {
    /// The value is read directly, at this distance along each axis. It never comes from a later
    /// iteration.
    Direct(Vec<i64>),
    /// The value is read from a broadcast chain, at this distance.
    Broadcast(BroadcastChain, Vec<i64>),
    Blocked(Reason),
}

/// A variable that hands a value from each iteration to the next along one axis.
#[derive(Clone)]
pub struct BroadcastChain {
    pub axis: usize,
    /// Where the value is computed. That is the same all along the axis.
    pub origin: Vec<Affine>,
    /// The number of steps after the origin at which the broadcast chain starts, 0 or 1.
    pub gap: i64,
    pub domain: Set,
}

/// The value of an expression, if it is the same all over `set` and within [`LONGEST_DISTANCE`].
fn constant_on(set: &Set, value: &Affine) -> Result<Option<i64>> {
    if value.is_constant() {
        return Ok(Some(value.constant).filter(|distance| distance.abs() <= LONGEST_DISTANCE));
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
        let mut steps = distance.iter().zip(self.all).map(|(length, axis)| length * axis.1);
        steps.find(|&step| step != 0).is_none_or(|step| step > 0)
    }

    /// How the iterations in `set` read the value that is computed at `origin`. If that is from a
    /// broadcast chain, the route from `origin` to the chain's start is not included.
    pub fn route(&self, set: &Set, origin: &[Affine], reader: Consumer) -> Result<ValueRoute> {
        // Find the axes along which the distance is constant. If it is along all, the read is
        // direct.
        let (mut origin, mut distances) = (origin.to_vec(), Vec::new());
        for (&(x, _), coordinate) in self.all.iter().zip(&mut origin) {
            let distance = constant_on(set, &self.space.variable(x).minus(coordinate))?;
            *coordinate = distance
                .map_or(coordinate.clone(), |distance| self.space.variable(x).plus(-distance));
            distances.push(distance);
        }
        if let Some(distances) = distances.iter().copied().collect::<Option<Vec<_>>>() {
            return Ok(match self.is_forward(&distances) {
                true => ValueRoute::Direct(distances),
                false => ValueRoute::Blocked(Reason::Backward),
            });
        }
        // A broadcast chain that feeds another one runs in the origin's own row, where statements
        // may share it. Its reader then bridges the constant part of the distance.
        let mut back: Vec<_> = distances.iter().map(|distance| distance.unwrap_or(0)).collect();
        if reader == Consumer::Statement || !self.is_forward(&back) {
            back.fill(0);
        }
        let mut shift = vec![0; self.space.depth];
        self.all.iter().zip(&back).for_each(|(axis, distance)| shift[axis.0] = -distance);
        let set = &set.translate(&shift);
        let origin: Vec<_> = origin.iter().map(|coordinate| coordinate.translate(&shift)).collect();
        // Broadcast along the first axis on which the distance varies, the origin stays the same,
        // and no reader comes before the origin.
        for (axis, &(x, direction)) in self.all.iter().enumerate() {
            let lag = self.lag(axis, &origin);
            if distances[axis].is_some()
                || origin.iter().any(|coordinate| coordinate.coefficients[x] != 0)
                || !set.implies(&lag)?
            {
                continue;
            }
            let gap = i64::from(set.implies(&lag.plus(-1))?);
            if let Some(earlier) = self.up_to(set, x, direction)? {
                let domain = earlier.with(&lag.plus(-gap))?;
                return Ok(ValueRoute::Broadcast(
                    BroadcastChain { axis, origin, gap, domain },
                    back,
                ));
            }
        }
        Ok(ValueRoute::Blocked(Reason::Varying))
    }

    /// The points of `set`, and all that come before one of them along `x`.
    fn up_to(&self, set: &Set, x: usize, direction: i64) -> Result<Option<Set>> {
        let mut result = Set::default();
        for piece in set.pieces() {
            let (shadow, true) = piece.shadow(x)? else { return Ok(None) };
            let ends = piece.constraints().filter(|bound| bound.coefficients[x] * direction < 0);
            result.insert(
                Polyhedron::from_constraints(self.space.dimensions(), ends).restrict(&shadow),
            )?;
        }
        Ok(Some(result))
    }

    /// The iterations at which a broadcast chain starts, and where their value is computed.
    pub fn start(&self, chain: &BroadcastChain) -> Result<(Set, Vec<Affine>)> {
        let set = where_zero(&chain.domain, &self.lag(chain.axis, &chain.origin).plus(-chain.gap))?;
        let ((x, direction), mut origin) = (self.all[chain.axis], chain.origin.clone());
        origin[chain.axis] = self.space.variable(x).plus(-direction * chain.gap);
        Ok((set, origin))
    }

    /// Follows [`Self::route`] through all broadcast chains, back to `origin`.
    pub fn whole_route(
        &self,
        set: &Set,
        origin: &[Affine],
        reader: Consumer,
    ) -> Result<Result<WholeRoute, Reason>> {
        Ok(match self.route(set, origin, reader)? {
            ValueRoute::Direct(distance) => {
                Ok(WholeRoute { broadcast_chains: Vec::new(), distances: vec![distance] })
            }
            ValueRoute::Blocked(reason) => Err(reason),
            ValueRoute::Broadcast(chain, distance) => {
                let (set, origin) = self.start(&chain)?;
                self.whole_route(&set, &origin, Consumer::BroadcastStart)?.map(|mut rest| {
                    rest.broadcast_chains.push(chain.axis);
                    rest.distances.push(distance);
                    rest
                })
            }
        })
    }
}

pub struct WholeRoute {
    /// The axis of each broadcast chain on the route.
    pub broadcast_chains: Vec<usize>,
    /// The distances at which the origin and each broadcast chain are read.
    pub distances: Vec<Vec<i64>>,
}
