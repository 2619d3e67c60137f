//! Two receivers that hear the same bursts, combined symbol by symbol in proportion to their SNRs
//! (maximal-ratio combining: Brennan, "Linear diversity combining techniques", 1959). Each has its
//! own level, frequency offset, delay and channel.

use super::acquirer::{Acquirer, Excerpt, FLUSH_SAMPLES, Found, LATENCY_SAMPLES, Work};
use super::decoder::BurstDecoder;
use super::front_end::FrontEnd;
use crate::dsp::HOP;
use crate::modem::event::{Announcement, Event};
use crate::modem::header::Header;
use crate::modem::options::Options;
use crate::modem::preamble::Detection;

/// One side may be this much later than the other: 0.5 s, and the error of both timings.
const LONGEST_DELAY_SAMPLES: i64 = 6600;

/// A burst or control word that one side has announced, or both.
struct Pair {
    /// What it is, without its time.
    name: Name,
    starts: [Option<i64>; 2],
    excerpts: [Option<Excerpt>; 2],
    /// Whether the first excerpt has been tried alone, and whether the burst has been reported.
    is_tried: bool,
    is_reported: bool,
    /// When a side that has not announced it no longer can.
    deadline: i64,
}

#[derive(PartialEq)]
enum Name {
    Burst(Announcement),
    Other(Option<Header>),
}

/// A receiver for two signals at once. It reports each burst once, at the time of the side that
/// heard it first.
#[derive(Default)]
pub struct Diversity {
    /// May be changed at any time.
    pub options: Options,
    sides: [(FrontEnd, Acquirer); 2],
    decoder: BurstDecoder,
    pairs: Vec<Pair>,
    /// How much later, and how much higher, the second side heard the last burst that both did.
    relation: Option<(i64, f64)>,
    /// Events that wait for their postambles to pass.
    ready: Vec<(i64, Event)>,
    now: i64,
}

impl Diversity {
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// The front end of a side, for its notches and blanking.
    pub fn front_end(&self, side: usize) -> &FrontEnd {
        &self.sides[side].0
    }

    /// Takes the same amount of 12 kHz audio from each side.
    pub fn push(&mut self, audio: [&[f32]; 2]) -> Vec<Event> {
        let (mut events, len) = (Vec::new(), audio[0].len().min(audio[1].len()));
        let mut first = 0;
        while first < len {
            let end = len.min(first + HOP - self.now as usize % HOP);
            self.now += (end - first) as i64;
            for (side, audio) in audio.iter().enumerate() {
                let (front_end, acquirer) = &mut self.sides[side];
                for found in
                    acquirer.process(front_end.process(&audio[first..end], &self.options), &self.options)
                {
                    events.extend(self.take(side, found.0));
                }
            }
            if (self.now as usize).is_multiple_of(HOP) {
                events.extend(self.settle(self.now));
            }
            first = end;
        }
        events
    }

    /// Ends the audio, and decodes what there is of any burst that it cuts short.
    pub fn finish(mut self) -> Vec<Event> {
        let mut events = self.push([&[0.0; FLUSH_SAMPLES]; 2]);
        for side in 0..2 {
            for found in self.sides[side].1.finish() {
                events.extend(self.take(side, found.0));
            }
        }
        events.extend(self.settle(i64::MAX));
        events
    }

    /// The pair that this is part of, and whether it is new.
    fn pair(&mut self, side: usize, name: Name, start: i64, end: i64) -> (&mut Pair, bool) {
        let delay = self.relation.map_or(0, |(delay, _)| if side == 1 { delay } else { -delay });
        let distance = |pair: &Pair| match pair.starts {
            _ if pair.name != name => None,
            starts if starts[side] == Some(start) => Some(0),
            starts if starts[side].is_some() => None,
            starts => starts[1 - side]
                .filter(|other| (start - other).abs() <= LONGEST_DELAY_SAMPLES)
                .map(|other| 1 + (start - other - delay).abs()),
        };
        let nearest =
            self.pairs.iter().enumerate().filter_map(|(index, pair)| Some((distance(pair)?, index))).min();
        if nearest.is_none() {
            let deadline = end + LONGEST_DELAY_SAMPLES + LATENCY_SAMPLES as i64;
            self.pairs.push(Pair {
                name,
                starts: [None; 2],
                excerpts: [None, None],
                is_tried: false,
                is_reported: false,
                deadline,
            });
        }
        let index = nearest.map_or(self.pairs.len() - 1, |(_, index)| index);
        self.pairs[index].starts[side] = Some(start);
        (&mut self.pairs[index], nearest.is_none())
    }

