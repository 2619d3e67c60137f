//! Frames: their types, headers and bodies.

use std::fmt;
use std::str::FromStr;

use super::block::{self, CALLS_BYTES, CALLS_CODE};
use super::call::{Call, Grid};
use super::format::{CONTROL_BAUD, Format, HEADER_SYMBOLS, Keying};
use crate::modem::Band;

/// The session of frames that belong to none.
pub const NO_SESSION: u8 = 0xff;
/// A codem station invites the caller to its own link, in a band, by changing the last of a ConAck's
/// three equal bytes. Each mark alters all four of its symbols. Other modems outvote it.
const MARKS: [(Band, u8); 2] = [(Band::Narrow, 0x9e), (Band::Wide, 0x6b)];

/// The id that a call's frames carry.
pub fn session_id(caller: Call, target: Call) -> u8 {
    match block::crc8(format!("{caller}{target}").as_bytes()) {
        NO_SESSION => 0,
        id => id,
    }
}

/// The width of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bandwidth {
    Hz200,
    Hz500,
    Hz1000,
    Hz2000,
}

impl Bandwidth {
    /// Narrowest first.
    pub const ALL: [Self; 4] = [Self::Hz200, Self::Hz500, Self::Hz1000, Self::Hz2000];

    /// The width as a number.
    pub fn hz(self) -> u32 {
        [200, 500, 1000, 2000][self as usize]
    }
}

/// The widths that a station will take, spelt `500MAX` or `500FORCED`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    pub bandwidth: Bandwidth,
    /// Nothing narrower will do.
    pub is_forced: bool,
}

impl Offer {
    /// The widest that suits both.
    pub fn agree(self, other: Self) -> Option<Bandwidth> {
        let widest = self.bandwidth.min(other.bandwidth);
        [self, other].iter().all(|offer| !offer.is_forced || offer.bandwidth == widest).then_some(widest)
    }
}

impl fmt::Display for Offer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", self.bandwidth.hz(), if self.is_forced { "FORCED" } else { "MAX" })
    }
}

impl FromStr for Offer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let both = |bandwidth| [false, true].map(|is_forced| Self { bandwidth, is_forced });
        let mut offers = Bandwidth::ALL.into_iter().flat_map(both);
        let offer = offers.find(|offer| offer.to_string().eq_ignore_ascii_case(text));
        offer.ok_or("use 200, 500, 1000 or 2000, followed by MAX or FORCED")
    }
}

/// What a frame's type says. A quality is an even number from 38 to 100.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Nak { quality: u8 },
    Ack { quality: u8 },
    Break,
    Idle,
    Disc,
    End,
    ConRejBusy,
    ConRejBandwidth,
    Id,
    ConReq(Offer),
    ConAck(Bandwidth),
    PingAck,
    Ping,
    Data { format: Format, is_odd: bool },
}

impl Kind {
    /// The kind with this type code, if it is in use.
    pub fn of(code: u8) -> Option<Self> {
        let quality = 38 + 2 * (code & 31);
        let bandwidth = |first: u8| Bandwidth::ALL[usize::from(code - first) % 4];
        Some(match code {
            0x00..=0x1f => Self::Nak { quality },
            0xe0..=0xff => Self::Ack { quality },
            0x23 => Self::Break,
            0x24 => Self::Idle,
            0x29 => Self::Disc,
            0x2c => Self::End,
            0x2d => Self::ConRejBusy,
            0x2e => Self::ConRejBandwidth,
            0x30 => Self::Id,
            0x31..=0x38 => Self::ConReq(Offer { bandwidth: bandwidth(0x31), is_forced: code >= 0x35 }),
            0x39..=0x3c => Self::ConAck(bandwidth(0x39)),
            0x3d => Self::PingAck,
            0x3e => Self::Ping,
            _ => Self::Data { format: Format::of(code)?, is_odd: code & 1 == 1 },
        })
    }

