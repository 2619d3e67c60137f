//! Two-dimensional Wiener estimation of the channel (Hoeher, Kaiser and Robertson, "Two-dimensional
//! pilot-symbol-aided channel estimation by Wiener filtering", 1997), with the statistics learnt
//! from the burst itself.
//!
//! The gain of a cell is a sum of a few shapes across the band, each with a weight that fades in
//! time under one Gaussian Doppler spectrum. Each pass looks for paths in what the last one left
//! unexplained, updates the shapes by expectation-maximisation, refits the spectrum, and solves for
//! the weights by conjugate gradients. So a steady single path costs the pilots two unknowns, and
//! flutter gets as many as it needs.

use super::basis::{Component, principal_components};
use super::format::Format;
use super::scattering::{Scattering, circular_distance};
use crate::dsp::C32;
use crate::dsp::fft::{Fft, signed_bin};
use crate::dsp::filter::hann;
use crate::dsp::level::{arg_max, energy, mean};
use crate::dsp::oscillator::shift;
use crate::dsp::vector::{add_scaled, dot, exp_negative, ln, widest};

/// Paths are sought this far either side of the timing.
const LONGEST_DELAY_S: f64 = 0.009;
/// The Doppler spectrum's standard deviation before anything is known.
const FIRST_DEVIATION_HZ: f64 = 3.0;
const WIDEST_DEVIATION_HZ: f64 = 20.0;

/// What the cells say about the channel: a cell's gain is `evidence / weight`, give or take a
/// variance of `1 / weight`.
pub struct Observations {
    pub evidence: Vec<C32>,
    pub weight: Vec<f32>,
}

/// A Gaussian Doppler spectrum, in bins.
#[derive(Clone, Copy)]
struct Doppler {
    centre: f32,
    deviation: f32,
}

impl Doppler {
    /// The spectrum, with a peak of one.
    fn shape(self, len: usize) -> Vec<f32> {
        (0..len)
            .map(|bin| {
                exp_negative(0.5 * (circular_distance(bin as f32, self.centre, len) / self.deviation).powi(2))
            })
            .collect()
    }
}

pub struct Estimator {
    format: Format,
    symbols: usize,
    scattering: Scattering,
    doppler: Doppler,
    /// The covariance across the band that the last pass found, as Σ f·fᴴ.
    factors: Vec<Vec<C32>>,
    /// The gain of each cell.
    pub gain: Vec<C32>,
    /// About how many unknowns were fitted.
    pub unknowns: f32,
    /// The mean square error of a gain.
    pub error: f32,
}

impl Estimator {
    pub fn new(format: Format, symbols: usize) -> Self {
        let scattering = Scattering::new(symbols, format.carriers);
        let deviation = (FIRST_DEVIATION_HZ * format.period_s() * scattering.dopplers as f64) as f32;
        let doppler = Doppler { centre: 0.0, deviation };
        let gain = vec![C32::ZERO; symbols * format.carriers];
        Self { format, symbols, scattering, doppler, factors: Vec::new(), gain, unknowns: 0.0, error: 0.0 }
    }

    /// One pass.
    pub fn update(&mut self, seen: &Observations) {
        let mean_weight = mean(&seen.weight).max(1e-20);
        // On average, this is the gain that the last pass missed.
        let missed: Vec<C32> = (seen.evidence.iter().zip(&seen.weight).zip(&self.gain))
            .map(|((evidence, weight), gain)| (evidence - gain * weight) / mean_weight)
            .collect();
        let mut factors = self.new_paths(&missed);
        factors.append(&mut self.factors);
        let components = principal_components(&factors, 0.5 / (mean_weight * self.symbols as f32));
        self.fit_doppler(&components, &missed);
        self.solve(&components, seen);
    }

    /// The paths that stand out of the noise in `missed`, as factors of a covariance.
    fn new_paths(&mut self, missed: &[C32]) -> Vec<Vec<C32>> {
        let (delays, dopplers, carriers) =
            (self.scattering.delays, self.scattering.dopplers, self.format.carriers);
        let spectrum = self.doppler.shape(dopplers);
        let wanted = || (0..dopplers).filter(|&bin| spectrum[bin] > 0.05);
        let (total, square) =
            wanted().fold((0.0, 0.0), |sums, bin| (sums.0 + spectrum[bin], sums.1 + spectrum[bin].powi(2)));
        let mut excess = vec![-1.0; delays];
        let floor = self.scattering.scan(missed, wanted(), |bin, power| {
            let share = spectrum[bin] / total;
            excess.iter_mut().zip(power).for_each(|(excess, power)| *excess += share * power);
        });
        let reach = (LONGEST_DELAY_S * self.format.spacing_hz() * delays as f64) as usize;
        (0..delays)
            .filter(|&bin| signed_bin(bin, delays).unsigned_abs() > reach)
            .for_each(|bin| excess[bin] = -1.0);

        let looks = (total * total / square * self.symbols as f32 / dopplers as f32).max(1.0);
        let strongest = excess[arg_max(&excess)];
        let mut threshold = (3.0 / looks.sqrt() + 3.5 / looks).max(0.12 * strongest);
        if self.factors.is_empty() {
            threshold = threshold.min(0.7 * strongest).min(strongest);
        }
        // Parseval's theorem in both directions turns a bin's excess into a path's power.
        let power_per_excess =
            floor * total * total / square / (carriers * delays) as f32 / (self.symbols * dopplers) as f32;
        (0..delays)
            .filter(|&bin| excess[bin] >= threshold)
            .map(|bin| {
                let mut path = vec![C32::from((excess[bin].max(0.01) * power_per_excess).sqrt()); carriers];
                shift(&mut path, -(bin as f64) / delays as f64, 0.0);
                path
            })
            .collect()
    }

