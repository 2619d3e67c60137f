//! A sender's side: bursts for as long as anybody lacks some, polls between them, and at the end a
//! roll call of those who have it.

use std::sync::Arc;

use super::frames::{NEEDED_INFORMATION, POLL, Poll, REPORT, Report};
use super::listener::reserve;
use crate::dsp::{ms, samples, seconds};
use crate::mac::access::{self, Access};
use crate::mac::frame::{self, Frame, Reach};
use crate::mac::roster::Station;
use crate::mac::timer::Timer;
use crate::mac::{Callsign, Keying, Part, Sent, identity};
use crate::modem::capacity::{best_modulation, bits_per_symbol};
use crate::modem::fountain::{self, Slice};
use crate::modem::harq::HarqHeader;
use crate::modem::{Band, Baud, Event, Family, LengthClass, Modulation, Probes, Service, Transmission};
use crate::protocol::{Bulletin, BulletinReport, Context, Indication, Settings};

/// The peak SNR that the bursts before the first poll are enough for.
const FIRST_LEVEL_DB: f32 = 3.0;
/// The same for all the bursts, if nobody answers or may.
const UNANSWERED_LEVEL_DB: f32 = -3.0;
/// Unless there is another limit, it gives up on listeners that are weaker than this, and after this long.
const WEAKEST_LEVEL_DB: f32 = -10.0;
const LIMIT_SAMPLES: std::ops::RangeInclusive<u64> = ms(120_000)..=ms(3_600_000);
/// What fading and an unknown channel cost, beside white noise. It is an estimate; reports correct it.
const LOSS_DB: f32 = 1.5;
/// Longer bursts have fewer preambles; shorter ones lose less with each that is missed.
const BURST_SAMPLES: std::ops::RangeInclusive<u64> = ms(2000)..=ms(12_000);
/// Between two bursts, for the receivers.
const GAP_SAMPLES: u64 = ms(100);
/// A poll costs more than this share of extra bursts does.
const SPARE: f64 = 1.15;
/// Below this a listener needs GMSK, more probes and sturdier reports.
const WEAK_DB: f32 = -3.0;
/// The open slots for those who lack some, who are few, and in the first roll call.
const OPEN_SLOTS: u8 = 6;
const ROLL_CALL_SLOTS: u8 = 24;
/// A station that has been heard within this long has a slot of its own in the roll call.
const INVITED_SAMPLES: u64 = ms(12 * 3_600_000);
/// A listener is given up after it has missed so many polls in a row.
const MOST_MISSES: u32 = 3;
/// Polls in a row, with no burst between them.
const MOST_POLLS: u32 = 6;

/// The next burst or poll is due.
#[derive(Clone, Copy)]
struct Due;

impl Timer for Due {
    fn index(self) -> usize {
        0
    }
}

struct Member {
    call: Callsign,
    report: Report,
    /// The polls that it has not answered since.
    misses: u32,
}

/// What a poll's slots brought.
#[derive(Default)]
struct Round {
    is_roll_call: bool,
    newcomers: u8,
    /// The reports that decoded, those that began and did not, and the signals that the busy detector saw.
    reports: u8,
    failed: u8,
    signals: u8,
    was_busy: bool,
}

impl Round {
    /// About how many slots had more than one report in them, or one too weak.
    fn garbled(&self) -> u8 {
        self.failed.max(self.signals.saturating_sub(self.reports))
    }
}

enum Step {
    Burst(HarqHeader),
    Poll(Poll),
}

pub struct Sender {
    name: String,
    group: String,
    wants_replies: bool,
    payload: Arc<[u8]>,
    band: Band,
    /// Where the next burst starts in the codewords.
    slice: Slice,
    /// The level of the weakest listener that is being served.
    level_db: f32,
    /// The bursts still to send before the next poll, those sent, and the least and the most in all.
    owed_samples: u64,
    sent_samples: u64,
    least_samples: u64,
    limit_samples: u64,
    members: Vec<Member>,
    /// The last poll, until its answers have been acted on.
    round: Option<Round>,
    /// The open slots of the next poll, and whether it is a roll call; none if the bulletin is over.
    next_poll: Option<(u8, bool)>,
    polls: u8,
    polls_in_a_row: u32,
    roll_calls: u32,
    on_air: Option<Step>,
    /// Until then the channel is this sender's.
    holds_until: u64,
}

