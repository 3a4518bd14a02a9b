//! Stage 1: a loop in, an equivalent loop out.
//!
//! [`reductions`] must be applied, since the later stages know only recurrences. The others are
//! options:
//!
//! - [`reuse`] and [`widening`] trade banks for registers and cycles.
//! - [`copies`], [`peeling`], [`shifts`] and [`unrolling`] shorten the initiation interval.
//! - [`partials`] adds an iterator, and [`skewing`] changes one. [`hoisting`] and [`fission`] make
//!   several nests, with [`temporaries`] between them.

pub mod copies;
mod expression;
pub mod fission;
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
pub mod shifts;
pub mod skewing;
pub mod temporaries;
pub mod unrolling;
pub mod widening;
