//! Takes narrow interference out of a whole recorded burst, in overlapping transforms (after
//! Milstein, "Interference rejection techniques in spread spectrum communications", 1988).
//! Unlike a running notch it needs no time to settle, turns no phases, and cuts only as wide and as
//! long as the interference is.

use std::ops::Range;

use super::fft::Fft;
use super::filter::hann;
use super::level::{arg_max, quantile};
use super::spectrum::{block_medians, smoothed, surroundings, windowed};
use super::stft::Stft;
use super::{C32, RATE_HZ};

const FRAME: usize = 8192;
const BIN_HZ: f32 = RATE_HZ as f32 / FRAME as f32;
const BLOCK_BINS: usize = 64;
/// The bins that an analytic signal from the front end can fill.
const BINS: usize = 35 * BLOCK_BINS;
/// Multiples of the surrounding median that mark a line, and its end.
const LINE: f32 = 20.0;
const SKIRT: f32 = 2.5;
/// A carrier has this share of its power within so many bins of its peak, 6 Hz. Beside a flat signal
/// anything broader is left for [`super::crowding`], which the demodulators can allow for.
const CARRIER: (f32, usize) = (0.7, 4);
const SPARED_HZ: f32 = 60.0;

/// What is known of the wanted signal's spectrum.
pub struct Wanted<'a> {
    /// The band that it fills evenly, if it does.
    pub flat_hz: Option<Range<f32>>,
    /// Its own tones.
    pub tones_hz: Vec<f32>,
    /// A stretch that has none of those tones: a carrier seen here is foreign wherever it lies.
    pub toneless: &'a [C32],
}

/// Prepares to clean signals of this kind.
pub struct Exciser {
    /// The blocks of the band that the signal fills evenly.
    flat: Option<Range<usize>>,
    spared: Vec<bool>,
}

impl Exciser {
    pub fn new(wanted: &Wanted) -> Self {
        let near = |bin: usize, hz: f32, reach_hz: f32| (bin as f32 * BIN_HZ - hz).abs() < reach_hz;
        let mut spared: Vec<bool> =
            (0..BINS).map(|bin| wanted.tones_hz.iter().any(|&hz| near(bin, hz, SPARED_HZ))).collect();
        if !wanted.tones_hz.is_empty() {
            let window = hann(wanted.toneless.len().min(FRAME));
            let power =
                power_of(&windowed(wanted.toneless.iter().copied(), &window, &mut Fft::forward(FRAME)));
            let around = surroundings(&block_medians(&power, BLOCK_BINS));
            for line in (0..BINS).filter(|&bin| power[bin] > 3.0 * LINE * around[bin / BLOCK_BINS]) {
                spared[line.saturating_sub(8)..BINS.min(line + 9)].fill(false);
            }
        }
        let block = |hz: f32| ((hz / BIN_HZ / BLOCK_BINS as f32).round() as usize).min(BINS / BLOCK_BINS);
        Self { flat: wanted.flat_hz.as_ref().map(|band| block(band.start)..block(band.end)), spared }
    }

    /// Cleans `signal`, and returns the frequencies that were cut for most of its length.
    pub fn apply(&self, signal: &mut [C32]) -> Vec<Range<f32>> {
        let mut stft = Stft::new(FRAME);
        let (mut spectra, mut cut) = (stft.analyse(signal), vec![0.0; BINS]);
        let frames = (spectra.len() / FRAME) as f32;
        for spectrum in spectra.chunks_mut(FRAME) {
            let shares = self.foreign_shares(&power_of(spectrum)).unwrap_or_default();
            spectrum[shares.len()..].fill(C32::ZERO);
            for ((bin, cut), share) in spectrum.iter_mut().zip(&mut cut).zip(shares) {
                *bin *= share;
                *cut += share;
            }
        }
        if cut.iter().any(|&cut| cut > 0.0) {
            let foreign = stft.synthesise(spectra, signal.len());
            signal.iter_mut().zip(foreign).for_each(|(sample, foreign)| *sample -= foreign);
        }
        let bins: Vec<usize> = (0..BINS).filter(|&bin| cut[bin] > 0.5 * frames).collect();
        let edge_hz = |bin: usize| (bin as f32 - 0.5) * BIN_HZ;
        bins.chunk_by(|a, b| a + 1 == *b).map(|run| edge_hz(run[0])..edge_hz(run[0] + run.len())).collect()
    }

