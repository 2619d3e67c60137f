//! A frame-level model of the air: whole links in milliseconds, with no audio. It is half duplex,
//! bursts that overlap are lost, and blocks arrive by their mode's rating. A serial-tone group
//! arrives once its bursts have carried enough information. That is reckoned here from Shannon's
//! formula, and not by the model that the rate control plans with.

use std::collections::HashMap;
use std::ops::Range;

use crate::dsp::level::from_db;
use crate::dsp::{ms, seconds};
use crate::fec::bits::Sequence;
use crate::mac::dial::Reading;
use crate::mac::keying::Part;
use crate::mac::{Outcome, Purpose};
use crate::modem::fountain::Slice;
use crate::modem::harq::{GroupState, HarqBurst, HarqHeader};
use crate::modem::header::{Body, DataHeader};
use crate::modem::symbol_rate_hz;
use crate::modem::{
    Announcement, Baud, Block, Event, HeardControl, Modulation, Quality, Rating, Received, Transmission,
};
use crate::protocol::{Ending, Notice, Settings};
use crate::stack::Link;

const STEP: u64 = ms(20);
const LATENCY: u64 = ms(90);
/// A radio hears nothing for this long after unkeying.
const RECOVERY: u64 = ms(40);
/// From keying, and from unkeying, until a busy detector changes its verdict.
const BUSY_ATTACK: u64 = ms(500);
const BUSY_HANG: u64 = ms(1200);

pub struct Station {
    pub link: Link,
    pub to_write: Vec<u8>,
    /// Whether to close once everything is written.
    pub closes: bool,
    pub reads: bool,
    pub received: Vec<u8>,
    pub notices: Vec<Notice>,
    pub keyings: Vec<Range<u64>>,
    /// How much longer than it should its decoder takes.
    pub slowness: u64,
    /// While it is off, it neither hears nor sends.
    pub is_off: bool,
    /// When its radio last came to a frequency, and the one that it is on its way to.
    pub tuned_at: u64,
    retune: Option<(u64, u64)>,
    bulletins: HashMap<u16, f32>,
    is_keyed: bool,
    events: Vec<(u64, usize, Stage)>,
    /// For each key, the last header heard and the groups held.
    groups: HashMap<u16, (HarqHeader, [Held; 4])>,
}

/// A group's payload and mutual information.
type Held = (Vec<u8>, f32);

impl Station {
    pub fn endings(&self) -> Vec<Ending> {
        self.notices
            .iter()
            .filter_map(|notice| if let Notice::Ended(ending) = notice { Some(*ending) } else { None })
            .collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Header,
    End,
}

pub struct Frame {
    pub from: usize,
    pub time: Range<u64>,
    pub part: Part,
    pub hz: Option<u64>,
    /// From the drive level.
    pub level_db: f32,
    /// Lost altogether, or with only its header left.
    is_lost: bool,
    is_ruined: bool,
}

impl Frame {
    pub fn is_morse(&self) -> bool {
        matches!(self.part, Part::Morse(_))
    }
}

type Paths = dyn Fn(usize, usize, Option<u64>, f64) -> f32;

pub struct Air {
    pub stations: Vec<Station>,
    pub frames: Vec<Frame>,
    pub now: u64,
    /// The peak SNR from a station at a time in seconds.
    pub level_db: Box<dyn Fn(usize, f64) -> f32>,
    /// In place of that, from one station to another on a dial frequency.
    pub path_db: Option<Box<Paths>>,
    pub retune_samples: u64,
    pub loss_percent: usize,
    /// What the radios leave of the edges of a burst of 2700 Hz.
    pub edge_share: f32,
    /// The peak SNR above which a busy detector notices a transmission. With none, tests set it.
    pub busy_db: Option<f32>,
    /// Pairs of stations that cannot hear each other.
    pub hidden: Vec<[usize; 2]>,
    /// The numbers of frames to lose, and of those whose blocks all fail.
    pub lost: Vec<usize>,
    pub ruined: Vec<usize>,
    random: Sequence,
}

pub const CALLS: [&str; 20] = [
    "N0AAA", "N0BBB", "N0CCC", "N0DDD", "N0EEE", "N0FFF", "N0GGG", "N0HHH", "N0III", "N0JJJ", "N0KKK",
    "N0LLL", "N0MMM", "N0NNN", "N0OOO", "N0PPP", "N0QQQ", "N0RRR", "N0SSS", "N0TTT",
];

impl Air {
    pub fn new(stations: usize, seed: u64) -> Self {
        let station = |call: &&str| Station {
            link: Link::new(Settings::new(call.parse().unwrap(), seed)),
            to_write: Vec::new(),
            closes: false,
            reads: true,
            received: Vec::new(),
            notices: Vec::new(),
            keyings: Vec::new(),
            slowness: 0,
            is_off: false,
            tuned_at: 0,
            retune: None,
            bulletins: HashMap::new(),
            is_keyed: false,
            events: Vec::new(),
            groups: HashMap::new(),
        };
        Self {
            stations: CALLS[..stations].iter().map(station).collect(),
            frames: Vec::new(),
            now: 0,
            level_db: Box::new(|_, _| 18.0),
            path_db: None,
            retune_samples: ms(20),
            loss_percent: 0,
            edge_share: 1.0,
            busy_db: None,
            hidden: Vec::new(),
            lost: Vec::new(),
            ruined: Vec::new(),
            random: Sequence::new(!seed),
        }
    }

