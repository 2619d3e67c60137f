//! The systems of the five papers, as modes.

pub mod chase;
pub mod cpm;
pub mod fsk;
mod hop;
pub mod mfsk;
pub mod parts;
pub mod ptf;
pub mod raw;
mod rows;
pub(super) mod settings;
pub mod smidd;
pub mod tcm;
#[cfg(test)]
mod tests;
pub mod tones;

pub(super) use rows::ROWS;
pub use settings::{Settings, Synchronisation};
