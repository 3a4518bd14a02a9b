//! Reads and writes the fields of one record.

use crate::arch::layout::{Field, RecordLayout};
use crate::base::error::{Error, Result};

pub struct RecordWriter<'a> {
    pub layout: &'a RecordLayout,
    pub words: &'a mut [u32],
}

// These are always inlined, so that the search for a field can compare its constant name as a
// number.
impl RecordWriter<'_> {
    #[inline(always)]
    pub fn set(&mut self, name: &str, value: impl Into<u128>) -> Result<()> {
        self.set_all(name, [value.into()])
    }

    /// Sets the first entries of a repeated field. A value that does not fit is an error.
    #[inline(always)]
    pub fn set_all(&mut self, name: &str, values: impl IntoIterator<Item = u128>) -> Result<()> {
        let field = self.layout.field(name);
        for (entry, value) in (0..).zip(values) {
            if entry >= field.count || u128::BITS - value.leading_zeros() > field.width {
                return Err(too_wide(value, field));
            }
            let bit = field.offset + entry * field.width;
            self.put(bit, value as u32);
            for word in (1..4).take_while(|word| value >> (32 * word) != 0) {
                self.put(bit + 32 * word, (value >> (32 * word)) as u32);
            }
        }
        Ok(())
    }

    /// Sets the ones of `value` from this bit on.
    #[inline(always)]
    fn put(&mut self, bit: u32, value: u32) {
        if value != 0 {
            let (at, both) = (bit as usize / 32, u64::from(value) << (bit % 32));
            self.words[at] |= both as u32;
            if both >> 32 != 0 {
                self.words[at + 1] |= (both >> 32) as u32;
            }
        }
    }

    /// Like [`Self::set_all`], for signed values in two's complement.
    #[inline(always)]
    pub fn set_signed(&mut self, name: &str, values: &[i32]) -> Result<()> {
        let field = self.layout.field(name);
        let unused = 32 - field.width;
        for (entry, &value) in (0..).zip(values).filter(|&(_, &value)| value != 0) {
            if entry >= field.count || value << unused >> unused != value {
                return Err(too_wide(value, field));
            }
            self.put(field.offset + entry * field.width, (value as u32) << unused >> unused);
        }
        Ok(())
    }
}

#[cold]
fn too_wide(value: impl std::fmt::Display, Field { name, width, count, .. }: Field) -> Error {
    Error::does_not_fit(format!("{value} does not fit the field `{name}` ({count} x {width} bits)"))
}

#[derive(Clone, Copy)]
pub struct RecordReader<'a> {
    pub layout: &'a RecordLayout,
    pub words: &'a [u32],
}

impl RecordReader<'_> {
    pub fn all(&self, name: &str) -> Vec<u128> {
        let field = self.layout.field(name);
        let bit = |at: u32| u128::from(self.words[at as usize / 32] >> (at % 32) & 1);
        let entry =
            |n: u32| (0..field.width).map(|b| bit(field.offset + n * field.width + b) << b).sum();
        (0..field.count).map(entry).collect()
    }

    pub fn wide(&self, name: &str) -> u128 {
        self.all(name)[0]
    }

    /// A field of at most 32 bits.
    pub fn get(&self, name: &str) -> u32 {
        self.wide(name) as u32
    }

    pub fn signed(&self, name: &str) -> Vec<i32> {
        let unused = 32 - self.layout.field(name).width;
        self.all(name).into_iter().map(|value| (value as i32) << unused >> unused).collect()
    }
}
