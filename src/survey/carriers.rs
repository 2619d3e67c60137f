//! Carriers, from transforms of 11 s of audio whose AGC has been undone. A line's area is its power,
//! its second moment its Doppler spread, and the inverse transform of its surroundings its fading.

use std::ops::Range;

use super::passband::{EDGE_DB, Shape};
use super::stft::{COLUMN_HZ, column_of};
use crate::dsp::fft::Fft;
use crate::dsp::level::{db, from_db, mean};
use crate::dsp::spectrum::{block_medians, surroundings};
use crate::dsp::stft::Periodogram;
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ, RATE_HZ};

/// Long enough to resolve a spread of 0.2 Hz. Segments overlap by half.
const SEGMENT_SAMPLES: usize = 1 << 17;
const SHORTEST_SEGMENT_SAMPLES: usize = SEGMENT_SAMPLES / 4;
const BIN_HZ: f32 = RATE_HZ as f32 / SEGMENT_SAMPLES as f32;
const SEARCHED_HZ: Range<f32> = 40.0..3500.0;
/// Lines are sought in sums of so many bins, each with the mean power over the noise that noise
/// alone reaches about once in ten million tries.
const SCALES: [(usize, f32); 3] = [(1, 19.0), (8, 6.5), (64, 2.4)];
/// The noise beside a line is the median of blocks of this many bins.
const FLOOR_BINS: usize = 256;
/// A line is measured within this many standard deviations of its centre, and at most 23 Hz.
const REACH_DEVIATIONS: f32 = 3.5;
const REACH_BINS: usize = 256;
/// Anything with a greater standard deviation is modulated: FT8 has 14 Hz, and slow JS8 7.
const WIDEST_HZ: f32 = 6.6;
const MOST_LINES: usize = 24;
/// A line this near to another and this many times weaker is its sideband.
const SIDEBAND: (f32, f32) = (120.0, 300.0);
/// The sidebands of Morse code reach further.
const KEYED_SIDEBAND: (f32, f32) = (1000.0, 1000.0);
/// Levels are counted in steps of a decibel from this SNR up.
const LOWEST_LEVEL_DB: f32 = -50.0;
const LEVELS: usize = 130;
/// A carrier is off when it is this far under its mean power. Rayleigh fading is so 5% of the time.
const OFF_SHARE: f32 = 0.05;
/// One that is off for more than this share of the time is keyed.
pub const MOST_OFF: f64 = 0.22;

/// What segments have shown of one line. Sums are weighted by power.
#[derive(Clone, Debug)]
pub struct Line {
    pub segments: u64,
    /// The sum of its SNRs, as ratios.
    pub power: f64,
    moment_hz: f64,
    variance_hz2: f64,
    pub last_hz: f32,
    /// The sum of the shares of the time for which it was off.
    pub off: f64,
    levels: [u32; LEVELS],
}

impl Line {
    pub fn hz(&self) -> f32 {
        (self.moment_hz / self.power) as f32
    }

    /// Two standard deviations.
    pub fn spread_hz(&self) -> f32 {
        2.0 * (self.variance_hz2 / self.power).max(0.0).sqrt() as f32
    }

    /// From the level that it passes a tenth of the time to the one that it passes nine tenths.
    pub fn fading_depth_db(&self) -> f32 {
        let total: f32 = self.levels.iter().map(|&count| count as f32).sum();
        let level = |share: f32| {
            let mut left = share * total;
            let taken = |&count: &u32| {
                let part = if left <= 0.0 { 0.0 } else { (left / count as f32).min(1.0) };
                left -= count as f32;
                part
            };
            self.levels.iter().map(taken).sum::<f32>()
        };
        level(0.9) - level(0.1)
    }

    /// Whether a later line is this one, give or take fading and drift.
    pub fn is_continued_by(&self, later: &Self) -> bool {
        (self.last_hz - later.hz()).abs() < 4.0 + self.spread_hz().max(later.spread_hz())
    }

    pub fn add(&mut self, later: &Self) {
        self.segments += later.segments;
        self.power += later.power;
        self.moment_hz += later.moment_hz;
        self.variance_hz2 += later.variance_hz2;
        self.off += later.off;
        self.last_hz = later.last_hz;
        self.levels.iter_mut().zip(later.levels).for_each(|(sum, count)| *sum = sum.saturating_add(count));
    }
}

/// Something in a segment's spectrum, and the bins that it accounts for.
struct Feature {
    centre: f32,
    reach: f32,
    power: f32,
    is_keyed: bool,
}

pub struct CarrierFinder {
    /// Audio whose noise has a power of one in a column; zeros where it was blanked.
    audio: Vec<f32>,
    /// How much of its start has been in a segment.
    used: usize,
    stft: Periodogram,
    inverse: Fft,
    last_lines: Vec<Line>,
}

