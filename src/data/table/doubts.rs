//! Finds the rows and columns of a table that may or may not be data.
//!
//! Each test looks for what scripts and spreadsheets add to data, and passes over what plain
//! data often looks like, such as `1 2 3` above `4 5 6`.

use super::Table;
use super::answers::Question;
use super::cell::{self, counts_from, is_year};
use crate::base::error::{Error, join};

/// Headers of a column that numbers the rows, and names of a row or column that sums the others.
const INDEX_NAMES: [&str; 9] =
    ["id", "index", "idx", "no", "no.", "nr", "nr.", "row", "unnamed: 0"];
const TOTAL_NAMES: [&str; 10] =
    ["total", "totals", "sum", "all", "mean", "average", "avg", "summe", "gesamt", "totale"];

pub struct Doubt {
    pub(super) question: Question,
    /// The answer that the table's present reading has.
    pub(super) assumed: bool,
    /// What the other answer adds to the rows and to the columns.
    pub change: [i64; 2],
    observation: &'static str,
    /// The row and the column of a cell that it is about.
    cell: (usize, usize),
}

impl Doubt {
    pub fn is_about_decimals(&self) -> bool {
        self.question == Question::DecimalComma
    }
}

impl Table {
    /// The doubts that `--table` has not answered.
    pub fn doubts(&self) -> Vec<Doubt> {
        let mut doubts = Vec::new();
        let mut add = |question, change: [i64; 2], cell, observation| {
            let assumed = change[0] > 0;
            doubts.push(Doubt { question, assumed, change, observation, cell });
        };
        let (first, last) = (self.rows[0], self.rows[self.rows.len() - 1]);
        // No shape can tell whether `1,234` is about one or about a thousand.
        let may_be_thousands =
            || self.rows.iter().all(|&row| cell::may_group(self.grid.source(row), ','));
        if self.has_short_header() && self.decimal_comma_option().is_some() && !may_be_thousands() {
            add(Question::DecimalComma, [0, -1], (first, 0), "the commas may be decimal commas");
        }
        let (has_header, has_totals) = (self.first_row_counts(), self.last_row_is_totals());
        if has_header {
            add(Question::Header, [-1, 0], (first, 0), "the first row may be a header");
        } else if let Some(row) = self.repeated_word_below_header() {
            add(Question::Header, [1, 0], (row, 0), "this row may be a header, or damaged values");
        }
        let body = usize::from(has_header)..self.rows.len() - usize::from(has_totals);
        if self.first_column_is_index(&self.rows[body]) {
            add(Question::Index, [0, -1], (first, 0), "the first column may be an index");
        }
        if has_totals {
            add(Question::Totals, [-1, 0], (last, 0), "the last row may be totals");
        }
        if self.last_column_is_totals() {
            let cell = (first, self.columns.end - 1);
            add(Question::TotalsColumn, [0, -1], cell, "the last column may be totals");
        }
        if let Some(row) = self.empty_rows().find(|_| self.width == 1) {
            let change = [self.empty_rows().count() as i64, 0];
            add(Question::SkipBlank, change, (row, 0), "a blank line may be a missing value");
        }
        doubts.retain(|doubt| self.answers.get(doubt.question).is_none());
        doubts
    }

    /// The refusal of a table whose `doubts` nothing settles. There is at least one.
    pub fn ambiguity(&self, doubts: &[&Doubt]) -> Error {
        let options = |doubt: &&Doubt| {
            let [yes, no] = [true, false].map(|answer| self.answers.option(doubt.question, answer));
            match doubt.question {
                Question::DecimalComma => format!("{yes} if they are, or {no} for two columns"),
                // The other answer would only have the file refused.
                _ if doubt.assumed => format!("{yes} to skip it"),
                _ => format!("{yes} to skip it, or {no} to read it as data"),
            }
        };
        let (causes, (row, column)) =
            (doubts.iter().map(|doubt| doubt.observation), doubts[0].cell);
        self.error(row, column, format!("the table is ambiguous: {}", join(causes, "; ")))
            .remedy(format!("add {}", join(doubts.iter().map(options), "; and ")))
    }

    /// The option that reads two columns such as `1,5` above `-2,25` as one, if they can be.
    pub fn decimal_comma_option(&self) -> Option<String> {
        let is_one_number =
            |&row: &usize| cell::number(self.grid.source(row).trim(), ',').is_some();
        let may_be = self.columns == (0..2) && self.rows.iter().all(is_one_number);
        may_be.then(|| self.answers.option(Question::DecimalComma, true))
    }

