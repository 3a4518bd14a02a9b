//! From preprocessed tokens back to the user's files.
//!
//! The preprocessor keeps lines, but not columns. So a line's tokens are matched against the line
//! as it was written, from both ends. What lies between came from macros:
//!
//! ```text
//! written       y[i] = MAX(x[i], 0);
//! preprocessed  y[i] = ((x[i]) > (0) ? (x[i]) : (0));
//! ```

use super::lexer::lexemes;
use crate::base::error::{Error, Text};
use crate::front::lang::Span;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A run of tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub first: usize,
    pub last: usize,
}

impl Place {
    pub fn of(token: usize) -> Self {
        Self { first: token, last: token }
    }

    pub fn to(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}

pub struct Places {
    /// What the preprocessor has printed.
    pub output: String,
    pub tokens: Vec<PreprocessedToken>,
    /// The user's file is the first.
    pub files: Vec<SourceFile>,
    /// The last definition of each macro, even if it has been undefined since.
    pub macros: BTreeMap<String, Macro>,
}

pub struct PreprocessedToken {
    /// In the preprocessor's output.
    pub span: Span,
    pub file: usize,
    pub line: usize,
    /// `#pragma scop` stands before it.
    pub begins_scop: bool,
}

pub struct SourceFile {
    pub name: String,
    /// The file is read only when a place in it is first located.
    pub text: OnceLock<Arc<Text>>,
    /// It belongs to the compiler or to the C library.
    pub is_system: bool,
    /// The file and the line of the `#include` that first named it.
    pub included_at: Option<(usize, usize)>,
}

pub struct Macro {
    /// The number of parameters, for a function-like macro.
    pub parameters: Option<usize>,
    pub body: String,
    /// The file that defines it.
    pub file: usize,
}

/// Diagnostics do not quote from a header that is larger than this.
const MAX_SHOWN_BYTES: u64 = 1 << 24;

impl Places {
    pub fn spelling(&self, token: usize) -> &str {
        self.tokens.get(token).map_or("", |token| &self.output[token.span.clone()])
    }

    pub fn file(&self, number: usize) -> &Arc<Text> {
        let SourceFile { name, text, .. } = &self.files[number];
        text.get_or_init(|| {
            let is_fit = std::fs::metadata(name)
                .is_ok_and(|file| file.is_file() && file.len() <= MAX_SHOWN_BYTES);
            let bytes = is_fit.then(|| std::fs::read(name).ok()).flatten().unwrap_or_default();
            Text::new(name, String::from_utf8_lossy(&bytes).replace("\r\n", "\n"))
        })
    }

    /// Returns the file that a place lies in, and its span there, cut off at the end of its first
    /// line.
    pub fn locate(&self, place: Place) -> (Arc<Text>, Span) {
        let Some(last_token) = self.tokens.len().checked_sub(1) else {
            return (self.file(0).clone(), 0..0);
        };
        let first = place.first.min(last_token);
        let PreprocessedToken { file, line, .. } = self.tokens[first];
        let text = self.file(file).clone();
        let is_in_line = |token: &&PreprocessedToken| (token.file, token.line) == (file, line);
        let begin = first - self.tokens[..first].iter().rev().take_while(is_in_line).count();
        let end = first + self.tokens[first..].iter().take_while(is_in_line).count();

        // Count the tokens that agree with the written line from its front, and then from its back.
        let mut lines = text.contents.split_inclusive('\n');
        let offset: usize = lines.by_ref().take(line.saturating_sub(1)).map(str::len).sum();
        let written = lines.next().unwrap_or_default();
        let words: Vec<Span> = lexemes(written).collect();
        let agrees =
            |&(token, word): &(usize, &Span)| self.spelling(token) == &written[word.clone()];
        let front = (begin..end).zip(&words).take_while(agrees).count();
        let from_back = (begin + front..end).rev().zip(words[front..].iter().rev());
        let back = from_back.take_while(agrees).count();

        // The first and the last word that a token may have come from.
        let origin = |token: usize| match token {
            _ if token < begin + front => [token - begin; 2],
            _ if token >= end - back => [words.len() - (end - token); 2],
            _ => [front, (words.len() - back).saturating_sub(1).max(front)],
        };
        let word = |number: usize| words.get(number).or(words.last()).cloned().unwrap_or(0..0);
        let [from, to] = [origin(first)[0], origin(place.last.clamp(first, end - 1))[1]];
        let span = offset + word(from).start..offset + word(to.max(from)).end;
        (text, span)
    }

    pub fn error(&self, place: Place, message: impl Into<String>, remedy: &str) -> Error {
        let (text, span) = self.locate(place);
        text.error(&span, message).remedy(remedy)
    }

    /// Such as `gemm.c:12`.
    pub fn line(&self, place: Place) -> String {
        let (text, span) = self.locate(place);
        text.place(&span)
    }

    /// The words at a place, as they were written.
    pub fn quote(&self, place: Place) -> String {
        let (text, span) = self.locate(place);
        text.contents[span].chars().take(60).collect()
    }
}
