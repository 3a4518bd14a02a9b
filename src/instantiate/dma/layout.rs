//! Where a job's arrays lie in the buffers that the host gives to the sequencer.
//!
//! Each `in`, `out` or `inout` array has a buffer, in the order of declaration. All others share
//! one more.

use crate::arch::Memory;
use crate::arch::sequencer::PAGE_BYTES;
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::data::{Array, Buffer, Role};

/// Arrays in the shared buffer begin at multiples of this, so that their rows tend to fill beats.
const ALIGNMENT: u64 = 64;
/// The rest of the 32-bit address space is left for the image and the gaps.
const MAX_BYTES: u64 = 7 << 29;

#[derive(Clone, Debug)]
pub struct BufferLayout {
    /// Per array of the job.
    pub places: Vec<ArrayPlace>,
    /// Per buffer, the least length in bytes.
    pub lengths: Vec<u32>,
}

#[derive(Clone, Debug)]
pub struct ArrayPlace {
    pub buffer: usize,
    /// Bytes from the buffer's start to the element whose indices are all 0.
    pub start: u32,
    /// Per index, in bytes.
    pub strides: Vec<i64>,
    pub element_bytes: u32,
    pub is_signed: bool,
}

impl BufferLayout {
    /// `strides` may give the strides, in elements, of an array that has a dedicated buffer. That
    /// buffer begins with the element that has the lowest address.
    pub fn new(
        arrays: &[Array],
        memory: Memory,
        strides: impl Fn(usize) -> Option<Vec<i64>>,
    ) -> Result<Self> {
        let shared = arrays.iter().filter(|array| has_dedicated_buffer(array)).count();
        let mut lengths = vec![0u64; buffers(arrays)];
        Capacity::new(Resource::Buffers, memory.buffers)
            .check(lengths.len(), || "the program's list of arrays".into())?;
        let (mut places, mut dedicated_buffers) = (Vec::new(), 0..);
        for (number, array) in arrays.iter().enumerate() {
            let element_bytes = array.element.bytes();
            let given = has_dedicated_buffer(array).then(|| strides(number)).flatten();
            let strides = given.unwrap_or_else(|| row_major(&array.shape)).into_iter();
            let strides: Vec<i64> =
                strides.map(|stride| stride.saturating_mul(element_bytes.into())).collect();
            let buffer = has_dedicated_buffer(array)
                .then(|| dedicated_buffers.next())
                .flatten()
                .unwrap_or(shared);
            let (before, bytes) = reach(array, &strides);
            let first = lengths[buffer].next_multiple_of(ALIGNMENT);
            lengths[buffer] = first + bytes.min(MAX_BYTES + 1);
            let (start, is_signed) = (first.wrapping_add(before) as u32, array.element.is_signed());
            places.push(ArrayPlace { buffer, start, strides, element_bytes, is_signed });
        }
        if lengths.iter().sum::<u64>() > MAX_BYTES {
            let message = "the job's arrays exceed the memory port's 32-bit addresses";
            return Err(
                Error::does_not_fit(message).remedy("use smaller parameter values or strides")
            );
        }
        Ok(Self { places, lengths: lengths.into_iter().map(|bytes| bytes as u32).collect() })
    }

    /// What the host has to know of each buffer. `arrays` must be those that the layout was made
    /// for.
    pub fn buffers(&self, arrays: &[Array]) -> Vec<Buffer> {
        let scratch = |&bytes: &u32| Buffer {
            array: None,
            bytes,
            origin: 0,
            element_bytes: 1,
            strides: Vec::new(),
            is_written: true,
        };
        let mut buffers: Vec<_> = self.lengths.iter().map(scratch).collect();
        for (number, (array, place)) in arrays.iter().zip(&self.places).enumerate() {
            let buffer = &mut buffers[place.buffer];
            buffer.element_bytes = buffer.element_bytes.max(place.element_bytes);
            if has_dedicated_buffer(array) {
                let in_elements = |stride: &i64| stride / i64::from(place.element_bytes);
                buffer.array = Some(number);
                buffer.origin = place.start;
                buffer.strides = place.strides.iter().map(in_elements).collect();
                buffer.is_written = array.role != Role::In;
            }
        }
        buffers
    }

    /// Where the simulated memory has each buffer, and then the image. Each begins a page, with
    /// a gap before it.
    pub fn simulated_addresses(&self) -> Vec<u32> {
        let mut addresses = vec![PAGE_BYTES];
        for (buffer, length) in self.lengths.iter().enumerate() {
            addresses.push((addresses[buffer] + length + 1).next_multiple_of(PAGE_BYTES));
        }
        addresses
    }
}

/// How many buffers a job with these arrays takes.
pub fn buffers(arrays: &[Array]) -> usize {
    arrays.iter().filter(|array| has_dedicated_buffer(array)).count()
        + usize::from(!arrays.iter().all(has_dedicated_buffer))
}

fn has_dedicated_buffer(array: &Array) -> bool {
    array.role.is_input() || array.role.is_output()
}

fn row_major(shape: &[i64]) -> Vec<i64> {
    let inside = |x: usize| shape[x + 1..].iter().fold(1i64, |n, &size| n.saturating_mul(size));
    (0..shape.len()).map(inside).collect()
}

/// Returns how many bytes lie before the element whose indices are all 0, as they do with negative
/// strides, and how many bytes the array spans in all.
fn reach(array: &Array, strides: &[i64]) -> (u64, u64) {
    if array.elements() == 0 {
        return (0, 0);
    }
    let (mut before, mut bytes) = (0u64, u64::from(array.element.bytes()));
    for (extent, stride) in array.shape.iter().zip(strides) {
        let span = stride.unsigned_abs().saturating_mul(*extent as u64 - 1);
        before = before.saturating_add(if *stride < 0 { span } else { 0 });
        bytes = bytes.saturating_add(span);
    }
    (before, bytes)
}
