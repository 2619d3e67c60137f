//! The threads and queues that join audio, modem, link, radio and host ports.

pub mod audio_io;
pub mod clock;
pub mod control;
mod engine;
pub mod history;
mod inbox;
mod listener;
pub mod logbook;
pub mod operators;
pub mod others;
pub mod pipeline;
pub mod player;
pub mod post;
pub mod rig;
mod services;
pub mod sight;
mod slowness;
pub mod stream;
pub mod tally;
pub mod telemetry;
pub mod transcript;
mod transmitter;
mod watch;

pub use engine::Engine;
pub use inbox::Inbox;
pub use listener::Listener;
pub use services::Services;
pub use transmitter::Transmitter;

pub use crate::mac::spectrum::BIN_HZ as SPECTRUM_BIN_HZ;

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
