//! The noise's level every 5 ms, from the parts of the passband that no signal is using. Its slow
//! changes are the AGC, and its spikes are static crashes.

use super::passband::Shape;
use super::stft::ROW_SAMPLES;
use crate::dsp::level::{db, mean, quantile};
use crate::dsp::stft::Periodogram;

const FRAME_SAMPLES: usize = 128;
pub const STEP_SAMPLES: usize = FRAME_SAMPLES / 2;
pub const ROW_STEPS: usize = ROW_SAMPLES / STEP_SAMPLES;
/// A bin holds a signal if its mean over a row is this many times that of the quieter bins.
const SIGNAL_RATIO: f32 = 2.2;
/// Noise alone passes the threshold of a crash at one step in e to this power: about once a day.
const RARITY: f32 = 18.0;
/// The steps before and after a crash that give the level around it.
const BEFORE: std::ops::Range<usize> = 2..9;
const AFTER: std::ops::Range<usize> = 3..24;
/// An AGC lets a crash rise only this far, and then shows it by the hole that follows.
const RISE_UNDER_AGC: f32 = 2.0;
/// A peak of the noise makes a small hole too, so the hole must be this much deeper.
const HOLE_MARGIN: f32 = 1.5;
/// A step is ruled by a narrow signal when the mean of its bins is this many times their median.
const NARROW: f32 = 4.0;
/// A signal has been keyed when the power has changed by this factor.
const KEYING: f32 = 3.0;
/// The level is averaged over this many steps to each side.
const GAIN_REACH: usize = 3;

/// One block of audio, step by step.
pub struct Levels {
    /// The power in one column at the level of the passband.
    pub noise: Vec<f32>,
    pub is_crash: Vec<bool>,
    pub crashes: u64,
    /// The independent values in each step's estimate.
    freedom: f32,
}

pub struct LevelMeter(Periodogram);

impl Default for LevelMeter {
    fn default() -> Self {
        Self(Periodogram::new(FRAME_SAMPLES))
    }
}

impl LevelMeter {
    /// Measures as many rows as `is_live` describes. The audio must go on a little beyond them.
    pub fn measure(&mut self, audio: &[f32], is_live: &[bool], shape: &Shape) -> Levels {
        let rows = is_live.len();
        // A bin here is two columns wide.
        let (columns, shape) = (shape.columns(), shape.powers());
        let bins = (columns.start / 2 + 1).min(columns.end / 2).clamp(1, 62)..(columns.end / 2).max(2);
        let bins = bins.start..bins.end.max(bins.start + 1);
        let weights: Vec<f32> =
            bins.clone().map(|bin| (shape[2 * bin - 1] + shape[2 * bin]).recip()).collect();
        let mut whitened = Vec::with_capacity(rows * ROW_STEPS * bins.len());
        for frame in audio.windows(FRAME_SAMPLES).step_by(STEP_SAMPLES).take(rows * ROW_STEPS) {
            whitened.extend(
                self.0.powers(frame)[bins.clone()].iter().zip(&weights).map(|(power, weight)| power * weight),
            );
        }
        let (mut noise, mut freedoms) = (Vec::new(), Vec::new());
        for row in whitened.chunks(ROW_STEPS * bins.len()) {
            let free = free_bins(row, bins.len());
            let count: f32 = free.iter().sum();
            let level = |frame: &[f32]| {
                frame.iter().zip(&free).map(|(power, is_free)| power * is_free).sum::<f32>() / count
            };
            noise.extend(row.chunks(bins.len()).map(level));
            // Under a Hann window, neighbouring bins share about half of their noise.
            freedoms.push((count / 2.0).max(1.0));
        }
        let mut levels =
            Levels { is_crash: vec![false; noise.len()], noise, crashes: 0, freedom: mean(&freedoms) };
        levels.find_crashes(&whitened, bins.len(), &freedoms, is_live);
        levels
    }
}

/// One for each bin that has only noise during a row, and zero for the others.
fn free_bins(row: &[f32], bins: usize) -> Vec<f32> {
    let mut sums = vec![0.0; bins];
    for frame in row.chunks(bins) {
        sums.iter_mut().zip(frame).for_each(|(sum, power)| *sum += power);
    }
    let limit = SIGNAL_RATIO * quantile(&mut sums.clone(), 0.25);
    sums.iter().map(|&sum| f32::from(sum <= limit)).collect()
}

