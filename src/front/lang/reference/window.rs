//! The instances of internal variables that can still be read.
//!
//! A window has one axis per level of an [`Order`]. Each axis is a ring buffer, which needs room
//! only for the values that are in use at the same time. Outside the sliding level that is one
//! value. At the sliding level it is the reach of the reads, and further inside it is the longest
//! range.

use super::order::{EquationGroup, Order, ScanLevel};
use crate::base::error::{Error, Result};
use crate::front::lang::{Loop, VariableId};
use crate::poly::{Affine, Interval, MAX_VALUE};
use index_vec::IndexVec;

/// The most instances that a window may hold.
const MAX_INSTANCES: usize = 1 << 30;

/// The length of a range, whose values must fit a word.
pub fn count(first: i64, last: i64) -> Result<i64> {
    if first <= last && (first < -MAX_VALUE || last > MAX_VALUE) {
        let message = format!("an iterator would run from {first} to {last}, beyond 32 bits");
        return Err(Error::does_not_fit(message).remedy("use smaller parameter values"));
    }
    Ok((last - first + 1).max(0))
}

/// What the values of one iterator can be.
pub struct Extent {
    /// Its least and greatest value over all iterations.
    pub values: Interval,
    /// The most values that it takes while the iterators in its bounds stay the same.
    longest: i64,
}

/// The extent of each iterator of `for`, or `None` if the nest plainly has no iteration.
pub fn extents(checked: &Loop, parameters: &[i64]) -> Result<Option<Vec<Extent>>> {
    let mut extents: Vec<Extent> = Vec::new();
    for range in &checked.iterators[..checked.ranges] {
        let greatest = |expression: &Affine| {
            let term = |(x, factor): (usize, i64)| match extents.get(x) {
                Some(Extent { values, .. }) => (factor * values.low).max(factor * values.high),
                None => factor * parameters[x - checked.iterators.len()],
            };
            expression.constant + expression.variables().map(term).sum::<i64>()
        };
        let values = Interval::new(-greatest(&range.first.times(-1)), greatest(&range.last));
        let longest = greatest(&range.last.minus(&range.first)) + 1;
        if longest <= 0 || count(values.low, values.high)? == 0 {
            return Ok(None);
        }
        extents.push(Extent { values, longest });
    }
    Ok(Some(extents))
}

#[derive(Clone, Copy, PartialEq)]
pub enum SlotState {
    Unknown,
    /// Its operands are being computed.
    Waiting,
    Known,
}

struct WindowAxis {
    iterator: usize,
    origin: i64,
    length: i64,
    /// If the axis wraps around, its length is a power of two and this is `length - 1`. Otherwise
    /// all bits are set.
    mask: i64,
    stride: usize,
}

impl WindowAxis {
    fn offset(&self, coordinate: i64) -> usize {
        ((coordinate - self.origin) & self.mask) as usize * self.stride
    }
}

/// Where each instance has its slot.
pub struct SlotLayout<'a> {
    pub order: &'a Order,
    /// The innermost first.
    axes: Vec<WindowAxis>,
    slots: usize,
}

impl<'a> SlotLayout<'a> {
    /// The layout for the order that needs the fewest slots.
    pub fn smallest(part: &'a EquationGroup, extents: &[Extent]) -> Result<Self> {
        let layouts = part.orders.iter().map(|order| Self::new(part, order, extents));
        let smallest = layouts.min_by_key(|layout| layout.slots);
        smallest.filter(|layout| layout.slots <= MAX_INSTANCES).ok_or_else(|| {
            let message =
                format!("the reference would have to hold over {MAX_INSTANCES} instances at once");
            Error::does_not_fit(message)
                .remedy("split the nest, and pass values on through a `tmp` array")
        })
    }

    fn new(part: &EquationGroup, order: &'a Order, extents: &[Extent]) -> Self {
        let mut layout = Self { order, axes: Vec::new(), slots: part.variables.len() };
        for (depth, &ScanLevel { iterator, .. }) in order.levels.iter().enumerate().rev() {
            let Extent { values, longest } = extents[iterator];
            let in_use = match order.reach {
                _ if depth < order.sliding => 1,
                Some(reach) if depth == order.sliding => {
                    longest.min(reach.behind + 1 + reach.ahead)
                }
                _ => longest,
            };
            let period = (in_use as u64).next_power_of_two() as i64;
            let (length, mask) =
                if period < values.count() { (period, period - 1) } else { (values.count(), -1) };
            let stride = layout.slots;
            layout.axes.push(WindowAxis { iterator, origin: values.low, length, mask, stride });
            layout.slots = stride.saturating_mul(length as usize);
        }
        layout
    }
}

pub struct Window<'a> {
    pub layout: SlotLayout<'a>,
    /// Each variable's position among those of its part.
    ranks: &'a IndexVec<VariableId, usize>,
    /// `values` and `states` are both indexed by slot.
    pub values: Vec<u32>,
    pub states: Vec<SlotState>,
}

impl<'a> Window<'a> {
    pub fn new(layout: SlotLayout<'a>, ranks: &'a IndexVec<VariableId, usize>) -> Self {
        let (values, states) = (vec![0; layout.slots], vec![SlotState::Unknown; layout.slots]);
        Self { layout, ranks, values, states }
    }

    /// The slot of a variable's instance at `distance` before `point`.
    #[inline]
    pub fn slot(&self, variable: VariableId, point: &[i64], distance: &[i64]) -> usize {
        let mut slot = self.ranks[variable];
        for axis in &self.layout.axes {
            slot += axis.offset(point[axis.iterator] - distance[axis.iterator]);
        }
        slot
    }

    pub fn forget_all(&mut self) {
        self.states.fill(SlotState::Unknown);
    }

    /// The sliding level has come to `value`. The slice that comes within reach takes the slots
    /// of one that is out of reach.
    pub fn slide_to(&mut self, value: i64) {
        let SlotLayout { order, axes, .. } = &self.layout;
        let axis = &axes[axes.len() - 1 - order.sliding];
        let Some(reach) = order.reach else { return };
        // Otherwise the axis has room for a whole range.
        if axis.mask != -1 && reach.behind + reach.ahead < axis.length {
            let start = axis.offset(value + order.levels[order.sliding].step * reach.ahead);
            self.states[start..start + axis.stride].fill(SlotState::Unknown);
        }
    }
}
