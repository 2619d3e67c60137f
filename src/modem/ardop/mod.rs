//! ARDOP version 1: its frames, a modulator, and a coherent soft-decision receiver.
//!
//! The waveform is that of the ARDOP specification (revision 2.0, 2017) as ardopcf sends it;
//! `docs/formats/ardop.md` describes it. Each file uses only those before it in this order:
//! `call`, `format`, `block`, `frame`, `modulator`, `margin`, `receiver`.

mod block;
mod call;
mod format;
mod frame;
mod margin;
mod modulator;
mod receiver;
#[cfg(test)]
mod tests;

pub use call::{Call, Grid};
pub use format::Format;
pub use frame::{Bandwidth, Frame, Kind, NO_SESSION, Offer, session_id};
pub use margin::Margin;
pub use modulator::{Framing, transmit};
pub use receiver::{Event, Receiver, Reception};

/// The name of the mode, for `--mode` and for reports.
pub const NAME: &str = "ardop";
