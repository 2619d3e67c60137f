//! What a burst shows of the channel.

use std::f32::consts::PI;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::spoilt::Spoilt;
use crate::dsp::C32;
use crate::dsp::fft::{Fft, fast_len, signed_bin};
use crate::dsp::filter::hann;
use crate::dsp::level::{db, energy};
use crate::dsp::spectrum::windowed;
use crate::dsp::vector::{dot, exp_negative};

/// The SNRs that can be reported.
const LEVELS_DB: Range<f32> = -60.0..90.0;

/// The length of a [`ToneSlice`].
pub(super) const SLICE_S: f64 = 0.25;
/// How much of a body a preview looks at.
pub(super) const PREVIEW_S: f64 = 0.8;
pub(super) const CONSTELLATION_POINTS: usize = 512;

/// Measurements of the channel. What a waveform cannot measure is `None` or empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quality {
    /// Mean signal power over the noise in 3000 Hz.
    pub snr_db: f32,
    /// The SNR of a white channel that would have carried as much: `snr_db` less what fading,
    /// interference and channel estimation cost. Compare it with a mode's white-noise threshold.
    pub effective_snr_db: Option<f32>,
    /// Frequency offset and Doppler shift.
    #[doc(alias = "frequency offset")]
    pub offset_hz: f32,
    /// Positive when the signal arrives faster than it should.
    pub clock_ppm: Option<f32>,
    /// Twice the RMS delay spread: the gap between two equal paths.
    pub delay_spread_ms: Option<f32>,
    /// Twice the RMS Doppler spread.
    pub doppler_spread_hz: Option<f32>,
    /// The audio frequency of each tone.
    pub(crate) tones_hz: Vec<f32>,
    /// The tones through time, oldest first, in slices of about a quarter of a second.
    pub(crate) slices: Vec<ToneSlice>,
    /// Up to 512 received symbols, scaled to unit mean power.
    pub(crate) constellation: Vec<C32>,
    /// The Doppler spread that a strong serial-tone preamble showed. It is rough, but its pilots are
    /// dense enough for any flutter.
    pub(crate) flutter_hz: Option<f32>,
    /// How much of the start of a serial-tone preamble was missing.
    pub(crate) late_start_s: f32,
    /// The share of its edges that a body of 2700 Hz has kept, of what flat radios would leave.
    pub(crate) edge_share: Option<f32>,
    /// Where other stations were.
    #[serde(default)]
    pub(crate) spoilt: Spoilt,
    /// What they took off the effective SNR.
    #[serde(default)]
    pub(crate) crowding_db: f32,
    /// The paths.
    pub(crate) scattering: Option<Scattering>,
}

impl Quality {
    /// With every figure a finite number, whatever the audio was.
    pub(super) fn bounded(mut self) -> Self {
        let level_db =
            |db: f32| if db.is_nan() { LEVELS_DB.start } else { db.clamp(LEVELS_DB.start, LEVELS_DB.end) };
        self.snr_db = level_db(self.snr_db);
        self.effective_snr_db = self.effective_snr_db.map(level_db);
        self.crowding_db = if self.crowding_db.is_finite() { self.crowding_db } else { 0.0 };
        self.offset_hz = if self.offset_hz.is_finite() { self.offset_hz } else { 0.0 };
        for figure in [
            &mut self.clock_ppm,
            &mut self.delay_spread_ms,
            &mut self.doppler_spread_hz,
            &mut self.flutter_hz,
            &mut self.edge_share,
        ] {
            *figure = figure.filter(|figure| figure.is_finite());
        }
        for slice in &mut self.slices {
            slice.snr_db.iter_mut().for_each(|db| *db = level_db(*db));
            slice.confidence.iter_mut().filter(|share| !share.is_finite()).for_each(|share| *share = 0.0);
        }
        self.constellation.retain(|point| point.is_finite());
        self
    }
}

/// The state of every tone for a moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ToneSlice {
    /// Each tone's power over the noise in its own bandwidth.
    pub snr_db: Vec<f32>,
    /// The mean of |P(0) − P(1)| over each tone's bits: 0 is a guess and 1 is certain.
    pub confidence: Vec<f32>,
}

/// The scattering function: the channel's power by delay and Doppler shift.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scattering {
    pub delays_ms: Range<f32>,
    pub dopplers_hz: Range<f32>,
    pub delay_bins: usize,
    /// A row of delays for each Doppler bin from the lowest, in decibels from the strongest cell.
    pub power_db: Vec<f32>,
}

impl Scattering {
    const DELAY_BINS: usize = 48;
    const DOPPLER_BINS: usize = 33;
    const DELAY_REACH_MS: f32 = 6.0;

