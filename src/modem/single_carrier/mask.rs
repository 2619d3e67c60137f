//! Noise that is coloured and changing, as other stations make it.
//!
//! With the floor N, its colour C(f) and a neighbour's spectrum S(t, f), a cell of the spectrogram counts for
//! K = N / (N C + S) of a clear one. The estimator fits the channel to K times the residual, and the
//! equaliser whitens with √K. So the channel itself stays short, and may be learnt right through a
//! neighbour's comings and goings.

use super::path::{convolve_powers, window};
use crate::dsp::C32;
use crate::dsp::crowding::{across, along, level, patches};
use crate::dsp::fft::Fft;
use crate::dsp::level::{energy, mean};
use crate::dsp::stft::Stft;

/// A patch is foreign from this many times the expected power. Chance does that once in 5,000.
const GATE: f32 = 2.3;
/// A fainter one shows in the mean over so many bins and frames either side, from this ratio.
const FAINT_REACH: (usize, usize) = (4, 8);
const FAINT_GATE: f32 = 1.5;
/// The smaller of two means is low, and too little distrust costs more than too much.
const MARGIN: f32 = 1.5;
/// Less than this share of the cells is chance.
const LEAST_SHARE: f32 = 0.008;
/// And less than this share of the samples' power is what the paths miss at the edges of a filter.
const LEAST_POWER: f32 = 0.05;
/// Under the data less is enough: this share of the floor, but no less than this of the samples' power.
const LEAST_POWER_UNDER_DATA: (f32, f32) = (0.1, 0.003);
/// Once such neighbours are plain, patches count from this ratio. Tuned on a recording of a busy
/// JT65 band, where it carries 4% more than [`GATE`].
const GATE_UNDER_DATA: f32 = 1.4;
/// The colour is averaged over this share of the band to either side, and kept within these limits.
const COLOUR_REACH: usize = 32;
const COLOUR_LIMITS: (f32, f32) = (0.1, 2.5);
/// K takes it as no less than this, or the estimator's steps would overshoot.
const LEAST_COLOUR: f32 = 0.7;
/// It is believed by half where the floor is the root of this share of the residual.
const COLOUR_DOUBT: f32 = 0.03;
/// The filter's ringing is followed for this share of a frame either side.
const RINGING_SHARE: usize = 32;
/// A cell is spoilt if K is under this.
const SPOILT: f32 = 0.25;
/// A frame counts as keeping at least this share of its band.
const LEAST_KEPT: f32 = 0.1;

/// What has been taken away to leave a residual.
#[derive(Clone, Copy)]
pub enum View {
    Probes,
    /// The data too, as far as it is believed.
    Data,
}

pub struct Mask {
    stft: Stft,
    /// C at each frequency.
    colour: Vec<f32>,
    /// S, K and √K in each cell.
    foreign: Vec<f32>,
    kept: Vec<f32>,
    whitening: Vec<f32>,
    /// For each frame, the power of the noise that K lets through, over the floor.
    passed: Vec<f32>,
}

impl Mask {
    /// From a rough copy of the foreign signal.
    pub fn of_signal(foreign: &[C32], bins: usize) -> Option<Self> {
        let mut stft = Stft::new(bins);
        let powers = along(&across(&stft.powers(foreign), bins, 1), bins, 1, 1);
        // The samples have unit power, and the rest is what the transforms spill.
        let foreign: Vec<f32> = powers.iter().map(|&power| if power > 0.5 { power } else { 0.0 }).collect();
        is_plain(&foreign, LEAST_POWER).then(|| Self::new(stft, foreign, vec![1.0; bins]))
    }

