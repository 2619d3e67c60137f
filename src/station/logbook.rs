//! The log that `--log` keeps: JSON Lines, appended to across runs.
//!
//! Each line is one write, so a crash loses no earlier line. A line that a full disk cuts short is
//! taken back, and one that a power cut leaves unfinished is ended before the next is added.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::mac::Callsign;
use crate::modem::Band;
use crate::protocol::sounding::{PingEvent, Sounding};
use crate::survey::Figures;

/// What is logged. Later releases may add events and fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Record {
    /// The channel during the `duration_s` from `time_s`.
    Channel {
        duration_s: f64,
        #[serde(flatten)]
        figures: Figures,
    },
    Heard {
        call: String,
        mode: String,
        snr_db: f32,
        offset_hz: f32,
    },
    Ping(PingResult),
    /// The radio has been tuned, other than by a scan, or has changed its mode.
    Dial {
        mode: Option<String>,
    },
    /// The peak SNR each way on one frequency. Both are left out if the station was not found there.
    Sounded {
        call: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        there_db: Option<f32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        back_db: Option<f32>,
    },
    Connected {
        caller: String,
        callee: String,
    },
    /// A link or a call has ended.
    Disconnected {
        peer: Option<String>,
        reason: String,
        sent_bytes: u64,
        received_bytes: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PingOutcome {
    Answered,
    NoAnswer,
    Busy,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PingResult {
    pub call: String,
    pub result: PingOutcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_trip_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub there: Option<Direction>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub back: Option<Direction>,
    /// Whether a link would keep to 500 Hz.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub narrow: bool,
}

impl PingResult {
    pub fn new(call: Callsign, event: PingEvent) -> Self {
        let (result, report) = match event {
            PingEvent::Report(report) => (PingOutcome::Answered, Some(report)),
            PingEvent::ChannelBusy => (PingOutcome::Busy, None),
            PingEvent::NoAnswer | PingEvent::Answered(_) => (PingOutcome::NoAnswer, None),
        };
        Self {
            call: call.to_string(),
            result,
            round_trip_s: report.map(|report| (report.round_trip_s * 1e3).round() / 1e3),
            there: report.map(|report| Direction::new(report.there, report.band)),
            back: report.map(|report| Direction::new(report.back, report.band)),
            narrow: report.is_some_and(|report| report.band == Band::Narrow),
        }
    }
}

/// One direction of a ping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Direction {
    #[serde(flatten)]
    pub sounding: Sounding,
    pub bytes_per_minute: u64,
}

impl Direction {
    /// The forecast has two figures, which is more than it deserves.
    fn new(sounding: Sounding, band: Band) -> Self {
        let rate = sounding.bytes_per_minute(band).max(1.0);
        let step = 10f64.powf((rate.log10().floor() - 1.0).max(0.0));
        Self { sounding, bytes_per_minute: ((rate / step).round() * step) as u64 }
    }
}

/// One line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    #[serde(flatten)]
    pub record: Record,
    /// When it was written: as 2026-03-01T12:00:00Z, and in seconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utc: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unix_s: Option<u64>,
    /// The dial frequency, if it is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub khz: Option<f64>,
    /// Its place in the audio.
    pub time_s: f64,
}

impl Entry {
    /// An entry with no date.
    pub fn new(time_s: f64, record: Record) -> Self {
        Self { record, utc: None, unix_s: None, khz: None, time_s: (time_s * 1000.0).round() / 1000.0 }
    }

    pub fn dated_now(self) -> Self {
        let unix_s = super::clock::unix_s();
        Self { utc: Some(utc(unix_s)), unix_s: Some(unix_s), ..self }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("the keys are strings")
    }
}

/// A time in the form of RFC 3339.
pub fn utc(unix_s: u64) -> String {
    let time = time::UtcDateTime::from_unix_timestamp(unix_s as i64).unwrap_or(time::UtcDateTime::UNIX_EPOCH);
    let ((year, month, day), (hour, minute, second)) = (time.to_calendar_date(), time.as_hms());
    format!("{year:04}-{:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z", u8::from(month))
}

pub struct Logbook {
    file: File,
    is_line_open: bool,
    is_failing: bool,
}

impl Logbook {
    /// Opens or makes a log. A file that holds anything else is refused, not added to.
    pub fn open(path: &Path) -> io::Result<Self> {
        let (mut first, mut last) = (*b"{", *b"\n");
        if path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0) {
            let mut file = File::open(path)?;
            file.read_exact(&mut first)?;
            file.seek(SeekFrom::End(-1))?;
            file.read_exact(&mut last)?;
        }
        if first != *b"{" {
            return Err(io::Error::other("it is not a log of JSON lines; name another file"));
        }
        let file = File::options().append(true).create(true).open(path)?;
        Ok(Self { file, is_line_open: last != *b"\n", is_failing: false })
    }

    /// Adds a line. When writing starts to fail, or works again, it returns a warning to pass on.
    pub fn write(&mut self, entry: Entry) -> Option<String> {
        let line = format!("{}{}\n", if self.is_line_open { "\n" } else { "" }, entry.dated_now().to_json());
        let length = self.file.metadata().map(|metadata| metadata.len());
        let result = self.file.write_all(line.as_bytes());
        match result {
            Ok(()) => self.is_line_open = false,
            Err(_) => self.is_line_open |= length.and_then(|length| self.file.set_len(length)).is_err(),
        }
        match (std::mem::replace(&mut self.is_failing, result.is_err()), result) {
            (false, Err(error)) => Some(format!(
                "The log cannot be written, and is losing lines: {}.",
                crate::system::files::explain(&error)
            )),
            (true, Ok(())) => Some("The log is being written again.".into()),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry() -> Entry {
        let figures = Figures { noise_dbfs: Some(-30.1), ..Figures::default() };
        Entry::new(10.0, Record::Channel { duration_s: 10.0, figures })
    }

    #[test]
    fn a_line_left_open_by_a_crash_spoils_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        std::fs::write(&path, r#"{"event":"chan"#).unwrap();
        assert_eq!(Logbook::open(&path).unwrap().write(entry()), None);
        let text = std::fs::read_to_string(&path).unwrap();
        let read: Entry = serde_json::from_str(text.lines().nth(1).unwrap()).unwrap();
        assert_eq!((read.record, read.utc), (entry().record, read.unix_s.map(utc)));
        assert_eq!(utc(1_772_366_400), "2026-03-01T12:00:00Z");
        std::fs::write(&path, "RIFF").unwrap();
        assert!(Logbook::open(&path).is_err());
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_full_disk_is_reported_once() {
        let mut log = Logbook::open(Path::new("/dev/full")).unwrap();
        assert!(log.write(entry()).unwrap().contains("cannot be written"));
        assert_eq!(log.write(entry()), None);
    }
}
