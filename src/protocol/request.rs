//! What a station asks of its protocols, and what they report that the library does not show.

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
}