    /// Has one station call another, send it `data` and close.
    pub fn send(&mut self, from: usize, to: usize, data: &[u8]) {
        let station = &mut self.stations[from];
        (station.to_write, station.closes) = (data.to_vec(), true);
        assert!(station.link.call(CALLS[to].parse().unwrap(), Purpose::Stream));
    }

    /// Runs until every station has finished, and fails if they hang.
    pub fn finish(&mut self) {
        self.run_until(3600, |air| {
            air.stations.iter().all(|station| station.link.is_finished() && station.events.is_empty())
        });
        // For the last notices.
        self.step();
    }

    pub fn run_until(&mut self, limit_s: u64, mut is_done: impl FnMut(&mut Self) -> bool) {
        let limit = self.now + ms(1000 * limit_s);
        while !is_done(self) {
            assert!(self.now < limit, "still going after {limit_s} s");
            self.step();
        }
    }

    pub fn run_for(&mut self, duration_s: u64) {
        (0..ms(1000 * duration_s) / STEP).for_each(|_| self.step());
    }

    /// The sum of the stations' time on the air, and how much of that another was keyed too.
    pub fn keyed_and_overlapped_s(&self) -> (f64, f64) {
        let keyings = self.stations.iter().flat_map(|station| &station.keyings);
        let mut edges: Vec<(u64, i64)> =
            keyings.flat_map(|keying| [(keying.start, 1), (keying.end, -1)]).collect();
        edges.sort_unstable();
        let (mut keyed, mut sums_s) = (0, (0.0, 0.0));
        for pair in edges.windows(2) {
            keyed += pair[0].1;
            let time_s = keyed as f64 * seconds(pair[1].0 - pair[0].0);
            sums_s = (sums_s.0 + time_s, sums_s.1 + if keyed > 1 { time_s } else { 0.0 });
        }
        sums_s
    }

    /// The same, but only where some station could hear both, or one the other.
    pub fn keyed_and_colliding_s(&self) -> (f64, f64) {
        let mut keyings: Vec<(usize, &Range<u64>)> = (self.stations.iter().enumerate())
            .flat_map(|(index, station)| station.keyings.iter().map(move |keying| (index, keying)))
            .collect();
        keyings.sort_by_key(|(_, keying)| keying.start);
        let meet = |one, other| {
            (0..self.stations.len())
                .any(|third| !self.are_hidden(one, third) && !self.are_hidden(other, third))
        };
        let overlaps = keyings.iter().enumerate().flat_map(|(at, &(one, first))| {
            let later = keyings[at + 1..].iter().take_while(|(_, next)| next.start < first.end);
            later
                .filter(move |&&(other, _)| meet(one, other))
                .map(|(_, next)| 2.0 * seconds(first.end.min(next.end) - next.start))
        });
        (self.keyed_and_overlapped_s().0, overlaps.sum())
    }

