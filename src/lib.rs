#![allow(dead_code)]
mod arch;
mod data;
mod error;
mod lang;
mod poly;
#[cfg(test)]
mod testing;
pub use error::{Error, ErrorKind};
mod bitstream;
mod config;
mod instantiate;
mod map;
mod symbolic;
