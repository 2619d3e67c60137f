//! What a link tells its owner.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::account::Account;
use crate::mac::{Callsign, Purpose};
use crate::modem::ardop::Format;
use crate::modem::{Band, Mode};

/// Something that has happened.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// A call to this station is being answered. `Connected` or `Cancelled` will follow.
    Pending,
    /// That call came to nothing.
    Cancelled,
    /// The link is open.
    #[non_exhaustive]
    Connected {
        /// Who called.
        caller: Callsign,
        /// Who answered.
        callee: Callsign,
        /// The band that both keep to.
        band: Band,
        /// What it carries.
        purpose: Purpose,
    },
    /// The link or the call is over. There is exactly one for each.
    Ended(Ending),
    /// A station is calling CQ.
    Cq(Callsign, Band),
    /// A datagram has arrived whole.
    Datagram(Vec<u8>),
}

/// How a link or call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// In good order: everything that this station wrote was acknowledged.
    Closed,
    /// Nobody answered the call.
    NoAnswer,
    /// The other station is no longer heard.
    Lost,
    /// The other station is heard, but data does not get through.
    Stalled,
    /// This station dropped it.
    Aborted,
    /// The other station dropped it.
    AbortedByPeer,
    /// The other station sent something that cannot be understood.
    Garbled,
    /// The call was not made: other stations kept the channel, or one of them called this one first.
    ChannelBusy,
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Closed => "the link closed in good order",
            Self::NoAnswer => "the call was not answered",
            Self::Lost => "the link failed: the other station is no longer heard",
            Self::Stalled => "the link failed: data does not get through",
            Self::Aborted => "the link was dropped",
            Self::AbortedByPeer => "the other station dropped the link",
            Self::Garbled => "the link failed: the other station's data makes no sense",
            Self::ChannelBusy => "the call gave way to other stations on the channel",
        })
    }
}

/// Where a station stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Phase {
    /// No link and no call.
    #[default]
    Idle,
    /// Holding a call back until the channel is clear.
    Waiting,
    /// Calling.
    Calling,
    /// Answering a call.
    Answering,
    /// Linked.
    Connected,
    /// Delivering the rest of the queue before closing.
    Closing,
}

/// The state of the present link, or the counts of the last one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// Where it stands.
    pub phase: Phase,
    /// The other station.
    pub peer: Option<Callsign>,
    /// The mode of the last data sent.
    pub sending_mode: Option<Mode>,
    /// The mode of the last data heard.
    pub receiving_mode: Option<Mode>,
    /// Bytes written and not yet acknowledged.
    pub queued_bytes: usize,
    /// Bytes that the other station has acknowledged.
    pub sent_bytes: u64,
    /// Bytes that have been read.
    pub received_bytes: u64,
    /// Blocks that had to be sent again.
    pub repeated_blocks: u64,
    /// Replies that did not come.
    pub timeouts: u64,
    /// Blocks that only decoded once combined with an earlier reception.
    pub combined_blocks: u64,
    /// Whether the link is ARDOP, and then the formats of the last data sent and heard.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_ardop: bool,
    #[serde(default, skip_serializing_if = "has_no_formats")]
    pub(crate) ardop_formats: [Option<Format>; 2],
    /// The audio frequencies, low and high, that this station's data and the other's keep to, while
    /// they make room for a neighbour.
    #[serde(default)]
    pub(crate) window_hz: [Option<[u16; 2]>; 2],
    /// For a link that can be paused, to change its frequency.
    #[serde(skip)]
    pub(crate) turns: Option<Turns>,
    /// What this station has spent its time on.
    #[serde(skip)]
    pub(crate) account: Account,
}

/// Where a link is in its turns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turns {
    /// This station's callsign on the link.
    pub own: Callsign,
    pub is_caller: bool,
    pub band: Band,
    /// Whether the other station is listening, and this one could start something.
    pub has_turn: bool,
    /// Whether the other station should have been heard well before now.
    pub is_overdue: bool,
}

fn has_no_formats(formats: &[Option<Format>; 2]) -> bool {
    *formats == [None; 2]
}
