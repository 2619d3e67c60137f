//! An open sound-card modem for HF radio.
//!
//! All audio is mono `f32` at [`SAMPLE_RATE_HZ`], and all time is a count of samples, so a
//! recording, a simulation and a live radio are handled alike.
//!
//! - [`Receiver`] turns audio into [`Event`]s, for every [`Mode`] at once. [`Recording`] reads
//!   audio files for it, and [`transmit_packet`] makes a burst.
//! - [`Transceiver`] is a whole station with an ARQ [`Link`]: audio in, audio out. It sends
//!   datagrams and CQs too, and files with [`OutgoingFiles`] and [`IncomingFiles`].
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
//! The examples `decode_recording`, `run_link` and `send_things` show the rest.
//!
//! The default feature, `program`, holds the `codem` program and its sound, screen and plotting
//! crates. A library user can leave it out with `default-features = false`.

// Much of the lower folders is used only by the program.
#![cfg_attr(not(feature = "program"), allow(dead_code, unused_imports))]

mod app;
mod audio;
mod channel;
#[cfg(feature = "program")]
#[doc(hidden)]
pub mod cli;
mod dsp;
mod fec;
#[cfg(feature = "program")]
mod host;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod mac;
mod modem;
mod protocol;
#[cfg(feature = "program")]
mod radio;
#[cfg(feature = "program")]
mod sim;
mod stack;
#[cfg(feature = "program")]
mod station;
mod survey;
mod system;
#[cfg(test)]
mod testing;
mod text;
#[cfg(feature = "program")]
mod traffic;
#[cfg(feature = "program")]
mod ui;

pub use app::files::{IncomingFiles, OutgoingFiles};
pub use app::transfer::Refusal;
pub use audio::{Error as AudioError, Recording};
pub use dsp::SAMPLE_RATE_HZ;
pub use mac::{BadCallsign, Callsign, Purpose, Timing};
pub use modem::{
    Announcement, BadPacket, Band, Block, Event, HeardControl, Mode, Options, Quality, Received, Receiver,
    Service, SoftBlock, UnknownMode, transmit_packet,
};
pub use protocol::{Ending, NotQueued, Notice, Phase, Progress, Settings};
pub use stack::{Link, Transceiver};
