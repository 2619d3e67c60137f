//! The serial-tone modes: one carrier, so that the peaks are low and a transmitter's whole power
//! is used, with no guard time, and a turbo equaliser for the echoes.

pub(super) mod demodulator;
mod equaliser;
mod estimator;
pub(super) mod frame;
mod gains;
mod mask;
mod modulation;
mod noise;
pub(super) mod packet;
mod path;
pub(super) mod plan;
pub(super) mod pulse;
pub(super) mod reading;
pub(super) mod reception;
pub(super) mod report;
mod responses;
mod table;
pub(super) mod timing;

pub use modulation::Modulation;
pub(super) use table::ROWS;
