//! The table of data formats.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::dsp::SAMPLE_RATE_HZ;

/// The middle of every signal.
pub(super) const CENTRE_HZ: f64 = 1500.0;
/// The baud rate of the leader, the header and every body but data.
pub(super) const CONTROL_BAUD: usize = 50;
pub(super) const HEADER_SYMBOLS: usize = 10;
/// The amplitude of FSK, on the scale of [`Format::carrier_amplitude`].
pub(super) const FSK_AMPLITUDE: f32 = 1.1;

/// How symbols carry bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keying {
    /// Four tones at this baud rate, and as far apart.
    Fsk(usize),
    Psk4,
    Psk8,
    /// Two rings of eight: the phase is differential, the ring is not.
    Qam16,
}

impl Keying {
    pub fn bits(self) -> usize {
        match self {
            Self::Fsk(_) | Self::Psk4 => 2,
            Self::Psk8 => 3,
            Self::Qam16 => 4,
        }
    }

    pub fn baud(self) -> usize {
        if let Self::Fsk(baud) = self { baud } else { 100 }
    }

    pub fn symbol_samples(self) -> usize {
        SAMPLE_RATE_HZ as usize / self.baud()
    }

    /// How many phases a PSK symbol may have.
    pub fn phases(self) -> usize {
        if self == Self::Psk4 { 4 } else { 8 }
    }

    /// The amplitude of a PSK symbol with this value.
    pub fn ring(value: usize) -> f32 {
        if value < 8 { 1.0 } else { 0.5 }
    }
}

/// How far an FSK tone lies from the centre.
pub(super) fn tone_hz(baud: usize, tone: usize) -> f64 {
    (tone as f64 - 1.5) * baud as f64
}

/// A kind of data frame. Its even frames have its code, and its odd frames the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub(super) code: u8,
    name: &'static str,
    pub(super) keying: Keying,
    /// PSK has a carrier for each block; FSK sends them in turn.
    pub(super) blocks: usize,
    pub(super) data_bytes: usize,
    pub(super) parity_bytes: usize,
}

const fn row(
    code: u8,
    name: &'static str,
    keying: Keying,
    [blocks, data_bytes, parity_bytes]: [usize; 3],
) -> Format {
    Format { code, name, keying, blocks, data_bytes, parity_bytes }
}

impl Format {
    /// Every format. Names read modulation, bandwidth and baud rate, with S for short.
    pub const ALL: [Self; 18] = [
        row(0x40, "4PSK.200.100", Keying::Psk4, [1, 64, 32]),
        row(0x42, "4PSK.200.100S", Keying::Psk4, [1, 16, 8]),
        row(0x44, "8PSK.200.100", Keying::Psk8, [1, 108, 36]),
        row(0x46, "16QAM.200.100", Keying::Qam16, [1, 128, 64]),
        row(0x48, "4FSK.200.50S", Keying::Fsk(50), [1, 16, 4]),
        row(0x4a, "4FSK.500.100", Keying::Fsk(100), [1, 64, 16]),
        row(0x4c, "4FSK.500.100S", Keying::Fsk(100), [1, 32, 8]),
        row(0x50, "4PSK.500.100", Keying::Psk4, [2, 64, 32]),
        row(0x52, "8PSK.500.100", Keying::Psk8, [2, 108, 36]),
        row(0x54, "16QAM.500.100", Keying::Qam16, [2, 128, 64]),
        row(0x60, "4PSK.1000.100", Keying::Psk4, [4, 64, 32]),
        row(0x62, "8PSK.1000.100", Keying::Psk8, [4, 108, 36]),
        row(0x64, "16QAM.1000.100", Keying::Qam16, [4, 128, 64]),
        row(0x70, "4PSK.2000.100", Keying::Psk4, [8, 64, 32]),
        row(0x72, "8PSK.2000.100", Keying::Psk8, [8, 108, 36]),
        row(0x74, "16QAM.2000.100", Keying::Qam16, [8, 128, 64]),
        row(0x7a, "4FSK.2000.600", Keying::Fsk(600), [3, 200, 50]),
        row(0x7c, "4FSK.2000.600S", Keying::Fsk(600), [1, 200, 50]),
    ];

    /// The format of a frame type, even or odd.
    pub fn of(code: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.code == code & !1)
    }

    /// The format of this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.name.eq_ignore_ascii_case(name))
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The most that a frame carries.
    pub fn payload_bytes(self) -> usize {
        self.blocks * self.data_bytes
    }

    /// Whether it is 4FSK.
    pub fn is_fsk(self) -> bool {
        matches!(self.keying, Keying::Fsk(_))
    }

    /// How many carriers it has.
    pub fn carriers(self) -> usize {
        if self.is_fsk() { 1 } else { self.blocks }
    }

    /// The width that its name gives.
    pub fn bandwidth_hz(self) -> u32 {
        match (self.keying, self.carriers()) {
            (Keying::Fsk(600), _) | (_, 8) => 2000,
            (_, 4) => 1000,
            (Keying::Fsk(100), _) | (_, 2) => 500,
            _ => 200,
        }
    }

    /// A block's count, data, check and parity.
    pub(super) fn block_bytes(self) -> usize {
        1 + self.data_bytes + 2 + self.parity_bytes
    }

    /// The length of the body, with PSK's reference symbol.
    pub fn body_samples(self) -> usize {
        let per_block = self.block_bytes() * 8 / self.keying.bits();
        let symbols =
            if matches!(self.keying, Keying::Fsk(_)) { self.blocks * per_block } else { per_block + 1 };
        symbols * self.keying.symbol_samples()
    }

    /// How far a PSK carrier lies from the centre.
    pub(super) fn carrier_hz(self, carrier: usize) -> f64 {
        200.0 * carrier as f64 - 100.0 * (self.blocks - 1) as f64
    }

    /// The peak amplitude of each carrier, as ardopcf sets it against the header's.
    pub(super) fn carrier_amplitude(self) -> f32 {
        match (self.keying, self.blocks) {
            (Keying::Fsk(_), _) => FSK_AMPLITUDE,
            (_, 1) => 1.2,
            (Keying::Qam16, 2) => 0.67,
            (_, 2) => 0.65,
            (_, 4) => 0.4,
            (Keying::Qam16, _) => 0.27,
            _ => 0.25,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for Format {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::named(&String::deserialize(deserializer)?)
            .ok_or_else(|| de::Error::custom("not an ARDOP format"))
    }
}
