//! Splits source text into tokens.

use super::{MAX_FILE_BYTES, Span};
use crate::error::{Error, Result, Text};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Word(&'a str),
    Symbol(&'a str),
    Number(u32),
    End,
}

const PAIRS: [&str; 8] = ["||", "&&", "==", "!=", "<=", ">=", "<<", ">>"];
const SINGLES: &str = "(){}[],;:?|^&<>+-*/%~!=";

/// The tokens, the last of them [`Token::End`].
pub fn tokenize(text: &Arc<Text>) -> Result<Vec<(Token<'_>, Span)>> {
    let source = text.contents.as_str();
    if source.len() > MAX_FILE_BYTES {
        let message = format!("{} is larger than {MAX_FILE_BYTES} bytes", text.name);
        return Err(Error::bad_input(message).remedy("split the loop"));
    }
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    let mut start = 0;
    while let Some(first) = source[start..].chars().next() {
        let rest = &source[start..];
        let run = |part: fn(char) -> bool| &rest[..rest.find(|c| !part(c)).unwrap_or(rest.len())];
        let (length, token) = if first.is_whitespace() {
            (first.len_utf8(), None)
        } else if rest.starts_with("//") {
            (run(|c| c != '\n' && c != '\r').len(), None)
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || text.error(&(start..start + 2), "this comment never ends");
            (comment.find("*/").ok_or_else(|| unclosed().remedy("close it with `*/`"))? + 4, None)
        } else if first.is_ascii_digit() {
            let digits = run(|c| c.is_ascii_alphanumeric() || c == '.' || c == '_');
            let value =
                number(digits).map_err(|error| error.at(text, &(start..start + digits.len())));
            (digits.len(), Some(Token::Number(value?)))
        } else if first.is_ascii_alphabetic() || first == '_' {
            let word = run(|c| c.is_ascii_alphanumeric() || c == '_');
            (word.len(), Some(Token::Word(word)))
        } else if let Some(pair) = PAIRS.iter().find(|&&pair| rest.starts_with(pair)) {
            (2, Some(Token::Symbol(pair)))
        } else if SINGLES.contains(first) {
            (1, Some(Token::Symbol(&rest[..1])))
        } else {
            let span = start..start + first.len_utf8();
            return Err(text
                .error(&span, format!("unexpected character {first:?}"))
                .remedy("outside comments, use ASCII names and C's operators"));
        };
        tokens.extend(token.map(|token| (token, start..start + length)));
        start += length;
    }
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    tokens.push((Token::End, end..end));
    Ok(tokens)
}

fn number(text: &str) -> Result<u32> {
    let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (digits, radix) = hexadecimal.map_or((text, 10), |digits| (digits, 16));
    if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
        return u32::from_str_radix(digits, radix).map_err(|_| {
            Error::bad_input(format!("{text} does not fit 32 bits"))
                .remedy("the largest literal is 4294967295")
        });
    }
    Err(if text.trim_end_matches(['e', 'E', 'f']).parse::<f32>().is_ok() {
        no_floats()
    } else {
        Error::bad_input(format!("`{text}` is not a number"))
            .remedy("write decimal digits, or 0x and hexadecimal ones")
    })
}

pub fn no_floats() -> Error {
    Error::bad_input("this version has no floating point").remedy("use i32 or u32")
}
