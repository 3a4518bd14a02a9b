//! Stage 3: a loop and a scan order in, a modulo schedule of machine operations out.
//!
//! [`lower`] selects the instructions, which make a [`dataflow`] graph. [`bounds`] gives the least
//! initiation interval worth trying. For one interval, [`solver`] finds the operations' [`slots`].

pub mod bounds;
pub mod builder;
pub mod dataflow;
mod dividers;
pub mod instruction;
pub mod lower;
mod placement;
mod problem;
pub mod sat;
mod sharing;
pub mod slots;
pub mod soft_constraints;
pub mod solver;
