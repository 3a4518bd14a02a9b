//! What a user is told about a job: its [`roofline`] limit, an account of its cycles that can
//! [`explain`] the gap to that, and a picture to [`view`].

pub mod explain;
pub mod roofline;
pub mod view;
