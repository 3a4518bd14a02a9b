//! What the text of one cell is: a number, a name, or a value that is missing or damaged.

use crate::data::number::Number;

/// The cell's number, if it has no mark other than the decimal mark `decimal`.
pub fn number(cell: &str, decimal: char) -> Option<Number> {
    let truth = || ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word));
    Number::parse(cell)
        .or_else(|| Number::parse(&cell.replace(decimal, ".").replace('\u{2212}', "-")))
        .or_else(|| Some(Number::Integer(truth()? as i128)))
        .filter(|_| !cell.contains(other_mark(decimal)))
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// The cell's number, if its thousands are separated by spaces, apostrophes, or the mark that is
/// not `decimal`, as in `1 234,5`.
pub fn grouped_number(cell: &str, decimal: char) -> Option<Number> {
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, ""));
    let marks = [other_mark(decimal), ' ', '\u{a0}', '\u{202f}', '\''];
    let mark =
        marks.into_iter().find(|&mark| may_group(whole, mark) && !fraction.contains(mark))?;
    number(&cell.replace(mark, ""), decimal)
}

/// Whether `mark` in this cell could separate thousands, as in `1,234`.
pub fn may_group(cell: &str, mark: char) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '\u{2212}']);
    digits.split_once(mark).is_some_and(|(high, low)| {
        let starts_well = is_digits(high) && high.len() <= 3 && !high.starts_with('0');
        starts_well && low.split(mark).all(|group| group.len() == 3 && is_digits(group))
    })
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the cell is a number with a decimal point or with a decimal comma.
pub fn is_number(cell: &str) -> bool {
    number(cell, '.').or_else(|| number(cell, ',')).is_some()
}

/// How pandas, R, databases and people write that there is no value.
pub fn is_missing(cell: &str) -> bool {
    let mut markers = r"na n/a #n/a <na> n.a. null none missing \n - -- – — ? .".split(' ');
    cell.is_empty() || markers.any(|marker| cell.eq_ignore_ascii_case(marker))
}

/// Whether it is a name or a date, and not a value that is missing or damaged: `(cm)` and `x1`,
/// but not `(5)`, `12x` or `#DIV/0!`.
pub fn is_label(cell: &str) -> bool {
    if is_number(cell) || is_missing(cell) || cell.starts_with('#') && cell.ends_with(['!', '?']) {
        return false;
    }
    match cell.chars().find(|c| c.is_alphanumeric()) {
        Some(first) => first.is_alphabetic() || is_date_or_time(cell),
        // Signs alone, or a name in another encoding.
        None => true,
    }
}

fn is_date_or_time(cell: &str) -> bool {
    let start = cell.split([' ', 'T']).next().unwrap_or_default();
    let parts = |mark| start.split(mark).all(is_digits).then(|| start.split(mark).count());
    let is_date = ['-', '/', '.'].into_iter().any(|mark| parts(mark) == Some(3));
    let words: Vec<_> = cell.split([' ', '-']).collect();
    let names_month = matches!(words[..], [day, month, year]
        if is_digits(day) && month.chars().all(char::is_alphabetic) && is_digits(year));
    is_date && !may_group(start, '.') || names_month || parts(':') > Some(1)
}

/// The first number of these cells, if they are consecutive integers such as `3 4 5`.
pub fn counts_from<'a>(mut cells: impl Iterator<Item = &'a str>) -> Option<u64> {
    let first: u32 = cells.next()?.parse().ok()?;
    let mut expected = (u64::from(first) + 1..).zip(&mut cells);
    expected.all(|(number, cell)| cell.parse() == Ok(number)).then_some(first.into())
}

pub fn is_year(number: u64) -> bool {
    (1900..=2100).contains(&number)
}
