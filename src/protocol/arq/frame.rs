//! The link's frames, each with a paired `emit` and `parse`. Parsing never panics.

use std::ops::Range;

use crate::mac::setup::Call;
use crate::mac::wire::mix;
use crate::modem::harq::HarqHeader;
use crate::modem::{Band, Family, LengthClass};

impl Call {
    /// The keys of what the caller sends and of what the callee sends.
    pub fn keys(&self) -> [Key; 2] {
        let session = mix(mix(mix(0, self.caller.number()), self.callee.number()), self.nonce.into());
        [0, 1].map(|direction| Key(mix(session, direction) & !1 | direction))
    }
}

/// What marks one direction of one link as its own, against echoes and other stations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(u64);

impl Key {
    /// The part of it that a serial-tone burst's header has.
    pub fn short(self) -> u16 {
        (self.0 % (1 << HarqHeader::KEY_BITS)) as u16
    }

    /// Stirs it into a word's fields.
    pub fn mixed(self, fields: u64) -> u64 {
        mix(self.0, fields)
    }
}

fn class_number(class: LengthClass) -> u64 {
    LengthClass::of_family(Family::Multicarrier, Band::Wide).position(|other| other == class).unwrap_or(0)
        as u64
}

fn numbered_class(number: u64) -> Option<LengthClass> {
    LengthClass::of_family(Family::Multicarrier, Band::Wide).nth(number as usize)
}

/// What the header of a data burst says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    /// The sender has more data after this burst.
    pub more: bool,
    /// Every block of the burst that this one answers was good.
    pub acknowledges: bool,
    pub reply_class: LengthClass,
}

impl Tag {
    pub fn emit(self, key: Key) -> u16 {
        let flags = u64::from(self.more) << 4 | u64::from(self.acknowledges) << 3;
        ((key.0 & 31) << 5 | flags | class_number(self.reply_class)) as u16
    }

    pub fn parse(tag: u16, key: Key) -> Option<Self> {
        let reply_class = numbered_class(u64::from(tag) & 7).filter(|_| u64::from(tag >> 5) == key.0 & 31)?;
        Some(Self { more: Self::has_more(tag), acknowledges: tag & 8 != 0, reply_class })
    }

    pub fn has_more(tag: u16) -> bool {
        tag & 16 != 0
    }
}

/// The blocks of a data burst: a keyed position in the stream, then the bytes from there on.
pub mod segment {
    use super::Key;

    pub const HEADER_BYTES: usize = 5;
    pub const POSITIONS: u64 = 1 << 39;
    const PADDED: u64 = 1 << 39;
    /// Padding is this byte and then zeros.
    const PADDING_MARK: u8 = 0x80;

    /// Appends one block of exactly `block_bytes`, which `data` must fit.
    pub fn emit(
        payload: &mut Vec<u8>,
        key: Key,
        position: u64,
        data: impl Iterator<Item = u8>,
        block_bytes: usize,
    ) {
        let start = payload.len();
        payload.extend([0; HEADER_BYTES].into_iter().chain(data));
        let mut header = keyed(position, key);
        if payload.len() < start + block_bytes {
            header |= PADDED;
            payload.push(PADDING_MARK);
            payload.resize(start + block_bytes, 0);
        }
        payload[start..][..HEADER_BYTES].copy_from_slice(&header.to_be_bytes()[8 - HEADER_BYTES..]);
    }

    /// An offset in the stream, as it is sent.
    pub fn keyed(offset: u64, key: Key) -> u64 {
        (offset + (key.0 >> 25)) % POSITIONS
    }

    /// Under the wrong key, the offset is almost surely far from any that is expected.
    pub fn offset(keyed: u64, key: Key) -> u64 {
        keyed.wrapping_sub(key.0 >> 25) % POSITIONS
    }

    pub fn parse(block: &[u8], key: Key) -> Option<(u64, &[u8])> {
        parse_keyed(block).map(|(keyed, data)| (offset(keyed, key), data))
    }

