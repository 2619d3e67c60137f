//! The frames of nets and of frequency control: set-up bursts of version 1, which releases 0.1 and
//! 0.2 ignore. Each opens with its sender's callsign, so it identifies, and any station can note
//! who is on the air. `docs/formats/nets.md` lists the kinds.

use super::callsign::Callsign;
use super::keying::{Keying, Part, Signature};
use super::morse;
use super::setup::Setup;
use super::wire::{Reader, put_callsign};
use crate::modem::{Band, Burst, Mode, Received, Service};

const VERSION: u16 = 1;
/// The SNR on a poor channel that any identification which follows is made for.
const IDENTITY_SNR_DB: f32 = -4.0;

/// How weak a signal a frame is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Usual,
    Far,
}

impl Reach {
    /// Each holds [`Frame::MAX_BYTES`].
    pub fn mode(self, band: Band) -> Mode {
        let name = match (self, band) {
            (Self::Usual, Band::Wide) => "serial-5",
            (Self::Far, Band::Wide) => "serial-4",
            (Self::Usual, _) => "slim-4",
            (Self::Far, _) => "slim-3",
        };
        name.parse().expect("released modes keep their names")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// Five bits. Each protocol has numbers of its own.
    pub kind: u8,
    pub from: Callsign,
    /// Whether its sender carries mail for others.
    pub is_relay: bool,
    pub morse_follows: bool,
    pub body: Vec<u8>,
}

impl Frame {
    /// With the callsign.
    pub const MAX_BYTES: usize = 219;

    /// The frame in a burst, if it is one and arrived whole.
    pub fn of(burst: &Received) -> Option<Self> {
        let header = burst.announcement;
        let is_one = header.service == Service::LinkSetup && header.tag >> 7 == VERSION;
        let payload = is_one.then(|| burst.payload())??;
        let mut reader = Reader(&payload);
        Some(Self {
            kind: (header.tag >> 2 & 31) as u8,
            from: reader.callsign()?,
            is_relay: header.tag & 2 != 0,
            morse_follows: header.tag & 1 != 0,
            body: reader.0.to_vec(),
        })
    }

    /// The Morse that follows its burst.
    pub fn morse_samples(&self) -> u64 {
        if self.morse_follows { morse::samples(self.from) } else { 0 }
    }

    /// `morse` is whether the station identifies in Morse, now or later.
    pub fn keying(&self, mode: Mode, morse: bool) -> Keying {
        let mut payload = Vec::new();
        put_callsign(&mut payload, self.from);
        payload.extend(&self.body);
        let flags = u16::from(self.is_relay) << 1 | u16::from(self.morse_follows);
        let burst = Burst {
            tag: VERSION << 7 | u16::from(self.kind) << 2 | flags,
            ..Burst::new(mode, Service::LinkSetup, payload)
        };
        let parts = std::iter::once(burst.into()).chain(self.morse_follows.then_some(Part::Morse(self.from)));
        Keying { parts: parts.collect(), signature: signature(self.from, mode.band(), morse) }
    }
}

/// Who sent a burst, if it is a set-up frame of either version.
pub fn sender(burst: &Received) -> Option<Callsign> {
    Setup::of(burst).map(|frame| frame.sender()).or_else(|| Frame::of(burst).map(|frame| frame.from))
}

pub fn signature(call: Callsign, band: Band, morse: bool) -> Signature {
    Signature { call, mode: Mode::for_poor(band, IDENTITY_SNR_DB), morse, ardop: None }
}

/// The peak SNR of a burst, less what fading and interference cost it.
pub fn level_db(burst: &Received) -> f32 {
    let (quality, mode) = (&burst.quality, burst.announcement.mode);
    let papr_db =
        burst.announcement.harq.map_or(mode.rating().papr_db, |harq| harq.baud.papr_db(harq.modulation));
    quality.effective_snr_db.unwrap_or(quality.snr_db) + papr_db
}
