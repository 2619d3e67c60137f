//! The results of Bhargava et al., "Coding for frequency hopped spread spectrum satellite
//! communications", 1990.

mod interleavers;

pub use interleavers::interleavers;
