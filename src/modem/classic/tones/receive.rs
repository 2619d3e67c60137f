//! The amplitude of every tone in every frame of a received signal.

use super::guard::{Framing, GuardMatch};
use super::plan::TonePlan;
use crate::dsp::oscillator::phasor;
use crate::dsp::{C32, RATE_HZ, samples};
use crate::modem::classic::Synchronisation;
use crate::modem::classic::parts::align::{CLOCK_SAMPLES, Line};
use crate::modem::classic::parts::band::excerpt;
use crate::modem::classic::parts::bank::ToneBank;
use crate::modem::classic::parts::quality::{Look, slices, snr_db};
use crate::modem::quality::Quality;
use crate::modem::waveform::{Capture, Damage};

/// Frames as they were received.
pub struct ToneDecisions {
    /// Their plan.
    pub plan: TonePlan,
    /// The data tones, frame after frame.
    pub amplitudes: Vec<C32>,
    /// The share of each of those that the front end left whole.
    pub intact: Vec<f32>,
    /// The Doppler tone in each frame, if there is one.
    pub doppler_tone: Vec<C32>,
    /// The frequency offset that has been taken out.
    pub offset_hz: f32,
    framing: Framing,
}

/// Synchronises to a burst's frames and measures them.
pub fn receive(
    plan: TonePlan,
    capture: &Capture,
    frames: usize,
    synchronisation: Synchronisation,
) -> ToneDecisions {
    receive_from(plan, capture, capture.start, frames, synchronisation)
}

/// The same for the last half second of a capture that stops short, if it has that much.
pub fn receive_newest(plan: TonePlan, capture: &Capture) -> Option<ToneDecisions> {
    let frames = samples(0.5) / plan.frame_samples;
    let whole = capture.signal.len().checked_sub(capture.start)? / plan.frame_samples;
    let first = capture.start + whole.saturating_sub(frames + 1) * plan.frame_samples;
    (whole > frames / 2)
        .then(|| receive_from(plan, capture, first, frames.min(whole - 1), Synchronisation::Tracked))
}

fn receive_from(
    plan: TonePlan,
    capture: &Capture,
    first: usize,
    frames: usize,
    synchronisation: Synchronisation,
) -> ToneDecisions {
    let (framing, frequency_hz) = match synchronisation {
        Synchronisation::Given => (Framing::exact(&plan), Line::default()),
        Synchronisation::Tracked => {
            let guard =
                GuardMatch::new(plan, &capture.signal, first as isize, frames, capture.anchor - first as f64);
            let slope = guard.clock_slope();
            let frequency_hz = guard.frequency(slope);
            (guard.framing(slope, frequency_hz), frequency_hz)
        }
    };
    let mut heard = ToneDecisions::new(plan, &capture.signal, first as isize, frames, framing, frequency_hz);
    heard.note_damage(&capture.damage, first);
    heard.offset_hz += capture.offset_hz;
    heard
}

impl ToneDecisions {
    /// Measures frames that nominally start at `first`.
    pub fn new(
        plan: TonePlan,
        signal: &[C32],
        first: isize,
        frames: usize,
        framing: Framing,
        frequency_hz: Line,
    ) -> Self {
        let margin = 3 * plan.frame_samples;
        let mut tuned = excerpt(signal, first - margin as isize, plan.samples(frames) + 2 * margin);
        frequency_hz.detune(&mut tuned, -(margin as f64));
        let bank = ToneBank::weighted(plan.all_hz(), &window(&plan, framing.overlap));
        let (mut amplitudes, mut doppler_tone) = (Vec::new(), Vec::new());
        for frame in 0..frames {
            let nominal = (frame * plan.frame_samples) as f64;
            let start = (nominal + framing.delay.at(nominal)).round();
            let samples = &tuned[((start + margin as f64) as usize).min(tuned.len())..];
            // Clock error turns each tone at its own rate; the part common to all went as frequency offset.
            let turns =
                |hz: f64| ((hz - plan.centre_hz()) * framing.delay.slope * nominal - hz * start) / RATE_HZ;
            let mut tones =
                bank.amplitudes(samples).zip(plan.all_hz()).map(|(tone, hz)| tone * phasor(turns(hz)));
            amplitudes.extend(tones.by_ref().take(plan.tones));
            doppler_tone.extend(tones);
        }
        let offset_hz = frequency_hz.at(plan.samples(frames) as f64 / 2.0) as f32;
        Self { plan, intact: vec![1.0; amplitudes.len()], amplitudes, doppler_tone, offset_hz, framing }
    }

    /// What the display needs, from each tone's power and noise and a look at every one.
    pub fn quality(&self, tone_power: f32, tone_noise: f32, looks: &[Look]) -> Quality {
        let plan = &self.plan;
        let noise_bandwidth_hz =
            plan.spacing_hz * (1.0 - self.framing.overlap as f64 / (2.0 * plan.integration_samples()));
        let is_long = self.amplitudes.len() / plan.tones * plan.frame_samples >= CLOCK_SAMPLES;
        let slope = self.framing.delay.slope;
        Quality {
            snr_db: snr_db(tone_power * plan.power(), tone_noise / noise_bandwidth_hz as f32),
            offset_hz: self.offset_hz + if is_long { (plan.centre_hz() * slope) as f32 } else { 0.0 },
            clock_ppm: is_long.then_some((-1e6 * slope) as f32),
            tones_hz: plan.tones_hz().map(|hz| hz as f32).collect(),
            slices: slices(looks, plan.tones, plan.tones as f64 * RATE_HZ / plan.frame_samples as f64),
            ..Quality::default()
        }
    }

    fn note_damage(&mut self, damage: &Damage, first: usize) {
        let (plan, half_hz) = (self.plan, self.plan.spacing_hz / 2.0);
        for (frame, intact) in self.intact.chunks_mut(plan.tones).enumerate() {
            let nominal = (frame * plan.frame_samples) as f64;
            let start = (first as f64 + nominal + self.framing.delay.at(nominal)) as usize;
            let samples = start..start + plan.integration_samples() as usize + self.framing.overlap;
            for (share, hz) in intact.iter_mut().zip(plan.tones_hz()) {
                *share = damage.intact_share(samples.clone(), (hz - half_hz) as f32..(hz + half_hz) as f32);
            }
        }
    }
}

/// The sum of two plain windows `overlap` apart; the integration time may end within a sample.
fn window(plan: &TonePlan, overlap: usize) -> Vec<f32> {
    let length = plan.integration_samples();
    let plain = |n: usize| (length - n as f64).clamp(0.0, 1.0) as f32;
    (0..length.ceil() as usize + overlap)
        .map(|n| plain(n) + n.checked_sub(overlap).map_or(0.0, plain))
        .collect()
}
