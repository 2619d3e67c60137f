//! From a source's frames to what the modem expects: 12 kHz, upper sideband, centred on 1500 Hz.
//! Retuning is Weaver's method ("A third method of generation and detection of single-sideband
//! signals", 1956).

use super::error::Error;
use super::resample::Resampler;
use super::source::{Format, Source};
use crate::dsp::filter::low_pass;
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ, SAMPLE_RATE_HZ};

const MODEM_CENTRE_HZ: f64 = 1500.0;
/// Passes the widest mode, and stops its mirror image in a real recording.
const PASS_EDGE_HZ: f64 = 1450.0;
const STOP_EDGE_HZ: f64 = 1750.0;

/// Which side of a stereo signal to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Side {
    /// The first channel
    Left,
    /// The second channel
    Right,
    /// Their mean
    #[default]
    Mix,
    /// Two receivers, combined
    Both,
}

/// The sideband that the receiver was set to, given that the sender used the upper one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Sideband {
    /// The same as the sender's
    #[default]
    Upper,
    /// The opposite one: the spectrum is mirrored
    Lower,
}

/// Where the signal is in a source.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub side: Side,
    /// The first two channels are I and Q.
    pub iq: bool,
    pub sideband: Sideband,
    /// Where the middle of the signal lies, if not 1500 Hz from the dial.
    pub centre_hz: Option<f64>,
}

/// A source with its conversion: one track of modem audio, or two for [`Side::Both`] in stereo.
pub struct Input {
    source: Box<dyn Source>,
    tracks: Vec<Track>,
    frames: Vec<f32>,
    ended: bool,
}

impl Input {
    /// Whether it gives two tracks.
    pub fn is_stereo(&self) -> bool {
        self.tracks.len() == 2
    }

    /// Checks that the tuning fits the source.
    pub fn new(source: Box<dyn Source>, tuning: Tuning) -> Result<Self, Error> {
        let format = source.format();
        let (one, zero) = (C32::ONE, C32::ZERO);
        let weights = match tuning.side {
            _ if tuning.iq && format.channels < 2 => {
                return Err(Error::Tuning("I/Q needs two channels and this has one; leave out --iq, or with --pcm give --channels 2".into()));
            }
            _ if tuning.iq => vec![[one, C32::I]],
            _ if format.channels < 2 => vec![[one, zero]],
            Side::Left => vec![[one, zero]],
            Side::Right => vec![[zero, one]],
            Side::Mix => vec![[one / 2.0; 2]],
            Side::Both => vec![[one, zero], [zero, one]],
        };
        let track = |weights| {
            let resampler = Resampler::new(format.rate_hz, SAMPLE_RATE_HZ);
            Ok(Track { weights, resampler, retuner: Retuner::if_needed(tuning, format)? })
        };
        let tracks = weights.into_iter().map(track).collect::<Result<_, Error>>()?;
        Ok(Self { source, tracks, frames: Vec::new(), ended: false })
    }

    /// The source, for its format, length and overruns.
    pub fn source(&self) -> &dyn Source {
        self.source.as_ref()
    }

    /// The largest sample of the last read, before any conversion; 1 is full scale.
    pub fn peak(&self) -> f32 {
        let frames = self.frames.chunks_exact(self.source.format().channels);
        let used = |side: usize| self.tracks.iter().any(|track| track.weights[side] != C32::ZERO);
        let used = [used(0), used(1)];
        let samples = frames.flat_map(|frame| frame.iter().zip(used).filter(|(_, used)| *used));
        samples.fold(0.0, |peak, (sample, _)| sample.abs().max(peak))
    }

    /// The next piece of each track, all of one length, or `None` after the end.
    pub fn read(&mut self) -> Result<Option<Vec<Vec<f32>>>, Error> {
        if self.ended {
            return Ok(None);
        }
        self.frames.clear();
        self.ended = !self.source.read(&mut self.frames)?;
        let channels = self.source.format().channels;
        Ok(Some(self.tracks.iter_mut().map(|track| track.push(&self.frames, channels, self.ended)).collect()))
    }
}

struct Track {
    /// How the first two channels are combined.
    weights: [C32; 2],
    resampler: Resampler,
    retuner: Option<Retuner>,
}

impl Track {
    fn push(&mut self, frames: &[f32], channels: usize, last: bool) -> Vec<f32> {
        let [left, right] = self.weights;
        let signal =
            frames.chunks_exact(channels).map(|frame| left * frame[0] + right * frame[1.min(channels - 1)]);
        match &mut self.retuner {
            Some(retuner) => retuner.push(signal.collect(), &mut self.resampler, last),
            None => resample(&mut self.resampler, signal.map(|sample| sample.re), last),
        }
    }
}

fn resample(resampler: &mut Resampler, audio: impl Iterator<Item = f32>, last: bool) -> Vec<f32> {
    let mut output = resampler.push(&audio.collect::<Vec<_>>());
    if last {
        output.extend(resampler.finish());
    }
    output
}

/// Shifts the signal's centre to zero, filters, mirrors if asked, and shifts it up to 1500 Hz.
struct Retuner {
    down: Mixer,
    quadrature: Resampler,
    taps: Vec<f32>,
    history: Vec<C32>,
    mirrored: bool,
    up: Mixer,
}

