//! The threads and queues that join audio, modem, link, radio and host ports.

pub mod audio_io;
pub mod control;
pub mod desk;
mod engine;
mod inbox;
mod listener;
pub mod logbook;
mod pinger;
pub mod pipeline;
pub mod player;
mod services;
pub mod sight;
pub mod stream;
pub mod tally;
pub mod telemetry;
mod transmitter;
mod watch;

pub use engine::Engine;
pub use inbox::Inbox;
pub use listener::Listener;
pub use pinger::Pinger;
pub use services::{Errand, Services};
pub use spectrum::BIN_HZ as SPECTRUM_BIN_HZ;
pub use transmitter::Transmitter;

use crate::mac::spectrum;

/// Why a station cannot go on.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Audio(#[from] crate::audio::Error),
    #[error(transparent)]
    Radio(#[from] crate::radio::Error),
    #[error("the audio pipe failed: {}", crate::system::files::explain(.0))]
    Pipe(std::io::Error),
}
