//! The flow as a whole. The [`Driver`] takes a file at any stage to a job. [`fit`], [`sweep`] and
//! [`offload`] are built on it.

mod driver;
pub mod fit;
mod library;
mod mapping;
pub mod offload;
mod source;
pub mod sweep;

pub use driver::{Compiled, Driver, Figures};
pub use source::Source;
