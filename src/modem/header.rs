//! The header that a preamble carries, with its CRC.
//!
//! Multicarrier, 61 bits: version (2), kind (3), body (36), CRC (20).
//! Serial-tone, 77 bits: kind (2), length class (3), postamble (1), body (55), CRC (16).

use crc::{Algorithm, CRC_16_IBM_3740, Crc};

use super::band::Band;
use super::burst::{Burst, Control, Service};
use super::fountain::Slice;
use super::harq::HarqHeader;
use super::length_class::{Family, LengthClass};
use super::mode::Mode;
use super::single_carrier::Modulation;
use super::single_carrier::plan::{Baud, Probes, Window};
use crate::fec::bits::{from_number, to_number};

pub const BITS: usize = 61;
pub const SERIAL_BITS: usize = 77;
const VERSION: u64 = 0;
const CHECK_BITS: usize = 20;
const SERIAL_CHECK_BITS: usize = 16;
const SERIAL_CHECK: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
/// Kinds 0 to 5 are control bursts of that length class.
const KINDS: [(u64, Place); 2] = [(6, Place::Opening), (7, Place::Closing)];
const SERIAL_FIELD_BITS: [usize; 4] = [2, 3, 1, Control::SERIAL_WORD_BITS];
/// No preamble has this class. It marks a burst in a window, whose class is where the kind would be.
const WINDOW_MARK: u64 = 7;
/// Serial-tone modes are numbered from here, and the header has the rest.
const FIRST_SERIAL_MODE: u8 = 128;
/// The widths of a HARQ header's modulation, probes, length, sequence, newest group, size, two
/// shares, key and word.
const HARQ_FIELD_BITS: [usize; 10] = [3, 3, 7, 1, 2, 8, 4, 4, HarqHeader::KEY_BITS, HarqHeader::WORD_BITS];
/// A window's number takes the top of the key's field.
const WINDOW_KEY_BITS: [usize; 2] = [Window::BITS, HarqHeader::KEY_BITS - Window::BITS];
/// In the order of their numbers on the air.
const SERVICES: [Service; 6] = [
    Service::Packet,
    Service::File,
    Service::LinkSetup,
    Service::LinkData,
    Service::Kiss,
    Service::TestPattern,
];
/// The widths of a data header's mode, length, redundancy, service and tag.
const FIELD_BITS: [usize; 5] = [7, 14, 2, 3, Burst::TAG_BITS];

/// (x + 1)(x¹⁹ + x⁵ + x² + x + 1): the second factor is primitive, so the distance is at least 4.
const CHECK: Crc<u32> = Crc::<u32>::new(&Algorithm {
    width: CHECK_BITS as u8,
    poly: 0x8_0069,
    init: 0xf_ffff,
    refin: false,
    refout: false,
    xorout: 0,
    check: 0,
    residue: 0,
});

/// Which end of its burst a preamble is at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Opening,
    Closing,
}

/// What a receiver must know to decode a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataHeader {
    pub mode: Mode,
    pub payload_bytes: usize,
    pub redundancy_version: u8,
    pub service: Service,
    pub tag: u16,
}

/// What follows a preamble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body {
    Packet(DataHeader),
    Harq(HarqHeader),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Data(Body, Place),
    Control(Control),
    /// A word whose check holds but which means nothing to this release.
    Unknown(u64),
}

/// Fields of these widths as one number, the first the most significant.
pub fn pack<const N: usize>(fields: [u64; N], widths: [usize; N]) -> u64 {
    fields.iter().zip(widths).fold(0, |word, (field, width)| word << width | field & mask(width))
}

/// The reverse of [`pack`].
pub fn unpack<const N: usize>(word: u64, widths: [usize; N]) -> [u64; N] {
    let mut left: usize = widths.iter().sum();
    widths.map(|width| {
        left -= width;
        word >> left & mask(width)
    })
}

impl DataHeader {
    pub fn of(burst: &Burst) -> Self {
        let Burst { mode, service, tag, redundancy_version, .. } = *burst;
        Self { mode, payload_bytes: burst.payload.len(), redundancy_version, service, tag }
    }

    fn to_body(self) -> u64 {
        let service = SERVICES.iter().position(|&service| service == self.service).unwrap_or(0);
        pack(
            [
                self.mode.id().into(),
                self.payload_bytes as u64,
                self.redundancy_version.into(),
                service as u64,
                self.tag.into(),
            ],
            FIELD_BITS,
        )
    }