impl Default for CarrierFinder {
    fn default() -> Self {
        let (stft, inverse) = (Periodogram::new(SEGMENT_SAMPLES), Fft::inverse(2 * REACH_BINS));
        Self { audio: Vec::new(), used: 0, stft, inverse, last_lines: Vec::new() }
    }
}

impl CarrierFinder {
    /// Forgets the audio so far, because what follows does not join on to it.
    pub fn restart(&mut self) {
        (self.audio, self.used, self.last_lines) = (Vec::new(), 0, Vec::new());
    }

    /// Takes levelled audio, and gives the lines of each segment that it completes. Until there is a
    /// whole segment, and at the end, it makes do with less.
    pub fn push(&mut self, audio: &[f32], shape: &Shape, is_last: bool) -> Vec<Vec<Line>> {
        self.audio.extend_from_slice(audio);
        let mut segments = Vec::new();
        while self.audio.len() >= SEGMENT_SAMPLES {
            segments.push(self.lines(0..SEGMENT_SAMPLES, shape));
            self.audio.drain(..SEGMENT_SAMPLES / 2);
            self.used = SEGMENT_SAMPLES / 2;
        }
        let is_worth_it =
            self.used == 0 || is_last && self.audio.len() > self.used + SHORTEST_SEGMENT_SAMPLES;
        if is_worth_it && self.audio.len() >= SHORTEST_SEGMENT_SAMPLES {
            segments.push(self.lines(0..self.audio.len(), shape));
        }
        segments
    }

    /// The lines of the latest segment.
    pub fn last_lines(&self) -> &[Line] {
        &self.last_lines
    }

    fn lines(&mut self, samples: Range<usize>, shape: &Shape) -> Vec<Line> {
        let audio = &self.audio[samples];
        let (padding, kept) = (
            SEGMENT_SAMPLES as f32 / audio.len() as f32,
            audio.iter().step_by(16).filter(|&&sample| sample != 0.0).count() as f32
                / (audio.len() / 16) as f32,
        );
        let searched = (SEARCHED_HZ.start / BIN_HZ) as usize..(SEARCHED_HZ.end / BIN_HZ) as usize;
        let powers = self.stft.powers(audio)[..searched.end + 2 * REACH_BINS].to_vec();
        let sparse: Vec<f32> = powers.iter().step_by(4).copied().collect();
        let floors = surroundings(&block_medians(&sparse, FLOOR_BINS / 4));
        // A line outside the passband, such as hum, is weighed against the noise inside it.
        let noise_at = |bin: usize| {
            let level_db = shape.0[column_of(bin as f32 * BIN_HZ)];
            from_db(if level_db < -EDGE_DB { 0.0 } else { level_db }) * BIN_HZ / COLUMN_HZ
        };
        let floors: Vec<f32> = (floors.iter().enumerate())
            .map(|(block, median)| {
                (median / std::f32::consts::LN_2).max(kept * noise_at(block * FLOOR_BINS + FLOOR_BINS / 2))
            })
            .collect();
        let mut seeds = Vec::new();
        for (width, threshold) in SCALES {
            // A short segment has fewer independent bins in each sum.
            let threshold = if width == 1 { threshold } else { 1.0 + (threshold - 1.0) * padding };
            for (index, bins) in
                powers[..searched.end].chunks_exact(width).enumerate().skip(searched.start / width)
            {
                let (bin, sum, floor) =
                    (index * width + width / 2, bins.iter().sum::<f32>(), floors[index * width / FLOOR_BINS]);
                if sum > threshold * width as f32 * floor {
                    seeds.push((bin, width, sum - width as f32 * floor));
                }
            }
        }
        seeds.sort_by(|a, b| b.2.total_cmp(&a.2));
        let (mut lines, mut taken) = (Vec::new(), Vec::<Feature>::new());
        for (bin, width, strength) in seeds {
            let is_taken = |feature: &Feature| {
                let (apart, (hz, ratio)) = (
                    (bin as f32 - feature.centre).abs(),
                    if feature.is_keyed { KEYED_SIDEBAND } else { SIDEBAND },
                );
                apart < feature.reach || apart * BIN_HZ < hz && feature.power > ratio * strength
            };
            if kept < 0.3 || taken.len() >= 2 * MOST_LINES || taken.iter().any(is_taken) {
                continue;
            }
            let floor = floors[bin / FLOOR_BINS];
            let (centre, deviation, power) = moments(&powers, floor, bin, width);
            // A seed on a line's skirt is drawn to the line itself.
            if taken.iter().any(|known| (centre - known.centre).abs() < known.reach) {
                continue;
            }
            let mut feature = Feature {
                centre,
                reach: (2.0 * REACH_DEVIATIONS * deviation).clamp(40.0, 2.0 * REACH_BINS as f32),
                power,
                is_keyed: false,
            };
            // A true carrier has nearly all the power near it; one tone of a modulated signal has not.
            let middle = (centre as usize).clamp(REACH_BINS, powers.len() - REACH_BINS);
            let nearby: f32 =
                powers[middle - REACH_BINS..middle + REACH_BINS].iter().map(|power| power - floor).sum();
            let chance = 4.0 * floor * (4.0 * REACH_BINS as f32 * padding).sqrt();
            // On top of a wide signal, a line that is weaker than its surroundings is a ripple of it.
            let is_ripple = floor > 3.0 * noise_at(bin) && power < floor * 2.0 * REACH_BINS as f32;
            if !is_ripple
                && deviation * BIN_HZ < WIDEST_HZ
                && power > 0.6 * (nearby - chance)
                && lines.len() < MOST_LINES
            {
                // Blanking takes its share of a line's amplitude.
                let snr = power / (kept * kept) / (noise_at(bin) / BIN_HZ * NOISE_BANDWIDTH_HZ as f32);
                // The Hann window's own variance is a third of a bin squared.
                let variance_hz2 = (deviation * deviation - padding * padding / 3.0) * BIN_HZ * BIN_HZ;
                let line = self.line(centre, deviation, snr, variance_hz2, padding);
                feature.is_keyed = snr > 1.0 && line.off > MOST_OFF;
                lines.push(line);
            }
            taken.push(feature);
        }
        self.last_lines.clone_from(&lines);
        lines
    }

