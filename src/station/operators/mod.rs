//! The operators' way into a running station. Each is a client: the terminal UI, `codem attach`,
//! `codem send` or a script. One link has one owner, and the others are told who that is. Nothing
//! here waits, so a slow operator holds up nobody.

mod clients;
mod estimate;
mod job;
pub mod mail;
#[cfg(test)]
mod mail_tests;
mod messages;
pub mod net;
mod orders;
mod server;
#[cfg(test)]
mod tests;

pub use clients::{Client, Listener, MAX_CLIENTS};
pub use messages::{BulletinOrder, File, InboxItem, LinkState, Order, Post, Report, RosterEntry, Switch};
pub(super) use server::Context;
pub use server::Server;
