//! Instantiation: a symbolic program and the values of its parameters in, a job out.
//!
//! [`pass`] has the paper's steps, which configure the array for one pass: one run from start to
//! halt. [`plan`] strip-mines a problem into as many passes as the memories need, and places its
//! data. [`dma`] writes the commands by which a memory port carries out those passes. None of them
//! needs the source or a solver.

pub mod dma;
pub mod pass;
pub mod plan;
