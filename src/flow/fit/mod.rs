//! Fitting an architecture to some loops.
//!
//! There are two methods. Both begin with an architecture that runs the loops, and [`search`] for a
//! smaller one on which they still run as well. [`whole`] finds the least capacities that hold the
//! loops at given sizes. [`pruning`] also removes the [`parts`] that the loops do not need at any
//! size, which it judges by planning trial jobs, the [`probes`].

// Each module uses only those above it.

mod keys;

mod search;

mod whole;

mod parts;

mod probes;

mod pruning;

#[cfg(test)]
mod tests;

pub use keys::{changes, varies};
pub use parts::inventory;
pub use probes::with_usual_sizes;
pub use pruning::prune;
pub use search::{Fitted, Oversized, Workload};
pub use whole::fit;
