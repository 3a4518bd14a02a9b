//! Why a job takes the cycles that it does: the [`choices`] that were tried for it, and the
//! [`gap`] between its total and the limit.

mod choices;
mod gap;
#[cfg(test)]
mod tests;

pub use choices::Decisions;
pub use gap::Gap;
