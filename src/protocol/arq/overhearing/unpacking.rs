//! Unpacks the records of a stream that has gaps.

use std::collections::VecDeque;

use super::boundary::{Search, Start};
use super::order::Run;
use crate::protocol::arq::records::{self, Header, MAX_RECORD_BYTES};

/// A stored record of up to this length is handed on in one piece, since it may be a file's offer.
const SHORT_BYTES: usize = 320;
const MOST_SEARCHED_BYTES: usize = 8 * MAX_RECORD_BYTES;
const REMEMBERED_PAUSES: usize = 32;

/// Something read from one direction of a link.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    /// The users' own bytes, and whether they are one whole record.
    Data {
        bytes: Vec<u8>,
        is_record: bool,
    },
    /// The start was not heard, so anything may have gone before.
    Joined,
    Gap,
    /// The link is over, or no longer heard.
    End,
}

#[derive(Clone, Copy)]
enum State {
    AtRecord,
    /// This much more of a record is to be handed on, or passed over.
    Stored(u64),
    Spoilt(u64),
    Searching {
        start: Start,
        tried: usize,
    },
}

pub struct Unpacker {
    state: State,
    held: Vec<u8>,
    /// The keyed position of the first byte held; unknown if the call was not heard.
    position: Option<u64>,
    pauses: VecDeque<u64>,
    /// Whether the last thing handed on says that bytes are missing.
    has_told: bool,
    /// Whether the first block heard is likely to be the first sent, though the call was not heard.
    pub may_be_first: bool,
}

impl Unpacker {
    pub fn new(start: Option<u64>) -> Self {
        Self {
            state: State::AtRecord,
            held: Vec::new(),
            position: start,
            pauses: VecDeque::new(),
            has_told: false,
            may_be_first: false,
        }
    }

    /// The sender had nothing to send beyond this position.
    pub fn note_pause(&mut self, position: u64) {
        self.pauses.truncate(REMEMBERED_PAUSES - 1);
        self.pauses.push_front(position);
    }

    pub fn push(&mut self, run: Run, pieces: &mut Vec<Piece>) {
        match run {
            Run::Bytes(bytes) => self.held.extend(bytes),
            Run::SkipTo(position) => self.skip_to(position, pieces),
        }
        while self.step(pieces).is_some() {}
    }

    pub fn finish(mut self, is_cut_short: bool, pieces: &mut Vec<Piece>) {
        self.flush(pieces);
        if is_cut_short || !self.held.is_empty() {
            self.tell(Piece::Gap, pieces);
        }
        pieces.push(Piece::End);
    }

    /// Hands on what there is of a stored record, and says how much is left of the present one.
    fn flush(&mut self, pieces: &mut Vec<Piece>) -> Option<State> {
        let State::AtRecord = self.state else { return Some(self.state) };
        let header = Header::parse(&self.held).ok()??;
        let left = (header.record_bytes() - self.held.len()) as u64;
        if !header.is_compressed {
            self.hand_on(self.held[header.bytes..].to_vec(), false, pieces);
        }
        Some(if header.is_compressed { State::Spoilt(left) } else { State::Stored(left) })
    }

    fn skip_to(&mut self, position: u64, pieces: &mut Vec<Piece>) {
        let lost = self.position.map(|first| position - first - self.held.len() as u64);
        self.state = match (self.flush(pieces), lost) {
            (Some(State::Stored(left)), Some(lost)) if lost <= left => State::Stored(left - lost),
            (Some(State::Spoilt(left)), Some(lost)) if lost <= left => State::Spoilt(left - lost),
            _ => State::Searching {
                start: if lost.is_none() && self.may_be_first { Start::OfStream } else { Start::OfBlock },
                tried: 0,
            },
        };
        self.tell(if lost.is_some() { Piece::Gap } else { Piece::Joined }, pieces);
        (self.held, self.position) = (Vec::new(), Some(position));
    }

    /// `None` when more bytes are needed.
    fn step(&mut self, pieces: &mut Vec<Piece>) -> Option<()> {
        match self.state {
            State::Stored(0) | State::Spoilt(0) => self.state = State::AtRecord,
            _ if self.held.is_empty() => return None,
            State::Stored(left) | State::Spoilt(left) => {
                let bytes = self.take(self.held.len().min(left as usize));
                let left = left - bytes.len() as u64;
                self.state = match self.state {
                    State::Stored(_) => {
                        self.hand_on(bytes, false, pieces);
                        State::Stored(left)
                    }
                    _ => State::Spoilt(left),
                };
            }
            State::AtRecord => match Header::parse(&self.held).transpose()? {
                Ok(header) if !header.is_compressed && header.length > SHORT_BYTES => {
                    self.take(header.bytes);
                    self.state = State::Stored(header.length as u64);
                }
                Ok(header) if self.held.len() < header.record_bytes() => return None,
                Ok(header) => {
                    let body = self.take(header.record_bytes()).split_off(header.bytes);
                    match if header.is_compressed { records::inflate(&body) } else { Ok(body) } {
                        Ok(bytes) => self.hand_on(bytes, true, pieces),
                        Err(_) => self.lose_place(pieces),
                    }
                }
                Err(_) => {
                    self.take(1);
                    self.lose_place(pieces)
                }
            },
            State::Searching { start, tried } => {
                let (position, held) = (self.position?, self.held.len());
                let index = |&pause: &u64| Some(pause.checked_sub(position)? as usize);
                let pauses: Vec<usize> = self.pauses.iter().filter_map(index).collect();
                let found = Search { bytes: &self.held, position, start, tried, pauses: &pauses }.find();
                let dropped = found.unwrap_or(if held > MOST_SEARCHED_BYTES { held / 2 } else { 0 });
                self.take(dropped);
                let searching = State::Searching {
                    start: if dropped == 0 { start } else { Start::Anywhere },
                    tried: held - dropped,
                };
                self.state = found.map_or(searching, |_| State::AtRecord);
                found?;
            }
        }
        Some(())
    }

    fn lose_place(&mut self, pieces: &mut Vec<Piece>) {
        self.state = State::Searching { start: Start::Anywhere, tried: 0 };
        self.tell(Piece::Gap, pieces);
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        self.position.iter_mut().for_each(|position| *position += count as u64);
        self.held.drain(..count).collect()
    }

    fn hand_on(&mut self, bytes: Vec<u8>, is_record: bool, pieces: &mut Vec<Piece>) {
        if !bytes.is_empty() {
            self.has_told = false;
            pieces.push(Piece::Data { bytes, is_record });
        }
    }

    fn tell(&mut self, loss: Piece, pieces: &mut Vec<Piece>) {
        pieces.extend((!std::mem::replace(&mut self.has_told, true)).then_some(loss));
    }
}
