//! The memory that a host gives to a job on the memory port.

/// A region of the host's memory. The host writes the address and length of buffer `n` to the
/// port's registers for buffer `n`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Buffer {
    /// The number of its `in`, `out` or `inout` array. It is `None` for the scratch buffer, which
    /// holds all other arrays and need not be initialised.
    pub array: Option<usize>,
    /// The least length that the buffer must have, in bytes.
    pub bytes: u32,
    /// The byte offset of the element whose indices are all 0. It is 0 unless a stride is negative.
    pub origin: u32,
    /// The size of an element, or of the largest element in the scratch buffer. The buffer's
    /// address must be a multiple of it.
    pub element_bytes: u32,
    /// The array's strides, in elements.
    pub strides: Vec<i64>,
    /// Whether the job writes to the buffer, which is false only for an `in` array.
    pub is_written: bool,
}
