//! Audio to its analytic signal as a stream, by overlap-save with a one-sided band-pass filter.

use super::fft::Fft;
use super::filter::low_pass;
use super::oscillator::shift;
use super::{C32, HOP, RATE_HZ};

/// What is kept: every mode, 100 Hz off frequency, and little that folds over at a quarter the rate.
const PASSBAND_HZ: (f64, f64) = (130.0, 3080.0);
const TRANSITION_HZ: f64 = 120.0;

/// The filter and its memory. It delays the signal by half a hop.
pub struct AnalyticFilter {
    response: Vec<C32>,
    last: [f32; HOP],
    forward: Fft,
    inverse: Fft,
}

impl Default for AnalyticFilter {
    fn default() -> Self {
        let (centre_hz, half_hz) =
            ((PASSBAND_HZ.0 + PASSBAND_HZ.1) / 2.0, (PASSBAND_HZ.1 - PASSBAND_HZ.0) / 2.0);
        let taps = low_pass(half_hz / RATE_HZ, (half_hz + TRANSITION_HZ) / RATE_HZ, 62.0);
        let mut response = vec![C32::ZERO; 2 * HOP];
        let centred = response[HOP / 2 - taps.len() / 2..].iter_mut().zip(&taps);
        centred.for_each(|(tap, low)| *tap = C32::from(low / HOP as f32));
        shift(&mut response, centre_hz / RATE_HZ, -centre_hz / RATE_HZ * (HOP / 2) as f64);
        let mut forward = Fft::forward(2 * HOP);
        forward.run(&mut response);
        Self { response, last: [0.0; HOP], forward, inverse: Fft::inverse(2 * HOP) }
    }
}

impl AnalyticFilter {
    /// The next hop of the signal.
    pub fn process(&mut self, audio: &[f32; HOP]) -> [C32; HOP] {
        let mut block = [C32::ZERO; 2 * HOP];
        block.iter_mut().zip(self.last.iter().chain(audio)).for_each(|(to, &sample)| to.re = sample);
        self.last = *audio;
        self.forward.run(&mut block);
        block.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
        self.inverse.run(&mut block);
        std::array::from_fn(|index| block[HOP + index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::oscillator::phasor;

    #[test]
    fn a_cosine_comes_out_as_its_phasor_half_a_hop_late() {
        for hz in [140.0, 1234.5, 3070.0] {
            let mut filter = AnalyticFilter::default();
            let tone = |n: f64| phasor(hz * n / RATE_HZ);
            filter.process(&std::array::from_fn(|n| tone(n as f64).re));
            let output = filter.process(&std::array::from_fn(|n| tone((HOP + n) as f64).re));
            for (n, sample) in output.iter().enumerate() {
                assert!((sample - tone((HOP / 2 + n) as f64)).norm() < 3e-3, "{hz} Hz");
            }
        }
    }
}
