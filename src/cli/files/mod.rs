//! The user's files: reading them, and writing results so that none of them is lost.
//!
//! | Module | Job |
//! |---|---|
//! | [`read`](mod@read) | Opens files, and remembers which ones the command has read |
//! | [`outputs`] | Writes a command's files, all or none |
//! | [`rule`] | Decides whether a file may be replaced |
//! | [`record`] | Lists, per folder, the files that tcpa-gen has written there |
//! | [`signatures`] | Knows generated files that no such list names |

mod outputs;
mod read;
mod record;
mod rule;
mod signatures;

pub use crate::base::text::{decode_text, decode_with_strings};
pub use outputs::Outputs;
pub use read::{MAX_BYTES, architecture, description, open, read, read_from, unreadable};
pub use rule::{force, protect};
