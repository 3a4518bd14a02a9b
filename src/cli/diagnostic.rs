//! Errors as the terminal shows them: place and cause, the source line, the remedy.

use crate::base::error::Error;
use crate::base::remedy::Remedy;
use crate::base::resource::Shortage;
use crate::flow::fit;
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report,
};

/// A longer source line is not shown; the line and column still are.
const LONGEST_LINE: usize = 240;

pub fn render(error: &Error) -> String {
    let mut text = match error.place() {
        None => format!("error: {}", error.message()),
        Some((source, span)) => {
            let (line, column) = source.position(span.start);
            format!("error: {}:{line}:{column}: {}", source.name, error.message())
        }
    };
    text.extend(excerpt(error));
    text.extend(error.advice().map(|remedy| format!("\nhelp: {remedy}")));
    if fitting_may_help(error) {
        text += "\nhelp: `tcpa-gen arch --fit LOOP -p ...` chooses all capacities for a loop";
    }
    text
}

/// Only for a counted shortage of something that fitting varies, and that can still be raised.
/// One with a place is in a program that was written by hand, and fitting takes only loops.
fn fitting_may_help(error: &Error) -> bool {
    let Some(Shortage { resource, .. }) = error.shortage() else { return false };
    let is_offered = error.remedies().alternatives.contains(&Remedy::Raise(resource));
    is_offered && fit::varies(resource.key()) && error.place().is_none()
}

/// The source line with the error's span underlined.
fn excerpt(error: &Error) -> Option<String> {
    let (source, span) = error.place()?;
    let (before, after) = source.contents.split_at_checked(span.start)?;
    let rest = after.lines().next().unwrap_or_default();
    let line = before.rsplit('\n').next().unwrap_or_default().to_owned() + rest;
    if line.len() > LONGEST_LINE || line.contains(|c: char| c.is_control() && c != '\t') {
        return None;
    }
    let underline = LabeledSpan::underline((span.start, span.len().min(rest.len())));
    let report = Report::new(MietteDiagnostic::new("").with_label(underline))
        .with_source_code(NamedSource::new("", source.contents.clone()));
    let mut drawn = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::none()).with_context_lines(1);
    handler.render_report(&mut drawn, report.as_ref()).ok()?;
    // Only the lines of the source excerpt are kept, so that the error's first line can have the
    // usual form.
    let excerpt = drawn.lines().filter(|line| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with(['|', ':'])
    });
    Some(excerpt.map(|line| format!("\n{line}")).collect())
}