impl Sender {
    pub fn new(bulletin: &Bulletin, settings: &Settings) -> Self {
        let (slice, payload) = fountain::prepare(&bulletin.payload);
        let mut sender = Self {
            name: bulletin.name.clone(),
            group: bulletin.group.clone(),
            wants_replies: bulletin.wants_replies,
            payload,
            band: settings.widest_band(),
            slice,
            level_db: bulletin.level_db.unwrap_or(if bulletin.wants_replies {
                FIRST_LEVEL_DB
            } else {
                UNANSWERED_LEVEL_DB
            }),
            owed_samples: 0,
            sent_samples: 0,
            least_samples: 0,
            limit_samples: 0,
            members: Vec::new(),
            round: None,
            next_poll: bulletin.wants_replies.then_some((OPEN_SLOTS, false)),
            polls: 0,
            polls_in_a_row: 0,
            roll_calls: 0,
            on_air: None,
            holds_until: 0,
        };
        sender.owed_samples = sender.airtime(sender.level_db);
        sender.least_samples = sender.airtime(bulletin.level_db.unwrap_or(UNANSWERED_LEVEL_DB));
        let usual = sender
            .airtime(WEAKEST_LEVEL_DB)
            .max(sender.least_samples)
            .clamp(*LIMIT_SAMPLES.start(), *LIMIT_SAMPLES.end());
        sender.limit_samples = bulletin.limit_s.map_or(usual, |limit_s| samples(limit_s.into()) as u64);
        sender
    }

    pub fn handle_event(&mut self, event: &Event, context: &mut Context) {
        let (Event::Burst(burst), Some(round)) = (event, &mut self.round) else { return };
        let frame = Frame::of(burst).filter(|frame| frame.kind == REPORT);
        let Some((call, report)) = frame.and_then(|frame| Some((frame.from, Report::parse(&frame.body)?)))
        else {
            let is_garbled = burst.announcement.service == Service::LinkSetup && burst.payload().is_none();
            return round.failed = round.failed.saturating_add(is_garbled.into());
        };
        round.reports = round.reports.saturating_add(1);
        let known = self.members.iter().position(|member| member.call == call);
        if report.id == self.slice.id && (known.is_some() || self.members.len() < Poll::MAX_SERVED) {
            round.newcomers = round.newcomers.saturating_add(known.is_none().into());
            self.members.retain(|member| member.call != call);
            self.members.push(Member { call, report, misses: 0 });
            let now = context.mac.now();
            context.mac.roster.entry(call, now).reported_db = Some(report.level_db);
        }
    }

    /// `may_start` is whether the channel is free for a station that does not have it yet.
    pub fn poll(&mut self, may_start: bool, context: &mut Context) -> Option<Keying> {
        let (timers, settings) = (&context.mac.timers, context.settings);
        if let Some(round) = &mut self.round {
            let has_begun = !std::mem::replace(&mut round.was_busy, context.mac.is_busy) && round.was_busy;
            round.signals = round.signals.saturating_add(has_begun.into());
        }
        let has_channel = timers.now < self.holds_until && !timers.is_running(Access::OtherLink);
        if timers.is_running(Due) || timers.is_running(Access::Hold) || !has_channel && !may_start {
            return None;
        }
        // Listeners wait less long than the far end of a link, so bursts and their rests are shorter.
        let room_samples = context.burst_samples(3 * BURST_SAMPLES.start())? / 3 * 2;
        self.round.take().into_iter().for_each(|round| self.plan(&round));
        let owed_samples = self.owed_samples.min(self.limit_samples.saturating_sub(self.sent_samples));
        if owed_samples == 0 {
            let poll = self.next_poll(context);
            let keying = context.frame(POLL, poll.emit(), Reach::Far);
            self.on_air = Some(Step::Poll(poll));
            return keying;
        }
        let even_samples = owed_samples / owed_samples.div_ceil(room_samples.clamp(1, *BURST_SAMPLES.end()));
        let header = self.header(self.level_db, even_samples.max(*BURST_SAMPLES.start()));
        self.on_air = Some(Step::Burst(header));
        Some(Keying {
            parts: vec![Part::Burst(Transmission::Harq(fountain::burst(header, &self.payload)))],
            signature: frame::signature(*settings.callsigns.first()?, self.band, settings.morse_id),
        })
    }

