//! A station's mail on disk: the outbox, what it carries for others, and the journal of what has
//! come and gone. All is in `.station/CALL` inside the inbox.

mod journal;
mod office;
mod shelf;
mod sorter;

use std::path::{Path, PathBuf};

pub use journal::{Entry, Fate};
pub use office::{News, PostOffice};
pub use sorter::Sorter;

use crate::mac::Callsign;

/// Where a station keeps its own files. Stations that share an inbox each have one.
pub fn folder(inbox: &Path, call: Callsign) -> PathBuf {
    inbox.join(".station").join(call.to_string().replace('/', "_"))
}
