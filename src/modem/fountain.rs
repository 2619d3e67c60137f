//! The bursts of a bulletin. Each carries a slice of every block's codeword, and says where that
//! starts, so any bursts add up, whichever were missed. A slice's bits are strewn over the whole
//! codeword, because the LDPC code cannot be decoded from its last parity bits alone.

use std::collections::VecDeque;
use std::sync::Arc;

use super::code::BlockCode;
use super::harq::{Group, GroupState, HarqBurst, HarqHeader, HeldGroup, OPEN_GROUPS};
use super::length_class::LengthClass;
use super::options::Options;
use super::single_carrier::frame::{Frame, Part, divide};
use super::single_carrier::plan::{Baud, Probes};
use super::single_carrier::{Modulation, demodulator};
use super::waveform::{Capture, Demodulated};
use crate::dsp::C32;
use crate::fec::check;

/// The size in a link's header that marks a bulletin. Release 0.2 takes it for an unknown header.
pub const MARK: u8 = 255;
/// The sizes of a bulletin. The least keeps clear of the polar code. The LLRs of the largest take 19 MB.
const SIZES: std::ops::RangeInclusive<u8> = 36..=216;
pub const MAX_BYTES: usize = 98_304;
/// A slice starts at one of so many places in the codeword.
const PHASES: usize = 1024;
/// A receiver holds the LLRs of this many bulletins.
const HELD: usize = 2;

/// What a bulletin's header says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slice {
    pub id: u16,
    /// As [`HarqHeader::group_bytes`] counts it.
    size: u8,
    phase: u16,
}

/// The first slice of a bulletin of up to [`MAX_BYTES`], and its payload filled up with zeros.
pub fn prepare(payload: &[u8]) -> (Slice, Arc<[u8]>) {
    let size = SIZES
        .into_iter()
        .find(|&size| HarqHeader::group_bytes(size) >= payload.len())
        .unwrap_or(*SIZES.end());
    let mut filled = payload.to_vec();
    filled.resize(HarqHeader::group_bytes(size), 0);
    let checked = check::append_crc(&filled);
    let id = u16::from_be_bytes([checked[checked.len() - 2], checked[checked.len() - 1]]);
    (Slice { id, size, phase: 0 }, filled.into())
}

pub fn burst(header: HarqHeader, payload: &Arc<[u8]>) -> HarqBurst {
    HarqBurst { header, groups: [None, None, Some(Group { payload: Arc::clone(payload), sent_bits: 0 })] }
}

impl Slice {
    pub fn of(header: &HarqHeader) -> Option<Self> {
        let size = header.shares[0] << 4 | header.shares[1];
        let id = header.key << 6
            | u16::from(header.newest) << 4
            | u16::from(header.sequence) << 3
            | header.word >> 10;
        (header.size == MARK && SIZES.contains(&size)).then_some(Self {
            id,
            size,
            phase: header.word % PHASES as u16,
        })
    }

    pub fn header(
        self,
        baud: Baud,
        class: LengthClass,
        modulation: Modulation,
        probes: Probes,
        length: u8,
    ) -> HarqHeader {
        HarqHeader {
            baud,
            class,
            modulation,
            probes,
            length,
            sequence: self.id & 8 != 0,
            newest: (self.id >> 4 & 3) as u8,
            size: MARK,
            shares: [self.size >> 4, self.size & 15],
            key: self.id >> 6,
            word: (self.id & 7) << 10 | self.phase,
        }
    }

    pub fn bytes(self) -> usize {
        HarqHeader::group_bytes(self.size)
    }

    /// The slice that follows a burst of this one.
    pub fn after(self, header: &HarqHeader) -> Self {
        let bits = header.data_symbols().div_ceil(HarqHeader::layout(self.bytes()).blocks)
            * header.modulation.bits();
        let phase = usize::from(self.phase) + (bits * PHASES).div_ceil(self.code().codeword_bits());
        Self { phase: (phase % PHASES) as u16, ..self }
    }