    pub fn parse_keyed(block: &[u8]) -> Option<(u64, &[u8])> {
        let (header, mut data) = block.split_at_checked(HEADER_BYTES)?;
        let header = header.iter().fold(0, |header, &byte| header << 8 | u64::from(byte));
        if header & PADDED != 0 {
            let mark = data.iter().rposition(|&byte| byte != 0).filter(|&mark| data[mark] == PADDING_MARK)?;
            data = &data[..mark];
        }
        Some((header % POSITIONS, data))
    }
}

/// The selective acknowledgement: which blocks of a burst arrived. Bit `i` stands for blocks `i`,
/// `i + 8` and so on, all good.
#[doc(alias = "selective acknowledgement")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Receipt {
    pub bits: u8,
    /// Names the very bytes that `bits` acknowledges. It is not sent, but enters the check, so a
    /// receipt cannot be taken for that of another burst.
    pub digest: u64,
}

impl Receipt {
    pub fn covers(bits: u8, block: usize) -> bool {
        bits >> (block % 8) & 1 == 1
    }

    /// The receipt with these bits for a burst whose blocks hold these parts of the stream.
    pub fn new(bits: u8, spans: &[Range<u64>]) -> Self {
        let good = spans.iter().enumerate().filter(|(block, _)| Self::covers(bits, *block));
        Self { bits, digest: good.fold(0, |digest, (_, span)| mix(mix(digest, span.start), span.end)) }
    }

    /// The receipts for a burst of which nothing arrived. They take turns, so that a burst that
    /// failed can be told from one that was never heard.
    pub const FAILED: [Self; 2] = [Self { bits: 0, digest: 0 }, Self { bits: 0, digest: 1 }];

    /// What follows this receipt when the next burst fails altogether.
    pub fn after_failure(self) -> Self {
        Self::FAILED[usize::from(self == Self::FAILED[0])]
    }

    /// The bits of a burst of this many blocks, all good.
    pub fn all_bits(blocks: usize) -> u8 {
        ((1u16 << blocks.min(8)) - 1) as u8
    }
}

/// What a control word is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Answers a call; its receipt's bits are the sender's timing.
    Accept,
    /// Needs no reply.
    Ack,
    /// Needs a reply.
    Ask,
    /// More follows in the same transmission.
    Lead,
    /// As `Ack`, but there is no room for more data.
    Full,
    Close,
    Closed,
    Abort,
}

impl Kind {
    /// What a word's check covers beyond its fields: the blocks that it acknowledges and, for a
    /// close, the length of its sender's stream. So a link only closes in order if nothing is missing.
    pub fn context(self, receipt: Receipt, stream_bytes: u64) -> u64 {
        match self {
            Self::Accept | Self::Abort => 0,
            Self::Close | Self::Closed => mix(receipt.digest, stream_bytes),
            Self::Ack | Self::Ask | Self::Lead | Self::Full => receipt.digest,
        }
    }
}

/// A control word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    pub kind: Kind,
    /// The number of the mode that the sender would like to receive.
    pub advice: u8,
    pub reply_class: LengthClass,
    pub bits: u8,
}

impl Status {
    pub const KINDS: [Kind; 8] =
        [Kind::Accept, Kind::Ack, Kind::Ask, Kind::Lead, Kind::Full, Kind::Close, Kind::Closed, Kind::Abort];

    /// `context` is what both ends must agree on without saying it.
    pub fn emit(self, key: Key, context: u64) -> u64 {
        let advice = u64::from(self.advice & 63);
        let fields = (self.kind as u64) << 17 | advice << 11 | class_number(self.reply_class) << 8;
        let fields = fields | u64::from(self.bits);
        fields << 16 | mix(mix(key.0, fields), context) >> 48
    }

    /// The fields of any word. It is this link's only if [`Status::emit`] gives the word back.
    pub fn parse(word: u64) -> Option<Self> {
        Some(Self {
            kind: Self::KINDS[(word >> 33 & 7) as usize],
            advice: (word >> 27 & 63) as u8,
            reply_class: numbered_class(word >> 24 & 7)?,
            bits: (word >> 16) as u8,
        })
    }
}

