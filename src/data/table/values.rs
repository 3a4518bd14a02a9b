//! Turns the cells of a table's data into numbers, or says why one of them is none.

use super::answers::Question;
use super::{Table, cell};
use crate::base::error::{Error, Result};
use crate::data::Array;
use crate::data::number::Number;

impl Table {
    /// `array` must have as many elements as the table.
    pub fn words(&self, array: &Array) -> Result<Vec<u32>> {
        let mut words = Vec::with_capacity(array.elements());
        for (row, column) in self.positions() {
            let number = self.number(row, column).ok_or_else(|| self.not_a_number(row, column))?;
            let placed = |error: Error| error.at(&self.grid.text, &self.grid.span(row, column));
            words.push(number.word_at(array, words.len()).map_err(placed)?);
        }
        Ok(words)
    }

    /// The row and the column of each value, row-major.
    fn positions(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.rows.iter().flat_map(|&row| self.columns.clone().map(move |column| (row, column)))
    }

    pub(super) fn number(&self, row: usize, column: usize) -> Option<Number> {
        let text = self.grid.cell(row, column);
        // Only the user can tell that a mark separates thousands.
        let grouped = |_| cell::grouped_number(text, self.decimal_mark);
        cell::number(text, self.decimal_mark)
            .or_else(|| self.answers.get(Question::DecimalComma).and_then(grouped))
    }

    pub(super) fn find_decimal_mark(&self) -> Result<char> {
        if let Some(is_comma) = self.answers.get(Question::DecimalComma) {
            return Ok(if is_comma { ',' } else { '.' });
        }
        let text = |(row, column): (usize, usize)| self.grid.cell(row, column);
        let marked = |mark: char| self.positions().filter(move |&at| text(at).contains(mark));
        let is_decimal = |at, mark| cell::is_number(text(at)) && !cell::may_group(text(at), mark);
        // In a single column, a comma without quotes may also separate the cells of a ragged table.
        let may_separate = |(row, _)| self.width == 1 && !self.grid.source(row).contains('"');
        if marked(',').any(|at| is_decimal(at, ',') && !may_separate(at)) {
            return Ok(',');
        }
        // Where semicolons separate cells, `1.000` is as likely a thousand.
        let is_unclear = self.grid.separator == ';' && !marked('.').any(|at| is_decimal(at, '.'));
        match marked('.').find(|&at| is_unclear && cell::is_number(text(at))) {
            Some((row, column)) => Err(self.not_a_number(row, column)),
            None => Ok('.'),
        }
    }

    pub(super) fn check_values(&self) -> Result<()> {
        for &row in &self.rows {
            let found = self.grid.width(row);
            if found > self.width || self.grid.length(row) < self.width {
                let message =
                    format!("this row has {found} cells, and the first has {}", self.width);
                let error =
                    self.error(row, found - 1, message).remedy("give every row the same length");
                return Err(self.offer_option(error, row, 0));
            }
            if let Some(column) = self.columns.clone().find(|&at| self.number(row, at).is_none()) {
                return Err(self.offer_option(self.not_a_number(row, column), row, column));
            }
        }
        // pandas writes a missing value as `""` where the line would else be blank.
        let is_skipped = |&row: &usize| {
            self.answers.get(Question::SkipBlank).unwrap_or(self.grid.source(row) != "\"\"")
        };
        let Some(row) = self.empty_rows().find(|row| !is_skipped(row)) else { return Ok(()) };
        let option = self.answers.option(Question::SkipBlank, true);
        Err(self
            .not_a_number(row, 0)
            .remedy(format!("fill it in, or leave out such rows with {option}")))
    }

    /// The rows below the headings that may stand for missing values. A blank line can do so only
    /// in a single column, and it does not where it sets the values off from the headings.
    pub(super) fn empty_rows(&self) -> impl Iterator<Item = usize> {
        let below_headings = self.grid.rows().skip(self.headings.last().map_or(0, |row| row + 1));
        below_headings.filter(|&row| {
            let is_blank = self.grid.source(row).trim_matches(' ').is_empty();
            self.grid.width(row) == 0 && (!is_blank || self.width == 1 && row > self.rows[0])
        })
    }

    pub(super) fn error(&self, row: usize, column: usize, message: impl Into<String>) -> Error {
        self.grid.text.error(&self.grid.span(row, column), message)
    }

    fn not_a_number(&self, row: usize, column: usize) -> Error {
        let text = self.grid.cell(row, column);
        let is_grouped = ['.', ','].iter().any(|&mark| cell::grouped_number(text, mark).is_some());
        let [comma, point] =
            [true, false].map(|is| self.answers.option(Question::DecimalComma, is));
        let settle = format!("add {comma} or {point}; other marks may then separate thousands");
        let (fault, remedy) = if cell::is_missing(text) {
            let line = self.grid.text.position(self.grid.span(row, column).start).0;
            let error = self.error(row, column, format!("the value in line {line} is missing"));
            return error.remedy("fill it in, or delete its row");
        } else if self.answers.get(Question::DecimalComma).is_none()
            && (is_grouped || cell::is_number(text))
        {
            ("is ambiguous: a mark in it may separate decimals, thousands or cells", &*settle)
        } else if text.contains(char::REPLACEMENT_CHARACTER) {
            ("is not a number, and not UTF-8", "write a plain number")
        } else if text.parse::<f64>().is_ok_and(f64::is_infinite) {
            ("is too large", "write a smaller number, or `inf`")
        } else if text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            ("is not a decimal number", "put 0x before every hexadecimal number")
        } else if text.starts_with('(') && text.ends_with(')') {
            ("is not a number", "write a negative number with a minus sign")
        } else {
            ("is not a number", "write a plain number, without units or thousands separators")
        };
        let shown: String = text.chars().take(40).collect();
        self.error(row, column, format!("{shown:?} {fault}")).remedy(remedy)
    }

    /// Adds the option that skips a faulty cell, if it is text at the edge of the numbers.
    fn offer_option(&self, error: Error, row: usize, column: usize) -> Error {
        let is_text = |cell: &str| !cell::is_number(cell) && !cell::is_missing(cell);
        let texts = self.column(column).filter(|cell| is_text(cell)).count();
        let is_whole_column = texts == self.rows.len() && self.width > 1;
        let is_alone = texts == 1 && self.rows.len() > 1 && is_text(self.grid.cell(row, column));
        let (what, question) = match (is_whole_column, is_alone) {
            (true, _) if column == 0 => ("first column", Question::Index),
            (true, _) if column == self.width - 1 => ("last column", Question::TotalsColumn),
            (_, true) if row == self.rows[0] && self.header().is_none() => {
                ("first row", Question::Header)
            }
            (_, true) if Some(&row) == self.rows.last() => ("last row", Question::Totals),
            _ => return error,
        };
        let (remedy, option) =
            (error.advice().unwrap_or_default(), self.answers.option(question, true));
        let remedy = format!("{remedy}; or skip the {what} with {option}");
        if self.answers.get(question).is_none() { error.remedy(remedy) } else { error }
    }
}
