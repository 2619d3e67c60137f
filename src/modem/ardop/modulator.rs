//! Frames to audio: leader, header, body and trailer, made around 0 Hz and then moved up.

use std::f32::consts::PI;

use super::block::symbols;
use super::format::{CENTRE_HZ, CONTROL_BAUD, FSK_AMPLITUDE, Format, HEADER_SYMBOLS, Keying, tone_hz};
use super::frame::{Frame, Header, Kind};
use crate::dsp::filter::{BlockFilter, low_pass};
use crate::dsp::oscillator::{phasor, shift};
use crate::dsp::{C32, PEAK_LEVEL, RATE_HZ, crest};

const PULSE_SAMPLES: usize = 120;
/// The key goes down and up over this many samples.
const EDGE_SAMPLES: usize = 24;

/// What comes before and after a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    /// Two tones, for the radios to settle and the receiver to tune.
    pub leader_ms: u32,
    /// A tail that a radio may cut off.
    pub trailer_ms: u32,
}

impl Default for Framing {
    fn default() -> Self {
        Self { leader_ms: 240, trailer_ms: 20 }
    }
}

impl Framing {
    /// The length of a frame of this kind.
    pub fn samples(self, kind: Kind) -> usize {
        let symbols = self.leader_ms as usize / 20 + HEADER_SYMBOLS;
        symbols * Keying::Fsk(CONTROL_BAUD).symbol_samples() + kind.body_samples() + self.trailer_samples()
    }

    fn trailer_samples(self) -> usize {
        (1 + self.trailer_ms as usize / 10) * PULSE_SAMPLES
    }
}

/// A frame's audio.
pub fn transmit(frame: &Frame, framing: Framing) -> Vec<f32> {
    let Header { kind, session } = frame.header;
    let mut signal = leader(framing.leader_ms as usize / 20);
    let header_start = signal.len();
    signal.extend(fsk(CONTROL_BAUD, &Header::tones(kind.code(), session)));
    let format = if let Kind::Data { format, .. } = kind { Some(format) } else { None };
    let keying = format.map_or(Keying::Fsk(CONTROL_BAUD), |format| format.keying);
    signal.extend(match (keying, format) {
        (Keying::Fsk(_), _) | (_, None) => fsk(keying.baud(), &symbols(&frame.blocks().concat(), 2)),
        (_, Some(format)) => psk(format, &frame.blocks()),
    });
    signal.extend((0..framing.trailer_samples()).map(|index| C32::from(pulse(index))));

    // The filter is flat over the outer tones' main lobes, so it leaves the symbols clean.
    let pass_hz = match format.map_or(200, Format::bandwidth_hz) {
        200 => 100.0,
        _ if keying == Keying::Fsk(600) => 1100.0,
        bandwidth_hz => 0.43 * f64::from(bandwidth_hz),
    };
    let mut filter = BlockFilter::new(&low_pass(pass_hz / RATE_HZ, (pass_hz + 120.0) / RATE_HZ, 50.0));
    let mut signal = filter.apply(&signal);
    crest::reduce(&mut signal, FSK_AMPLITUDE, &[1.0, 1.4, 1.6, 1.6], &mut filter);
    let limit = 1.04 * FSK_AMPLITUDE;
    crest::clip(&mut signal, limit);
    crest::taper(&mut signal, EDGE_SAMPLES);
    shift(&mut signal, CENTRE_HZ / RATE_HZ, -CENTRE_HZ / RATE_HZ * header_start as f64);
    signal.iter().map(|sample| sample.im * PEAK_LEVEL / limit).collect()
}

/// The two inner tones against each other, reversed for the last symbol, which marks the time.
fn leader(symbols: usize) -> Vec<C32> {
    let symbol = Keying::Fsk(CONTROL_BAUD).symbol_samples();
    let sample = |ahead: usize| {
        let tone = |tone| phasor(-tone_hz(CONTROL_BAUD, tone) * ahead as f64 / RATE_HZ);
        (tone(1) - tone(2)) * FSK_AMPLITUDE * if ahead <= symbol { -0.5 } else { 0.5 }
    };
    (1..=symbols * symbol).rev().map(sample).collect()
}

/// Each tone is cut from an oscillator that never stops, which keeps the phase continuous.
fn fsk(baud: usize, tones: &[usize]) -> Vec<C32> {
    let symbol = Keying::Fsk(baud).symbol_samples();
    let sample = |index: usize| phasor(tone_hz(baud, tones[index / symbol]) * index as f64 / RATE_HZ);
    (0..tones.len() * symbol).map(|index| sample(index) * FSK_AMPLITUDE).collect()
}

fn pulse(index: usize) -> f32 {
    (PI * (index % PULSE_SAMPLES) as f32 / (PULSE_SAMPLES - 1) as f32).sin()
}

/// The level against a stock modem's. 4PSK bears the distortion of cut peaks, so it gains power by
/// them. The denser formats are only sent on clear paths, so they give up a little to stay clean.
fn drive(format: Format) -> f32 {
    match (format.keying, format.blocks) {
        (_, 1) | (Keying::Psk4, 2) => 1.0,
        (Keying::Psk4, 4) => 1.15,
        (Keying::Psk4, _) => 1.25,
        _ => 0.87,
    }
}

fn psk(format: Format, blocks: &[Vec<u8>]) -> Vec<C32> {
    let mut signal = vec![C32::ZERO; format.body_samples()];
    for (carrier, block) in blocks.iter().enumerate() {
        let turns = format.carrier_hz(carrier) / RATE_HZ;
        let shape: Vec<C32> =
            (0..PULSE_SAMPLES).map(|index| phasor(turns * index as f64) * pulse(index)).collect();
        let values = std::iter::once(0).chain(symbols(block, format.keying.bits()));
        let mut phase = 0;
        for (samples, value) in signal.chunks_mut(PULSE_SAMPLES).zip(values) {
            phase += value;
            let amplitude = Keying::ring(value) * format.carrier_amplitude() * drive(format);
            let point = phasor(phase as f64 / format.keying.phases() as f64) * amplitude;
            samples.iter_mut().zip(&shape).for_each(|(sample, shape)| *sample += point * shape);
        }
    }
    signal
}
