//! The two modes, as one family: each bit turns the carrier's phase by a fixed step.
//!
//! That is plain for differential BPSK. It holds for FSK too, because binary FSK with continuous
//! phase is exactly a train of pulses, each weighted by the phasor at a bit's edge (Laurent, "Exact
//! and approximate construction of digital phase modulations by superposition of amplitude
//! modulated pulses", 1986). A shift of 200 Hz at 300 Bd makes the step a third of a turn.

use std::f64::consts::TAU;
use std::fmt;
use std::ops::RangeInclusive;

use crate::dsp::filter::root_raised_cosine;

pub const BAUD: f64 = 300.0;
/// Samples of 12 kHz audio in one bit.
pub const BIT_SAMPLES: usize = 40;
/// How far each FSK tone is from the centre.
pub const DEVIATION_HZ: f64 = 100.0;
/// Where in the audio a signal's centre may be.
pub const CENTRES_HZ: RangeInclusive<f64> = 400.0..=2600.0;
/// From two addresses and a control byte to the most that IL2P can count.
pub const FRAME_BYTES: RangeInclusive<usize> = 15..=1023;
/// A NinoTNC's pulse measures 0.6; a little less keeps ours inside its spectrum.
const ROLL_OFF: f64 = 0.55;

/// A packet mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum PacketMode {
    /// 300 Bd FSK with AX.25 in HDLC; also hears FX.25 and IL2P
    Afsk300,
    /// 300 Bd differential BPSK with IL2P and its CRC
    Bpsk300,
}

impl PacketMode {
    pub const ALL: [Self; 2] = [Self::Afsk300, Self::Bpsk300];

    /// The mode of this name, in any case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|mode| mode.name().eq_ignore_ascii_case(name.trim()))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Afsk300 => "afsk300",
            Self::Bpsk300 => "bpsk300",
        }
    }

    /// Where most stations have it in their audio.
    pub fn usual_centre_hz(self) -> f64 {
        match self {
            Self::Afsk300 => 1700.0,
            Self::Bpsk300 => 1500.0,
        }
    }

    /// The width that holds 99% of the power.
    pub fn bandwidth_hz(self) -> f32 {
        match self {
            Self::Afsk300 => 340.0,
            Self::Bpsk300 => 390.0,
        }
    }

    /// Where it is met.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Afsk300 => "APRS and BBS networks",
            Self::Bpsk300 => "networks of NinoTNCs",
        }
    }

    /// How many phases a symbol can have.
    pub(super) fn phases(self) -> usize {
        match self {
            Self::Afsk300 => 3,
            Self::Bpsk300 => 2,
        }
    }

    /// By how many of those a bit advances the phase. A one is the higher tone, or no reversal.
    pub(super) fn step(self, bit: u8) -> usize {
        match self {
            Self::Afsk300 => 2 - usize::from(bit),
            Self::Bpsk300 => 1 - usize::from(bit),
        }
    }

    /// The pulse, this many bits from its middle, where it is one.
    pub(super) fn pulse(self, bits: f64) -> f32 {
        (match self {
            Self::Afsk300 => (TAU / 3.0 * (1.0 - bits.abs()).max(0.0)).sin() / (TAU / 3.0).sin(),
            Self::Bpsk300 => root_raised_cosine(bits, ROLL_OFF) / root_raised_cosine(0.0, ROLL_OFF),
        }) as f32
    }
}

impl fmt::Display for PacketMode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
