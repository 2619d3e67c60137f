//! The bursts of a link with hybrid ARQ: incremental redundancy in steps of any size, mixed with
//! new data (Mandelbaum, "An adaptive-feedback coding scheme using incremental redundancy", 1974).
//!
//! Data goes in *groups* of equal blocks. A burst carries more of the codewords of up to three
//! groups, and may open the newest. Each group's bits go on from where its last ones stopped, which
//! both ends count; a burst with the same sequence bit as the last one takes its place.

use std::collections::VecDeque;

use super::code::{BlockCode, SoftBlock};
use super::layout::Layout;
use super::length_class::LengthClass;
use super::options::Options;
use super::single_carrier::Modulation;
use super::single_carrier::demodulator::{demodulate_after, resume};
use super::single_carrier::frame::{Frame, Part, Shape, divide};
use super::single_carrier::plan::{Baud, Probes, Window, segment_symbols};
use super::single_carrier::reading::{BlockId, Reading};
use super::waveform::{Capture, Decoded, Demodulated};
use crate::dsp::C32;
use crate::fec::bits::level;
use crate::fec::check;

/// The groups that a burst can carry.
pub const OPEN_GROUPS: usize = 3;
/// Groups are numbered modulo this.
pub const GROUP_NUMBERS: usize = 4;
const BLOCK_BYTES: usize = 1400;
/// The LLR of a bit that is known.
const CERTAIN: f32 = 30.0;
/// A receiver holds the LLRs of this many senders. That of its own link never makes room for another.
const SENDERS: usize = 4;
/// Groups of up to this many bytes in all are cheap enough to try while their burst still arrives.
const MOST_EARLY_BYTES: usize = 512;
/// Most bursts take no more turns than this.
const OWED_TURNS: usize = 4;

/// What a receiver must know to decode such a burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HarqHeader {
    pub baud: Baud,
    pub class: LengthClass,
    pub modulation: Modulation,
    pub probes: Probes,
    /// The body's length, in a field of units of 16 ms, up to [`HarqHeader::LONGEST`].
    pub length: u8,
    /// Changes with each burst that follows one known to have been heard.
    pub sequence: bool,
    /// The number of the newest group.
    pub newest: u8,
    /// The size of that group if this burst opens it, up to [`HarqHeader::LARGEST`]; or else zero.
    pub size: u8,
    /// Indices of [`HarqHeader::SHARES`] for the oldest group and the next. The newest has the rest.
    pub shares: [u8; 2],
    /// Tells one sender from another. A burst in a window carries only its low bits.
    pub key: u16,
    /// Bits for the link. The highest says that more data follows.
    pub word: u16,
}

impl HarqHeader {
    pub const KEY_BITS: usize = 10;
    /// As many as a burst in a window has.
    pub const LEAST_KEY_BITS: usize = Self::KEY_BITS - Window::BITS;
    pub const WORD_BITS: usize = 13;
    pub const LONGEST: u8 = 127;
    pub const LARGEST: u8 = 184;
    /// The longest preamble of a burst in a window, by its place in its family.
    pub const LONGEST_WINDOW_CLASS: u8 = 3;
    /// In 256ths of the body.
    pub const SHARES: [usize; 16] = [0, 3, 5, 8, 12, 18, 26, 36, 48, 64, 84, 108, 136, 170, 210, 256];

    /// The bytes in a group of some size.
    pub fn group_bytes(size: u8) -> usize {
        stepped(size)
    }

    /// How a group is cut into blocks.
    pub fn layout(bytes: usize) -> Layout {
        Layout::new(bytes, BLOCK_BYTES)
    }

    /// The fewest bits from which a group can be decoded.
    pub fn least_bits(bytes: usize) -> usize {
        let layout = Self::layout(bytes);
        layout.blocks * BlockCode::least_useful_bits(layout.bytes_with_crc())
    }

    pub(super) fn shape(&self) -> Shape {
        let periods = stepped(self.length) * segment_symbols(self.baud)
            / 4
            / self.probes.length_and_period(self.baud).1;
        Shape { baud: self.baud, modulation: self.modulation, probes: self.probes, periods: periods.max(2) }
    }

    pub fn body_samples(&self) -> usize {
        self.shape().samples()
    }

    pub fn data_symbols(&self) -> usize {
        self.shape().data_symbols()
    }

    /// The symbols of each group, oldest first.
    pub fn symbols(&self) -> [usize; OPEN_GROUPS] {
        let all = self.data_symbols();
        let [oldest, next] = self.shares.map(|share| all * Self::SHARES[usize::from(share)] / 256);
        let next = next.min(all - oldest);
        [oldest, next, all - oldest - next]
    }

