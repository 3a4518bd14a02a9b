//! The `.tca` text form of a concrete configuration. docs/assembly.md is its manual.
//!
//! Printing and assembling are inverse: the text of a configuration assembles to that
//! configuration, and so to the same bytes. The text of a job is made of the same parts.

pub mod delimiters;
mod functions;
pub mod host;
mod line;
mod parse;
mod print;
pub mod program;
mod scanners;
#[cfg(test)]
mod tests;

pub use delimiters::without_delimiters;
pub use functions::{LARGEST_SUM, Notation};
pub use line::Line;
#[cfg(test)]
pub use parse::assemble;
pub use parse::{Listing, parse_settings};
pub use print::{disassemble, indented, print_architecture, print_settings};

/// The version of every `.tca` text that is written, be it a bitstream or a job.
pub const VERSION: u32 = 4;
