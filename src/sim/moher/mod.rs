//! The results of Moher et al., "Advanced modulation and coding strategies for fading channel
//! communications", 1988.

mod concatenated;
mod detectors;
mod false_decoding;

pub use concatenated::{concatenated, trellis_codes};
pub use detectors::detectors;
pub use false_decoding::false_decoding;
