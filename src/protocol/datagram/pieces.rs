//! A datagram as the payloads of one or more bursts, and back.

use std::collections::VecDeque;

use crate::fec::check;
use crate::mac::wire::{Reader, put_varint};
use crate::modem::{Burst, Mode, Service};
use crate::protocol::MAX_DATAGRAM_BYTES;

/// The top two bits of the tag; the rest number the datagram.
const VERSION: u16 = 0;
/// How many senders' datagrams are put together at once.
const UNFINISHED: usize = 8;

/// A datagram in several pieces gets a check of its own, since two senders may pick the same number.
pub fn fragment(datagram: &[u8], number: u8, mode: Mode) -> Vec<Burst> {
    let bytes =
        if datagram.len() < mode.packet_bytes() { datagram.to_vec() } else { check::append_crc(datagram) };
    let (mut bursts, mut rest) = (Vec::new(), &bytes[..]);
    while !rest.is_empty() {
        let mut payload = Vec::new();
        put_varint(&mut payload, (bursts.len() as u64) << 1);
        let piece;
        (piece, rest) = rest.split_at(rest.len().min(mode.packet_bytes() - payload.len()));
        payload[0] |= u8::from(rest.is_empty());
        payload.extend_from_slice(piece);
        bursts.push(Burst {
            tag: VERSION << 8 | u16::from(number),
            ..Burst::new(mode, Service::Kiss, payload)
        });
    }
    bursts
}

/// The datagrams being received: the tag of each, the index of its next piece, and its bytes so far.
#[derive(Default)]
pub struct Reassembly(VecDeque<(u16, u64, Vec<u8>)>);

impl Reassembly {
    /// Takes the verified payload of a [`Service::Kiss`] burst, and returns the datagram that it completes.
    pub fn push(&mut self, tag: u16, payload: &[u8]) -> Option<Vec<u8>> {
        let mut reader = Reader(payload);
        let place = reader.varint().filter(|_| tag >> 8 == VERSION)?;
        let (index, is_last) = (place >> 1, place & 1 == 1);
        let earlier = self.0.iter().position(|(other, ..)| *other == tag);
        // A piece is sent again if its keying was cut just after it.
        if earlier.is_some_and(|at| index > 0 && self.0[at].1 == index + 1) {
            return None;
        }
        let mut bytes = match earlier.and_then(|at| self.0.remove(at)) {
            _ if index == 0 => Vec::new(),
            Some((_, next, bytes)) if next == index => bytes,
            _ => return None,
        };
        bytes.extend_from_slice(reader.0);
        if !is_last {
            self.0.truncate(UNFINISHED - 1);
            if bytes.len() < MAX_DATAGRAM_BYTES + check::CHECK_BYTES {
                self.0.push_front((tag, index + 1, bytes));
            }
            return None;
        }
        let datagram = if index == 0 { &bytes } else { check::strip_crc(&bytes)? };
        (1..=MAX_DATAGRAM_BYTES).contains(&datagram.len()).then(|| datagram.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{random_bytes, seeded};

    fn receive<'a>(bursts: impl IntoIterator<Item = &'a Burst>) -> Vec<Vec<u8>> {
        let mut reassembly = Reassembly::default();
        bursts.into_iter().filter_map(|burst| reassembly.push(burst.tag, &burst.payload)).collect()
    }

    #[test]
    fn every_length_arrives_exactly() {
        for mode in [Mode::all().next().unwrap(), Mode::all().max_by_key(|mode| mode.packet_bytes()).unwrap()]
        {
            for length in (1..300).chain([1000, MAX_DATAGRAM_BYTES]) {
                let datagram = [random_bytes(length - 1, 1), vec![0]].concat();
                assert_eq!(receive(&fragment(&datagram, 7, mode)), [datagram]);
            }
        }
    }

    #[test]
    fn a_lost_or_foreign_piece_yields_nothing_and_a_repeated_one_does_no_harm() {
        let mode = Mode::all().next().unwrap();
        let [one, other] = [1, 2].map(|seed| fragment(&random_bytes(2 * mode.packet_bytes(), seed), 7, mode));
        assert!(receive([&one[0], &one[2]]).is_empty());
        assert!(receive([&one[0], &other[1], &one[2]]).is_empty());
        assert_eq!(receive([&one[0], &one[1], &one[1], &one[2]]).len(), 1);
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn arbitrary_pieces_stay_within_bounds(
            pieces in prop::collection::vec((0..20u16, prop::collection::vec(0..6u8, 0..9)), 0..40),
        ) {
            let mut reassembly = Reassembly::default();
            for (tag, payload) in pieces {
                let datagram = reassembly.push(tag, &payload);
                prop_assert!(datagram.is_none_or(|datagram| datagram == payload[1..]));
                prop_assert!(reassembly.0.len() <= UNFINISHED);
            }
        }
    }
}
