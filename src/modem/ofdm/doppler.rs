//! A Gaussian Doppler spectrum, fitted to a periodogram by Whittle's likelihood (Whittle,
//! "Estimation and information in stationary time series", 1953).

use super::scattering::circular_distance;
use crate::dsp::vector::{exp_negative, ln};

/// A Gaussian Doppler spectrum, in bins.
#[derive(Clone, Copy)]
pub struct Doppler {
    pub centre: f32,
    pub deviation: f32,
}

impl Doppler {
    /// The spectrum, with a peak of one.
    pub fn shape(self, len: usize) -> Vec<f32> {
        (0..len)
            .map(|bin| {
                exp_negative(0.5 * (circular_distance(bin as f32, self.centre, len) / self.deviation).powi(2))
            })
            .collect()
    }

    /// Fits `power`, the Hann-tapered periodogram of this many symbols in units of its noise.
    pub fn fit(&mut self, power: &[f32], symbols: usize, widest_deviation: f32) {
        let len = power.len();
        let resolution = len as f32 / symbols as f32;
        let taper_deviation = 0.58 * resolution;
        let mut deviation = widest_deviation.min(len as f32 / 3.0).max(taper_deviation);
        let (mut centre, mut least_cost) = (self.centre, f32::INFINITY);
        // From wide to narrow, so that each width starts from a centre that a wider one found.
        while deviation >= 0.85 * taper_deviation {
            centre = recentre(power, Doppler { centre, deviation });
            let cost = whittle_cost(power, &Doppler { centre, deviation }.shape(len));
            if cost < least_cost {
                least_cost = cost;
                let own_variance =
                    (deviation.powi(2) - taper_deviation.powi(2)).max((0.35 * resolution).powi(2));
                *self = Doppler { centre, deviation: own_variance.sqrt() };
            }
            deviation /= 1.3;
        }
    }
}

/// The centre of the power that lies under this spectrum.
fn recentre(power: &[f32], doppler: Doppler) -> f32 {
    let (mut total, mut moment) = (1.0, 0.0);
    for (bin, (here, density)) in power.iter().zip(doppler.shape(power.len())).enumerate() {
        let excess = density * (here - 1.5).max(0.0);
        total += excess;
        moment += excess * circular_distance(bin as f32, doppler.centre, power.len());
    }
    doppler.centre + moment / total
}

/// Minus the log-likelihood that `power` is unit noise plus a process with this spectrum.
fn whittle_cost(power: &[f32], shape: &[f32]) -> f32 {
    let pairs = || power.iter().zip(shape);
    let mut height = (pairs().map(|(power, shape)| shape * (power - 1.0)).sum::<f32>()
        / shape.iter().map(|shape| shape * shape).sum::<f32>())
    .max(1e-3);
    let (above, below) = pairs().fold((0.0, 1e-20), |sums: (f32, f32), (power, shape)| {
        let expected = 1.0 + height * shape;
        (sums.0 + shape * power / (expected * expected), sums.1 + shape / expected)
    });
    height *= above / below;
    pairs().map(|(power, shape)| ln(1.0 + height * shape) + power / (1.0 + height * shape)).sum()
}
