//! What two linked stations say to each other about frequencies. Parsing never panics.

use crate::mac::Callsign;
use crate::mac::dial::MAX_FREQUENCIES;
use crate::mac::frame::Frame;
use crate::mac::wire::{Reader, put_level, put_varint};

/// A level that any signal passes, and one that none does.
pub const ANY_DB: f32 = -128.0;
pub const NO_DB: f32 = 127.0;
/// No station may ask for longer than this to retune, or to turn round.
const LONGEST_MS: u64 = 30_000;

/// What a station needs of each slot of the hopping schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Needs {
    /// To retune and settle.
    pub ready_ms: u64,
    /// To key, send a probe or its answer with any Morse, and unkey.
    pub keyed_ms: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    /// Sets or refreshes the schedule, and may start a tour of it.
    Propose {
        needs: Needs,
        /// The time on the schedule at the end of this burst. With none, the tour's first slot follows the answer.
        clock_ms: Option<u64>,
        /// There is a tour if this burst is heard under this level.
        tour_under_db: f32,
        listed_hz: Vec<u64>,
    },
    /// `shared` has a bit for each of the proposer's frequencies, from the least significant.
    Agree {
        needs: Needs,
        shared: u16,
        heard_db: f32,
        tours: bool,
    },
    /// If this is heard at `least_db` or more, both go to that one of the shared frequencies and stay.
    Probe {
        target: u8,
        least_db: f32,
    },
    Answer {
        heard_db: f32,
        goes: bool,
    },
}

impl Message {
    /// Its kind and body. Both name the station that it is for by sixteen bits.
    pub fn emit(&self, to: Callsign) -> (u8, Vec<u8>) {
        let mut body = tag(to).to_vec();
        let put_needs = |body: &mut Vec<u8>, needs: &Needs| {
            [needs.ready_ms, needs.keyed_ms].map(|ms| put_varint(body, ms))
        };
        let kind = match self {
            Self::Propose { needs, clock_ms, tour_under_db, listed_hz } => {
                put_needs(&mut body, needs);
                put_varint(&mut body, clock_ms.map_or(0, |ms| ms + 1));
                put_level(&mut body, *tour_under_db);
                body.push(listed_hz.len() as u8);
                listed_hz.iter().for_each(|&hz| put_varint(&mut body, hz));
                5
            }
            Self::Agree { needs, shared, heard_db, tours } => {
                put_needs(&mut body, needs);
                body.extend(shared.to_be_bytes());
                put_level(&mut body, *heard_db);
                body.push((*tours).into());
                6
            }
            Self::Probe { target, least_db } => {
                body.push(*target);
                put_level(&mut body, *least_db);
                7
            }
            Self::Answer { heard_db, goes } => {
                put_level(&mut body, *heard_db);
                body.push((*goes).into());
                8
            }
        };
        (kind, body)
    }

    pub fn parse(frame: &Frame, own: Callsign) -> Option<Self> {
        let mut reader = Reader(frame.body.strip_prefix(&tag(own))?);
        let needs = |reader: &mut Reader| {
            let mut duration = || reader.varint().filter(|&ms| ms <= LONGEST_MS);
            Some(Needs { ready_ms: duration()?, keyed_ms: duration()? })
        };
        Some(match frame.kind {
            5 => Self::Propose {
                needs: needs(&mut reader)?,
                clock_ms: reader.varint().filter(|&ms| ms < 1 << 40)?.checked_sub(1),
                tour_under_db: reader.level()?,
                listed_hz: (0..reader.byte().filter(|&count| usize::from(count) <= MAX_FREQUENCIES)?)
                    .map(|_| reader.varint())
                    .collect::<Option<_>>()?,
            },
            6 => Self::Agree {
                needs: needs(&mut reader)?,
                shared: u16::from_be_bytes(reader.array()?),
                heard_db: reader.level()?,
                tours: reader.byte()? == 1,
            },
            7 => Self::Probe { target: reader.byte()?, least_db: reader.level()? },
            8 => Self::Answer { heard_db: reader.level()?, goes: reader.byte()? == 1 },
            _ => return None,
        })
    }
}

fn tag(call: Callsign) -> [u8; 2] {
    ((crate::mac::wire::mix(0, call.number()) >> 48) as u16).to_be_bytes()
}
