//! Turns down the parts of a signal's spectrogram that another station has overlapped, as
//! [`crate::dsp::crowding`] does for bursts. Constants were tuned beside noise-like neighbours 50 to
//! 500 Hz wide and 15 dB stronger, through a radio with an AGC.

use crate::dsp::C32;
use crate::dsp::crowding::{across, along, level, patches};
use crate::dsp::fft::signed_bin;
use crate::dsp::stft::Stft;
use crate::modem::packet::search::SIGNAL_RATE_HZ;

/// Frames of 85 ms.
const FRAME: usize = 256;
/// The signal's level is taken within this of its centre, over so many frames either side.
const MIDDLE_HZ: f32 = 120.0;
const FRAMES_AROUND: usize = 2;
/// Between these distances from the centre, its spectrum falls to no more than this share.
const SKIRT_HZ: (f32, f32) = (130.0, 200.0);
const SKIRT_SHARE: f32 = 0.3;
/// A patch is foreign from this many times that.
const GATE: f32 = 3.0;
/// The demodulator hears little beyond this. Less than this share of the cells within it is chance.
const HEARD_HZ: f32 = 280.0;
const LEAST_SHARE: f32 = 0.03;

/// A signal around 0 Hz without its neighbours, if it has any.
pub fn without_neighbours(signal: &[C32]) -> Option<Vec<C32>> {
    let distance_hz =
        |cell: usize| signed_bin(cell % FRAME, FRAME).abs() as f32 * SIGNAL_RATE_HZ as f32 / FRAME as f32;
    let shape: Vec<f32> = (0..FRAME)
        .map(|bin| ((distance_hz(bin) - SKIRT_HZ.0) / (SKIRT_HZ.1 - SKIRT_HZ.0)).clamp(0.0, 1.0))
        .map(|slope| 1.0 - (1.0 - SKIRT_SHARE) * slope)
        .collect();
    let mut stft = Stft::new(FRAME);
    let mut ratios = across(&stft.powers(signal), FRAME, 1);
    let middle = |row: &[f32]| -> Vec<f32> {
        (0..FRAME).filter(|&bin| distance_hz(bin) < MIDDLE_HZ).map(|bin| row[bin]).collect()
    };
    let levels: Vec<f32> = ratios.chunks(FRAME).map(|row| level(&middle(row))).collect();
    for (row, level) in ratios.chunks_mut(FRAME).zip(along(&levels, 1, FRAMES_AROUND, FRAMES_AROUND)) {
        for (power, shape) in row.iter_mut().zip(&shape) {
            *power = (*power / (level * shape).max(1e-20)).min(1e9);
        }
    }
    let gains: Vec<f32> =
        patches(&ratios, FRAME).iter().map(|&ratio| if ratio > GATE { ratio.recip() } else { 1.0 }).collect();
    // Noise alone passes the gate on the skirts, but only a neighbour stands over the signal's middle.
    let heard = || (0..gains.len()).filter(|&cell| distance_hz(cell) < HEARD_HZ);
    let foreign = heard().filter(|&cell| gains[cell] * GATE < shape[cell % FRAME]).count();
    (foreign as f32 > LEAST_SHARE * heard().count() as f32).then(|| stft.filter(signal, &gains))
}
