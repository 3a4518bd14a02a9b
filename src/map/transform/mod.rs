//! The loop transformations: a program or a nest in, one with the same results out, bit for bit.
//!
//! [`passes`] lists them all, and is the place to start. [`stage`] defines when each is applied.
//! The other modules are the passes themselves, and the tools that they share.

pub mod passes;
pub mod preview;
pub mod stage;

// The passes.
pub mod copies;
mod deferred_writes;
mod distribution;
mod end_distribution;
pub mod fusion;
mod hoisting;
mod merging;
mod partials;
pub mod peeling;
pub mod reductions;
pub mod reuse;
mod rounds;
mod serialization;
mod skewing;
pub mod strength_reduction;
pub mod unrolling;
mod widening;

// Their tools.
mod expression;
mod identity;
mod phases;
mod place;
mod reads;
pub mod temporaries;
pub mod trial;
