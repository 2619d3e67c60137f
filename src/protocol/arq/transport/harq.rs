//! Hybrid ARQ on serial-tone bursts. The receiver says how much information each open group still
//! lacks, and the sender adds about that much parity to the next burst, beside new data. So a burst
//! can aim higher than the path will bear, and nothing that was heard is wasted.

mod aim;
mod path;
mod plan;
mod power;
mod relief;
mod room;
mod sender;
mod word;

use path::{Forecast, Observer};
use power::Power;
use room::{Advice, Room};
use sender::Sender;
use word::{MAKES_ROOM, Note, Report, digest};

use super::interface::{Data, Flags, IDENTITY_MARGIN_DB, Keys, Streams, Transport, Word};
use crate::mac::Timing;
use crate::modem::harq::{GroupState, HarqHeader, OPEN_GROUPS};
use crate::modem::{
    Announcement, Band, Baud, Control, Family, HeardControl, LengthClass, Mode, Quality, Rating, Received,
    Transmission,
};
use crate::protocol::Settings;
use crate::protocol::arq::frame::{Key, Kind};

/// A sender that has had no receipt asks within this long, unless its words are the longest.
const ASKED_WITHIN_SAMPLES: u64 = crate::dsp::ms(10_000);

/// What this station would say of the last burst that it heard.
#[derive(Clone, Copy, Default)]
struct Receipt {
    /// Names that burst. It is not sent, but enters the check.
    digest: u64,
    deficits: [word::Deficit; OPEN_GROUPS],
}

pub struct Harq {
    band: Band,
    allows_extended: bool,
    keys: Keys,
    sender: Sender,
    receipt: Receipt,
    /// That of a burst that came unawaited and did not decode, and its end. An `Ask` soon after shows
    /// that it was the other station's.
    doubtful: Option<(Receipt, u64)>,
    /// The path from the other station, and the path to it.
    observer: Observer,
    forecast: Forecast,
    power: Power,
    /// This station's neighbours, if both stations make room.
    room: Option<Room>,
    /// What the other station was last told of them.
    advised: Advice,
    /// The symbol rates of the last data sent and heard.
    bauds: [Baud; 2],
    peer_burst_samples: u64,
    /// Whether the last thing heard was a `Lead`, whose keying goes on.
    is_led: bool,
}

/// A word that has passed its check as one that needs no receipt: an `Accept` or an `Abort`.
pub fn answer(control: &Control, key: Key) -> Option<Word> {
    Report::parse(control.word, control.band, false)
        .filter(|report| report.emit(key, 0) == control.word)
        .map(Report::word)
}

/// The kind of any word, unchecked.
pub fn kind(control: &Control) -> Option<Kind> {
    Report::parse(control.word, control.band, false).map(|report| report.kind)
}

impl Harq {
    pub fn new(
        band: Band,
        keys: Keys,
        settings: &Settings,
        quality: &Quality,
        rating: Rating,
        offers_room: bool,
    ) -> Self {
        let observer = Observer::new(band, quality, rating.papr_db);
        Self {
            band,
            allows_extended: settings.allows_2700_hz && band == Band::Wide,
            keys,
            sender: Sender::new(band, keys.own),
            receipt: Receipt::default(),
            doubtful: None,
            forecast: Forecast::new(observer.level_db(), observer.spread()),
            observer,
            power: Power::default(),
            room: offers_room.then(Room::default),
            advised: Advice::default(),
            bauds: [Baud::of(band); 2],
            peer_burst_samples: 0,
            is_led: false,
        }
    }

    /// A word's fields, and the digest of the burst that it speaks of.
    fn parse(&self, streams: &Streams, control: &Control) -> Option<(Report, u64)> {
        let report = Report::parse(control.word, self.band, self.room.is_some())
            .filter(|_| control.class.family() == Family::Serial)?;
        let check_ok = |&digest: &u64| {
            report.emit(self.keys.peer, context(report.kind, digest, streams.inbound.end())) == control.word
        };
        Some((report, self.sender.digests().find(check_ok)?))
    }

    /// The level to report. With advice it leaves neighbours out, so that the sender can tell them from a fade.
    fn report_db(&self) -> f32 {
        self.observer.report_db() + if self.room.is_some() { self.observer.crowding_db() } else { 0.0 }
    }

    fn advice(&self) -> Option<Advice> {
        self.room.as_ref().map(|room| room.advice(Baud::of(self.band), self.observer.clear_db()))
    }

