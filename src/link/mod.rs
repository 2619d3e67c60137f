//! What is said over the modem: links with hybrid ARQ, datagrams and one-way files.
//! `docs/link.md` is the specification.
//!
//! Nothing here has threads, I/O or a clock: time is a count of samples. Inputs are `handle_*`
//! methods and outputs are `poll_*` methods.

mod access;
mod account;
pub mod broadcast;
mod busy;
mod calling;
mod callsign;
mod connection;
mod context;
pub mod conversation;
mod core;
pub mod datagram;
mod endpoint;
pub mod frame;
mod identity;
mod inbound;
pub(crate) mod keying;
mod morse;
mod notice;
mod outbound;
pub mod ping;
mod rate;
mod records;
mod session;
mod settings;
pub mod spectrum;
#[cfg(test)]
pub(crate) mod tests;
mod timer;
mod transceiver;
pub mod transfer;
mod transport;
mod wire;

pub use self::core::{Core, PttChange, Request};
pub use account::Account;
pub use callsign::{BadCallsign, Callsign};
pub use endpoint::Link;
pub use keying::{Outcome, Playout};
pub use morse::tone;
pub use notice::{Ending, Notice, Phase, Progress};
pub use settings::{Purpose, Settings, Timing, fits};
pub use transceiver::Transceiver;

/// Milliseconds as a count of samples.
pub const fn ms(milliseconds: u64) -> u64 {
    milliseconds * (crate::dsp::SAMPLE_RATE_HZ as u64 / 1000)
}
