//! The results of Chase, "A combined coding and modulation approach for communication over
//! dispersive channels", 1973.

mod frames;
mod stream;

pub use frames::{Point, bounds, error_rates, reference_points, sidebands};
pub use stream::{audio_path, rejection};

use super::lab::ratio;
use crate::dsp::RATE_HZ;
use crate::modem::classic::raw::RawMode;

fn bit_rate(mode: RawMode) -> f64 {
    mode.frame_bits() as f64 * RATE_HZ / mode.plan().frame_samples as f64
}

/// γ, by eqs. 4-5 and 4-6.
fn tone_snr(mode: RawMode, ebn0_db: f64) -> f64 {
    let plan = mode.plan();
    ratio(ebn0_db) * bit_rate(mode) / (mode.tracks() as f64 * f64::from(plan.power()) * plan.spacing_hz)
}
