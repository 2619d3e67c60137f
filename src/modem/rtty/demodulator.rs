//! One guess at a station, tried on a window. Mark and space fade apart, so each tone is judged
//! against its own recent strength, and one alone is enough to read by.

use std::f64::consts::TAU;

use super::framing::{CHARACTER_BITS, LONGEST_PERIOD_TICKS, TICKS_PER_BIT, starts};
use super::signal::RttySignal;
use crate::dsp::level::mean;
use crate::dsp::oscillator::phasor;
use crate::dsp::{C32, RATE_HZ};
use crate::modem::classic::parts::bank::{ToneBank, fading_tone_evidence};
use crate::modem::classic::parts::noise::moving_mean;
use crate::modem::classic::parts::quality::{Look, confidence, slices, snr_db};
use crate::modem::quality::Quality;

/// A character that stood clear of the noise.
pub(super) struct Character {
    pub start_sample: f64,
    pub code: u8,
}

/// What a window holds if the guess is right.
pub(super) struct Decoding {
    /// The guess, with its tones measured.
    pub signal: RttySignal,
    pub characters: Vec<Character>,
    /// The power of the tone that should be on less that of the other, over their sum: 1 for a
    /// clean signal and about 0.55 for noise.
    pub eye: f32,
    /// The power of the weaker tone over the stronger's, each while it is on.
    balance: f32,
    /// The longest row of evenly spaced characters with good start and stop bits, and their mean count of edges.
    row: (usize, f32),
    pub quality: Quality,
}

impl Decoding {
    /// Whether this is more than noise, a carrier or Morse code.
    pub fn is_teleprinter(&self) -> bool {
        self.characters.len() >= 4 && self.eye > 0.67 && self.balance > 0.01
    }

    /// Whether it can be nothing else. Tuned on off-air FT8, JS8, JT65, WSPR, packet and voice.
    pub fn is_unmistakable(&self) -> bool {
        self.is_teleprinter() && self.eye > 0.72 && self.row.0 >= 16 && self.row.1 > 3.0
    }
}

/// One tone's matched filter at every tick.
#[derive(Clone)]
pub(super) struct Tone {
    hz: f64,
    baud: f64,
    noise: f32,
    powers: Vec<f32>,
    /// That it is on.
    evidence: Vec<f32>,
}

impl Tone {
    pub fn new(signal: &[C32], hz: f64, baud: f64, noise_density: f32) -> Self {
        const FADING_HALF_TICKS: usize = 10 * TICKS_PER_BIT;
        let (bit_samples, tick_samples) = (RATE_HZ / baud, RATE_HZ / baud / TICKS_PER_BIT as f64);
        let bank = ToneBank::new([hz], bit_samples.round() as usize);
        let amplitude = |tick: usize| {
            let start = (tick as f64 * tick_samples).round();
            bank.amplitude(0, &signal[start as usize..]) * phasor(-hz * start / RATE_HZ)
        };
        let ticks = ((signal.len() as f64 - bit_samples) / tick_samples) as usize;
        let amplitudes: Vec<C32> = (0..ticks).map(amplitude).collect();
        let powers: Vec<f32> = amplitudes.iter().map(C32::norm_sqr).collect();
        // Each tone leaks a little into the other's filter, which counts as noise.
        let noise = (noise_density * baud as f32).max(0.01 * mean(&powers)).max(1e-20);
        // Weighting power by itself finds the level while the tone is on.
        let squares: Vec<f32> = powers.iter().map(|power| (power / noise).powi(2)).collect();
        let levels =
            moving_mean(&squares, FADING_HALF_TICKS).into_iter().zip(moving_mean(&powers, FADING_HALF_TICKS));
        let evidence = levels.zip(&powers).map(|((square, mean), power)| {
            let level = square / (mean / noise).max(1e-6);
            fading_tone_evidence(power / noise, (level - 2.0).max(1.0), 1.0)
        });
        // Half a bit apart, and only while both are well on, so that keying does not pull it.
        let pairs = amplitudes.iter().zip(&amplitudes[TICKS_PER_BIT / 2..]);
        let turn: C32 =
            pairs.map(|(early, late)| late * early.conj() * early.norm_sqr().min(late.norm_sqr())).sum();
        let hz = hz + f64::from(turn.arg()) / TAU * 2.0 * baud;
        Self { hz, baud, noise, evidence: evidence.collect(), powers }
    }
}

