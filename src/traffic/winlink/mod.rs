//! Winlink mail as it goes over a link, in the B2 forwarding protocol (Winlink, "Open B2F"; the
//! blocks are those of FBB's compressed forwarding).

mod lzhuf;
mod message;

pub use message::Mail;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

use crate::mac::wire::Reader;

/// The first bytes of a message's title, of each block, and of its end.
pub const TITLE: u8 = 1;
const BLOCK: u8 = 2;
const END: u8 = 4;
/// Winlink allows 120 kB packed.
const MAX_PACKED_BYTES: usize = 1 << 20;
const MAX_MAIL_BYTES: usize = 8 << 20;
const GZIP_CHECK: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// A message that is arriving, from its title on.
#[derive(Default)]
pub struct Transfer {
    packed: Vec<u8>,
}

pub enum Step {
    More,
    Done(Option<Mail>),
}

impl Transfer {
    /// Takes the next block from the front of `bytes`; `None` if it has not all arrived.
    pub fn take(&mut self, bytes: &mut Reader) -> Option<Step> {
        let mut reader = Reader(bytes.0);
        let step = match (reader.byte()?, reader.byte()?) {
            (TITLE, length) if self.packed.is_empty() => reader.bytes(length.into()).map(|_| Step::More)?,
            (BLOCK, length) if self.packed.len() < MAX_PACKED_BYTES => {
                self.packed.extend(reader.bytes(if length == 0 { 256 } else { length.into() })?);
                Step::More
            }
            (END, _) => Step::Done(unpack(&self.packed).as_deref().and_then(Mail::parse)),
            _ => return Some(Step::Done(None)),
        };
        *bytes = reader;
        Some(step)
    }
}

/// Either form has a check of its own.
fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
    gunzip(packed).or_else(|| lzhuf::unpack(packed, MAX_MAIL_BYTES))
}

/// RFC 1952, with no optional field but a name.
fn gunzip(packed: &[u8]) -> Option<Vec<u8>> {
    const HAS_NAME: u8 = 8;
    let ([0x1f, 0x8b, 8, flags, ..], rest) = packed.split_first_chunk::<10>()? else { return None };
    let name_bytes = if flags & HAS_NAME == 0 { 0 } else { rest.iter().position(|&byte| byte == 0)? + 1 };
    let (body, trailer) = rest[name_bytes..].split_last_chunk::<8>()?;
    let mail = decompress_to_vec_with_limit(body, MAX_MAIL_BYTES).ok()?;
    trailer.starts_with(&GZIP_CHECK.checksum(&mail).to_le_bytes()).then_some(mail)
}