    /// For how long two stations were keyed at once.
    pub fn overlap_s(&self) -> f64 {
        self.keyed_and_overlapped_s().1 / 2.0
    }

    /// Passes over the steps in which nothing would arrive and no timer would expire.
    pub fn skip_idle_steps(&mut self) {
        self.skip_idle_steps_until(u64::MAX);
    }

    pub fn skip_idle_steps_until(&mut self, limit: u64) {
        let next = |station: &Station| {
            let unkeying = station.keyings.last().filter(|_| station.is_keyed).map(|keying| keying.end);
            station
                .events
                .iter()
                .map(|event| event.0)
                .chain(unkeying)
                .chain(station.link.next_deadline().filter(|_| !station.is_off))
                .chain(
                    station
                        .keyings
                        .last()
                        .into_iter()
                        .flat_map(|keying| [keying.start + BUSY_ATTACK, keying.end + BUSY_HANG])
                        .filter(|&at| at > self.now && self.busy_db.is_some()),
                )
                .min()
        };
        if let Some(next) =
            self.stations.iter().filter_map(next).chain(Some(limit).filter(|&limit| limit < u64::MAX)).min()
        {
            self.now = self.now.max(next.next_multiple_of(STEP) - STEP);
        }
    }

    pub fn step(&mut self) {
        self.now += STEP;
        for index in 0..self.stations.len() {
            while let Some(at) = self.stations[index].events.iter().position(|event| event.0 <= self.now) {
                let (_, frame, stage) = self.stations[index].events.remove(at);
                if let Some(event) = self.hear(index, frame, stage) {
                    self.stations[index].link.handle_event(self.now, &event);
                }
            }
            if let Some(busy_db) = self.busy_db {
                let is_busy = (0..self.stations.len()).any(|from| self.senses(index, from, busy_db));
                self.stations[index].link.mac.is_busy = is_busy;
            }
            self.serve(index);
        }
    }

    fn serve(&mut self, index: usize) {
        let (now, station) = (self.now, &mut self.stations[index]);
        if station.is_keyed && station.keyings.last().is_some_and(|keying| now >= keying.end) {
            station.is_keyed = false;
            station.link.handle_sent(now, Outcome::Sent);
        }
        if station.is_off {
            return;
        }
        if let Some((hz, _)) = station.retune.take_if(|(_, at)| now >= *at) {
            station.tuned_at = now;
            station.link.handle_dial(Reading::Tuned(hz));
        }
        if let Some(hz) = station.link.poll_retune() {
            assert!(!station.is_keyed, "retuned while keyed");
            station.retune = Some((hz, now + self.retune_samples));
        }
        station.notices.extend(std::iter::from_fn(|| station.link.poll_notice()));
        if station.reads {
            station.received.extend(station.link.read());
        }
        if !station.to_write.is_empty() {
            station.to_write.drain(..station.link.write(&station.to_write));
        }
        if station.closes
            && station.to_write.is_empty()
            && matches!(station.notices.last(), Some(Notice::Connected { .. }))
        {
            station.link.close();
        }
        let Some(keying) = station.link.poll_transmit(now) else { return };
        let (timing, hz) = (station.link.settings.timing, station.link.mac.dial.hz());
        let mut end = now;
        for (offset, part) in keying.parts() {
            let (number, start) = (self.frames.len(), now + timing.lead_samples() + offset);
            end = start + part.samples();
            for (_, other) in self.stations.iter_mut().enumerate().filter(|(other, _)| *other != index) {
                if let Part::Burst(burst @ (Transmission::Data(_) | Transmission::Harq(_))) = part {
                    other.events.push((
                        start + burst.class().samples() as u64 + LATENCY,
                        number,
                        Stage::Header,
                    ));
                }
                other.events.push((end + LATENCY + other.slowness, number, Stage::End));
            }
            let is_lost = self.lost.contains(&number) || self.random.below(100) < self.loss_percent;
            let is_ruined = self.ruined.contains(&number);
            self.frames.push(Frame {
                from: index,
                time: start..end,
                part: part.clone(),
                hz,
                level_db: self.stations[index].link.mac.duty.level_db(),
                is_lost,
                is_ruined,
            });
        }
        self.stations[index].is_keyed = true;
        self.stations[index].keyings.push(now..end + timing.tail_samples());
    }

