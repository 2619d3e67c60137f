//! One received signal: its channel and its symbols, each improved by turns with the other and
//! with the decoder.

use super::equaliser::{Equaliser, Estimates};
use super::estimator::{Beliefs, Stretch};
use super::modulation::Demapped;
use super::plan::{Plan, samples_per_symbol, symbol_rate_hz};
use super::pulse::Matched;
use super::timing::Timing;
use crate::dsp::C32;
use crate::dsp::interpolate::resample;
use crate::dsp::level::mean;
use crate::dsp::oscillator::shift;
use crate::dsp::vector::ln;
use crate::modem::waveform::Damage;

/// The share of a new prior that is taken in each round. A whole step can oscillate.
const DAMPING: f32 = 0.8;
/// Three samples in a row are under this share of the mean power once in 10¹² in noise.
const SILENCE: f32 = 1e-4;
/// Among static crashes about one symbol in a hundred is hit unseen, so no LLR is believed beyond this.
const STORMY_LLR: f32 = 4.5;
/// Nor ever beyond this, which one check of the code can still overrule. Clipping and the paths'
/// errors are not Gaussian, and a single bit that is wrong and certain would lose its block.
const SUREST_LLR: f32 = 8.0;
/// With errors larger than this, the demapper's share of a belief is too slight to learn the channel
/// from, and only the decoder's is used. Tuned on QPSK and 32-APSK on `poor` and `long-haul`.
const MOST_ERROR_TO_LEARN_FROM: f32 = 0.3;
/// With more of the signal unknown than this, taking the rest away shows no new station.
const MOST_DOUBT_TO_LOOK: f32 = 0.7;

pub struct Reception {
    pub(super) plan: Plan,
    pub(super) stretches: Vec<Stretch>,
    pub(super) equaliser: Equaliser,
    pub(super) estimates: Estimates,
    /// What the equaliser was last told.
    priors: Beliefs,
    /// What everything together says of each symbol. A known one has no variance.
    posteriors: Beliefs,
    /// What the pilots and the decoder alone say.
    decoded: Beliefs,
    is_known: Vec<bool>,
}

/// Reads the matched filter's output at each symbol, and learns the channel from the pilots.
pub fn read(
    plan: &Plan,
    matched: &Matched,
    timing: &Timing,
    damage: &Damage,
    most_passes: usize,
) -> Vec<Stretch> {
    let step = samples_per_symbol(plan.baud) / (1.0 + timing.clock);
    let beliefs = Beliefs::of(plan);
    let read = |(symbols, origin): &(std::ops::Range<usize>, f64)| {
        let index = |symbol: usize| origin + symbol as f64 * step;
        let tuned = |signal: &[C32]| {
            let mut samples = resample(signal, index(symbols.start), step, symbols.len());
            let mut turns = 0.0;
            for (period, samples) in samples.chunks_mut(plan.period).enumerate() {
                let offset_hz = timing.offsets_hz
                    [(symbols.start / plan.period + period).min(timing.offsets_hz.len() - 1)];
                let turns_per_symbol = offset_hz / symbol_rate_hz(plan.baud)
                    + if plan.modulation.is_real() { 0.25 } else { 0.0 };
                shift(samples, -turns_per_symbol, -turns);
                turns += turns_per_symbol * plan.period as f64;
            }
            samples
        };
        let samples = tuned(&matched.signal);
        let foreign = if matched.foreign.is_empty() { Vec::new() } else { tuned(&matched.foreign) };
        // A station hears digital silence while it transmits.
        let is_silent = |sample: usize| {
            samples[sample.saturating_sub(1)..].iter().take(3).all(|sample| sample.norm_sqr() < SILENCE)
        };
        let intact = symbols.clone().map(|symbol| {
            let (from, to) = (index(symbol) - step, index(symbol) + step);
            let is_inside =
                from >= 0.0 && to < matched.signal.len() as f64 && !is_silent(symbol - symbols.start);
            if is_inside { damage.intact_share(from as usize..to as usize, 0.0..f32::MAX) } else { 0.0 }
        });
        let intact: Vec<f32> = intact.collect();
        let mut stretch = Stretch::new(plan, symbols.start, samples, &foreign, &intact);
        stretch.learn(&beliefs, most_passes);
        stretch
    };
    timing.stretches.iter().map(read).collect()
}

/// Reads with each of the `timings`, and keeps the one by which the channel carries most.
pub fn read_best(
    plan: &Plan,
    matched: &Matched,
    timings: Vec<Timing>,
    damage: &Damage,
    most_passes: usize,
) -> (Timing, Vec<Stretch>) {
    let is_choice = timings.len() > 1;
    let judged = timings.into_iter().map(|timing| {
        let stretches = read(plan, matched, &timing, damage, most_passes);
        let spectra = if is_choice { Equaliser::new(plan, &stretches).spectra } else { Vec::new() };
        (
            spectra.iter().map(|snr| ln(1.0 + snr)).sum::<f32>() / spectra.len().max(1) as f32,
            (timing, stretches),
        )
    });
    judged.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is always a timing").1
}

