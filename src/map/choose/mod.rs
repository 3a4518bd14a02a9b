//! Stage 2: a loop in, its possible scan orders and tilings out.
//!
//! From the [`dependence`] graph follow the legal [`scan`] orders. A choice is one of those
//! together with a [`tiling`], and has a rating by which the choices are tried.

pub mod dependence;
pub mod scan;
pub mod tiling;
