//! The lines that both ends of the control connection read and write.

use serde::{Deserialize, Serialize};

use crate::station::telemetry::{Log, Telemetry};

/// The longest line: an order with files in it.
pub const MAX_LINE_BYTES: usize = 128 << 20;

/// A line from a station that is not a [`crate::station::operators::Report`].
#[derive(Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Broadcast {
    Log {
        time_s: f64,
        warning: bool,
        text: String,
    },
    /// For a client that watches. Its form belongs to one release.
    Screen {
        show: Box<Telemetry>,
    },
}

pub fn line(message: &impl Serialize) -> String {
    serde_json::to_string(message).expect("every message has a form in JSON") + "\n"
}

impl From<Broadcast> for Telemetry {
    fn from(broadcast: Broadcast) -> Self {
        match broadcast {
            Broadcast::Log { time_s, warning, text } => Self::Log(Log { time_s, is_warning: warning, text }),
            Broadcast::Screen { show } => *show,
        }
    }
}
