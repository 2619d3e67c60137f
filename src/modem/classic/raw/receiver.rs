//! Audio of the bare stream to bytes. Half a second of frames at a time is detected in the middle of
//! a longer stretch, from which frequency, frame timing and noise are measured afresh.

use super::RawMode;
use super::gate::Gate;
use crate::dsp::fft::analytic;
use crate::dsp::level::{arg_max, mean, mean_power, peak_fraction, quantile};
use crate::dsp::{C32, RATE_HZ};
use crate::modem::classic::Settings;
use crate::modem::classic::chase::Word;
use crate::modem::classic::parts::align::Line;
use crate::modem::classic::parts::band::{bins, shifted, summed_spectrum};
use crate::modem::classic::parts::noise::sustained_peak;
use crate::modem::classic::tones::dqpsk::{self, Detected};
use crate::modem::classic::tones::{Framing, GuardMatch, ToneDecisions, TonePlan};
use crate::modem::quality::Quality;

/// Frames that each step moves on.
const STEP_FRAMES: usize = 38;
/// Frames before and after those that are measured with them.
const CONTEXT_FRAMES: usize = 57;
const STRETCH_FRAMES: usize = STEP_FRAMES + 2 * CONTEXT_FRAMES;
/// Frames kept on each side of a stretch, for timing to move into.
const SPARE_FRAMES: usize = 2;
const MAX_OFFSET_HZ: f64 = 120.0;

/// What became of the 16-bit words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WordCounts {
    /// Trusted, whether corrected or not.
    pub accepted: usize,
    /// Trusted after correction.
    pub corrected: usize,
    /// Not trusted. Their bytes are given all the same, to keep the rest in place.
    pub rejected: usize,
}

/// About half a second of a stream.
#[derive(Clone, Debug)]
pub struct Reading {
    /// The decoded words, in order.
    pub decoded: Vec<Word>,
    /// Their bytes.
    pub bytes: Vec<u8>,
    /// Their fates.
    pub words: WordCounts,
    /// The channel around that time, on the first track.
    pub quality: Quality,
}

/// A signal that is being followed.
struct Lock {
    offsets_hz: Vec<f64>,
    gate: Gate,
}

/// Takes 12 kHz audio, finds the stream in it unaided, and gives its bytes.
pub struct RawReceiver {
    mode: RawMode,
    settings: Settings,
    /// Each track, from [`SPARE_FRAMES`] before the next stretch. Silence comes first.
    audio: Vec<Vec<f32>>,
    lock: Option<Lock>,
}

/// One stretch, detected.
struct Stretch {
    framing: Framing,
    tracks: Vec<Detected>,
    /// The mean power of a tone in each frame.
    powers: Vec<f32>,
    /// The noise that each frame's decisions, from the second on, leave unexplained.
    misfits: Vec<f32>,
}

impl RawReceiver {
    /// A receiver that has heard nothing yet.
    pub fn new(mode: RawMode, settings: Settings) -> Self {
        let silence = (SPARE_FRAMES + CONTEXT_FRAMES + 2) * mode.plan().frame_samples;
        let audio = vec![vec![0.0; silence]; mode.tracks()];
        Self { mode, settings, audio, lock: None }
    }

