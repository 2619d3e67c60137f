//! Frame timing and frequency from the guard time: there, and only there, the signal repeats one
//! integration time later (van de Beek, Sandell and Börjesson, "ML estimation of time and frequency
//! offset in OFDM systems", 1997). Echoes shorten the stretch that repeats, so it also shows where
//! to integrate.

use super::plan::{RAMP_SAMPLES, TonePlan};
use crate::dsp::filter::low_pass;
use crate::dsp::level::{arg_max, mean_power, quantile};
use crate::dsp::oscillator::phasor;
use crate::dsp::{C32, RATE_HZ};
use crate::modem::classic::parts::align::{Line, MAX_CLOCK_ERROR, Reach, nearest_first};
use crate::modem::classic::parts::band::{baseband, excerpt};
use crate::modem::classic::parts::noise::sustained_peak;

const SEGMENT_FRAMES: usize = 8;

/// Where to integrate. The receiver averages two windows as far apart as the echoes allow, which
/// wins back some of the energy spent on the guard time.
#[derive(Clone, Copy, Debug)]
pub struct Framing {
    /// From the nominal start of a frame to the start of its first window.
    pub delay: Line,
    /// How much later the second starts.
    pub overlap: usize,
}

impl Framing {
    /// For one path that is exactly on time.
    pub fn exact(plan: &TonePlan) -> Self {
        Self {
            delay: Line { start: RAMP_SAMPLES as f64, slope: 0.0 },
            overlap: plan.guard_samples() - RAMP_SAMPLES,
        }
    }

    /// How much later than nominal the frames are at this time.
    pub fn lateness(&self, plan: &TonePlan, sample: f64) -> f64 {
        self.delay.at(sample) + (self.overlap as f64 - plan.guard_samples() as f64) / 2.0
    }
}

/// Sums over a few frames, for each place in the frame.
struct Segment {
    middle: f64,
    /// Of each sample's conjugate times the sample an integration time later.
    products: Vec<C32>,
    /// Of the mean power of the two.
    powers: Vec<f32>,
}

/// How well a signal repeats, through time and through the frame.
pub struct GuardMatch {
    plan: TonePlan,
    segments: Vec<Segment>,
    /// The time at which frames are known to start near their nominal place.
    anchor: f64,
    samples: f64,
}

impl GuardMatch {
    /// Measures frames that nominally start at `first`; times count from there.
    pub fn new(plan: TonePlan, signal: &[C32], first: isize, frames: usize, anchor: f64) -> Self {
        const EDGE: usize = 64;
        let (frame, lag) = (plan.frame_samples, plan.integration_samples().round() as usize);
        let half_band_hz = plan.centre_hz() - plan.first_hz;
        let taps = low_pass(half_band_hz / RATE_HZ, (half_band_hz + 600.0) / RATE_HZ, 30.0);
        let around = excerpt(signal, first - EDGE as isize, frames * frame + lag + 2 * EDGE);
        let filtered = baseband(&around, plan.centre_hz(), &taps);
        let pairs: Vec<&[C32]> = filtered[EDGE..].windows(frame + lag).step_by(frame).take(frames).collect();
        // A frame counts for no more than the signal at its best, so that crashes do not take over.
        let best = sustained_peak(&pairs.iter().map(|pair| mean_power(pair)).collect::<Vec<_>>());
        // Every tone turns by the same angle in an integration time.
        let turn_back = phasor((plan.centre_hz() - plan.first_hz) / plan.spacing_hz);
        let segment = |(index, pairs): (usize, &[&[C32]])| {
            let (mut products, mut powers) = (vec![C32::ZERO; frame], vec![0.0; frame]);
            for pair in pairs {
                let weight = 1.0 / mean_power(pair).max(best).max(1e-20);
                for (place, (early, late)) in pair.iter().zip(&pair[lag..]).enumerate() {
                    products[place] += late * early.conj() * turn_back * weight;
                    powers[place] += (early.norm_sqr() + late.norm_sqr()) * weight / 2.0;
                }
            }
            Segment {
                middle: ((2 * index * SEGMENT_FRAMES + pairs.len()) * frame) as f64 / 2.0,
                products,
                powers,
            }
        };
        let segments = pairs.chunks(SEGMENT_FRAMES).enumerate().map(segment).collect();
        Self { plan, segments, anchor, samples: (frames * frame) as f64 }
    }

    /// Counts in the other sideband of the same transmitter.
    pub fn add(&mut self, other: &Self) {
        for (own, other) in self.segments.iter_mut().zip(&other.segments) {
            own.products.iter_mut().zip(&other.products).for_each(|(sum, product)| *sum += product);
            own.powers.iter_mut().zip(&other.powers).for_each(|(sum, power)| *sum += power);
        }
    }

