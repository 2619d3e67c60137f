//! What a mode's waveform must do. Preamble, level and checks are the same for all modes
//! and are done around it.

use std::borrow::Cow;

use super::code::SoftBlock;
use super::layout::Layout;
use super::options::Options;
use super::quality::Quality;
use crate::dsp::crowding::Crowding;
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ};

/// The body of a burst: checked blocks to a signal and back.
pub trait Waveform: Sync {
    /// The exact length of the body for this layout.
    fn body_samples(&self, layout: Layout) -> usize;

    /// The channel bits for these blocks, in the order sent. Each block is
    /// [`Layout::bytes_with_crc`] long.
    fn encode(&self, blocks: &[Vec<u8>], layout: Layout, redundancy_version: u8) -> Vec<u8>;

    /// The analytic signal for those bits: audio frequencies, 12 kHz, any level, and
    /// [`Waveform::body_samples`] long.
    fn modulate(&self, channel_bits: &[u8], layout: Layout) -> Vec<C32>;

    /// Synchronises finely, demodulates and decodes. Any input gives one outcome for each block.
    fn demodulate(
        &self,
        capture: &Capture,
        layout: Layout,
        redundancy_version: u8,
        options: &Options,
    ) -> Demodulated;

    /// The same from several receivers' captures of one body, if it can combine them.
    fn combine(
        &self,
        _captures: &[Capture],
        _layout: Layout,
        _redundancy_version: u8,
        _options: &Options,
    ) -> Option<Demodulated> {
        None
    }

    /// Measures the newest half second of a body whose capture stops short, for a live display.
    fn preview(&self, _capture: &Capture, _layout: Layout) -> Option<Quality> {
        None
    }

    /// The bits in each symbol, if it has a single carrier.
    fn symbol_bits(&self) -> Option<usize> {
        None
    }

    /// The audio frequencies at which the body has steady or keyed tones that a canceller of
    /// jamming carriers would mistake for its prey.
    fn own_tones_hz(&self) -> Vec<f32> {
        Vec::new()
    }
}

/// A body as it was received, with about 0.1 s of what came before and after.
#[derive(Clone, Debug)]
pub struct Capture {
    /// The analytic signal at 12 kHz, scaled to unit mean power, with `offset_hz` taken out.
    /// Some 3 Hz of frequency offset may remain at `anchor`, and more elsewhere if the signal drifts.
    pub signal: Vec<C32>,
    /// Where in `signal` the body starts, by the strongest path, reckoned from `anchor` as if
    /// there were no clock error. Good to about 0.3 ms on one path.
    pub start: usize,
    /// The middle of the preamble that gave the time and frequency, as an index of `signal`:
    /// before the body (so usually negative), or after it if only the postamble was heard.
    pub anchor: f64,
    /// The frequency offset that the preamble showed.
    pub offset_hz: f32,
    /// What the front end took out along with interference.
    pub damage: Damage,
}

/// The parts of a capture that the front end blanked or notched; bits there deserve no trust.
#[derive(Clone, Debug, Default)]
pub struct Damage {
    /// Blanked stretches of [`Capture::signal`], in order.
    pub blanked: Vec<std::ops::Range<usize>>,
    /// Notched stretches of its spectrum.
    pub notched_hz: Vec<std::ops::Range<f32>>,
    /// What went out of it with other stations, sample for sample, or nothing. A demodulator that
    /// weighs each part of the band adds this back, so that the channel has no holes.
    pub foreign: Vec<C32>,
    /// Where they stood out, before the signal was cut and tuned.
    pub crowding: Crowding,
}

impl Damage {
    /// The same damage to a signal that has lost its first samples and been tuned down.
    pub(super) fn moved(mut self, dropped_samples: usize, offset_hz: f32) -> Self {
        self.foreign.drain(..dropped_samples.min(self.foreign.len()));
        shift(&mut self.foreign, -f64::from(offset_hz) / RATE_HZ, 0.0);
        self.blanked.retain(|gap| gap.end > dropped_samples);
        for gap in &mut self.blanked {
            *gap = gap.start.saturating_sub(dropped_samples)..gap.end - dropped_samples;
        }
        self.notched_hz.iter_mut().for_each(|notch| *notch = notch.start - offset_hz..notch.end - offset_hz);
        self
    }

    /// The signal with [`Damage::foreign`] added back.
    pub(super) fn restored<'a>(&self, signal: &'a [C32]) -> Cow<'a, [C32]> {
        let mut whole = Cow::from(signal);
        if !self.foreign.is_empty() {
            whole.to_mut().iter_mut().zip(&self.foreign).for_each(|(sample, foreign)| *sample += foreign);
        }
        whole
    }

    /// Adds a blanked stretch, joining it to any that it touches.
    pub(super) fn blank(&mut self, mut gap: std::ops::Range<usize>) {
        let touched = self.blanked.partition_point(|other| other.end < gap.start)
            ..self.blanked.partition_point(|other| other.start <= gap.end);
        for other in &self.blanked[touched.clone()] {
            gap = gap.start.min(other.start)..gap.end.max(other.end);
        }
        self.blanked.splice(touched, [gap]);
    }

    /// The share of a symbol, at these samples and frequencies, that was left whole.
    pub fn intact_share(&self, samples: std::ops::Range<usize>, band_hz: std::ops::Range<f32>) -> f32 {
        let first = self.blanked.partition_point(|gap| gap.end <= samples.start);
        let blanked: usize = self.blanked[first..]
            .iter()
            .take_while(|gap| gap.start < samples.end)
            .map(|gap| gap.end.min(samples.end) - gap.start.max(samples.start))
            .sum();
        let notched_hz: f32 = (self.notched_hz.iter())
            .map(|notch| (notch.end.min(band_hz.end) - notch.start.max(band_hz.start)).max(0.0))
            .sum();
        let in_time = 1.0 - blanked as f32 / samples.len().max(1) as f32;
        in_time * (1.0 - notched_hz / (band_hz.end - band_hz.start)).max(0.0)
    }
}

/// What a waveform made of a capture.
#[derive(Clone, Debug, Default)]
pub struct Demodulated {
    /// One for each block of the layout.
    pub blocks: Vec<Decoded>,
    /// Hard decisions on the channel bits, in the order of [`Waveform::encode`].
    pub channel_bits: Vec<u8>,
    /// Its `offset_hz` is the whole frequency offset, [`Capture::offset_hz`] included.
    pub quality: Quality,
}

/// A decoder's verdict on one block, before the check.
#[derive(Clone, Debug, Default)]
pub struct Decoded {
    /// Its best guess, [`Layout::bytes_with_crc`] long. [`crate::fec::check::strip_crc`] tells if it is right.
    pub with_crc: Vec<u8>,
    /// Whether any bit was corrected.
    pub corrected: bool,
    /// Whether confidence was too low to offer the guess.
    pub rejected: bool,
    /// LLRs worth keeping if the guess is wrong.
    pub soft: Option<SoftBlock>,
}
