//! Fitting an architecture to some loops.
//!
//! Both ways begin with an architecture that runs the loops, and [`search`] for less on which they
//! still run as well. [`whole`] finds the least capacities that hold them at given sizes. [`pruning`]
//! also takes out the [`parts`] that they need at no size, which it judges by [`probes`].

// Each module uses only those above it.

mod keys;

mod search;

mod whole;

mod parts;

mod probes;

mod pruning;

#[cfg(test)]
mod tests;

pub use keys::{changes, greatest, varies};
pub use parts::inventory;
pub use probes::with_usual_sizes;
pub use pruning::prune;
pub use search::{Fitted, Oversized, Workload};
pub use whole::fit;
