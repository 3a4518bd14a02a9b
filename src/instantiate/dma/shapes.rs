//! Turns a placement into a few transfers with long rows.
//!
//! The placement's words are sorted by their address in the bank. Words that are neighbours in both
//! the bank and the memory join into rows. Evenly spaced rows of one length join into a plane, and
//! evenly spaced planes into a shape. So a box of up to three indices is one transfer, and a
//! triangle takes one per row.

use super::command::{DmaAxis, Shape};
use super::layout::ArrayPlace;
use crate::artifact::config::Placement;
use crate::artifact::job::runs::for_each_row;
use crate::artifact::job::steps::value;
use crate::base::error::Result;
use crate::poly::{Affine, Interval, Vector};

/// One transfer of a placement, as it is where all of the job's counters are 0.
#[derive(Clone, Copy)]
pub struct TransferPiece {
    /// With [`RingLayers::Apart`], the first index. `offset` then leaves it out.
    pub layer: i64,
    pub offset: u32,
    pub shape: Shape,
}

/// Whether a piece may span several values of the array's first index. In a ring buffer that wraps
/// around, it may not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum RingLayers {
    Together,
    Apart,
}

pub fn pieces(
    placement: &Placement,
    place: &ArrayPlace,
    layers: RingLayers,
) -> Result<Vec<TransferPiece>> {
    let (outer, inner) = placement.index.split_at(usize::from(layers == RingLayers::Apart));
    let word_at = |point: &[i64]| {
        let terms = inner.iter().zip(&place.strides[outer.len()..]);
        let terms = terms.map(|(index, &stride)| value(index, point).wrapping_mul(stride) as u32);
        TransferPiece {
            layer: outer.first().map_or(0, |index| value(index, point)),
            offset: terms.fold(place.start, u32::wrapping_add),
            shape: Shape::row(value(&placement.address, point) as u32, 1),
        }
    };
    let continues = |row: &TransferPiece, next: &TransferPiece| {
        row.layer == next.layer
            && row.offset.wrapping_add(row.shape.count * place.element_bytes) == next.offset
            && row.shape.address + row.shape.count == next.shape.address
    };
    let mut rows = Vec::new();
    for_each_row(placement, &mut |first, along, count| {
        let ahead = |steps: i64| {
            let mut point = Vector::from_slice(first);
            along.into_iter().for_each(|x| point[x] += steps);
            word_at(&point)
        };
        match ahead(0) {
            start if count > 1 && continues(&start, &ahead(1)) => rows.push(TransferPiece {
                shape: Shape::row(start.shape.address, count as u32),
                ..start
            }),
            _ => rows.extend((0..count).map(ahead)),
        }
        Ok(())
    })?;
    rows.sort_by_key(|row| (row.layer, row.shape.address));
    rows.dedup_by(|next, row| {
        let joins = continues(row, next);
        row.shape.count += if joins { next.shape.count } else { 0 };
        joins
    });
    stack(&mut rows, 0);
    stack(&mut rows, 1);
    Ok(rows)
}

/// Joins evenly spaced pieces that are alike, along an axis that none of them uses yet.
fn stack(pieces: &mut Vec<TransferPiece>, axis: usize) {
    pieces.dedup_by(|next, pile| {
        let stride = next.offset.wrapping_sub(pile.offset);
        let step = next.shape.address.wrapping_sub(pile.shape.address);
        let stacked = pile.shape.axes[axis];
        let height = stacked.last + 1;
        let is_alike = (pile.layer, pile.shape.count) == (next.layer, next.shape.count)
            && pile.shape.axes[..axis] == next.shape.axes[..axis];
        let is_even =
            [stride, step] == [stacked.stride, stacked.step].map(|by| by.wrapping_mul(height));
        match stacked.last {
            0 if is_alike => pile.shape.axes[axis] = DmaAxis { last: 1, stride, step },
            _ if is_alike && is_even => pile.shape.axes[axis].last += 1,
            _ => return false,
        }
        true
    });
}

/// The values that a function takes in a box that begins at 0.
pub fn range(function: &Affine, extents: &[i64]) -> Interval {
    let corner = |sign: i64| -> Vector {
        let ends = function.coefficients.iter().zip(extents);
        ends.map(|(factor, extent)| if factor * sign > 0 { extent - 1 } else { 0 }).collect()
    };
    Interval::new(value(function, &corner(-1)), value(function, &corner(1)))
}
