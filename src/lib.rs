//! A toolchain for Tightly Coupled Processor Arrays.
//!
//! Data flows down this list of modules, and each uses only those above it.

// The run-time half shares its types with the toolchain, and uses only part of them.
#![cfg_attr(not(feature = "toolchain"), allow(dead_code, unused_imports))]

mod error;
mod toml_file;

mod poly;

mod arch;

mod data;

#[cfg(feature = "toolchain")]
mod lang;

mod symbolic;

#[cfg(feature = "toolchain")]
mod map;

mod config;

mod instantiate;

mod bitstream;

#[cfg(feature = "toolchain")]
mod model;

#[cfg(feature = "toolchain")]
mod check;

#[cfg(feature = "toolchain")]
mod rtl;

#[cfg(feature = "board")]
mod board;

#[cfg(feature = "toolchain")]
mod engine;

#[cfg(feature = "toolchain")]
mod fit;

#[cfg(feature = "toolchain")]
mod view;

#[cfg(feature = "toolchain")]
mod cli;

#[cfg(test)]
mod fuzz;
#[cfg(test)]
mod testing;

/// The `tcpa-gen` binary, and no part of the library's interface.
#[cfg(feature = "toolchain")]
#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind};