    /// Returns whether the bulletin is over.
    pub fn handle_sent(&mut self, sent: Sent, context: &mut Context) -> bool {
        let mut due = context.mac.now() + GAP_SAMPLES;
        match self.on_air.take().filter(|_| sent.is_whole) {
            None => return false,
            Some(Step::Poll(poll)) if poll.slots() == 0 => return true,
            Some(Step::Poll(poll)) => {
                due += poll.slot_start(poll.slots(), self.band);
                self.members.iter_mut().for_each(|member| member.misses += 1);
                self.round = Some(Round { is_roll_call: poll.is_roll_call, ..Round::default() });
                (self.polls, self.polls_in_a_row) = (self.polls.wrapping_add(1), self.polls_in_a_row + 1);
                self.roll_calls += u32::from(poll.is_roll_call);
            }
            Some(Step::Burst(header)) => {
                let burst_samples = header.body_samples() as u64;
                self.slice = self.slice.after(&header);
                (self.sent_samples, self.polls_in_a_row) = (self.sent_samples + burst_samples, 0);
                self.owed_samples = self.owed_samples.saturating_sub(burst_samples);
            }
        }
        context.mac.timers.set(Due, due);
        // This station's other protocols keep off as everybody else's do.
        reserve(due, context);
        self.holds_until = due + super::listener::RESERVED_SAMPLES;
        let report = self.report(false);
        context.indicate(Indication::BulletinSent(Box::new(report)));
        false
    }

    pub fn finish(self, context: &mut Context) {
        if self.sent_samples > 0 {
            let (now, mac) = (context.mac.now(), &mut *context.mac);
            access::release(now, &mut mac.timers, &mut mac.random);
            identity::plan_sign_off(&mut mac.timers, now);
        }
        context.indicate(Indication::BulletinSent(Box::new(self.report(true))));
    }

    fn report(&self, is_over: bool) -> BulletinReport {
        let calls = |is_served: bool| {
            let members = self.members.iter().filter(|member| (member.report.deficit_s == 0) == is_served);
            members.map(|member| member.call).collect()
        };
        BulletinReport {
            name: self.name.clone(),
            is_over,
            sent_s: seconds(self.sent_samples).round() as u32,
            planned_s: seconds(
                (self.sent_samples + self.owed_samples).min(self.limit_samples).max(self.sent_samples),
            )
            .round() as u32,
            served: calls(true),
            lacking: calls(false),
        }
    }

