//! The delimiters of a listing, which tell a whole text from one that has been cut off.
//!
//! Every line is a setting with a default, so the beginning of a text is often a valid text too.
//! `disasm` therefore puts `begin listing` after the version and `end listing` last. These
//! delimiters are optional, since people write texts without them, and so did `disasm` in version
//! 0.1.0. The end of such an old listing can still be recognized: its last lines are the whole
//! architecture.

use super::line::Line;
use crate::arch::Architecture;
use crate::base::error::{Error, Result, Text};
use std::sync::Arc;

pub const BEGIN: &str = "begin listing";
pub const END: &str = "end listing";

/// The comment that `disasm` puts before each program, with a number.
pub const CLASS_COMMENT: &str = "// Processor class ";

/// Returns a printed listing without its two delimiters, or `None` if it lacks them.
pub fn without_delimiters(listing: &str) -> Option<String> {
    let (version, rest) = listing.split_once(&format!("\n{BEGIN}\n"))?;
    Some(format!("{version}\n{}", rest.strip_suffix(&format!("{END}\n"))?))
}

/// Removes the delimiters from `lines`, which follow the version. Returns whether there were any.
pub fn remove(text: &Arc<Text>, lines: &mut Vec<Line>) -> Result<bool> {
    let reads = |line: &Line, words: &str| {
        words.split(' ').chain([""]).enumerate().all(|(ahead, word)| line.peek(ahead) == word)
    };
    if !lines.first().is_some_and(|line| reads(line, BEGIN)) {
        return Ok(false);
    }
    let Some(end) = lines.iter().position(|line| reads(line, END)) else {
        let remedy = format!("get the whole file again, or add the line `{END}` if it is whole");
        return Err(cut_off(text, &format!("`{END}` is missing")).remedy(remedy));
    };
    if let Some(line) = lines.get(end + 1) {
        let error = text.error(&line.whole_span(), "this line is after the end of the listing");
        return Err(error.remedy(format!("move it before `{END}`")));
    }
    lines.pop();
    lines.remove(0);
    Ok(true)
}

/// Returns whether a text that has neither delimiters nor an `architecture` line is a whole listing
/// of `disasm`. Fails if it is only the beginning of one.
pub fn is_whole_listing(text: &Arc<Text>, described: &Architecture) -> Result<bool> {
    let lines = || text.contents.trim_end().lines();
    let description: Vec<&str> = lines().filter_map(|line| line.strip_prefix("| ")).collect();
    let complete = described.to_toml();
    let complete: Vec<&str> = complete.lines().collect();
    let ends_in_description = lines().next_back().is_some_and(|line| line.starts_with('|'));
    let has_description = lines().any(|line| line.starts_with('|'));
    let is_printed = lines().any(|line| line.starts_with(CLASS_COMMENT));
    let cause = match ends_in_description && complete.starts_with(&description) {
        true if description.len() == complete.len() => return Ok(true),
        true if !description.is_empty() => "the architecture at its end lacks its last keys",
        false if is_printed && !has_description => {
            "`disasm` printed it, and its architecture is missing"
        }
        _ => return Ok(false),
    };
    Err(cut_off(text, cause).remedy(format!("get the whole file again. {IF_WHOLE}")))
}

/// How to vouch for a text that looks cut off.
pub const IF_WHOLE: &str =
    "If it is whole, put `begin listing` after the line `tca`, and `end listing` last";

/// An error at the text's last line.
pub fn cut_off(text: &Arc<Text>, cause: &str) -> Error {
    let last_line = text.line(text.contents.trim_end().lines().count());
    text.error(&last_line, format!("the text seems to be cut off here: {cause}"))
}
