#![allow(dead_code)]
mod arch;
mod error;
mod poly;
#[cfg(test)]
mod testing;
