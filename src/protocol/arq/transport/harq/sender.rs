//! The sending half of hybrid ARQ: the groups that are open, and the burst that awaits its receipt.

use std::ops::Range;

use super::path::Forecast;
use super::plan::{Demand, Want, group_bits, need, plan};
use super::relief::Relief;
use super::word::{Deficit, digest};
use crate::modem::harq::{GROUP_NUMBERS, Group, HarqBurst, HarqHeader, OPEN_GROUPS};
use crate::modem::{Band, Baud, capacity};
use crate::protocol::arq::frame::{Key, segment};
use crate::protocol::arq::outbound::Outbound;
use crate::protocol::arq::transport::interface::Flags;

/// A group that should have decoded is taken to lack this share of its length, twice as much each time.
const LEAST_DEFICIT: f32 = 0.03;
/// After so many of those, what the receiver holds of it is spoilt, and it is sent afresh.
const MOST_SURPRISES: u32 = 3;
/// So is one that has had this many bursts and still has under this mutual information: a smaller one will be quicker.
const HOPELESS: (u32, f32) = (3, 0.3);
/// The pauses around an `Ask` and its reply.
const TURNAROUNDS_SAMPLES: usize = crate::dsp::ms(1000) as usize;
/// After so many unanswered bursts the path is down, and words find its return more cheaply.
const MOST_BLIND_REPEATS: u32 = 2;
/// Under this level power is the limit and not width, and noise would hide what a filter does.
const LEAST_EXTENDED_DB: f32 = 10.0;
/// Under this level the preambles that a window allows are too brief.
const LEAST_WINDOW_DB: f32 = -7.0;
/// A smaller group decodes too much by chance to show what the receiver needs.
const LEAST_TELLING_BYTES: usize = 400;
/// Receipts of this many earlier versions of a burst are still recognised.
const REMEMBERED: usize = 4;

#[derive(Clone)]
struct Open {
    group: Group,
    span: Range<u64>,
    /// As the receiver last reported it.
    mutual_information: f32,
    bursts: u32,
    surprises: u32,
}

impl Open {
    fn want(&self, relief: f32) -> Want {
        let bytes = self.group.payload.len();
        let sent_bits = self.group.sent_bits * HarqHeader::layout(bytes).blocks;
        Want {
            information: (need(bytes) - relief - self.mutual_information)
                .max(LEAST_DEFICIT * (1 << self.surprises) as f32)
                * group_bits(bytes),
            whole_information: need(bytes) * group_bits(bytes),
            code_bits: HarqHeader::least_bits(bytes).saturating_sub(sent_bits),
        }
    }
}

pub struct Sender {
    band: Band,
    /// Whether both stations allow 2700 Hz, and the other still wants it.
    pub may_extend: bool,
    key: Key,
    /// By their numbers, as the last receipt left them.
    groups: [Option<Open>; GROUP_NUMBERS],
    newest: usize,
    sequence: bool,
    /// The burst that awaits its receipt, and the group that it opens.
    flight: Option<(HarqHeader, Option<Open>)>,
    /// The digest of the last burst known to be heard, and of those since that were not.
    earlier: Vec<u64>,
    /// The groups that those opened. One of the same size must be the same group, in case it was heard after all.
    offered: Vec<Open>,
    /// Whether the message that is being sent began on an idle link.
    is_unprompted: bool,
    relief: Relief,
}

impl Sender {
    pub fn new(band: Band, key: Key) -> Self {
        Self {
            band,
            may_extend: false,
            key,
            groups: Default::default(),
            newest: 0,
            sequence: false,
            flight: None,
            earlier: vec![0],
            offered: Vec::new(),
            is_unprompted: false,
            relief: Relief::default(),
        }
    }