    /// The change of delay per sample that brings the repeating stretch into the sharpest focus.
    pub fn clock_slope(&self) -> f64 {
        let slopes =
            nearest_first((MAX_CLOCK_ERROR * self.samples) as i32).map(|tilt| f64::from(tilt) / self.samples);
        let blurs = slopes.map(|slope| (-mean_power(&self.contrast(slope).0), slope));
        blurs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, slope)| slope)
    }

    /// The frequency offset, in hertz. The data must be scrambled.
    pub fn frequency(&self, slope: f64) -> Line {
        const STEP_HZ: f64 = 0.5;
        let (frame, width) = (self.plan.frame_samples, self.plan.guard_samples() - RAMP_SAMPLES);
        let (contrast, level) = self.contrast(slope);
        // Once the mean is out, the rest of a frame stands as clear as a long guard time does, but with
        // the wrong sign. So the whole sum has a say too, though less, since a carrier adds to it.
        let strength = |start: usize| {
            let sum: C32 = cyclic(&contrast, start).take(width).sum();
            sum.norm() + 0.5 * (sum + level * width as f32).norm()
        };
        let start = arg_max(&(0..frame).map(strength).collect::<Vec<_>>());
        let in_guard = |segment: &Segment| {
            let places = cyclic(&segment.products, start + self.shift(segment, slope)).take(width);
            // A carrier repeats everywhere, so the mean over the frame takes it out.
            places.sum::<C32>() - segment.products.iter().sum::<C32>() * (width as f32 / frame as f32)
        };
        let sums: Vec<C32> = self.segments.iter().map(in_guard).collect();
        let times: Vec<f64> = self.segments.iter().map(|segment| segment.middle).collect();
        Line::search(&times, self.anchor, Reach::FREQUENCY, STEP_HZ, |hz| {
            let turn_back = phasor(-hz / self.plan.spacing_hz);
            sums.iter().map(|sum| (sum * turn_back).re).collect()
        })
    }

    /// The windows that take in the least noise and the least of other frames.
    pub fn framing(&self, slope: f64, frequency_hz: Line) -> Framing {
        const SMOOTH: usize = 5;
        let (frame, guard) = (self.plan.frame_samples, self.plan.guard_samples());
        let mut mismatch = vec![0.0; frame];
        for segment in &self.segments {
            let turn_back = phasor(-frequency_hz.at(segment.middle) / self.plan.spacing_hz);
            let shift = self.shift(segment, slope);
            let sums = cyclic(&segment.powers, shift).zip(cyclic(&segment.products, shift));
            mismatch
                .iter_mut()
                .zip(sums)
                .for_each(|(sum, (power, product))| *sum += power - (product * turn_back).re);
        }
        let mut levels: Vec<f32> = (0..frame)
            .map(|start| cyclic(&mismatch, start).take(SMOOTH).sum::<f32>() / SMOOTH as f32)
            .collect();
        let (noise, elsewhere) = (quantile(&mut levels, 0.0), quantile(&mut levels, 0.75));
        // A place is worth using while it brings less of another frame than it saves in noise.
        let limit = (1.6 * noise + 0.002 * elsewhere).min((noise + elsewhere) / 2.0);
        let mut best = (0.0, RAMP_SAMPLES, guard - RAMP_SAMPLES);
        for start in 0..frame {
            let mut worth = 0.0;
            for (overlap, level) in (1..=guard).zip(cyclic(&mismatch, start)) {
                worth += limit - level;
                if worth > best.0 {
                    best = (worth, start, overlap);
                }
            }
        }
        let (_, start, overlap) = best;
        let is_early = 2 * start + overlap > frame + guard;
        let at_anchor = start as f64 - if is_early { frame as f64 } else { 0.0 };
        Framing { delay: Line { start: at_anchor - slope * self.anchor, slope }, overlap }
    }

    /// How far a segment's frames have moved since the anchor, modulo a frame.
    fn shift(&self, segment: &Segment, slope: f64) -> usize {
        (slope * (segment.middle - self.anchor)).round().rem_euclid(self.plan.frame_samples as f64) as usize
    }

    /// The products of all segments, lined up and less their mean; and that mean.
    fn contrast(&self, slope: f64) -> (Vec<C32>, C32) {
        let mut sums = vec![C32::ZERO; self.plan.frame_samples];
        for segment in &self.segments {
            let (last, first) = segment.products.split_at(self.shift(segment, slope));
            for (place, products) in [(0, first), (first.len(), last)] {
                sums[place..].iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
            }
        }
        let mean = sums.iter().sum::<C32>() / sums.len() as f32;
        (sums.into_iter().map(|sum| sum - mean).collect(), mean)
    }
}

/// The values from `start` on, round and round.
fn cyclic<T: Copy>(values: &[T], start: usize) -> impl Iterator<Item = T> {
    values[start % values.len()..].iter().chain(values.iter().cycle()).copied()
}