impl Levels {
    fn find_crashes(&mut self, whitened: &[f32], bins: usize, freedoms: &[f32], is_live: &[bool]) {
        let noise = &self.noise;
        let frame = |step: usize| &whitened[step * bins..][..bins];
        let mut step = BEFORE.end;
        while step + AFTER.start + 3 < noise.len() {
            let (before, after) = (
                step + 1 - BEFORE.end..step + 1 - BEFORE.start,
                step + AFTER.start..noise.len().min(step + AFTER.end),
            );
            let peak = noise[step];
            step += 1;
            if peak < noise[step]
                || peak < noise[step - 2]
                || peak < RISE_UNDER_AGC * noise[step - 3].min(noise[step - 4])
            {
                continue;
            }
            // The tail of a gamma distribution, roughly.
            let (rarity, freedom) = (RARITY / freedoms[step / ROW_STEPS], freedoms[step / ROW_STEPS]);
            let threshold = 1.0 + (2.0 * rarity).sqrt() + 0.8 * rarity;
            // Where the median of noise alone lies, as a share of its mean.
            let usual = |steps: std::ops::Range<usize>| {
                quantile(&mut noise[steps].to_vec(), 0.5) / (1.0 - 0.3 / freedom)
            };
            let (level_before, level_after) = (usual(before.clone()), usual(after.clone()));
            let has_audio = is_live[before.start / ROW_STEPS] && is_live[(after.end - 1) / ROW_STEPS];
            if !(has_audio && peak > threshold * level_after && peak > RISE_UNDER_AGC * level_before) {
                continue;
            }
            let across = |steps: std::ops::Range<usize>, measure: fn(&[f32]) -> f32| {
                quantile(&mut steps.map(|step| measure(frame(step))).collect::<Vec<_>>(), 0.5)
            };
            let median: fn(&[f32]) -> f32 = |frame| quantile(&mut frame.to_vec(), 0.5);
            let is_broad = median(frame(step - 1)) > threshold / 2.0 * across(after.clone(), median);
            // A signal that starts also pushes the noise down, but it leaves no hole.
            let total = mean(frame(step - 1));
            let leaves_hole = total > HOLE_MARGIN * threshold * across(after, mean);
            let (total_before, total_after) =
                (across(step - 5..step - 2, mean), across(step + 1..step + 4, mean));
            // A narrow signal that is keyed on or off makes a click.
            let is_narrow = total > NARROW * median(frame(step - 1));
            let is_click =
                is_narrow && total_before.max(total_after) > KEYING * total_before.min(total_after);
            let peakedness: fn(&[f32]) -> f32 = |frame| mean(frame) / quantile(&mut frame.to_vec(), 0.5);
            let sides = [step - 6..step - 3, step + 3..noise.len().min(step + 7)]
                .map(|steps| across(steps, peakedness));
            let is_click = is_click || sides[0].max(sides[1]) > NARROW * KEYING * sides[0].min(sides[1]);
            if is_broad && !is_click && (peak > threshold * level_before || leaves_hole) {
                let length = noise[step..]
                    .iter()
                    .take(AFTER.end)
                    .take_while(|&&level| level > 2.0 * level_after)
                    .count();
                self.is_crash[step - 2..step + length].fill(true);
                self.crashes += 1;
                step += 2;
            }
        }
    }

    /// The usual level of the steps with no crash in a row.
    pub fn of_row(&self, row: usize) -> Option<f32> {
        let steps = row * ROW_STEPS..(row + 1) * ROW_STEPS;
        let clean: Vec<f32> =
            steps.filter(|&step| !self.is_crash[step]).map(|step| self.noise[step]).collect();
        (!clean.is_empty()).then(|| mean(&clean))
    }

    /// For each step, the gain that brings the noise to one; zero in a crash or in silence.
    pub fn gains(&self, is_live: &[bool]) -> Vec<f32> {
        let is_clean = |step: usize| !self.is_crash[step] && is_live[step / ROW_STEPS];
        let around = |step: usize| {
            let steps = (step.saturating_sub(GAIN_REACH)..self.noise.len().min(step + GAIN_REACH + 1))
                .filter(|&step| is_clean(step));
            let (sum, count) =
                steps.fold((0.0, 0.0), |(sum, count), step| (sum + self.noise[step], count + 1.0));
            if is_clean(step) { sum / count } else { 0.0 }
        };
        let mut levels: Vec<f32> = (0..self.noise.len()).map(around).collect();
        // Undoing an AGC that is not there would only put the estimate's own noise on the carriers.
        let mut clean: Vec<f32> = levels.iter().copied().filter(|&level| level > 0.0).collect();
        let (spread_db, steady) = (db(quantile(&mut clean, 0.95) / quantile(&mut clean, 0.05)), mean(&clean));
        // Those two quantiles of noise alone are 3.3 deviations apart.
        let chance_db = 3.3 * 4.34 / (self.freedom * (2 * GAIN_REACH + 1) as f32).sqrt();
        if spread_db < 1.3 * chance_db {
            levels.iter_mut().filter(|level| **level > 0.0).for_each(|level| *level = steady);
        }
        levels.iter().map(|&level| if level > 1e-20 { level.sqrt().recip() } else { 0.0 }).collect()
    }
}
