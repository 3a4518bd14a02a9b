//! Bytes to text whose lines end in `\n`.

use crate::base::error::{Result, Text};
use std::path::Path;
use std::sync::Arc;

/// UTF-8, or UTF-16 after a byte order mark. Other bytes, such as Latin-1 accents, become U+FFFD,
/// and so may stand in comments.
pub fn decode_text(path: &Path, bytes: &[u8]) -> Arc<Text> {
    decode(path, bytes).0
}

/// Also returns whether any bytes became U+FFFD.
fn decode(path: &Path, bytes: &[u8]) -> (Arc<Text>, bool) {
    let (mut text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    // The first is what Python's `csv` writes on Windows.
    for line_end in ["\r\r\n", "\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n").into();
        }
    }
    (Text::new(path.display().to_string(), text), is_malformed)
}

/// For TOML and assembly, whose strings take any character. Which legacy encoding a file has
/// cannot be known, so outside comments it is refused.
pub fn decode_with_strings(path: &Path, bytes: &[u8]) -> Result<Arc<Text>> {
    let (text, is_malformed) = decode(path, bytes);
    if !is_malformed {
        return Ok(text);
    }
    let (mut quote, mut is_comment, mut is_escaped) = (None, false, false);
    for (at, c) in text.contents.char_indices() {
        match c {
            '\n' => (quote, is_comment) = (None, false),
            _ if is_comment => {}
            char::REPLACEMENT_CHARACTER => {
                let error = text.error(&(at..at + c.len_utf8()), "this character is not UTF-8");
                return Err(error.remedy("save the file as UTF-8"));
            }
            _ if quote == Some(c) && !is_escaped => quote = None,
            _ if quote.is_some() => {}
            '"' | '\'' => quote = Some(c),
            _ => is_comment = c == '#' || text.contents[at..].starts_with("//"),
        }
        is_escaped = c == '\\' && quote == Some('"') && !is_escaped;
    }
    Ok(text)
}