    pub fn baud(&self, forecast: &Forecast) -> Baud {
        // A burst in a window has a brief preamble, so it is given up when bursts go unheard.
        let is_heard = forecast.level_db() - 3.0 * forecast.misses as f32 > LEAST_WINDOW_DB;
        if let Some(window) = forecast.advice.window.filter(|_| self.band == Band::Wide && is_heard) {
            return Baud::Part(window);
        }
        match self.band {
            Band::Narrow => Baud::Narrow,
            Band::Wide if self.may_extend && forecast.level_db() > LEAST_EXTENDED_DB => Baud::Extended,
            Band::Wide => capacity::best_wide_baud(forecast.level_db(), forecast.margin_db()),
        }
    }

    pub fn is_in_flight(&self) -> bool {
        self.flight.is_some()
    }

    /// Whether the burst in flight is so short that sending it again is quicker than an `Ask` and its
    /// reply, which last `words_samples`. A message on an idle link is read early, so it may be longer.
    pub fn is_worth_repeating(&self, words_samples: usize, forecast: &Forecast) -> bool {
        let asking_samples = (words_samples + TURNAROUNDS_SAMPLES) << u8::from(self.is_unprompted);
        let is_short = |(header, _): &(HarqHeader, _)| header.body_samples() < asking_samples;
        self.flight.as_ref().is_some_and(is_short) && forecast.misses < MOST_BLIND_REPEATS
    }

    /// The bursts that a receipt could be speaking of.
    pub fn digests(&self) -> impl Iterator<Item = u64> {
        self.flight.iter().map(|(header, _)| digest(header)).chain(self.earlier.iter().copied())
    }

    pub fn is_of_flight(&self, named: u64) -> bool {
        self.flight.as_ref().is_some_and(|(header, _)| digest(header) == named)
    }

    fn spans(&self) -> Vec<Range<u64>> {
        let opened = self.flight.iter().flat_map(|(_, opened)| opened);
        self.groups.iter().flatten().chain(opened).map(|open| open.span.clone()).collect()
    }

    /// Whether there is data that no group holds yet.
    pub fn has_more(&self, outbound: &Outbound) -> bool {
        outbound.has_beyond(&self.spans())
    }

    /// The next burst, but for its word.
    pub fn burst(&mut self, outbound: &mut Outbound, forecast: &Forecast, flags: Flags) -> HarqBurst {
        let number = |age: usize| (self.newest + GROUP_NUMBERS - age) % GROUP_NUMBERS;
        if self.spans().is_empty() && forecast.misses == 0 {
            self.is_unprompted = flags.is_unprompted;
        }
        let may_open = self.groups[number(OPEN_GROUPS - 1)].is_none();
        let waiting = outbound
            .next_span(&self.spans(), 2 * super::plan::bulk_bytes(self.baud(forecast), forecast))
            .filter(|_| may_open);
        // The end of a message must not fall short.
        let relief = if self.has_more(outbound) { self.relief.0 } else { self.relief.0.min(0.0) };
        let ages = (0..OPEN_GROUPS - usize::from(waiting.is_some())).rev();
        let demand = Demand {
            wants: ages.map(|age| self.groups[number(age)].as_ref().map(|open| open.want(relief))).collect(),
            new_bytes: waiting
                .as_ref()
                .map_or(0, |span| (span.end - span.start) as usize + segment::HEADER_BYTES),
            is_last: !outbound.has_beyond(&[self.spans(), waiting.clone().into_iter().collect()].concat()),
            reply_class: flags.reply_class,
            awaited_class: flags.awaited_class,
            is_unprompted: self.is_unprompted,
            longest_samples: flags.longest_samples,
        };
        let newest = (self.newest + usize::from(waiting.is_some())) % GROUP_NUMBERS;
        let planned = plan(self.baud(forecast), forecast, &demand);
        let header = HarqHeader {
            sequence: self.sequence,
            newest: newest as u8,
            key: planned.fitted_key(self.key.short()),
            ..planned
        };
        let opened = waiting.map(|span| {
            let bytes = HarqHeader::group_bytes(header.size);
            let span = span.start..span.end.min(span.start + (bytes - segment::HEADER_BYTES) as u64);
            self.offered.iter().find(|open| open.group.payload.len() == bytes).cloned().unwrap_or_else(|| {
                Open {
                    group: Group { payload: outbound.segment(&span, bytes).into(), sent_bits: 0 },
                    span,
                    mutual_information: 0.0,
                    bursts: 0,
                    surprises: 0,
                }
            })
        });
        let mut groups =
            header.numbers().map(|number| self.groups[number].as_ref().map(|open| open.group.clone()));
        if let Some(opened) = &opened {
            groups[OPEN_GROUPS - 1] = Some(opened.group.clone());
        }
        self.flight = Some((header, opened));
        HarqBurst { header, groups }
    }

