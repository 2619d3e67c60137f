//! Coherent 4FSK. Every tone keeps its phase from symbol to symbol, so its gain can be learnt from
//! soft decisions and the decisions from the gain, in turn (expectation-maximisation: Georghiades
//! and Han, "Sequence estimation in the presence of random parameters via the EM algorithm", 1997).

use std::array::from_fn;

use super::super::format::{FSK_AMPLITUDE, Keying, tone_hz};
use super::super::margin::Margin;
use super::front_end::WIDE_HZ;
use super::soft::{Demodulated, Soft, noise_surges, normalise};
use super::timing::Timing;
use super::tracker::{Gain, agilities, smooth};
use crate::dsp::oscillator::{phasor, shift};
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ, level::db};

const ROUNDS: usize = 3;
/// A tone with this many times the median noise has interference of its own.
const JAMMED: f32 = 1.8;

type Cell = [C32; 4];

/// Running sums of the signal at each tone, from which any symbol's matched filter is a difference.
struct Bank {
    sums: [Vec<C32>; 4],
    baud: usize,
    /// The sample at which the oscillators have no phase.
    origin: f64,
}

impl Bank {
    fn new(signal: &[C32], baud: usize, origin: f64) -> Self {
        let sums = from_fn(|tone| {
            let turns = -tone_hz(baud, tone) / WIDE_HZ as f64;
            let mut sums = signal.to_vec();
            shift(&mut sums, turns, -turns * origin);
            let mut total = C32::ZERO;
            for sample in &mut sums {
                // Each sample stands for the time around it.
                (*sample, total) = (total + *sample / 2.0, total + *sample);
            }
            sums
        });
        Self { sums, baud, origin }
    }

    fn cell(&self, start: f64) -> Cell {
        let length = (WIDE_HZ / self.baud) as f64;
        let at = |sums: &[C32], place: f64| {
            let index = (place as usize).min(sums.len() - 2);
            sums[index] + (sums[index + 1] - sums[index]) * place.fract() as f32
        };
        from_fn(|tone| (at(&self.sums[tone], start + length) - at(&self.sums[tone], start)) / length as f32)
    }

    /// The cells at this timing, turned so that all tones have one phase, and `more_hz` lower.
    fn cells(&self, timing: Timing, symbols: usize, more_hz: f64) -> Vec<Cell> {
        let cell = |symbol: usize| {
            let time_s = symbol as f64 / self.baud as f64;
            let late_s = (timing.at(symbol) - self.origin) / WIDE_HZ as f64 - time_s;
            let cell = self.cell(timing.at(symbol));
            from_fn(|tone| cell[tone] * phasor(tone_hz(self.baud, tone) * late_s - more_hz * time_s))
        };
        (0..symbols).map(cell).collect()
    }
}

/// The cells, scaled to a tone of unit power, and what is believed of them.
#[derive(Clone)]
struct Belief {
    cells: Vec<Cell>,
    chances: Vec<[f32; 4]>,
    gains: [Vec<Gain>; 4],
    noise: [f32; 4],
    surges: Vec<f32>,
    fit: f32,
}

impl Belief {
    /// What the tones' energies alone say.
    fn noncoherent(mut cells: Vec<Cell>) -> (Self, f32) {
        let count = cells.len() as f32;
        let total = cells.as_flattened().iter().map(C32::norm_sqr).sum::<f32>() / count;
        let peaks =
            cells.iter().map(|cell| cell.iter().map(C32::norm_sqr).fold(0.0, f32::max)).sum::<f32>() / count;
        let noise = ((total - peaks) / 3.0).max(1e-4 * peaks).max(1e-20);
        let power = (total - 4.0 * noise).max(0.2 * noise);
        cells.as_flattened_mut().iter_mut().for_each(|cell| *cell /= power.sqrt());
        let unknown = vec![Gain { mean: C32::ZERO, variance: 1.0 }; cells.len()];
        let mut belief = Self {
            chances: Vec::new(),
            gains: from_fn(|_| unknown.clone()),
            noise: [noise / power; 4],
            surges: vec![1.0; cells.len()],
            cells,
            fit: 0.0,
        };
        belief.decide();
        belief.measure_noise();
        belief.decide();
        (belief, power)
    }

