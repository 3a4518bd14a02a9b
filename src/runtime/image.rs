//! A job as the words that the memory port's sequencer reads, and the buffers that it needs.

use super::layout::HostLayout;
use crate::artifact::job::Job;
use crate::base::error::{Error, Result, join};
use crate::data::{Array, Buffer};
use crate::instantiate::dma;

/// A job as commands for the memory port, which moves the data by direct memory access (DMA).
///
/// An image holds the arrays' strides but not their addresses, which the host writes to registers.
/// So one image can be run again on any arrays that have the same strides.
///
/// ```
/// # fn start(job: &tcpa_gen::Job) -> Result<(), tcpa_gen::Error> {
/// # let bus_write = |_: u32, _: u32| {};
/// # let (address_of, allocate, share) = (|_: usize| 0u32, |_: u32| 0u32, |_: &[u32]| 0u32);
/// # let [job_address, job_length, job_command, job_buffers, first_buffer] = [0u32; 5];
/// // The second of three matrices has rows of 64 elements.
/// let image = job.image(&[&[], &[64, 1], &[]])?;
/// for (number, buffer) in (0..).zip(image.buffers()) {
///     let address = match buffer.array {
///         Some(array) => address_of(array) - buffer.origin,
///         None => allocate(buffer.bytes),
///     };
///     bus_write(first_buffer + 8 * number, address);
///     bus_write(first_buffer + 8 * number + 4, buffer.bytes);
/// }
/// bus_write(job_buffers, image.buffers().len() as u32);
/// bus_write(job_address, share(image.words()));
/// bus_write(job_length, 4 * image.words().len() as u32);
/// // Clean the caches here.
/// bus_write(job_command, 1);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Image {
    words: Vec<u32>,
    buffers: Vec<Buffer>,
    total_cycles: u64,
}

impl Image {
    pub(crate) fn new(job: &Job, strides: &[&[i64]]) -> Result<Self> {
        HostLayout::new(job.declared_arrays(), strides)?;
        for (array, strides) in job.arrays.iter().zip(strides) {
            check_reach(array, strides)?;
            check_overlap(array, strides)?;
        }
        let given = |array: usize| strides.get(array).filter(|list| !list.is_empty());
        let image = dma::CommandImage::new(job, |array| given(array).map(|list| list.to_vec()))?;
        let is_dense = strides.iter().all(|list| list.is_empty());
        let cost = if is_dense { job.predicted } else { image.predict(dma::DEFAULT_LATENCY)? };
        Ok(Self {
            words: image.to_words(),
            buffers: image.layout.buffers(&job.arrays),
            total_cycles: cost.total_cycles(),
        })
    }

    /// The commands. The host must put them into memory that the port can read, as little-endian
    /// bytes, at an address that is a multiple of 16.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// The areas of memory that the job works on. There is one for each `in`, `out` or `inout`
    /// array, in the order of the source. If the job has other arrays, they share one scratch
    /// buffer, which comes last. A buffer's number is its position in this list.
    pub fn buffers(&self) -> &[Buffer] {
        &self.buffers
    }

    /// The predicted cycles of the whole job, assuming a memory with the timing of the one in
    /// `tcpa-gen`'s simulations.
    pub fn total_cycles(&self) -> u64 {
        self.total_cycles
    }
}

/// Returns the absolute stride and the extent of each dimension whose extent is above 1.
fn axes(array: &Array, strides: &[i64]) -> Vec<(u64, u64)> {
    let all = strides.iter().zip(&array.shape).filter(|axis| *axis.1 > 1 && array.elements() > 0);
    all.map(|(stride, &extent)| (stride.unsigned_abs(), extent as u64)).collect()
}

/// Fails if the strides spread the array over more bytes than a 32-bit address can reach.
fn check_reach(array: &Array, strides: &[i64]) -> Result<()> {
    let spans = axes(array, strides).into_iter().map(|(stride, extent)| stride * (extent - 1));
    let bytes = (spans.sum::<u64>() + 1) * u64::from(array.element.bytes());
    if u32::try_from(bytes).is_ok() {
        return Ok(());
    }
    let message = format!(
        "the strides of {} spread it over {bytes} bytes, and the port's addresses have 32 bits",
        array.name
    );
    Err(Error::bad_input(message).remedy("count them in elements"))
}

/// Fails if two elements of an output might share an address. They cannot if each stride is at
/// least the span of all dimensions with smaller strides. For example, a 3x4 matrix passes with the
/// strides `[4, 1]`, and fails with `[3, 1]`.
fn check_overlap(array: &Array, strides: &[i64]) -> Result<()> {
    if !array.role.is_output() {
        return Ok(());
    }
    let (mut axes, mut reach) = (axes(array, strides), 1);
    axes.sort_unstable();
    for (stride, extent) in axes {
        if stride < reach {
            let (name, strides) = (&array.name, join(strides, ", "));
            let message = format!(
                "the job writes {name}, and its strides {strides} let elements overlap or interleave"
            );
            let remedy = format!("raise the stride of {stride} to {reach} or more");
            return Err(Error::bad_input(message).remedy(remedy));
        }
        reach += stride * (extent - 1);
    }
    Ok(())
}