    /// The number of each group, oldest first.
    pub fn numbers(&self) -> [usize; OPEN_GROUPS] {
        std::array::from_fn(|place| {
            (usize::from(self.newest) + GROUP_NUMBERS + place + 1 - OPEN_GROUPS) % GROUP_NUMBERS
        })
    }

    /// How far this burst moves each block of a group on in its codeword.
    pub fn advance_bits(&self, place: usize, layout: Layout) -> usize {
        self.symbols()[place] / layout.blocks * self.modulation.bits()
    }

    /// Whether this may be the end of a short message, which somebody is waiting for.
    pub(super) fn is_urgent(&self) -> bool {
        !self.has_more() && Self::group_bytes(self.size) <= MOST_EARLY_BYTES
    }

    /// Whether the sender has data that no group holds yet.
    pub fn has_more(&self) -> bool {
        self.word >> (Self::WORD_BITS - 1) == 1
    }

    /// As much of a key as this burst has room for.
    pub fn fitted_key(&self, key: u16) -> u16 {
        let spare = if matches!(self.baud, Baud::Part(_)) { Window::BITS } else { 0 };
        key % (1 << (Self::KEY_BITS - spare))
    }

    /// Whether both bursts have one key, as far as both tell it.
    pub fn shares_key(&self, other: &Self) -> bool {
        other.fitted_key(self.key) == self.fitted_key(other.key)
    }

    /// Whether this burst takes the place of that one and opens the same group, so that their LLRs add.
    pub fn reopens(&self, other: &Self) -> bool {
        (self.sequence, self.newest, self.size) == (other.sequence, other.newest, other.size)
    }

    /// The same header without the link's bits, which a repeat may change.
    pub fn bare(self) -> Self {
        Self { word: 0, ..self }
    }

    fn parts(&self, place: usize, layout: Layout, first_bit: usize) -> Vec<Part> {
        let first = self.symbols()[..place].iter().sum();
        let ranges = divide(first..first + self.symbols()[place], &vec![1; layout.blocks]);
        ranges.into_iter().map(|symbols| Part { symbols, first_bit }).collect()
    }
}

/// A number from its field: the same up to 32, and then in 16 steps to each doubling.
fn stepped(field: u8) -> usize {
    let field = usize::from(field);
    if field < 32 { field } else { (16 + field % 16) << (field / 16 - 1) }
}

/// A group as its sender holds it.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    /// Of one of the sizes that [`HarqHeader::group_bytes`] gives.
    pub payload: std::sync::Arc<[u8]>,
    /// The bits of each block's codeword that earlier bursts carried.
    pub sent_bits: usize,
}

/// A burst to send.
#[derive(Clone, Debug, PartialEq)]
pub struct HarqBurst {
    pub header: HarqHeader,
    /// Oldest first. Each that has symbols must be there.
    pub groups: [Option<Group>; OPEN_GROUPS],
}

impl HarqBurst {
    /// The analytic signal of the body.
    pub(super) fn modulate(&self) -> Vec<C32> {
        let (frame, mut parts, mut bits) = (Frame::new(self.header.shape()), Vec::new(), Vec::new());
        for (place, group) in self.groups.iter().enumerate() {
            let Some(Group { payload, sent_bits }) = group else { continue };
            let layout = HarqHeader::layout(payload.len());
            let code = BlockCode::new(layout.bytes_with_crc());
            for (part, block) in
                self.header.parts(place, layout, *sent_bits).into_iter().zip(layout.blocks_with_crc(payload))
            {
                bits.extend(frame.sent_bits(&part, &code.encode(&block)));
                parts.push(part);
            }
        }
        frame.synthesise(&parts, &bits)
    }
}

/// How far a receiver is with a group.
#[derive(Clone, Debug, PartialEq)]
pub enum GroupState {
    /// It has not heard the group opened.
    Unknown,
    /// Its worst block has this much information for each bit of its length.
    Short(f32),
    Decoded(Vec<u8>),
}

#[derive(Clone)]
enum HeldBlock {
    Soft(SoftBlock),
    Solved(Vec<u8>),
}

#[derive(Clone)]
pub(super) struct HeldGroup {
    layout: Layout,
    blocks: Vec<HeldBlock>,
    /// Where the last burst started in the codewords, and where the next one will.
    last_bits: usize,
    next_bits: usize,
}

