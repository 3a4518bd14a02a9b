//! Finds the block of a grid that is data.
//!
//! It skips only what is no data for certain, or by the user's word: lines of names before the
//! first numbers, columns of names beside them, and rows without any value.

use super::Table;
use super::answers::{Answers, Question};
use super::cell::{self, counts_from, is_label, is_year};
use super::grid::CellGrid;
use crate::base::error::{Error, Result, join};

impl Table {
    pub(super) fn locate(grid: CellGrid, answers: Answers) -> Result<Self> {
        let mut rows: Vec<_> = grid.rows().filter(|&row| grid.width(row) > 0).collect();
        let headings: Vec<_> = rows.drain(..count_headings(&grid, &rows, &answers)).collect();
        rows.pop_if(|_| answers.get(Question::Totals) == Some(true));
        let Some(&first) = rows.first() else {
            let remedy = "give a .npy file, or numbers between commas, semicolons or spaces";
            let message = format!("{} has no row of numbers", grid.text.name);
            return Err(Error::bad_input(message).remedy(remedy));
        };
        // A separator may end every row. But an empty cell under a name or a value is missing.
        let widths = rows.iter().chain(headings.last()).map(|&row| grid.width(row));
        let width = widths.filter(|&width| width <= grid.length(first)).max().unwrap_or(1);
        let totals = usize::from(answers.get(Question::TotalsColumn) == Some(true));
        let mut table =
            Self { grid, answers, headings, rows, columns: 0..0, width, decimal_mark: '.' };

        let start = table.count_label_columns();
        let is_remarks = |&column: &usize| table.header().is_some() && table.holds_names(column);
        let remarks = (start + 1..width).rev().take_while(is_remarks).count();
        table.columns = start..width - remarks - totals;
        if table.columns.is_empty() {
            let error = table.error(first, 0, "no column is left for the values");
            return Err(error.remedy("skip fewer columns with --table"));
        }
        Ok(table)
    }

    /// The last heading, if it has a name for each column, or for each but the first.
    pub(super) fn header(&self) -> Option<usize> {
        self.headings.last().copied().filter(|&row| self.grid.width(row) + 1 >= self.width)
    }

    /// Whether the header has one cell fewer than the rows, as when R writes a table with row
    /// names.
    pub(super) fn has_short_header(&self) -> bool {
        self.header().is_some_and(|row| self.grid.length(row) + 1 == self.width)
    }

    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |&row| self.grid.cell(row, column))
    }

    /// How many columns come before the values.
    fn count_label_columns(&self) -> usize {
        let is_unnamed =
            |column| self.header().is_some_and(|row| self.grid.cell(row, column).is_empty());
        let is_margin =
            |&column: &usize| is_unnamed(column) && self.column(column).all(str::is_empty);
        let margin = (0..self.width).take_while(is_margin).count();
        // R quotes the names of rows, and not the numbers.
        let has_row_name = |&row: &usize| {
            self.grid.source(row).starts_with('"') && !self.grid.source(row).ends_with('"')
        };
        let has_index = match self.answers.get(Question::Index) {
            Some(false) => return margin,
            Some(true) => true,
            None if self.has_short_header() => self.rows.iter().all(has_row_name),
            None => is_unnamed(margin),
        };
        let start = margin + usize::from(has_index);
        start + (start..self.width - 1).take_while(|&column| self.holds_names(column)).count()
    }

    /// Whether a column holds only names. This takes at least two rows, because in a single row a
    /// text may as well be a damaged value.
    fn holds_names(&self, column: usize) -> bool {
        let mut filled = self.column(column).filter(|cell| !cell.is_empty()).peekable();
        self.rows.len() > 1 && filled.peek().is_some() && filled.all(is_label)
    }

    /// What is in the file and is not data, as in "the header (line 1)".
    pub fn skipped(&self) -> Vec<String> {
        let (grid, mut parts) = (&self.grid, Vec::new());
        let mut add_lines = |what: &str, starts: Vec<usize>| {
            let lines = starts.iter().map(|&start| grid.text.position(start).0);
            parts.extend(listed(what, "line", lines));
        };
        let start_of = |row: usize| grid.span(row, 0).start;
        let (header, last) = (self.header(), self.rows[self.rows.len() - 1]);
        let titles = self.headings.iter().copied().filter(|&row| Some(row) != header);
        let totals = grid.rows().skip(last + 1).filter(|&row| grid.width(row) > 0);
        add_lines("comments", grid.comments.clone());
        add_lines("the title", titles.map(start_of).collect());
        add_lines("the header", header.into_iter().map(start_of).collect());
        add_lines(
            "blanks",
            grid.rows().filter(|&row| grid.width(row) == 0).map(start_of).collect(),
        );
        add_lines("the totals", totals.map(start_of).collect());
        parts.extend(listed("the index", "column", 1..self.columns.start + 1));
        parts.extend(listed("totals or remarks", "column", self.columns.end + 1..self.width + 1));
        parts
    }
}

