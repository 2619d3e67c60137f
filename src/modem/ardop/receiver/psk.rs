//! Coherent detection of differential PSK and 16QAM, which have no pilots. A beam search with a
//! Kalman filter on each path finds the symbols (Raheli, Polydoros and Tzou, "Per-survivor
//! processing", 1995). The gain is then smoothed over them, and gives the soft values.

use std::f32::consts::{PI, TAU};

use super::super::format::{Format, Keying};
use super::super::margin::Margin;
use super::front_end::WIDE_HZ;
use super::soft::{Demodulated, Soft, noise_surges, normalise};
use super::timing::Timing;
use super::tracker::{Gain, Tracker, USUAL_AGILITY, agilities, smooth};
use crate::dsp::interpolate::resample;
use crate::dsp::level::{db, mean, mean_power, quantile};
use crate::dsp::oscillator::phasor;
use crate::dsp::vector::dot;
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ};

const BAUD: usize = 100;
const SYMBOL: usize = WIDE_HZ / BAUD;
/// Paths kept by the search.
const BEAM: usize = 6;
/// No symbol is taken to be cleaner than this share of its power.
const LEAST_NOISE: f32 = 5e-4;

/// One carrier's matched-filter outputs, scaled to a gain of unit power, and what is believed of them.
#[derive(Clone)]
struct Carrier {
    cells: Vec<C32>,
    /// The power that was scaled away.
    power: f32,
    noise: f32,
    /// Each symbol's measurement of the gain, and what the others say of it.
    measured: Vec<Gain>,
    gains: Vec<Gain>,
    /// The probability of every point at each symbol, and each symbol's squared error.
    chances: Vec<f32>,
    errors: Vec<f32>,
}

/// The points that a symbol may be: the outer ring, then any inner one.
struct Points {
    all: Vec<C32>,
    phases: usize,
}

#[derive(Clone, Copy)]
struct Path {
    tracker: Tracker,
    score: f32,
    point: usize,
    /// The last two values sent. Paths that share them have all but merged.
    recent: u8,
    parent: usize,
}

impl Carrier {
    fn new(mut cells: Vec<C32>, noise: f32, keying: Keying) -> Self {
        let total = mean_power(&cells).max(1e-20);
        let power = (total - noise).max(0.2 * total) / if keying == Keying::Qam16 { 0.7 } else { 1.0 };
        cells.iter_mut().for_each(|cell| *cell /= power.sqrt());
        let noise = (noise / power).clamp(0.01, 5.0);
        Self { cells, power, noise, measured: vec![], gains: vec![], chances: vec![], errors: vec![] }
    }

    /// Finds the likeliest points, and measures the gain with them.
    fn search(&mut self, points: &Points, agility: f64, surges: &[f32]) {
        let measure = |symbol: usize, point: usize| {
            let point = points.all[point];
            Gain {
                mean: self.cells[symbol] / point,
                variance: self.noise * surges[symbol] / point.norm_sqr(),
            }
        };
        let mut first = Path { tracker: Tracker::new(agility), score: 0.0, point: 0, recent: 0, parent: 0 };
        first.tracker.update(measure(0, 0));
        let mut steps = vec![vec![first]];
        let mut branches: Vec<Path> = Vec::new();
        for (symbol, &cell) in self.cells.iter().enumerate().skip(1) {
            for (parent, path) in steps[symbol - 1].iter().enumerate() {
                let gain = path.tracker.expected();
                let below = ((cell * gain.mean.conj()).arg() / TAU + 1.0) * points.phases as f32;
                for phase in [below as usize, below as usize + 1].map(|phase| phase % points.phases) {
                    for point in (phase..points.all.len()).step_by(points.phases) {
                        let value = point - phase + (phase + 2 * points.phases - path.point) % points.phases;
                        let score =
                            path.score + gain.fit(cell, points.all[point], self.noise * surges[symbol]);
                        branches.push(Path {
                            score,
                            point,
                            recent: path.recent << 4 | value as u8,
                            parent,
                            ..*path
                        });
                    }
                }
            }
            branches.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
            let mut kept: Vec<Path> = Vec::with_capacity(BEAM);
            for mut path in branches.drain(..) {
                if kept.len() < BEAM && kept.iter().all(|other| other.recent != path.recent) {
                    path.tracker.update(measure(symbol, path.point));
                    kept.push(path);
                }
            }
            steps.push(kept);
        }
        let mut index = 0;
        let mut measured = vec![Gain::default(); steps.len()];
        for (symbol, paths) in steps.iter().enumerate().rev() {
            measured[symbol] = measure(symbol, paths[index].point);
            index = paths[index].parent;
        }
        self.measured = measured;
    }

