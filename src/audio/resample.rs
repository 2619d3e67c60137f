//! Sample-rate conversion of a stream, at any ratio and with a few milliseconds of delay.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler as _, SincInterpolationParameters, SincInterpolationType, WindowFunction,
};

/// The filter's length in samples of the lower rate: enough to keep 2.9 kHz flat at 7 kHz.
const FILTER_SPAN: f64 = 64.0;
/// Input is converted in pieces of 1/200 s.
const PIECES_PER_SECOND: u32 = 200;

/// Converts one channel. The output is in step with the input, however that is cut into pieces.
pub struct Resampler {
    /// `None` when the rates are equal.
    engine: Option<Async<f32>>,
    ratio: f64,
    waiting: Vec<f32>,
    scratch: Vec<f32>,
    /// Output still to be dropped to take out the filter's delay.
    delay: usize,
    taken: u64,
    given: u64,
}

impl Resampler {
    /// Both rates must be within [`RATES_HZ`](super::error::RATES_HZ).
    pub fn new(from_hz: u32, to_hz: u32) -> Self {
        let ratio = f64::from(to_hz) / f64::from(from_hz);
        let engine = (from_hz != to_hz).then(|| {
            let taps = ((FILTER_SPAN / ratio.min(1.0)) as usize).next_multiple_of(8);
            let filter = SincInterpolationParameters::new(taps, WindowFunction::BlackmanHarris)
                .f_cutoff(0.96)
                .oversampling_factor((128.0 * ratio.min(1.0)).ceil() as usize)
                .interpolation(SincInterpolationType::Linear);
            let piece = (from_hz / PIECES_PER_SECOND) as usize;
            Async::new_sinc(ratio, 1.0, &filter, piece, 1, FixedAsync::Input).expect("the ratio is positive")
        });
        Self {
            delay: engine.as_ref().map_or(0, |engine| engine.output_delay()),
            scratch: vec![0.0; engine.as_ref().map_or(0, |engine| engine.output_frames_max())],
            engine,
            ratio,
            waiting: Vec::new(),
            taken: 0,
            given: 0,
        }
    }

    /// Converts a whole signal.
    pub fn convert(audio: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
        let mut resampler = Self::new(from_hz, to_hz);
        let mut output = resampler.push(audio);
        output.extend(resampler.finish());
        output
    }

    /// The output that this much more input completes.
    pub fn push(&mut self, audio: &[f32]) -> Vec<f32> {
        let Some(engine) = &mut self.engine else { return audio.to_vec() };
        self.taken += audio.len() as u64;
        self.waiting.extend_from_slice(audio);
        let (piece, room) = (engine.input_frames_next(), self.scratch.len());
        let mut output = Vec::new();
        for input in self.waiting.chunks_exact(piece) {
            let input = InterleavedSlice::new(input, 1, piece).expect("the piece is whole");
            let mut scratch =
                InterleavedSlice::new_mut(&mut self.scratch, 1, room).expect("it has that room");
            let (_, made) = engine.process_into_buffer(&input, &mut scratch, None).expect("the sizes fit");
            let dropped = self.delay.min(made);
            self.delay -= dropped;
            output.extend_from_slice(&self.scratch[dropped..made]);
        }
        self.waiting.drain(..self.waiting.len() / piece * piece);
        self.given += output.len() as u64;
        output
    }

    /// The rest of the output, so that it lasts as long as the input did.
    pub fn finish(&mut self) -> Vec<f32> {
        let owed = ((self.taken as f64 * self.ratio).round() as u64).saturating_sub(self.given) as usize;
        let mut output = Vec::new();
        while output.len() < owed {
            output.extend(self.push(&[0.0; 256]));
        }
        output.truncate(owed);
        output
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::level::db;
    use crate::dsp::oscillator::phasor;

    fn tone(frequency_hz: f64, rate_hz: u32) -> Vec<f32> {
        (0..rate_hz / 2).map(|n| phasor(frequency_hz * f64::from(n) / f64::from(rate_hz)).re).collect()
    }

    /// The level of the wanted tone and of everything else, in the middle 0.4 s.
    fn levels_db(audio: &[f32], frequency_hz: f64, rate_hz: u32) -> (f32, f32) {
        let middle = &audio[audio.len() / 10..][..rate_hz as usize * 2 / 5];
        let turn = |n: usize| phasor(frequency_hz * n as f64 / f64::from(rate_hz));
        let scale = 2.0 / middle.len() as f32;
        let gain =
            middle.iter().enumerate().map(|(n, x)| turn(n).conj() * x).sum::<crate::dsp::C32>() * scale;
        let rest: f32 = middle.iter().enumerate().map(|(n, x)| (x - (gain * turn(n)).re).powi(2)).sum();
        (db(gain.norm_sqr()), db(rest * scale))
    }

    #[test]
    fn the_passband_is_flat_and_clean_at_awkward_ratios() {
        for rate_hz in [7000, 11025, 11999, 44100, 48000, 384_000] {
            for (from_hz, to_hz) in [(rate_hz, 12000), (12000, rate_hz)] {
                for frequency_hz in [300.0, 2900.0] {
                    let output = Resampler::convert(&tone(frequency_hz, from_hz), from_hz, to_hz);
                    assert!(output.len().abs_diff(to_hz as usize / 2) <= 16);
                    let (gain_db, rest_db) = levels_db(&output, frequency_hz, to_hz);
                    assert!(gain_db.abs() < 0.1 && rest_db < -60.0, "{from_hz} {to_hz}: {gain_db} {rest_db}");
                }
            }
        }
    }

    #[test]
    fn what_would_alias_into_the_passband_is_removed() {
        let output = Resampler::convert(&tone(10_500.0, 44100), 44100, 12000);
        assert!(levels_db(&output, 1500.0, 12000).0 < -80.0);
    }

    #[test]
    fn the_size_of_the_pieces_makes_no_difference() {
        let audio = tone(1000.0, 44100);
        let mut resampler = Resampler::new(44100, 12000);
        let mut output: Vec<f32> = audio.chunks(97).flat_map(|piece| resampler.push(piece)).collect();
        output.extend(resampler.finish());
        assert_eq!(output, Resampler::convert(&audio, 44100, 12000));
    }
}
