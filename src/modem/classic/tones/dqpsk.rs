//! Gray-coded four-phase differential keying (Chase, eqs. 2-2 and 2-9 to 2-12). Each tone carries a
//! cosine bit and then a sine bit.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};

use super::{ToneDecisions, TonePlan, receive_newest};
use crate::dsp::level::mean;
use crate::dsp::{C32, RATE_HZ};
use crate::fec::bits::{decide, level};
use crate::modem::classic::parts::noise::{moving_mean, noise_map, sustained_peak};
use crate::modem::classic::parts::quality::{Look, confidence, constellation};
use crate::modem::quality::Quality;
use crate::modem::waveform::Capture;

/// The change of phase for two bits.
pub fn turn(cosine_bit: u8, sine_bit: u8) -> C32 {
    C32::new(level(cosine_bit), level(sine_bit)) * FRAC_1_SQRT_2
}

/// Turns the tones' amplitudes by whole frames of bits, and returns every frame's.
pub fn key(amplitudes: &mut [C32], bits: &[u8]) -> Vec<C32> {
    let tones = (0..amplitudes.len()).cycle();
    let keyed = tones.zip(bits.as_chunks::<2>().0).map(|(tone, &[cosine_bit, sine_bit])| {
        let turned = amplitudes[tone] * turn(cosine_bit, sine_bit);
        amplitudes[tone] = turned / turned.norm_sqr().sqrt();
        amplitudes[tone]
    });
    keyed.collect()
}

/// The signal for whole frames of bits, after a frame that gives the phase.
pub fn modulate(plan: &TonePlan, bits: &[u8]) -> Vec<C32> {
    plan.modulate(&[plan.reference_frame(), key(&mut plan.reference_frame(), bits)].concat())
}

/// The LLRs of a tone's bits, from its amplitude times the last one's conjugate.
pub fn llrs(change: C32, noise: f32) -> [f32; 2] {
    [change.re, change.im].map(|part| SQRT_2 * part / noise)
}

/// The bits of every frame but the first.
pub struct Detected {
    /// Their LLRs.
    pub soft: Vec<f32>,
    /// The channel that they came through.
    pub quality: Quality,
    /// The frequency offset that was left in the frames.
    pub offset_hz: f32,
    /// The noise that each tone's decision leaves unexplained.
    pub misfits: Vec<f32>,
}

/// Detects frames, following any frequency offset that is left.
pub fn detect(heard: &ToneDecisions) -> Detected {
    // Decisions are chosen to fit, so they hide two thirds of any noise that is stronger than the tone.
    const CAUTION: f32 = 3.0;
    let tones = heard.plan.tones;
    let pairs = || heard.amplitudes.iter().zip(heard.amplitudes.iter().skip(tones));
    let mut changes: Vec<C32> = pairs().map(|(last, next)| next * last.conj()).collect();
    let offset_hz: f32 = (0..2).map(|pass| follow_frequency(&mut changes, heard, pass == 0)).sum();
    let powers: Vec<f32> = pairs().map(|(last, next)| (last.norm_sqr() + next.norm_sqr()) / 2.0).collect();
    let misfits: Vec<f32> =
        powers.iter().zip(&changes).map(|(power, &change)| power - off_grid(change).re).collect();
    let noises = noise_map(&misfits, tones, CAUTION);
    let (mut soft, mut looks) = (Vec::new(), Vec::new());
    for (index, (&change, &noise)) in changes.iter().zip(&noises).enumerate() {
        let intact = heard.intact[index] * heard.intact[index + tones];
        let bits = llrs(change * intact, noise);
        looks.push(Look { tone: index % tones, power: powers[index], noise, confidence: confidence(&bits) });
        soft.extend(bits);
    }
    // The variance of a tone's power is 2·S·N + N², whatever the data and however it slowly fades.
    let steps: Vec<f32> =
        pairs().map(|(last, next)| (next.norm_sqr() - last.norm_sqr()).powi(2) / 2.0).collect();
    let power = mean(&powers);
    let tone_power = (power * power - mean(&steps)).max(0.0).sqrt();
    let mut quality = heard.quality(tone_power, power - tone_power, &looks);
    quality.offset_hz += offset_hz;
    let points: Vec<C32> =
        changes.iter().map(|change| change / change.norm_sqr().max(1e-30).sqrt().sqrt()).collect();
    quality.constellation = constellation(&points);
    Detected { soft, quality, offset_hz, misfits }
}

/// The channel in the last half second of a capture that stops short.
pub fn preview(plan: TonePlan, capture: &Capture) -> Option<Quality> {
    receive_newest(plan, capture).map(|heard| detect(&heard).quality)
}

/// A change of phase less the nearest one that bits can make.
fn off_grid(change: C32) -> C32 {
    change * turn(decide(change.re), decide(change.im)).conj()
}

/// Takes out the turn that all tones share, and returns its mean in hertz. The Doppler tone and the
/// data tones each count by their power, so the data carry the estimate while that tone fades.
fn follow_frequency(changes: &mut [C32], heard: &ToneDecisions, with_doppler_tone: bool) -> f32 {
    const HALF_FRAMES: usize = 24;
    let tones = heard.plan.tones;
    let shared = changes.chunks(tones).enumerate().map(|(frame, changes)| {
        let doppler = heard.doppler_tone.get(frame..frame + 2).filter(|_| with_doppler_tone);
        changes.iter().map(|&change| off_grid(change)).sum::<C32>()
            + doppler.map_or(C32::ZERO, |pair| pair[1] * pair[0].conj())
    });
    let turns: Vec<C32> = shared.collect();
    let most = sustained_peak(&turns.iter().map(|turn| turn.norm()).collect::<Vec<_>>());
    let part = |of: fn(C32) -> f32| {
        let limited: Vec<f32> =
            turns.iter().map(|turn| of(turn / turn.norm().max(most).max(1e-30))).collect();
        moving_mean(&limited, HALF_FRAMES)
    };
    let (along, across) = (part(|turn| turn.re), part(|turn| turn.im));
    let smooth: Vec<f32> = across.iter().zip(&along).map(|(across, along)| across.atan2(*along)).collect();
    for (changes, angle) in changes.chunks_mut(tones).zip(&smooth) {
        let turn_back = C32::cis(-angle);
        changes.iter_mut().for_each(|change| *change *= turn_back);
    }
    mean(&across).atan2(mean(&along)) / TAU * RATE_HZ as f32 / heard.plan.frame_samples as f32
}
