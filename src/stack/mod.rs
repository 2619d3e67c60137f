//! A whole station without I/O: the transmitter and the protocols, joined to audio.

mod driver;
mod link;
#[cfg(test)]
pub mod tests;
mod transceiver;

pub use driver::{Command, Driver, PttChange};
pub use link::Link;
pub use transceiver::Transceiver;
