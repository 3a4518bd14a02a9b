//! What passes between the phases of the flow, and the files that store it.
//!
//! | Module | Holds | Made by | File |
//! |---|---|---|---|
//! | [`symbolic`] | A mapped program, for any sizes | Mapping | `.tcs` |
//! | [`config`] | The settings of one pass | Instantiation | |
//! | [`bitstream`] | Those settings as the words that the array loads | Encoding | `.tcb`, `.tca` |
//! | [`job`] | Any number of passes, and the data that each takes | Planning | `.tcb`, `.tca` |

pub mod bitstream;
pub mod config;
pub mod job;
mod migrate;
pub mod symbolic;
