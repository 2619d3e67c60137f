//! Frames to audio.

use super::mode::{BAUD, BIT_SAMPLES, DEVIATION_HZ, PacketMode};
use super::{hdlc, il2p};
use crate::dsp::RATE_HZ;
use crate::dsp::filter::hann;
use crate::dsp::oscillator::phasor;

/// As for every other mode.
const PEAK: f32 = 0.9;
/// What TNCs usually call a TXDELAY of 30.
const USUAL_PREAMBLE_S: f64 = 0.3;
const LEAST_PREAMBLE_BYTES: usize = 4;
/// They carry the far end's filters and decoder past the last bit.
const TAIL_BYTES: usize = 2;
/// The BPSK pulse is cut off this many bits from its middle.
const PULSE_REACH_BITS: usize = 5;

/// How frames are sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Modulator {
    pub mode: PacketMode,
    pub centre_hz: f64,
    /// How long the far end gets to settle before the first frame: KISS's TXDELAY.
    pub preamble_s: f64,
}

impl Modulator {
    /// At the mode's usual centre unless another is given.
    pub fn new(mode: PacketMode, centre_hz: Option<f64>) -> Self {
        Self { mode, centre_hz: centre_hz.unwrap_or(mode.usual_centre_hz()), preamble_s: USUAL_PREAMBLE_S }
    }

    /// One transmission of frames whose lengths are in [`super::FRAME_BYTES`].
    pub fn transmit(&self, frames: &[impl AsRef<[u8]>]) -> Vec<f32> {
        self.modulate(&self.line_bits(frames))
    }

    /// How long [`Modulator::transmit`] would take, to within a few bits.
    pub fn seconds(&self, frames: &[impl AsRef<[u8]>]) -> f64 {
        (self.line_bits(frames).len() + 2 * PULSE_REACH_BITS) as f64 / BAUD
    }

    fn line_bits(&self, frames: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let (idle, gap_bytes) = match self.mode {
            PacketMode::Afsk300 => (hdlc::FLAG, 2),
            // Zeros are phase reversals, which show the timing best.
            PacketMode::Bpsk300 => ([0; 8], 0),
        };
        let mut bits =
            idle.repeat(((self.preamble_s * BAUD / 8.0).ceil() as usize).max(LEAST_PREAMBLE_BYTES));
        let encode = if self.mode == PacketMode::Afsk300 { hdlc::encode } else { il2p::encode };
        for frame in frames {
            bits.extend([encode(frame.as_ref()), idle.repeat(gap_bytes)].concat());
        }
        bits.extend(idle.repeat(TAIL_BYTES));
        if self.mode == PacketMode::Afsk300 { hdlc::nrzi(&bits) } else { bits }
    }

    pub(super) fn modulate(&self, bits: &[u8]) -> Vec<f32> {
        let mut audio = match self.mode {
            PacketMode::Afsk300 => self.fsk(bits),
            PacketMode::Bpsk300 => self.bpsk(bits),
        };
        let gain = PEAK / audio.iter().fold(f32::MIN_POSITIVE, |peak, sample| peak.max(sample.abs()));
        audio.iter_mut().for_each(|sample| *sample *= gain);
        audio
    }

    /// The tone glides over one bit, and so does the level at each end, to keep the skirts low.
    fn fsk(&self, bits: &[u8]) -> Vec<f32> {
        let (glide, ramp, length) = (hann(BIT_SAMPLES), hann(2 * BIT_SAMPLES), bits.len() * BIT_SAMPLES);
        let side = |sample: usize| 2.0 * f32::from(bits[sample.min(length - 1) / BIT_SAMPLES]) - 1.0;
        let (glide_sum, mut turns) = (glide.iter().sum::<f32>(), 0.0);
        let sample = |now: usize| {
            let glided: f32 = glide.iter().zip(now..).map(|(weight, sample)| weight * side(sample)).sum();
            turns += (self.centre_hz + DEVIATION_HZ * f64::from(glided / glide_sum)) / RATE_HZ;
            phasor(turns).im * ramp[now.min(length - 1 - now).min(BIT_SAMPLES)]
        };
        (0..length).map(sample).collect()
    }

    fn bpsk(&self, bits: &[u8]) -> Vec<f32> {
        let reach = (PULSE_REACH_BITS * BIT_SAMPLES) as i32;
        let pulse: Vec<f32> =
            (-reach..=reach).map(|n| self.mode.pulse(f64::from(n) / BIT_SAMPLES as f64)).collect();
        let (mut audio, mut sign) = (vec![0.0; (bits.len() - 1) * BIT_SAMPLES + pulse.len()], 1.0);
        for (index, &bit) in bits.iter().enumerate() {
            sign = if bit == 1 { sign } else { -sign };
            audio[index * BIT_SAMPLES..].iter_mut().zip(&pulse).for_each(|(sum, part)| *sum += sign * part);
        }
        audio
            .iter()
            .zip(0..)
            .map(|(level, n)| level * phasor(self.centre_hz * f64::from(n) / RATE_HZ).re)
            .collect()
    }
}