    fn decide(&mut self) {
        self.fit = 0.0;
        self.chances.clear();
        for (symbol, cell) in self.cells.iter().enumerate() {
            let mut scores: [f32; 4] = from_fn(|tone| {
                let noise = self.noise[tone] * self.surges[symbol];
                self.gains[tone][symbol].fit(cell[tone], C32::ONE, noise)
                    - Gain::default().fit(cell[tone], C32::ONE, noise)
            });
            self.fit += normalise(&mut scores);
            self.chances.push(scores);
        }
    }

    /// Measures the noise in the tones that were not sent.
    fn measure_noise(&mut self) {
        let idle = |symbol: usize, tone: usize| 1.0 - self.chances[symbol][tone];
        let stray = |symbol: usize, tone: usize| idle(symbol, tone) * self.cells[symbol][tone].norm_sqr();
        let symbols = || 0..self.cells.len();
        let sums: [(f32, f32); 4] = from_fn(|tone| {
            let power = symbols().map(|symbol| stray(symbol, tone) / self.surges[symbol]).sum::<f32>();
            (power + self.noise[tone], symbols().map(|symbol| idle(symbol, tone)).sum::<f32>() + 1.0)
        });
        let each = sums.map(|(power, count)| power / count);
        let limit = JAMMED * crate::dsp::level::quantile(&mut each.clone(), 0.3);
        let clear = || sums.iter().filter(|(power, count)| power / count <= limit);
        let usual = clear().map(|sum| sum.0).sum::<f32>() / clear().map(|sum| sum.1).sum::<f32>();
        let noise = each.map(|own| if own > limit { own } else { usual }.max(1e-4));
        let residual = |symbol| (0..4).map(|tone| stray(symbol, tone) / noise[tone]).sum::<f32>() / 3.0;
        self.surges = noise_surges(&symbols().map(residual).collect::<Vec<_>>(), 3);
        self.noise = noise;
    }

    /// Learns one gain for all the tones, as on a single path, or one for each.
    fn learn(&mut self, is_flat: bool, agility: f64) {
        let measure = |symbol: usize, tones: std::ops::Range<usize>| {
            let weight = |tone: usize| self.chances[symbol][tone] / (self.noise[tone] * self.surges[symbol]);
            let total = tones.clone().map(weight).sum::<f32>() + 1e-6;
            let mean = tones.map(|tone| self.cells[symbol][tone] * weight(tone)).sum::<C32>() / total;
            Gain { mean, variance: 1.0 / total }
        };
        let track = |tones: std::ops::Range<usize>| {
            let measured: Vec<Gain> =
                (0..self.cells.len()).map(|symbol| measure(symbol, tones.clone())).collect();
            // A tone that is silent for long is unknown, not unbounded.
            let bounded = |gain: Gain| {
                let kept = 1.0 / (1.0 + gain.variance);
                Gain { mean: gain.mean * kept, variance: gain.variance * kept }
            };
            smooth(&measured, agility).into_iter().map(bounded).collect::<Vec<_>>()
        };
        self.gains = if is_flat {
            let shared = track(0..4);
            from_fn(|_| shared.clone())
        } else {
            from_fn(|tone| track(tone..tone + 1))
        };
        self.decide();
    }

