//! The run-time half of tcpa-gen, a toolchain for Tightly Coupled Processor Arrays.
//!
//! `tcpa-gen map` makes a `.tcs` file once. This library turns it into a bitstream for the
//! sizes and the region at hand, and says where each array element goes. With
//! `default-features = false` it has no parser, solver or templates.
//!
//! ```
//! use tcpa_gen::{Action, MappedLoop};
//!
//! # let tcs = std::fs::read("tests/formats/v1.tcs")?;
//! # let bus_write = |_: u32, _: u32| {};
//! # let memory = [[0; 64]; 3];
//! # const CONFIG: u32 = 4;
//! let mapped = MappedLoop::from_bytes(&tcs)?;
//! let instance = mapped.instantiate(&[7, 3], None)?;
//! for &word in instance.words() {
//!     bus_write(CONFIG, word);
//! }
//! for run in instance.plan(&[])?.iter().filter(|run| run.action == Action::Write) {
//!     for n in 0..run.count {
//!         let element = run.offset + i64::from(n) * run.stride;
//!         bus_write(run.bus_address + 4 * n, memory[run.array as usize][element as usize]);
//!     }
//! }
//! // Start the corner of `instance.region()`, wait, and carry out the rest of the plan.
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! An [`Instance`] is one pass of the array. A [`Job`] takes any program at any size. Where
//! the hardware has a memory port, it carries out a job by itself, from its [`Image`].

#![warn(missing_docs)]
// The run-time half shares its types with the toolchain, and uses only part of them.
#![cfg_attr(not(feature = "toolchain"), allow(dead_code, unused_imports))]

// Data flows down this list of modules, and each uses only those above it.

mod error;
mod progress;
mod toml_file;

mod poly;

mod arch;

mod data;

#[cfg(feature = "toolchain")]
mod lang;

#[cfg(feature = "toolchain")]
mod c;

mod symbolic;

#[cfg(feature = "toolchain")]
mod map;

#[cfg(feature = "toolchain")]
mod roofline;

mod config;

mod instantiate;

mod bitstream;

mod job;

mod runtime;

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
mod explain;

#[cfg(feature = "toolchain")]
mod flow;

#[cfg(feature = "toolchain")]
mod fit;

#[cfg(feature = "toolchain")]
mod view;

#[cfg(feature = "toolchain")]
mod offload;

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
pub use runtime::{
    Action, Array, ArrayCopy, Buffer, Corner, ElementType, Image, Instance, Job, MappedLoop,
    Region, Role, Step, Transfer, Walk,
};
