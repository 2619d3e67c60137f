//! An open sound-card modem for HF radio.

mod audio;
mod channel;
#[doc(hidden)]
pub mod cli;
mod dsp;
mod fec;
mod files;
mod host;
mod link;
mod modem;
mod platform;
mod radio;
mod sim;
mod station;
mod stop;
#[cfg(test)]
mod testing;
mod text;
mod ui;
