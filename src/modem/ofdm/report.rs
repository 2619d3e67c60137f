//! Measurements of a received grid, for the operator and for the link's choice of mode.

use super::format::{CENTRE_HZ, Grid};
use super::qam::Qam;
use super::reception::Reception;
use super::track::Track;
use crate::dsp::level::{db, mean, mean_power};
use crate::dsp::vector::ln;
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ};
use crate::modem::quality::{
    CONSTELLATION_POINTS, Correlation, Quality, SLICE_S, Scattering, ToneSlice, confidence,
};

/// The most that is made afresh to measure the noise under the distortion.
const REMADE_S: f64 = 1.0;
/// Distortion under this share of the noise is known well enough to be taken out of it.
const NEGLIGIBLE: f32 = 0.2;
/// Under this, two terms of the series for ln(1 + SNR) are closer than [`ln`] is. Derived: they err by SNR³/3.
const SERIES_SNR: f32 = 0.1;
/// The shortest bursts that report a clock error and a Doppler spread. Chosen, not tuned: in a shorter
/// one the timing moves by under 0.2 ms at 100 ppm, and a 1 Hz fade has hardly begun.
const LEAST_FOR_CLOCK_S: f64 = 2.0;
const LEAST_FOR_DOPPLER_S: f64 = 0.7;
/// The constellation shows cells with this share of the mean SNR. It affects only the picture.
const SHOWN_SHARE: f32 = 0.5;

impl Reception<'_> {
    /// The noise can hide under the sender's clipping. With the cells `sent` known, the clipping can
    /// be done again here and taken away, so that a slow mode still shows a strong path as strong.
    pub fn see_under_distortion(&mut self, sent: &[C32]) {
        if self.distortion * mean_power(&self.estimator.gain) < NEGLIGIBLE * self.floor {
            return;
        }
        let (format, symbols) = (self.grid.format, self.grid.symbols());
        let kept = symbols.min((REMADE_S / format.period_s()) as usize);
        let remade = self.grid.synthesise(&sent[..symbols.min(kept + 3) * format.carriers]);
        let mut clipped = Track::from_edge(0.0, 0.0).read(&remade, &format, 0..kept);
        let scale = mean_power(&clipped).sqrt().recip();
        clipped.iter_mut().for_each(|cell| *cell *= scale);
        let cells = &self.cells[..clipped.len()];
        let grid: Grid = self.grid.knowing(clipped);
        let mut exact = Reception::unestimated(&grid, cells.to_vec(), 0.0);
        exact.learn_from_pilots(2);
        exact.update_noise();
        // Another program may clip differently, and then this only adds to the error.
        let floor = exact.floor * mean_power(cells);
        if floor < self.floor + self.distortion * mean_power(&self.estimator.gain[..cells.len()]) {
            for (noise, gain) in self.noise.iter_mut().zip(&self.estimator.gain) {
                let distortion = self.distortion * gain.norm_sqr();
                *noise *= (floor + distortion) / (self.floor + distortion);
            }
            self.floor = floor;
        }
    }

    /// The channel as this grid shows it.
    pub fn quality(&self, track: &Track, qam: Qam) -> Quality {
        let format = &self.grid.format;
        let (gain, carriers) = (&self.estimator.gain, format.carriers);
        let to_channel = (1.0 + self.distortion) * (format.width_hz() / NOISE_BANDWIDTH_HZ) as f32;
        // Each cell's signal over its noise and interference, leaving the distortion aside.
        let snr: Vec<f32> = (gain.iter().zip(&self.noise))
            .map(|(gain, noise)| {
                let power = gain.norm_sqr();
                power * (self.floor + self.distortion * power) / (noise * self.floor)
            })
            .collect();
        let nats = snr
            .iter()
            .map(|&snr| if snr < SERIES_SNR { snr - 0.5 * snr * snr } else { ln(1.0 + snr) })
            .sum::<f32>()
            / snr.len() as f32;
        let rows = ((SLICE_S / format.period_s()).round() as usize).max(1);
        let slices = snr.chunks(rows * carriers).map(|snr| {
            let by_tone = |measure: &dyn Fn(f32) -> f32| -> Vec<f32> {
                let of_tone =
                    |tone: usize| snr[tone..].iter().step_by(carriers).map(|&snr| measure(snr)).sum::<f32>();
                (0..carriers).map(|tone| of_tone(tone) * carriers as f32 / snr.len() as f32).collect()
            };
            let snr_db = by_tone(&|snr| snr).into_iter().map(db).collect();
            ToneSlice { snr_db, confidence: by_tone(&|snr| confidence(snr * qam.unit().powi(2))) }
        });
        let duration_s = self.grid.symbols() as f64 * format.period_s();
        let (across, along) = (Correlation::across(gain, carriers), Correlation::along(gain, carriers));
        Quality {
            snr_db: db((mean_power(gain) + self.estimator.error) / self.floor * to_channel),
            effective_snr_db: Some(db(nats.exp_m1() * to_channel)),
            offset_hz: track.offset_at(duration_s / 2.0) as f32,
            clock_ppm: (duration_s > LEAST_FOR_CLOCK_S).then_some(track.clock as f32 * 1e6),
            delay_spread_ms: Some(1e3 * across.spread() / format.spacing_hz() as f32),
            doppler_spread_hz: (duration_s > LEAST_FOR_DOPPLER_S)
                .then(|| along.spread() / format.period_s() as f32),
            tones_hz: (0..carriers).map(|carrier| format.carrier_hz(carrier) as f32).collect(),
            slices: slices.collect(),
            constellation: self.constellation(&snr),
            scattering: Some(self.scattering()),
            ..Quality::default()
        }
    }

    /// The scattering function of the gains.
    fn scattering(&self) -> Scattering {
        let format = &self.grid.format;
        let tones_hz: Vec<f32> =
            (0..format.carriers).map(|carrier| (format.carrier_hz(carrier) - CENTRE_HZ) as f32).collect();
        Scattering::of_gains(&self.estimator.gain, &tones_hz, format.period_s() as f32)
    }

    /// Equalised cells from among those not in a fade.
    fn constellation(&self, snr: &[f32]) -> Vec<C32> {
        let least_snr = SHOWN_SHARE * mean(snr);
        let shown = |place: &usize| snr[*place] > least_snr;
        let stride = (self.cells.len() / CONSTELLATION_POINTS) | 1;
        let mut points: Vec<C32> =
            ((0..self.cells.len()).step_by(stride).filter(shown).take(CONSTELLATION_POINTS))
                .map(|place| self.cells[place] / self.estimator.gain[place])
                .collect();
        let scale = mean_power(&points).max(1e-20).sqrt().recip();
        points.iter_mut().for_each(|point| *point *= scale);
        points
    }
}