    /// The burst in flight, if there is one, was not heard. Another will take its place.
    pub fn handle_missed(&mut self, outbound: &mut Outbound, forecast: &mut Forecast) {
        let Some((header, opened)) = self.flight.take() else { return };
        self.earlier.truncate(REMEMBERED);
        self.earlier.insert(1, digest(&header));
        outbound.repeated_blocks +=
            opened.as_ref().map_or(0, |open| HarqHeader::layout(open.group.payload.len()).blocks as u64);
        let is_new = |open: &Open| self.offered.iter().all(|other| other.group != open.group);
        self.offered.extend(opened.filter(is_new));
        outbound.missed_samples += header.body_samples() as u64;
        forecast.misses += 1;
    }

    /// The burst in flight was heard at this level. Returns whether any group is now delivered.
    pub fn handle_receipt(
        &mut self,
        outbound: &mut Outbound,
        deficits: [Deficit; OPEN_GROUPS],
        level_db: f32,
        forecast: &mut Forecast,
    ) -> bool {
        let Some((header, opened)) = self.flight.take() else { return false };
        (self.newest, self.sequence, self.earlier) =
            (header.newest.into(), !self.sequence, vec![digest(&header)]);
        self.offered.clear();
        if opened.is_some() {
            self.groups[self.newest] = opened;
        }
        let (mut has_delivered, mut information, mut symbols) = (false, 0.0, 0);
        // What each group that has decoded lacked before, and its symbols for each bit.
        let mut decoded = Vec::new();
        for (place, (number, deficit)) in header.numbers().into_iter().zip(deficits).enumerate() {
            let Some(mut open) = self.groups[number].take_if(|_| header.symbols()[place] > 0) else {
                continue;
            };
            let bytes = open.group.payload.len();
            let is_telling = bytes >= LEAST_TELLING_BYTES;
            match deficit {
                Deficit::Nothing => {
                    let density = header.symbols()[place] as f32 / group_bits(bytes);
                    decoded.extend(is_telling.then_some((need(bytes) - open.mutual_information, density)));
                    outbound.acknowledge(open.span);
                    has_delivered = true;
                }
                Deficit::Parity(mutual_information) => {
                    information += (mutual_information - open.mutual_information) * group_bits(bytes);
                    symbols += header.symbols()[place];
                    if is_telling {
                        self.relief.handle_short(need(bytes) - mutual_information);
                    }
                    open.group.sent_bits += header.advance_bits(place, HarqHeader::layout(bytes));
                    open.surprises +=
                        u32::from(mutual_information >= need(bytes) && open.want(0.0).code_bits == 0);
                    (open.mutual_information, open.bursts) = (mutual_information, open.bursts + 1);
                    let is_given_up = open.surprises > MOST_SURPRISES
                        || open.bursts >= HOPELESS.0 && mutual_information < HOPELESS.1;
                    self.groups[number] = Some(open).filter(|_| !is_given_up);
                }
                Deficit::Everything => outbound.repeated_blocks += HarqHeader::layout(bytes).blocks as u64,
            }
        }
        // A mutual information is rounded, and levels off; it shows the level well only for a large share of the burst.
        let is_shown = forecast.misses == 0
            && 3 * symbols > header.data_symbols()
            && !deficits.iter().any(|deficit| matches!(deficit, Deficit::Parity(1.2..)));
        let bits = information / symbols.max(1) as f32;
        for (lacked, density) in decoded.into_iter().filter(|_| is_shown) {
            self.relief.handle_decoded(lacked - bits * density);
        }
        let shown_db = (is_shown && bits < 0.9 * header.modulation.bits() as f32)
            .then(|| capacity::level_db(header.baud, header.modulation, bits).max(level_db - 5.0));
        forecast.handle_burst(header.body_samples(), level_db, shown_db);
        has_delivered
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::{Family, LengthClass, Window};
    use crate::protocol::arq::frame::tests::call;
    use crate::protocol::arq::transport::harq::room::Advice;
    use crate::protocol::arq::transport::harq::word::Spread;
    use crate::testing::random_bytes;

    /// A sender with much to send, on a path of 10 dB.
    struct Fixture(Sender, Outbound, Forecast);

    impl Fixture {
        fn new() -> Self {
            let (key, forecast) = (call().keys()[0], Forecast::new(10.0, Spread::Usual));
            let mut outbound = Outbound::new(key, false);
            outbound.write(&random_bytes(60_000, 1));
            Self(Sender::new(Band::Wide, key), outbound, forecast)
        }

        fn burst(&mut self) -> HarqBurst {
            let reply_class = LengthClass::numbered(Family::Serial, Band::Wide, 0).unwrap();
            let flags = Flags {
                acknowledges: false,
                reply_class,
                awaited_class: None,
                is_unprompted: false,
                longest_samples: u64::MAX,
            };
            self.0.burst(&mut self.1, &self.2, flags)
        }

        fn receipt(&mut self, deficits: [Deficit; OPEN_GROUPS]) -> bool {
            self.0.handle_receipt(&mut self.1, deficits, 10.0, &mut self.2)
        }
    }

    #[test]
    fn a_short_group_goes_on_from_where_it_stopped_until_it_is_delivered() {
        let mut sender = Fixture::new();
        let first = sender.burst();
        assert!(!sender.receipt([Deficit::Nothing, Deficit::Nothing, Deficit::Parity(0.8)]));
        let second = sender.burst();
        let (opened, topped) = (first.groups[2].clone().unwrap(), second.groups[1].clone().unwrap());
        let sent_bits = first.header.advance_bits(2, HarqHeader::layout(opened.payload.len()));
        assert_eq!(topped, Group { sent_bits, ..opened });
        assert!(second.header.sequence != first.header.sequence && second.header.symbols()[1] > 0);
        assert!(sender.receipt([Deficit::Nothing, Deficit::Nothing, Deficit::Parity(0.8)]));
        assert_eq!(sender.burst().header.symbols()[0], 0);
    }

    #[test]
    fn a_missed_burst_is_replaced_and_its_late_receipt_is_still_recognised() {
        let mut sender = Fixture::new();
        let first = sender.burst();
        sender.0.handle_missed(&mut sender.1, &mut sender.2);
        let second = sender.burst();
        assert_eq!((second.header.sequence, &second.groups[2]), (first.header.sequence, &first.groups[2]));
        sender.0.handle_missed(&mut sender.1, &mut sender.2);
        assert!(sender.0.digests().any(|named| named == digest(&first.header)));
        assert!(!sender.0.is_of_flight(digest(&first.header)));
    }

    #[test]
    fn a_group_that_the_receiver_has_lost_is_sent_afresh() {
        let mut sender = Fixture::new();
        let first = sender.burst().groups[2].clone().unwrap();
        assert!(!sender.receipt([Deficit::Nothing, Deficit::Nothing, Deficit::Everything]));
        let [_, old, new] = sender.burst().groups;
        assert!(
            old.is_none()
                && new.is_some_and(|new| new.sent_bits == 0 && new.payload[1..100] == first.payload[1..100])
        );
    }

    #[test]
    fn an_advised_window_is_used_until_bursts_go_unheard() {
        let (mut sender, window) = (Fixture::new(), Window::numbered(3).unwrap());
        sender.2.handle_advice(Advice { window: Some(window), cost_db: 0.0 });
        let header = sender.burst().header;
        assert_eq!((header.baud, header.key), (Baud::Part(window), call().keys()[0].short() % 128));
        sender.2.misses = 6;
        assert!(!matches!(sender.0.baud(&sender.2), Baud::Part(_)));
    }
}
