//! An open sound-card modem for HF radio.

mod channel;
#[doc(hidden)]
pub mod cli;
mod dsp;
mod fec;
mod modem;
mod sim;