    /// Whether the listener's own keying, or a third station's, covers any of this time.
    fn is_spoilt(&self, listener: usize, from: usize, time: Range<u64>) -> bool {
        let others = self
            .stations
            .iter()
            .enumerate()
            .filter(|(index, _)| *index != from && !self.are_hidden(*index, listener));
        others.into_iter().any(|(index, station)| {
            let after = if index == listener { RECOVERY } else { 0 };
            station
                .keyings
                .iter()
                .rev()
                .take(20)
                .any(|keying| keying.start < time.end && time.start < keying.end + after)
        })
    }

    fn senses(&self, listener: usize, from: usize, busy_db: f32) -> bool {
        let is_sensed =
            |keying: &Range<u64>| (keying.start + BUSY_ATTACK..keying.end + BUSY_HANG).contains(&self.now);
        from != listener
            && self.stations[from].keyings.last().is_some_and(is_sensed)
            && !self.are_hidden(listener, from)
            && self.level(from, listener, self.now) > busy_db
    }

    fn level(&self, from: usize, to: usize, time: u64) -> f32 {
        let hz = self.stations[to].link.mac.dial.hz();
        self.path_db.as_ref().map_or_else(
            || (self.level_db)(from, seconds(time)),
            |path_db| path_db(from, to, hz, seconds(time)),
        )
    }

    fn are_hidden(&self, one: usize, other: usize) -> bool {
        let [one_hz, other_hz] = [one, other].map(|index| self.stations[index].link.mac.dial.hz());
        one_hz != other_hz || self.hidden.contains(&[one, other]) || self.hidden.contains(&[other, one])
    }

    pub fn hear(&mut self, listener: usize, number: usize, stage: Stage) -> Option<Event> {
        let frame = &self.frames[number];
        let Part::Burst(transmission) = &frame.part else { return None };
        let (Range { start, end }, level_db) =
            (frame.time.clone(), self.level(frame.from, listener, frame.time.start) + frame.level_db);
        let (class, band, rating) = match transmission {
            Transmission::Data(burst) => (burst.mode.class(), burst.mode.band(), burst.mode.rating()),
            Transmission::Harq(HarqBurst { header, .. }) => (
                header.class,
                header.baud.band(),
                Rating {
                    papr_db: header.baud.papr_db(header.modulation),
                    ..header.class.rating(header.baud.band())
                },
            ),
            Transmission::Control(control) => {
                (control.class, control.band, control.class.rating(control.band))
            }
        };
        let is_too_weak = level_db < class.rating(band).awgn_db + class.rating(band).papr_db;
        let station = &self.stations[listener];
        let is_away = station.is_off
            || station.tuned_at > start
            || station.retune.is_some()
            || station.link.mac.dial.hz() != frame.hz;
        if frame.is_lost
            || is_too_weak
            || is_away
            || self.stations[frame.from].is_off
            || self
                .hidden
                .iter()
                .any(|pair| *pair == [listener, frame.from] || *pair == [frame.from, listener])
            || self.is_spoilt(listener, frame.from, start..start + class.samples() as u64)
        {
            return None;
        }
        let level_db = self.level(frame.from, listener, (start + end) / 2) + frame.level_db;
        let snr_db = level_db - rating.papr_db;
        let quality = Quality { snr_db, effective_snr_db: Some(snr_db), ..Quality::default() };
        let burst = match transmission {
            Transmission::Data(burst) => burst,
            Transmission::Harq(burst) => {
                let announcement = Announcement::of(&Body::Harq(burst.header), start..end);
                if stage == Stage::Header {
                    return Some(Event::Started(announcement));
                }
                let is_ruined = frame.is_ruined || self.is_spoilt(listener, frame.from, start..end);
                let edge_share = (burst.header.baud == Baud::Extended).then_some(self.edge_share);
                let groups =
                    self.add_groups(listener, &burst.clone(), if is_ruined { -60.0 } else { level_db });
                return Some(Event::Burst(Received {
                    announcement,
                    blocks: Vec::new(),
                    quality: Quality { edge_share, ..quality },
                    errors: None,
                    groups,
                }));
            }
            &Transmission::Control(control) => {
                return Some(Event::Control(HeardControl {
                    control,
                    start_sample: start,
                    end_sample: end,
                    quality,
                }));
            }
        };
        let announcement = Announcement::of(&Body::Packet(DataHeader::of(burst)), start..end);
        let layout = announcement.layout;
        if stage == Stage::Header {
            return Some(Event::Started(announcement));
        }
        let is_ruined = frame.is_ruined || self.is_spoilt(listener, frame.from, start..end);
        let block = |index| {
            let mut data = burst.payload[layout.range(index)].to_vec();
            data.resize(layout.block_bytes, 0);
            let luck_db = self.random.below(150) as f32 / 100.0;
            let is_good = !is_ruined
                && snr_db + luck_db > rating.awgn_db
                && self.random.below(100) >= self.loss_percent;
            if is_good { Block::Good { data, corrected: true } } else { Block::Failed(None) }
        };
        let blocks = (0..layout.blocks).map(block).collect();
        Some(Event::Burst(Received { announcement, blocks, quality, errors: None, groups: Vec::new() }))
    }

