//! Running a job: on the cycle-accurate [`model`], on symbols to [`check`] it for all inputs, or on
//! the Verilog through an [`engine`].

pub mod check;
pub mod engine;
pub mod model;
