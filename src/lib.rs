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

// The modules in the order of the flow. CONTRIBUTING.md has a map of them.

mod base;

mod poly;

mod arch;

mod data;

mod artifact;

#[cfg(feature = "toolchain")]
mod front;

#[cfg(feature = "toolchain")]
mod map;

mod instantiate;

mod runtime;

#[cfg(feature = "toolchain")]
mod hardware;

#[cfg(feature = "toolchain")]
mod simulate;

#[cfg(feature = "toolchain")]
mod report;

#[cfg(feature = "toolchain")]
mod flow;

#[cfg(feature = "toolchain")]
mod cli;

// These tests of the whole flow need the crate's private parts.
#[cfg(test)]
#[path = "../tests/fuzz/mod.rs"]
mod fuzz;
#[cfg(test)]
#[path = "../tests/testing/mod.rs"]
mod testing;

pub use base::error::{Error, ErrorKind};
/// The `tcpa-gen` binary, and no part of the library's interface.
#[cfg(feature = "toolchain")]
#[doc(hidden)]
pub use cli::main;
pub use runtime::{
    Action, Array, ArrayCopy, Buffer, Corner, ElementType, Image, Instance, Job, MappedLoop,
    Region, Role, Step, Transfer, Walk,
};
