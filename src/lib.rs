//! An open sound-card modem for HF radio.
//!
//! All audio is mono `f32` at [`SAMPLE_RATE_HZ`], and all time is a count of samples, so a
//! recording, a simulation and a live radio are handled alike.
//!
//! - [`Receiver`] turns audio into [`Event`]s, for every [`Mode`] at once. [`Recording`] reads
//!   audio files for it, and [`transmit_packet`] makes a burst.
//! - [`Transceiver`] is a whole station with an ARQ [`Link`]: audio in, audio out.
//!
//! ```
//! use codem::{Event, Receiver};
//!
//! let audio = codem::transmit_packet("wide-10".parse()?, b"CQ CQ")?;
//! let mut receiver = Receiver::default();
//! let mut events = receiver.push(&audio);
//! events.extend(receiver.finish());
//! let Some(Event::Burst(burst)) = events.last() else { panic!("nothing was heard") };
//! assert_eq!(burst.payload().as_deref(), Some(&b"CQ CQ"[..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The examples `decode_recording` and `run_link` show the rest.

mod app;
mod audio;
mod channel;
#[doc(hidden)]
pub mod cli;
mod dsp;
mod fec;
mod host;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod mac;
mod modem;
mod protocol;
mod radio;
mod sim;
mod stack;
mod station;
mod survey;
mod system;
#[cfg(test)]
mod testing;
mod text;
mod ui;

pub use audio::{Error as AudioError, Recording};
pub use dsp::SAMPLE_RATE_HZ;
pub use mac::{BadCallsign, Callsign, Purpose, Timing};
pub use modem::{
    Announcement, BadPacket, Band, Block, Event, HeardControl, Mode, Options, Quality, Received, Receiver,
    Service, SoftBlock, UnknownMode, transmit_packet,
};
pub use protocol::{Ending, Notice, Phase, Progress, Settings};
pub use stack::{Link, Transceiver};
