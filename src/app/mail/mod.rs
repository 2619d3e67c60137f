//! Mail that waits, and is relayed. A post travels as a file on a link for files, and each station
//! that takes it has custody until the next does, as in delay-tolerant networks (RFC 4838). Only
//! its author keeps it until the addressee's receipt has come back.

mod envelope;
mod outbox;

pub use envelope::{Envelope, Kind, MAX_LIFE_S, PostId};
pub use outbox::{Errand, Item, Outbox, Stage};