    /// The analytic signal of a burst's body.
    pub(super) fn modulate(self, burst: &HarqBurst) -> Vec<C32> {
        let (frame, parts) = self.frame(&burst.header);
        let payloads = burst.groups.iter().flatten().map(|group| &group.payload);
        let blocks = payloads.flat_map(|payload| HarqHeader::layout(payload.len()).blocks_with_crc(payload));
        let code = self.code();
        let bits: Vec<u8> = parts
            .iter()
            .zip(blocks)
            .flat_map(|(part, block)| frame.sent_bits(part, &code.encode(&block)))
            .collect();
        frame.synthesise(&parts, &bits)
    }

    fn code(self) -> BlockCode {
        BlockCode::new(HarqHeader::layout(self.bytes()).bytes_with_crc())
    }

    fn frame(self, header: &HarqHeader) -> (Frame, Vec<Part>) {
        let first_bit = usize::from(self.phase) * self.code().codeword_bits() / PHASES;
        let ranges = divide(0..header.data_symbols(), &vec![1; HarqHeader::layout(self.bytes()).blocks]);
        (
            Frame::new(header.shape()).strewn(),
            ranges.into_iter().map(|symbols| Part { symbols, first_bit }).collect(),
        )
    }
}

/// The LLRs held of the bulletins heard last, newest first.
#[derive(Default)]
pub struct FountainStore(VecDeque<((u16, u8), HeldGroup)>);

impl FountainStore {
    /// Adds a burst to what is held. The last of the states is the bulletin's.
    pub(super) fn decode(
        &mut self,
        slice: Slice,
        header: &HarqHeader,
        captures: &[Capture],
        options: &Options,
    ) -> (Demodulated, [GroupState; OPEN_GROUPS]) {
        let name = (slice.id, slice.size);
        let known = self.0.iter().position(|(other, _)| *other == name).and_then(|at| self.0.remove(at));
        self.0.truncate(HELD - 1);
        let mut group = known.map_or_else(|| HeldGroup::new(slice.bytes()), |(_, group)| group);
        let (frame, parts) = slice.frame(header);
        let parts = parts.into_iter().enumerate().map(|(index, part)| (part, group.soft(index))).collect();
        let mut demodulated = demodulator::demodulate(frame, captures, parts, options);
        demodulated.blocks.iter_mut().enumerate().for_each(|(index, decoded)| group.update(index, decoded));
        let state = group.state();
        self.0.push_front((name, group));
        (demodulated, [GroupState::Unknown, GroupState::Unknown, state])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Conditions, Preset};
    use crate::modem::length_class::Family;
    use crate::modem::{Band, Event, Receiver, Transmission, transmit};
    use crate::testing::random_bytes;

    /// What the worst block held before the burst that decoded it, and how many bursts that took.
    fn listen(heard: impl Fn(usize) -> bool, snr_db: f32) -> (f32, usize) {
        let (mut slice, payload) = prepare(&random_bytes(2000, 1));
        let (mut receiver, mut held, mut count) = (Receiver::default(), 0.0, 0);
        let class = LengthClass::of_family(Family::Serial, Band::Wide).nth(2).unwrap();
        for index in 0..100 {
            let header = slice.header(Baud::Wide, class, Modulation::Qpsk, Probes::Usual, 56);
            slice = slice.after(&header);
            if !heard(index) {
                continue;
            }
            let audio = Conditions::new(Preset::Awgn, snr_db)
                .apply(&transmit(&Transmission::Harq(burst(header, &payload))), index as u64);
            count += 1;
            for event in receiver.push(&[audio, vec![0.0; 3000]].concat()) {
                match event {
                    Event::Burst(burst) if burst.groups[2] == GroupState::Decoded(payload.to_vec()) => {
                        return (held, count);
                    }
                    Event::Burst(burst) => {
                        held = if let GroupState::Short(information) = burst.groups[2] {
                            information
                        } else {
                            panic!()
                        }
                    }
                    _ => {}
                }
            }
        }
        panic!("it never decoded");
    }

    #[test]
    fn any_bursts_add_up_whichever_were_missed() {
        let results = [
            listen(|_| true, 20.0),
            listen(|index| index > 8, 20.0),
            listen(|index| index % 3 == 1, 20.0),
            listen(|index| index > 4, -1.0),
        ];
        assert!(results.iter().all(|&(held, _)| (0.9..1.25).contains(&held)), "{results:?}");
        assert!(
            results[..3].iter().all(|&(_, count)| count == results[0].1) && results[3].1 > results[0].1,
            "{results:?}"
        );
    }
}
