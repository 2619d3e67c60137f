//! What is said over the modem. Each folder is one protocol, and knows no other. The files beside
//! them are what all share: the [`Protocol`] trait, the settings, requests and notices.
//!
//! Nothing here has threads, I/O or a clock: time is a count of samples.

pub mod ardop;
pub mod arq;
pub mod bulletin;
pub mod cq;
pub mod datagram;
pub mod frequency;
pub mod ping;
pub mod route;

mod account;
mod interface;
mod notice;
mod request;
mod settings;
pub mod sounding;

pub use account::Account;
pub use interface::{Activity, Connection, Context, Mailbox, Protocol};
pub use notice::{Ending, Notice, Phase, Progress, Turns};
pub use request::{Bulletin, BulletinReport, Indication, MAX_DATAGRAM_BYTES, NotQueued, Request, Ticket};
pub use settings::{Settings, fits, group_name, narrower};