    /// From a residual, the power that each cell of it would have with white noise alone, and that
    /// noise's floor in each frame. There is none without other stations.
    pub fn of_residual(residual: &[C32], expected: &[f32], floors: &[f32], view: View) -> Option<Self> {
        let bins = expected.len() / floors.len();
        let mut stft = Stft::new(bins);
        let (powers, mut expected) = (across(&stft.powers(residual), bins, 1), across(expected, bins, 1));
        let mut ratios = ratios_of(&powers, &mut expected, bins);
        let colour = colour(&ratios, &expected, floors);
        for (expected, floor) in expected.chunks_mut(bins).zip(floors) {
            expected
                .iter_mut()
                .zip(&colour)
                .for_each(|(power, colour)| *power += floor * (colour.max(LEAST_COLOUR) - 1.0));
        }
        ratios = ratios_of(&powers, &mut expected, bins);
        let plain = patches(&ratios, bins);
        ratios.iter_mut().zip(&plain).filter(|cell| *cell.1 > GATE).for_each(|cell| *cell.0 = FAINT_GATE);
        let faint = along(&across(&ratios, bins, FAINT_REACH.0), bins, FAINT_REACH.1, FAINT_REACH.1);
        // A brief signal has too few frames to show a faint neighbour.
        let faint_gate = if floors.len() > 2 * FAINT_REACH.1 { FAINT_GATE } else { f32::MAX };
        let foreign = |gate: f32| -> Vec<f32> {
            let cells = plain.iter().zip(&faint).zip(&expected);
            let foreign = cells.map(|((&plain, &faint), expected)| {
                let ratio = if plain > gate {
                    plain
                } else if faint > faint_gate {
                    faint
                } else {
                    1.0
                };
                MARGIN * (ratio - 1.0) * expected
            });
            foreign.collect()
        };
        let (least_power, gate) = match view {
            View::Probes => (LEAST_POWER, GATE),
            View::Data => {
                let (share, least) = LEAST_POWER_UNDER_DATA;
                ((share * mean(floors)).clamp(least, LEAST_POWER), GATE_UNDER_DATA)
            }
        };
        is_plain(&foreign(GATE), least_power).then(|| Self::new(stft, foreign(gate), colour))
    }

    fn new(stft: Stft, foreign: Vec<f32>, colour: Vec<f32>) -> Self {
        Self { stft, foreign, colour, kept: Vec::new(), whitening: Vec::new(), passed: Vec::new() }
    }

    /// Takes the floor at each sample.
    pub fn set_floor(&mut self, floor: impl Fn(usize) -> f32) {
        self.kept.clear();
        self.passed.clear();
        for (frame, foreign) in self.foreign.chunks(self.stft.bins()).enumerate() {
            let floor = floor(frame * self.stft.hop());
            self.kept.extend(
                foreign
                    .iter()
                    .zip(&self.colour)
                    .map(|(foreign, colour)| floor / (floor * colour.max(LEAST_COLOUR) + foreign)),
            );
            let cells = self.kept[frame * foreign.len()..].iter().zip(foreign).zip(&self.colour);
            let passed: f32 =
                cells.map(|((kept, foreign), colour)| kept * kept * (colour + foreign / floor)).sum();
            self.passed.push((passed / foreign.len() as f32).max(LEAST_KEPT));
        }
        self.whitening = self.kept.iter().map(|kept| kept.sqrt()).collect();
    }

    /// K at each frequency, at a sample.
    pub fn kept_at(&self, sample: usize) -> &[f32] {
        let bins = self.stft.bins();
        &self.kept[self.frame(sample) * bins..][..bins]
    }

    fn frame(&self, sample: usize) -> usize {
        ((sample + self.stft.hop() / 2) / self.stft.hop()).min(self.passed.len() - 1)
    }

    /// For each frequency, the share of the time that it is all but lost.
    pub fn spoilt_shares(&self) -> Vec<f32> {
        let (mut shares, weight) = (vec![0.0; self.stft.bins()], (self.passed.len() as f32).recip());
        for row in self.kept.chunks(shares.len()) {
            shares.iter_mut().zip(row).for_each(|(share, &kept)| *share += weight * f32::from(kept < SPOILT));
        }
        shares
    }

    /// The samples through √K.
    pub fn whiten(&self, samples: &[C32]) -> Vec<C32> {
        self.stft.clone().filter(samples, &self.whitening)
    }

    /// A residual through K.
    pub fn clean(&self, residual: &[C32]) -> Vec<C32> {
        self.stft.clone().filter(residual, &self.kept)
    }