    /// Its type code.
    pub fn code(self) -> u8 {
        let step = |quality: u8| (quality.min(100) / 2).saturating_sub(19);
        match self {
            Self::Nak { quality } => step(quality),
            Self::Ack { quality } => 0xe0 | step(quality),
            Self::Break => 0x23,
            Self::Idle => 0x24,
            Self::Disc => 0x29,
            Self::End => 0x2c,
            Self::ConRejBusy => 0x2d,
            Self::ConRejBandwidth => 0x2e,
            Self::Id => 0x30,
            Self::ConReq(offer) => 0x31 + offer.bandwidth as u8 + 4 * u8::from(offer.is_forced),
            Self::ConAck(bandwidth) => 0x39 + bandwidth as u8,
            Self::PingAck => 0x3d,
            Self::Ping => 0x3e,
            Self::Data { format, is_odd } => format.code | u8::from(is_odd),
        }
    }

    /// Whether it is only ever sent outside a session.
    pub(super) fn is_sessionless(self) -> bool {
        matches!(self, Self::Id | Self::ConReq(_) | Self::Ping | Self::PingAck)
    }

    /// Whether its body has a code that confirms the header.
    pub(super) fn is_checked(self) -> bool {
        matches!(self, Self::Id | Self::ConReq(_) | Self::Ping | Self::Data { .. })
    }

    /// The length of what follows the header.
    pub fn body_samples(self) -> usize {
        let byte_samples = 4 * Keying::Fsk(CONTROL_BAUD).symbol_samples();
        match self {
            Self::Data { format, .. } => format.body_samples(),
            Self::Id | Self::ConReq(_) | Self::Ping => CALLS_BYTES * byte_samples,
            Self::ConAck(_) | Self::PingAck => 3 * byte_samples,
            _ => 0,
        }
    }
}

/// The names that other ARDOP programs use.
impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match *self {
            Self::Nak { .. } => "DataNAK",
            Self::Ack { .. } => "DataACK",
            Self::Break => "BREAK",
            Self::Idle => "IDLE",
            Self::Disc => "DISC",
            Self::End => "END",
            Self::ConRejBusy => "ConRejBusy",
            Self::ConRejBandwidth => "ConRejBW",
            Self::Id => "IDFrame",
            Self::PingAck => "PingAck",
            Self::Ping => "Ping",
            Self::ConReq(Offer { bandwidth, is_forced }) => {
                return write!(out, "ConReq{}{}", bandwidth.hz(), if is_forced { 'F' } else { 'M' });
            }
            Self::ConAck(bandwidth) => return write!(out, "ConAck{}", bandwidth.hz()),
            Self::Data { format, is_odd } => {
                return write!(out, "{format}.{}", if is_odd { 'O' } else { 'E' });
            }
        })
    }
}

/// What every frame starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: Kind,
    pub session: u8,
}

impl Header {
    /// The type, a parity symbol, the type xor the session, and the same parity again.
    pub(super) fn tones(code: u8, session: u8) -> [usize; HEADER_SYMBOLS] {
        let fields = |byte: u8| [6, 4, 2, 0].map(|shift| usize::from(byte >> shift & 3));
        let ([a, b, c, d], [e, f, g, h]) = (fields(code), fields(code ^ session));
        let parity = 1 ^ a ^ b ^ c ^ d;
        [a, b, c, d, parity, e, f, g, h, parity]
    }
}

/// A whole frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub header: Header,
    /// The user's data, the 12 bytes of two calls or a call and a grid, or three bytes that should be equal.
    pub payload: Vec<u8>,
}

impl Frame {
    /// A frame of this kind with these bytes, which must fit it.
    pub fn new(kind: Kind, session: u8, payload: &[u8]) -> Self {
        Self { header: Header { kind, session }, payload: payload.to_vec() }
    }

    /// A ConReq or a Ping.
    pub fn addressed(kind: Kind, caller: Call, target: Call) -> Self {
        Self::new(kind, NO_SESSION, &[caller.pack(), target.pack()].concat())
    }

    /// An identification.
    pub fn id(call: Call, grid: Grid) -> Self {
        Self::new(Kind::Id, NO_SESSION, &[call.pack(), grid.pack()].concat())
    }

