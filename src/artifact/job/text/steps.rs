//! The lines of a job's loops, passes and copies.

use super::{NOTATION, class_name, over_counters};
use crate::artifact::bitstream::text::{Line, host, indented};
use crate::artifact::job::validate::{MAX_COUNTERS, MAX_ROUNDS};
use crate::artifact::job::{ArrayCopy, Description, JobStep};
use crate::base::error::{Result, Text};
use crate::data::{Array, subscripted};
use crate::poly::Affine;
use std::ops::Range;
use std::sync::Arc;

pub fn print(job: &Description) -> Vec<String> {
    block(&job.steps, &job.arrays, 0)
}

/// Steps inside `depth` loops.
fn block(steps: &[JobStep], arrays: &[Array], depth: usize) -> Vec<String> {
    let notation = over_counters(depth);
    let guard = |conditions: &[Affine]| match conditions {
        [] => String::new(),
        _ => format!(" if {}", notation.show_conditions(conditions)),
    };
    let mut lines = Vec::new();
    for step in steps {
        match step {
            JobStep::Repeat { count, body } => {
                lines.push(format!("repeat t{depth} < {count}"));
                lines.extend(indented(block(body, arrays, depth + 1)));
                lines.push("end".into());
            }
            JobStep::Pass { class, conditions } => {
                lines.push(format!("pass {}{}", class_name(*class), guard(conditions)));
            }
            JobStep::Copy { copy: ArrayCopy { from, to, corner, extents }, conditions } => {
                let corner = corner.iter().map(|first| notation.show(first));
                let (from, to) = (subscripted(&arrays[*from].name, corner), &arrays[*to].name);
                let size = subscripted("size", extents);
                lines.push(format!("copy {from} {size} to {to}{}", guard(conditions)));
            }
        }
    }
    lines
}

/// The steps, and the place of each in the order of the text. `class` reads a class's name.
pub fn parse(
    text: &Arc<Text>,
    lines: Vec<Line>,
    arrays: &[Array],
    class: impl Fn(&mut Line) -> Result<usize>,
) -> Result<(Vec<JobStep>, Vec<Range<usize>>)> {
    let (mut steps, mut spans) = (Vec::new(), Vec::new());
    // Per loop that is open: its place, its count and the steps before it.
    let mut open = Vec::new();
    for mut line in lines {
        let (line, depth) = (&mut line, open.len());
        let keyword = line.one_of("a step", ["repeat", "end", "pass", "copy"], |&word| word)?;
        spans.extend((keyword != "end").then(|| line.whole_span()));
        match keyword {
            "repeat" if depth == MAX_COUNTERS => {
                let cause = format!("this is inside {MAX_COUNTERS} other loops");
                return Err(line.refuse(cause, "use fewer"));
            }
            "repeat" => {
                line.one_of("this loop's counter", [depth], |depth| format!("t{depth}"))?;
                line.expect("<")?;
                let count = line.number(1..=MAX_ROUNDS)?;
                open.push((line.whole_span(), count, std::mem::take(&mut steps)));
            }
            "end" => {
                let unopened = || line.refuse("no loop is open here", "remove this line");
                let (_, count, before) = open.pop().ok_or_else(unopened)?;
                let body = std::mem::replace(&mut steps, before);
                steps.push(JobStep::Repeat { count, body });
            }
            "pass" => {
                steps.push(JobStep::Pass { class: class(line)?, conditions: guard(line, depth)? })
            }
            _ => {
                let copy = copy(line, arrays, depth)?;
                steps.push(JobStep::Copy { copy, conditions: guard(line, depth)? });
            }
        }
        line.end()?;
    }
    match open.pop() {
        None => Ok((steps, spans)),
        Some((span, ..)) => {
            Err(text.error(&span, "this loop is never closed").remedy("add a line `end`"))
        }
    }
}

fn guard(line: &mut Line, depth: usize) -> Result<Vec<Affine>> {
    if line.eat("if") { over_counters(depth).conditions(line) } else { Ok(Vec::new()) }
}

fn copy(line: &mut Line, arrays: &[Array], depth: usize) -> Result<ArrayCopy> {
    let from = host::array_number(line, arrays)?;
    let source = &arrays[from];
    let corner =
        host::per_extent(line, source, NOTATION, |line| over_counters(depth).function(line))?;
    line.expect("size")?;
    let extents = host::per_extent(line, source, NOTATION, |line| line.number(1..=MAX_ROUNDS))?;
    line.expect("to")?;
    Ok(ArrayCopy { from, to: host::array_number(line, arrays)?, corner, extents })
}
