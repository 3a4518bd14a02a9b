//! What every other part uses: errors, progress, budgets of effort, and TOML files.

pub mod effort;
pub mod error;
pub mod progress;
pub mod toml_file;