    /// Stores what a burst's groups hold, and gives what each still lacks.
    fn store(streams: &mut Streams, header: &HarqHeader, burst: &Received) -> [word::Deficit; OPEN_GROUPS] {
        let is_full = streams.inbound.is_full();
        let mut deficits = [word::Deficit::Nothing; OPEN_GROUPS];
        for ((deficit, state), symbols) in deficits.iter_mut().zip(&burst.groups).zip(header.symbols()) {
            *deficit = match state {
                // One that this burst did not carry is closed, or is left from another link.
                _ if symbols == 0 => word::Deficit::Nothing,
                GroupState::Short(mutual_information) => word::Deficit::Parity(*mutual_information),
                GroupState::Decoded(payload) if !is_full && streams.inbound.store_group(payload) => {
                    word::Deficit::Nothing
                }
                GroupState::Decoded(_) | GroupState::Unknown => word::Deficit::Everything,
            };
        }
        deficits
    }
}

fn context(kind: Kind, digest: u64, stream_bytes: u64) -> u64 {
    kind.context(crate::protocol::arq::frame::Receipt { bits: 0, digest }, stream_bytes)
}

impl Transport for Harq {
    fn has_key(&self, header: &Announcement) -> bool {
        header.harq.is_some_and(|header| {
            header.key == header.fitted_key(self.keys.peer.short()) && header.baud.band() == self.band
        })
    }

    fn handle_burst(
        &mut self,
        streams: &mut Streams,
        burst: &Received,
        is_likely: bool,
        is_direct: bool,
    ) -> Option<Data> {
        let header = burst.announcement.harq?;
        let note = Note::parse(header.word, self.band)?;
        let is_ours = |(state, symbols): (&GroupState, usize)| matches!(state, GroupState::Decoded(payload) if symbols > 0 && streams.inbound.is_own(payload));
        let is_authentic = burst.groups.iter().zip(header.symbols()).any(is_ours);
        if !is_authentic && !is_likely {
            let receipt = Receipt { digest: digest(&header), deficits: Self::store(streams, &header, burst) };
            self.doubtful = Some((receipt, burst.announcement.end_sample));
            return None;
        }
        self.doubtful = None;
        let before = streams.inbound.stored_groups;
        self.receipt = Receipt { digest: digest(&header), deficits: Self::store(streams, &header, burst) };
        let is_new_group_whole =
            header.size > 0 && self.receipt.deficits[OPEN_GROUPS - 1] == word::Deficit::Nothing;
        streams.inbound.combined_blocks +=
            (streams.inbound.stored_groups - before).saturating_sub(is_new_group_whole.into());
        self.observer.handle(
            &burst.quality,
            header.baud.papr_db(header.modulation),
            header.body_samples(),
            header.class,
        );
        self.room.iter_mut().for_each(|room| room.handle(&burst.quality.spoilt, header.body_samples()));
        self.bauds[1] = header.baud;
        if !std::mem::take(&mut self.is_led) {
            self.observer.handle_start(&burst.quality);
        }
        self.peer_burst_samples = burst.announcement.end_sample - burst.announcement.start_sample;
        if is_direct {
            self.power.handle_report(note.level_db, Baud::of(self.band));
        }
        let mut has_delivered = false;
        if note.acknowledges && is_direct {
            has_delivered = self.sender.handle_receipt(
                &mut streams.outbound,
                [word::Deficit::Nothing; OPEN_GROUPS],
                note.level_db,
                &mut self.forecast,
            );
        } else if is_direct && !self.sender.is_in_flight() {
            self.forecast.handle_word(note.level_db);
        }
        self.forecast.spread = note.spread;
        let is_whole = self.receipt.deficits == [word::Deficit::Nothing; OPEN_GROUPS];
        Some(Data { is_authentic, is_whole, more: note.more, reply_class: note.reply_class, has_delivered })
    }

    fn verify(&self, streams: &Streams, control: &Control) -> Option<Word> {
        self.parse(streams, control).map(|(report, _)| report.word())
    }

