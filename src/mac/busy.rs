//! Whether anyone is using the channel. Most signals stand out of the spectrum around them, which
//! needs no knowledge of the noise level. One that fills the band evenly shows only as a rise in
//! level, which counts unless the noise outside the band rose with it, as it does when the gain changes.
//! A carrier that has stood unmodulated for some seconds is a birdie and not traffic, and is left out.

use std::ops::Range;

use super::spectrum::BIN_HZ;
use crate::dsp::level::{mean, quantile};
use crate::modem::Band;

/// Bins are pooled in fours, 47 Hz wide.
const POOL: usize = 4;
/// The weight of each new spectrum: about 0.7 s of memory.
const SMOOTHING: f32 = 0.12;
/// Spectra needed before the average means anything.
const SETTLING_SPECTRA: u32 = 8;
/// How far a signal stands out: 6 dB.
const PROMINENCE: f32 = 4.0;
/// A change of level that restarts the average: 7 dB.
const STEP: f32 = 5.0;
/// How far an even one raises the level: 4 dB.
const RISE: f32 = 2.5;
/// After this many spectra, 20 s, a raised level is taken to be the new noise.
const LONGEST_RISE_SPECTRA: u32 = 235;
/// A fall of 20 dB is a muted receiver and not a quieter band, until it has lasted 3 s. The audio
/// of a networked radio stays muted for its round trip after each keying.
const MUTING: f32 = 0.01;
const LONGEST_MUTE_SPECTRA: u32 = 35;
/// The verdict outlasts the signal by this many spectra, 1 s, to bridge pauses.
const HANG_SPECTRA: u32 = 12;
/// Below the noise of 16-bit samples, so that digital silence is even.
const SILENCE: f32 = 1e-11;
/// A bin's flicker is the mean of |a − b| / (a + b) over the powers of successive spectra, less what
/// the noise would give a carrier, which is this over the root of its SNR.
const FLICKER_FROM_NOISE: f32 = 0.8;
/// It is under the first figure for a carrier, even one that fades slowly, and over it for PSK31,
/// the steadiest of the keyed signals. A bin with no signal counts as the second.
const STEADY_FLICKER: f32 = 0.1;
const NOISE_FLICKER: f32 = 0.3;
/// The weight of each spectrum in that mean: 4 s of memory.
const FLICKER_SMOOTHING: f32 = 0.02;
/// A steady bin is a carrier after this many spectra, 12 s: longer than one usually tunes up for.
const CARRIER_SPECTRA: u32 = 140;
/// How far the window spreads a carrier to each side.
const CARRIER_BINS: usize = 3;
const WIDE_HZ: Range<f32> = 330.0..2670.0;
const NARROW_HZ: Range<f32> = 1250.0..1750.0;
const OUTSIDE_HZ: Range<f32> = 3080.0..3370.0;

#[derive(Default)]
pub struct BusyDetector {
    average: Vec<f32>,
    bins: Vec<Bin>,
    /// How many spectra are in the average.
    spectra: u32,
    has_listened: bool,
    /// The level inside the band and outside it, when last it was quiet.
    quiet: Option<(f32, f32)>,
    risen_spectra: u32,
    muted_spectra: u32,
    hang_spectra: u32,
    /// Whether the next spectrum may still hold the end of a signal that is known to be over.
    is_next_stale: bool,
}

/// What tells a carrier in one bin.
#[derive(Clone)]
struct Bin {
    power: f32,
    flicker: f32,
    steady_spectra: u32,
}

impl BusyDetector {
    pub fn is_busy(&self) -> bool {
        self.hang_spectra > 0
    }

    /// Whether it has listened for long enough to say.
    pub fn is_settled(&self) -> bool {
        self.has_listened
    }

    /// The signal has been decoded to its end, so there is no pause to bridge. Any other that is
    /// there shows again within a quarter of a second.
    pub fn forget_signal(&mut self) {
        (self.hang_spectra, self.spectra, self.is_next_stale) = (0, 0, true);
    }

    /// Takes the next power spectrum.
    pub fn push(&mut self, spectrum: &[f32], band: Band) {
        if std::mem::take(&mut self.is_next_stale) {
            return;
        }
        // After a step in level the average is no average of like things, so it starts again.
        let (total, usual) = (mean(spectrum) + SILENCE, mean(&self.average));
        let has_stepped = !(usual / STEP..usual * STEP).contains(&total);
        self.spectra = if has_stepped { 1 } else { self.spectra.saturating_add(1) };
        self.average.resize(spectrum.len() / POOL, 0.0);
        let weight = SMOOTHING.max(1.0 / self.spectra as f32);
        for (average, pool) in self.average.iter_mut().zip(spectrum.chunks_exact(POOL)) {
            *average += weight * (mean(pool) + SILENCE - *average);
        }
        self.has_listened |= self.spectra >= SETTLING_SPECTRA;
        // An average of few spectra is rough, so a signal must stand further out of it.
        let roughness = (SETTLING_SPECTRA as f32 / self.spectra as f32).max(1.0).sqrt();
        let band_hz = if band == Band::Narrow { NARROW_HZ } else { WIDE_HZ };
        let mut inside = self.pools(band_hz.clone());
        // Behind a narrow filter most of the wide band is empty, and is no measure of the noise.
        let noise = quantile(&mut self.pools(WIDE_HZ), 0.4).max(quantile(&mut inside, 0.2));
        self.watch_carriers(spectrum, noise);
        let stands_out = pool_range(band_hz)
            .any(|pool| self.average[pool] > PROMINENCE * roughness * noise && !self.holds_carrier(pool));
        let has_risen = self.spectra >= SETTLING_SPECTRA / 2
            && self.has_risen(quantile(&mut inside, 0.5), mean(&self.pools(OUTSIDE_HZ)));
        self.hang_spectra =
            if stands_out || has_risen { HANG_SPECTRA } else { self.hang_spectra.saturating_sub(1) };
    }

