//! The threads and queues that join audio, modem, link, radio and host ports.

pub mod pipeline;
pub mod tally;
