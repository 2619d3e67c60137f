//! A ping and its answer. They are set-up bursts of kinds that release 0.1 ignores.

use crate::dsp::ms;
use crate::mac::wire::{Reader, put_callsign};
use crate::mac::{Callsign, Timing};
use crate::modem::{Burst, Mode, Received, Service};
use crate::protocol::sounding::Sounding;

/// The burst's tag: version 0, and kind 6 or 7.
const PING_TAG: u16 = 6 << 4;
const ANSWER_TAG: u16 = 7 << 4;
/// A burst is filled up to this length, so that it sees more than one fade.
const LEAST_SAMPLES: u64 = ms(2500);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PingFrame {
    pub from: Callsign,
    pub to: Callsign,
    /// Chosen by the ping, and repeated by its answer.
    pub nonce: u8,
    /// The sender's turnaround.
    pub timing: Timing,
    /// In an answer, how the ping was heard.
    pub heard: Option<Sounding>,
}

impl PingFrame {
    pub fn emit(&self, mode: Mode) -> Burst {
        let mut payload = vec![self.nonce, self.timing.to_byte()];
        [self.from, self.to].into_iter().for_each(|call| put_callsign(&mut payload, call));
        payload.extend(self.heard.iter().flat_map(Sounding::emit));
        while (mode.burst_samples(payload.len()) as u64) < LEAST_SAMPLES
            && payload.len() < mode.packet_bytes()
        {
            payload.push(0);
        }
        Burst {
            tag: if self.heard.is_some() { ANSWER_TAG } else { PING_TAG },
            ..Burst::new(mode, Service::LinkSetup, payload)
        }
    }

    /// What follows the fields is ignored, so later releases may add more.
    pub fn parse(tag: u16, payload: &[u8]) -> Option<Self> {
        let mut reader = Some(Reader(payload)).filter(|_| [PING_TAG, ANSWER_TAG].contains(&tag))?;
        let (nonce, timing) = (reader.byte()?, Timing::from_byte(reader.byte()?));
        let (from, to) = (reader.callsign()?, reader.callsign()?);
        let heard = if tag == ANSWER_TAG { Some(Sounding::parse(&mut reader)?) } else { None };
        Some(Self { from, to, nonce, timing, heard })
    }

    /// The frame in a burst, if it is one and arrived whole.
    pub fn of(burst: &Received) -> Option<Self> {
        let header = burst.announcement;
        (header.service == Service::LinkSetup).then(|| Self::parse(header.tag, &burst.payload()?)).flatten()
    }
}
