//! Sorts one direction of a link into lines of text, files and mail.

use super::files::{Lane, Unfinished};
use super::item::Matter;
use super::winlink::{self, Step, Transfer};
use crate::app::chat::{CHUNK_BYTES, FROM_RECEIVER, FROM_SENDER, is_cut_before};
use crate::app::transfer::{Offer, is_reply};
use crate::mac::{Purpose, wire};
use crate::protocol::arq::Piece;

/// Among bytes that are not text, a shorter line is likely to be chance.
const CONVINCING_BYTES: usize = 16;

#[derive(Default)]
pub struct Reader {
    /// Unknown if the call was not heard, until the data shows it.
    purpose: Option<Purpose>,
    unread: Vec<u8>,
    line: Vec<u8>,
    /// Whether the last line was not text, so that nothing can be trusted to start after it.
    is_adrift: bool,
    binary_bytes: usize,
    file: Lane,
    mail: Option<Transfer>,
}

impl Reader {
    pub fn new(purpose: Option<Purpose>) -> Self {
        Self { purpose, ..Self::default() }
    }

    pub fn push(&mut self, piece: Piece, unfinished: &mut Unfinished) -> Vec<Matter> {
        let mut found = Vec::new();
        let Piece::Data { bytes, is_record } = piece else {
            found = self.pause();
            found.extend(self.mail.take().map(|_| Matter::LostMail));
            (self.unread, self.is_adrift) = (Vec::new(), true);
            self.file.note_gap();
            match piece {
                Piece::End => self.file.finish(unfinished, &mut found),
                Piece::Joined => found.push(Matter::Joined),
                _ => found.push(Matter::Gap),
            }
            return found;
        };
        found.push(Matter::Bytes(bytes.clone()));
        if self.purpose.is_none()
            && is_record
            && self.mail.is_none()
            && (Offer::parse_message(&bytes).is_some() || is_reply(&bytes))
        {
            self.purpose = Some(Purpose::Files);
        }
        if self.purpose == Some(Purpose::Files) {
            self.file.push(&bytes, is_record, unfinished, &mut found);
            return found;
        }
        if is_record && self.is_adrift && self.line.is_empty() && self.unread.is_empty() {
            self.is_adrift = false;
        }
        let unread = [std::mem::take(&mut self.unread), bytes].concat();
        let mut rest = wire::Reader(&unread);
        while self.step(&mut rest, unfinished, &mut found).is_some() {}
        self.unread = rest.0.to_vec();
        found
    }

    /// Nothing has come for a while. A prompt has no line ending, so it is shown now.
    pub fn pause(&mut self) -> Vec<Matter> {
        let mut found = Vec::new();
        self.end_line(&mut found);
        self.count_binary(&mut found);
        found
    }

    /// Takes a byte, a chunk or a block of mail; `None` if that has not all arrived.
    fn step(
        &mut self,
        rest: &mut wire::Reader,
        unfinished: &mut Unfinished,
        found: &mut Vec<Matter>,
    ) -> Option<()> {
        if let Some(transfer) = &mut self.mail {
            if let Step::Done(mail) = transfer.take(rest)? {
                (self.mail, self.is_adrift) = (None, mail.is_none());
                found.push(mail.map_or(Matter::LostMail, Matter::Mail));
            }
            return Some(());
        }
        let (first, may_start) = (*rest.0.first()?, self.line.is_empty() && !self.is_adrift);
        if [FROM_SENDER, FROM_RECEIVER].contains(&first) && (may_start || self.is_adrift) {
            let length = usize::from(u16::from_be_bytes([*rest.0.get(1)?, *rest.0.get(2)?]));
            // A full chunk is rare enough by chance to be trusted anywhere.
            if may_start && length <= CHUNK_BYTES || (first, length) == (FROM_SENDER, CHUNK_BYTES) {
                let chunk = &rest.bytes(3 + length)?[3..];
                (self.binary_bytes, self.is_adrift) =
                    (self.binary_bytes + std::mem::take(&mut self.line).len(), false);
                if first == FROM_SENDER && !self.file.push(chunk, true, unfinished, found) {
                    self.binary_bytes += length;
                }
                return Some(());
            }
            if may_start && first == winlink::TITLE {
                // A title is the subject and an offset, and each ends in a zero.
                let title = rest.0.get(2..2 + usize::from(rest.0[1]))?;
                if title.ends_with(&[0]) && title.iter().filter(|&&byte| byte == 0).count() == 2 {
                    self.mail = Some(Transfer::default());
                    return Some(());
                }
            }
        }
        match rest.byte()? {
            b'\r' | b'\n' => {
                self.end_line(found);
                self.binary_bytes += usize::from(self.is_adrift);
            }
            byte => {
                if is_cut_before(&self.line, byte) {
                    self.end_line(found);
                }
                self.line.push(byte);
            }
        }
        Some(())
    }

    fn end_line(&mut self, found: &mut Vec<Matter>) {
        let line = std::mem::take(&mut self.line);
        let text = String::from_utf8_lossy(&line);
        let is_odd = |character: &char| {
            *character == char::REPLACEMENT_CHARACTER || character.is_control() && *character != '\t'
        };
        let odd = text.chars().filter(is_odd).count();
        if line.is_empty() {
        } else if if self.is_adrift {
            odd == 0 && line.len() >= CONVINCING_BYTES
        } else {
            4 * odd <= line.len()
        } {
            self.count_binary(found);
            self.is_adrift = false;
            found.push(Matter::Line(text.into_owned()));
        } else {
            (self.binary_bytes, self.is_adrift) = (self.binary_bytes + line.len(), true);
        }
    }

    fn count_binary(&mut self, found: &mut Vec<Matter>) {
        found.extend(
            Some(std::mem::take(&mut self.binary_bytes)).filter(|&bytes| bytes > 0).map(Matter::Binary),
        );
    }
}
