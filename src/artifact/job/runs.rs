//! Placements as runs: consecutive words of a bank, and evenly spaced elements of an array.

use super::steps::{allowed_rounds, value};
use super::{MovingPlacement, moved_by};
use crate::artifact::config::{Placement, WordTransfer};
use crate::base::effort;
use crate::base::error::{Error, Result};
use crate::data::{Array, Role};
use crate::poly::{Interval, Vector};

/// For each `n` below `count`: word `address + n` of the bank, and the array's element at the
/// row-major position `element + n * stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub array: usize,
    pub element: usize,
    pub stride: i64,
    pub bank: u32,
    pub address: u32,
    pub count: u32,
}

impl Run {
    pub fn elements(self) -> impl Iterator<Item = usize> {
        (0..i64::from(self.count)).map(move |n| (self.element as i64 + n * self.stride) as usize)
    }

    pub fn words(self) -> impl Iterator<Item = WordTransfer> {
        let Self { array, bank, address, .. } = self;
        (address..).zip(self.elements()).map(move |(address, element)| WordTransfer {
            array,
            element,
            bank,
            address,
        })
    }
}

pub fn unsound(placement: &Placement, array: &Array) -> Error {
    let (name, bank) = (&array.name, placement.bank);
    let message = format!("the placement of {name} in bank {bank} leaves the array or the bank");
    Error::bad_input(message).remedy("correct it, or make the bitstream again")
}

/// Visits a placement's points row by row. Rows lie along the last axis whose extent is not 1.
/// `visit` gets a row's first point, that axis (`None` if all extents are 1), and the row's length.
pub fn for_each_row(
    placement: &Placement,
    visit: &mut impl FnMut(&[i64], Option<usize>, i64) -> Result<()>,
) -> Result<()> {
    let along = placement.extents.iter().rposition(|&extent| extent != 1);
    // The coordinates on all later axes are 0, so the constraints can drop their coefficients.
    let mut constraints = placement.constraints.clone();
    constraints.iter_mut().for_each(|c| c.coefficients.truncate(along.map_or(0, |x| x + 1)));
    let Some(along) = along else {
        let is_there = constraints.iter().all(|constraint| constraint.constant >= 0);
        return if is_there { visit(&[], None, 1) } else { Ok(()) };
    };
    // A depth-first search. Each entry has the outer coordinates of a point, and the values that
    // remain for the next coordinate once those have been computed.
    let mut pending = vec![(Vector::new(), None::<Interval>)];
    while let Some((mut point, rest)) = pending.pop() {
        effort::spend(1 + constraints.len())?;
        let whole = Interval::new(0, placement.extents[point.len()] - 1);
        let range = rest.unwrap_or_else(|| allowed_rounds(&constraints, &point).intersect(whole));
        if range.is_empty() {
            continue;
        } else if point.len() == along {
            point.push(range.low);
            visit(&point, Some(along), range.count())?;
        } else {
            pending.push((point.clone(), Some(Interval::new(range.low + 1, range.high))));
            point.push(range.low);
            pending.push((point, None));
        }
    }
    Ok(())
}

/// Appends the runs of a placement whose addresses are known to be in its bank.
pub fn append(
    MovingPlacement { placement, shifts }: &MovingPlacement,
    arrays: &[Array],
    counters: &[i64],
    runs: &mut Vec<Run>,
) -> Result<()> {
    let array = &arrays[placement.array];
    let moves: Vector = shifts.iter().map(|factors| moved_by(factors, counters)).collect();
    let index_at = |point: &[i64]| -> Vector {
        placement.index.iter().zip(&moves).map(|(index, by)| value(index, point) + by).collect()
    };
    // A scratch array is a ring buffer along its first dimension. `lap` counts how often an index
    // has wrapped around, and a run must not cross such a wrap.
    let ring = array.shape.first().filter(|&&size| array.role == Role::Scratch && size > 0);
    let lap = |index: &[i64]| ring.map_or(0, |&size| index[0].div_euclid(size));
    let position = |mut index: Vector| {
        if let Some(&size) = ring {
            index[0] = index[0].rem_euclid(size);
        }
        array.position(index).ok_or_else(|| unsound(placement, array))
    };
    let run = |point: &[i64], element: usize, stride: i64, count: i64| Run {
        array: placement.array,
        element,
        stride,
        bank: placement.bank,
        address: value(&placement.address, point) as u32,
        count: count as u32,
    };
    for_each_row(placement, &mut |first, along, count| {
        let ahead = |steps: i64| {
            let mut point = Vector::from_slice(first);
            along.into_iter().for_each(|x| point[x] += steps);
            point
        };
        let (start, end) = (index_at(first), index_at(&ahead(count - 1)));
        let is_dense = along.is_some_and(|x| placement.address.coefficients[x] == 1);
        if is_dense && count > 1 && lap(&start) == lap(&end) {
            // Both ends are in the array, and so is all between them.
            let (start, end) = (position(start)?, position(end)?);
            runs.push(run(first, start, (end as i64 - start as i64) / (count - 1), count));
            return Ok(());
        }
        // Otherwise each word becomes a run of its own.
        for point in (0..count).map(ahead) {
            runs.push(run(&point, position(index_at(&point))?, 1, 1));
        }
        Ok(())
    })
}
