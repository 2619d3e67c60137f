//! What every way of keying has in common: its settings, its errors and its orders.

use std::path::PathBuf;
use std::time::Duration;

/// How the radio is keyed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// Not at all: a cable or a pipe
    #[default]
    None,
    /// By the audio itself; the lead is a tone
    Vox,
    /// By the host program, on PTT ON and PTT OFF
    Host,
    /// Through Hamlib's rigctld
    Rigctld,
    /// Through flrig
    Flrig,
    /// A serial port's RTS line
    Rts,
    /// A serial port's DTR line
    Dtr,
    /// Both lines
    RtsDtr,
    /// A GPIO pin of a CM108 sound card
    Cm108,
}

/// Everything about the keying line.
#[derive(Clone, Debug, Default)]
pub struct Wiring {
    pub method: Method,
    /// Where rigctld and flrig listen. Host or port may be left out.
    pub rigctld: String,
    pub flrig: String,
    /// Ask rigctld for the radio's data input.
    pub data_input: bool,
    /// The serial port or HID device.
    pub device: Option<PathBuf>,
    pub inverted: bool,
    /// The CM108's pin, from 1 to 8.
    pub gpio: u8,
    /// The sound card, by which a CM108's pins are found.
    pub card: String,
    /// The wait from keying to the signal, which a slow radio may spend on taking the order.
    pub lead: Duration,
}

impl Wiring {
    /// What the operator must know about a way of keying that cannot be made safe.
    pub fn hazard(&self) -> Option<&'static str> {
        let is_serial = matches!(self.method, Method::Rts | Method::Dtr | Method::RtsDtr);
        (is_serial && self.inverted).then_some(
            "With ptt-invert, THE RADIO TRANSMITS WHENEVER THE SERIAL PORT IS CLOSED: when codem exits, \
             crashes or is killed. Switch the radio off first, and set its transmit timer.",
        )
    }
}

/// A failure to key or unkey. It names the setting to change.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

impl From<&str> for Error {
    fn from(message: &str) -> Self {
        Self(message.to_owned())
    }
}

/// Something that can key a radio.
pub trait Switch: Send {
    /// Returns once the radio has taken the order.
    fn set(&mut self, keyed: bool) -> Result<(), Error>;

    /// Fails if it is set up so that orders succeed and key nothing. Gives a warning if they key
    /// something other than was asked for.
    fn check(&mut self) -> Result<Option<String>, Error> {
        Ok(None)
    }

    /// Called about once a second while the radio is not keyed.
    fn tend(&mut self) {}
}