    fn from_body(body: u64, band: Band, first_mode: u8) -> Option<Self> {
        let [mode, payload_bytes, redundancy_version, service, tag] =
            unpack(body, FIELD_BITS).map(|field| field as usize);
        let mode = Mode::from_id(first_mode + mode as u8).filter(|mode| mode.band() == band)?;
        let service = *SERVICES.get(service)?;
        // The length decides how much is buffered, so it is held to what the mode can carry.
        let is_valid = (1..=mode.packet_bytes()).contains(&payload_bytes) && body >> Control::WORD_BITS == 0;
        is_valid.then_some(Self {
            mode,
            payload_bytes,
            redundancy_version: redundancy_version as u8,
            service,
            tag: tag as u16,
        })
    }
}

impl HarqHeader {
    /// Its fields as they are sent.
    pub fn to_body(self) -> u64 {
        let Self { length, newest, size, shares, .. } = self;
        let [modulation, probes] =
            [self.modulation.bits() - 1, self.probes as usize].map(|index| index as u64);
        let [length, sequence, newest, size, oldest, next] =
            [length, self.sequence.into(), newest, size, shares[0], shares[1]].map(u64::from);
        pack(
            [
                modulation,
                probes,
                length,
                sequence,
                newest,
                size,
                oldest,
                next,
                match self.baud {
                    Baud::Part(window) => pack([window.number(), self.key.into()], WINDOW_KEY_BITS),
                    _ => self.key.into(),
                },
                self.word.into(),
            ],
            HARQ_FIELD_BITS,
        )
    }

    fn from_body(body: u64, baud: Baud, class: LengthClass) -> Option<Self> {
        let [modulation, probes, length, sequence, newest, size, oldest, next, key, word] =
            unpack(body, HARQ_FIELD_BITS);
        let modulation = Modulation::ALL[modulation as usize];
        Some(Self {
            // One kind of header stands for both, and the constellation tells them apart.
            baud: if baud == Baud::Extended && modulation.is_real() { Baud::Dense } else { baud },
            class,
            modulation,
            probes: Probes::ALL[probes as usize],
            length: length as u8,
            sequence: sequence == 1,
            newest: newest as u8,
            size: size as u8,
            shares: [oldest as u8, next as u8],
            key: key as u16,
            word: word as u16,
        })
        .filter(|header| header.size <= Self::LARGEST || Slice::of(header).is_some())
    }
}

impl Body {
    /// The length class of its preamble.
    pub fn class(&self) -> LengthClass {
        match self {
            Self::Packet(header) => header.mode.class(),
            Self::Harq(header) => header.class,
        }
    }

    /// The audio frequencies that it fills.
    pub fn range_hz(&self) -> std::ops::Range<f32> {
        match self {
            Self::Packet(header) => header.mode.band().range_hz(),
            Self::Harq(header) => header.baud.range_hz(),
        }
    }

    /// Its length in samples.
    pub fn samples(&self) -> usize {
        match self {
            Self::Packet(header) => header.mode.body_samples(header.payload_bytes),
            Self::Harq(header) => header.body_samples(),
        }
    }
}

impl Header {
    /// The length class of the preamble that carries it.
    pub fn class(&self) -> Option<LengthClass> {
        match self {
            Self::Data(body, _) => Some(body.class()),
            Self::Control(control) => Some(control.class),
            Self::Unknown(_) => None,
        }
    }

    /// Its bits in a preamble of this family.
    pub fn to_bits(self, family: Family) -> Vec<u8> {
        let class = self.class().map_or(0, |class| class.index().into());
        let multicarrier = |kind: u64, body: u64| pack([VERSION, kind, body], [2, 3, Control::WORD_BITS]);
        let serial =
            |kind: u64, place: Place, body: u64| pack([kind, class, place as u64, body], SERIAL_FIELD_BITS);
        let word = match (self, family) {
            (Self::Control(control), Family::Multicarrier) => multicarrier(class, control.word),
            (Self::Control(control), Family::Serial) => serial(0, Place::Opening, control.word),
            (Self::Data(Body::Packet(data), place), Family::Multicarrier) => {
                multicarrier(KINDS[place as usize].0, data.to_body())
            }
            (Self::Data(Body::Packet(data), place), Family::Serial) => serial(1, place, data.to_body()),
            (Self::Data(Body::Harq(harq @ HarqHeader { baud: Baud::Part(_), .. }), place), _) => {
                pack([class, WINDOW_MARK, place as u64, harq.to_body()], SERIAL_FIELD_BITS)
            }
            (Self::Data(Body::Harq(harq), place), _) => {
                serial(2 + u64::from(harq.baud != Baud::of(harq.baud.band())), place, harq.to_body())
            }
            (Self::Unknown(word), _) => word,
        };
        let (bits, check_bits) = lengths(family);
        from_number(word, bits - check_bits).chain(from_number(check(word, family), check_bits)).collect()
    }

