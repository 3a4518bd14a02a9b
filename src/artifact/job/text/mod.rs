//! The `.tca` text form of a job. docs/assembly.md is its manual.
//!
//! A job that is a single bitstream has that bitstream's text. Any other job has sections for its
//! steps, classes and configurations, and each configuration uses the syntax of a bitstream.
//! The text of a planned job assembles to the job's bytes.

mod complete;
mod derived;
mod parse;
mod print;
mod steps;
#[cfg(test)]
mod tests;

pub use complete::check_complete;
pub use parse::assemble;
pub use print::disassemble;
pub use steps::print as print_steps;

use super::validate::MAX_COUNTERS;
use crate::artifact::bitstream::text::{LARGEST_SUM, Notation};

/// For arrays and placements.
const NOTATION: Notation =
    Notation { axes: MAX_COUNTERS, counters: MAX_COUNTERS, largest_number: LARGEST_SUM };

/// The notation for functions of the first `counters` counters, without a placement's axes.
fn over_counters(counters: usize) -> Notation {
    Notation { axes: 0, counters, ..NOTATION }
}

/// What a printed text calls a class.
pub fn class_name(number: usize) -> String {
    format!("class{number}")
}

pub fn configuration_name(number: usize) -> String {
    format!("config{number}")
}