impl HeldGroup {
    pub fn new(bytes: usize) -> Self {
        let layout = HarqHeader::layout(bytes);
        let blocks = (0..layout.blocks).map(|_| HeldBlock::Soft(SoftBlock::blank(layout.bytes_with_crc())));
        Self { layout, blocks: blocks.collect(), last_bits: 0, next_bits: 0 }
    }

    /// What is known of a block, as LLRs.
    pub fn soft(&self, index: usize) -> SoftBlock {
        match &self.blocks[index] {
            HeldBlock::Soft(soft) => soft.clone(),
            HeldBlock::Solved(with_crc) => {
                let values = BlockCode::new(with_crc.len())
                    .encode(with_crc)
                    .into_iter()
                    .map(|bit| CERTAIN * level(bit));
                SoftBlock { bytes_with_crc: with_crc.len(), values: values.collect() }
            }
        }
    }

    /// Keeps what decoding made of a block.
    pub fn update(&mut self, index: usize, decoded: &mut Decoded) {
        match decoded.soft.take() {
            Some(soft) => self.blocks[index] = HeldBlock::Soft(soft),
            None if check::strip_crc(&decoded.with_crc).is_some() => {
                self.blocks[index] = HeldBlock::Solved(decoded.with_crc.clone())
            }
            None => {}
        }
    }

    pub fn state(&self) -> GroupState {
        let (mut payload, mut mutual_information) = (Vec::new(), f32::INFINITY);
        for block in &self.blocks {
            match block {
                HeldBlock::Soft(soft) => {
                    mutual_information = mutual_information.min(soft.mutual_information())
                }
                HeldBlock::Solved(with_crc) => payload.extend(&with_crc[..self.layout.block_bytes]),
            }
        }
        payload.truncate(self.layout.payload_bytes);
        if mutual_information.is_finite() {
            GroupState::Short(mutual_information)
        } else {
            GroupState::Decoded(payload)
        }
    }
}

#[derive(Clone)]
struct Sender {
    last: HarqHeader,
    groups: [Option<HeldGroup>; GROUP_NUMBERS],
}

/// The LLRs held for the senders heard last.
#[derive(Default)]
pub struct HarqStore {
    senders: VecDeque<Sender>,
    /// The bodies of the very last sender that have blocks still open, oldest first.
    readings: Vec<Reading>,
    /// Turns that there was no time for before the reply.
    owed_turns: usize,
}

impl HarqStore {
    /// A copy of what is held of this burst's sender, in which to try the part of it that has
    /// arrived. There is none if its groups are too large for that.
    pub(super) fn trial_copy(&self, header: &HarqHeader) -> Option<Self> {
        let sender = self.senders.iter().find(|sender| sender.last.shares_key(header));
        let older = header
            .numbers()
            .into_iter()
            .zip(header.symbols())
            .take(OPEN_GROUPS - usize::from(header.size > 0));
        let bytes = |(number, _): (usize, usize)| Some(sender?.groups[number].as_ref()?.layout.payload_bytes);
        let bytes: usize = older.filter(|&(_, symbols)| symbols > 0).map(bytes).sum::<Option<usize>>()?;
        (bytes <= MOST_EARLY_BYTES)
            .then(|| Self { senders: sender.cloned().into_iter().collect(), ..Self::default() })
    }

    /// Adds a burst to what is held, and tells how far each of its groups is, oldest first.
    pub(super) fn decode(
        &mut self,
        header: &HarqHeader,
        captures: &[Capture],
        options: &Options,
    ) -> (Demodulated, [GroupState; OPEN_GROUPS]) {
        self.admit(header, options.own_sender);
        let sender = &mut self.senders[0];
        let (mut parts, mut owners) = (Vec::new(), Vec::new());
        for (place, number) in header.numbers().into_iter().enumerate() {
            let Some(group) = sender.groups[number].as_mut().filter(|_| header.symbols()[place] > 0) else {
                continue;
            };
            for (index, part) in header.parts(place, group.layout, group.last_bits).into_iter().enumerate() {
                parts.push(((number, index), part, group.soft(index)));
                owners.push((number, index));
            }
            group.next_bits += header.advance_bits(place, group.layout);
        }
        let mut demodulated =
            demodulate_after(&mut self.readings, Frame::new(header.shape()), captures, parts, options);
        self.readings.drain(..self.readings.len().saturating_sub(OPEN_GROUPS - 1));
        self.owed_turns = if options.is_overdue() { OWED_TURNS } else { 0 };
        for (decoded, (number, index)) in demodulated.blocks.iter_mut().zip(owners) {
            sender.groups[number].iter_mut().for_each(|group| group.update(index, decoded));
        }
        (
            demodulated,
            header
                .numbers()
                .map(|number| sender.groups[number].as_ref().map_or(GroupState::Unknown, HeldGroup::state)),
        )
    }

