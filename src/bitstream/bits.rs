//! Reads and writes the fields of one record.

use crate::arch::layout::{Field, Layout};
use crate::error::{Error, Result};

pub struct RecordWriter<'a> {
    pub layout: &'a Layout,
    pub words: &'a mut [u32],
}

impl RecordWriter<'_> {
    pub fn set(&mut self, name: &str, value: impl Into<u128>) -> Result<()> {
        self.set_all(name, [value.into()])
    }

    /// Sets the first entries of a repeated field. A value that does not fit is an error.
    pub fn set_all(&mut self, name: &str, values: impl IntoIterator<Item = u128>) -> Result<()> {
        self.fill(self.layout.field(name), values)
    }

    #[inline]
    fn fill(&mut self, field: Field, values: impl IntoIterator<Item = u128>) -> Result<()> {
        let greatest = u128::MAX >> (128 - field.width);
        for (entry, mut value) in (0..).zip(values) {
            if entry >= field.count || value > greatest {
                let Field { name, width, count, .. } = field;
                let message =
                    format!("{value} does not fit the field `{name}` ({count} x {width} bits)");
                return Err(Error::does_not_fit(message));
            }
            let mut bit = field.offset + entry * field.width;
            while value != 0 {
                self.words[bit as usize / 32] |= (value as u32) << (bit % 32);
                (value, bit) = (value >> (32 - bit % 32), bit + 32 - bit % 32);
            }
        }
        Ok(())
    }

    /// The same in two's complement.
    pub fn set_signed(&mut self, name: &str, values: &[i32]) -> Result<()> {
        let field = self.layout.field(name);
        let half = 1i64 << (field.width - 1);
        let wrap = |&value: &i32| match i64::from(value) {
            value if (-half..half).contains(&value) => (value & (2 * half - 1)) as u128,
            _ => u128::MAX,
        };
        self.fill(field, values.iter().map(wrap))
    }
}

#[derive(Clone, Copy)]
pub struct RecordReader<'a> {
    pub layout: &'a Layout,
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
