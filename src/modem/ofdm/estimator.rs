//! Two-dimensional Wiener estimation of the channel (Hoeher, Kaiser and Robertson, "Two-dimensional
//! pilot-symbol-aided channel estimation by Wiener filtering", 1997), with the statistics learnt
//! from the burst itself.
//!
//! The gain of a cell is a sum of a few shapes across the band, each with a weight that fades in
//! time under a Doppler spectrum: its own if it is strong enough to show one, or else that of the
//! whole channel. Each pass looks for paths in what the last one left
//! unexplained, updates the shapes by expectation-maximisation, refits the spectrum, and solves for
//! the weights by conjugate gradients. So a steady single path costs the pilots two unknowns, and
//! flutter gets as many as it needs.
//!
//! In symbols: H[s, k] = Σᵢ aᵢ[s] uᵢ[k], where the uᵢ are the principal components of E[H Hᴴ] across
//! the subcarriers, and aᵢ has the variance λᵢ and the spectrum Sᵢ. The estimate is the MMSE one.

use super::basis::{Component, principal_components};
use super::format::Format;
use super::scattering::Scattering;
use super::wiener::{Observations, solve};
use crate::dsp::C32;
use crate::dsp::fft::{Fft, signed_bin};
use crate::dsp::filter::hann;
use crate::dsp::level::{arg_max, energy, mean};
use crate::dsp::oscillator::shift;
use crate::dsp::spectrum::windowed;
use crate::dsp::vector::dot;
use crate::modem::doppler::Doppler;
use crate::modem::stacking::LONGEST_ECHO_S;

// Those that are neither derived nor tuned are choices that the ratings were measured with.
/// The Doppler spectrum's standard deviation before anything is known.
const FIRST_DEVIATION_HZ: f64 = 3.0;
/// Derived: polar flutter has a deviation of 15 Hz.
const WIDEST_DEVIATION_HZ: f64 = 20.0;
/// A component is kept if the whole burst gives it this SNR; a weaker one would be mostly noise.
const LEAST_COMPONENT_SNR: f32 = 0.5;
/// From this SNR it shows a spectrum of its own. Tuned on `wide-6` and `wide-16`, on `poor` and `dawn`.
const OWN_SPECTRUM_SNR: f32 = 400.0;
/// The whole channel's spectrum is that of this many of the strongest components.
const STRONGEST: usize = 3;
/// So many of them may have a spectrum of their own.
const MOST_OWN_SPECTRA: usize = 8;
/// Echoes are also sought under a spectrum this wide, where they must top the noise this much further.
/// Those of the measured paths lie within 2 Hz of the strongest ray.
const ECHO_DEVIATION_HZ: f64 = 1.5;
const ECHO_GATE: f32 = 2.0;
/// New paths are sought where the spectrum has this share of its peak.
const LEAST_DENSITY: f32 = 0.05;
/// A new path must top the noise by a/√n + b/n, for n independent looks: about one delay in a
/// hundred does by chance. Derived from the tail of the gamma distribution.
const PATH_GATE: (f32, f32) = (3.0, 3.5);
/// It must also have this share of the strongest, whose sidelobes it could be. Derived: they are 13 dB down.
const SIDELOBE_SHARE: f32 = 0.12;
/// The first pass takes the strongest path, and its neighbours down to this share, however weak.
const FIRST_PATH_SHARE: f32 = 0.7;
/// Such a path starts with at least this excess over the noise, since one of no power could never grow.
const LEAST_EXCESS: f32 = 0.01;
/// The mean square of a Hann taper. Derived: 3/8.
const TAPER_POWER: f32 = 0.375;

