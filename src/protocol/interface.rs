//! What a protocol is: something that is given frames and the time, and asks for the transmitter.

use std::any::Any;
use std::collections::VecDeque;

use super::notice::{Notice, Progress};
use super::request::{Indication, NotQueued, Request};
use super::settings::Settings;
use crate::mac::frame::{Frame, Reach};
use crate::mac::{Keying, Mac, Sent};
use crate::modem::Event;

/// Of each kind, those that nobody collects beyond this many are dropped, oldest first.
const MAX_UNREAD: usize = 1024;

/// What the protocols have to tell the station.
#[derive(Default)]
pub struct Mailbox {
    pub notices: VecDeque<Notice>,
    pub indications: VecDeque<Indication>,
}

/// The rest of the station, as a protocol sees it.
pub struct Context<'a> {
    pub mac: &'a mut Mac,
    pub settings: &'a Settings,
    pub mailbox: &'a mut Mailbox,
    /// The call or link, and the most that any protocol is doing, when time last moved on.
    pub link: &'a Progress,
    pub others: Activity,
}

impl Context<'_> {
    pub fn notify(&mut self, notice: Notice) {
        push(&mut self.mailbox.notices, notice);
    }

    /// A keying with one of this station's frames.
    pub fn frame(&self, kind: u8, body: Vec<u8>, reach: Reach) -> Option<Keying> {
        let Settings { ref callsigns, is_relay, morse_id, .. } = *self.settings;
        let frame = Frame { kind, from: *callsigns.first()?, is_relay, morse_follows: false, body };
        Some(frame.keying(reach.mode(self.settings.widest_band()), morse_id))
    }

    /// The most audio that a keying which can wait may have now; `None` while the transmitter rests.
    pub fn burst_samples(&mut self, least_samples: u64) -> Option<u64> {
        self.mac.burst_samples(least_samples, self.settings.timing)
    }

    pub fn indicate(&mut self, indication: Indication) {
        push(&mut self.mailbox.indications, indication);
    }
}

fn push<T>(queue: &mut VecDeque<T>, item: T) {
    queue.drain(..queue.len().saturating_sub(MAX_UNREAD - 1));
    queue.push_back(item);
}

/// What a protocol is doing, from the least claim on the transmitter to the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Activity {
    Idle,
    /// It has something to send when the channel is clear.
    Queued,
    /// No other protocol starts anything.
    Calling,
    /// It is on a link, or answering a call, and identifies in its own turns.
    Linked,
}

/// Its deadlines go in the table of [`Mac::timers`], under an enum of its own.
pub trait Protocol: Any + Send {
    fn activity(&self) -> Activity;

    /// Whether its call or link rules out the others', so that they are not told what is heard.
    fn is_exclusive(&self) -> bool {
        false
    }

    /// Whether it is what pauses the others while the frequency changes, and so may itself go on.
    fn works_dial(&self) -> bool {
        false
    }

    /// Gives `None` for a request that is another protocol's.
    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>>;

    /// The receiver's audio, up to `end`.
    fn handle_audio(&mut self, _audio: &[f32], _end: u64) {}

    /// Says whether what was heard is this station's business. If it is nobody's, it may reserve the channel.
    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool;

    /// Called even while nothing can be sent.
    fn handle_time(&mut self, _context: &mut Context) {}

    /// A turn in an exchange that is under way, which goes before everything else.
    fn poll_reply(&mut self, _context: &mut Context) -> Option<Keying> {
        None
    }

    /// Anything else. The protocol looks at the channel first.
    fn poll_transmit(&mut self, context: &mut Context) -> Option<Keying>;

    /// How far from the drive level the keying that it has just given is to go. Never above.
    fn level_db(&self) -> f32 {
        0.0
    }

    /// Its keying is over, whether or not it went out.
    fn handle_sent(&mut self, sent: Sent, context: &mut Context);

    /// The bytes that wait to be sent without a link.
    fn queued_bytes(&self) -> usize {
        0
    }

    /// For a protocol that has links.
    fn connection(&self) -> Option<&dyn Connection> {
        None
    }

    fn connection_mut(&mut self) -> Option<&mut dyn Connection> {
        None
    }
}

/// A protocol's present call or link, or its last. Hosts, files, chat and the screen see no more than
/// this, through [`crate::Link`], and the notices `Pending`, `Connected`, `Cancelled` and `Ended`.
pub trait Connection {
    fn progress(&self) -> Progress;
    /// Takes as much as there is room for, and says how much.
    fn write(&mut self, data: &[u8]) -> usize;
    fn read(&mut self) -> Vec<u8>;
    /// Delivers what is queued and then closes, or gives up a call.
    fn close(&mut self, context: &mut Context);
    fn abort(&mut self, context: &mut Context);
    fn discard_unsent(&mut self);
    /// About how much the next burst could carry.
    fn burst_bytes(&self) -> usize;
    /// What marks the other station's bursts, if the receiver holds their LLRs from one to the next.
    fn peer_key(&self) -> Option<u16> {
        None
    }
    /// Nothing more is to be sent for a link that has ended, because the radio may be retuned.
    fn retire(&mut self);
}