    /// The powers of a cleaned residual, as if it still had its whole band.
    pub fn restore(&self, powers: &mut [f32]) {
        let step = self.stft.hop() / 2;
        for (index, powers) in powers.chunks_mut(step).enumerate() {
            let scale = self.passed[self.frame(index * step + step / 2)].recip();
            powers.iter_mut().for_each(|power| *power *= scale);
        }
    }

    /// The power that leaks into those from unknown symbols, given the channel's frequency response
    /// at a sample. The filter rings, so some reaches the middle of a probe. `doubts` is a window
    /// for so many `taps`.
    pub fn leak(
        &self,
        doubts: &[f32],
        taps: usize,
        mut spectrum_at: impl FnMut(usize, &mut [C32]),
    ) -> Vec<f32> {
        let (bins, step, usual) = (self.stft.bins(), self.stft.hop() / 2, mean(doubts));
        let (samples, ringing) = (doubts.len() - taps, bins / RINGING_SHARE);
        let (mut response, mut forward) = (vec![C32::ZERO; bins], Fft::forward(bins));
        let mut leak = Vec::with_capacity(samples);
        for first in (0..samples).step_by(step) {
            let (len, kept) = (step.min(samples - first), self.kept_at(first + step / 2));
            spectrum_at(first + len / 2, &mut response);
            response.iter_mut().zip(kept).for_each(|(gain, kept)| *gain *= kept);
            forward.run(&mut response);
            response.rotate_right(ringing);
            let (near, far) = response.split_at(taps + 2 * ringing);
            let scale = 1.0 / ((bins * bins) as f32 * self.passed[self.frame(first + step / 2)]);
            let (near, far): (Vec<f32>, f32) =
                (near.iter().map(|tap| tap.norm_sqr() * scale).collect(), energy(far) * scale * usual);
            let doubts = window(doubts, first + taps / 2, len, near.len());
            leak.extend(convolve_powers(&near, &doubts).iter().map(|near| near + far));
        }
        leak
    }
}

/// Whether more cells are foreign than chance would mark, and with at least this mean power.
fn is_plain(foreign: &[f32], least_power: f32) -> bool {
    let cells = foreign.iter().filter(|&&power| power > 0.0).count();
    cells as f32 > LEAST_SHARE * foreign.len() as f32 && mean(foreign) > least_power
}

/// Powers over those expected. What raises a whole frame is a crash or a step of the AGC, which the
/// floor follows, so it is taken as expected.
fn ratios_of(powers: &[f32], expected: &mut [f32], bins: usize) -> Vec<f32> {
    let mut ratios: Vec<f32> =
        powers.iter().zip(&*expected).map(|(power, expected)| power / expected).collect();
    for (ratios, expected) in ratios.chunks_mut(bins).zip(expected.chunks_mut(bins)) {
        let level = level(ratios).max(1.0);
        ratios.iter_mut().for_each(|ratio| *ratio /= level);
        expected.iter_mut().for_each(|power| *power *= level);
    }
    ratios
}

/// The steady shape of the noise, as a receiver's filter makes it.
fn colour(ratios: &[f32], expected: &[f32], floors: &[f32]) -> Vec<f32> {
    let bins = ratios.len() / floors.len();
    let (mut excess, mut weights, mut counts) = (vec![0.0; bins], vec![0.0; bins], vec![0.0; bins]);
    for (cell, patch) in patches(ratios, bins).into_iter().enumerate() {
        let (bin, counted) = (cell & (bins - 1), f32::from(patch < GATE));
        let share = counted * floors[cell / bins] / expected[cell];
        excess[bin] += share * (ratios[cell] - 1.0);
        weights[bin] += share * share;
        counts[bin] += counted;
    }
    let [excess, weights, counts] =
        [excess, weights, counts].map(|sums| across(&sums, bins, bins / COLOUR_REACH));
    let believed = |bin: usize| excess[bin] / (weights[bin] + COLOUR_DOUBT * counts[bin] + 2.0);
    (0..bins).map(|bin| (1.0 + believed(bin)).clamp(COLOUR_LIMITS.0, COLOUR_LIMITS.1)).collect()
}