    /// The share of each bin to take away, as a Wiener filter would; `None` if there is none.
    fn foreign_shares(&self, power: &[f32]) -> Option<Vec<f32>> {
        let medians = block_medians(power, BLOCK_BINS);
        let mut around = surroundings(&medians);
        // The signal's own peaks must not stand out, whether its shape or a fade made them.
        let usual = self.flat.clone().map(|blocks| quantile(&mut medians[blocks].to_vec(), 0.7));
        for (block, around) in around.iter_mut().enumerate() {
            let nearby = medians.iter().take(block + 2).skip(block.saturating_sub(1));
            *around = around.max(usual.unwrap_or_else(|| nearby.copied().fold(0.0, f32::max)));
        }
        let level = |bin: usize| around[bin / BLOCK_BINS];
        let (fine, broad) = (smoothed(power, 2), smoothed(power, 12));
        let marked = |bin: usize| !self.spared[bin] && fine[bin] > LINE * level(bin);
        (0..BINS).find(|&bin| marked(bin))?;
        let raised: Vec<usize> =
            (0..BINS).filter(|&bin| !self.spared[bin] && broad[bin] > SKIRT * level(bin)).collect();
        let mut shares = vec![0.0; BINS];
        let is_carrier = |run: &&[usize]| {
            let power = &power[run[0]..run[0] + run.len()];
            let near = power
                .iter()
                .take(arg_max(power) + CARRIER.1 + 1)
                .skip(arg_max(power).saturating_sub(CARRIER.1));
            self.flat.is_none() || near.sum::<f32>() > CARRIER.0 * power.iter().sum::<f32>()
        };
        let runs = raised.chunk_by(|a, b| a + 1 == *b).filter(|run| run.iter().any(|&bin| marked(bin)));
        for run in runs.filter(is_carrier) {
            run.iter().for_each(|&bin| shares[bin] = (1.0 - SKIRT * level(bin) / fine[bin]).max(0.0));
        }
        Some(shares)
    }
}

fn power_of(spectrum: &[C32]) -> Vec<f32> {
    spectrum[..BINS].iter().map(C32::norm_sqr).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::{db, mean_power};
    use crate::dsp::oscillator::phasor;

    fn noise_and(tone: impl Fn(usize) -> C32) -> Vec<C32> {
        let mut rng = random(1);
        (0..40_000).map(|n| complex_gaussian(&mut rng) + tone(n)).collect()
    }

    fn tone(hz: f64, n: usize) -> C32 {
        10.0 * phasor(hz * n as f64 / RATE_HZ)
    }

    #[test]
    fn noise_is_left_alone_and_a_carrier_goes() {
        let exciser =
            Exciser::new(&Wanted { flat_hz: Some(300.0..2700.0), tones_hz: Vec::new(), toneless: &[] });
        let mut quiet = noise_and(|_| C32::ZERO);
        assert_eq!(exciser.apply(&mut quiet), []);
        assert_eq!(quiet, noise_and(|_| C32::ZERO));
        let mut jammed = noise_and(|n| tone(1234.5, n));
        let cut = exciser.apply(&mut jammed);
        assert!(db(mean_power(&jammed[500..39_500])) < 0.1);
        assert!(cut.iter().any(|cut| cut.contains(&1234.5) && cut.end - cut.start < 60.0), "{cut:?}");
    }

    #[test]
    fn an_own_tone_is_spared_unless_it_was_there_before_the_signal() {
        for (starts_at, left_db) in [(4000, 20.0), (0, 0.0)] {
            let mut signal = noise_and(|n| if n < starts_at { C32::ZERO } else { tone(470.0, n) });
            let exciser =
                Exciser::new(&Wanted { flat_hz: None, tones_hz: vec![468.75], toneless: &signal[..4000] });
            exciser.apply(&mut signal);
            assert!((db(mean_power(&signal[5000..39_000])) - left_db).abs() < 0.3);
        }
    }
}
