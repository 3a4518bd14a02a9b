//! Splits what the preprocessor prints into tokens, each with the line that it came from.

use crate::c::places::Places;
use crate::error::Text;
use crate::lang::Span;
use std::sync::{Arc, OnceLock};

pub struct Token {
    /// In the preprocessor's output.
    pub span: Span,
    pub file: usize,
    pub line: usize,
    /// `#pragma scop` stands before it.
    pub begins_scop: bool,
}

const TRIPLES: [&str; 3] = ["<<=", ">>=", "..."];
const PAIRS: [&str; 19] = [
    "||", "&&", "==", "!=", "<=", ">=", "<<", ">>", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=",
    "|=", "^=", "->",
];

/// `source` is the file that was preprocessed. The first line marker names it.
pub fn tokenize(output: String, source: &Arc<Text>) -> Places {
    let mut names: Vec<String> = Vec::new();
    let (mut tokens, mut offset) = (Vec::new(), 0);
    let (mut file, mut line, mut begins_scop) = (0, 1, false);
    for text in output.split_inclusive('\n') {
        let directive = text.trim_start().strip_prefix('#');
        if let Some((number, name)) = directive.and_then(line_marker) {
            file = names.iter().position(|own| *own == name).unwrap_or(names.len());
            names.extend((file == names.len()).then_some(name));
            line = number;
        } else if let Some(directive) = directive {
            begins_scop |= directive.split_whitespace().eq(["pragma", "scop"]);
            line += 1;
        } else {
            for Span { start, end } in lexemes(text) {
                tokens.push(Token { span: offset + start..offset + end, file, line, begins_scop });
                begins_scop = false;
            }
            line += 1;
        }
        offset += text.len();
    }
    let mut files = vec![(source.name.clone(), OnceLock::from(source.clone()))];
    files.extend(names.into_iter().skip(1).map(|name| (name, OnceLock::new())));
    Places { output, tokens, files }
}

/// Reads ` 12 "gemm.c" 2`.
fn line_marker(directive: &str) -> Option<(usize, String)> {
    let (number, rest) = directive.trim_start_matches("line").split_once('"')?;
    let name = rest.rsplit_once('"')?.0.replace("\\\\", "\\").replace("\\\"", "\"");
    Some((number.trim().parse::<u32>().ok()? as usize, name))
}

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

/// Of the token that `rest` begins with.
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
