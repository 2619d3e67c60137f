//! KISS frames in a stream of bytes.

use crate::protocol::MAX_DATAGRAM_BYTES;

const FEND: u8 = 0xc0;
const FESC: u8 = 0xdb;
const TFEND: u8 = 0xdc;
const TFESC: u8 = 0xdd;
const LEAVE_KISS: u8 = 0xff;
/// The largest datagram, with ACKMODE's tag.
const KEPT_BYTES: usize = MAX_DATAGRAM_BYTES + 2;

/// A frame between delimiters of its own; some clients lose one that shares them.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    let mut bytes = vec![FEND];
    for &byte in frame {
        match byte {
            FEND => bytes.extend([FESC, TFEND]),
            FESC => bytes.extend([FESC, TFESC]),
            byte => bytes.push(byte),
        }
    }
    bytes.push(FEND);
    bytes
}

/// A type byte and what follows it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// Only the start, if it is over the limit.
    pub bytes: Vec<u8>,
    pub length: usize,
}

impl Frame {
    pub fn is_cut(&self) -> bool {
        self.length > self.bytes.len()
    }
}

/// Finds frames in a stream, however it is cut up.
#[derive(Default)]
pub struct Deframer {
    frame: Frame,
    is_escaped: bool,
    /// Before its first delimiter a program may send text, to put a TNC into KISS mode.
    has_started: bool,
}

impl Deframer {
    /// The frames that these bytes end.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Frame> {
        let mut frames = Vec::new();
        for &byte in bytes {
            let was_escaped = std::mem::replace(&mut self.is_escaped, byte == FESC);
            match byte {
                FEND => {
                    self.has_started = self.frame.bytes != [LEAVE_KISS];
                    frames.extend(Some(std::mem::take(&mut self.frame)).filter(|frame| frame.length > 0));
                }
                _ if !self.has_started => {}
                FESC => {}
                TFEND if was_escaped => self.append(FEND),
                TFESC if was_escaped => self.append(FESC),
                byte => self.append(byte),
            }
        }
        frames
    }

    fn append(&mut self, byte: u8) {
        self.frame.length = self.frame.length.saturating_add(1);
        self.frame.bytes.extend((self.frame.length <= KEPT_BYTES).then_some(byte));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn special_bytes_are_escaped() {
        assert_eq!(encode(&[0, FEND, FESC, TFEND]), [FEND, 0, FESC, TFEND, FESC, TFESC, TFEND, FEND]);
    }

    #[test]
    fn an_endless_frame_is_cut_off_and_the_next_is_whole() {
        let frames = Deframer::default().push(&[vec![FEND], vec![1; 100_000], encode(&[0, 5])].concat());
        assert_eq!((frames[0].bytes.len(), frames[0].length), (KEPT_BYTES, 100_000));
        assert_eq!(frames[1].bytes, [0, 5]);
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn frames_come_back_however_the_stream_is_cut(
            frames in prop::collection::vec(prop::collection::vec(0xbfu8..0xdf, 1..20), 0..6),
            noise in prop::collection::vec(any::<u8>(), 0..30),
            piece in 1..9usize,
        ) {
            let mut deframer = Deframer::default();
            deframer.push(&[noise, vec![FEND]].concat());
            let stream: Vec<u8> = frames.iter().flat_map(|frame| encode(frame)).collect();
            let found = stream.chunks(piece).flat_map(|piece| deframer.push(piece));
            prop_assert_eq!(found.map(|frame| frame.bytes).collect::<Vec<_>>(), frames);
        }
    }
}