impl Reception {
    /// Equalises with the pilots alone known.
    pub fn new(plan: &Plan, stretches: Vec<Stretch>) -> Self {
        let (equaliser, priors) = (Equaliser::new(plan, &stretches), Beliefs::of(plan));
        Self {
            estimates: equaliser.run(&stretches, &priors, None),
            is_known: priors.variances.iter().map(|&variance| variance == 0.0).collect(),
            posteriors: priors.clone(),
            decoded: priors.clone(),
            plan: plan.clone(),
            stretches,
            equaliser,
            priors,
        }
    }

    /// LLRs for the symbols at these places, given `priors` for their bits.
    pub fn demap(&mut self, places: &[u32], priors: &[f32]) -> Vec<f32> {
        let distortion = self.plan.modulation.further_distortion();
        let estimate = |&place: &u32| {
            (self.estimates.symbols[place as usize], self.estimates.errors[place as usize] + distortion)
        };
        let Demapped { llrs, moments } =
            self.plan.modulation.demap(&places.iter().map(estimate).collect::<Vec<_>>(), priors);
        for (&place, (mean, variance)) in places.iter().zip(moments) {
            (self.posteriors.means[place as usize], self.posteriors.variances[place as usize]) =
                (mean, variance);
        }
        let cap = if self.stretches.iter().any(|stretch| stretch.noise.is_stormy()) {
            STORMY_LLR
        } else {
            SUREST_LLR
        };
        llrs.iter().map(|llr| llr.clamp(-cap, cap)).collect()
    }

    /// Takes the decoder's extrinsic LLRs for the bits at these places.
    pub fn believe(&mut self, places: &[u32], priors: &[f32]) {
        self.demap(places, priors);
        let moments = self.plan.modulation.demap(&vec![(C32::ZERO, f32::MAX); places.len()], priors).moments;
        for (&place, moments) in places.iter().zip(moments) {
            (self.decoded.means[place as usize], self.decoded.variances[place as usize]) = moments;
        }
    }

    /// Takes these symbols as certain.
    pub fn know(&mut self, places: &[u32], symbols: &[C32]) {
        for (&place, &symbol) in places.iter().zip(symbols) {
            let place = place as usize;
            (self.posteriors.means[place], self.posteriors.variances[place], self.is_known[place]) =
                (symbol, 0.0, true);
        }
    }

    /// The symbols that are certain, and nothing of the rest.
    fn known(&self) -> Beliefs {
        let mut beliefs = self.posteriors.clone();
        for index in (0..self.plan.symbols()).filter(|&index| !self.is_known[index]) {
            (beliefs.means[index], beliefs.variances[index]) = (C32::ZERO, 1.0);
        }
        beliefs
    }

    /// Learns the channel and the noise again, from the symbols that are now known.
    pub fn relearn(&mut self) {
        let beliefs = self.known();
        self.stretches.iter_mut().for_each(|stretch| stretch.relearn(&beliefs));
        self.equaliser = Equaliser::new(&self.plan, &self.stretches);
    }

    /// Fits the paths and other stations again to all that is believed of the symbols.
    pub fn update_channel(&mut self) {
        let mut estimates = self.estimates.clone();
        estimates.errors.iter_mut().for_each(|error| *error += self.plan.modulation.further_distortion());
        let mut beliefs =
            self.equaliser.extrinsic(&estimates, &self.posteriors, |index| !self.is_known[index]);
        let most = MOST_ERROR_TO_LEARN_FROM * if self.plan.modulation.is_real() { 1.5 } else { 1.0 };
        for index in
            (0..self.plan.symbols()).filter(|&index| !self.is_known[index] && estimates.errors[index] > most)
        {
            (beliefs.means[index], beliefs.variances[index]) =
                (self.decoded.means[index], self.decoded.variances[index]);
        }
        let is_bared = mean(&beliefs.variances) < MOST_DOUBT_TO_LOOK;
        for stretch in self.stretches.iter_mut().filter(|stretch| is_bared || stretch.mask.is_some()) {
            stretch.look_under(&beliefs);
        }
        let known = self.known();
        self.stretches.iter_mut().for_each(|stretch| stretch.refine(&beliefs, &known));
        self.equaliser = Equaliser::new(&self.plan, &self.stretches);
    }

    /// Equalises again.
    pub fn update_symbols(&mut self) {
        // What was sent is the symbol plus the clipping's distortion, which only the samples show.
        let distortion = self.plan.modulation.further_distortion();
        let mut sent = self.posteriors.clone();
        for (index, (mean, variance)) in sent.means.iter_mut().zip(&mut sent.variances).enumerate() {
            let error = self.estimates.errors[index];
            let share = distortion / (distortion + error);
            *mean += (self.estimates.symbols[index] - *mean) * share;
            *variance = *variance * (1.0 - share).powi(2) + share * error;
        }
        let new = self.equaliser.extrinsic(&self.estimates, &sent, |_| true);
        self.priors.means.iter_mut().zip(new.means).for_each(|(old, new)| *old += (new - *old) * DAMPING);
        self.priors
            .variances
            .iter_mut()
            .zip(new.variances)
            .for_each(|(old, new)| *old = (old.sqrt() + (new.sqrt() - old.sqrt()) * DAMPING).powi(2));
        self.estimates = self.equaliser.run(&self.stretches, &self.priors, Some(&self.estimates));
    }
}