    fn value(&self, row: usize, column: usize) -> f64 {
        self.number(row, column).map_or(f64::NAN, |number| number.value())
    }

    fn name_of(&self, column: usize) -> Option<&str> {
        Some(self.grid.cell(self.header()?, column.checked_sub(self.has_short_header().into())?))
    }

    /// One word over two columns is rather a title.
    fn has_column_names(&self) -> bool {
        self.header().is_some_and(|row| self.grid.width(row) > 1 || self.width == 1)
    }

    /// Whether the first row looks like column numbers. pandas numbers columns from 0, and people
    /// from 1 or by years.
    fn first_row_counts(&self) -> bool {
        let [first, second, ..] = self.rows[..] else { return false };
        let cells = self.columns.clone().map(|column| self.grid.cell(first, column));
        let Some(start) = counts_from(cells).filter(|_| !self.has_column_names()) else {
            return false;
        };
        let count = self.columns.len() as u64;
        let goes_on = self.value(second, self.columns.start) == (start + count) as f64;
        match count {
            1 => start == 0 && self.column(0).skip(1).all(|cell| cell.contains('.')),
            _ => !goes_on && (start == 0 || start == 1 && count > 2 || is_year(start)),
        }
    }

    /// The second heading row, if it repeats one word in every cell. Such a row normally gives
    /// units, but it may also be a row of damaged values such as `error`.
    fn repeated_word_below_header(&self) -> Option<usize> {
        let [.., upper, lower] = self.headings[..] else { return None };
        let is_full = |row| self.grid.width(row) == self.width;
        let is_repeated = self.grid.cells(lower).all(|cell| cell == self.grid.cell(lower, 0));
        (upper + 1 == lower && is_full(upper) && is_full(lower) && is_repeated).then_some(lower)
    }

    fn first_column_is_index(&self, rows: &[usize]) -> bool {
        let is_called_so = self.name_of(0).is_some_and(|name| is_one_of(name, &INDEX_NAMES));
        // Between spaces, a line of words may be a title as well as a header.
        let is_unnamed = self.has_short_header() && self.width > 2 && self.grid.separator != ' ';
        let counts = match counts_from(rows.iter().map(|&row| self.grid.cell(row, 0))) {
            Some(0) => rows.len() > 1,
            Some(1) => rows.len() > 2 || rows.len() > 1 && self.has_column_names(),
            Some(_) => rows.len() > 2 && self.has_column_names(),
            None => false,
        };
        self.columns.start == 0 && self.columns.len() > 1 && (is_called_so || is_unnamed || counts)
    }

    fn last_row_is_totals(&self) -> bool {
        let [ref above @ .., last] = self.rows[..] else { return false };
        let is_called_so = (0..self.columns.start).any(|at| names_totals(self.grid.cell(last, at)));
        // An index has no sum.
        let summed = self.columns.clone().skip(self.first_column_is_index(above).into());
        let columns =
            summed.map(|column| self.rows.iter().map(move |&row| self.value(row, column)));
        !above.is_empty() && (is_called_so || end_in_their_sums(columns))
    }

    fn last_column_is_totals(&self) -> bool {
        let is_called_so = self.name_of(self.columns.end - 1).is_some_and(names_totals);
        let rows =
            self.rows.iter().map(|&row| self.columns.clone().map(move |at| self.value(row, at)));
        self.columns.len() > 1 && (is_called_so || self.rows.len() > 1 && end_in_their_sums(rows))
    }
}

fn is_one_of(name: &str, names: &[&str]) -> bool {
    names.iter().any(|known| name.eq_ignore_ascii_case(known))
}

fn names_totals(label: &str) -> bool {
    label.split(|c: char| !c.is_alphanumeric()).any(|word| is_one_of(word, &TOTAL_NAMES))
}

/// Whether the last value of each series is the sum of the others, up to the digits that a
/// spreadsheet shows. It takes three terms besides zeros, since 1 + 2 = 3 may well be chance.
fn end_in_their_sums(all: impl Iterator<Item = impl DoubleEndedIterator<Item = f64>>) -> bool {
    let mut telling_terms = 0;
    for mut series in all {
        let total = series.next_back().unwrap_or_default();
        let (sum, terms) = series
            .fold((0.0, 0), |(sum, terms), term| (sum + term, terms + usize::from(term != 0.0)));
        let is_sum = (sum - total).abs() <= 1e-6 * total.abs();
        if !is_sum {
            return false;
        }
        telling_terms += if terms > 1 && total != 0.0 { terms } else { 0 };
    }
    telling_terms >= 3
}