    fn take(&mut self, side: usize, work: Work) -> Option<Event> {
        let untimed = |announcement: Announcement| {
            Name::Burst(Announcement { start_sample: 0, end_sample: 0, ..announcement })
        };
        match work {
            Work::Report(Event::Started(header)) => {
                let (_, is_new) =
                    self.pair(side, untimed(header), header.start_sample as i64, header.end_sample as i64);
                is_new.then_some(Event::Started(header))
            }
            Work::Report(event @ Event::Unknown { start_sample }) => {
                let (pair, is_new) =
                    self.pair(side, Name::Other(None), start_sample as i64, start_sample as i64);
                pair.is_reported = true;
                is_new.then_some(event)
            }
            Work::Preview(excerpt) => {
                let is_first = |pair: &Pair| {
                    pair.starts[side] == Some(excerpt.burst.start.max(0))
                        && (side == 0 || pair.starts[0].is_none())
                };
                self.pairs.iter().any(is_first).then(|| BurstDecoder::preview(excerpt, &self.options))?
            }
            Work::Try(excerpt) => self.decoder.try_early(excerpt, &self.options),
            Work::Decode(excerpt) => {
                let name = match excerpt.heard.header {
                    Header::Data(body, _) => untimed(Announcement::of(&body, 0..0)),
                    header => Name::Other(Some(header)),
                };
                let (heard, burst) = (excerpt.heard, excerpt.burst.clone());
                let (pair, _) = self.pair(side, name, burst.start.max(0), burst.end);
                pair.excerpts[side] = Some(excerpt);
                // The other side may have the body, though a fade took its header.
                if pair.starts[1 - side].is_none() && matches!(heard.header, Header::Data(..)) {
                    let (delay, offset_hz) = self
                        .relation
                        .map(|(delay, hz)| if side == 0 { (delay, hz) } else { (-delay, -hz) })?;
                    let twin = Detection {
                        start_sample: heard.start_sample + delay,
                        offset_hz: heard.offset_hz + offset_hz,
                        ..heard
                    };
                    let started = self.sides[1 - side].1.admit(twin)?;
                    self.take(1 - side, Work::Report(started));
                }
                None
            }
            Work::Idle => self.decoder.process(Found(Work::Idle), &self.options),
            Work::Report(_) | Work::Release(_) => None,
        }
    }

    /// Decodes each pair that is complete, or can wait no longer.
    fn settle(&mut self, now: i64) -> Vec<Event> {
        for pair in self.pairs.iter_mut().filter(|pair| !pair.is_reported) {
            let excerpts: Vec<&Excerpt> = pair.excerpts.iter().flatten().collect();
            let is_complete = excerpts.len() == 2 || now >= pair.deadline;
            let is_alone = excerpts.len() == 1 && pair.starts.contains(&None) && !pair.is_tried;
            if excerpts.is_empty() || !is_complete && !is_alone {
                continue;
            }
            if let [left, right] = excerpts[..] {
                self.relation = Some((
                    right.burst.start - left.burst.start,
                    right.heard.offset_hz - left.heard.offset_hz,
                ));
            }
            let end = excerpts[0].burst.end;
            let event = self.decoder.decode(excerpts.into_iter().cloned().collect(), &self.options);
            // A packet that one side cannot decode waits for the other, in case that is only late.
            let has_failed = matches!(&event, Some(Event::Burst(burst)) if burst.announcement.harq.is_none() && burst.payload().is_none());
            (pair.is_tried, pair.is_reported) = (true, is_complete || !has_failed);
            self.ready.extend(event.filter(|_| pair.is_reported).map(|event| (end, event)));
        }
        self.pairs.retain(|pair| now < pair.deadline);
        self.ready.extract_if(.., |(end, _)| *end <= now).map(|(_, event)| event).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Conditions, Preset};
    use crate::modem::{Mode, transmit_packet};
    use crate::testing::random_bytes;

    /// How many of eight bursts arrive, with the second side 0.43 s late, 90 Hz high and 30 dB quiet.
    fn delivered(name: &str, preset: Preset, under_db: [f32; 2]) -> usize {
        let mode: Mode = name.parse().unwrap();
        let snr_db = if preset == Preset::Awgn { mode.rating().awgn_db } else { mode.rating().poor_db };
        let packets: Vec<Vec<u8>> = (0..8).map(|seed| random_bytes(mode.packet_bytes(), seed)).collect();
        let audio: Vec<f32> = packets
            .iter()
            .flat_map(|packet| transmit_packet(mode, packet).unwrap())
            .chain([0.0; 6000])
            .collect();
        let left = Conditions::new(preset, snr_db - under_db[0]).apply(&audio, 1);
        let right = Conditions { offset_hz: 90.0, ..Conditions::new(preset, snr_db - under_db[1]) }
            .apply(&[&[0.0; 5160][..], &audio].concat(), 2);
        let mut receiver = Diversity::default();
        let mut events =
            receiver.push([&left, &right.iter().map(|sample| sample / 30.0).collect::<Vec<_>>()]);
        events.extend(receiver.finish());
        let bursts: Vec<_> = events
            .iter()
            .filter_map(|event| if let Event::Burst(burst) = event { Some(burst.payload()) } else { None })
            .collect();
        assert!(bursts.len() <= packets.len());
        bursts.into_iter().flatten().filter(|payload| packets.contains(payload)).count()
    }

    #[test]
    fn two_sides_gain_on_white_noise_and_more_in_fading() {
        for name in ["wide-16", "serial-14"] {
            assert!(delivered(name, Preset::Awgn, [2.5; 2]) >= 7, "{name}");
            assert!(delivered(name, Preset::Poor, [3.5; 2]) >= 7, "{name}");
        }
    }

    #[test]
    fn a_side_that_hears_nothing_costs_nothing() {
        assert_eq!(delivered("serial-14", Preset::Awgn, [60.0, -0.5]), 8);
    }
}
