//! What an operator asks of a station, and what it tells them. These are also the lines of the
//! control connection, which `docs/control.md` describes.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::station::logbook::PingResult;
use crate::station::telemetry::Control;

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
    Status(Summary),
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
}
