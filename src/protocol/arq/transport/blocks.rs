//! Release 0.1's transport: selective repeat of whole blocks, in the mode that the receiver
//! advises. It serves links with released stations, and links pinned to one mode.

use super::interface::{Data, Flags, IDENTITY_MARGIN_DB, Keys, Streams, Transport, Word};
use crate::mac::Timing;
use crate::modem::{
    Announcement, Band, Control, Family, HeardControl, LengthClass, Mode, Quality, Rating, Received,
    Transmission,
};
use crate::protocol::arq::frame::{Kind, Receipt, Status, Tag, segment};
use crate::protocol::arq::outbound::Verdict;
use crate::protocol::arq::rate::{Advisor, Selector, sturdier};
use crate::protocol::{Settings, fits};

pub struct Blocks {
    band: Band,
    keys: Keys,
    combine: bool,
    advisor: Advisor,
    selector: Selector,
    /// What the other station was last advised, and the mode of its last data.
    advice: Option<Mode>,
    peer_mode: Option<Mode>,
    last_burst_samples: u64,
}

pub fn word_of(status: Status) -> Word {
    Word {
        kind: status.kind,
        reply_class: status.reply_class,
        timing: Timing::from_byte(status.bits),
        clipped_ms: 0,
    }
}

impl Blocks {
    pub fn new(band: Band, keys: Keys, settings: &Settings, quality: &Quality, rating: Rating) -> Self {
        let advisor = Advisor::new(band, quality, rating);
        let selector = Selector::new(band, settings.mode.filter(|&mode| fits(mode, band)), advisor.mode());
        Self {
            band,
            keys,
            combine: settings.combine,
            advisor,
            selector,
            advice: None,
            peer_mode: None,
            last_burst_samples: 0,
        }
    }

    fn parse(&self, streams: &Streams, control: &Control) -> Option<(Status, Receipt)> {
        let status =
            Status::parse(control.word).filter(|_| control.class.family() == Family::Multicarrier)?;
        let check_ok = |&receipt: &Receipt| {
            status.emit(self.keys.peer, status.kind.context(receipt, streams.inbound.end())) == control.word
        };
        let receipt = match status.kind {
            Kind::Accept => Some(Receipt::default()).filter(check_ok),
            _ => streams.outbound.possible_receipts(status.bits).find(check_ok),
        };
        Some((status, receipt?))
    }

    fn apply(&mut self, streams: &mut Streams, receipt: Receipt) -> bool {
        let mode = streams.outbound.in_flight().map(|flight| flight.mode);
        let Some((verdict, mode)) = streams.outbound.handle_receipt(receipt).zip(mode) else { return false };
        self.selector.handle_verdict(mode, verdict);
        verdict == Verdict::Delivered
    }
}

impl Transport for Blocks {
    fn has_key(&self, header: &Announcement) -> bool {
        header.harq.is_none() && Tag::parse(header.tag, self.keys.peer).is_some()
    }

    fn handle_burst(
        &mut self,
        streams: &mut Streams,
        burst: &Received,
        is_likely: bool,
        is_direct: bool,
    ) -> Option<Data> {
        let tag = Tag::parse(burst.announcement.tag, self.keys.peer)?;
        let arrival = streams.inbound.handle_burst(burst, is_likely)?;
        let receipt = streams
            .outbound
            .whole_receipt()
            .filter(|_| tag.acknowledges && arrival.is_authentic && is_direct);
        let has_delivered = receipt.is_some_and(|receipt| self.apply(streams, receipt));
        self.advisor.handle_burst(burst, arrival.is_authentic);
        self.peer_mode = Some(burst.announcement.mode);
        Some(Data {
            is_authentic: arrival.is_authentic,
            is_whole: arrival.is_whole,
            more: tag.more,
            reply_class: tag.reply_class,
            has_delivered,
        })
    }

    fn verify(&self, streams: &Streams, control: &Control) -> Option<Word> {
        self.parse(streams, control).map(|(status, _)| word_of(status))
    }

    fn handle_word(&mut self, streams: &mut Streams, heard: &HeardControl) -> bool {
        let Some((status, receipt)) = self.parse(streams, &heard.control) else { return false };
        self.selector.handle_advice(status.advice);
        if status.kind == Kind::Accept {
            return false;
        }
        self.advisor.handle_control(heard);
        self.apply(streams, receipt)
    }

    fn handle_reply(&mut self, came: bool) {
        self.advisor.handle_reply(came);
    }

    fn class(&self, unanswered: u32) -> LengthClass {
        self.advisor.class(unanswered)
    }

    fn word(&mut self, streams: &Streams, kind: Kind, reply_class: LengthClass, timing: Timing) -> u64 {
        let advice = *self.advice.insert(self.advisor.mode());
        let receipt = match kind {
            Kind::Accept => Receipt { bits: timing.to_byte(), digest: 0 },
            Kind::Abort => Receipt::default(),
            _ => streams.inbound.receipt(),
        };
        let status = Status { kind, advice: advice.id(), reply_class, bits: receipt.bits };
        status.emit(self.keys.own, kind.context(receipt, streams.outbound.end()))
    }

    fn is_in_flight(&self, streams: &Streams) -> bool {
        streams.outbound.in_flight().is_some()
    }

    fn has_news(&self) -> bool {
        self.advice != Some(self.advisor.mode())
    }

    fn burst(&mut self, streams: &mut Streams, flags: Flags) -> (Transmission, Mode) {
        let mut burst = self.selector.next_burst(&mut streams.outbound, self.combine, flags.longest_samples);
        let tag = Tag {
            more: streams.outbound.has_more(),
            acknowledges: flags.acknowledges,
            reply_class: flags.reply_class,
        };
        burst.tag = tag.emit(self.keys.own);
        let mode = burst.mode;
        let burst = Transmission::Data(burst);
        self.last_burst_samples = burst.samples() as u64;
        (burst, mode)
    }

    /// A repeat cannot be made shorter, nor can a burst of a few bytes.
    fn least_burst_samples(&self, streams: &Streams, worthwhile_samples: u64) -> u64 {
        let mode = self.selector.mode();
        let [least, full] =
            [4 * segment::HEADER_BYTES, mode.packet_bytes()].map(|bytes| mode.burst_samples(bytes) as u64);
        let repeat = streams.outbound.failed().map_or(0, |_| self.last_burst_samples);
        worthwhile_samples.max(least).min(full).max(repeat)
    }

    fn burst_bytes(&self) -> usize {
        self.selector.mode().packet_bytes()
    }

    fn peer_burst_samples(&self) -> u64 {
        let full = [self.peer_mode, self.advice]
            .into_iter()
            .flatten()
            .map(|mode| mode.burst_samples(mode.packet_bytes()));
        full.max().unwrap_or(0) as u64
    }

    fn identity_modes(&self) -> [Mode; 2] {
        [self.selector.advised, self.advice.unwrap_or(self.selector.advised)]
            .map(|mode| sturdier(self.band, mode, IDENTITY_MARGIN_DB))
    }
}
