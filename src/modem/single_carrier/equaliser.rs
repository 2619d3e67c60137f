//! A linear MMSE turbo equaliser for a channel that changes within the signal (Tüchler, Singer and
//! Koetter, "Minimum mean squared error equalization using a priori information", 2002), with its
//! priors from expectation propagation (Santos, Murillo-Fuentes, Arias-de-Reyna and Olmos, "Turbo
//! EP-based equalization", 2018).
//!
//! Given symbols of prior mean m and variance v, and samples y of precision W, it solves
//! (HᴴWH + 1/v) δ = HᴴW (y − H m) by conjugate gradients, with the channel's spectrum in overlapping
//! frames as the preconditioner. With A that spectrum over the noise and μ the mean of vA/(1 + vA),
//! the samples alone say that a symbol is m + δ/μ, with an error of variance v (1 − μ)/μ.

use super::estimator::{Beliefs, Stretch, mask_bins};
use super::path::{convolve_powers, window};
use super::plan::{Baud, Plan};
use crate::dsp::C32;
use crate::dsp::solve::conjugate_gradients;
use crate::dsp::stft::Stft;

/// The solver's error may add this share to the symbols' own: 0.06 dB.
const TOLERANCE: f32 = 0.015;
const MOST_STEPS: usize = 6;
const LEAST_VARIANCE: f32 = 1e-4;
/// A prior is what is left of a posterior without its slope, scaled up again. Near a slope of one
/// that is mostly chance, and the turns diverge. Tuned on 64- and 256-APSK through `modern` radios.
const STEEPEST_SLOPE: f32 = 0.85;
/// The error of a symbol that nothing was heard of.
const UNHEARD: f32 = 1e4;

/// Overlapping frames, each two hops long, whose middles are whole numbers of hops from the start.
#[derive(Clone, Copy)]
pub struct Frames {
    pub hop: usize,
    symbols: usize,
}

impl Frames {
    /// Long enough for the echoes, and short enough for the fading that the probes can follow.
    pub fn new(plan: &Plan) -> Self {
        let (least, most) = if plan.baud == Baud::Narrow { (8, 16) } else { (16, 64) };
        Self { hop: (plan.period / 2).next_power_of_two().clamp(least, most), symbols: plan.symbols() }
    }

    pub fn count(self) -> usize {
        self.symbols.div_ceil(self.hop) + 1
    }

    /// Each frame's weighted sum, under a triangle.
    fn sums(self, values: impl Iterator<Item = f32>) -> Vec<f32> {
        let (mut sums, mut values) = (vec![0.0; self.count()], values.fuse());
        for frame in 0..self.count() - 1 {
            let (mut total, mut late) = (0.0, 0.0);
            for (index, value) in values.by_ref().take(self.hop).enumerate() {
                total += value;
                late += value * index as f32;
            }
            sums[frame] += total - late / self.hop as f32;
            sums[frame + 1] += late / self.hop as f32;
        }
        sums
    }

    fn means(self, values: &[f32]) -> Vec<f32> {
        let counts = self.sums(values.iter().map(|_| 1.0));
        self.sums(values.iter().copied())
            .iter()
            .zip(counts)
            .map(|(sum, count)| sum / count.max(1e-6))
            .collect()
    }

    /// A value for each symbol, from one for each frame.
    fn spread(self, frames: &[f32]) -> Vec<f32> {
        let mut values = Vec::with_capacity(self.symbols + self.hop);
        for pair in frames.windows(2) {
            let step = (pair[1] - pair[0]) / self.hop as f32;
            values.extend((0..self.hop).map(|index| pair[0] + step * index as f32));
        }
        values.truncate(self.symbols);
        values
    }
}

/// What the samples say of each symbol, apart from its own prior.
#[derive(Clone)]
pub struct Estimates {
    pub symbols: Vec<C32>,
    /// The mean square error of each.
    pub errors: Vec<f32>,
}

/// The channel as the equaliser needs it.
pub struct Equaliser {
    frames: Frames,
    is_real: bool,
    /// For each stretch, the precision of each sample.
    precisions: Vec<Vec<f32>>,
    /// For each frame, the power gain over the noise at each frequency.
    pub spectra: Vec<f32>,
    /// The frequencies in each: more than the frames resolve, if there are other stations.
    bins: usize,
    /// For each symbol, the precision of its samples over that of its frame's.
    shares: Vec<f32>,
}

