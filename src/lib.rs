//! The library of tcpa-gen, a toolchain for Tightly Coupled Processor Arrays.
//!
//! A loop is mapped once, by `tcpa-gen map` or `MappedLoop::compile`. The [`MappedLoop`] then gives
//! a [`Job`] for any sizes. Where the array has a memory port, it carries out a job by itself, from
//! the job's [`Image`]. Otherwise the host takes each step of its [`Walk`]:
//!
//! ```
//! use tcpa_gen::{MappedLoop, Step};
//!
//! # let tcs = std::fs::read("tests/formats/v2.tcs")?;
//! # let (load, start_and_wait) = (|_: &[u32]| {}, |_: tcpa_gen::Corner| {});
//! # let (transfer, copy) = (|_: tcpa_gen::Transfer| {}, |_: tcpa_gen::ArrayCopy| {});
//! let job = MappedLoop::from_bytes(&tcs)?.job(&[2, 9], None)?;
//! println!("{} passes in {} cycles", job.passes(), job.total_cycles());
//! for step in job.walk(&[])? {
//!     match step? {
//!         Step::Load(bitstream) => load(&bitstream),
//!         Step::Transfer(words) => transfer(words),
//!         Step::Run { .. } => start_and_wait(job.region().corner),
//!         Step::Copy(elements) => copy(elements),
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Job`] shows each step in full. An [`Instance`] is the simple case of exactly one pass. With
//! `default-features = false` the library has no parser, solver or templates, and suits a small host.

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
#[cfg(feature = "toolchain")]
pub use front::c::Options as COptions;
pub use runtime::{
    Action, Array, ArrayCopy, Buffer, Corner, ElementType, Image, Instance, Job, MappedLoop,
    Region, Role, Step, Transfer, Walk,
};
