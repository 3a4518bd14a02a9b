//! What a user is told about a job: its [`roofline`] limit, an account of its cycles that can
//! [`explain`] the gap to that, and a picture to [`view`]. A [`sweep`] reports on many jobs at once.

pub mod explain;
mod html;
pub mod roofline;
pub mod sweep;
pub mod view;
