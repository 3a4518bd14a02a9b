//! What every other part uses: errors and the resources that they name, progress, budgets of
//! effort, and text and TOML files.

pub mod effort;
pub mod error;
pub mod progress;
pub mod remedy;
pub mod resource;
#[cfg(feature = "toolchain")]
pub mod text;
pub mod toml_file;
