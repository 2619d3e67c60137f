//! Reads what other stations send: who calls whom, and their text, files and mail. Whatever comes,
//! the memory that it takes is bounded.

mod ardop;
mod files;
mod item;
mod reader;
#[cfg(test)]
mod tests;
mod winlink;

use std::collections::VecDeque;

use files::Unfinished;
pub use item::{Item, Matter, Party};
use reader::Reader;

use crate::app::bulletin::{Collector, Content};
use crate::app::one_way::Assembler;
use crate::app::transfer::Offer;
use crate::dsp::ms;
use crate::mac::Purpose;
use crate::modem::ardop::{self as ardop_modem, Kind, NO_SESSION, session_id};
use crate::modem::packet::{self, ax25};
use crate::modem::rtty::RttySignal;
use crate::modem::{Event, Received, Service};
use crate::protocol::arq::{Overhearer, Piece, Source};
use crate::protocol::bulletin;

const MAX_SPEAKERS: usize = 16;
/// A line without an ending is shown after this long. Bursts of bulk data come about as far apart.
const PAUSE_SAMPLES: u64 = ms(25_000);
const TYPED_PAUSE_SAMPLES: u64 = ms(4000);

#[derive(Clone, Copy, PartialEq)]
enum Channel {
    Link(u64),
    Ardop(u8),
    Rtty,
}

struct Speaker {
    channel: Channel,
    party: Party,
    reader: Reader,
    contact: ardop::Contact,
    /// When it was last heard, and when it counts as having paused.
    sample: u64,
    pauses_at: Option<u64>,
}

#[derive(Default)]
pub struct Traffic {
    /// A station has an inbox for bulletins and one-way files, and leaves them out here.
    pub skips_broadcasts: bool,
    links: Overhearer,
    /// Newest first.
    speakers: VecDeque<Speaker>,
    unfinished: Unfinished,
    one_way: Assembler,
    pub bulletins: Collector,
    /// The last ARDOP call, which is repeated until it is answered.
    ardop_call: Option<Party>,
    items: Vec<Item>,
}

impl Traffic {
    /// What has been read since the last call.
    pub fn take(&mut self) -> Vec<Item> {
        std::mem::take(&mut self.items)
    }

    pub fn handle_event(&mut self, event: &Event) {
        match event {
            Event::Burst(burst) => self.handle_burst(burst),
            Event::Control(heard) => self.links.handle_word(&heard.control),
            _ => {}
        }
    }

    fn handle_burst(&mut self, burst: &Received) {
        let header = burst.announcement;
        let party =
            |from: Option<String>, to: Option<String>| Party { from, to, mode: header.mode.name().into() };
        if let Some(call) = self.links.handle_call(burst) {
            self.note(
                header.start_sample,
                party(Some(call.caller.to_string()), Some(call.callee.to_string())),
                Matter::Call,
            );
        }
        let pieces = self.links.handle_burst(burst);
        self.read_links(pieces, Some(burst));
        let group = |group: String| Some(if group.is_empty() { "all".into() } else { group });
        match (header.service, burst.payload()) {
            (Service::Packet, Some(packet)) => {
                let mut reader = Reader::new(Some(Purpose::Stream));
                let mut found =
                    reader.push(Piece::Data { bytes: packet, is_record: true }, &mut self.unfinished);
                found.extend(reader.pause());
                let lines = found.into_iter().filter(|matter| matches!(matter, Matter::Line(_)));
                lines.for_each(|line| self.note(header.start_sample, party(None, None), line));
            }
            _ if self.skips_broadcasts => {}
            (Service::File, Some(piece)) => {
                for outcome in self.one_way.push(header.tag, &piece) {
                    self.note(header.start_sample, party(None, None), Matter::OneWay(outcome));
                }
            }
            (Service::Bulletin, _) => {
                if let Some(Content { author, group: name_of_group, name, file }) = self.bulletins.push(burst)
                {
                    let party = party(Some(author.to_string()), group(name_of_group));
                    self.note(header.start_sample, party, Matter::File(Offer::new(&name, &file), file));
                }
            }
            _ => {
                if let Some((from, line)) = bulletin::group_line(burst) {
                    self.note(
                        header.start_sample,
                        party(Some(from.to_string()), group(line.group)),
                        Matter::Line(line.text),
                    );
                }
            }
        }
    }

    pub fn handle_frame(&mut self, frame: &packet::Reception) {
        if let Some(bytes) = frame.verdict.bytes() {
            let party =
                Party { mode: format!("{} {:.0} Hz", frame.mode, frame.centre_hz), ..Party::default() };
            self.note(frame.samples.start, party, Matter::Line(ax25::monitor_line(bytes)));
        }
    }

