//! What goes on the air: data bursts and control bursts.

use super::band::Band;
use super::harq::HarqBurst;
use super::length_class::LengthClass;
use super::mode::Mode;

/// Whom a burst's payload is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Service {
    /// A bare packet.
    Packet,
    /// Part of a one-way file transmission.
    File,
    /// A link's calls, answers and identifications.
    LinkSetup,
    /// A link's data.
    LinkData,
    /// A KISS frame or a fragment of one.
    Kiss,
    /// The known test pattern.
    TestPattern,
    /// A slice of a bulletin, which adds up with its others.
    Bulletin,
}

/// A payload in one mode, cut into separately checked blocks as [`Mode::layout`] says.
#[derive(Clone, Debug, PartialEq)]
pub struct Burst {
    /// The mode of the body.
    pub mode: Mode,
    /// Whom the payload is for.
    pub service: Service,
    /// [`Burst::TAG_BITS`] bits for the service. They travel in the header, so they arrive even
    /// when no block does.
    pub tag: u16,
    /// Which of four stretches of the code is sent: 0 first, then 1, 2, 3 for incremental redundancy.
    pub redundancy_version: u8,
    /// From one byte to [`Mode::packet_bytes`].
    pub payload: Vec<u8>,
}

impl Burst {
    /// The width of [`Burst::tag`].
    pub const TAG_BITS: usize = 10;

    /// A first transmission with a tag of zero.
    pub fn new(mode: Mode, service: Service, payload: Vec<u8>) -> Self {
        Self { mode, service, tag: 0, redundancy_version: 0, payload }
    }
}

/// A preamble alone, carrying one word under its CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control {
    /// The band it stays within.
    pub band: Band,
    /// Its length; one of [`LengthClass::all`] for the band.
    pub class: LengthClass,
    /// [`Control::WORD_BITS`] bits for the link.
    pub word: u64,
}

impl Control {
    /// The width of [`Control::word`].
    pub const WORD_BITS: usize = 36;
    /// Its width in a serial-tone preamble.
    pub const SERIAL_WORD_BITS: usize = 55;
}

/// Either kind of burst.
#[derive(Clone, Debug, PartialEq)]
pub enum Transmission {
    /// A preamble and a body.
    Data(Burst),
    /// A preamble alone.
    Control(Control),
    /// A preamble and a body of incremental redundancy.
    Harq(HarqBurst),
}

impl Transmission {
    /// The length class of its preamble.
    pub fn class(&self) -> LengthClass {
        match self {
            Self::Data(burst) => burst.mode.class(),
            Self::Harq(burst) => burst.header.class,
            Self::Control(control) => control.class,
        }
    }

    /// Its length on the air.
    pub fn samples(&self) -> usize {
        match self {
            Self::Data(burst) => burst.mode.burst_samples(burst.payload.len()),
            Self::Harq(burst) => burst.header.class.burst_samples(burst.header.body_samples()),
            Self::Control(control) => control.class.samples(),
        }
    }
}
