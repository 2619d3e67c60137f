//! One received grid: its cells, and the channel and noise at each, improved by turns with the
//! decoder (Valenti and Woerner, "Iterative channel estimation and decoding of pilot symbol
//! assisted turbo codes over flat-fading channels", 2001).

use super::estimator::Estimator;
use super::format::Grid;
use super::ici::ici;
use super::noise::unevenness;
use super::qam::Qam;
use super::track::Track;
use super::wiener::Observations;
use crate::dsp::C32;
use crate::dsp::level::{mean, mean_power};
use crate::fec::bits::{Sequence, level};
use crate::modem::waveform::Damage;

// Those that are neither derived nor tuned are limits, chosen to keep one wild estimate from ruling.
/// Added to every cell, so that digital silence cannot put a ratio of powers beyond `f32`.
const DITHER: f32 = 1e-4;
/// A symbol is scaled up for what was blanked of it, but as if at least this share were left.
const LEAST_INTACT: f32 = 0.05;
/// From this share it counts as whole. Derived: what is missing smears at −30 dB.
const WHOLE: f32 = 0.999;
/// Passes over the pilots stop when the floor falls by less than this: 0.5 dB.
const SETTLED: f32 = 0.9;
/// A quiet subcarrier is believed to have no less than this share of the usual noise.
const QUIETEST: f32 = 0.1;
/// A pilot with this much more noise than usual is left out of the floor. Tuned on static crashes.
const SUSPECT: f32 = 1.2;
/// Fitting the gains takes noise out of the pilots' errors; no more than 70% of it is put back.
const LEAST_LEFT: f32 = 0.3;
/// The floor is at least this share of the pilots' errors, since the distortion is only known so well.
const LEAST_FLOOR_SHARE: f32 = 0.05;

pub struct Reception<'a> {
    pub(super) grid: &'a Grid,
    pub(super) cells: Vec<C32>,
    /// The inter-carrier interference that has been taken out of each.
    cancelled: Vec<C32>,
    pub(super) estimator: Estimator,
    /// The mean and variance of what each cell is believed to have been sent as.
    sent: Vec<(C32, f32)>,
    /// The share of each symbol's signal that blanking turned into noise.
    smear: Vec<f32>,
    /// The same for each carrier, from notching.
    notched: Vec<f32>,
    /// What clipping adds to a cell, over the cell's own power.
    pub(super) distortion: f32,
    /// The noise in a usual cell, without distortion.
    pub(super) floor: f32,
    /// The noise, distortion and interference in each cell.
    pub(super) noise: Vec<f32>,
}

impl<'a> Reception<'a> {
    /// Reads the cells along `track`, and estimates the channel from the pilots alone.
    pub fn new(grid: &'a Grid, signal: &[C32], track: &Track, damage: &Damage, most_passes: usize) -> Self {
        let format = &grid.format;
        let mut reception =
            Self::unestimated(grid, track.read(signal, format, 0..grid.symbols()), grid.distortion());
        let symbol_edge = |symbol: usize| track.index_at(symbol as f64 * format.period_s()) as usize;
        for (symbol, row) in reception.cells.chunks_mut(format.carriers).enumerate() {
            let intact = damage
                .intact_share(symbol_edge(symbol)..symbol_edge(symbol + 1), 0.0..f32::MAX)
                .max(LEAST_INTACT);
            if intact < WHOLE {
                row.iter_mut().for_each(|cell| *cell /= intact);
                reception.smear[symbol] = 1.0 / intact - 1.0;
            }
        }
        for (carrier, notched) in reception.notched.iter_mut().enumerate() {
            let (hz, half_hz) = (format.carrier_hz(carrier) as f32, format.spacing_hz() as f32 / 2.0);
            *notched = 1.0 - damage.intact_share(0..0, hz - half_hz..hz + half_hz);
        }
        reception.learn_from_pilots(most_passes);
        reception
    }

