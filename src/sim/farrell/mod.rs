//! The results of Farrell and Goodman, "Soft-decision error control for h.f. data transmission",
//! 1980.

mod fades;
mod gains;

pub use fades::fades;
pub use gains::{quantisation, smidd};