    fn pools(&self, band_hz: Range<f32>) -> Vec<f32> {
        self.average[pool_range(band_hz)].to_vec()
    }

    fn watch_carriers(&mut self, spectrum: &[f32], noise: f32) {
        self.bins.resize(spectrum.len(), Bin { power: 0.0, flicker: NOISE_FLICKER, steady_spectra: 0 });
        for (bin, &power) in self.bins.iter_mut().zip(spectrum) {
            let last = std::mem::replace(&mut bin.power, power);
            let is_signal = power + last > PROMINENCE * noise;
            let from_noise = FLICKER_FROM_NOISE * (2.0 * noise / (power + last)).sqrt();
            let flicker =
                if is_signal { (power - last).abs() / (power + last) - from_noise } else { NOISE_FLICKER };
            bin.flicker += FLICKER_SMOOTHING * (flicker - bin.flicker);
            // A carrier that fades for a moment is not taken for a new signal when it returns.
            bin.steady_spectra = if bin.flicker < STEADY_FLICKER {
                (bin.steady_spectra + 1).min(2 * CARRIER_SPECTRA)
            } else {
                bin.steady_spectra.saturating_sub(2)
            };
        }
    }

    fn holds_carrier(&self, pool: usize) -> bool {
        let near = &self.bins[pool * POOL - CARRIER_BINS..(pool + 1) * POOL + CARRIER_BINS];
        near.iter().any(|bin| bin.steady_spectra >= CARRIER_SPECTRA)
    }

    fn has_risen(&mut self, inside: f32, outside: f32) -> bool {
        let is_muted = inside < self.quiet.map_or(2.0 * SILENCE, |quiet| MUTING * quiet.0);
        self.muted_spectra = if is_muted { self.muted_spectra.saturating_add(1) } else { 0 };
        if (1..LONGEST_MUTE_SPECTRA).contains(&self.muted_spectra) {
            return false;
        }
        let quiet = self.quiet.get_or_insert((inside, outside));
        let gain = (outside / quiet.1).max(1.0);
        let has_risen = inside / quiet.0 > RISE * gain && self.risen_spectra < LONGEST_RISE_SPECTRA;
        if has_risen {
            self.risen_spectra += 1;
        } else {
            let weight =
                if inside < quiet.0 || self.risen_spectra >= LONGEST_RISE_SPECTRA { 0.5 } else { 0.01 };
            *quiet = (quiet.0 + weight * (inside - quiet.0), quiet.1 + weight * (outside - quiet.1));
            self.risen_spectra *= u32::from(inside > RISE * quiet.0);
        }
        has_risen
    }
}