    pub(super) fn unestimated(grid: &'a Grid, mut cells: Vec<C32>, distortion: f32) -> Self {
        // At unit power no product of these numbers overflows, whatever the level of the audio.
        let scale = mean_power(&cells).max(1e-30).sqrt().recip();
        let mut random = Sequence::new(0);
        for cell in &mut cells {
            let word = random.word();
            *cell = *cell * scale + DITHER * C32::new(level(word as u8 & 1), level(word as u8 >> 7));
        }
        Self {
            sent: grid.pilots.iter().map(|&pilot| (pilot, f32::from(pilot == C32::ZERO))).collect(),
            estimator: Estimator::new(grid.format, grid.symbols()),
            noise: vec![1.0; cells.len()],
            floor: 1.0,
            cancelled: Vec::new(),
            smear: vec![0.0; grid.symbols()],
            notched: vec![0.0; grid.format.carriers],
            grid,
            cells,
            distortion,
        }
    }

    /// Each pass lowers the floor that the next can see down to, so a strong signal takes more.
    pub(super) fn learn_from_pilots(&mut self, most_passes: usize) {
        self.weigh_by_power();
        for pass in 0..most_passes {
            let floor = self.floor;
            let (evidence, weight) = (self.cells.iter().zip(&self.grid.pilots).zip(&self.noise))
                .map(|((cell, pilot), noise)| (cell * pilot.conj() * noise.recip(), pilot.norm_sqr() / noise))
                .unzip();
            self.estimator.update(&Observations { evidence, weight });
            self.weigh_by_power();
            if pass > 0 && self.floor > SETTLED * floor {
                break;
            }
        }
    }

    /// The power in a pilot that the estimated channel does not account for.
    pub fn misfit(&self) -> f32 {
        self.floor + self.estimator.error
    }

    /// LLRs for the cells at these places, from one receiver's reception of them or more.
    pub fn llrs(receptions: &[Self], qam: Qam, places: &[u32]) -> Vec<f32> {
        qam.demap(places.iter().map(|&place| {
            let (place, mut evidence, mut snr) = (place as usize, C32::ZERO, 1e-20);
            for Self { estimator, cells, noise, .. } in receptions {
                let (gain, weight) = (estimator.gain[place], 1.0 / (noise[place] + estimator.error));
                evidence += cells[place] * gain.conj() * weight;
                snr += gain.norm_sqr() * weight;
            }
            (evidence / snr, snr)
        }))
    }

    /// Takes these LLRs, the channel's own included, as what was sent at these places.
    pub fn believe(&mut self, qam: Qam, places: &[u32], soft: &[f32]) {
        places
            .iter()
            .zip(qam.moments(soft))
            .for_each(|(&place, moments)| self.sent[place as usize] = moments);
    }

    /// Estimates the channel again from what is believed of every cell: one step of
    /// expectation-maximisation, which wrong beliefs cannot make unstable.
    pub fn update_channel(&mut self) {
        let (evidence, weight) = (self.cells.iter().zip(&self.sent).zip(&self.noise))
            .map(|((cell, (sent, variance)), noise)| {
                (cell * sent.conj() * noise.recip(), (sent.norm_sqr() + variance) / noise)
            })
            .unzip();
        self.estimator.update(&Observations { evidence, weight });
        self.cancel_ici();
    }

    fn cancel_ici(&mut self) {
        let sent: Vec<C32> = self.sent.iter().map(|(mean, _)| *mean).collect();
        let ici = ici(&self.grid.format, &self.estimator.gain, &sent);
        self.cancelled.resize(ici.len(), C32::ZERO);
        for ((cell, before), now) in self.cells.iter_mut().zip(&self.cancelled).zip(&ici) {
            *cell += before - now;
        }
        self.cancelled = ici;
    }

