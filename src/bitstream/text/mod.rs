//! The `.tca` text form of a concrete configuration. docs/assembly.md is its manual.
//!
//! Printing and assembling are inverse: the text of a configuration assembles to that
//! configuration, and so to the same bytes.

mod host;
mod line;
mod parse;
mod print;
pub mod program;
mod scanners;
#[cfg(test)]
mod tests;

pub use parse::assemble;
pub use print::disassemble;

const VERSION: u32 = 1;