    /// Takes one of the turns that a slow computer had no time for. What it gains shows in the next burst.
    pub(super) fn catch_up(&mut self, options: &Options) {
        let Some(sender) = self.senders.front_mut().filter(|_| self.owed_turns > 0) else { return };
        self.owed_turns -= 1;
        let mut ids: Vec<BlockId> = self.readings.iter().flat_map(Reading::blocks).collect();
        ids.sort_unstable();
        ids.dedup();
        let held =
            |&(number, index): &BlockId| Some(((number, index), sender.groups[number].as_ref()?.soft(index)));
        let Some(blocks) = ids.iter().map(held).collect() else { return };
        for (mut decoded, (number, index)) in resume(&mut self.readings, blocks, options).into_iter().zip(ids)
        {
            sender.groups[number].iter_mut().for_each(|group| group.update(index, &mut decoded));
        }
    }

    /// Puts the sender first, with each of its groups ready for this burst's bits.
    fn admit(&mut self, header: &HarqHeader, own_sender: Option<u16>) {
        if self.senders.front().is_some_and(|sender| !sender.last.shares_key(header)) {
            self.readings.clear();
        }
        let known = self
            .senders
            .iter()
            .position(|sender| sender.last.shares_key(header))
            .and_then(|index| self.senders.remove(index));
        let is_repeat = known.as_ref().is_some_and(|sender| header.reopens(&sender.last));
        let mut sender = known.unwrap_or(Sender { last: *header, groups: Default::default() });
        let takes_its_place = sender.last.sequence == header.sequence;
        for group in sender.groups.iter_mut().flatten() {
            let first_bit = if takes_its_place { group.last_bits } else { group.next_bits };
            (group.last_bits, group.next_bits) = (first_bit, first_bit);
        }
        if header.size > 0 && !is_repeat {
            sender.groups[usize::from(header.newest)] =
                Some(HeldGroup::new(HarqHeader::group_bytes(header.size)));
            self.readings.iter_mut().for_each(|reading| reading.forget(header.newest.into()));
        }
        sender.last = header.bare();
        let is_other =
            |other: &Sender| own_sender.is_none_or(|key| other.last.fitted_key(key) != other.last.key);
        if self.senders.len() >= SENDERS {
            self.senders.remove(self.senders.iter().rposition(is_other).unwrap_or(SENDERS - 1));
        }
        self.senders.push_front(sender);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Conditions, Path, Preset};
    use crate::modem::Lateness;
    use crate::modem::length_class::Family;
    use crate::sim::lab::perfect_capture;
    use crate::testing::random_bytes;

    /// It opens a group of 512 bytes, in 2080 symbols of QPSK: too few to decode it from.
    fn opening() -> HarqHeader {
        HarqHeader {
            baud: Baud::Wide,
            class: LengthClass::numbered(Family::Serial, Baud::Wide.band(), 0).unwrap(),
            modulation: Modulation::Qpsk,
            probes: Probes::Usual,
            length: 48,
            sequence: false,
            newest: 1,
            size: 96,
            shares: [0; 2],
            key: 0x2a5,
            word: 0,
        }
    }

    fn hear(store: &mut HarqStore, header: HarqHeader, sent_bits: usize) -> GroupState {
        let group = Group { payload: random_bytes(512, 1).into(), sent_bits };
        let body = HarqBurst { header, groups: [None, None, Some(group)] }.modulate();
        let capture = perfect_capture(&body, &Conditions::new(Preset::Awgn, 8.0), 1);
        let options = Options { own_sender: Some(opening().key), ..Options::default() };
        store.decode(&header, &[capture], &options).1[2].clone()
    }

    #[test]
    fn the_next_burst_goes_on_in_the_codeword_and_a_repeat_starts_where_the_last_did() {
        let (mut store, first) = (HarqStore::default(), opening());
        assert!(matches!(hear(&mut store, first, 0), GroupState::Short(0.85..1.02)));
        assert!(matches!(hear(&mut store, first, 0), GroupState::Short(0.85..1.02)));
        let next = HarqHeader { sequence: true, size: 0, ..first };
        let sent_bits = first.advance_bits(2, HarqHeader::layout(512));
        assert_eq!(hear(&mut store, next, sent_bits), GroupState::Decoded(random_bytes(512, 1)));
    }

