//! The channel over an unbroken stretch of a signal, learnt from that stretch alone.
//!
//! The samples are y = Σₖ pathₖ(s) + noise, at one a symbol. Each pass fits the paths' responses,
//! looks for more paths, fits their gains, and then the noise. A sample counts by how little of it
//! comes from unknown symbols, so the middle of a probe counts fully and strong data hardly at all.

use super::gains;
use super::mask::{Mask, View};
use super::noise::Noise;
use super::path::{Path, add_products, convolve, convolve_powers, window};
use super::plan::{Baud, Plan, symbol_rate_hz};
use super::responses::Correlations;
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::dsp::level::mean;
use crate::dsp::vector::{add_scaled, dot};

/// Passes stop when the noise floor falls by less than this.
const SETTLED: f32 = 0.93;
/// Other stations are sought after this pass at the latest.
const LOOKING_PASS: usize = 2;
/// The order of the filter that whitens the noise.
const WHITENING_TAPS: usize = 3;

/// What is believed of each symbol, apart from the samples themselves.
#[derive(Clone)]
pub struct Beliefs {
    pub means: Vec<C32>,
    pub variances: Vec<f32>,
}

impl Beliefs {
    /// The pilots alone.
    pub fn of(plan: &Plan) -> Self {
        let radius = plan.modulation.probe_radius();
        Self {
            means: plan.pilots.iter().map(|pilot| pilot * radius).collect(),
            variances: plan.pilots.iter().map(|&pilot| f32::from(pilot == C32::ZERO)).collect(),
        }
    }
}

/// The length of an impulse response: ±12 ms, and ±18 ms in the narrow band.
pub const fn taps(baud: Baud) -> usize {
    match baud {
        Baud::Wide | Baud::Extended => 56,
        Baud::Dense => 72,
        Baud::Part(_) => 40,
        Baud::Narrow => 16,
    }
}

/// The bins in which other stations are told apart: about 9 Hz wide, in frames of about 0.1 s.
pub const fn mask_bins(baud: Baud) -> usize {
    if matches!(baud, Baud::Narrow) { 64 } else { 256 }
}

pub struct Stretch {
    /// The symbol of the first sample.
    pub first: usize,
    pub samples: Vec<C32>,
    pub paths: Vec<Path>,
    pub noise: Noise,
    /// Other stations, if there are any.
    pub mask: Option<Mask>,
    mask_bins: usize,
    distortion: f32,
    pub taps: usize,
    pub slot: usize,
    unknowns: f32,
}

/// The samples beside some beliefs.
struct Fit {
    symbols: Vec<C32>,
    /// The variance of each symbol.
    doubts: Vec<f32>,
    residual: Vec<C32>,
    leak: Vec<f32>,
}

impl Stretch {
    /// `foreign` is what has been taken out of the samples with other stations, if anything.
    pub fn new(plan: &Plan, first: usize, mut samples: Vec<C32>, foreign: &[C32], intact: &[f32]) -> Self {
        let (slot, powers): (usize, Vec<f32>) =
            (plan.period / 4, samples.iter().map(C32::norm_sqr).collect());
        let mask = (!foreign.is_empty()).then(|| Mask::of_signal(foreign, mask_bins(plan.baud))).flatten();
        samples.iter_mut().zip(foreign).for_each(|(sample, foreign)| *sample += foreign);
        let mut stretch = Self {
            mask,
            mask_bins: mask_bins(plan.baud),
            distortion: plan.modulation.distortion(),
            noise: Noise::new(&powers, intact, slot, symbol_rate_hz(plan.baud) as f32),
            paths: Vec::new(),
            taps: taps(plan.baud),
            unknowns: 0.0,
            first,
            samples,
            slot,
        };
        stretch.follow_floor();
        stretch
    }

