//! Tables of numbers in text, as spreadsheets and scripts save them.
//!
//! [`grid`] splits the text into cells, [`layout`] finds the block that is data, and [`doubts`]
//! lists the rows and columns that may or may not belong to it. `--table` or the array's shape must
//! settle each doubt. Every cell is a value, an error, or named by [`Table::skipped`].

mod answers;
mod cell;
mod doubts;
mod grid;
mod layout;
#[cfg(test)]
mod tests;
mod values;

pub use answers::Answers;
pub use doubts::Doubt;

use super::Array;
use crate::base::error::{Result, Text, join};
use answers::Question;
use grid::CellGrid;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

pub struct Table {
    grid: CellGrid,
    answers: Answers,
    /// The titles and the header. Like `rows`, they are positions in the grid.
    headings: Vec<usize>,
    /// The rows of the data. There is at least one.
    rows: Vec<usize>,
    /// The columns of the data, out of the `width` that each row has.
    columns: Range<usize>,
    width: usize,
    decimal_mark: char,
}

impl Table {
    /// Reads a table. Each question that `answers` leaves open gets a default answer, and is listed
    /// by [`Self::doubts`].
    pub fn read(text: &Arc<Text>, answers: Answers) -> Result<Self> {
        let mut table =
            Self::locate(CellGrid::new(text, answers.get(Question::DecimalComma))?, answers)?;
        table.decimal_mark = table.find_decimal_mark()?;
        table.check_values()?;
        Ok(table)
    }

    /// Reads the same text again, with the opposite answer to each of these doubts.
    pub fn reversing<'a>(&self, doubts: impl Iterator<Item = &'a Doubt>) -> Result<Self> {
        let mut answers = self.answers.clone();
        doubts.for_each(|doubt| answers.set(doubt.question, !doubt.assumed));
        Self::read(&self.grid.text, answers)
    }

    /// Rows and columns.
    pub fn shape(&self) -> [i64; 2] {
        [self.rows.len() as i64, self.columns.len() as i64]
    }
}

/// Comma-separated. A vector is a column; otherwise a row is the last extent.
pub fn write(array: &Array, words: &[u32], out: &mut dyn Write) -> io::Result<()> {
    let columns = if let [_, .., last] = array.shape[..] { last.max(1) as usize } else { 1 };
    words.chunks(columns).try_for_each(|row| {
        writeln!(out, "{}", join(row.iter().map(|&word| array.element.show(word)), ","))
    })
}
