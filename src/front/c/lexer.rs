//! Splits a line of C into its tokens.

use crate::front::lang::Span;

const TRIPLES: [&str; 3] = ["<<=", ">>=", "..."];
const PAIRS: [&str; 19] = [
    "||", "&&", "==", "!=", "<=", ">=", "<<", ">>", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=",
    "|=", "^=", "->",
];

/// The tokens of one line, without its comments.
pub fn lexemes(line: &str) -> impl Iterator<Item = Span> + '_ {
    let mut start = 0;
    std::iter::from_fn(move || {
        loop {
            start = line.len() - line[start..].trim_start().len();
            let rest = &line[start..];
            if rest.is_empty() || rest.starts_with("//") {
                return None;
            } else if let Some(comment) = rest.strip_prefix("/*") {
                start += comment.find("*/")? + 4;
            } else {
                let span = start..start + length(rest);
                start = span.end;
                return Some(span);
            }
        }
    })
}

pub fn is_word(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '$')
}

pub fn is_number(text: &str) -> bool {
    text.strip_prefix('.').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit())
}

/// The length in bytes of the token that `rest` begins with.
fn length(rest: &str) -> usize {
    let first = rest.chars().next().unwrap_or(' ');
    let mut last = ' ';
    let end = if is_number(rest) {
        rest.find(|c: char| {
            let is_sign = "eEpP".contains(std::mem::replace(&mut last, c)) && "+-".contains(c);
            !(c.is_ascii_alphanumeric() || c == '.' || is_sign)
        })
    } else if is_word(rest) {
        rest.find(|c: char| !(c.is_alphanumeric() || c == '_' || c == '$'))
    } else if first == '"' || first == '\'' {
        let mut is_escaped = false;
        let close = rest[1..].find(|c: char| {
            let closes = c == first && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            closes
        });
        close.map(|position| position + 2)
    } else {
        let symbol = TRIPLES.iter().chain(&PAIRS).find(|symbol| rest.starts_with(**symbol));
        Some(symbol.map_or(first.len_utf8(), |symbol| symbol.len()))
    };
    end.unwrap_or(rest.len())
}