#[cfg(test)]
pub mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::mac::setup::Setup;
    use crate::mac::{Purpose, Timing};
    use crate::modem::Mode;
    use crate::testing::seeded;

    pub fn call() -> Call {
        let [caller, callee] = ["N0AAA", "ZZZZZZZ-R"].map(|call| call.parse().unwrap());
        Call {
            caller,
            callee,
            purpose: Purpose::Files,
            timing: Timing::from_byte(0x52),
            nonce: 0x2a_bcde,
            offers_harq: false,
            offers_room: false,
        }
    }

    #[test]
    fn frames_keep_their_published_form() {
        let burst = Setup::Call(call()).emit(Mode::all().next().unwrap());
        assert_eq!((burst.tag, hex::encode(&burst.payload)), (1, "00182a203a6376b6b2ba6abcde52".into()));
        assert_eq!(Setup::parse(burst.tag, &burst.payload), Some(Setup::Call(call())));
        let [key, _] = call().keys();
        let reply_class = numbered_class(2).unwrap();
        assert_eq!(Tag { more: true, acknowledges: false, reply_class }.emit(key), 0x152);
        let mut block = Vec::new();
        segment::emit(&mut block, key, 1000, b"hi".iter().copied(), 9);
        assert_eq!(hex::encode(block), "96dbc9997868698000");
        let receipt = Receipt::new(1, &[1000..1002, 1002..1004]);
        let word = Status { kind: Kind::Ack, advice: 9, reply_class, bits: 1 }
            .emit(call().keys()[1], receipt.digest);
        assert_eq!(word, 0x2_4a01_5b05);
    }

    #[test]
    fn a_callsign_that_the_short_form_cannot_carry_goes_in_the_long_one() {
        let [caller, callee, longest] =
            ["EA8/N0AAA", "N0BBB-7", "ZZZZZZZZZZZZZ/Z-R"].map(|call| call.parse().unwrap());
        let mode = Mode::all().next().unwrap();
        let burst = Setup::Call(Call { caller, callee, ..call() }).emit(mode);
        assert_eq!(
            (burst.tag, hex::encode(&burst.payload)),
            (0x31, "070440c178d7e5720435c4c07f2abcde52".into())
        );
        for frame in [
            Setup::Call(Call { caller, callee, ..call() }),
            Setup::Call(Call { caller: longest, callee: longest, ..call() }),
            Setup::Identity { call: longest, morse_follows: true },
            Setup::Cq(caller),
        ] {
            let burst = frame.emit(mode);
            assert_eq!(Setup::parse(burst.tag, &burst.payload), Some(frame));
            let ladders = [Band::Wide, Band::Narrow].into_iter().flat_map(Mode::ladder);
            assert!(ladders.into_iter().all(|mode| burst.payload.len() <= mode.packet_bytes()));
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn whatever_parses_as_a_set_up_frame_survives_being_sent_again(
            tag in 0..128u16,
            payload in prop::collection::vec(any::<u8>(), 0..20),
        ) {
            if let Some(frame) = Setup::parse(tag, &payload) {
                let burst = frame.emit(Mode::all().next().unwrap());
                prop_assert_eq!(Setup::parse(burst.tag, &burst.payload), Some(frame));
            }
        }

        #[test]
        fn a_block_gives_back_its_bytes_whatever_they_end_in(
            position in 0..1u64 << 38,
            data in prop::collection::vec(prop::sample::select(vec![0, 0x80, 7]), 0..8),
        ) {
            let (mut block, [key, other]) = (Vec::new(), call().keys());
            segment::emit(&mut block, key, position, data.iter().copied(), segment::HEADER_BYTES + 7);
            prop_assert_eq!(segment::parse(&block, key), Some((position, &data[..])));
            prop_assert!(segment::parse(&block, other).unwrap().0.abs_diff(position) > 1 << 20);
        }

        #[test]
        fn a_word_keeps_its_fields(word in 0..1u64 << 36) {
            if let Some(status) = Status::parse(word) {
                prop_assert_eq!(status.emit(call().keys()[0], 0) >> 16, word >> 16);
            }
        }
    }
}