    /// The header in these bits, if their check holds. Their number tells the family.
    pub fn from_bits(bits: &[u8], band: Band) -> Option<Self> {
        let family = if bits.len() == SERIAL_BITS { Family::Serial } else { Family::Multicarrier };
        let (word, sent_check) = bits.split_at_checked(bits.len().checked_sub(lengths(family).1)?)?;
        let word = to_number(word);
        let parse = if family == Family::Serial { Self::from_serial_word } else { Self::from_word };
        (check(word, family) == to_number(sent_check))
            .then(|| parse(word, band).unwrap_or(Self::Unknown(word)))
    }

    fn from_word(word: u64, band: Band) -> Option<Self> {
        let [VERSION, kind, body] = unpack(word, [2, 3, Control::WORD_BITS]) else { return None };
        Some(match KINDS.iter().find(|known| known.0 == kind) {
            Some(&(_, place)) => Self::Data(Body::Packet(DataHeader::from_body(body, band, 0)?), place),
            None => Self::Control(Control {
                band,
                class: LengthClass::numbered(Family::Multicarrier, band, kind as u8)?,
                word: body,
            }),
        })
    }

    fn from_serial_word(word: u64, band: Band) -> Option<Self> {
        let [kind, class, place, body] = unpack(word, SERIAL_FIELD_BITS);
        if class == WINDOW_MARK && band == Band::Wide {
            let header = HarqHeader::from_body(
                body,
                Baud::Wide,
                LengthClass::numbered(Family::Serial, band, kind as u8)?,
            )
            .filter(|header| Slice::of(header).is_none())?;
            let [window, key] = unpack(header.key.into(), WINDOW_KEY_BITS);
            let header =
                HarqHeader { baud: Baud::Part(Window::numbered(window)?), key: key as u16, ..header };
            return Some(Self::Data(Body::Harq(header), KINDS[place as usize].1));
        }
        let (class, place) =
            (LengthClass::numbered(Family::Serial, band, class as u8)?, KINDS[place as usize].1);
        let body = match kind {
            0 if place == Place::Opening => return Some(Self::Control(Control { band, class, word: body })),
            1 => Body::Packet(DataHeader::from_body(body, band, FIRST_SERIAL_MODE)?),
            2 => Body::Harq(HarqHeader::from_body(body, Baud::of(band), class)?),
            3 if band == Band::Wide => Body::Harq(HarqHeader::from_body(body, Baud::Extended, class)?),
            _ => return None,
        };
        (body.class() == class).then_some(Self::Data(body, place))
    }
}

/// The bits in a header, and in its CRC.
fn lengths(family: Family) -> (usize, usize) {
    match family {
        Family::Multicarrier => (BITS, CHECK_BITS),
        Family::Serial => (SERIAL_BITS, SERIAL_CHECK_BITS),
    }
}

fn mask(width: usize) -> u64 {
    (1 << width) - 1
}

fn check(word: u64, family: Family) -> u64 {
    match family {
        Family::Multicarrier => CHECK.checksum(&word.to_be_bytes()[2..]).into(),
        Family::Serial => SERIAL_CHECK.checksum(&word.to_be_bytes()).into(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn any_word_survives_a_round_trip_and_names_no_more_than_its_mode_carries(word in 0..1u64 << 39, newer in 0..8u64) {
            let bits = Header::Unknown(word | u64::from(newer == 7) << 39).to_bits(Family::Multicarrier);
            for band in [Band::Wide, Band::Narrow] {
                let header = Header::from_bits(&bits, band).unwrap();
                prop_assert_eq!(header.to_bits(Family::Multicarrier), bits.clone());
                prop_assert!(newer != 7 || header.class().is_none());
                if let Header::Data(Body::Packet(data), _) = header {
                    prop_assert!(data.payload_bytes <= data.mode.packet_bytes());
                }
            }
        }

        #[test]
        fn any_serial_word_survives_a_round_trip(word in 0..1u64 << 61, is_packet: bool) {
            let word = if is_packet { word & !(0x7ffff << 36) } else { word };
            let bits = Header::Unknown(word).to_bits(Family::Serial);
            for band in [Band::Wide, Band::Narrow] {
                prop_assert_eq!(Header::from_bits(&bits, band).unwrap().to_bits(Family::Serial), bits.clone());
            }
        }

        #[test]
        fn up_to_three_wrong_bits_fail_the_check(word in 0..1u64 << 41, wrong in prop::collection::btree_set(0..BITS, 1..4)) {
            let mut bits = Header::Unknown(word).to_bits(Family::Multicarrier);
            wrong.iter().for_each(|&place| bits[place] ^= 1);
            prop_assert_eq!(Header::from_bits(&bits, Band::Wide), None);
        }
    }
}
