//! The hardware: an architecture in, its Verilog or a project for an FPGA board out.

#[cfg(feature = "board")]
pub mod board;
pub mod rtl;