    /// Takes equal amounts of each track. A track that is missing counts as silent.
    pub fn push(&mut self, tracks: &[Vec<f32>]) -> Vec<Reading> {
        let length = self.audio[0].len() + tracks.first().map_or(0, Vec::len);
        for (index, audio) in self.audio.iter_mut().enumerate() {
            let samples = tracks.get(index).into_iter().flatten();
            audio.extend(samples.map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
            audio.resize(length, 0.0);
        }
        let (mut readings, mut used) = (Vec::new(), 0);
        while used + self.span_samples() <= length {
            let (advance, reading) = self.step(used);
            readings.extend(reading);
            used += advance;
        }
        self.audio.iter_mut().for_each(|audio| drop(audio.drain(..used)));
        readings
    }

    /// Ends the audio, and gives what is left of the stream.
    pub fn finish(mut self) -> Vec<Reading> {
        self.push(&[vec![0.0; self.span_samples()]])
    }

    fn span_samples(&self) -> usize {
        (STRETCH_FRAMES + 2 * SPARE_FRAMES) * self.mode.plan().frame_samples
    }

    /// Works on the stretch that starts here, and says how far on the next starts.
    fn step(&mut self, start: usize) -> (usize, Option<Reading>) {
        let plan = self.mode.plan();
        let step_samples = STEP_FRAMES * plan.frame_samples;
        let signals: Vec<Vec<C32>> =
            self.audio.iter().map(|audio| analytic(&audio[start..][..self.span_samples()])).collect();
        let Some(offsets_hz) = self.frequencies(&signals) else { return (step_samples, None) };
        let stretch = detect(plan, signals, &offsets_hz);
        if self.lock.is_none() && !self.looks_keyed(&stretch) {
            return (step_samples, None);
        }
        let decoded = self.follow(&stretch, &offsets_hz);
        // The next stretch starts on a frame, wherever timing has moved to.
        let moved = stretch.framing.lateness(&plan, middle(&plan));
        let quality = stretch.tracks.into_iter().next().map(|track| track.quality).unwrap_or_default();
        let reading = (!decoded.is_empty()).then(|| Reading::new(decoded, quality));
        (step_samples.saturating_add_signed(moved.round() as isize), reading)
    }

    /// Each track's frequency offset: by its Doppler tone, or while that has faded by its data tones.
    fn frequencies(&self, signals: &[Vec<C32>]) -> Option<Vec<f64>> {
        const JUMP_HZ: f64 = 30.0;
        let nominal_hz = self.mode.plan().doppler_tone_hz?;
        let Some(lock) = &self.lock else {
            let found: Vec<Option<f64>> =
                signals.iter().map(|signal| find_tone(signal, nominal_hz, MAX_OFFSET_HZ)).collect();
            let any = found.iter().flatten().next()?;
            return Some(found.iter().map(|own| own.unwrap_or(*any)).collect());
        };
        let next = |(signal, &last_hz): (&Vec<C32>, &f64)| {
            last_hz + find_tone(signal, nominal_hz + last_hz, JUMP_HZ).unwrap_or(0.0)
        };
        Some(signals.iter().zip(&lock.offsets_hz).map(next).collect())
    }

    /// Whether the strongest frames are this format, and not a stray carrier or noise: few of their
    /// changes of phase lie near a boundary, where noise would put half.
    fn looks_keyed(&self, stretch: &Stretch) -> bool {
        let bits = self.mode.plan().frame_bits();
        let strong = 0.4 * sustained_peak(&stretch.powers);
        let (mut near, mut all) = (0.0, 0.0f32);
        for track in &stretch.tracks {
            let frames = track.soft.chunks(bits).zip(stretch.powers.windows(2));
            for (soft, _) in frames.filter(|(_, powers)| powers[0].min(powers[1]) > strong) {
                for &[cosine, sine] in soft.as_chunks::<2>().0 {
                    // tan(22.5°)
                    near += f32::from(cosine.abs().min(sine.abs()) <= 0.414 * cosine.abs().max(sine.abs()));
                    all += 1.0;
                }
            }
        }
        all > 0.0 && near < 0.5 * all - (0.05 * all).max(2.2 * all.sqrt())
    }

    /// Decodes the middle of a stretch, and returns the words that are known to be the stream's.
    fn follow(&mut self, stretch: &Stretch, offsets_hz: &[f64]) -> Vec<Word> {
        let bits = self.mode.plan().frame_bits();
        let middle =
            |track: &Detected| track.soft[(CONTEXT_FRAMES - 1) * bits..][..STEP_FRAMES * bits].to_vec();
        let words = self.mode.decode(&stretch.tracks.iter().map(middle).collect::<Vec<_>>(), &self.settings);
        let mut gate = self.lock.take().map(|lock| lock.gate).unwrap_or_default();
        gate.measure(&stretch.powers, &stretch.misfits);
        let mut released = Vec::new();
        for (frame, words) in (CONTEXT_FRAMES..).zip(words.chunks(words.len() / STEP_FRAMES)) {
            released.extend(gate.pass(words, &stretch.powers[frame..]));
        }
        let fine = stretch.tracks.iter().map(|track| f64::from(track.offset_hz));
        let offsets_hz = offsets_hz.iter().zip(fine).map(|(coarse, fine)| coarse + fine).collect();
        self.lock = gate.is_open().then_some(Lock { offsets_hz, gate });
        released
    }
}

impl Reading {
    fn new(decoded: Vec<Word>, quality: Quality) -> Self {
        let accepted = || decoded.iter().filter(|word| !word.is_rejected());
        let words = WordCounts {
            accepted: accepted().count(),
            corrected: accepted().filter(|word| word.corrected).count(),
            rejected: decoded.len() - accepted().count(),
        };
        let bytes = decoded.iter().flat_map(|word| word.data.to_be_bytes()).collect();
        Self { decoded, bytes, words, quality }
    }
}

/// How far from `nominal_hz` a steady tone lies, if one stands clear within `reach_hz`.
fn find_tone(signal: &[C32], nominal_hz: f64, reach_hz: f64) -> Option<f64> {
    const LEN: usize = 2048;
    const CLEAR: f32 = 4.0;
    let spectrum = summed_spectrum(signal, LEN);
    let around = |reach_hz: f64| bins(nominal_hz - reach_hz..nominal_hz + reach_hz, LEN);
    let peak = around(reach_hz).start + arg_max(spectrum.get(around(reach_hz))?);
    let floor = quantile(&mut spectrum.get(around(MAX_OFFSET_HZ))?.to_vec(), 0.5);
    let &[before, at, after] = spectrum.get(peak.checked_sub(1)?..peak + 2)? else { return None };
    let bin = peak as f64 + f64::from(peak_fraction(before.ln(), at.ln(), after.ln()));
    (at > CLEAR * floor).then_some(bin * RATE_HZ / LEN as f64 - nominal_hz)
}

/// Finds the frame timing that the tracks share, and detects every frame.
fn detect(plan: TonePlan, signals: Vec<Vec<C32>>, offsets_hz: &[f64]) -> Stretch {
    let first = (SPARE_FRAMES * plan.frame_samples) as isize;
    let tuned: Vec<Vec<C32>> =
        signals.into_iter().zip(offsets_hz).map(|(signal, hz)| shifted(signal, -hz)).collect();
    let measure = |signal: &Vec<C32>| GuardMatch::new(plan, signal, first, STRETCH_FRAMES, middle(&plan));
    let mut guard = measure(&tuned[0]);
    tuned[1..].iter().for_each(|signal| guard.add(&measure(signal)));
    let framing = guard.framing(guard.clock_slope(), Line::default());
    let mut stretch = Stretch {
        framing,
        tracks: Vec::new(),
        powers: vec![0.0; STRETCH_FRAMES],
        misfits: vec![0.0; STRETCH_FRAMES - 1],
    };
    for (signal, &offset_hz) in tuned.iter().zip(offsets_hz) {
        let mut heard = ToneDecisions::new(plan, signal, first, STRETCH_FRAMES, framing, Line::default());
        heard.offset_hz = offset_hz as f32;
        let track = dqpsk::detect(&heard);
        stretch
            .powers
            .iter_mut()
            .zip(heard.amplitudes.chunks(plan.tones))
            .for_each(|(sum, tones)| *sum += mean_power(tones));
        stretch
            .misfits
            .iter_mut()
            .zip(track.misfits.chunks(plan.tones))
            .for_each(|(sum, tones)| *sum += mean(tones));
        stretch.tracks.push(track);
    }
    stretch
}

/// The middle of a stretch, in samples from its start.
fn middle(plan: &TonePlan) -> f64 {
    (STRETCH_FRAMES * plan.frame_samples / 2) as f64
}
