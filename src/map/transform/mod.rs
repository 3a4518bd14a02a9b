//! Stage 1: a loop in, an equivalent loop out.
//!
//! [`reductions`] must be applied, since the later stages know only recurrences. The others are
//! options:
//!
//! - [`reuse`] (data reuse) and [`widening`] ask less of the banks, at a cost in registers and
//!   cycles.
//! - [`copies`] (copy propagation), [`peeling`], [`strength_reduction`] and [`unrolling`] shorten
//!   the initiation interval.
//! - [`partials`] (partial results of a reduction) adds an iterator, and [`skewing`] changes one.
//! - [`hoisting`] (loop-invariant code motion) and [`distribution`] make several nests of one,
//!   with [`temporaries`] between them.

pub mod copies;
pub mod distribution;
mod expression;
pub mod hoisting;
mod identity;
pub mod partials;
pub mod peeling;
mod phases;
mod place;
mod reads;
pub mod reductions;
pub mod reuse;
pub mod rounds;
pub mod skewing;
pub mod strength_reduction;
pub mod temporaries;
pub mod unrolling;
pub mod widening;
