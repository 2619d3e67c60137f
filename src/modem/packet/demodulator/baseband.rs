//! One signal, cut out of the passband.

use std::f64::consts::FRAC_PI_2;

use super::neighbours::without_neighbours;
use crate::dsp::C32;
use crate::dsp::fft::{Fft, fast_len, signed_bin};
use crate::dsp::level::quantile;
use crate::dsp::oscillator::shift;
use crate::dsp::spectrum::smoothed;
use crate::modem::packet::search::SIGNAL_RATE_HZ;

/// Samples of the signal to one of the baseband.
pub const DECIMATION: usize = 2;
/// The filter is flat to the first and zero from the second, so nothing folds at two samples a bit.
const EDGES_HZ: (f64, f64) = (215.0, 295.0);
pub const NOISE_BANDWIDTH_HZ: f32 = (EDGES_HZ.0 + EDGES_HZ.1) as f32;
/// A carrier has this many times the median power in 3 Hz. The lines of a preamble have less.
const CARRIER_POWER: f32 = 12.0;
/// It is cut out down to where it has this many.
const SKIRT_POWER: f32 = 3.0;

/// What is cut out of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    Nothing,
    Carriers,
    Neighbours,
}

/// The signal around `centre_hz`, moved to 0 Hz. There is none if there were no neighbours to cut.
pub fn baseband(signal: &[C32], centre_hz: f64, cut: Cut) -> Option<Vec<C32>> {
    let len = fast_len(signal.len() / DECIMATION + 64);
    let mut spectrum = signal.to_vec();
    shift(&mut spectrum, -centre_hz / SIGNAL_RATE_HZ, 0.0);
    if cut == Cut::Neighbours {
        spectrum = without_neighbours(&spectrum)?;
    }
    spectrum.resize(len * DECIMATION, C32::ZERO);
    Fft::forward(spectrum.len()).run(&mut spectrum);
    let bin_hz = SIGNAL_RATE_HZ / spectrum.len() as f64;
    let reach = (EDGES_HZ.1 / bin_hz) as usize;
    let mut band = [&spectrum[spectrum.len() - reach..], &spectrum[..=reach]].concat();
    if cut == Cut::Carriers {
        excise(&mut band, (1.5 / bin_hz).ceil() as usize);
    }
    let filtered = |index: usize| {
        let bin = signed_bin(index, len);
        let slope = ((bin.abs() as f64 * bin_hz - EDGES_HZ.0) / (EDGES_HZ.1 - EDGES_HZ.0)).max(0.0);
        let gain = || (slope * FRAC_PI_2).cos() as f32 / spectrum.len() as f32;
        band.get(reach.wrapping_add_signed(bin)).map_or(C32::ZERO, |value| value * gain())
    };
    let mut output: Vec<C32> = (0..len).map(filtered).collect();
    Fft::inverse(len).run(&mut output);
    output.truncate(signal.len() / DECIMATION);
    Some(output)
}

fn excise(band: &mut [C32], reach: usize) {
    let power = smoothed(&band.iter().map(C32::norm_sqr).collect::<Vec<_>>(), reach);
    let usual = quantile(&mut power[band.len() / 4..band.len() * 3 / 4].to_vec(), 0.5);
    let mut start = 0;
    for run in power.chunk_by(|a, b| (*a > SKIRT_POWER * usual) == (*b > SKIRT_POWER * usual)) {
        if run.iter().any(|&power| power > CARRIER_POWER * usual) {
            band[start..start + run.len()].fill(C32::ZERO);
        }
        start += run.len();
    }
}