    /// A ConAck, which says how much leader was heard, and may invite the caller to codem's own link.
    pub fn con_ack(bandwidth: Bandwidth, session: u8, leader_ms: u32, invitation: Option<Band>) -> Self {
        let byte = (leader_ms / 10).min(255) as u8;
        let mark = MARKS.iter().find(|mark| Some(mark.0) == invitation).map_or(0, |mark| mark.1);
        Self::new(Kind::ConAck(bandwidth), session, &[byte, byte, byte ^ mark])
    }

    /// The answer to a ping.
    pub fn ping_ack(snr_db: f32, quality: u8) -> Self {
        let level = (snr_db + 10.0).round().clamp(0.0, 31.0) as u8;
        Self::new(Kind::PingAck, NO_SESSION, &[level << 3 | ((quality.clamp(30, 100) - 30) / 10); 3])
    }

    /// The caller and the target of a ConReq or a Ping.
    pub fn calls(&self) -> Option<(Call, Call)> {
        let (caller, target) = self.payload.split_at_checked(6)?;
        let is_addressed = matches!(self.header.kind, Kind::ConReq(_) | Kind::Ping);
        Call::unpack(caller).zip(Call::unpack(target)).filter(|_| is_addressed)
    }

    /// Who an ID is from, and where they are.
    pub fn identity(&self) -> Option<(Call, Grid)> {
        let (call, grid) = self.payload.split_at_checked(6).filter(|_| self.header.kind == Kind::Id)?;
        Some((Call::unpack(call)?, Grid::unpack(grid)))
    }

    /// The widest band in which a ConAck from a codem station offers that program's own link.
    pub fn invitation(&self) -> Option<Band> {
        let (Kind::ConAck(_), &[first, second, last]) = (self.header.kind, &self.payload[..]) else {
            return None;
        };
        MARKS.iter().find(|mark| first == second && first ^ last == mark.1).map(|mark| mark.0)
    }

    /// The SNR in decibels and the quality that a PingAck reports.
    pub fn ping_report(&self) -> Option<(i32, u8)> {
        let byte = self.tripled_byte().filter(|_| self.header.kind == Kind::PingAck)?;
        Some((i32::from(byte >> 3) - 10, 30 + 10 * (byte & 7)))
    }

    /// The value that two of three bytes agree on.
    pub(super) fn tripled_byte(&self) -> Option<u8> {
        let [first, second, last] = self.payload[..] else { return None };
        if first == second || first == last { Some(first) } else { (second == last).then_some(last) }
    }

    /// Whether it carries the sender's callsign.
    pub fn identifies(&self) -> bool {
        matches!(self.header.kind, Kind::Id | Kind::ConReq(_) | Kind::Ping)
    }

    /// The body's blocks as they are sent.
    pub(super) fn blocks(&self) -> Vec<Vec<u8>> {
        match self.header.kind {
            Kind::Data { format, .. } => {
                let mut parts = self.payload.chunks(format.data_bytes);
                let code = self.header.kind.code();
                (0..format.blocks)
                    .map(|_| block::encode(format, code, parts.next().unwrap_or_default()))
                    .collect()
            }
            Kind::Id | Kind::ConReq(_) | Kind::Ping => vec![CALLS_CODE.encode(&self.payload)],
            _ => vec![self.payload.clone()],
        }
    }
}

/// A line for a monitor. It holds nothing from the air but checked callsigns and numbers.
impl fmt::Display for Frame {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.header.kind)?;
        if let Some((caller, target)) = self.calls() {
            write!(out, " {caller} > {target}")
        } else if let Some((call, grid)) = self.identity() {
            write!(out, " {}", format!("{call} {grid}").trim_end())
        } else if let Some((snr_db, quality)) = self.ping_report() {
            write!(out, " {snr_db} dB, quality {quality}")
        } else {
            match self.header.kind {
                Kind::Ack { quality } | Kind::Nak { quality } => write!(out, " quality {quality}"),
                Kind::Data { .. } => write!(out, " {} bytes", self.payload.len()),
                _ => Ok(()),
            }
        }
    }
}
