//! Splits a text into rows and cells, and finds their places again for errors.

use super::cell;
use crate::base::error::{Error, Result, Text};
use csv::{ReaderBuilder, StringRecord};
use std::ops::Range;
use std::sync::Arc;

pub struct CellGrid {
    pub text: Arc<Text>,
    pub separator: char,
    /// All lines but the comments, up to the last one that is not blank.
    rows: Vec<Row>,
    /// Where each comment begins in the text.
    pub comments: Vec<usize>,
    /// The cells of all rows, without quotes and padding.
    cells: StringRecord,
}

struct Row {
    span: Range<usize>,
    cells: Range<usize>,
}

impl CellGrid {
    pub fn new(text: &Arc<Text>, decimal_comma: Option<bool>) -> Result<Self> {
        let contents = text.contents.trim_end_matches(['\n', ' ']);
        let separator = separator(contents, decimal_comma);
        let mut format = ReaderBuilder::new();
        format.has_headers(false).flexible(true).delimiter(separator as u8);
        let (mut reader, mut record) =
            (format.from_reader(contents.as_bytes()), StringRecord::new());
        let (mut rows, mut comments, mut cells) = (Vec::new(), Vec::new(), StringRecord::new());
        let unreadable = |error: csv::Error| Error::bad_input(error.to_string()).within(&text.name);
        let mut start = 0;
        while reader.read_record(&mut record).map_err(unreadable)? {
            // The reader passes over blank lines, which may stand for missing values.
            while contents[start..].starts_with('\n') {
                rows.push(Row { span: start..start, cells: 0..0 });
                start += 1;
            }
            let (end, first) = (reader.position().byte() as usize, cells.len());
            let line = contents[start..end].trim_end_matches('\n');
            if is_comment(line) {
                comments.push(start);
            } else {
                // Several spaces are one separator, and an empty cell between them is `""`.
                let keeps_empty = separator != ' ' || line.contains("\"\"");
                let trimmed = record.iter().map(|cell| cell.trim().trim_matches('"'));
                cells.extend(trimmed.filter(|cell| keeps_empty || !cell.is_empty()));
                rows.push(Row { span: start..start + line.len(), cells: first..cells.len() });
            }
            start = end;
        }
        while rows.pop_if(|row| row.span.is_empty()).is_some() {}
        Ok(Self { text: Arc::clone(text), separator, rows, comments, cells })
    }

    pub fn rows(&self) -> Range<usize> {
        0..self.rows.len()
    }

    /// The row as it is written.
    pub fn source(&self, row: usize) -> &str {
        &self.text.contents[self.rows[row].span.clone()]
    }

    /// A cell beyond the row's last is empty.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.rows[row].cells.clone().nth(column).map_or("", |position| &self.cells[position])
    }

    /// The row's cells up to the last that is not empty.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// How many cells the row has, up to the last that is not empty.
    pub fn width(&self, row: usize) -> usize {
        let last = (0..self.length(row)).rfind(|&column| !self.cell(row, column).is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// How many cells the row has, with the empty ones at its end.
    pub fn length(&self, row: usize) -> usize {
        self.rows[row].cells.len()
    }

    /// Where a cell is in the text. The reader keeps no such places, so the row is searched.
    pub fn span(&self, row: usize, column: usize) -> Range<usize> {
        let (line, start) = (self.source(row), self.rows[row].span.start);
        let after = |from: usize, text: &str| Some(from + line[from..].find(text)? + text.len());
        let separator = self.separator.to_string();
        let end = (0..column)
            .try_fold(0, |from, before| after(after(from, self.cell(row, before))?, &separator))
            .and_then(|from| after(from, self.cell(row, column)));
        match end {
            Some(end) => start + end - self.cell(row, column).len()..start + end,
            None => start..start + line.len(),
        }
    }
}

/// A spreadsheet's `#DIV/0!`, `#N/A` and `####` are cells. Its line `sep=;` is no data.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let rest = line.trim_start_matches('#');
    match line.len() - rest.len() {
        0 => line.starts_with("sep="),
        1 => !rest.starts_with(char::is_uppercase),
        _ => rest.starts_with(' '),
    }
}

/// Guesses the separator from the last line of numbers, since the first lines may be prose. A few
/// lines of notes may follow that line.
fn separator(contents: &str, decimal_comma: Option<bool>) -> char {
    let lines =
        || contents.rsplit('\n').filter(|line| !line.trim().is_empty() && !is_comment(line));
    let is_numbers = |line: &&str| {
        line.matches(char::is_numeric).count() > line.matches(char::is_alphabetic).count()
    };
    let line = lines().take(8).find(is_numbers).or(lines().next()).unwrap_or_default();
    let unquoted: String = line.trim().split('"').step_by(2).collect();
    // As in `1,5 -2`, and not as in `1, 2`, `1,5,2` or `New York,5`.
    let is_decimal = |word: &str| word.trim_matches(',') == word && cell::is_number(word);
    let commas_are_decimal = match decimal_comma {
        Some(answer) => answer && !line.contains('"'),
        None => unquoted.contains(' ') && unquoted.split_whitespace().all(is_decimal),
    };
    let separates = |&mark: &char| unquoted.contains(mark) && !(mark == ',' && commas_are_decimal);
    let otherwise = if line.ends_with('\t') && !unquoted.contains(' ') { '\t' } else { ' ' };
    [';', '\t', '|', ','].into_iter().find(separates).unwrap_or(otherwise)
}
