//! The operating system: files, signals, and what differs between systems.

pub mod files;
pub mod platform;
pub mod stop;
