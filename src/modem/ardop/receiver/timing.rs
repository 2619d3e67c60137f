//! Symbol timing and clock error, from the line at the baud rate in the matched filters' energy
//! (Oerder and Meyr, "Digital filter and square timing recovery", 1988).

use std::f64::consts::TAU;

use super::front_end::WIDE_HZ;
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;

/// The energy is sampled this many times in each symbol.
const PHASES: usize = 5;
const MOST_CLOCK_ERROR: f64 = 1200e-6;
/// The largest clock error must raise the line by this share, so that noise seldom invents one.
const CLOCK_DOUBT: f64 = 0.03;

/// Where symbols lie in a signal, in samples.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub start: f64,
    pub period: f64,
}

impl Timing {
    /// The start of a symbol.
    pub fn at(self, symbol: usize) -> f64 {
        self.start + self.period * symbol as f64
    }

    /// The timing within half a symbol of `start` that gathers most energy. `energy` gives that of
    /// a symbol that starts at a sample.
    pub fn find(start: f64, baud: usize, symbols: usize, energy: impl Fn(usize) -> f32) -> Self {
        let period = WIDE_HZ / baud;
        let first = start.round() as usize;
        let turns: [C32; PHASES] = std::array::from_fn(|phase| phasor(phase as f64 / PHASES as f64));
        let line = |symbol: usize| -> C32 {
            let place = |phase: usize| first + symbol * period + phase * period / PHASES - period / 2;
            -(0..PHASES).map(|phase| turns[phase] * energy(place(phase))).sum::<C32>()
        };
        let run = symbols.div_ceil(40);
        let lines: Vec<C32> = (0..symbols).map(line).collect();
        let runs: Vec<C32> = lines.chunks(run).map(|lines| lines.iter().sum()).collect();
        let steps = (symbols as i32 / 40).max(12);
        let trial = |step: i32| {
            let share = f64::from(step) / f64::from(steps);
            let error = share * MOST_CLOCK_ERROR;
            let turned =
                |(line, index): (&C32, u32)| line * phasor(-error * (f64::from(index) + 0.5) * run as f64);
            let total: C32 = runs.iter().zip(0..).map(turned).sum();
            (
                f64::from(total.norm()) * (1.0 - CLOCK_DOUBT * share * share),
                error,
                f64::from(total.arg()) / TAU,
            )
        };
        let (_, error, late) =
            (-steps..=steps).map(trial).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        Self { start: first as f64 + late * period as f64, period: period as f64 * (1.0 + error) }
    }
}
