//! Known symbols among the data, and the gain of a flat-fading path between them by Wiener
//! interpolation (Cavers, "An analysis of pilot symbol assisted modulation for Rayleigh fading
//! channels", 1991). The fading bandwidth is the one that best predicts each pilot from the others.

use crate::dsp::C32;
use crate::dsp::filter::sinc;

/// Pilots that each estimate draws on.
const WINDOW: usize = 16;
/// The one-sided fading bandwidths that are tried, in cycles per pilot.
const BANDWIDTHS: [f64; 7] = [0.005, 0.03, 0.06, 0.1, 0.15, 0.27, 0.38];

/// A pilot first, last, and after every `spacing − 1` symbols of data.
#[derive(Clone, Copy, Debug)]
pub struct Pilots {
    /// Symbols from one pilot to the next.
    pub spacing: usize,
}

impl Pilots {
    /// How many symbols carry this many of data, a whole number of runs between pilots.
    pub fn symbols(self, data: usize) -> usize {
        data.div_ceil(self.spacing - 1) * self.spacing + 1
    }

    /// Whether the symbol in this place is a pilot.
    pub fn is_pilot(self, place: usize) -> bool {
        place.is_multiple_of(self.spacing)
    }

    /// Puts a pilot before each run of data, and one more after the last.
    pub fn insert<T: Clone>(self, data: &[T], mut pilots: impl Iterator<Item = T>) -> Vec<T> {
        let mut symbols: Vec<T> = pilots.next().into_iter().collect();
        for run in data.chunks(self.spacing - 1) {
            symbols.extend_from_slice(run);
            symbols.extend(pilots.next());
        }
        symbols
    }

    /// The gain at every symbol of several paths that fade alike, from the gains seen at their
    /// pilots. `noise_ratio` is roughly their noise over their power.
    pub fn gains(self, paths: &[Vec<C32>], noise_ratio: f64) -> Vec<Vec<C32>> {
        let window = paths.first().map_or(0, Vec::len).min(WINDOW);
        let fits = BANDWIDTHS.map(|bandwidth| {
            let model = Model::new(bandwidth, window, noise_ratio);
            (paths.iter().map(|seen| model.misfit(seen)).sum::<f32>(), model)
        });
        let best = fits.iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&fits[0].1, |fit| &fit.1);
        let filters: Vec<Vec<f32>> =
            (0..window * self.spacing).map(|place| best.filter(place as f64 / self.spacing as f64)).collect();
        let interpolate = |seen: &Vec<C32>| {
            let gain = |place: usize| {
                let first = (place / self.spacing + 1).saturating_sub(window / 2).min(seen.len() - window);
                weighted_sum(&seen[first..], &filters[place - first * self.spacing])
            };
            (0..(seen.len() - 1) * self.spacing + 1).map(gain).collect()
        };
        paths.iter().map(interpolate).collect()
    }
}

fn weighted_sum(values: &[C32], weights: &[f32]) -> C32 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
}

/// Fading with a flat spectrum, seen in noise at a run of pilots.
struct Model {
    bandwidth: f64,
    /// The inverse of the pilots' covariance.
    inverse: Vec<Vec<f64>>,
}

impl Model {
    fn new(bandwidth: f64, window: usize, noise_ratio: f64) -> Self {
        let covariance = |row: usize, column: usize| {
            sinc(2.0 * bandwidth * (row as f64 - column as f64))
                + if row == column { noise_ratio } else { 0.0 }
        };
        let mut matrix: Vec<Vec<f64>> =
            (0..window).map(|row| (0..window).map(|column| covariance(row, column)).collect()).collect();
        // Gauss-Jordan in place; a covariance needs no pivoting.
        for pivot in 0..window {
            let scale = std::mem::replace(&mut matrix[pivot][pivot], 1.0);
            matrix[pivot].iter_mut().for_each(|entry| *entry /= scale);
            let pivot_row = matrix[pivot].clone();
            for (_, row) in matrix.iter_mut().enumerate().filter(|(row, _)| *row != pivot) {
                let factor = std::mem::take(&mut row[pivot]);
                row.iter_mut()
                    .zip(&pivot_row)
                    .for_each(|(entry, pivot_entry)| *entry -= factor * pivot_entry);
            }
        }
        Self { bandwidth, inverse: matrix }
    }

    /// The weights of the pilots for the gain this many pilots after the first.
    fn filter(&self, place: f64) -> Vec<f32> {
        let correlations: Vec<f64> = (0..self.inverse.len())
            .map(|pilot| sinc(2.0 * self.bandwidth * (place - pilot as f64)))
            .collect();
        let weight = |row: &Vec<f64>| row.iter().zip(&correlations).map(|(a, b)| a * b).sum::<f64>() as f32;
        self.inverse.iter().map(weight).collect()
    }

    /// The squared error in predicting pilots from those around them.
    fn misfit(&self, seen: &[C32]) -> f32 {
        let middle = self.inverse.len() / 2;
        let row = &self.inverse[middle];
        let weights: Vec<f32> = row.iter().map(|entry| (entry / row[middle]) as f32).collect();
        seen.windows(weights.len()).map(|run| weighted_sum(run, &weights).norm_sqr()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::fading::{Fader, Spectrum};
    use crate::channel::{complex_gaussian, random};

    #[test]
    fn slow_fading_is_smoothed_and_fast_fading_followed() {
        let pilots = Pilots { spacing: 5 };
        for (edge_hz, most_error) in [(0.0005, 0.015), (0.05, 0.07)] {
            let (mut fader, mut random) = (Fader::new(Spectrum::Flat { edge_hz }, 1.0, 1), random(2));
            let truth: Vec<C32> = (0..pilots.symbols(20_000)).map(|_| fader.gain()).collect();
            let seen =
                truth.iter().step_by(5).map(|gain| gain + complex_gaussian(&mut random) * 0.1f32.sqrt());
            let gains = pilots.gains(&[seen.collect()], 0.1).remove(0);
            let error =
                gains.iter().zip(&truth).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>() / truth.len() as f32;
            assert!(gains.len() == truth.len() && error < most_error, "{edge_hz}: {error}");
        }
    }
}
