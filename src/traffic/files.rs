//! Overheard files. Each grows in a temporary file, and counts only once its hash is right.

use std::collections::VecDeque;
use std::io::{Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::item::Matter;
use crate::app::mail::{Envelope, Kind};
use crate::app::transfer::{MAX_FILE_BYTES, Offer};

const MOST_IN_MEMORY_BYTES: usize = 64 << 10;
const MAX_UNFINISHED: usize = 4;

/// What was heard of a file before any gap. A transfer that resumes another lacks the start.
pub struct Part {
    offer: Offer,
    spool: SpooledTempFile,
    bytes: u64,
    has_gap: bool,
}

/// The files that were broken off, newest first, in case their senders resume them.
pub type Unfinished = VecDeque<Part>;

impl Part {
    fn read(&mut self, bytes: u64, content: &mut Vec<u8>) -> Option<()> {
        self.spool.rewind().and_then(|()| (&mut self.spool).take(bytes).read_to_end(content)).ok()?;
        self.spool.seek(std::io::SeekFrom::End(0)).ok().map(drop)
    }

    fn whole(&mut self, unfinished: &mut Unfinished) -> Option<Vec<u8>> {
        let (missing, mut content) = (self.offer.length - self.bytes, Vec::new());
        if missing > 0 {
            let is_start = |start: &&mut Self| start.offer.hash == self.offer.hash && start.bytes >= missing;
            unfinished.iter_mut().find(is_start)?.read(missing, &mut content)?;
        }
        self.read(self.bytes, &mut content)?;
        (Offer::new("", &content).hash == self.offer.hash).then_some(content)
    }
}

/// What one file's sender sends.
#[derive(Default)]
pub struct Lane(Option<Part>);

impl Lane {
    /// Returns whether the bytes belong to a file. An offer always comes alone.
    pub fn push(
        &mut self,
        bytes: &[u8],
        is_alone: bool,
        unfinished: &mut Unfinished,
        found: &mut Vec<Matter>,
    ) -> bool {
        let offer = is_alone.then(|| Offer::parse_message(bytes)).flatten();
        if let Some(mut offer) = offer.filter(|offer| offer.length <= MAX_FILE_BYTES as u64) {
            self.finish(unfinished, found);
            match Envelope::parse(&offer.name, 0) {
                Some(envelope) if envelope.kind == Kind::Receipt => return true,
                Some(envelope) => offer.name = envelope.name,
                None => {}
            }
            found.push(Matter::Offered(offer.clone()));
            self.0 = Some(Part {
                offer,
                spool: SpooledTempFile::new(MOST_IN_MEMORY_BYTES),
                bytes: 0,
                has_gap: false,
            });
        } else if let Some(part) = self.0.as_mut().filter(|part| !part.has_gap) {
            let bytes = &bytes[..bytes.len().min((part.offer.length - part.bytes) as usize)];
            part.has_gap = part.spool.write_all(bytes).is_err();
            part.bytes += if part.has_gap { 0 } else { bytes.len() as u64 };
        } else {
            return self.0.is_some();
        }
        let Some(mut part) = self.0.take() else { return true };
        match part.whole(unfinished) {
            Some(content) => found.push(Matter::File(part.offer, content)),
            None if part.bytes == part.offer.length => found.push(Matter::LostFile(part.offer, 0)),
            None => self.0 = Some(part),
        }
        true
    }

    pub fn note_gap(&mut self) {
        self.0.iter_mut().for_each(|part| part.has_gap = true);
    }

    pub fn finish(&mut self, unfinished: &mut Unfinished, found: &mut Vec<Matter>) {
        if let Some(part) = self.0.take() {
            found.push(Matter::LostFile(part.offer.clone(), part.bytes));
            unfinished.truncate(MAX_UNFINISHED - 1);
            unfinished.push_front(part);
        }
    }
}
