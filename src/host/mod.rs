//! The TCP ports that mail, chat and packet programs use. No socket ever blocks, and every queue
//! is bounded, so no client can stall the modem or grow its memory.

pub mod ardop;
pub mod command;
pub mod kiss;
mod port;
mod scan;
pub mod vara;
mod web_guard;
