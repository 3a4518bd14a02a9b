//! The hardware: an architecture in, and out come its Verilog, an estimate of its area, or a project
//! for an FPGA board.

pub mod area;
#[cfg(feature = "board")]
pub mod board;
pub mod rtl;
