//! What is said over the modem. Nothing here has threads, I/O or a clock: time is a count of samples.

pub mod broadcast;
mod wire;