    /// Learns the channel afresh. Each pass lowers the floor that the next can see down to, so a
    /// strong signal takes more of them.
    pub fn learn(&mut self, beliefs: &Beliefs, most_passes: usize) {
        let mut fit = self.fit(beliefs);
        let (mut is_white, mut has_looked) = (false, false);
        for pass in 0..most_passes {
            let floor = mean(&self.noise.floors);
            self.pass(&mut fit);
            let is_settled = pass > 0 && mean(&self.noise.floors) > SETTLED * floor;
            // Once the paths are roughly known, a fade's peaks are no longer taken for other stations.
            if !has_looked && pass + 1 < most_passes && (is_settled || pass == LOOKING_PASS) {
                has_looked = true;
                if self.find_neighbours(&fit, View::Probes) {
                    fit = self.fit(beliefs);
                    continue;
                }
            }
            if is_settled {
                if is_white || self.mask.is_some() || !self.whiten(&fit) {
                    break;
                }
                (fit, is_white) = (self.fit(beliefs), true);
            }
        }
    }

    /// Seeks other stations again, with what is believed of the data taken away. That shows those
    /// that are weaker than the signal.
    pub fn look_under(&mut self, beliefs: &Beliefs) {
        self.find_neighbours(&self.fit(beliefs), View::Data);
    }

    /// One more pass, now that more symbols are known.
    pub fn relearn(&mut self, beliefs: &Beliefs) {
        self.pass(&mut self.fit(beliefs));
    }

    /// Makes the mask afresh from what the paths and the floor leave unexplained. Returns whether
    /// there is one, or was.
    fn find_neighbours(&mut self, fit: &Fit, view: View) -> bool {
        let (bins, hop) = (self.mask_bins, self.mask_bins / 2);
        let (responses, mut response) = (self.spectra(bins), vec![C32::ZERO; bins]);
        let error: f32 = self.paths.iter().map(|path| path.error).sum();
        let (mut expected, mut floors) = (Vec::new(), Vec::new());
        for frame in 0..=self.samples.len().div_ceil(hop) {
            let near = (frame * hop).saturating_sub(hop / 2).min(self.samples.len() - 1)
                ..(frame * hop + hop / 2).min(self.samples.len());
            let doubt = mean(&fit.doubts[self.taps / 2..][near.clone()]) + self.distortion;
            let first = expected.len();
            floors.push(self.noise.floors[near.start / self.slot]);
            expected.resize(first + bins, floors[frame] + error);
            for sample in [near.start + near.len() / 4, near.start + 3 * near.len() / 4] {
                self.spectrum_at(&responses, sample, &mut response);
                expected[first..]
                    .iter_mut()
                    .zip(&response)
                    .for_each(|(sum, gain)| *sum += 0.5 * doubt * gain.norm_sqr());
            }
        }
        let mask =
            Mask::of_residual(&self.unexplained(&self.filtered(&fit.symbols)), &expected, &floors, view);
        let had_one = std::mem::replace(&mut self.mask, mask).is_some();
        self.follow_floor();
        had_one || self.mask.is_some()
    }

    fn follow_floor(&mut self) {
        let floors = &self.noise.floors;
        if let Some(mask) = &mut self.mask {
            mask.set_floor(|sample| floors[(sample / self.slot).min(floors.len() - 1)]);
        }
    }

    /// Each path's frequency response, in so many bins.
    pub fn spectra(&self, bins: usize) -> Vec<Vec<C32>> {
        let spectrum = |path: &Path| {
            let mut folded = vec![C32::ZERO; bins];
            path.taps.iter().enumerate().for_each(|(tap, value)| folded[tap % bins] += value);
            Fft::inverse(bins).run(&mut folded);
            folded
        };
        self.paths.iter().map(spectrum).collect()
    }

    /// The whole channel's frequency response at a sample, from those.
    pub fn spectrum_at(&self, spectra: &[Vec<C32>], sample: usize, response: &mut [C32]) {
        response.fill(C32::ZERO);
        self.paths.iter().zip(spectra).for_each(|(path, own)| add_scaled(response, path.gains[sample], own));
    }

    /// Fits the paths to beliefs that may be wrong. Those would pass for noise or for crashes, so the
    /// noise is measured on the `known` symbols alone, where it now shows the paths' errors too.
    pub fn refine(&mut self, beliefs: &Beliefs, known: &Beliefs) {
        let (fit, is_stormy) = (self.fit(beliefs), self.noise.is_stormy());
        self.noise.find_crashes(&self.powers(&fit.residual), &fit.leak);
        self.fit_paths(&fit);
        // In a storm most crashes are real, and only the data show them.
        if !is_stormy {
            let fit = self.fit(known);
            self.noise.update(&self.powers(&fit.residual), &fit.leak, 0.0);
            self.follow_floor();
        }
    }