    /// Estimates the noise again, from how far each cell lies from what it is believed to be.
    pub fn update_noise(&mut self) {
        let expected = self.expected_noise();
        let ratios = expected
            .iter()
            .enumerate()
            .map(|(place, expected)| self.square_error(place) / expected)
            .collect();
        let factors = unevenness(ratios, self.grid.format.carriers, QUIETEST);
        self.fit_floor(&factors);
        self.noise =
            self.expected_noise().iter().zip(factors).map(|(noise, factor)| noise * factor).collect();
    }

    /// Before the data are known, interference shows only as more power than there should be.
    fn weigh_by_power(&mut self) {
        let expected: Vec<f32> = self
            .expected_noise()
            .iter()
            .zip(&self.estimator.gain)
            .map(|(noise, gain)| noise + gain.norm_sqr())
            .collect();
        let ratios =
            self.cells.iter().zip(&expected).map(|(cell, expected)| cell.norm_sqr() / expected).collect();
        let mut factors = unevenness(ratios, self.grid.format.carriers, 1.0);
        // Ignore excess power under 3 dB: it may be channel gain that the estimator has not found yet,
        // and down-weighting those cells would hide it.
        factors.iter_mut().for_each(|factor| *factor = (*factor - 1.0).max(1.0));
        let distrust: Vec<f32> =
            factors.iter().map(|&factor| if factor > SUSPECT { f32::INFINITY } else { 1.0 }).collect();
        self.fit_floor(&distrust);
        self.noise = (self.expected_noise().iter().zip(&self.estimator.gain).zip(factors))
            .map(|((noise, gain), factor)| noise * factor + gain.norm_sqr() * (factor - 1.0))
            .collect();
    }

    /// The noise that each cell would have without interference.
    fn expected_noise(&self) -> Vec<f32> {
        let mut noise = Vec::with_capacity(self.cells.len());
        for (gains, &smear) in self.estimator.gain.chunks(self.grid.format.carriers).zip(&self.smear) {
            let floor =
                self.floor * (1.0 + smear) + if smear > 0.0 { smear * mean_power(gains) } else { 0.0 };
            noise.extend(
                gains
                    .iter()
                    .zip(&self.notched)
                    .map(|(gain, notched)| floor + (self.distortion + notched) * gain.norm_sqr()),
            );
        }
        noise
    }

    fn square_error(&self, place: usize) -> f32 {
        let (gain, (sent, variance)) = (self.estimator.gain[place], self.sent[place]);
        (self.cells[place] - gain * sent).norm_sqr() + gain.norm_sqr() * variance
    }

    /// Sets the floor from the pilots, whose errors no wrong decision can shrink. Each is taken to
    /// have its factor times the expected noise.
    fn fit_floor(&mut self, factors: &[f32]) {
        let carriers = self.grid.format.carriers;
        let known: f32 = self.sent.iter().map(|(_, variance)| (1.0 - variance).max(0.0)).sum();
        let overfit = 1.0 / (1.0 - self.estimator.unknowns / known.max(1.0)).max(LEAST_LEFT);
        let (errors, distortions): (Vec<f32>, Vec<f32>) = (0..self.cells.len())
            .filter(|&place| {
                self.grid.pilots[place] != C32::ZERO
                    && factors[place].is_finite()
                    && self.smear[place / carriers] + self.notched[place % carriers] == 0.0
            })
            .map(|place| {
                (
                    overfit * self.square_error(place) / factors[place],
                    self.distortion * self.estimator.gain[place].norm_sqr(),
                )
            })
            .unzip();
        if errors.is_empty() {
            return;
        }
        let least = (LEAST_FLOOR_SHARE * mean(&errors)).max(1e-7);
        let start = (mean(&errors) - mean(&distortions)).max(least);
        // Faded cells have the least distortion, so they say the most about the floor.
        let (sum, total) =
            errors.iter().zip(&distortions).fold((0.0, 0.0), |sums: (f32, f32), (error, distortion)| {
                let weight = (start / (start + distortion)).powi(2);
                (sums.0 + weight * (error - distortion), sums.1 + weight)
            });
        self.floor = (sum / total).max(least);
    }
}