    /// Smooths the gain, weighs every point with it, and measures again. Returns the log-likelihood.
    fn weigh(&mut self, points: &Points, agility: f64, surges: &[f32]) -> f32 {
        self.gains = smooth(&self.measured, agility);
        self.chances.clear();
        self.errors.clear();
        let mut fit = 0.0;
        for (symbol, (&cell, gain)) in self.cells.iter().zip(&self.gains).enumerate() {
            let noise = self.noise * surges[symbol];
            self.chances.extend(points.all.iter().map(|&point| gain.fit(cell, point, noise)));
            let chances = &mut self.chances[symbol * points.all.len()..];
            fit += normalise(chances);
            let (mut expected, mut power, mut error) = (C32::ZERO, 0.0, 0.0);
            for (&point, &chance) in points.all.iter().zip(&*chances) {
                expected += point * chance;
                power += point.norm_sqr() * chance;
                let noise_share = noise / (noise + gain.variance * point.norm_sqr());
                error += (cell - gain.mean * point).norm_sqr() * noise_share * chance;
            }
            self.measured[symbol] = Gain { mean: cell * expected.conj() / power, variance: noise / power };
            self.errors.push(error);
        }
        fit
    }

    /// The probability of every value of each symbol after the reference.
    fn values(&self, points: &Points) -> Vec<f32> {
        let (count, phases) = (points.all.len(), points.phases);
        let mut values = vec![0.0; self.chances.len() - count];
        let pairs = self.chances.chunks(count).zip(self.chances[count..].chunks(count));
        for (values, (before, now)) in values.chunks_mut(count).zip(pairs) {
            for (from, earlier) in before.iter().enumerate() {
                for (to, later) in now.iter().enumerate() {
                    values[(to & !(phases - 1)) + ((to + count - from) & (phases - 1))] += earlier * later;
                }
            }
        }
        values
    }
}

/// Takes the carriers' errors as their noise, and returns the surges that they share.
fn measure_noise(carriers: &mut [Carrier], surges: &[f32]) -> Vec<f32> {
    for carrier in &mut *carriers {
        let mut calm: Vec<f32> =
            carrier.errors.iter().zip(surges).map(|(error, surge)| error / surge).collect();
        carrier.noise = mean(&calm).min(2.0 * quantile(&mut calm, 0.5)).max(LEAST_NOISE);
    }
    let residual = |symbol: usize| {
        carriers.iter().map(|carrier| carrier.errors[symbol] / carrier.noise).sum::<f32>()
            / carriers.len() as f32
    };
    noise_surges(&(0..surges.len()).map(residual).collect::<Vec<_>>(), carriers.len())
}

/// Takes out the frequency error and drift that the carriers' gains share. Returns the error in the middle.
fn retune(carriers: &mut [Carrier]) -> f32 {
    const LAG: usize = 8;
    let count = carriers[0].cells.len();
    let turns_per_symbol = |symbols: std::ops::Range<usize>| {
        let turn = |carrier: &Carrier| -> C32 {
            let pairs = carrier.gains[symbols.clone()].windows(LAG + 1);
            pairs.map(|gains| gains[LAG].mean * gains[0].mean.conj()).sum::<C32>() * carrier.power
        };
        f64::from(carriers.iter().map(turn).sum::<C32>().arg() / TAU) / LAG as f64
    };
    let (early, late) = (turns_per_symbol(0..count / 2), turns_per_symbol(count / 2..count));
    for symbol in 0..count {
        let from_middle = symbol as f64 - count as f64 / 2.0;
        let turn =
            phasor(-from_middle * ((early + late) / 2.0 + (late - early) * from_middle / count as f64));
        for carrier in &mut *carriers {
            carrier.cells[symbol] *= turn;
            carrier.measured[symbol].mean *= turn;
        }
    }
    ((early + late) / 2.0) as f32 * BAUD as f32
}

