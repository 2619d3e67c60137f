//! The one transmitter: who keys next, the busy channel, identification, the frequency and the duty
//! cycle. It knows no protocol.
//!
//! Nothing here has threads, I/O or a clock: time is a count of samples. Inputs are `handle_*`
//! methods and outputs are `poll_*` methods.

pub mod access;
mod allowance;
pub mod busy;
mod callsign;
pub mod dial;
pub mod duty;
pub mod frame;
pub mod identity;
pub mod keying;
pub mod morse;
pub mod roster;
pub mod setup;
pub mod spectrum;
pub mod timer;
mod timing;
mod transmitter;
pub mod wire;

pub use callsign::{BadCallsign, Callsign};
pub use keying::{Keying, Outcome, Part, Playout, Signature};
pub use morse::tone;
pub use setup::Purpose;
pub use timing::Timing;
pub use transmitter::{Mac, Sent, Turn};