    fn lacking(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| member.report.deficit_s > 0 && member.misses < MOST_MISSES)
    }

    /// Decides what follows a poll.
    fn plan(&mut self, round: &Round) {
        let has_time = self.sent_samples < self.limit_samples;
        let need = |member: &Member| match member.report.deficit_s {
            Report::EVERYTHING_S => self.airtime(member.report.level_db),
            // A listener that has so far heard only fades overrates what it lacks.
            deficit_s => {
                (samples(SPARE * deficit_s as f64) as u64).min(self.airtime(member.report.level_db - 6.0))
            }
        };
        let answered = || self.lacking().filter(|member| member.misses == 0);
        let owed_samples = answered().map(need).max();
        let weakest_db = answered().map(|member| member.report.level_db).reduce(f32::min);
        // Where reports were garbled or new, others may have been lost under them.
        let slots = round.newcomers.saturating_add(round.garbled().saturating_mul(8));
        let slots = slots.clamp(OPEN_SLOTS, Poll::MAX_OPEN_SLOTS);
        let is_quiet = round.newcomers == 0 && round.garbled() == 0 && self.lacking().next().is_none();
        self.next_poll = match owed_samples.filter(|_| has_time) {
            Some(owed_samples) => {
                (self.owed_samples, self.level_db) = (owed_samples, weakest_db.unwrap_or(self.level_db));
                Some((OPEN_SLOTS, false))
            }
            // Somebody lacks some, and more bursts will serve sooner than asking who.
            None if !round.is_roll_call && round.garbled() > 0 && self.sent_samples < self.least_samples => {
                (self.owed_samples, self.level_db) =
                    (self.least_samples - self.sent_samples, UNANSWERED_LEVEL_DB);
                Some((OPEN_SLOTS, false))
            }
            None if self.roll_calls == 0 && (round.garbled() == 0 || self.polls_in_a_row > 1) => {
                Some((ROLL_CALL_SLOTS, true))
            }
            None if self.roll_calls == 0 => Some((slots, false)),
            None if self.polls_in_a_row < MOST_POLLS && !(round.is_roll_call && (is_quiet || !has_time)) => {
                Some((slots, true))
            }
            None => None,
        };
        if self.next_poll.is_none() && self.members.is_empty() {
            // Any listeners that there are cannot answer.
            (self.owed_samples, self.level_db) =
                (self.least_samples.saturating_sub(self.sent_samples), UNANSWERED_LEVEL_DB);
        }
    }

    /// One with no slots ends the bulletin.
    fn next_poll(&self, context: &Context) -> Poll {
        let (open_slots, is_roll_call) = self.next_poll.filter(|_| self.wants_replies).unwrap_or_default();
        let is_weak = self.lacking().any(|member| member.report.level_db < WEAK_DB || member.misses > 0);
        let mut poll = Poll {
            id: self.slice.id,
            round: self.polls,
            is_roll_call,
            // Those who lack some are the weak, and the last roll call looks for any that the first has missed.
            reach: if is_weak || !is_roll_call || open_slots == OPEN_SLOTS {
                Reach::Far
            } else {
                Reach::Usual
            },
            open_slots,
            group: self.group.clone(),
            invited: Vec::new(),
            served: Vec::new(),
        };
        if open_slots > 0 {
            let is_recent = |station: &&Station| {
                station.heard.is_some_and(|(at, ..)| at + INVITED_SAMPLES > context.mac.now())
            };
            let neighbours =
                context.mac.roster.stations().iter().filter(is_recent).map(|station| station.call);
            let is_wanted = |call: &Callsign| {
                is_roll_call && self.roll_calls == 0 && self.members.iter().all(|member| member.call != *call)
            };
            let invited = self.lacking().map(|member| member.call).chain(neighbours.filter(is_wanted));
            poll.invited = invited.take(Poll::MAX_INVITED).map(|call| poll.tag(call)).collect();
            poll.served = self.report(false).served.into_iter().map(|call| poll.tag(call)).collect();
        }
        poll
    }

    /// A burst of at least this length for listeners at this level. No constellation is denser than
    /// QPSK, since weaker listeners than those who have answered may be there.
    fn header(&self, level_db: f32, burst_samples: u64) -> HarqHeader {
        let baud = Baud::of(self.band);
        let modulation = best_modulation(baud, level_db, 3.0).min(Modulation::Qpsk);
        let probes = if level_db < WEAK_DB { Probes::Weak } else { Probes::Usual };
        // The preamble is made for a fading path 5 dB under the weakest listener, and for 0 dB at least.
        let classes = || LengthClass::of_family(Family::Serial, self.band);
        let class = classes().find(|class| class.rating(self.band).poor_db <= level_db.min(0.0) - 5.0);
        let class = class.or(classes().last()).expect("every band has classes");
        let header = |length| self.slice.header(baud, class, modulation, probes, length);
        let fitting =
            (1..HarqHeader::LONGEST).map(header).find(|header| header.body_samples() as u64 >= burst_samples);
        fitting.unwrap_or(header(HarqHeader::LONGEST))
    }

    /// The bursts that a listener at this level needs in all.
    fn airtime(&self, level_db: f32) -> u64 {
        let header = self.header(level_db, *BURST_SAMPLES.end());
        let bits = header.data_symbols() as f32
            * bits_per_symbol(header.baud, header.modulation, level_db - LOSS_DB);
        let bursts = NEEDED_INFORMATION * 8.0 * self.payload.len() as f32 / bits.max(1e-3);
        ((bursts * header.body_samples() as f32) as u64).max(*BURST_SAMPLES.start())
    }
}
