//! Bytes to the audio of the bare stream.

use super::RawMode;
use crate::dsp::C32;
use crate::fec::bits::unpack;
use crate::modem::PEAK_LEVEL;
use crate::modem::classic::tones::{Modulator, dqpsk};

/// Takes bytes and gives 12 kHz audio, one track for each sideband.
pub struct RawTransmitter {
    mode: RawMode,
    /// Bits that do not fill a frame yet.
    pending: Vec<u8>,
    tracks: Vec<Track>,
}

struct Track {
    modulator: Modulator,
    amplitudes: Vec<C32>,
    /// The frame that gives the phase, until it has been sent.
    reference: Vec<C32>,
}

impl RawTransmitter {
    /// A transmitter that has sent nothing yet.
    pub fn new(mode: RawMode) -> Self {
        let plan = mode.plan();
        let track = |_| Track {
            modulator: Modulator::new(plan),
            amplitudes: plan.reference_frame(),
            reference: plan.reference_frame(),
        };
        Self { mode, pending: Vec::new(), tracks: (0..mode.tracks()).map(track).collect() }
    }

    /// The audio of as many frames as are now complete.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Vec<f32>> {
        self.pending.extend(unpack(bytes));
        let whole = self.pending.len() - self.pending.len() % self.mode.frame_bits();
        let channel_bits = self.mode.encode(self.pending.drain(..whole).as_slice());
        let send = |(track, bits): (&mut Track, Vec<u8>)| {
            let frames =
                [std::mem::take(&mut track.reference), dqpsk::key(&mut track.amplitudes, &bits)].concat();
            audio(&track.modulator.push(&frames), track.modulator.peak())
        };
        self.tracks.iter_mut().zip(channel_bits).map(send).collect()
    }

    /// The rest of the audio; the last frame is filled up with zeros.
    pub fn finish(mut self) -> Vec<Vec<f32>> {
        self.pending.resize(self.pending.len().next_multiple_of(self.mode.frame_bits()), 0);
        let mut tracks = self.push(&[]);
        for (last, Track { modulator, .. }) in tracks.iter_mut().zip(self.tracks) {
            let peak = modulator.peak();
            last.extend(audio(&modulator.finish(), peak));
        }
        tracks
    }
}

fn audio(signal: &[C32], peak: f32) -> Vec<f32> {
    signal.iter().map(|sample| sample.re * PEAK_LEVEL / peak).collect()
}
