//! A table of goals, each a rate at an SNR within limits, and the native mode that meets each.
//! Rate, bandwidth and PAPR are measured on the audio, not taken from the table of modes.

use super::delivery::{Subject, Trial};
use super::{Cell, Rate, Runner, Table};
use crate::channel::{Conditions, Preset, papr_db};
use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::spectrum::windowed;
use crate::dsp::{C32, RATE_HZ, SAMPLE_RATE_HZ, seconds};
use crate::modem::{Band, Mode, transmit};

const SPECTRUM_BINS: usize = 4096;

/// One goal.
pub struct Target {
    /// The most that 99% of the power may fill.
    pub max_bandwidth_hz: f64,
    /// The path.
    pub channel: Preset,
    /// The mean SNR.
    pub snr_db: f32,
    /// The least rate.
    pub net_bps: f64,
    /// The highest peak over mean power.
    pub max_papr_db: f32,
    /// The longest burst.
    pub max_burst_s: f64,
}

/// A mode's full burst, as measured.
struct Shape {
    mode: Mode,
    burst_s: f64,
    net_bps: f64,
    bandwidth_hz: f64,
    papr_db: f32,
}

impl Shape {
    fn of(mode: Mode) -> Self {
        let audio = transmit(&Subject::full(mode).draw(0));
        let burst_s = seconds(audio.len() as u64);
        let below = cumulative_spectrum(&audio);
        let edge_hz = |share: f64| {
            below.partition_point(|&below| below < share) as f64 * RATE_HZ / SPECTRUM_BINS as f64
        };
        Self {
            mode,
            burst_s,
            net_bps: 8.0 * mode.packet_bytes() as f64 / burst_s,
            bandwidth_hz: edge_hz(0.995) - edge_hz(0.005),
            papr_db: papr_db(&audio, SAMPLE_RATE_HZ),
        }
    }

    fn fits(&self, target: &Target) -> bool {
        let band = if target.max_bandwidth_hz > 500.0 { Band::Wide } else { Band::Narrow };
        self.mode.band() == band
            && self.net_bps >= target.net_bps
            && self.bandwidth_hz <= target.max_bandwidth_hz
            && self.papr_db <= target.max_papr_db
            && self.burst_s <= target.max_burst_s
    }
}

/// The share of the power at or below each of 2048 frequencies up to 6 kHz, by Welch's method.
pub fn cumulative_spectrum(audio: &[f32]) -> Vec<f64> {
    let (window, mut forward) = (hann(SPECTRUM_BINS), Fft::forward(SPECTRUM_BINS));
    let mut power = vec![0.0; SPECTRUM_BINS / 2];
    let padded = [&[0.0; SPECTRUM_BINS / 2], audio].concat();
    for start in (0..padded.len()).step_by(SPECTRUM_BINS / 2) {
        let spectrum =
            windowed(padded[start..].iter().map(|&sample| C32::from(sample)), &window, &mut forward);
        power.iter_mut().zip(spectrum).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
    }
    let (total, mut below): (f64, f64) = (power.iter().sum(), 0.0);
    let accumulate = |power: f64| {
        below += power / total;
        below
    };
    power.into_iter().map(accumulate).collect()
}

/// For each target, the slowest mode within its limits that delivers 90%, or else the best of six.
pub fn check(targets: &[Target], bursts: u64, runner: &Runner) -> Table {
    let shapes: Vec<Shape> = Mode::all().filter(|mode| mode.is_native()).map(Shape::of).collect();
    let columns =
        ["max_bandwidth_hz", "channel", "snr_db", "target_bps", "mode", "net_bps", "papr_db", "delivered"];
    let (mut table, mut met) = (Table::new("Targets", &columns), 0);
    for target in targets {
        let trial = Trial::new(Conditions::new(target.channel, target.snr_db));
        let mut best: Option<(&Shape, Rate)> = None;
        for shape in shapes.iter().filter(|shape| shape.fits(target)).take(6) {
            let delivered = trial.delivered(Subject::full(shape.mode), target.snr_db, bursts, runner);
            if best.is_none_or(|(_, best)| delivered.share() > best.share()) {
                best = Some((shape, delivered));
            }
            if delivered.share() >= 0.9 {
                met += 1;
                break;
            }
        }
        let goal = [
            Cell::Fixed(target.max_bandwidth_hz, 0),
            Cell::text(target.channel),
            Cell::Fixed(target.snr_db.into(), 0),
            Cell::Fixed(target.net_bps, 0),
        ];
        table.push(goal.into_iter().chain(match best {
            Some((shape, delivered)) => [
                Cell::text(shape.mode),
                Cell::Fixed(shape.net_bps, 0),
                Cell::Fixed(shape.papr_db.into(), 1),
                Cell::Percent(delivered),
            ],
            None => [Cell::text("none within the limits"), Cell::Empty, Cell::Empty, Cell::Empty],
        }));
    }
    table.note(format!("{met} of {} targets met. Simulated, {bursts} bursts a row.", targets.len()));
    table
}
