//! Everything that differs between operating systems, apart from the keying lines.

#[cfg_attr(unix, path = "platform/unix.rs")]
#[cfg_attr(windows, path = "platform/windows.rs")]
mod system;

pub use system::*;

/// How the system wants the program to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    InGoodOrder,
    AtOnce,
}