impl Equaliser {
    pub fn new(plan: &Plan, stretches: &[Stretch]) -> Self {
        let frames = Frames::new(plan);
        let precisions: Vec<Vec<f32>> = stretches.iter().map(Stretch::precisions).collect();
        let is_masked = stretches.iter().any(|stretch| stretch.mask.is_some());
        let bins = if is_masked { mask_bins(plan.baud) } else { 2 * frames.hop };
        let mut spectra = vec![0.0; frames.count() * bins];
        let (mut own, mut usual) = (vec![0.0; plan.symbols()], vec![1e-20; plan.symbols()]);
        for (stretch, precisions) in stretches.iter().zip(&precisions) {
            let mut placed = vec![0.0; plan.symbols()];
            placed[stretch.first..][..precisions.len()].copy_from_slice(precisions);
            let means = frames.means(&placed);
            let mut profile = vec![0.0; stretch.taps];
            for path in &stretch.paths {
                let power = path.power();
                profile
                    .iter_mut()
                    .rev()
                    .zip(&path.taps)
                    .for_each(|(sum, tap)| *sum += power * tap.norm_sqr());
            }
            let (responses, mut response, clear) =
                (stretch.spectra(bins), vec![C32::ZERO; bins], vec![1.0; bins]);
            for (frame, (spectrum, precision)) in
                spectra.chunks_mut(bins).zip(&means).enumerate().filter(|frame| *frame.1.1 > 0.0)
            {
                let sample = (frame * frames.hop).saturating_sub(stretch.first).min(precisions.len() - 1);
                stretch.spectrum_at(&responses, sample, &mut response);
                let kept = stretch.mask.as_ref().map_or(&clear[..], |mask| mask.kept_at(sample));
                for ((sum, gain), kept) in spectrum.iter_mut().zip(&response).zip(kept) {
                    *sum += precision * kept * gain.norm_sqr();
                }
            }
            let total: f32 = profile.iter().sum();
            let around = convolve_powers(&profile, &window(&placed, 1, plan.symbols(), stretch.taps));
            own.iter_mut().zip(around).for_each(|(sum, part)| *sum += part);
            usual.iter_mut().zip(frames.spread(&means)).for_each(|(sum, part)| *sum += total * part);
        }
        let shares = own.iter().zip(usual).map(|(own, usual)| (own / usual).clamp(1e-6, 8.0)).collect();
        Self { frames, is_real: plan.modulation.is_real(), precisions, spectra, bins, shares }
    }

    /// A frame's spectrum as the symbols meet it. Real symbols are alike at opposite frequencies.
    fn seen(&self, spectrum: &[f32], bin: usize) -> f32 {
        spectrum[bin] + if self.is_real { spectrum[(spectrum.len() - bin) % spectrum.len()] } else { 0.0 }
    }

    /// Equalises. `last` are earlier estimates to start from.
    pub fn run(&self, stretches: &[Stretch], priors: &Beliefs, last: Option<&Estimates>) -> Estimates {
        let (frames, len) = (self.frames, 2 * self.frames.hop);
        let variances: Vec<f32> =
            frames.means(&priors.variances).iter().map(|variance| variance.max(LEAST_VARIANCE)).collect();
        let (mut inverses, mut precisions) = (Vec::with_capacity(self.spectra.len()), Vec::new());
        let mut fine = vec![0.0; self.bins];
        for (spectrum, variance) in self.spectra.chunks(self.bins).zip(&variances) {
            let (mut taken, mut left) = (0.0, 0.0);
            for (bin, inverse) in fine.iter_mut().enumerate() {
                let gain = self.seen(spectrum, bin);
                *inverse = variance / (1.0 + variance * gain);
                taken += gain * *inverse;
                left += *inverse;
            }
            precisions.push(taken / left);
            fine.rotate_right(self.bins / len / 2);
            inverses.extend(
                fine.chunks(self.bins / len)
                    .map(|fine| fine.len() as f32 / fine.iter().map(|inverse| inverse.recip()).sum::<f32>()),
            );
        }
        let variances = frames.spread(&variances);
        let errors: Vec<f32> = (frames.spread(&precisions).iter().zip(&self.shares))
            .map(|(precision, share)| 1.0 / (precision * share).max(1.0 / UNHEARD))
            .collect();
        let gains: Vec<f32> =
            variances.iter().zip(&errors).map(|(variance, error)| variance / (variance + error)).collect();

        let start: Vec<C32> = match last {
            Some(last) => (last.symbols.iter().zip(&priors.means).zip(&gains))
                .map(|((last, mean), gain)| (last - mean) * gain)
                .collect(),
            None => vec![C32::ZERO; gains.len()],
        };
        let guess: Vec<C32> = priors.means.iter().zip(&start).map(|(mean, step)| mean + step).collect();
        let mut target = self.matched(stretches, &guess, true);
        target
            .iter_mut()
            .zip(&start)
            .zip(&variances)
            .for_each(|((sum, step), variance)| *sum = -*sum - step / variance);
        let matrix = |steps: &[C32]| {
            let mut product = self.matched(stretches, steps, false);
            product
                .iter_mut()
                .zip(steps)
                .zip(&variances)
                .for_each(|((sum, step), variance)| *sum += step / variance);
            product
        };
        let tolerance = TOLERANCE * gains.iter().sum::<f32>();
        let steps = conjugate_gradients(
            target,
            tolerance,
            MOST_STEPS * if self.bins > len { 2 } else { 1 },
            |values| self.filter(values, &inverses),
            matrix,
        );
        let symbols = (0..gains.len())
            .map(|index| priors.means[index] + (start[index] + steps[index]) / gains[index])
            .collect();
        Estimates { symbols, errors }
    }

