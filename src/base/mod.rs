//! What every other part uses: errors, progress, budgets of effort, and text and TOML files.

pub mod effort;
pub mod error;
pub mod progress;
#[cfg(feature = "toolchain")]
pub mod text;
pub mod toml_file;
