//! One line of text form as tokens, read from left to right.

use crate::base::error::{Error, Result, Text, join, stem};
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

pub struct Line<'a> {
    text: &'a Arc<Text>,
    /// The last one is empty, and stands for the end of the line.
    tokens: Vec<Range<usize>>,
    next: usize,
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

impl<'a> Line<'a> {
    /// `span` is a line of `text`. A comment starts with `//` or `#`.
    pub fn new(text: &'a Arc<Text>, span: Range<usize>) -> Self {
        let code = text.contents[span.clone()].split("//").next().unwrap_or_default();
        let code = code.split('#').next().unwrap_or_default().trim_end();
        let (mut tokens, mut rest, end) = (Vec::new(), code.trim_start(), span.start + code.len());
        while let Some(first) = rest.chars().next() {
            let length = match first {
                _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
                _ if ["->", ">=", "<=", "=="].iter().any(|pair| rest.starts_with(pair)) => 2,
                _ => first.len_utf8(),
            };
            tokens.push(end - rest.len()..end - rest.len() + length);
            rest = rest[length..].trim_start();
        }
        tokens.push(end..end);
        Self { text, tokens, next: 0 }
    }

    /// The token `ahead` places on; it is empty at the end.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).map_or("", |span| &self.text.contents[span.clone()])
    }

    /// The first token, or nothing if that is a label.
    pub fn keyword(&self) -> &'a str {
        if self.peek(1) == ":" { "" } else { self.peek(0) }
    }

    /// From the first token to the last.
    pub fn whole_span(&self) -> Range<usize> {
        self.tokens[0].start..self.tokens[self.tokens.len() - 1].end
    }

    pub fn span(&self) -> Range<usize> {
        self.tokens[self.next].clone()
    }

    pub fn take(&mut self) -> &'a str {
        let token = self.peek(0);
        self.next += usize::from(!token.is_empty());
        token
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let is_next = self.peek(0) == token;
        self.next += usize::from(is_next);
        is_next
    }

    /// An error at the next token.
    pub fn expected(&self, what: &str) -> Error {
        let found = match self.peek(0) {
            "" => "the end of the line".into(),
            token => format!("`{token}`"),
        };
        let error = self.text.error(&self.span(), format!("expected {what}, found {found}"));
        error.remedy("docs/assembly.md describes the text form")
    }

    /// An error at the token that was just read.
    pub fn refuse(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Error {
        self.place(Error::bad_input(cause).remedy(remedy))
    }

    pub fn place(&self, error: Error) -> Error {
        error.at(self.text, &self.tokens[self.next.saturating_sub(1)])
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn end(&self) -> Result<()> {
        if self.peek(0).is_empty() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    pub fn at_number(&self) -> bool {
        self.peek(0).starts_with(|c: char| c == '-' || c.is_ascii_digit())
    }

    /// Decimal or `0x`, with or without a minus.
    pub fn number(&mut self, range: RangeInclusive<i64>) -> Result<i64> {
        let sign = if self.eat("-") { -1 } else { 1 };
        let value = match self.peek(0).strip_prefix("0x") {
            Some(digits) => i64::from_str_radix(digits, 16),
            None => self.peek(0).parse(),
        };
        let value = value.ok().map(|value| sign * value).filter(|value| range.contains(value));
        let what = || format!("a number from {} to {}", range.start(), range.end());
        let value = value.ok_or_else(|| self.expected(&what()))?;
        self.take();
        Ok(value)
    }

    pub fn unsigned(&mut self, bits: u32) -> Result<u32> {
        Ok(self.number(0..=(1 << bits) - 1)? as u32)
    }

    pub fn signed(&mut self, bits: u32) -> Result<i32> {
        Ok(self.number(-(1 << (bits - 1))..=(1 << (bits - 1)) - 1)? as i32)
    }

    /// A word, written as signed or unsigned.
    pub fn word(&mut self) -> Result<u32> {
        Ok(self.number(i32::MIN.into()..=u32::MAX.into())? as u32)
    }

    /// `key`, then a number of this many bits.
    pub fn setting(&mut self, key: &str, bits: u32) -> Result<u32> {
        self.expect(key)?;
        self.unsigned(bits)
    }

    pub fn name(&mut self) -> Result<&'a str> {
        if crate::data::is_name(self.peek(0)) {
            Ok(self.take())
        } else {
            Err(self.expected("a name"))
        }
    }

    /// The option that the next token spells.
    pub fn one_of<T, S: ToString>(
        &mut self,
        what: &str,
        options: impl IntoIterator<Item = T>,
        spelling: impl Fn(&T) -> S,
    ) -> Result<T> {
        let mut spellings = Vec::new();
        for option in options {
            spellings.push(spelling(&option).to_string());
            if self.eat(&spellings[spellings.len() - 1]) {
                return Ok(option);
            }
        }
        // Of numbered names, the first and the last of each kind say enough.
        let kinds = spellings.chunk_by(|a, b| stem(a) == stem(b)).map(|kind| match kind {
            [first, _, .., last] => format!("{first} to {last}"),
            few => few.join(", "),
        });
        Err(self
            .expected(what)
            .remedy(match spellings.is_empty() {
                true => "there is none that could stand here".into(),
                false => format!("use one of {}", join(kinds, ", ")),
            })
            .suggest(self.peek(0), spellings.iter().filter(|name| stem(name) == *name)))
    }

    /// `prefix` with a number below `count`, such as `c3`.
    pub fn numbered(&mut self, what: &str, prefix: &str, count: u32) -> Result<u32> {
        self.one_of(what, 0..count, |number| format!("{prefix}{number}"))
    }

    /// One or more of something, with `separator` between them.
    pub fn list<T>(
        &mut self,
        separator: &str,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.eat(separator) {
            items.push(read(self)?);
        }
        Ok(items)
    }
}
