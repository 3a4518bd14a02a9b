//! Stage 4: a schedule and a tiling in, a mapping out.
//!
//! Values get [`registers`] within the PE and [`channels`] between PEs. [`binding`] fits both to the
//! units' connections, and [`tree`] writes all decisions down as the polyhedral syntax tree.

mod binding;
pub mod channels;
pub mod registers;
pub mod tree;
