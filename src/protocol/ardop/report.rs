//! What ARDOP tells its host, beyond the notices that every link gives.

use crate::modem::Band;
use crate::modem::ardop::{Bandwidth, Call, Grid};

/// Where the station stands, in ARDOP's terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Disconnected,
    /// It has the turn (ISS), with or without data.
    Sending,
    Idle,
    /// The other station has the turn (IRS).
    Receiving,
    /// It is asking for the turn.
    Breaking,
    Broadcasting,
}

/// Something that has happened.
#[derive(Clone, Debug, PartialEq)]
pub enum Report {
    /// A call or a ping is arriving, for whomever.
    Pending,
    /// It was unreadable, or is not being answered as a call.
    CancelPending,
    /// A call is being answered. If there is a band, the caller has been invited to codem's own link.
    Answering {
        caller: Call,
        target: Call,
        bandwidth: Bandwidth,
        invitation: Option<Band>,
    },
    /// The called station is a codem too. ARDOP has stood down, so that its owner can call in this band.
    Invited {
        bandwidth: Bandwidth,
        band: Band,
    },
    /// The link is open at this width.
    Connected(Bandwidth),
    /// A call from or to this station was refused, for a busy channel or else for its bandwidth.
    Rejected {
        peer: Call,
        is_busy: bool,
    },
    Identity(Call, Grid),
    Ping {
        caller: Call,
        target: Call,
        snr_db: i32,
        quality: u8,
        is_answered: bool,
    },
    PingAck {
        snr_db: i32,
        quality: u8,
    },
    Broadcast {
        bytes: Vec<u8>,
        is_damaged: bool,
    },
}