    /// Fits the spectrum by Whittle's likelihood, to the periodogram of the strongest components.
    fn fit_doppler(&mut self, components: &[Component], missed: &[C32]) {
        let (len, carriers) = (self.scattering.dopplers, self.format.carriers);
        let strongest = &components[..components.len().min(3)];
        let taper = hann(self.symbols + 1);
        let floor = (0.375 * energy(missed) / carriers as f32).max(1e-30);
        let total_variance: f32 = strongest.iter().map(|component| component.variance).sum();
        let mut forward = Fft::forward(len);
        let mut power = vec![0.0; len];
        for Component { shape, variance } in strongest {
            let mut series: Vec<C32> =
                (self.gain.chunks(carriers).zip(missed.chunks(carriers)).zip(&taper[1..]))
                    .map(|((gain, missed), taper)| (dot(shape, gain) + dot(shape, missed)) * taper)
                    .collect();
            series.resize(len, C32::ZERO);
            forward.run(&mut series);
            let share = variance / total_variance / floor;
            power.iter_mut().zip(&series).for_each(|(power, bin)| *power += share * bin.norm_sqr());
        }

        let resolution = len as f32 / self.symbols as f32;
        let taper_deviation = 0.58 * resolution;
        let widest_deviation = (WIDEST_DEVIATION_HZ * self.format.period_s()) as f32 * len as f32;
        let mut deviation = widest_deviation.min(len as f32 / 3.0).max(taper_deviation);
        let (mut centre, mut least_cost) = (self.doppler.centre, f32::INFINITY);
        // From wide to narrow, so that each width starts from a centre that a wider one found.
        while deviation >= 0.85 * taper_deviation {
            centre = recentre(&power, Doppler { centre, deviation });
            let cost = whittle_cost(&power, &Doppler { centre, deviation }.shape(len));
            if cost < least_cost {
                least_cost = cost;
                let own_variance =
                    (deviation.powi(2) - taper_deviation.powi(2)).max((0.35 * resolution).powi(2));
                self.doppler = Doppler { centre, deviation: own_variance.sqrt() };
            }
            deviation /= 1.3;
        }
    }

