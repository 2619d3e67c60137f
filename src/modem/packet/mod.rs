//! The HF packet modes that other stations use: `afsk300` and `bpsk300`. Nothing here has threads,
//! I/O or a clock.
//!
//! ```text
//! audio -> search (where is a signal?) -> demodulator (bits and their doubts) -> deframers -> frames
//! ```
//!
//! A frame is AX.25 without its check sequence. `docs/packet.md` has the formats and the figures.

pub mod ax25;
mod block;
mod deframe;
mod demodulator;
mod frame;
#[cfg(any(test, feature = "internals"))]
pub mod fuzzing;
mod fx25;
mod hdlc;
mod il2p;
mod mode;
mod modulator;
mod receiver;
mod search;
mod soft;
#[cfg(test)]
mod tests;

pub use frame::{Reception, Verdict};
pub use mode::{CENTRES_HZ, FRAME_BYTES, PacketMode};
pub use modulator::Modulator;
pub use receiver::PacketReceiver;