/// Frames and reads a window.
pub(super) fn decode(mark: &Tone, space: &Tone, noise_density: f32) -> Decoding {
    // Beyond this an LLR grows only slowly, so that one crash cannot outvote many bits.
    const KNEE: f32 = 8.0;
    let marks: Vec<f32> = mark
        .evidence
        .iter()
        .zip(&space.evidence)
        .map(|(mark, space)| KNEE * ((mark - space) / KNEE).asinh())
        .collect();
    let starts = starts(&marks);
    let bits = |start: usize| (0..CHARACTER_BITS).map(move |bit| start + bit * TICKS_PER_BIT);
    // Every bit, those of rest included: its tick, and whether it is mark.
    let mut keyed: Vec<(usize, bool)> = Vec::new();
    for &start in &starts {
        let rest = keyed.last().map_or(start, |last| last.0 + TICKS_PER_BIT)
            ..(start + 1).saturating_sub(TICKS_PER_BIT);
        keyed.extend(rest.step_by(TICKS_PER_BIT).map(|tick| (tick, true)));
        keyed.extend(
            bits(start)
                .enumerate()
                .map(|(bit, tick)| (tick, bit == CHARACTER_BITS - 1 || bit > 0 && marks[tick] > 0.0)),
        );
    }
    let on_and_off = |&(tick, is_mark): &(usize, bool)| {
        if is_mark {
            (mark.powers[tick], space.powers[tick])
        } else {
            (space.powers[tick], mark.powers[tick])
        }
    };
    let (on, off) =
        keyed.iter().map(on_and_off).fold((0.0, 0.0), |sum, pair| (sum.0 + pair.0, sum.1 + pair.1));
    let level = |is_mark: bool| {
        mean(&keyed.iter().filter(|bit| bit.1 == is_mark).map(|bit| on_and_off(bit).0).collect::<Vec<_>>())
    };
    let contrast =
        |tick: usize| (mark.powers[tick] / mark.noise - space.powers[tick] / space.noise).abs().min(10.0);
    let tick_samples = RATE_HZ / mark.baud / TICKS_PER_BIT as f64;
    let contrasts: Vec<Vec<f32>> = starts.iter().map(|&start| bits(start).map(contrast).collect()).collect();
    let characters = clear_of_noise(&starts, &contrasts).into_iter().map(|start| Character {
        start_sample: start as f64 * tick_samples,
        code: bits(start).skip(1).zip(0..5).map(|(tick, place)| u8::from(marks[tick] > 0.0) << place).sum(),
    });
    let look = |bit: &(usize, bool)| Look {
        tone: usize::from(bit.1 == (mark.hz > space.hz)),
        power: on_and_off(bit).0,
        noise: noise_density * mark.baud as f32,
        confidence: confidence(&[marks[bit.0]]),
    };
    let last_second: Vec<Look> =
        keyed[keyed.len().saturating_sub(mark.baud as usize)..].iter().map(look).collect();
    Decoding {
        signal: RttySignal { mark_hz: mark.hz, space_hz: space.hz, baud: mark.baud },
        characters: characters.collect(),
        eye: (on - off) / (on + off).max(1e-30),
        balance: level(true).min(level(false)) / level(true).max(level(false)).max(1e-30),
        row: longest_row(&starts, |tick| marks[tick] > 0.0),
        quality: Quality {
            snr_db: snr_db(on / keyed.len().max(1) as f32 - noise_density * mark.baud as f32, noise_density),
            tones_hz: vec![mark.hz.min(space.hz) as f32, mark.hz.max(space.hz) as f32],
            slices: slices(&last_second, 2, mark.baud),
            ..Quality::default()
        },
    }
}

fn longest_row(starts: &[usize], is_mark: impl Fn(usize) -> bool) -> (usize, f32) {
    let bit = |start: usize, bit: usize| is_mark(start + bit * TICKS_PER_BIT);
    let is_framed = |start: usize| !bit(start, 0) && bit(start, CHARACTER_BITS - 1);
    let follows =
        |&one: &usize, &next: &usize| is_framed(one) && is_framed(next) && next - one <= LONGEST_PERIOD_TICKS;
    let row = starts.chunk_by(follows).max_by_key(|row| row.len()).unwrap_or_default();
    let edges =
        |&start: &usize| 1 + (1..CHARACTER_BITS).filter(|&at| bit(start, at) != bit(start, at - 1)).count();
    (row.len(), row.iter().map(edges).sum::<usize>() as f32 / row.len().max(1) as f32)
}

/// The squelch, from the difference between the tones' powers in each bit, which is about 1 for
/// noise. Between good neighbours any character passes; at the edge of a transmission one must be
/// good from its first bit to its last.
fn clear_of_noise(starts: &[usize], contrasts: &[Vec<f32>]) -> Vec<usize> {
    const CLEAR: f32 = 2.2;
    const ALONE: f32 = 5.0;
    let means: Vec<f32> = contrasts.iter().map(|bits| mean(bits)).collect();
    let is_clear = |&index: &usize| {
        let before = mean(&means[index.saturating_sub(3)..index]);
        let after = mean(&means[index + 1..means.len().min(index + 4)]);
        let is_whole = contrasts[index].iter().all(|&bit| bit > (means[index] / 3.0).max(CLEAR / 2.0));
        before.min(after) > CLEAR
            || is_whole && means[index] > if before.max(after) > CLEAR { CLEAR } else { ALONE }
    };
    (0..starts.len()).filter(is_clear).map(|index| starts[index]).collect()
}