    /// The frequency and timing at which the tones that were probably sent add up best.
    fn refine(&self, baud: usize, timing: Timing) -> (Timing, f64) {
        let run = baud / 10;
        let sum = |(cells, chances): (&[Cell], &[[f32; 4]])| -> Cell {
            from_fn(|tone| cells.iter().zip(chances).map(|(cell, chances)| cell[tone] * chances[tone]).sum())
        };
        let runs: Vec<Cell> = self.cells.chunks(run).zip(self.chances.chunks(run)).map(sum).collect();
        let line = |hz: f64| -> f32 {
            let turns: Vec<C32> = (0..runs.len()).map(|index| phasor(-hz * 0.1 * index as f64)).collect();
            let total =
                |tone: usize| runs.iter().zip(&turns).map(|(run, turn)| run[tone] * turn).sum::<C32>();
            (0..4).map(|tone| total(tone).norm_sqr()).sum()
        };
        let lines = (-100..=100).map(|step| 0.03 * f64::from(step)).map(|hz| (line(hz), hz));
        let more_hz = lines.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1;
        // How late the first and the last symbol are, in symbols.
        let together = |first: f64, last: f64| -> f32 {
            let flat = |(run, index): (&Cell, usize)| {
                let turn = phasor(first + (last - first) * (index as f64 + 0.5) / runs.len() as f64);
                (run[0] + (run[1] + (run[2] + run[3] * turn) * turn) * turn).norm_sqr()
            };
            runs.iter().zip(0..).map(flat).sum::<f32>() * (1.0 - 0.5 * (last - first).powi(2) as f32)
        };
        let steps = || (-10..=10).map(|step| 0.012 * f64::from(step));
        let trials = steps().flat_map(|first| steps().map(move |last| (first, last)));
        let scored = trials.map(|(first, last)| (together(first, last), first, last));
        let (_, first, last) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let period = timing.period * (1.0 + (last - first) / self.cells.len() as f64);
        (Timing { start: timing.start + first * timing.period, period }, more_hz)
    }
}

/// Demodulates `symbols` that start near `start`, and drops the first `skipped`, which only help to
/// learn the channel. `noise_density` is the power of the noise in 1 Hz.
pub fn demodulate(
    signal: &[C32],
    start: f64,
    baud: usize,
    symbols: usize,
    skipped: usize,
    noise_density: f32,
) -> Demodulated {
    let bank = Bank::new(signal, baud, start);
    let strongest = |place: usize| bank.cell(place as f64).iter().map(C32::norm_sqr).fold(0.0, f32::max);
    let mut timing = Timing::find(start, baud, symbols, strongest);
    // The header's timing is the better one, unless the body is long or fast.
    if skipped > 0 {
        timing = Timing { start: (start + timing.start) / 2.0, period: (WIDE_HZ / baud) as f64 };
    }
    let (timing, more_hz) = Belief::noncoherent(bank.cells(timing, symbols, 0.0)).0.refine(baud, timing);
    let (first, power) = Belief::noncoherent(bank.cells(timing, symbols, more_hz));
    let settle = |(is_flat, agility): (bool, f64)| {
        let mut belief = first.clone();
        (0..ROUNDS).for_each(|_| belief.learn(is_flat, agility));
        (belief, is_flat, agility)
    };
    let models = agilities(baud).into_iter().flat_map(|agility| [(true, agility), (false, agility)]);
    let best = models.map(settle).max_by(|a, b| a.0.fit.total_cmp(&b.0.fit));
    let (mut belief, is_flat, agility) = best.expect("there are models");
    belief.measure_noise();
    belief.learn(is_flat, agility);

    // At a high SNR the idle tones hold mostly the signal's own echoes.
    let density = (belief.noise.iter().sum::<f32>() / 4.0 * power / baud as f32).min(1.3 * noise_density);
    let strength =
        |gain: &Gain| (gain.mean.norm_sqr() + gain.variance) * power / (FSK_AMPLITUDE.powi(2) * density);
    let strengths = belief.gains.iter().map(|gains| gains.iter().step_by(baud / 25).map(strength).collect());
    Demodulated {
        symbols: Soft::new(Keying::Fsk(baud), belief.chances[skipped..].as_flattened().to_vec()),
        margin: Margin { strengths: strengths.collect(), distortion: 0.0 },
        snr_db: db(power / (density * NOISE_BANDWIDTH_HZ as f32)),
        more_hz: more_hz as f32,
        clock_ppm: ((WIDE_HZ / baud) as f64 / timing.period - 1.0) as f32 * 1e6,
        constellation: Vec::new(),
    }
}
