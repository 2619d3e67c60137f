//! What a running station shows of itself, and the keys that reach back to it. Neither side ever
//! waits for the other: a slow screen loses telemetry and nothing else.

use std::fmt::Display;
use std::path::PathBuf;

use crossbeam_channel::{Receiver, Sender, bounded};
use serde::{Deserialize, Serialize};

use super::sight::Sight;
use super::stream::Piece;
use super::tally::Tally;
use super::transcript::Line;
use crate::mac::duty::Heat;
use crate::modem::Event;
use crate::modem::packet::Reception;
use crate::protocol::{BulletinReport, Progress};
use crate::survey::Figures;

const DEPTH: usize = 512;

/// One report. The kinds that have no form in JSON are made plain first, or never leave the process.
#[derive(Serialize, Deserialize)]
pub enum Telemetry {
    /// The power in each bin from 0 Hz up, in dB from a full-scale sine.
    Spectrum(Vec<f32>),
    Sight(Box<Sight>),
    #[serde(skip)]
    Event(Event),
    #[serde(skip)]
    Stream(Piece),
    Channel(Box<Figures>),
    #[serde(skip)]
    Frame(Box<Reception>),
    Status(Box<Status>),
    Log(Log),
    /// What has been overheard, and the time by which it was read.
    Transcript(Vec<Line>, f64),
}

impl Telemetry {
    /// The same, with whatever was heard as a [`Sight`].
    pub fn into_plain(self) -> Self {
        match self {
            Self::Event(event) => Self::Sight(Box::new(event.into())),
            Self::Frame(frame) => Self::Sight(Box::new((*frame).into())),
            plain => plain,
        }
    }
}

/// A line for the operator.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Log {
    pub time_s: f64,
    pub is_warning: bool,
    pub text: String,
}

/// The state of everything, several times a second.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    /// The time on the receiver's clock, which events are dated by.
    pub now: u64,
    /// The input's peak since the last status; `None` while there is no input to measure.
    pub peak: Option<f32>,
    pub tally: Tally,
    pub notch: bool,
    pub blanker: bool,
    pub notches_hz: Vec<f32>,
    pub blanked_samples: u64,
    pub overruns: u64,
    /// How far the decoder is behind.
    pub backlog_samples: u64,
    pub recording: Option<PathBuf>,
    /// Only for a station that can transmit.
    pub station: Option<StationStatus>,
    /// Only for a recording being played.
    #[serde(skip)]
    pub playback: Option<PlaybackStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StationStatus {
    pub callsign: Option<String>,
    pub link: Progress,
    /// Whose the link is.
    pub owner: Option<String>,
    pub is_tuning: bool,
    /// The last stations heard, newest first, with the SNR and the time of each.
    pub heard: Vec<(String, f32, u64)>,
    pub is_keyed: bool,
    pub is_busy: bool,
    pub has_host: bool,
    pub underruns: u64,
    /// What is wrong with the sound card or the PTT.
    pub fault: Option<String>,
    pub transfer: Option<Transfer>,
    #[serde(default)]
    pub radio: Option<RadioStatus>,
    #[serde(default)]
    pub bulletin: Option<BulletinReport>,
    #[serde(default)]
    pub heat: Heat,
}

/// What is known of the radio.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RadioStatus {
    pub dial_khz: Option<f64>,
    pub mode: Option<String>,
    pub filter_hz: Option<u32>,
    /// Of the last transmission.
    pub swr: Option<f32>,
    pub alc: Option<f32>,
    /// Whether the station is choosing the frequency itself.
    pub scanning: bool,
    /// What is wrong, as a clause.
    pub warning: Option<String>,
}

/// Files on their way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transfer {
    pub name: String,
    pub done_bytes: u64,
    pub total_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PlaybackStatus {
    pub position_s: f64,
    pub length_s: Option<f64>,
    pub speed: f64,
    pub is_paused: bool,
    pub has_ended: bool,
}

/// What a key asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    ToggleNotch,
    ToggleBlanker,
    ToggleRecording,
    TogglePause,
    /// By this many seconds.
    Seek(f64),
    /// By this factor.
    Speed(f64),
}

/// The station's end.
pub struct Feed {
    telemetry: Sender<Telemetry>,
    pub controls: Receiver<Control>,
    own_keys: Sender<Control>,
    /// Whether there is a screen, and so any use for spectra and previews.
    pub is_watched: bool,
    /// The time that log lines are given.
    pub time_s: f64,
}

/// The screen's end.
pub struct Console {
    pub telemetry: Receiver<Telemetry>,
    pub controls: Sender<Control>,
}

/// A connected pair.
pub fn connect(is_watched: bool) -> (Feed, Console) {
    let ((reports, telemetry), (controls, keys)) = (bounded(DEPTH), bounded(DEPTH));
    (
        Feed { telemetry: reports, controls: keys, own_keys: controls.clone(), is_watched, time_s: 0.0 },
        Console { telemetry, controls },
    )
}

impl Feed {
    /// The last quarter of the queue is kept for lines to be read.
    pub fn send(&self, telemetry: Telemetry) {
        if matches!(telemetry, Telemetry::Log(_) | Telemetry::Transcript(..))
            || self.telemetry.len() < DEPTH * 3 / 4
        {
            let _ = self.telemetry.try_send(telemetry);
        }
    }

    /// Acts as a key on the console does.
    pub fn press(&self, control: Control) {
        let _ = self.own_keys.try_send(control);
    }

    pub fn log(&self, text: impl Display) {
        self.send(Telemetry::Log(Log { time_s: self.time_s, is_warning: false, text: text.to_string() }));
    }

    pub fn warn(&self, text: impl Display) {
        self.send(Telemetry::Log(Log { time_s: self.time_s, is_warning: true, text: text.to_string() }));
    }
}