    /// HᴴW H s, or HᴴW (H s − y).
    fn matched(&self, stretches: &[Stretch], symbols: &[C32], less_samples: bool) -> Vec<C32> {
        let mut sums = vec![C32::ZERO; symbols.len()];
        for (stretch, precisions) in stretches.iter().zip(&self.precisions) {
            let mut samples = stretch.apply(symbols);
            let taken = f32::from(less_samples);
            samples.iter_mut().zip(&stretch.samples).for_each(|(sample, heard)| *sample -= heard * taken);
            let whiten = |samples: Vec<C32>| {
                stretch.mask.as_ref().map(|mask| mask.whiten(&samples)).unwrap_or(samples)
            };
            let mut samples = whiten(samples);
            samples.iter_mut().zip(precisions).for_each(|(sample, precision)| *sample *= precision);
            let samples = whiten(samples);
            stretch.add_matched(&samples, &mut sums);
        }
        if self.is_real {
            sums.iter_mut().for_each(|sum| *sum = (2.0 * sum.re).into());
        }
        sums
    }

    /// Gives each frame of `values` its own gains at each frequency.
    fn filter(&self, values: &[C32], gains: &[f32]) -> Vec<C32> {
        let mut filtered = Stft::new(2 * self.frames.hop).filter(values, gains);
        if self.is_real {
            filtered.iter_mut().for_each(|value| value.im = 0.0);
        }
        filtered
    }

    /// What the demapper adds to the equaliser's own estimates, as the priors for another round:
    /// the Gaussian that, times the estimates', has the `posteriors`' mean and variance. Only the
    /// symbols that `counts` picks are changed, and the variance is their mean over a frame.
    pub fn extrinsic(
        &self,
        estimates: &Estimates,
        posteriors: &Beliefs,
        counts: impl Fn(usize) -> bool,
    ) -> Beliefs {
        let picked = |value: &dyn Fn(usize) -> f32| {
            self.frames
                .sums((0..self.frames.symbols).map(|index| if counts(index) { value(index) } else { 0.0 }))
        };
        let numbers = picked(&|_| 1.0);
        let mean_of = |sums: Vec<f32>| {
            self.frames.spread(
                &sums.iter().zip(&numbers).map(|(sum, number)| sum / number.max(1e-6)).collect::<Vec<_>>(),
            )
        };
        // How far a posterior follows its own estimate. That part is not news to the equaliser.
        let slopes = mean_of(picked(&|index| posteriors.variances[index] / estimates.errors[index]));
        let variances = mean_of(picked(&|index| posteriors.variances[index]));
        let mut priors = posteriors.clone();
        for index in (0..self.frames.symbols).filter(|&index| counts(index)) {
            let slope = slopes[index].min(STEEPEST_SLOPE).min(1.0 / (1.0 + 0.5 * estimates.errors[index]));
            priors.means[index] =
                (posteriors.means[index] - estimates.symbols[index] * slope) / (1.0 - slope);
            priors.variances[index] = (variances[index] / (1.0 - slope)).min(1.0);
        }
        priors
    }
}