    fn fit(&self, beliefs: &Beliefs) -> Fit {
        let symbols = self.window(&beliefs.means);
        let doubts = self.window(&beliefs.variances);
        Fit { residual: self.residual(&self.filtered(&symbols)), leak: self.leak(&doubts), symbols, doubts }
    }

    /// Returns the symbols through each path's taps.
    fn fit_paths(&mut self, fit: &Fit) -> Vec<Vec<C32>> {
        let weights = self.weights(&fit.leak);
        let mut correlations = Correlations::new(&fit.residual, &weights, &fit.symbols, self.slot);
        self.paths.retain_mut(|path| correlations.refit(path));
        correlations.discover(&mut self.paths, self.slot, self.samples.len());
        let filtered = self.filtered(&fit.symbols);
        let residual = self.residual(&filtered);
        self.unknowns = gains::refit(&mut self.paths, &filtered, &residual, &weights, self.slot);
        self.unknowns +=
            self.paths.iter().flat_map(|path| &path.taps).filter(|&&tap| tap != C32::ZERO).count() as f32
                / 2.0;
        filtered
    }

    fn pass(&mut self, fit: &mut Fit) {
        let filtered = self.fit_paths(fit);
        (fit.residual, fit.leak) = (self.residual(&filtered), self.leak(&fit.doubts));
        self.noise.update(&self.powers(&fit.residual), &fit.leak, self.unknowns);
        self.follow_floor();
    }

    fn powers(&self, residual: &[C32]) -> Vec<f32> {
        let mut powers: Vec<f32> = residual.iter().map(C32::norm_sqr).collect();
        self.mask.iter().for_each(|mask| mask.restore(&mut powers));
        powers
    }

    fn window<T: Copy + Default>(&self, values: &[T]) -> Vec<T> {
        window(values, self.first, self.samples.len(), self.taps)
    }

    fn filtered(&self, symbols: &[C32]) -> Vec<Vec<C32>> {
        self.paths.iter().map(|path| convolve(&path.taps, symbols)).collect()
    }

    fn predicted(&self, filtered: &[Vec<C32>]) -> Vec<C32> {
        let mut sums = vec![C32::ZERO; self.samples.len()];
        self.paths
            .iter()
            .zip(filtered)
            .for_each(|(path, filtered)| add_products(&mut sums, &path.gains, filtered));
        sums
    }

    /// What the paths leave unexplained, less other stations.
    fn residual(&self, filtered: &[Vec<C32>]) -> Vec<C32> {
        let residual = self.unexplained(filtered);
        self.mask.as_ref().map(|mask| mask.clean(&residual)).unwrap_or(residual)
    }

    fn unexplained(&self, filtered: &[Vec<C32>]) -> Vec<C32> {
        self.samples
            .iter()
            .zip(self.predicted(filtered))
            .map(|(sample, predicted)| sample - predicted)
            .collect()
    }

    /// The power that reaches each sample from what is not known of the symbols. It is taken from
    /// each slot's whole response, since paths that overlap may cancel.
    fn leak(&self, doubts: &[f32]) -> Vec<f32> {
        if let Some(mask) = &self.mask {
            let spectra = self.spectra(self.mask_bins);
            return mask
                .leak(doubts, self.taps, |sample, response| self.spectrum_at(&spectra, sample, response));
        }
        let mut leak = Vec::with_capacity(self.samples.len());
        for (index, first) in (0..self.samples.len()).step_by(self.slot).enumerate() {
            let powers: Vec<f32> = self.response(index).iter().map(C32::norm_sqr).collect();
            leak.extend(convolve_powers(
                &powers,
                &doubts[first..(first + self.slot + self.taps).min(doubts.len())],
            ));
        }
        leak
    }

