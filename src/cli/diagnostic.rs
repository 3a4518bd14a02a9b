//! Errors as the terminal shows them: place and cause, the source line, the remedy.

use crate::error::{Error, ErrorKind};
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
    // Fitting keeps the number of controllers.
    let is_capacity =
        |remedy: &str| remedy.contains("raise") && !remedy.contains("controller.count");
    if error.kind() == ErrorKind::DoesNotFit && error.advice().is_some_and(is_capacity) {
        text += "\nhelp: `tcpa-gen arch --fit LOOP -p ...` writes an architecture that holds it";
    }
    text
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
    // Only the lines in the frame are kept, so that the first line can be the usual one.
    let framed = drawn.lines().filter(|line| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with(['|', ':'])
    });
    Some(framed.map(|line| format!("\n{line}")).collect())
}
