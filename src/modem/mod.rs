//! Bursts to audio and back, and the table of modes.
//!
//! Every transmission opens with a beacon: one waveform, shared by all modes, that gives the
//! receiver time, frequency and a protected header. A data burst goes on with a body in the mode
//! that the header names; a control burst is a beacon alone.

pub mod beacon;
mod burst;
pub mod classic;
mod event;
mod mode;
mod native;
mod ofdm;
mod receiver;
mod transmitter;
pub mod waveform;

pub use burst::{Burst, Control, Grade, Layout, Service, Transmission};
pub use event::{Announcement, Block, Event, HeardControl, Quality, Received, SoftBlock, ToneSlice};
pub use mode::{Band, Mode, Rating, UnknownMode};
pub use receiver::{Acquirer, Decoder, FrontEnd, Options, Receiver};
pub use transmitter::{BadPacket, PEAK_LEVEL, sealed_blocks, test_pattern, transmit, transmit_packet};
