//! What an operator asks of a station, and what it tells them. These are also the lines of the
//! control connection, which `docs/control.md` describes.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::app::mail::PostId;
use crate::app::propagation::Propagation;
use crate::mac::Callsign;
use crate::mac::duty::Heat;
use crate::protocol::BulletinReport;
use crate::station::logbook::PingResult;
use crate::station::telemetry::{Control, RadioStatus};
use crate::text::clock;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Order {
    /// Says who this is, whether it takes calls for a chat, and whether it shows a screen.
    Hello {
        name: String,
        #[serde(default)]
        answer: bool,
        #[serde(default)]
        watch: bool,
    },
    Status,
    /// Calls for a chat.
    Call {
        to: String,
    },
    Say {
        text: String,
    },
    /// Sends files in the chat that is open, or else calls `to` for its inbox.
    Send {
        #[serde(default)]
        to: Option<String>,
        files: Vec<File>,
    },
    Cq,
    /// Sounds the path to a station, once or for as long as this client stays.
    Ping {
        to: String,
        #[serde(default)]
        every_s: Option<u32>,
    },
    Bulletin(BulletinOrder),
    /// Puts files, or a typed message, in the outbox.
    Post {
        to: String,
        #[serde(default)]
        files: Vec<File>,
        #[serde(default)]
        text: Option<String>,
        #[serde(default)]
        hours: Option<f64>,
    },
    /// Takes a post out of it.
    Cancel {
        id: String,
    },
    Outbox,
    Inbox,
    /// Gives the text of a file that `Inbox` lists.
    Read {
        name: String,
    },
    Roster,
    /// Sets the dial, or with no frequency goes back to scanning.
    Frequency {
        #[serde(default)]
        khz: Option<f64>,
    },
    /// Gives the frequencies by hour for each station heard.
    Propagation,
    /// Closes the link in good order, or gives up a call.
    HangUp,
    Abort,
    Tune {
        on: bool,
    },
    /// Turns one of the receiver's switches over.
    Toggle {
        switch: Switch,
    },
    /// A line that was none of these, and why. It is refused in its turn.
    #[serde(skip)]
    Malformed(String),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BulletinOrder {
    pub files: Vec<File>,
    pub text: Option<String>,
    pub group: Option<String>,
    pub no_replies: bool,
    pub snr_db: Option<f32>,
    pub limit_s: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Switch {
    Notch,
    Blanker,
    Recording,
}

impl Switch {
    pub fn of(control: Control) -> Option<Self> {
        [Self::Notch, Self::Blanker, Self::Recording].into_iter().find(|switch| switch.control() == control)
    }

    pub fn control(self) -> Control {
        match self {
            Self::Notch => Control::ToggleNotch,
            Self::Blanker => Control::ToggleBlanker,
            Self::Recording => Control::ToggleRecording,
        }
    }
}

/// A file's content, never its path: the station may be able to read what its client cannot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub name: String,
    #[serde(rename = "base64", serialize_with = "to_base64", deserialize_with = "from_base64")]
    pub content: Vec<u8>,
}

fn to_base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

fn from_base64<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(D::Error::custom)
}

/// Text in these may come from the air, and is not yet safe to show.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Report {
    /// The answer to an order that has been taken.
    Ok,
    /// The answer to one that has not.
    Refused {
        reason: String,
    },
    /// The answer to `Status`.
    Status(Box<Summary>),
    /// A call is being made, or a link has opened.
    Link {
        state: LinkState,
        peer: String,
        owner: String,
        yours: bool,
        chat: bool,
    },
    Ended {
        peer: String,
        in_good_order: bool,
        reason: String,
        yours: bool,
    },
    Text {
        from: String,
        text: String,
    },
    /// What became of a file that this station was sending.
    Sent {
        name: String,
        bytes: u64,
        problem: Option<String>,
        resumed_bytes: u64,
        yours: bool,
    },
    Received {
        name: String,
        bytes: u64,
        from: String,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        via: Vec<Callsign>,
    },
    Bulletin(BulletinReport),
    /// A line of group chat, from any station or this one.
    GroupText {
        from: Callsign,
        group: String,
        text: String,
    },
    Posted {
        id: PostId,
        to: Callsign,
        name: String,
    },
    Delivered {
        id: PostId,
        to: Callsign,
        name: String,
        via: Vec<Callsign>,
    },
    Expired {
        id: PostId,
        to: Callsign,
        name: String,
    },
    Sounded {
        time_s: f64,
        call: Callsign,
        khz: f64,
        there_db: Option<f32>,
        back_db: Option<f32>,
    },
    /// The answers to the orders of these names, and to `Read`.
    Outbox {
        posts: Vec<Post>,
    },
    Inbox {
        items: Vec<InboxItem>,
    },
    Roster {
        stations: Vec<RosterEntry>,
    },
    Propagation {
        unix_s: u64,
        #[serde(flatten)]
        propagation: Propagation,
    },
    /// It has no text unless the file is one.
    Content {
        name: String,
        text: Option<String>,
        cut: bool,
    },
    Cq {
        from: String,
    },
    Ping {
        time_s: f64,
        #[serde(flatten)]
        result: Box<PingResult>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LinkState {
    Calling,
    Connected,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub version: String,
    pub callsign: String,
    /// The sound cards, as the station's options name them.
    pub input: Option<String>,
    pub output: Option<String>,
    pub phase: String,
    pub peer: Option<String>,
    pub owner: Option<String>,
    pub queued_bytes: usize,
    /// The file on its way, and how far all of them have come.
    pub file: Option<String>,
    pub done_bytes: u64,
    pub total_bytes: u64,
    #[serde(flatten, default)]
    pub radio: RadioStatus,
    #[serde(flatten, default)]
    pub heat: Heat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PostState {
    Waiting,
    Routing,
    Sending,
    Relayed,
    Delivered,
    Expired,
    Cancelled,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Post {
    pub id: PostId,
    pub from: Callsign,
    pub to: Callsign,
    pub name: String,
    pub bytes: u64,
    pub state: PostState,
    /// The first relay.
    pub through: Option<Callsign>,
    pub tries: u32,
    pub next_try_s: Option<u64>,
    /// When it was written, or done with.
    pub unix_s: u64,
    pub expires_unix_s: u64,
}

impl Post {
    /// Its state in words.
    pub fn standing(&self) -> String {
        let through = self.through.map(|relay| format!(" through {relay}")).unwrap_or_default();
        match (self.state, self.next_try_s) {
            (PostState::Waiting, Some(next_s @ 1..)) => format!("next try in {}", clock(next_s as f64)),
            (PostState::Routing, _) => "asking the way".into(),
            (PostState::Relayed, _) => format!("on its way{through}"),
            (state, _) => format!("{state:?}").to_lowercase() + &through,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InboxItem {
    pub name: String,
    pub from: Option<Callsign>,
    pub via: Vec<Callsign>,
    pub bytes: u64,
    pub written_unix_s: u64,
    pub unix_s: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RosterEntry {
    pub call: Callsign,
    pub ago_s: u64,
    /// The peak SNR at which it is heard here, and at which it hears this station.
    pub snr_db: Option<f32>,
    pub their_snr_db: Option<f32>,
    pub khz: Option<f64>,
    /// The relays on the way to it, if a way is known.
    pub via: Option<Vec<Callsign>>,
    pub relay: bool,
}
