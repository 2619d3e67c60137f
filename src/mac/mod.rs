//! The one transmitter: who keys next, the busy channel and identification.

pub mod access;
pub mod busy;
pub mod callsign;
pub mod context;
pub mod identity;
pub mod keying;
pub mod morse;
pub mod setup;
pub mod spectrum;
pub mod timer;
mod timing;
pub mod wire;

pub use callsign::{BadCallsign, Callsign};
pub use keying::{Outcome, Playout};
pub use morse::tone;
pub use setup::Purpose;
pub use timing::Timing;
