//! A job as the memory port's sequencer carries it out. docs/memory-port.md describes the machine.
//!
//! 1. [`layout`] puts the arrays into the host's buffers.
//! 2. [`schedule`] turns the steps into [`command`]s, with double buffering so that transfers
//!    overlap the runs. It takes transfers from [`shapes`] and joins them by [`interleaving`] and
//!    in [`stripes`], as far as their [`overlap`] allows. [`packing`] says in which banks narrow
//!    elements share a word. The schedule takes changes of configuration from [`records`], whose
//!    larger ones are each a [`configuration_block`], and the commands that copy or clear arrays
//!    from [`copies`]. All go through the [`emitter`] into a [`list`].
//! 3. [`image`] gives each command its place and its words, in a [`CommandImage`].
//! 4. [`timing`] follows the port cycle by cycle. [`predict`] skips the rounds that are alike, and
//!    [`run`] leaves none out and moves the data too. [`timeline`] records what `view` draws.

mod command;
mod configuration_block;
mod copies;
mod emitter;
mod image;
mod interleaving;
mod layout;
mod list;
mod overlap;
mod packing;
mod predict;
mod records;
#[cfg(feature = "toolchain")]
mod run;
mod schedule;
mod shapes;
mod stripes;
#[cfg(all(test, feature = "toolchain"))]
mod tests;
#[cfg(all(test, feature = "toolchain"))]
mod tests_of_packing;
#[cfg(feature = "toolchain")]
mod timeline;
mod timing;

pub use image::CommandImage;
pub use layout::buffers;
#[cfg(feature = "toolchain")]
pub use timeline::{Activity, Phase, Timeline};
pub use timing::{DEFAULT_LATENCY, REQUESTS};
