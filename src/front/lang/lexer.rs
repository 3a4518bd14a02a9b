//! Splits source text into tokens.

use super::{MAX_FILE_BYTES, Span};
use crate::base::error::{Error, Result, Text};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Word(&'a str),
    Symbol(&'a str),
    Number(u32),
    /// A float literal, as its bits.
    Float(u32),
    End,
}

/// The symbols of two characters. The grammar has no `..`, but the parser has a hint for it.
const PAIRS: [&str; 9] = ["||", "&&", "==", "!=", "<=", ">=", "<<", ">>", ".."];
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
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            // A number takes all letters, digits and dots that follow, and a sign after the `e` of
            // an exponent. It ends before `..`, as in `0..N`.
            let (is_decimal, mut last) = (!rest.starts_with("0x") && !rest.starts_with("0X"), ' ');
            let end = rest.find(|c: char| {
                let follows_exponent = "eE".contains(std::mem::replace(&mut last, c)) && is_decimal;
                !(c.is_ascii_alphanumeric()
                    || c == '.'
                    || c == '_'
                    || follows_exponent && "+-".contains(c))
            });
            let word = &rest[..end.unwrap_or(rest.len())];
            let length = word.find("..").unwrap_or(word.len());
            (
                length,
                Some(
                    number(&rest[..length])
                        .map_err(|error| error.at(text, &(start..start + length)))?,
                ),
            )
        } else if first.is_ascii_alphabetic() || first == '_' {
            let word = run(|c| c.is_ascii_alphanumeric() || c == '_');
            (word.len(), Some(Token::Word(word)))
        } else if let Some(pair) = PAIRS.iter().find(|&&pair| rest.starts_with(pair)) {
            (2, Some(Token::Symbol(pair)))
        } else if SINGLES.contains(first) {
            (1, Some(Token::Symbol(&rest[..1])))
        } else {
            let span = start..start + first.len_utf8();
            let remedy = match first {
                '#' => "a comment begins with `//`, and there is no preprocessor",
                '.' => {
                    "there are no methods or fields: write `abs(x)`, and name sizes as parameters"
                }
                '@' => "write a product as `sum[0 <= k < K](A[i,k] * B[k,j])`",
                _ => "outside comments, use ASCII names and C's operators",
            };
            return Err(text
                .error(&span, format!("unexpected character {first:?}"))
                .remedy(remedy));
        };
        tokens.extend(token.map(|token| (token, start..start + length)));
        start += length;
    }
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    tokens.push((Token::End, end..end));
    Ok(tokens)
}

fn number(text: &str) -> Result<Token<'_>> {
    let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (digits, radix) = hexadecimal.map_or((text, 10), |digits| (digits, 16));
    let too_large = |largest: &str| {
        Error::bad_input(format!("{text} does not fit 32 bits"))
            .remedy(format!("the largest literal is {largest}"))
    };
    if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
        return u32::from_str_radix(digits, radix)
            .map(Token::Number)
            .map_err(|_| too_large("4294967295"));
    }
    match text.strip_suffix(['f', 'F']).unwrap_or(text).parse::<f32>() {
        Ok(value) if value.is_finite() => Ok(Token::Float(value.to_bits())),
        Ok(_) => Err(too_large("3.4028235e38")),
        Err(_) => Err(Error::bad_input(format!("`{text}` is not a number"))
            .remedy("write it as 12, 0xc, 1.5 or 2e-3")),
    }
}
