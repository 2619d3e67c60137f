//! The library's way to pass files, which `codem send` and a station's inbox understand.

use super::transfer::{FileReceiver, FileSender, MemoryStore, Refusal};
use crate::protocol::Phase;
use crate::stack::Link;

/// Files to deliver on a link that is called for [`crate::Purpose::Files`].
pub struct OutgoingFiles(FileSender);

impl OutgoingFiles {
    /// Takes each file's name and content. A station refuses any of over 64 MiB.
    pub fn new(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        Self(FileSender::new(files))
    }

    /// Call this after each piece of audio. It gives the name of a file once the other station has
    /// stored or refused it, and closes the link after the last.
    pub fn poll(&mut self, link: &mut Link) -> Option<(String, Result<(), Refusal>)> {
        let is_open = link.progress().phase == Phase::Connected || self.0.has_begun();
        is_open.then(|| self.0.pump(link))?.map(|(offer, result)| (offer.name, result))
    }
}

/// Files that arrive on a link whose purpose is [`crate::Purpose::Files`]. They are held in memory.
/// Make a new one for each link.
#[derive(Default)]
pub struct IncomingFiles(FileReceiver, MemoryStore);

impl IncomingFiles {
    /// Call this after each piece of audio. It gives the name and content of each file that has
    /// arrived and matches its hash. A name is text from the air: do not use it as a path unchecked.
    pub fn poll(&mut self, link: &mut Link) -> Vec<(String, Vec<u8>)> {
        self.0.pump(link, &mut self.1);
        std::mem::take(&mut self.1.files)
    }
}
