//! An open sound-card modem for HF radio.

mod audio;
mod channel;
#[doc(hidden)]
pub mod cli;
mod dsp;
mod fec;
mod files;
mod link;
mod modem;
mod platform;
mod sim;
mod station;
#[cfg(test)]
mod testing;
mod text;