    fn add_groups(&mut self, listener: usize, burst: &HarqBurst, level_db: f32) -> Vec<GroupState> {
        let header = burst.header;
        if let Some((slice, group)) = Slice::of(&header).zip(burst.groups[2].as_ref()) {
            let held = self.stations[listener].bulletins.entry(slice.id).or_default();
            *held += header.data_symbols() as f32
                * information_bits(header.baud, header.modulation, level_db)
                / (8 * slice.bytes()) as f32;
            return vec![if *held > 1.2 {
                GroupState::Decoded(group.payload.to_vec())
            } else {
                GroupState::Short(*held)
            }];
        }
        let (last, held) =
            self.stations[listener].groups.entry(header.key).or_insert((header, Default::default()));
        if header.size > 0 && (!header.reopens(last) || held[usize::from(header.newest)].0.is_empty()) {
            held[usize::from(header.newest)] = (burst.groups[2].as_ref().unwrap().payload.to_vec(), 0.0);
        }
        *last = header.bare();
        let state = |place: usize| {
            let (payload, mutual_information) = &mut held[header.numbers()[place]];
            let luck = f32::from(self.random.below(100) >= self.loss_percent) * 0.5 + 0.5;
            *mutual_information += luck
                * header.symbols()[place] as f32
                * information_bits(header.baud, header.modulation, level_db)
                / (8 * payload.len() + 32) as f32;
            match *mutual_information {
                _ if payload.is_empty() => GroupState::Unknown,
                1.08.. => GroupState::Decoded(payload.clone()),
                mutual_information => GroupState::Short(mutual_information),
            }
        };
        (0..3).map(state).collect()
    }
}

/// What a symbol carries at a peak SNR: Shannon's formula, 1 dB lower for the shape of a dense
/// constellation, up to its own bits.
pub fn information_bits(baud: Baud, modulation: Modulation, level_db: f32) -> f32 {
    let snr_db = level_db - baud.papr_db(modulation) - f32::from(modulation.bits() > 2);
    let snr = from_db(snr_db) * (3000.0 / symbol_rate_hz(baud)) as f32;
    let bits = if modulation.is_real() { 0.5 * (1.0 + 2.0 * snr).log2() } else { (1.0 + snr).log2() };
    bits.min(modulation.bits() as f32)
}
