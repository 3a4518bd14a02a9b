//! Where the arrays' elements lie in the host's memory.

use crate::base::error::{Error, Result};
use crate::data::Array;

/// Holds, for each array, the extent and the stride of each dimension. An array whose list is empty
/// or missing is dense and row-major.
#[derive(Clone, Debug)]
pub struct HostLayout(Vec<Vec<(i64, i64)>>);

impl HostLayout {
    /// `strides` has a list for each array, or is empty.
    pub fn new(arrays: &[Array], strides: &[&[i64]]) -> Result<Self> {
        if !strides.is_empty() && strides.len() != arrays.len() {
            let message =
                format!("there are {} arrays, and strides for {}", arrays.len(), strides.len());
            return Err(Error::bad_input(message).remedy("give a list for each, or none at all"));
        }
        let mut all = Vec::new();
        for (array, &strides) in arrays.iter().zip(strides) {
            check_strides(array, strides)?;
            all.push(array.shape.iter().copied().zip(strides.iter().copied()).collect());
        }
        Ok(Self(all))
    }

    fn axes(&self, array: usize) -> &[(i64, i64)] {
        self.0.get(array).map_or(&[], Vec::as_slice)
    }

    /// Converts an element's row-major position to its distance, in elements, from the array's
    /// first element in the host's memory.
    pub fn offset(&self, array: usize, row_major: usize) -> i64 {
        let (mut rest, mut offset) = (row_major as i64, 0);
        for (extent, stride) in self.axes(array).iter().rev() {
            offset += rest % extent * stride;
            rest /= extent;
        }
        if self.axes(array).is_empty() { rest } else { offset }
    }

    /// The stride of the last index.
    pub fn row_stride(&self, array: usize) -> i64 {
        self.axes(array).last().map_or(1, |&(_, stride)| stride)
    }

    /// The extent of the last dimension. Returns `None` if the array has no strides, since its rows
    /// then follow each other without a gap.
    pub fn row_length(&self, array: usize) -> Option<usize> {
        self.axes(array).last().map(|&(extent, _)| extent as usize)
    }
}

/// Offsets, and the differences between them, must fit 64 bits.
fn check_strides(array: &Array, strides: &[i64]) -> Result<()> {
    let (name, rank) = (&array.name, array.shape.len());
    if !strides.is_empty() && strides.len() != rank {
        let message = format!("{name} has {rank} extents, and {} strides", strides.len());
        return Err(Error::bad_input(message).remedy("give one per extent"));
    }
    let reaches =
        array.shape.iter().zip(strides).map(|(&n, &s)| (i128::from(n) * i128::from(s)).abs());
    if reaches.sum::<i128>() >= 1 << 61 {
        let message = format!("the strides of {name} reach beyond any memory");
        return Err(Error::bad_input(message).remedy("count them in elements"));
    }
    Ok(())
}
