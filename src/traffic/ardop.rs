//! The data of an overheard ARDOP contact. Its frames say only whether they are new, and not who
//! sent them, so both directions make one stream.

use crate::modem::ardop::{Kind, Reception};
use crate::protocol::arq::Piece;

#[derive(Default)]
pub struct Contact {
    /// The parity of the last frame of data, and its length if it was read.
    last: Option<(bool, Option<usize>)>,
    /// What has been handed on from the start of that frame. A repeat may hold less, or more.
    ahead: Vec<u8>,
}

impl Contact {
    pub fn push(&mut self, heard: &Reception) -> Vec<Piece> {
        let is_odd = match heard.header.kind {
            Kind::Data { is_odd, .. } => is_odd,
            Kind::Break | Kind::Idle | Kind::Disc | Kind::End => {
                let is_lost = matches!(std::mem::take(self).last, Some((_, None)));
                return is_lost.then_some(Piece::Gap).into_iter().collect();
            }
            _ => return Vec::new(),
        };
        let (payload, mut pieces) = (heard.frame.as_ref().map(|frame| &frame.payload[..]), Vec::new());
        let mut length = payload.map(<[u8]>::len);
        match self.last {
            Some((was_odd, earlier)) if was_odd == is_odd => length = length.or(earlier),
            Some((_, Some(taken))) => _ = self.ahead.drain(..taken.min(self.ahead.len())),
            Some((_, None)) => pieces.push(Piece::Gap),
            None => {}
        }
        self.last = Some((is_odd, length));
        let payload = payload.unwrap_or_default();
        if payload.iter().zip(&self.ahead).any(|(new, old)| new != old) {
            self.ahead.clear();
            pieces = vec![Piece::Gap];
        }
        if let Some(bytes) = payload.get(self.ahead.len()..).filter(|bytes| !bytes.is_empty()) {
            self.ahead.extend(bytes);
            pieces.push(Piece::Data { bytes: bytes.to_vec(), is_record: false });
        }
        pieces
    }
}
