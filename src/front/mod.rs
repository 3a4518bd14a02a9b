//! The front ends: a source file in, a checked [`lang::Program`] out.
//!
//! Each has a reference that computes what its source means, and shares no logic with the mapper.

mod bounds;
pub mod c;
pub mod lang;