    pub fn handle_ardop(&mut self, heard: &ardop_modem::Reception) {
        let party = Party { mode: ardop_modem::NAME.into(), ..Party::default() };
        let calls = heard.frame.as_ref().and_then(|frame| frame.calls());
        if let (Kind::ConReq(_), Some((caller, target))) = (heard.header.kind, calls) {
            let party = Party { from: Some(caller.to_string()), to: Some(target.to_string()), ..party };
            if self.ardop_call.replace(party.clone()).as_ref() != Some(&party) {
                self.note(heard.samples.start, party, Matter::Call);
            }
            return self.end(Channel::Ardop(session_id(caller, target)));
        }
        let channel = Channel::Ardop(heard.header.session);
        let is_known = self.speakers.iter().any(|speaker| speaker.channel == channel);
        let has_data = matches!(heard.header.kind, Kind::Data { .. }) && heard.frame.is_some();
        if has_data
            || is_known
                && (heard.header.session != NO_SESSION || matches!(heard.header.kind, Kind::Data { .. }))
        {
            self.ardop_call = None;
            let speaker = self.speaker(channel, party, Some(Purpose::Stream));
            (speaker.sample, speaker.pauses_at) =
                (heard.samples.start, Some(heard.samples.end + PAUSE_SAMPLES));
            speaker.contact.push(heard).into_iter().for_each(|piece| self.read(piece));
        }
    }

    pub fn handle_rtty(&mut self, text: &[u8], signal: RttySignal, now: u64) {
        let mode = format!("rtty {:.0} Hz", (signal.mark_hz + signal.space_hz) / 2.0);
        let speaker = self.speaker(Channel::Rtty, Party { mode, ..Party::default() }, Some(Purpose::Stream));
        (speaker.sample, speaker.pauses_at) = (now, Some(now + TYPED_PAUSE_SAMPLES));
        self.read(Piece::Data { bytes: text.to_vec(), is_record: true });
    }

    pub fn handle_time(&mut self, now: u64) {
        let pieces = self.links.handle_time(now);
        self.read_links(pieces, None);
        for speaker in &mut self.speakers {
            if speaker.pauses_at.take_if(|at| now >= *at).is_some() {
                let (sample, party) = (speaker.sample, &speaker.party);
                self.items.extend(speaker.reader.pause().into_iter().map(|matter| Item {
                    sample,
                    party: party.clone(),
                    matter,
                }));
            }
        }
    }

    /// The audio has ended.
    pub fn finish(&mut self, now: u64) {
        let pieces = self.links.finish();
        self.read_links(pieces, None);
        while let Some(speaker) = self.speakers.back() {
            self.end(speaker.channel);
        }
        for outcome in std::mem::take(&mut self.one_way).finish() {
            self.note(now, Party::default(), Matter::OneWay(outcome));
        }
    }

    fn read_links(&mut self, pieces: Vec<(Source, Piece)>, burst: Option<&Received>) {
        for (Source { number, call }, piece) in pieces {
            if piece == Piece::End {
                self.end(Channel::Link(number));
                continue;
            }
            let (from, to) = call.map(|(from, to, _)| (from.to_string(), to.to_string())).unzip();
            let mode = burst.map(|burst| burst.announcement.mode.name().into()).unwrap_or_default();
            let speaker =
                self.speaker(Channel::Link(number), Party { from, to, mode }, call.map(|call| call.2));
            if let Some(header) = burst.map(|burst| burst.announcement) {
                (speaker.sample, speaker.pauses_at) =
                    (header.start_sample, Some(header.end_sample + PAUSE_SAMPLES));
            }
            self.read(piece);
        }
    }

    /// Puts a channel's speaker first. A party without a mode keeps the last.
    fn speaker(&mut self, channel: Channel, party: Party, purpose: Option<Purpose>) -> &mut Speaker {
        if !self.bring_forward(channel) {
            self.speakers
                .get(MAX_SPEAKERS - 1)
                .map(|oldest| oldest.channel)
                .into_iter()
                .for_each(|oldest| self.end(oldest));
            let (reader, contact) = (Reader::new(purpose), ardop::Contact::default());
            self.speakers.push_front(Speaker { channel, party, reader, contact, sample: 0, pauses_at: None });
        } else if !party.mode.is_empty() {
            self.speakers[0].party = party;
        }
        &mut self.speakers[0]
    }

    fn bring_forward(&mut self, channel: Channel) -> bool {
        let index = self.speakers.iter().position(|speaker| speaker.channel == channel);
        index.map(|index| self.speakers.make_contiguous()[..=index].rotate_right(1)).is_some()
    }

    fn end(&mut self, channel: Channel) {
        if self.bring_forward(channel) {
            self.read(Piece::End);
            self.speakers.pop_front();
        }
    }

    /// Gives a piece to the first speaker.
    fn read(&mut self, piece: Piece) {
        let Speaker { channel, party, reader, sample, .. } = &mut self.speakers[0];
        let found = reader.push(piece, &mut self.unfinished).into_iter();
        // RTTY has no check, so it is no link's data.
        let found = found.filter(|matter| *channel != Channel::Rtty || matches!(matter, Matter::Line(_)));
        self.items.extend(found.map(|matter| Item { sample: *sample, party: party.clone(), matter }));
    }

    fn note(&mut self, sample: u64, party: Party, matter: Matter) {
        self.items.push(Item { sample, party, matter });
    }
}
