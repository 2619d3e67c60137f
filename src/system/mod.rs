//! The operating system: files, signals, and what differs between systems.

pub mod files;
#[cfg(feature = "program")]
pub mod platform;
#[cfg(feature = "program")]
pub mod stop;