/// Demodulates a body that starts near `start`. `noise_density` is the power of the noise in 1 Hz.
pub fn demodulate(signal: &[C32], start: f64, format: Format, noise_density: f32) -> Demodulated {
    let (keying, symbols) = (format.keying, format.body_samples() / format.keying.symbol_samples());
    let filter = |carrier: usize| -> Vec<C32> {
        let turns = format.carrier_hz(carrier) / WIDE_HZ as f64;
        let pulse = |index: usize| (PI * index as f32 / (SYMBOL as f32 - 0.5)).sin() * 2.0 / SYMBOL as f32;
        (0..SYMBOL).map(|index| phasor(turns * index as f64) * pulse(index)).collect()
    };
    let filters: Vec<Vec<C32>> = (0..format.blocks).map(filter).collect();
    let energy =
        |place: usize| filters.iter().map(|filter| dot(&signal[place..][..SYMBOL], filter).norm_sqr()).sum();
    let timing = Timing::find(start, BAUD, symbols, energy);
    let body = resample(signal, timing.start, timing.period / SYMBOL as f64, symbols * SYMBOL);
    // A half-sine pulse has half the energy of a flat one.
    let cell_noise = 2.0 * BAUD as f32 * noise_density;
    let carrier = |filter: &Vec<C32>| {
        let cell =
            |samples: &[C32]| samples.iter().zip(filter).map(|(sample, tap)| sample * tap.conj()).sum();
        Carrier::new(body.chunks(SYMBOL).map(cell).collect(), cell_noise, keying)
    };
    let mut carriers: Vec<Carrier> = filters.iter().map(carrier).collect();
    let point = |value: usize| phasor(value as f64 / keying.phases() as f64) * Keying::ring(value);
    let points = Points { all: (0..1 << keying.bits()).map(point).collect(), phases: keying.phases() };

    let (ladder, mut rung) = (agilities(BAUD), USUAL_AGILITY);
    let (mut surges, mut more_hz) = (vec![1.0; symbols], 0.0);
    for round in 0..3 {
        for carrier in &mut carriers {
            carrier.search(&points, ladder[rung], &surges);
            carrier.weigh(&points, ladder[rung], &surges);
        }
        surges = measure_noise(&mut carriers, &surges);
        if round < 2 {
            more_hz += retune(&mut carriers);
            let fit = |rung: usize| -> f32 {
                carriers.iter().map(|carrier| carrier.clone().weigh(&points, ladder[rung], &surges)).sum()
            };
            let near = rung.saturating_sub(2)..(rung + 2).min(ladder.len());
            rung =
                near.map(|rung| (fit(rung), rung)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1;
        }
    }
    for carrier in &mut carriers {
        carrier.weigh(&points, ladder[rung], &surges);
        carrier.weigh(&points, ladder[rung], &surges);
    }

    let of_all = |value: &dyn Fn(&Carrier) -> f32| mean(&carriers.iter().map(value).collect::<Vec<_>>());
    let noise = of_all(&|carrier| carrier.noise * carrier.power);
    let background = noise.min(1.3 * cell_noise);
    let scale = 2.0 * BAUD as f32 / (format.carrier_amplitude().powi(2) * background);
    let strengths = |carrier: &Carrier| {
        let strength = |(gain, surge): (&Gain, &f32)| gain.mean.norm_sqr() * carrier.power * scale / surge;
        carrier.gains.iter().zip(&surges).step_by(4).map(strength).collect()
    };
    let power = of_all(&|carrier| (mean_power(&carrier.cells) - carrier.noise).max(0.01) * carrier.power);
    let middle = &carriers[carriers.len() / 2];
    Demodulated {
        symbols: Soft::new(keying, carriers.iter().flat_map(|carrier| carrier.values(&points)).collect()),
        margin: Margin {
            strengths: carriers.iter().map(strengths).collect(),
            distortion: (noise - background) / of_all(&|carrier| carrier.power),
        },
        snr_db: db(power / background * (format.blocks * BAUD) as f32 / NOISE_BANDWIDTH_HZ as f32),
        more_hz,
        clock_ppm: (SYMBOL as f64 / timing.period - 1.0) as f32 * 1e6,
        constellation: (middle.cells.iter().zip(&middle.gains))
            .map(|(cell, gain)| cell * gain.mean.conj() / (gain.mean.norm_sqr() + gain.variance))
            .collect(),
    }
}