fn pool_range(band_hz: Range<f32>) -> Range<usize> {
    let pool = |hz: f32| (hz / BIN_HZ / POOL as f32).round() as usize;
    pool(band_hz.start)..pool(band_hz.end)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{gaussian, random};
    use crate::dsp::filter::{BlockFilter, low_pass};
    use crate::dsp::oscillator::phasor;
    use crate::dsp::{C32, RATE_HZ, samples};
    use crate::fec::bits::Sequence;
    use crate::mac::spectrum::Analyser;

    /// Noise of unit power in 3000 Hz.
    fn noise(seconds: f64, seed: u64) -> Vec<f32> {
        let mut random = random(seed);
        (0..samples(seconds)).map(|_| 2f32.sqrt() * gaussian(&mut random)).collect()
    }

    /// The share of the time that is called busy, when a signal follows five seconds of noise.
    fn busy_share(band: Band, seconds: f64, signal: impl Fn(f64, usize, f32) -> f32) -> f32 {
        let (mut detector, mut analyser) = (BusyDetector::default(), Analyser::default());
        let mut verdicts = |audio: Vec<f32>| -> Vec<f32> {
            let judge = |spectrum: Vec<f32>| {
                detector.push(&spectrum, band);
                f32::from(detector.is_busy())
            };
            analyser
                .push(&audio.iter().map(|x| x / 300.0).collect::<Vec<_>>())
                .into_iter()
                .map(judge)
                .collect()
        };
        assert_eq!(mean(&verdicts(noise(5.0, 1))), 0.0);
        let audio = noise(seconds, 2).into_iter().enumerate().map(|(n, x)| signal(n as f64 / RATE_HZ, n, x));
        mean(&verdicts(audio.collect()))
    }

    #[test]
    fn noise_and_gain_steps_are_clear() {
        assert_eq!(busy_share(Band::Wide, 600.0, |_, _, noise| noise), 0.0);
        let stepped = |time_s: f64, _, noise| noise * [10.0, 1.0, 0.1, 3.0][(time_s / 7.0) as usize % 4];
        let share = busy_share(Band::Wide, 300.0, stepped);
        assert!(share < 0.02, "{share}");
    }

    #[test]
    fn noise_that_returns_after_a_mute_is_clear() {
        let white: Vec<C32> = noise(20.0, 3).iter().map(|&x| C32::from(x / 300.0)).collect();
        let filtered = BlockFilter::new(&low_pass(2700.0 / RATE_HZ, 2900.0 / RATE_HZ, 60.0)).apply(&white);
        for (muted_s, floor) in [(0.0..0.8, 0.0), (5.0..7.0, 0.0), (5.0..6.0, 1e-3)] {
            let audio: Vec<f32> = (white.iter().zip(&filtered).enumerate())
                .map(|(n, (white, filtered))| {
                    floor * white.re + filtered.re * f32::from(!muted_s.contains(&(n as f64 / RATE_HZ)))
                })
                .collect();
            let (mut detector, mut busy_spectra) = (BusyDetector::default(), 0);
            for spectrum in Analyser::default().push(&audio) {
                detector.push(&spectrum, Band::Wide);
                busy_spectra += u32::from(detector.is_busy());
            }
            assert!(busy_spectra <= 2 * HANG_SPECTRA, "{muted_s:?}: {busy_spectra}");
        }
    }

    #[test]
    fn weak_morse_is_busy_only_inside_the_band() {
        // At -6 dB in 3000 Hz while the key is down.
        let morse =
            |time_s: f64, _, noise| noise + 0.71 * phasor(800.0 * time_s).re * f32::from(time_s % 0.3 < 0.18);
        assert!(busy_share(Band::Wide, 30.0, morse) > 0.95);
        assert_eq!(busy_share(Band::Narrow, 30.0, morse), 0.0);
    }

    #[test]
    fn a_steady_carrier_stops_being_busy_and_a_signal_beside_it_is_busy_still() {
        for (amplitude, frequency_hz) in [(0.5, 1000.0), (1.0, 1236.3), (10.0, 2001.7), (200.0, 705.0)] {
            let carrier = move |time_s: f64| amplitude * phasor(frequency_hz * time_s).re;
            let share = busy_share(Band::Wide, 100.0, |time_s, _, noise| noise + carrier(time_s));
            assert!((0.1..0.25).contains(&share), "{amplitude}: {share}");
            let morse = |time_s: f64| phasor(1600.0 * time_s).re * f32::from(time_s % 0.3 < 0.18);
            assert!(
                busy_share(Band::Wide, 40.0, |time_s, _, noise| noise + carrier(time_s) + morse(time_s))
                    > 0.95
            );
        }
    }

    #[test]
    fn narrow_data_signals_never_pass_for_a_carrier() {
        let bit = |time_s: f64, baud: f64| Sequence::new((time_s * baud) as u64).word() & 1 == 1;
        for amplitude in [1.0, 30.0] {
            let rtty = |time_s: f64| phasor(if bit(time_s, 45.45) { 1415.0 } else { 1585.0 } * time_s).re;
            let psk31 =
                |time_s: f64| phasor(1000.0 * time_s).re * if bit(time_s, 31.25) { 1.0 } else { -1.0 };
            for signal in [&rtty as &dyn Fn(f64) -> f32, &psk31] {
                let share =
                    busy_share(Band::Wide, 60.0, |time_s, _, noise| noise + amplitude * signal(time_s));
                assert!(share > 0.97, "{amplitude}: {share}");
            }
        }
    }

    #[test]
    fn speech_like_audio_is_busy() {
        let speech = |time_s: f64, _, noise| {
            let pitch_turns = 130.0 * time_s + 8.0 * (2.0 * time_s).sin();
            let voice: f32 = (3..18).map(|k| phasor(f64::from(k) * pitch_turns).re * 5.0 / k as f32).sum();
            noise + voice * f32::from(time_s % 0.7 < 0.35)
        };
        assert!(busy_share(Band::Wide, 30.0, speech) > 0.95);
    }

    #[test]
    fn a_signal_that_fills_the_band_evenly_is_busy_until_it_ends() {
        let white: Vec<C32> = noise(8.0, 3).iter().map(C32::from).collect();
        let even = BlockFilter::new(&low_pass(2700.0 / RATE_HZ, 2900.0 / RATE_HZ, 60.0)).apply(&white);
        for level in [2.0, 30.0] {
            let share =
                busy_share(Band::Wide, 16.0, |_, n, noise| noise + level * even.get(n).map_or(0.0, |x| x.re));
            assert!((0.45..0.7).contains(&share), "{share}");
        }
    }
}