    /// The impulse response in a slot.
    pub fn response(&self, slot: usize) -> Vec<C32> {
        let mut response = vec![C32::ZERO; self.taps];
        self.paths.iter().for_each(|path| add_scaled(&mut response, path.slots[slot], &path.taps));
        response
    }

    /// The precision of each sample, given what leaks into it.
    fn weights(&self, leak: &[f32]) -> Vec<f32> {
        self.noise.variances.iter().zip(leak).map(|(noise, leak)| 1.0 / (noise + leak)).collect()
    }

    /// The precision of each sample for an equaliser, to which the paths' errors are noise too.
    pub fn precisions(&self) -> Vec<f32> {
        let error = self.paths.iter().map(|path| path.error).sum();
        self.weights(&vec![error; self.samples.len()])
    }

    /// The samples that these symbols would give: H s.
    pub fn apply(&self, symbols: &[C32]) -> Vec<C32> {
        self.predicted(&self.filtered(&self.window(symbols)))
    }

    /// Adds the matched filter's output for these samples, Hᴴ y, to `symbols`.
    pub fn add_matched(&self, samples: &[C32], symbols: &mut [C32]) {
        let (half, len) = (self.taps / 2, samples.len());
        let mut turned = vec![C32::ZERO; len + 2 * self.taps];
        for path in &self.paths {
            let inner = turned[self.taps - 1..].iter_mut().zip(samples).zip(&path.gains);
            inner.for_each(|((turned, sample), gain)| *turned = sample * gain.conj());
            let reversed: Vec<C32> = path.taps.iter().rev().map(C32::conj).collect();
            let sums = convolve(&reversed, &turned);
            let places = symbols[self.first.saturating_sub(half)..].iter_mut();
            places.zip(&sums[half.saturating_sub(self.first)..]).for_each(|(symbol, sum)| *symbol += sum);
        }
    }

    /// Whitens the noise by linear prediction (Levinson, 1947), if it is plainly coloured.
    fn whiten(&mut self, fit: &Fit) -> bool {
        let weights = self.weights(&fit.leak);
        let weighted: Vec<C32> =
            fit.residual.iter().zip(&weights).map(|(value, weight)| value * weight).collect();
        let power: f32 = self.paths.iter().map(Path::power).sum::<f32>().max(1e-20);
        let mut looks = 0.0;
        let mut correlations = [C32::ONE; WHITENING_TAPS];
        for (lag, correlation) in
            correlations.iter_mut().enumerate().skip(1).take(self.samples.len().saturating_sub(1))
        {
            let of_signal = self
                .paths
                .iter()
                .map(|path| dot(&path.taps[lag..], &path.taps[..self.taps - lag]) * path.power())
                .sum::<C32>()
                / power;
            let (mut of_noise, mut of_leak) = (1e-12, 0.0);
            looks = 0.0;
            for (sample, (weight, before)) in weights[lag..].iter().zip(&weights).enumerate() {
                let noise = self.noise.floors[sample / self.slot];
                of_noise += weight * before * noise;
                of_leak += weight * before * fit.leak[sample].min(fit.leak[sample + lag]);
                looks += weight * before * noise * noise;
            }
            *correlation =
                (dot(&weighted[..weighted.len() - lag], &weighted[lag..]) - of_signal * of_leak) / of_noise;
        }
        let [_, first, second] = correlations;
        let reflection = (second - first * first) / (1.0 - first.norm_sqr());
        if (first.norm_sqr() + reflection.norm_sqr()) * looks < 12.0
            || !(first.norm() < 0.7 && reflection.norm() < 0.7)
        {
            return false;
        }
        let filter = [C32::ONE, reflection * first.conj() - first, -reflection];
        let samples = self.samples.clone();
        self.noise.blank_after(WHITENING_TAPS - 1);
        for (lag, &weight) in filter.iter().enumerate().take(samples.len()).skip(1) {
            add_scaled(&mut self.samples[lag..], weight, &samples);
        }
        for path in &mut self.paths {
            let taps = path.taps.clone();
            (1..WHITENING_TAPS).for_each(|lag| add_scaled(&mut path.taps, filter[lag], &taps[lag..]));
        }
        true
    }
}
