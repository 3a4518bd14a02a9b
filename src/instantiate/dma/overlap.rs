//! Tests whether two transfers of one array touch different bytes of memory, so that they can change
//! places. A test may miss that they do.

use super::command::{DmaAxis, DmaTransfer, Shape};
use crate::poly::{Interval, gcd};

/// Whether one ends before the other begins, or their rows lie in different columns.
pub fn are_apart(a: &DmaTransfer, b: &DmaTransfer, element_bytes: u32) -> bool {
    distance(a, b)
        .is_some_and(|distance| shapes_are_apart([a.shape, b.shape], distance, element_bytes))
}

/// Whether no plane of one meets a plane of the other. This also separates the strided stores of
/// tiles that lie side by side, such as `Y[0..4, 0..8, 0]` and `Y[0..4, 8..16, 0]`, whose rows are
/// single elements in the same columns.
pub fn are_apart_plane_by_plane(a: &DmaTransfer, b: &DmaTransfer, element_bytes: u32) -> bool {
    let pitch = pitch([a.shape.axes[1], b.shape.axes[1]]);
    let planes = [a.shape, b.shape]
        .map(|shape| Shape { axes: [shape.axes[0], DmaAxis::default()], ..shape });
    let nearest = distance(a, b).and_then(|distance| distance.checked_rem_euclid(pitch));
    // Planes that begin two pitches apart or more cannot reach each other.
    let are_short = planes.iter().all(|&plane| span(plane, element_bytes).count() <= pitch);
    nearest.filter(|_| are_short).is_some_and(|nearest| {
        (-2..2).all(|pitches| shapes_are_apart(planes, nearest + pitches * pitch, element_bytes))
    })
}

/// The bytes from the first element of `a` to that of `b`, if they are the same in every round.
fn distance(a: &DmaTransfer, b: &DmaTransfer) -> Option<i64> {
    let bytes = signed(b.offset.constant.wrapping_sub(a.offset.constant));
    (a.offset.factors == b.offset.factors).then_some(bytes)
}

fn shapes_are_apart([a, b]: [Shape; 2], distance: i64, element_bytes: u32) -> bool {
    let (of_a, of_b) = (span(a, element_bytes), span(b, element_bytes));
    if of_a.high < distance + of_b.low || distance + of_b.high < of_a.low {
        return true;
    }
    let pitch = pitch(a.axes.into_iter().chain(b.axes));
    distance.checked_rem_euclid(pitch).is_some_and(|column| {
        row_bytes(a, element_bytes) <= column && column + row_bytes(b, element_bytes) <= pitch
    })
}

/// The greatest number of bytes of which every step along these axes is a multiple. It is 0 if they
/// take no step.
fn pitch(axes: impl IntoIterator<Item = DmaAxis>) -> i64 {
    let strides = axes.into_iter().filter(|axis| axis.last > 0).map(|axis| signed(axis.stride));
    strides.fold(0, |pitch, stride| gcd(pitch, stride.unsigned_abs().into())) as i64
}

/// From the lowest byte to the highest, counted from the first element.
fn span(shape: Shape, element_bytes: u32) -> Interval {
    let reaches = shape.axes.map(|axis| signed(axis.stride) * i64::from(axis.last));
    let low = reaches.iter().map(|&reach| reach.min(0)).sum();
    let high: i64 = reaches.iter().map(|&reach| reach.max(0)).sum();
    Interval::new(low, high + row_bytes(shape, element_bytes) - 1)
}

fn row_bytes(shape: Shape, element_bytes: u32) -> i64 {
    i64::from(shape.count) * i64::from(element_bytes)
}

fn signed(wrapped: u32) -> i64 {
    i64::from(wrapped as i32)
}

#[cfg(test)]
mod tests {
    use super::super::command::{CounterFunction, TransferBanks};
    use super::*;
    use crate::arch::sequencer::CommandCode;
    use std::collections::BTreeSet;

    fn store(offset: u32, count: u32, axes: [DmaAxis; 2]) -> DmaTransfer {
        DmaTransfer {
            operation: CommandCode::Store,
            array: 0,
            offset: CounterFunction::constant(offset),
            banks: TransferBanks::Unstriped([0].into()),
            shape: Shape { address: 0, count, axes },
            is_packed: false,
        }
    }

    /// Of elements of two bytes, with strides that are multiples of `units`.
    fn random_store(random: &mut fastrand::Rng, units: [i32; 2]) -> DmaTransfer {
        let axis = |unit: i32| DmaAxis {
            last: random.u32(..3),
            stride: (unit * random.i32(-3..=3)) as u32,
            step: 0,
        };
        let axes = units.map(axis);
        store(2 * random.u32(..40), random.u32(1..4), axes)
    }

    /// Returns how many of 5,000 random pairs `test` finds apart.
    fn count_rightly_apart(
        units: [i32; 2],
        test: impl Fn(&DmaTransfer, &DmaTransfer) -> bool,
    ) -> u32 {
        let bytes = |DmaTransfer { offset, shape, .. }: &DmaTransfer| -> BTreeSet<u32> {
            let starts = (0..shape.rows()).map(|row| offset.plus(shape.start_of(row).0));
            starts.flat_map(|at| (0..2 * shape.count).map(move |n| at.plus(n).constant)).collect()
        };
        let (random, mut apart) = (&mut fastrand::Rng::with_seed(0), 0);
        for _ in 0..5000 {
            let (a, b) = (random_store(random, units), random_store(random, units));
            if test(&a, &b) {
                assert!(bytes(&a).is_disjoint(&bytes(&b)), "{a:?}, {b:?}");
                apart += 1;
            }
        }
        apart
    }

    #[test]
    fn stores_that_are_found_apart_share_no_byte() {
        let apart = count_rightly_apart([6, 6], |a, b| are_apart(a, b, 2));
        assert!(apart > 1000, "{apart}");
        let apart = count_rightly_apart([4, 22], |a, b| are_apart_plane_by_plane(a, b, 2));
        assert!(apart > 200, "{apart}");
    }
}
