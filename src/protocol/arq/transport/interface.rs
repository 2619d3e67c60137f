//! What a session asks of a transport.

use crate::mac::Timing;
use crate::modem::{Announcement, Control, HeardControl, LengthClass, Mode, Received, Transmission};
use crate::protocol::arq::frame::{Key, Kind};
use crate::protocol::arq::inbound::Inbound;
use crate::protocol::arq::outbound::Outbound;

/// An identification goes in a mode that needs this much less than the data's.
pub const IDENTITY_MARGIN_DB: f32 = 6.0;

/// Both directions of a link.
pub struct Streams {
    pub outbound: Outbound,
    pub inbound: Inbound,
}

/// The keys of what this station sends, and of what the other does.
#[derive(Clone, Copy)]
pub struct Keys {
    pub own: Key,
    pub peer: Key,
}

/// What a data burst of the other station's brought.
pub struct Data {
    /// Something in it decoded with the link's key.
    pub is_authentic: bool,
    /// Nothing that has been sent is still missing.
    pub is_whole: bool,
    pub more: bool,
    pub reply_class: LengthClass,
    /// It acknowledged some of this station's data.
    pub has_delivered: bool,
}

/// What a control word of the other station's said.
#[derive(Clone, Copy)]
pub struct Word {
    pub kind: Kind,
    pub reply_class: LengthClass,
    /// In an `Accept`, the other station's timing.
    pub timing: Timing,
    /// How much of the start of this station's keyings is lost.
    pub clipped_ms: u64,
}

/// What a data burst is to say besides its data.
#[derive(Clone, Copy)]
pub struct Flags {
    /// The burst that it answers left nothing missing.
    pub acknowledges: bool,
    pub reply_class: LengthClass,
    /// The longest preamble that the other station is waiting for, if it is waiting.
    pub awaited_class: Option<LengthClass>,
    /// It starts on a link that has been idle, so the other station is not waiting for its turn.
    pub is_unprompted: bool,
    /// The most that the duty limit lets it last.
    pub longest_samples: u64,
}

pub trait Transport: Send + Sync {
    /// Whether a data burst's header has the other station's key.
    fn has_key(&self, header: &Announcement) -> bool;

    /// Takes a burst that has the key. One of which nothing decodes counts only if it `is_likely`
    /// to be the other station's; its acknowledgement only if it `is_direct`, a prompt reply.
    fn handle_burst(
        &mut self,
        streams: &mut Streams,
        burst: &Received,
        is_likely: bool,
        is_direct: bool,
    ) -> Option<Data>;

    /// What a word says, if it is the other station's.
    fn verify(&self, streams: &Streams, control: &Control) -> Option<Word>;

    /// Takes a verified word, and says whether it acknowledged any data.
    fn handle_word(&mut self, streams: &mut Streams, heard: &HeardControl) -> bool;

    /// A reply that was asked for has come, or has not.
    fn handle_reply(&mut self, came: bool);

    /// The length class to ask for, when `unanswered` transmissions in a row have had no reply.
    fn class(&self, unanswered: u32) -> LengthClass;

    /// The bits of a word.
    fn word(&mut self, streams: &Streams, kind: Kind, reply_class: LengthClass, timing: Timing) -> u64;

    /// Whether a burst awaits its receipt. No other may be sent until that has come.
    fn is_in_flight(&self, streams: &Streams) -> bool;

    /// Gives up the burst in flight if sending it again is quicker than asking after it, with two
    /// words that last this long. Returns whether it has.
    fn withdraw(&mut self, _streams: &mut Streams, _words_samples: usize) -> bool {
        false
    }

    /// Whether the other station should be told more than a burst's header can say.
    fn has_news(&self) -> bool;

    /// The next data burst, and its mode. There must be data, and nothing in flight.
    fn burst(&mut self, streams: &mut Streams, flags: Flags) -> (Transmission, Mode);

    /// The room that the next burst needs under a duty limit, where one this long is worth waiting for.
    fn least_burst_samples(&self, _streams: &Streams, worthwhile_samples: u64) -> u64 {
        worthwhile_samples
    }

    /// How far from the drive level to transmit.
    fn level_db(&self) -> f32 {
        0.0
    }

    /// The audio frequencies of the last data sent and heard, if it kept to part of the band.
    fn windows_hz(&self) -> [Option<[u16; 2]>; 2] {
        [None; 2]
    }

    /// About how much the next burst could carry.
    fn burst_bytes(&self) -> usize;

    /// How long the other station's next burst could be.
    fn peer_burst_samples(&self) -> u64;

    /// Modes in which this station's identification, and the other's, will surely be heard. They
    /// are multicarrier modes, which every release reads.
    fn identity_modes(&self) -> [Mode; 2];
}