    /// Sends a group of 1280 bytes over two equal paths: a burst of the `first` length, and then brief
    /// ones. `between` follows each. Returns the symbols that it took.
    fn symbols_to_decode(first: u8, options: &Options, between: impl Fn(&mut HarqStore)) -> usize {
        let paths = Path::set(&[[0.0; 4], [1.0, 0.0, 0.0, 0.0]]);
        let conditions = Conditions { paths, ..Conditions::new(Preset::Awgn, 8.0) };
        let mut header = HarqHeader { modulation: Modulation::Psk8, length: first, size: 116, ..opening() };
        let mut group = Group { payload: random_bytes(1280, 1).into(), sent_bits: 0 };
        let mut store = HarqStore::default();
        for seed in 1..20 {
            let body = HarqBurst { header, groups: [None, None, Some(group.clone())] }.modulate();
            store.decode(&header, &[perfect_capture(&body, &conditions, seed)], options);
            between(&mut store);
            group.sent_bits += header.advance_bits(2, HarqHeader::layout(1280));
            if store.senders[0].groups[1].as_ref().unwrap().state()
                == GroupState::Decoded(group.payload.to_vec())
            {
                return group.sent_bits / 3;
            }
            header = HarqHeader { sequence: !header.sequence, size: 0, length: 25, ..header };
        }
        panic!("it never decoded");
    }

    #[test]
    fn a_burst_that_fell_short_is_equalised_again_with_the_next() {
        let kept = symbols_to_decode(68, &Options::default(), |_| ());
        let dropped = symbols_to_decode(68, &Options::default(), |store| store.readings.clear());
        assert!(kept < dropped, "{kept} {dropped}");
    }

    #[test]
    fn a_slow_computer_takes_its_turns_while_the_next_burst_arrives() {
        let late = Options { lateness: Some(Lateness::new(|| 12_000)), ..Options::default() };
        let catch_up = |store: &mut HarqStore| (0..6).for_each(|_| store.catch_up(&Options::default()));
        let caught_up: usize =
            [71, 73, 75].map(|first| symbols_to_decode(first, &late, catch_up)).iter().sum();
        let cut: usize = [71, 73, 75].map(|first| symbols_to_decode(first, &late, |_| ())).iter().sum();
        assert!(caught_up < cut, "{caught_up} {cut}");
    }

    #[test]
    fn no_number_of_overheard_senders_displaces_that_of_the_own_link() {
        let (mut store, first) = (HarqStore::default(), opening());
        for key in [first.key, 1, 2, 3, 4, 5] {
            hear(&mut store, HarqHeader { key, ..first }, 0);
        }
        let (next, sent_bits) =
            (HarqHeader { sequence: true, size: 0, ..first }, first.advance_bits(2, HarqHeader::layout(512)));
        assert_eq!(hear(&mut store, next, sent_bits), GroupState::Decoded(random_bytes(512, 1)));
        assert_eq!(hear(&mut store, HarqHeader { key: 1, ..next }, sent_bits), GroupState::Unknown);
    }

    #[test]
    fn a_sender_is_known_by_its_key_in_a_window_too() {
        let (first, baud) = (opening(), Baud::Part(Window::numbered(1).unwrap()));
        let sent_bits = first.advance_bits(2, HarqHeader::layout(512));
        for (baud, key, is_known) in [(Baud::Wide, 0x0a5, false), (baud, 0x25, true), (baud, 0x24, false)] {
            let mut store = HarqStore::default();
            hear(&mut store, first, 0);
            let state =
                hear(&mut store, HarqHeader { sequence: true, size: 0, baud, key, ..first }, sent_bits);
            assert_eq!(
                state,
                if is_known { GroupState::Decoded(random_bytes(512, 1)) } else { GroupState::Unknown }
            );
        }
    }

    #[test]
    fn fields_have_their_published_steps_and_shares_use_every_symbol_once() {
        assert_eq!([31, 32, 48, 96, HarqHeader::LARGEST].map(stepped), [31, 32, 64, 512, 24_576]);
        for (shares, symbols) in
            [([0, 0], [0, 0, 2080]), ([9, 8], [520, 390, 1170]), ([14, 14], [1706, 374, 0])]
        {
            assert_eq!(HarqHeader { shares, ..opening() }.symbols(), symbols);
        }
        assert_eq!(opening().numbers(), [3, 0, 1]);
    }
}
