//! Bursts to audio and back, and the table of modes.
//!
//! Every transmission opens with a preamble, which gives the receiver time, frequency and a
//! protected header. A data burst goes on with a body in the mode that the header names; a control
//! burst is a preamble alone.
//!
//! Each file uses only those before it in this order: plain data (`band`, `layout`, `quality`,
//! `length_class`), the `waveform` trait and the engines, the tables of modes, `mode`, `burst`,
//! `header`, `preamble`, and last the `transmitter` and the `receiver`.

pub mod ardop;
mod band;
mod burst;
pub mod capacity;
pub mod classic;
mod code;
mod confine;
mod doppler;
mod event;
pub mod fountain;
pub mod harq;
pub mod header;
mod layout;
mod length_class;
mod mode;
mod multicarrier;
mod ofdm;
mod options;
pub mod packet;
pub mod preamble;
mod quality;
mod rating;
mod receiver;
mod row;
pub mod rtty;
mod single_carrier;
mod slips;
mod spoilt;
mod stacking;
mod transmitter;
mod turbo;
pub mod waveform;

pub use crate::dsp::PEAK_LEVEL;
pub use band::Band;
pub use burst::{Burst, Control, Service, Transmission};
pub use code::SoftBlock;
pub use event::{Announcement, Block, Event, HeardControl, Received};
pub use length_class::{Family, LengthClass};
pub use mode::{Mode, UnknownMode};
pub use ofdm::CENTRE_HZ;
pub use options::{Lateness, Options};
pub use quality::{Quality, Scattering, ToneSlice};
pub use rating::Rating;
pub use receiver::{Acquirer, BurstDecoder, Diversity, FrontEnd, Receiver};
pub use single_carrier::Modulation;
pub use single_carrier::plan::{Baud, Probes, Window, symbol_rate_hz};
pub use spoilt::Spoilt;
pub use transmitter::{BadPacket, test_pattern, transmit, transmit_packet};