impl Retuner {
    fn if_needed(tuning: Tuning, format: Format) -> Result<Option<Self>, Error> {
        let mirrored = tuning.sideband == Sideband::Lower;
        let usual_hz = if tuning.iq && mirrored { -MODEM_CENTRE_HZ } else { MODEM_CENTRE_HZ };
        let centre_hz = tuning.centre_hz.unwrap_or(usual_hz);
        let highest_hz = f64::from(format.rate_hz) / 2.0;
        let lowest_hz = if tuning.iq { -highest_hz } else { 0.0 };
        if !(lowest_hz..=highest_hz).contains(&centre_hz) {
            return Err(Error::Tuning(format!(
                "it holds {lowest_hz} to {highest_hz} Hz; give a --centre within that, not {centre_hz}"
            )));
        }
        if !tuning.iq && !mirrored && centre_hz == MODEM_CENTRE_HZ {
            return Ok(None);
        }
        // A real signal's mirror image starts as far below zero as the signal starts above it.
        let room_hz = if tuning.iq { STOP_EDGE_HZ } else { (centre_hz + 250.0).min(STOP_EDGE_HZ) };
        let taps =
            low_pass((room_hz - STOP_EDGE_HZ + PASS_EDGE_HZ).max(0.0) / RATE_HZ, room_hz / RATE_HZ, 60.0);
        Ok(Some(Self {
            down: Mixer { turns_per_sample: -centre_hz / f64::from(format.rate_hz), turns: 0.0 },
            quadrature: Resampler::new(format.rate_hz, SAMPLE_RATE_HZ),
            history: vec![C32::ZERO; taps.len() / 2],
            taps,
            mirrored,
            up: Mixer { turns_per_sample: MODEM_CENTRE_HZ / RATE_HZ, turns: 0.0 },
        }))
    }

    fn push(&mut self, mut signal: Vec<C32>, in_phase: &mut Resampler, last: bool) -> Vec<f32> {
        self.down.mix(&mut signal);
        let real = resample(in_phase, signal.iter().map(|sample| sample.re), last);
        let imaginary = resample(&mut self.quadrature, signal.iter().map(|sample| sample.im), last);
        let sign = if self.mirrored { -1.0 } else { 1.0 };
        self.history.extend(real.iter().zip(imaginary).map(|(&re, im)| C32::new(re, sign * im)));
        if last {
            self.history.resize(self.history.len() + self.taps.len() / 2, C32::ZERO);
        }
        let filter = |window: &[C32]| window.iter().zip(&self.taps).map(|(sample, tap)| sample * tap).sum();
        let mut filtered: Vec<C32> = self.history.windows(self.taps.len()).map(filter).collect();
        self.history.drain(..filtered.len());
        self.up.mix(&mut filtered);
        filtered.iter().map(|sample| sample.re).collect()
    }
}

struct Mixer {
    turns_per_sample: f64,
    turns: f64,
}

impl Mixer {
    fn mix(&mut self, signal: &mut [C32]) {
        shift(signal, self.turns_per_sample, self.turns);
        self.turns = (self.turns + signal.len() as f64 * self.turns_per_sample).fract();
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;
    use crate::audio::{RawEncoding, RawFormat, encode_i16, open_stream};
    use crate::dsp::fft::Fft;
    use crate::dsp::level::arg_max;
    use crate::dsp::oscillator::phasor;

    /// The strongest frequency of each track, for a phasor stored as left and right.
    fn heard_hz(stored_hz: f64, tuning: Tuning) -> Vec<usize> {
        let frames = (0..48000).map(|n| phasor(stored_hz * f64::from(n) / 48000.0) / 2.0);
        let bytes = encode_i16(&frames.flat_map(|frame| [frame.re, frame.im]).collect::<Vec<_>>());
        let raw = RawFormat { encoding: RawEncoding::S16le, format: Format { rate_hz: 48000, channels: 2 } };
        let mut input =
            Input::new(open_stream(Cursor::new(bytes), None, Some(raw)).unwrap(), tuning).unwrap();
        let mut tracks = vec![Vec::new(); input.tracks.len()];
        while let Some(pieces) = input.read().unwrap() {
            tracks
                .iter_mut()
                .zip(pieces)
                .for_each(|(track, piece)| track.extend(piece.iter().map(C32::from)));
        }
        let strongest = |mut track: Vec<C32>| {
            assert_eq!(track.len(), 12000);
            Fft::forward(12000).run(&mut track);
            arg_max(&track[..6000].iter().map(C32::norm_sqr).collect::<Vec<_>>())
        };
        tracks.into_iter().map(strongest).collect()
    }

    #[test]
    fn every_tuning_puts_the_signal_back_in_its_place() {
        let plain = Tuning::default();
        let (iq, lower) = (Tuning { iq: true, ..plain }, Tuning { sideband: Sideband::Lower, ..plain });
        assert_eq!(heard_hz(1000.0, Tuning { side: Side::Both, ..plain }), [1000, 1000]);
        assert_eq!(heard_hz(2000.0, lower), [1000]);
        assert_eq!(heard_hz(6800.0, Tuning { centre_hz: Some(7300.0), ..plain }), [1000]);
        assert_eq!(heard_hz(1000.0, iq), [1000]);
        assert_eq!(heard_hz(-1000.0, Tuning { iq: true, ..lower }), [1000]);
        assert_eq!(heard_hz(-10_500.0, Tuning { centre_hz: Some(-10_000.0), ..iq }), [1000]);
    }
}
