//! A loop's arrays, their declarations and their files.

mod buffer;
pub mod host;
#[cfg(feature = "toolchain")]
pub mod input;
#[cfg(feature = "toolchain")]
pub mod npy;
#[cfg(feature = "toolchain")]
pub mod npz;
#[cfg(feature = "toolchain")]
pub mod number;
#[cfg(feature = "toolchain")]
pub mod random;
#[cfg(feature = "toolchain")]
pub mod shapes;
mod signature;
#[cfg(feature = "toolchain")]
pub mod table;

pub use buffer::Buffer;
pub use signature::{Assumption, Declaration, Signature};

use crate::base::error::join;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The most elements that a loop's arrays may have together.
pub const MAX_ELEMENTS: i64 = 1 << 28;

/// The type of an array's elements. The narrow types are only for storage: nothing computes in
/// them, and no single bitstream has them. The order is that of the codes in the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ElementType {
    I32,
    U32,
    F32,
    I8,
    U8,
    I16,
    U16,
}

impl ElementType {
    pub const ALL: [Self; 7] =
        [Self::I32, Self::U32, Self::F32, Self::I8, Self::U8, Self::I16, Self::U16];

    /// The type with this name in the loop language, such as `i32`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|element| element.to_string() == name)
    }

    /// What an element takes in memory and in a file.
    pub fn bytes(self) -> u32 {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
        }
    }

    #[cfg(feature = "toolchain")]
    pub fn c_name(self) -> &'static str {
        match self {
            Self::I32 => "int",
            Self::U32 => "unsigned",
            Self::F32 => "float",
            Self::I8 => "signed char",
            Self::U8 => "unsigned char",
            Self::I16 => "short",
            Self::U16 => "unsigned short",
        }
    }

    /// The words as the elements of an array in little-endian memory.
    #[cfg(feature = "toolchain")]
    pub fn to_memory(self, words: &[u32]) -> Vec<u8> {
        let bytes = |word: &u32| word.to_le_bytes().into_iter().take(self.bytes() as usize);
        words.iter().flat_map(bytes).collect()
    }

    /// The reverse of [`Self::to_memory`].
    #[cfg(feature = "toolchain")]
    pub fn words_in(self, memory: &[u8]) -> Vec<u32> {
        let word =
            |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
        memory.chunks(self.bytes() as usize).map(|bytes| self.stored(word(bytes))).collect()
    }

    pub fn is_narrow(self) -> bool {
        self.bytes() < 4
    }

    /// Whether it is an integer type with negative values.
    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32)
    }

    /// The type that a read gives and a write takes.
    pub fn widened(self) -> Self {
        if self.is_narrow() { Self::I32 } else { self }
    }

    /// What a word reads back as, once it is written to an element: its low bits, extended.
    pub fn stored(self, word: u32) -> u32 {
        let unused = u32::BITS - 8 * self.bytes();
        let high = word << unused;
        if self.is_signed() { (high as i32 >> unused) as u32 } else { high >> unused }
    }

    /// The number that a word of this type stands for. Reading it back gives the same word.
    pub fn show(self, word: u32) -> String {
        match self {
            Self::U32 => word.to_string(),
            Self::F32 => format!("{:?}", f32::from_bits(word)),
            _ => (word as i32).to_string(),
        }
    }
}

impl fmt::Display for ElementType {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::I32 => "i32",
            Self::U32 => "u32",
            Self::F32 => "f32",
            Self::I8 => "i8",
            Self::U8 => "u8",
            Self::I16 => "i16",
            Self::U16 => "u16",
        })
    }
}

/// Whether words pass from an array to the PEs or back. The order is that of the codes in the
/// files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Direction {
    In,
    Out,
}

/// What an array is to the caller. The order is that of the codes in the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    In,
    Out,
    InOut,
    Tmp,
    /// An array that a job adds, to carry words from one pass to another. Its first index wraps
    /// around, so it can be a ring buffer.
    Scratch,
}

impl Role {
    /// Whether the caller gives the array's initial values. All other arrays start as 0.
    pub fn is_input(self) -> bool {
        matches!(self, Self::In | Self::InOut)
    }

    /// Whether the caller gets the array's final values.
    pub fn is_output(self) -> bool {
        matches!(self, Self::Out | Self::InOut)
    }

    /// For the arrays of one nest, each of which is only read or only written.
    pub fn direction(self) -> Direction {
        if self.is_input() { Direction::In } else { Direction::Out }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(["in", "out", "inout", "tmp", "scratch"][*self as usize])
    }
}

/// An array whose extents are known. A scalar has none.
///
/// A job's `.tcb` file holds its fields by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Array {
    pub name: String,
    pub role: Role,
    pub element: ElementType,
    pub shape: Vec<i64>,
}

/// The words of each of a loop's arrays, row-major and in the order of declaration. A narrow
/// element has a whole word, already extended: see [`ElementType::stored`].
pub type Contents = Vec<Vec<u32>>;

impl Array {
    /// The number of elements. Any number above [`MAX_ELEMENTS`] is given as `MAX_ELEMENTS + 1`.
    pub fn elements(&self) -> usize {
        let size = self.shape.iter().fold(1i64, |size, &extent| size.saturating_mul(extent));
        size.clamp(0, MAX_ELEMENTS + 1) as usize
    }

    /// The row-major position of an element, if the array has it.
    pub fn position(&self, index: impl IntoIterator<Item = i64>) -> Option<usize> {
        self.shape.iter().zip(index).try_fold(0usize, |position, (&extent, x)| {
            // Only an array without elements can have extents whose product overflows.
            let row = position.checked_mul(extent as usize)?;
            row.checked_add((0..extent).contains(&x).then_some(x as usize)?)
        })
    }

    /// An element as one would write it, such as `C[1,2]`.
    pub fn element_name(&self, mut position: usize) -> String {
        let mut index = vec![0; self.shape.len()];
        for (x, &extent) in index.iter_mut().zip(&self.shape).rev() {
            (*x, position) = (position % extent as usize, position / extent as usize);
        }
        subscripted(&self.name, index)
    }
}

/// `name[a,b]`, or `name` alone if there are no subscripts.
pub fn subscripted<T: fmt::Display>(name: &str, index: impl IntoIterator<Item = T>) -> String {
    match join(index, ",") {
        index if index.is_empty() => name.into(),
        index => format!("{name}[{index}]"),
    }
}

/// Whether the loop language allows this name. Outputs' names become file names.
pub fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