pub struct Estimator {
    format: Format,
    symbols: usize,
    scattering: Scattering,
    doppler: Doppler,
    /// The whole channel's Doppler spectrum, with a peak of one.
    spectrum: Vec<f32>,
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
        Self {
            spectrum: doppler.shape(scattering.dopplers),
            format,
            symbols,
            scattering,
            doppler,
            factors: Vec::new(),
            gain,
            unknowns: 0.0,
            error: 0.0,
        }
    }

    /// One pass.
    pub fn update(&mut self, seen: &Observations) {
        let mean_weight = mean(&seen.weight).max(1e-20);
        // On average, this is the gain that the last pass missed.
        let missed: Vec<C32> = (seen.evidence.iter().zip(&seen.weight).zip(&self.gain))
            .map(|((evidence, weight), gain)| (evidence - gain * weight) / mean_weight)
            .collect();
        let mut factors = self.new_paths(&missed, &self.spectrum.clone(), 1.0, self.factors.is_empty());
        // A steady ray makes the spectrum narrow, and a weak echo may have a Doppler shift outside it.
        let deviation = (ECHO_DEVIATION_HZ * self.format.period_s() * self.scattering.dopplers as f64) as f32;
        if self.doppler.deviation < deviation / 2.0 {
            let broad = Doppler { deviation, ..self.doppler }.shape(self.scattering.dopplers);
            factors.extend(self.new_paths(&missed, &broad, ECHO_GATE, false));
        }
        factors.append(&mut self.factors);
        let components =
            principal_components(&factors, LEAST_COMPONENT_SNR / (mean_weight * self.symbols as f32));
        if components.is_empty() {
            return;
        }
        let spectra = self.fit_spectra(&components, &missed);
        let solution = solve(&components, &spectra, seen, &mut self.gain);
        (self.factors, self.unknowns, self.error) = (solution.factors, solution.unknowns, solution.error);
    }

    /// The paths that stand out of the noise in `missed` under this Doppler spectrum, as factors of
    /// a covariance. With `takes_any` there is always one.
    fn new_paths(&mut self, missed: &[C32], spectrum: &[f32], gate: f32, takes_any: bool) -> Vec<Vec<C32>> {
        let (delays, dopplers, carriers) =
            (self.scattering.delays, self.scattering.dopplers, self.format.carriers);
        let wanted = || (0..dopplers).filter(|&bin| spectrum[bin] > LEAST_DENSITY);
        let (total, square) =
            wanted().fold((0.0, 0.0), |sums, bin| (sums.0 + spectrum[bin], sums.1 + spectrum[bin].powi(2)));
        let mut excess = vec![-1.0; delays];
        let floor = self.scattering.scan(missed, wanted(), |bin, power| {
            let share = spectrum[bin] / total;
            excess.iter_mut().zip(power).for_each(|(excess, power)| *excess += share * power);
        });
        let reach = (LONGEST_ECHO_S * self.format.spacing_hz() * delays as f64) as usize;
        (0..delays)
            .filter(|&bin| signed_bin(bin, delays).unsigned_abs() > reach)
            .for_each(|bin| excess[bin] = -1.0);

        let looks = (total * total / square * self.symbols as f32 / dopplers as f32).max(1.0);
        let strongest = excess[arg_max(&excess)];
        let mut threshold =
            (gate * (PATH_GATE.0 / looks.sqrt() + PATH_GATE.1 / looks)).max(SIDELOBE_SHARE * strongest);
        if takes_any {
            threshold = threshold.min(FIRST_PATH_SHARE * strongest).min(strongest);
        }
        // Parseval's theorem in both directions turns a bin's excess into a path's power.
        let power_per_excess =
            floor * total * total / square / (carriers * delays) as f32 / (self.symbols * dopplers) as f32;
        (0..delays)
            .filter(|&bin| excess[bin] >= threshold)
            .map(|bin| {
                let mut path =
                    vec![C32::from((excess[bin].max(LEAST_EXCESS) * power_per_excess).sqrt()); carriers];
                shift(&mut path, -(bin as f64) / delays as f64, 0.0);
                path
            })
            .collect()
    }

    /// Fits the Doppler spectra to the components' periodograms, and gives each its own.
    fn fit_spectra(&mut self, components: &[Component], missed: &[C32]) -> Vec<Vec<f32>> {
        let (len, carriers) = (self.scattering.dopplers, self.format.carriers);
        let (taper, mut forward) = (hann(self.symbols + 1), Fft::forward(len));
        let floor = (TAPER_POWER * energy(missed) / carriers as f32).max(1e-30);
        let mut periodogram = |Component { shape, .. }: &Component| -> Vec<f32> {
            let rows = self.gain.chunks(carriers).zip(missed.chunks(carriers));
            let series = rows.map(|(gain, missed)| dot(shape, gain) + dot(shape, missed));
            windowed(series, &taper[1..], &mut forward).iter().map(|bin| bin.norm_sqr() / floor).collect()
        };
        let strongest = &components[..components.len().min(STRONGEST)];
        let periodograms: Vec<Vec<f32>> =
            components.iter().take(MOST_OWN_SPECTRA).map(&mut periodogram).collect();
        let total_variance: f32 = strongest.iter().map(|component| component.variance).sum();
        let mut power = vec![0.0; len];
        for (own, component) in periodograms.iter().zip(strongest) {
            power
                .iter_mut()
                .zip(own)
                .for_each(|(power, own)| *power += own * component.variance / total_variance);
        }
        let (resolution, widest) = (
            len as f32 / self.symbols as f32,
            (WIDEST_DEVIATION_HZ * self.format.period_s()) as f32 * len as f32,
        );
        let peaked = |spectrum: Vec<f32>| {
            let peak = spectrum[arg_max(&spectrum)].max(1e-20);
            spectrum.iter().map(|density| density / peak).collect::<Vec<f32>>()
        };
        self.spectrum = peaked(self.doppler.spectrum(&power, resolution, widest));
        let own = |index: usize| {
            let power = periodograms
                .get(index)
                .filter(|power| power.iter().sum::<f32>() - len as f32 > OWN_SPECTRUM_SNR * resolution)?;
            Some(peaked({ self.doppler }.spectrum(power, resolution, widest)))
        };
        (0..components.len()).map(|index| own(index).unwrap_or_else(|| self.spectrum.clone())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::{db, mean_power};
    use crate::dsp::oscillator::phasor;

    const FORMAT: Format = Format { useful: 96, guard: 10, carriers: 75, skirt_hz: (1180.0, 1490.0) };
    const SYMBOLS: usize = 200;

    /// The error of the gains in decibels, from one pilot in seven at 10 dB, and the error claimed.
    fn errors_db(paths: &[(f64, f64)]) -> (f32, f32) {
        let gain = |cell: usize| -> C32 {
            let (time_s, hz) = ((cell / 75) as f64 * FORMAT.period_s(), FORMAT.carrier_hz(cell % 75));
            paths.iter().map(|(delay_s, shift_hz)| phasor(shift_hz * time_s - hz * delay_s)).sum::<C32>()
                / (paths.len() as f32).sqrt()
        };
        let (mut rng, mut estimator) = (random(1), Estimator::new(FORMAT, SYMBOLS));
        let (evidence, weight) = (0..75 * SYMBOLS)
            .map(|cell| {
                let weight = if rand::RngExt::random_range(&mut rng, 0..7) == 0 { 10.0 } else { 0.0 };
                ((gain(cell) + complex_gaussian(&mut rng) / 10f32.sqrt()) * weight, weight)
            })
            .unzip();
        let seen = Observations { evidence, weight };
        (0..5).for_each(|_| estimator.update(&seen));
        let errors: Vec<C32> =
            estimator.gain.iter().enumerate().map(|(cell, found)| found - gain(cell)).collect();
        (db(mean_power(&errors)), db(estimator.error))
    }

    /// Wiener's least error, Σ ∫ S / (1 + wS) df, for equal components with Gaussian spectra S of
    /// this deviation, where w is the SNR that a symbol's pilots have together.
    fn wiener_error_db(components: usize, deviation_hz: f64) -> f32 {
        const STEPS: usize = 10_000;
        let (deviation, snr) = (deviation_hz * FORMAT.period_s(), 10.0 * 75.0 / 7.0);
        let peak = 1.0 / (components as f64 * deviation * std::f64::consts::TAU.sqrt());
        let density =
            |step: usize| peak * (-0.5 * ((step as f64 / STEPS as f64 - 0.5) / deviation).powi(2)).exp();
        let error: f64 = (0..STEPS).map(density).map(|density| density / (1.0 + snr * density)).sum();
        db((components as f64 * error / STEPS as f64) as f32)
    }

    #[test]
    fn a_known_channel_is_found_nearly_as_well_as_wieners_bound_allows() {
        // A steady path is a line one bin wide: −34 dB. Equal paths share two components, so each has a
        // spectrum that spans both shifts: −21.7 dB if that were known, and learning it may cost 2 dB.
        let one_bin_hz = 1.0 / (SYMBOLS as f64 * FORMAT.period_s());
        for (paths, most_db) in [
            (&[(0.0, 0.0)][..], wiener_error_db(1, one_bin_hz)),
            (&[(-1e-3, 1.5), (1e-3, -1.5)], wiener_error_db(2, 1.5) + 2.0),
        ] {
            let (error_db, claimed_db) = errors_db(paths);
            assert!(
                error_db < most_db && (claimed_db - error_db).abs() < 4.0,
                "{paths:?}: {error_db}, {claimed_db}"
            );
        }
    }
}
