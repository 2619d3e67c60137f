//! What a station asks of its protocols, and what they report that the library does not show.

use serde::{Deserialize, Serialize};

use super::sounding::PingEvent;
use crate::mac::{Callsign, Purpose};

/// A KISS frame of 32 KiB and its type byte. Release 0.1 takes 4097 bytes.
pub const MAX_DATAGRAM_BYTES: usize = (32 << 10) + 1;

/// The owner's name for a datagram whose transmission it wants to know of.
pub type Ticket = u64;

#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    /// Opens a link. Only a test chooses the nonce.
    Call {
        caller: Callsign,
        callee: Callsign,
        purpose: Purpose,
        nonce: Option<u32>,
    },
    /// Sends one CQ from this callsign when the channel is clear, or none after all.
    Cq(Option<Callsign>),
    Datagram(Vec<u8>, Option<Ticket>),
    /// KISS's parameters. A slot is taken with probability (persistence + 1) / 256.
    Persistence(u8),
    SlotSamples(u64),
    PreambleSeconds(f64),
    /// Starts a ping, in place of any other. One [`PingEvent`] will end it.
    Ping(Callsign),
    /// All of these, one after another, or none.
    Bulletins(Vec<Bulletin>),
    /// A line of chat, to a group or with no name to all.
    GroupLine {
        group: String,
        text: String,
    },
    EndBulletins,
    /// Asks who can reach the last of these stations. The others have had the post that is to go there.
    /// A near query is for neighbours only.
    FindRoute {
        path: Vec<Callsign>,
        is_near: bool,
    },
    /// Sets the dial and leaves it there, or goes back to scanning.
    Tune(Option<u64>),
    /// The frequencies on which the call that is starting should be tried first.
    Prefer(Vec<u64>),
    /// Has the next link measure every shared frequency. [`Indication::SoundingOver`] will follow if it opens.
    SoundAll,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Bulletin {
    /// What reports call it.
    pub name: String,
    pub group: String,
    pub payload: Vec<u8>,
    pub wants_replies: bool,
    /// The peak SNR of the weakest listener that it is for, if that is known.
    pub level_db: Option<f32>,
    /// The most seconds of bursts.
    pub limit_s: Option<u32>,
}

/// How far a bulletin is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BulletinReport {
    pub name: String,
    #[serde(rename = "over")]
    pub is_over: bool,
    /// The seconds of bursts so far, and as far as they are planned.
    pub sent_s: u32,
    pub planned_s: u32,
    /// The listeners that have said that they have it, and that they do not.
    pub served: Vec<Callsign>,
    pub lacking: Vec<Callsign>,
}

/// Why something was not taken for sending.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotQueued {
    /// A datagram holds 1 to 32,769 bytes.
    #[error("it is empty, or longer than {MAX_DATAGRAM_BYTES} bytes")]
    BadLength,
    /// The station sends AX.25 packet, and this is too short or too long for that.
    #[error("it is too short or too long for an AX.25 frame")]
    NotPacket,
    /// It does not fit in a bulletin, or in a line.
    #[error("it is too long")]
    TooLong,
    /// The radio has been tuned off the frequencies that the station keeps to.
    #[error("the dial is on none of --frequencies; tune to one, or let the station scan again")]
    OffList,
    /// Too much is waiting already.
    #[error("the queue is full")]
    QueueFull,
    /// The station has another call or link, is closing down, or has no such protocol.
    #[error("the station cannot send that now")]
    Unavailable,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Indication {
    /// The datagram has been on the air, whole.
    DatagramSent(Ticket),
    /// With the other station.
    Ping(Callsign, PingEvent),
    /// A station has been heard at this peak SNR, on this dial frequency if that is known.
    Heard {
        call: Callsign,
        level_db: f32,
        hz: Option<u64>,
    },
    /// The payload of another station's bulletin, filled up with zeros.
    BulletinHeard(Vec<u8>),
    BulletinSent(Box<BulletinReport>),
    GroupLine {
        from: Callsign,
        group: String,
        text: String,
    },
    /// The peak SNR there and back on a frequency, unless the other station was not found on it.
    Sounded {
        call: Callsign,
        hz: u64,
        levels_db: Option<[f32; 2]>,
    },
    SoundingOver,
    /// The link has begun to go round its frequencies, and has come to rest.
    Touring {
        is_lost: bool,
    },
    Settled {
        hz: u64,
        has_moved: bool,
    },
    /// Somebody else has taken the dial.
    DialYielded,
}
