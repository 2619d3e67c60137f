//! What is said over the modem.

pub mod account;
pub mod arq;
pub mod datagram;
pub mod notice;
pub mod ping;
pub mod settings;

pub use account::Account;
pub use notice::{Ending, Notice, Phase, Progress};
pub use settings::{Settings, fits};
