//! The frames that every station reads, whichever protocols it speaks: calls, identifications and
//! CQs. They say who is on the channel, and who has it next. Parsing never panics.

use std::fmt;

use super::callsign::Callsign;
use super::timing::Timing;
use super::wire::{Reader, put_callsign};
use crate::modem::{Burst, Mode, Received, Service};

/// The top three bits of a set-up frame's tag. It stands for every format of the link.
const VERSION: u16 = 0;

/// What a link carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// A stream of bytes each way, for a host program.
    Stream,
    /// Files for the called station's inbox.
    Files,
}

/// A request for a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub caller: Callsign,
    pub callee: Callsign,
    pub purpose: Purpose,
    pub timing: Timing,
    /// [`Call::NONCE_BITS`] random bits that set this link apart from others between the two.
    pub nonce: u32,
    /// Whether the caller offers hybrid ARQ.
    pub offers_harq: bool,
    /// Whether it offers, with that, to make room for neighbours. The tag's next bit is kept for later features.
    pub offers_room: bool,
}

impl Call {
    pub const NONCE_BITS: u32 = 22;
    const BYTES: usize = 14;
}

/// A frame that belongs to no link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setup {
    Call(Call),
    Identity { call: Callsign, morse_follows: bool },
    Cq(Callsign),
}

impl Setup {
    const CALLSIGN_BYTES: usize = 6;
    /// What is added to a frame's kind for its long form, which carries any callsign.
    const LONG: u16 = 3;

    /// The short form, which release 0.1 reads, is used whenever it can carry the callsigns.
    pub fn emit(self, mode: Mode) -> Burst {
        let (kind, flags, calls, tail) = match self {
            Self::Call(call) => {
                let tail = call.nonce << 8 | u32::from(call.timing.to_byte());
                (
                    0,
                    u16::from(call.offers_room) << 2
                        | u16::from(call.offers_harq) << 1
                        | u16::from(call.purpose == Purpose::Files),
                    vec![call.caller, call.callee],
                    Some(tail),
                )
            }
            Self::Identity { call, morse_follows } => (1, morse_follows.into(), vec![call], None),
            Self::Cq(call) => (2, 0, vec![call], None),
        };
        let short = calls.iter().try_fold(0, |number, call| {
            Some(number << Callsign::SHORT_BITS | u128::from(call.short_number()?))
        });
        let (kind, payload) = match (short, tail) {
            (Some(calls), Some(tail)) => {
                let number: u128 = calls << (Call::NONCE_BITS + 8) | u128::from(tail);
                (kind, number.to_be_bytes()[16 - Call::BYTES..].to_vec())
            }
            (Some(call), None) => (kind, call.to_be_bytes()[16 - Self::CALLSIGN_BYTES..].to_vec()),
            (None, _) => {
                let mut payload = Vec::new();
                calls.iter().for_each(|&call| put_callsign(&mut payload, call));
                payload.extend(tail.iter().flat_map(|tail| tail.to_be_bytes()));
                (kind + Self::LONG, payload)
            }
        };
        Burst { tag: VERSION << 7 | kind << 4 | flags, ..Burst::new(mode, Service::LinkSetup, payload) }
    }

    /// Reads the tag and verified payload of a [`Service::LinkSetup`] burst.
    pub fn parse(tag: u16, payload: &[u8]) -> Option<Self> {
        let (kind, flag) = (Some(tag >> 4 & 7).filter(|_| tag >> 7 == VERSION)?, tag & 1 == 1);
        let (whole, mut reader) = (number(payload), Reader(payload));
        let short = |shift: u32| {
            Callsign::from_short_number((whole >> shift) as u64 & ((1 << Callsign::SHORT_BITS) - 1))
        };
        let (sender, callee) = match (kind, payload.len()) {
            (0, Call::BYTES) => {
                (short(8 + Call::NONCE_BITS + Callsign::SHORT_BITS)?, Some(short(8 + Call::NONCE_BITS)?))
            }
            (1 | 2, Self::CALLSIGN_BYTES) => (short(0)?, None),
            (3, _) => (reader.callsign()?, Some(reader.callsign().filter(|_| reader.0.len() == 4)?)),
            (4 | 5, _) => (reader.callsign().filter(|_| reader.0.is_empty())?, None),
            _ => return None,
        };
        Some(match callee {
            Some(callee) => Self::Call(Call {
                caller: sender,
                callee,
                purpose: if flag { Purpose::Files } else { Purpose::Stream },
                timing: Timing::from_byte(whole as u8),
                nonce: (whole >> 8) as u32 & ((1 << Call::NONCE_BITS) - 1),
                offers_harq: tag & 2 != 0,
                offers_room: tag & 4 != 0,
            }),
            None if kind % Self::LONG == 1 => Self::Identity { call: sender, morse_follows: flag },
            None => Self::Cq(sender),
        })
    }

    /// The frame in a burst, if it is one and arrived whole.
    pub fn of(burst: &Received) -> Option<Self> {
        let header = burst.announcement;
        (header.service == Service::LinkSetup).then(|| Self::parse(header.tag, &burst.payload()?)).flatten()
    }

    /// Who sent it.
    pub fn sender(&self) -> Callsign {
        match *self {
            Self::Call(Call { caller: call, .. }) | Self::Identity { call, .. } | Self::Cq(call) => call,
        }
    }
}

/// The last sixteen of these bytes, big-endian.
fn number(bytes: &[u8]) -> u128 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
}

impl fmt::Display for Setup {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call(call) => write!(formatter, "{} calls {}", call.caller, call.callee),
            Self::Identity { call, .. } => write!(formatter, "this is {call}"),
            Self::Cq(call) => write!(formatter, "CQ from {call}"),
        }
    }
}