    fn handle_word(&mut self, streams: &mut Streams, heard: &HeardControl) -> bool {
        let Some((report, digest)) = self.parse(streams, &heard.control) else { return false };
        (self.forecast.spread, self.forecast.is_calm) = (report.spread, report.is_calm);
        self.sender.may_extend = self.allows_extended && report.wants_extended;
        if report.kind == Kind::Accept {
            self.forecast = Forecast::new(report.level_db, report.spread);
            self.room.take_if(|_| report.features & MAKES_ROOM == 0);
            return false;
        }
        self.forecast.handle_advice(report.advice.unwrap_or_default());
        self.observer.handle(
            &heard.quality,
            heard.control.class.rating(self.band).papr_db,
            heard.control.class.samples(),
            heard.control.class,
        );
        self.observer.handle_start(&heard.quality);
        self.is_led = report.kind == Kind::Lead;
        // It asks when it has missed a reply, and then its report is an old one.
        if report.kind == Kind::Ask {
            self.power.restore();
        }
        let is_asked_after = |(_, end): &(Receipt, u64)| {
            report.kind == Kind::Ask && heard.start_sample < end + ASKED_WITHIN_SAMPLES
        };
        if let Some((receipt, _)) = self.doubtful.take().filter(is_asked_after) {
            self.receipt = receipt;
        }
        let is_receipt = report.kind != Kind::Abort && self.sender.is_of_flight(digest);
        let is_short = report.deficits != [word::Deficit::Nothing; OPEN_GROUPS];
        if self.sender.is_in_flight() && (!is_receipt || is_short) {
            self.power.restore();
        } else {
            self.power.handle_report(report.level_db - self.forecast.advice.cost_db, Baud::of(self.band));
        }
        if is_receipt {
            return self.sender.handle_receipt(
                &mut streams.outbound,
                report.deficits,
                report.level_db,
                &mut self.forecast,
            );
        }
        self.forecast.handle_word(report.level_db);
        self.sender.handle_missed(&mut streams.outbound, &mut self.forecast);
        false
    }

    fn handle_reply(&mut self, came: bool) {
        self.observer.handle_reply(came);
        if !came {
            self.power.restore();
        }
    }

    fn level_db(&self) -> f32 {
        self.power.level_db()
    }

    fn class(&self, unanswered: u32) -> LengthClass {
        self.observer.class(unanswered)
    }

    fn word(&mut self, streams: &Streams, kind: Kind, reply_class: LengthClass, timing: Timing) -> u64 {
        let (level_db, spread, clipped_ms) =
            (self.report_db(), self.observer.spread(), self.observer.take_clipped_ms());
        let wants_extended = self.allows_extended && self.observer.passes_extended();
        let advice = self.advice().filter(|_| kind != Kind::Accept);
        self.advised = advice.unwrap_or(self.advised);
        let report = Report {
            kind,
            reply_class,
            level_db,
            spread,
            is_calm: self.observer.is_calm(),
            clipped_ms,
            deficits: self.receipt.deficits,
            timing,
            wants_extended,
            features: if self.room.is_some() { MAKES_ROOM } else { 0 },
            advice,
        };
        report.emit(self.keys.own, context(kind, self.receipt.digest, streams.outbound.end()))
    }

    fn is_in_flight(&self, _: &Streams) -> bool {
        self.sender.is_in_flight()
    }

    fn withdraw(&mut self, streams: &mut Streams, words_samples: usize) -> bool {
        // A reply that is clipped would be lost again, and an `Ask` can say so.
        let is_quicker =
            !self.observer.may_be_clipped() && self.sender.is_worth_repeating(words_samples, &self.forecast);
        if is_quicker {
            self.sender.handle_missed(&mut streams.outbound, &mut self.forecast);
        }
        is_quicker
    }

    fn has_news(&self) -> bool {
        self.observer.is_clipped() || self.advice().is_some_and(|advice| advice.window != self.advised.window)
    }

    fn burst(&mut self, streams: &mut Streams, flags: Flags) -> (Transmission, Mode) {
        let mut burst = self.sender.burst(&mut streams.outbound, &self.forecast, flags);
        let note = Note {
            more: self.sender.has_more(&streams.outbound),
            acknowledges: flags.acknowledges,
            reply_class: flags.reply_class,
            level_db: self.report_db(),
            spread: self.observer.spread(),
        };
        burst.header.word = note.emit();
        self.bauds[0] = burst.header.baud;
        let mode = Mode::like(&burst.header);
        (Transmission::Harq(burst), mode)
    }

    fn windows_hz(&self) -> [Option<[u16; 2]>; 2] {
        self.bauds.map(|baud| {
            matches!(baud, Baud::Part(_))
                .then(|| [baud.range_hz().start, baud.range_hz().end].map(|hz| hz as u16))
        })
    }

    fn burst_bytes(&self) -> usize {
        plan::bulk_bytes(self.sender.baud(&self.forecast), &self.forecast)
    }

    fn peer_burst_samples(&self) -> u64 {
        self.peer_burst_samples.max(plan::usual_burst_samples(self.observer.class(0)))
    }

    fn identity_modes(&self) -> [Mode; 2] {
        /// The crest factor of the slow multicarrier modes, which are rated at their mean power.
        const PAPR_DB: f32 = 3.0;
        [self.forecast.level_db(), self.observer.level_db()]
            .map(|level_db| Mode::for_poor(self.band, level_db - PAPR_DB - IDENTITY_MARGIN_DB / 2.0))
    }
}