/// Such as "blanks (line 3)" or "blanks (lines 1, 2, 5 and 9 more)".
fn listed(what: &str, unit: &str, numbers: impl ExactSizeIterator<Item = usize>) -> Option<String> {
    match (numbers.len(), join(numbers.take(3), ", ")) {
        (0, _) => None,
        (1, number) => Some(format!("{what} ({unit} {number})")),
        (2..=3, numbers) => Some(format!("{what} ({unit}s {numbers})")),
        (count, numbers) => Some(format!("{what} ({unit}s {numbers} and {} more)", count - 3)),
    }
}

/// How many of the first `rows` are titles or the header.
fn count_headings(grid: &CellGrid, rows: &[usize], answers: &Answers) -> usize {
    let digits = rows.last().map_or(0, |&last| grid.cell(last, 0).len());
    let is_text = |&&row: &&usize| {
        let cells = grid.cells(row);
        // A name may begin with a number, as in `2026 results`.
        let is_phrase = |cell: &str| cell.contains(' ') && cell.contains(char::is_alphabetic);
        let is_names =
            cells.clone().all(|cell| cell.is_empty() || is_label(cell) || is_phrase(cell));
        // Spaces split a title into words, of which one may be a year.
        let is_title = grid.separator == ' '
            && is_label(grid.cell(row, 0))
            && cells.clone().skip(1).any(is_label);
        // `ff` above `10` is a value in another base, to be refused as one. `c1,c2` names columns.
        let is_word = |cell: &str| cell.len() == digits && u64::from_str_radix(cell, 16).is_ok();
        let is_numbered =
            || grid.width(row) > 1 && counts_from(cells.clone().map(|name| &name[1..])).is_some();
        let is_hexadecimal = digits > 1 && cells.clone().all(is_word) && !is_numbered();
        (is_names || is_title) && !is_hexadecimal
    };
    let text = rows.iter().take_while(is_text).count();
    let Some(&first) = rows.get(text) else { return text };
    let names = rows[..text].last().map_or(0, |&row| grid.width(row));
    // One word over two columns is rather a title.
    let has_header = names >= grid.width(first) || names > 1 && names + 1 == grid.width(first);
    match answers.get(Question::Header) {
        Some(false) => text - usize::from(names == grid.width(first)),
        _ if names_columns_by_numbers(grid, first, &rows[text + 1..]) => text + 1,
        Some(true) => text + usize::from(!has_header),
        None => text,
    }
}

/// Whether `row` is a header such as `,0,1` or `id,2020,2021`. Its first cell shows that, by being
/// empty or the only name in its column.
fn names_columns_by_numbers(grid: &CellGrid, row: usize, below: &[usize]) -> bool {
    let mut index = below.iter().map(|&row| grid.cell(row, 0));
    let is_series =
        counts_from(grid.cells(row).skip(1)).is_some_and(|start| start == 0 || is_year(start));
    let is_index =
        index.clone().all(is_label) || below.len() > 1 && counts_from(index.clone()) == Some(0);
    match grid.cell(row, 0) {
        _ if index.clone().all(str::is_empty) => false,
        "" => is_series || is_index,
        corner => {
            is_label(corner) && is_series && grid.width(row) > 2 && index.all(cell::is_number)
        }
    }
}
