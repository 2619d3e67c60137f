//! What a bulletin holds: its author, its group and one file. `docs/formats/nets.md` has the format.

use std::collections::VecDeque;

use sha2::{Digest, Sha256};

use crate::mac::Callsign;
use crate::mac::wire::{Reader, put_callsign, put_text, put_varint};
use crate::modem::Received;
use crate::modem::harq::GroupState;
use crate::text::shorten_name;

const VERSION: u8 = 0;
/// The most that a file may unpack to.
pub const MAX_FILE_BYTES: usize = 1 << 20;
const HASH_BYTES: usize = 8;
const MAX_NAME_BYTES: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub struct Content {
    pub author: Callsign,
    /// Empty for all stations.
    pub group: String,
    /// Text from the air.
    pub name: String,
    pub file: Vec<u8>,
}

impl Content {
    /// The same content always gives the same bytes, so a bulletin that is sent again adds to the last.
    pub fn emit(&self) -> Vec<u8> {
        let packed = miniz_oxide::deflate::compress_to_vec(&self.file, 9);
        let is_packed = packed.len() < self.file.len();
        let (mut bytes, body) = (vec![VERSION], if is_packed { &packed } else { &self.file });
        put_callsign(&mut bytes, self.author);
        put_text(&mut bytes, &self.group);
        put_text(&mut bytes, &shorten_name(&self.name, MAX_NAME_BYTES));
        put_varint(&mut bytes, 2 * body.len() as u64 + u64::from(is_packed));
        bytes.extend(body);
        let hash = Sha256::digest(&bytes);
        [&bytes, &hash[..HASH_BYTES]].concat()
    }

    /// The content, if its hash is right, and a number that stands for it.
    pub fn parse(bytes: &[u8]) -> Option<(Self, u64)> {
        let mut reader = Reader(bytes.strip_prefix(&[VERSION])?);
        let (author, group, name, length) =
            (reader.callsign()?, reader.text()?, reader.text()?, reader.varint()?);
        let body = reader.bytes(usize::try_from(length / 2).ok()?)?;
        let hash = Sha256::digest(&bytes[..bytes.len() - reader.0.len()]);
        let number =
            reader.array::<HASH_BYTES>().filter(|sent| hash.starts_with(sent)).map(u64::from_be_bytes)?;
        let file = match length % 2 {
            1 => miniz_oxide::inflate::decompress_to_vec_with_limit(body, MAX_FILE_BYTES).ok()?,
            _ => body.to_vec(),
        };
        Some((Self { author, group, name, file }, number))
    }
}

/// Reads the bulletins in a recording, each once.
#[derive(Default)]
pub struct Collector {
    /// The last few that have been heard, and whether each has been read.
    heard: VecDeque<(u16, bool)>,
}

impl Collector {
    const REMEMBERED: usize = 16;

    /// The bulletin that this burst completes.
    pub fn push(&mut self, burst: &Received) -> Option<Content> {
        let id = burst.announcement.slice()?.id;
        if !self.heard.iter().any(|&(other, _)| other == id) {
            self.heard.truncate(Self::REMEMBERED - 1);
            self.heard.push_front((id, false));
        }
        let Some(GroupState::Decoded(payload)) = burst.groups.last() else { return None };
        self.heard.iter_mut().find(|heard| **heard == (id, false))?.1 = true;
        Content::parse(payload).map(|(content, _)| content)
    }

    pub fn has_unfinished(&self) -> bool {
        self.heard.iter().any(|&(_, is_read)| !is_read)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bulletin_is_read_back_unless_it_is_damaged_or_unpacks_past_its_limit() {
        let content = |file: Vec<u8>| Content {
            author: "N0AAA".parse().unwrap(),
            group: "ARES".into(),
            name: "a".into(),
            file,
        };
        let mut bytes = content(vec![7; 9000]).emit();
        assert!(bytes.len() < 100);
        bytes.resize(200, 0);
        assert_eq!(Content::parse(&bytes).unwrap().0, content(vec![7; 9000]));
        bytes[9] ^= 1;
        assert!(
            Content::parse(&bytes).is_none()
                && Content::parse(&content(vec![7; MAX_FILE_BYTES + 1]).emit()).is_none()
        );
    }
}