    fn line(&mut self, centre: f32, deviation: f32, snr: f32, variance_hz2: f32, padding: f32) -> Line {
        let (hz, power) = (centre * BIN_HZ, f64::from(snr));
        let mut line = Line {
            segments: 1,
            power,
            moment_hz: power * f64::from(hz),
            variance_hz2: 0.0,
            last_hz: hz,
            off: 0.0,
            levels: [0; _],
        };
        // Part of a slow fading's spread shows only as its centre moving from segment to segment.
        let moved_hz = self
            .last_lines
            .iter()
            .find(|last| last.is_continued_by(&line))
            .map_or(0.0, |last| last.last_hz - hz);
        line.variance_hz2 =
            power * f64::from(variance_hz2 + (moved_hz * moved_hz / 2.0).min(variance_hz2.abs()));
        // A strong line is given all the width that Morse code needs to show its gaps.
        let reach = (REACH_DEVIATIONS * deviation)
            .max(snr * 300.0)
            .clamp(8.0 * padding, REACH_BINS as f32 - 1.0) as usize;
        let mut signal = vec![C32::ZERO; 2 * REACH_BINS];
        let bins = (centre as usize).saturating_sub(reach)..=centre as usize + reach;
        signal.iter_mut().zip(&self.stft.bins[bins]).for_each(|(to, bin)| *to = *bin);
        self.inverse.run(&mut signal);
        let length = (signal.len() as f32 / padding) as usize;
        let usual = signal.iter().map(C32::norm_sqr).sum::<f32>() / (0.375 * length as f32);
        let window = |time: usize| (std::f32::consts::PI * time as f32 / length as f32).sin().powi(4);
        let shares: Vec<f32> =
            (length / 4..length * 3 / 4).map(|time| signal[time].norm_sqr() / window(time) / usual).collect();
        line.off =
            f64::from(mean(&shares.iter().map(|&share| f32::from(share < OFF_SHARE)).collect::<Vec<_>>()));
        for share in shares {
            line.levels[((db(share * snr) - LOWEST_LEVEL_DB) as usize).min(LEVELS - 1)] += 1;
        }
        line
    }
}

/// The centre and standard deviation in bins, and the power, of the line around a seed. The bins
/// that count are widened or narrowed until they suit the line.
fn moments(powers: &[f32], floor: f32, seed: usize, width: usize) -> (f32, f32, f32) {
    let (mut centre, mut deviation) = (seed as f32, width as f32);
    let mut last_good = (centre, deviation, 0.0);
    for _ in 0..12 {
        let reach = (REACH_DEVIATIONS * deviation).clamp(4.0, REACH_BINS as f32);
        let bins = (centre - reach).ceil() as usize..powers.len().min((centre + reach) as usize + 1);
        let moment = |order: i32| {
            bins.clone().map(|bin| (powers[bin] - floor) * (bin as f32 - centre).powi(order)).sum::<f32>()
        };
        let power = moment(0);
        // A wide reach can lose a narrow line in a floor that is put too high.
        if power <= last_good.2 / 2.0 {
            return last_good;
        }
        let shift = (moment(1) / power).clamp(-reach / 2.0, reach / 2.0);
        // Noise can make the second moment of a weak line negative, so it narrows only by halves.
        let variance = (moment(2) / power - shift * shift).min(reach * reach / 2.0);
        deviation = variance.max(0.0).sqrt().max(deviation / 2.0);
        centre = (centre + shift).clamp(0.0, (powers.len() - REACH_BINS - 1) as f32);
        last_good = (centre, deviation, power);
    }
    last_good
}