    /// Finds the likeliest gains under the present statistics, and the covariance they show.
    fn solve(&mut self, components: &[Component], seen: &Observations) {
        let (len, symbols, carriers) = (self.scattering.dopplers, self.symbols, self.format.carriers);
        let spectrum = self.doppler.shape(len);
        let total: f32 = spectrum.iter().sum();
        let mut carrier_weight = vec![0.0; carriers];
        for row in seen.weight.chunks(carriers) {
            carrier_weight.iter_mut().zip(row).for_each(|(mean, weight)| *mean += weight / symbols as f32);
        }
        // The unknowns are the weights' Fourier coefficients, scaled to unit prior variance.
        let (mut deviations, mut shrinkage, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for Component { shape, variance } in components {
            let weight: f32 =
                shape.iter().zip(&carrier_weight).map(|(value, weight)| value.norm_sqr() * weight).sum();
            let mut error = 0.0;
            for prior in spectrum.iter().map(|density| variance * density / total) {
                let left = 1.0 / (1.0 + prior * weight * len as f32);
                deviations.push(if prior * weight * len as f32 > 1e-4 { prior.sqrt() } else { 0.0 });
                shrinkage.push(left);
                error += prior * left;
            }
            errors.push(error);
        }
        self.unknowns =
            shrinkage.iter().map(|left| 1.0 - left).sum::<f32>() * (symbols as f32 / len as f32).sqrt();
        self.error = errors.iter().sum::<f32>() / carriers as f32;

        let mut model = Model {
            components,
            deviations,
            len,
            carriers,
            forward: Fft::forward(len),
            inverse: Fft::inverse(len),
        };
        let mut series = vec![C32::ZERO; components.len() * len];
        for (symbol, evidence) in seen.evidence.chunks(carriers).enumerate() {
            model.project(evidence, &mut series[symbol..]);
        }
        let target = model.analyse(series);
        let solution = conjugate_gradients(target, &shrinkage, 0.3 + 0.02 * self.unknowns, |direction| {
            model.posterior_precision(direction, &seen.weight)
        });
        let series = model.synthesise(&solution);
        for (symbol, gain) in self.gain.chunks_mut(carriers).enumerate() {
            model.mix(&series[symbol..], gain);
        }
        self.factors =
            covariance_factors(components, series.chunks(len).map(|series| &series[..symbols]), &errors);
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

/// Factors of the covariance of the gains: that of the weights found, plus their uncertainty.
fn covariance_factors<'a>(
    components: &[Component],
    series: impl Iterator<Item = &'a [C32]>,
    errors: &[f32],
) -> Vec<Vec<C32>> {
    let mut factors = Vec::new();
    let mut left: Vec<Vec<C32>> = series.map(<[C32]>::to_vec).collect();
    // Gram-Schmidt on the time series gives a square root of their covariance.
    for (index, (component, error)) in components.iter().zip(errors).enumerate() {
        let norm = energy(&left[index]).max(1e-30).sqrt();
        let direction: Vec<C32> = left[index].iter().map(|value| value / norm).collect();
        let mut factor = vec![C32::ZERO; component.shape.len()];
        for (series, later) in left[index..].iter_mut().zip(&components[index..]) {
            let overlap = dot(&direction, series);
            add_scaled(series, -overlap, &direction);
            add_scaled(&mut factor, overlap / (direction.len() as f32).sqrt(), &later.shape);
        }
        factors.push(factor);
        factors.push(component.shape.iter().map(|value| value * error.sqrt()).collect());
    }
    factors
}

/// The linear map from the unknowns to the gains, and its adjoint. A "series" holds each
/// component's weight through time, `len` apart.
struct Model<'a> {
    components: &'a [Component],
    deviations: Vec<f32>,
    len: usize,
    carriers: usize,
    forward: Fft,
    inverse: Fft,
}

impl Model<'_> {
    fn synthesise(&mut self, unknowns: &[C32]) -> Vec<C32> {
        let mut series: Vec<C32> =
            unknowns.iter().zip(&self.deviations).map(|(value, scale)| value * scale).collect();
        self.inverse.run(&mut series);
        series
    }

    fn analyse(&mut self, mut series: Vec<C32>) -> Vec<C32> {
        self.forward.run(&mut series);
        series.iter_mut().zip(&self.deviations).for_each(|(value, scale)| *value *= scale);
        series
    }

    /// One symbol's gains from its weights, the first of which starts `series`.
    #[inline(always)]
    fn mix(&self, series: &[C32], row: &mut [C32]) {
        row.fill(C32::ZERO);
        for (index, component) in self.components.iter().enumerate() {
            add_scaled(row, series[index * self.len], &component.shape);
        }
    }

    #[inline(always)]
    fn project(&self, row: &[C32], series: &mut [C32]) {
        for (index, component) in self.components.iter().enumerate() {
            series[index * self.len] = dot(&component.shape, row);
        }
    }

    fn posterior_precision(&mut self, unknowns: &[C32], weight: &[f32]) -> Vec<C32> {
        let series = self.synthesise(unknowns);
        let mut weighted = vec![C32::ZERO; series.len()];
        let mut row = vec![C32::ZERO; self.carriers];
        widest(
            #[inline(always)]
            || {
                for (symbol, weight) in weight.chunks(self.carriers).enumerate() {
                    self.mix(&series[symbol..], &mut row);
                    for (gain, weight) in row.iter_mut().zip(weight) {
                        *gain *= weight;
                    }
                    self.project(&row, &mut weighted[symbol..]);
                }
            },
        );
        let mut product = self.analyse(weighted);
        add_scaled(&mut product, C32::ONE, unknowns);
        product
    }
}

/// Solves `matrix(x) = target` until the error is under `tolerance` in the matrix's own norm.
fn conjugate_gradients(
    target: Vec<C32>,
    inverse_diagonal: &[f32],
    tolerance: f32,
    mut matrix: impl FnMut(&[C32]) -> Vec<C32>,
) -> Vec<C32> {
    let mut solution = vec![C32::ZERO; target.len()];
    let mut direction = solution.clone();
    let (mut residual, mut last_error) = (target, f32::INFINITY);
    for step in 0..30 {
        let scaled: Vec<C32> =
            residual.iter().zip(inverse_diagonal).map(|(value, scale)| value * scale).collect();
        let error = dot(&residual, &scaled).re;
        if !error.is_normal() || step > 0 && error < tolerance {
            break;
        }
        direction.iter_mut().zip(&scaled).for_each(|(old, new)| *old = *old * (error / last_error) + new);
        let product = matrix(&direction);
        let stride = C32::from(error / dot(&direction, &product).re);
        add_scaled(&mut solution, stride, &direction);
        add_scaled(&mut residual, -stride, &product);
        last_error = error;
    }
    solution
}
