//! A sighted signal to bits with their doubts: coherent sequence detection on a channel with echoes,
//! in turn with estimation of that channel from the bits.

mod baseband;
mod detector;
mod estimator;
mod neighbours;
mod tracker;
mod trellis;

use std::ops::Range;

pub use baseband::Cut;
use baseband::{DECIMATION, baseband};
use detector::Lattice;
use estimator::{BLOCK_BITS, Estimate, estimate};
pub use tracker::Agility;
use tracker::{Tracked, track};
pub use trellis::Trellis;
use trellis::{LOOK_AHEAD, Pair, Window, energy, expected};

use super::mode::{BAUD, DEVIATION_HZ, PacketMode};
use super::soft::SoftBits;
use crate::dsp::level::{db, mean, quantile};
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ};
use crate::modem::classic::parts::quality::confidence;
use crate::modem::{Quality, ToneSlice};

/// Rounds of estimation and detection. A third gains under 0.1 dB.
const ROUNDS: usize = 2;
const IDLE_BITS: usize = 64;
const SLICE_BITS: usize = 75;
const CONSTELLATION_POINTS: usize = 512;

/// How a signal is demodulated.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub agility: Agility,
    pub cut: Cut,
}

/// A demodulated stretch of one signal.
pub struct Demodulated {
    pub soft: SoftBits,
    mode: PacketMode,
    centre_hz: f64,
    tracked: Vec<Tracked>,
    windows: Vec<Window>,
    channel: Vec<Estimate>,
}

/// Demodulates all of `signal`, starting from the symbol at sample `anchor`. There is no result if
/// the approach is not needed.
pub fn demodulate(
    signal: &[C32],
    centre_hz: f64,
    anchor: f64,
    trellis: &Trellis,
    approach: Approach,
) -> Option<Demodulated> {
    let baseband = baseband(signal, centre_hz, approach.cut)?;
    let tracked = track(&baseband, anchor / DECIMATION as f64, trellis, approach.agility);
    let (pairs, bits): (Vec<Pair>, Vec<u8>) = tracked.iter().map(|bit| (bit.pair, bit.bit)).unzip();
    let mut windows = trellis.windows(&bits);
    let mut channel = estimate(&pairs, &windows);
    let mut lattice = Lattice::new(trellis, &pairs, &channel);
    for _ in 1..ROUNDS {
        windows = lattice.path().iter().map(|&branch| trellis.branches[branch].window).collect();
        channel = estimate(&pairs, &windows);
        lattice = Lattice::new(trellis, &pairs, &channel);
    }
    Some(Demodulated { soft: lattice.soft_bits(), mode: trellis.mode, centre_hz, tracked, windows, channel })
}

impl Demodulated {
    /// The sample of the signal at which a bit starts, even one that is still to come.
    pub fn sample_of(&self, bit: usize) -> f64 {
        let known = bit.min(self.tracked.len().saturating_sub(1));
        let at = self.tracked.get(known).map_or(0.0, |bit| bit.at * DECIMATION as f64);
        (at + ((bit - known + LOOK_AHEAD - 1) * super::search::SAMPLES_PER_BIT) as f64).max(0.0)
    }

    /// Whether the bits around a sample repeat byte after byte, as a preamble's do.
    pub fn is_idle_at(&self, sample: f64) -> bool {
        let bit = self.tracked.partition_point(|bit| bit.at * (DECIMATION as f64) < sample);
        let bits =
            &self.soft.bits[bit.saturating_sub(IDLE_BITS / 2)..self.soft.len().min(bit + IDLE_BITS / 2)];
        bits.windows(9).filter(|run| run[0] == run[8]).count() > (IDLE_BITS - 8) * 7 / 8
    }

    /// The mean of |P(0) − P(1)| over these bits.
    pub fn confidence(&self, bits: Range<usize>) -> f32 {
        confidence(&self.soft.reliability[bits])
    }

    /// The signal's centre during these bits, and the channel as they saw it.
    pub fn measure(&self, bits: Range<usize>) -> (f32, Quality) {
        let tracked = &self.tracked[bits.clone()];
        let drift_hz = BAUD as f32 * mean(&tracked.iter().map(|bit| bit.turns_per_bit).collect::<Vec<_>>());
        let centre_hz = self.centre_hz as f32 + drift_hz;
        let noise_in = |bits: Range<usize>, bandwidth_hz: f64| {
            let mut noises: Vec<f32> = bits.map(|bit| self.channel[bit / BLOCK_BITS].noise).collect();
            quantile(&mut noises, 0.5) * bandwidth_hz as f32 / baseband::NOISE_BANDWIDTH_HZ
        };
        let power = |bits: Range<usize>| {
            let power =
                |bit: usize| expected(self.response(bit), &self.windows[bit]).map(|y| y.norm_sqr() / 2.0);
            mean(&bits.map(|bit| power(bit).iter().sum()).collect::<Vec<f32>>())
        };
        let tones_hz = match self.mode {
            PacketMode::Afsk300 => vec![centre_hz - DEVIATION_HZ as f32, centre_hz + DEVIATION_HZ as f32],
            PacketMode::Bpsk300 => vec![centre_hz],
        };
        let slice = |start: usize| {
            let bits = start..bits.end.min(start + SLICE_BITS);
            let snr_db = db(power(bits.clone()) / noise_in(bits.clone(), BAUD));
            ToneSlice {
                snr_db: vec![snr_db; tones_hz.len()],
                confidence: vec![self.confidence(bits); tones_hz.len()],
            }
        };
        let quality = Quality {
            snr_db: db(power(bits.clone()) / noise_in(bits.clone(), NOISE_BANDWIDTH_HZ)).clamp(-60.0, 90.0),
            offset_hz: centre_hz - self.mode.usual_centre_hz() as f32,
            slices: bits.clone().step_by(SLICE_BITS).map(slice).collect(),
            constellation: bits.clone().take(CONSTELLATION_POINTS).map(|bit| self.symbol(bit)).collect(),
            tones_hz,
            ..Quality::default()
        };
        (centre_hz, quality)
    }

    fn response(&self, bit: usize) -> &trellis::Response {
        &self.channel[bit / BLOCK_BITS].response
    }

    /// A symbol as a matched filter sees it, with its neighbours' echoes taken away.
    fn symbol(&self, bit: usize) -> C32 {
        let around = bit.saturating_sub(LOOK_AHEAD)..self.tracked.len().min(bit + LOOK_AHEAD + 1);
        let error = |other: usize| -> C32 {
            let (response, tap) = (self.response(other), bit + LOOK_AHEAD - other);
            let expected = expected(response, &self.windows[other]);
            (0..2)
                .map(|side| (self.tracked[other].pair[side] - expected[side]) * response[side][tap].conj())
                .sum()
        };
        self.windows[bit][LOOK_AHEAD] + around.map(error).sum::<C32>() / (energy(self.response(bit)) + 1e-30)
    }
}