    /// From a channel's gains, in rows `period_s` apart, at these frequencies from the centre. The
    /// Doppler axis is as wide as the channel needs.
    pub(super) fn of_gains(gains: &[C32], tones_hz: &[f32], period_s: f32) -> Self {
        let step_ms = 2.0 * Self::DELAY_REACH_MS / Self::DELAY_BINS as f32;
        let across = hann(tones_hz.len() + 1);
        let rows = gains.len() / tones_hz.len();
        let (along, mut forward) = (hann(rows + 1), Fft::forward(fast_len(rows.max(128))));
        let spectra: Vec<Vec<C32>> = (0..Self::DELAY_BINS)
            .map(|bin| {
                let delay_s = 1e-3 * ((bin as f32 + 0.5) * step_ms - Self::DELAY_REACH_MS);
                let path: Vec<C32> = (tones_hz.iter().zip(&across[1..]))
                    .map(|(hz, taper)| C32::cis(-std::f32::consts::TAU * hz * delay_s) * taper)
                    .collect();
                windowed(gains.chunks(tones_hz.len()).map(|row| dot(&path, row)), &along[1..], &mut forward)
            })
            .collect();
        let len = forward.len();
        let hz = |bin: usize| signed_bin(bin, len) as f32 / (len as f32 * period_s);
        let by_doppler: Vec<f32> =
            (0..len).map(|bin| spectra.iter().map(|row| row[bin].norm_sqr()).sum()).collect();
        let variance = (0..len).map(|bin| by_doppler[bin] * hz(bin).powi(2)).sum::<f32>()
            / by_doppler.iter().sum::<f32>().max(1e-30);
        let reach_hz = (3.0 * variance.sqrt()).max(4.0).max(Self::DOPPLER_BINS as f32 / 2.0 * hz(1)).ceil();
        let mut power = vec![0.0; Self::DELAY_BINS * Self::DOPPLER_BINS];
        for bin in (0..len).filter(|&bin| hz(bin).abs() < reach_hz) {
            let row = ((hz(bin) / reach_hz + 1.0) / 2.0 * Self::DOPPLER_BINS as f32) as usize;
            let cells = power.iter_mut().skip(row * Self::DELAY_BINS);
            cells.zip(&spectra).for_each(|(cell, spectrum)| *cell += spectrum[bin].norm_sqr());
        }
        let strongest = power.iter().copied().fold(1e-30, f32::max);
        Self {
            delays_ms: -Self::DELAY_REACH_MS..Self::DELAY_REACH_MS,
            dopplers_hz: -reach_hz..reach_hz,
            delay_bins: Self::DELAY_BINS,
            power_db: power.iter().map(|power| db(power / strongest)).collect(),
        }
    }
}

/// The mean of |tanh(soft / 2)| for a bit whose level, squared, is this many times the cell's
/// noise. That mean is erf of the root, here by Winitzki's approximation.
pub(super) fn confidence(snr: f32) -> f32 {
    (1.0 - exp_negative(snr * (4.0 / PI + 0.147 * snr) / (1.0 + 0.147 * snr))).max(0.0).sqrt()
}

/// How alike neighbouring gains are.
pub(super) struct Correlation {
    product: C32,
    energies: (f32, f32),
}

impl Correlation {
    pub fn across(gain: &[C32], carriers: usize) -> Self {
        Self::of(gain.chunks(carriers).map(|row| (&row[1..], &row[..carriers - 1])))
    }

    pub fn along(gain: &[C32], carriers: usize) -> Self {
        Self::of(gain[carriers..].chunks(carriers).zip(gain.chunks(carriers)))
    }

    fn of<'a>(pairs: impl Iterator<Item = (&'a [C32], &'a [C32])>) -> Self {
        pairs.fold(Self { product: C32::ZERO, energies: (1e-20, 1e-20) }, |sum, (a, b)| Self {
            product: sum.product + dot(a, b),
            energies: (sum.energies.0 + energy(a), sum.energies.1 + energy(b)),
        })
    }

    /// The centre of the spectrum, in cycles for each step between neighbours.
    pub fn centre(&self) -> f32 {
        -self.product.arg() / (2.0 * PI)
    }

    /// Twice the RMS width of the spectrum, in cycles for each step between neighbours.
    pub fn spread(&self) -> f32 {
        let likeness = self.product.norm() / (self.energies.0.sqrt() * self.energies.1.sqrt());
        (-2.0 * likeness.clamp(1e-3, 1.0).ln()).abs().sqrt() / PI
    }
}
