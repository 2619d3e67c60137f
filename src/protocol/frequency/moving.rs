//! Moving a link. Either station proposes the schedule when it has the turn. On a tour the link's
//! caller always probes and the other answers, so they cannot disagree about that.

use std::cell::OnceCell;

use super::frames::{ANY_DB, Message, NO_DB, Needs};
use super::hopping::{Aim, Schedule, TURN_SAMPLES, Tour};
use crate::dsp::{ms, seconds};
use crate::mac::access;
use crate::mac::dial::place;
use crate::mac::frame::{Frame, Reach, level_db};
use crate::mac::timer;
use crate::mac::{Callsign, Keying};
use crate::modem::{Band, Event};
use crate::protocol::sounding::Sounding;
use crate::protocol::{Context, Indication, Progress, narrower};

/// The peak SNR that an unknown frequency is hoped to give, and how many rounds of a tour that must save.
const HOPED_DB: i8 = 18;
const SAVED_ROUNDS: f64 = 3.0;
/// A schedule is agreed on once a link has lasted this long, or has this much to send. It is
/// refreshed before two sound cards' clocks can have drifted apart by a slot's margin.
const AGREE_AFTER_SAMPLES: u64 = ms(30_000);
const REFRESH_SAMPLES: u64 = ms(8 * 60_000);
/// A station that ignores so many proposals in a row is of an earlier release.
const MOST_PROPOSALS: u32 = 3;
const PROPOSE_AGAIN_SAMPLES: u64 = ms(20_000);
/// The pause after a tour. It doubles with each that finds nothing better.
const TOUR_AGAIN_SAMPLES: u64 = ms(90_000);
/// A link's speed is measured over at least this long. The forecast for a level is about this much high on real paths.
const MEASURE_SAMPLES: u64 = ms(45_000);
const OPTIMISM_DB: f32 = 3.0;
/// After a move, and after a search that failed, the link has this long to make itself heard.
const MOVED_SAMPLES: u64 = ms(20_000);
const HOME_SAMPLES: u64 = ms(40_000);
/// A probe or a reply that cannot start within this long of its time is not sent.
const LATEST_SAMPLES: u64 = ms(400);
/// The wait for an answer to a proposal to begin, and from its end to the first tour.
const AGREE_SAMPLES: u64 = ms(2500);

#[derive(Clone, Copy)]
enum Timer {
    /// A reply is due, or is awaited until then.
    Turn,
    /// The next probe, or the next slot.
    Slot,
    Propose,
    Tour,
    Refresh,
    /// Runs while silence is no reason to search.
    Grace,
}

impl timer::Timer for Timer {
    fn index(self) -> usize {
        self as usize
    }
}

/// An exchange of two frames.
enum Exchange {
    /// This is to be sent, and then the link goes to that frequency if there is one.
    Replying(Message, Option<usize>),
    Replied(Option<usize>),
    /// The proposal's aim, its time on the schedule, and when its burst ended.
    Proposed(Option<Aim>, Option<u64>, u64),
    Probed {
        target: usize,
    },
}

pub struct Mover {
    own: Callsign,
    peer: Callsign,
    is_prober: bool,
    opened_at: u64,
    sounds: bool,
    own_needs: OnceCell<Needs>,
    schedule: Option<Schedule>,
    exchange: Option<Exchange>,
    tour: Option<Tour>,
    /// Where the link is to go on.
    destination_hz: Option<u64>,
    unanswered: u32,
    fruitless_tours: u32,
    /// Since when there has been data to send on this frequency, and what had been sent by then.
    backlog: Option<(u64, u64)>,
    /// How much the link had been given to send when that last grew, and when it did.
    written: (u64, u64),
}

impl Mover {
    pub fn new(sounds: bool, context: &mut Context) -> Option<Self> {
        let (link, timers) = (&context.link, &mut context.mac.timers);
        timers.stop([Timer::Turn, Timer::Slot, Timer::Propose, Timer::Tour, Timer::Refresh, Timer::Grace]);
        Some(Self {
            own: link.turns?.own,
            peer: link.peer?,
            is_prober: link.turns?.is_caller,
            opened_at: timers.now,
            sounds,
            own_needs: OnceCell::new(),
            schedule: None,
            exchange: None,
            tour: None,
            destination_hz: None,
            unanswered: 0,
            fruitless_tours: 0,
            backlog: None,
            written: (0, 0),
        })
    }

    pub fn is_for(&self, link: &Progress) -> bool {
        link.peer == Some(self.peer)
    }

    /// The frequency that the station should be on, if the link has a say in that.
    pub fn handle_time(&mut self, context: &mut Context) -> Option<u64> {
        let (now, link) = (context.mac.now(), context.link);
        self.backlog = (link.queued_bytes > 0).then(|| self.backlog.unwrap_or((now, link.sent_bytes)));
        let written_bytes = link.sent_bytes + link.queued_bytes as u64;
        self.written = if written_bytes > self.written.0 { (written_bytes, now) } else { self.written };
        let timers = &context.mac.timers;
        let is_late =
            now > timers.get(Timer::Turn).unwrap_or(now) + LATEST_SAMPLES && !context.mac.is_keyed();
        if let Some(Exchange::Proposed(..)) = self.exchange.take_if(|_| is_late) {
            self.fail_proposal(context);
        }
        let is_free = self.exchange.is_none() && !context.mac.is_keyed();
        let is_lost =
            link.turns.is_some_and(|turns| turns.is_overdue) && !context.mac.timers.is_running(Timer::Grace);
        if is_free && self.tour.is_none() && (is_lost || context.mac.dial.is_barred(now)) {
            self.start_tour(
                Aim::Reunite,
                self.schedule.as_ref().map_or(0, |schedule| schedule.slot(now)),
                context,
            );
        }
        let mut wanted_hz = None;
        if let Some((tour, schedule)) = self.tour.as_ref().zip(self.schedule.as_ref()).filter(|_| is_free) {
            let slot = schedule.slot(now).max(tour.first_slot);
            let probe_at = schedule.start(slot) + schedule.probe_samples;
            context
                .mac
                .timers
                .set(Timer::Slot, if now < probe_at { probe_at } else { schedule.start(slot + 1) });
            wanted_hz = Some(schedule.shared_hz[schedule.place(slot)]);
            if tour.is_over(slot) {
                self.settle(tour.home, HOME_SAMPLES, context);
            }
        }
        self.destination_hz.take_if(|&mut hz| context.mac.dial.is_on(hz));
        context.mac.dial.is_paused =
            self.exchange.is_some() || self.tour.is_some() || self.destination_hz.is_some();
        self.destination_hz.or(wanted_hz.filter(|_| self.tour.is_some()))
    }

    pub fn handle_event(&mut self, event: &Event, is_yielded: bool, context: &mut Context) {
        let is_waiting = matches!(self.exchange, Some(Exchange::Proposed(..) | Exchange::Probed { .. }));
        let burst = match event {
            Event::Started(header) if is_waiting && header.harq.is_none() => {
                return context.mac.timers.extend(Timer::Turn, header.end_sample);
            }
            // The other station goes on with the link, so it has not understood.
            Event::Control(_) if matches!(self.exchange, Some(Exchange::Proposed(..))) => {
                self.exchange = None;
                context.mac.dial.is_paused = false;
                return self.fail_proposal(context);
            }
            Event::Burst(burst) => burst,
            _ => return,
        };
        let Some(frame) = Frame::of(burst).filter(|frame| frame.from == self.peer) else { return };
        let (end, heard_db) = (burst.announcement.end_sample, level_db(burst));
        let reply = match (Message::parse(&frame, self.own), self.exchange.take()) {
            (Some(Message::Propose { needs, clock_ms, tour_under_db, listed_hz }), _) => {
                let own_hz = if is_yielded { &[][..] } else { &context.settings.frequencies_hz };
                let is_shared = |hz: &u64| place(own_hz, Some(*hz)).is_some();
                let shared =
                    listed_hz.iter().enumerate().map(|(bit, hz)| u16::from(is_shared(hz)) << bit).sum();
                let shared_hz = listed_hz.into_iter().filter(is_shared).collect();
                let aim = (heard_db < tour_under_db).then_some(Aim::Improve(heard_db));
                self.agree(shared_hz, needs, clock_ms, end, aim, context);
                let tours = self.tour.is_some();
                Some((Message::Agree { needs: self.needs(context), shared, heard_db, tours }, None))
            }
            (
                Some(Message::Agree { needs, shared, heard_db: there_db, tours }),
                Some(Exchange::Proposed(aim, clock_ms, ended)),
            ) => {
                let listed = context.settings.frequencies_hz.iter().enumerate();
                let shared_hz = listed.filter(|(bit, _)| shared >> bit & 1 == 1).map(|(_, &hz)| hz).collect();
                let aim = aim.unwrap_or(Aim::Improve((there_db + heard_db) / 2.0));
                self.agree(shared_hz, needs, clock_ms, ended, tours.then_some(aim), context);
                self.note(Some([there_db, heard_db]), context);
                if self.tour.is_none() && std::mem::take(&mut self.sounds) {
                    context.indicate(Indication::SoundingOver);
                }
                None
            }
            (Some(Message::Probe { target, least_db }), _) if !access::is_reserved(&context.mac.timers) => {
                let count = self.schedule.as_ref().map_or(0, |schedule| schedule.shared_hz.len());
                let goes = heard_db >= least_db && usize::from(target) < count && !is_yielded;
                self.mark(Some(heard_db), context);
                Some((Message::Answer { heard_db, goes }, goes.then_some(target.into())))
            }
            (Some(Message::Answer { heard_db: there_db, goes }), Some(Exchange::Probed { target })) => {
                self.mark(Some((there_db + heard_db) / 2.0), context);
                self.note(Some([there_db, heard_db]), context);
                if goes {
                    self.settle(target, MOVED_SAMPLES, context);
                }
                None
            }
            (_, exchange) => return self.exchange = exchange,
        };
        // The other station may still be sending Morse.
        context.mac.timers.set(Timer::Turn, end + frame.morse_samples() + TURN_SAMPLES / 2);
        self.exchange = reply.map(|(message, target)| Exchange::Replying(message, target));
        if self.exchange.is_none() && frame.morse_follows {
            self.exchange = Some(Exchange::Replied(None));
        }
        context.mac.dial.is_paused = true;
    }

    pub fn poll(&mut self, context: &mut Context) -> Option<Keying> {
        let now = context.mac.now();
        match self.exchange.take() {
            Some(Exchange::Replying(message, target)) if !context.mac.timers.is_running(Timer::Turn) => {
                self.exchange = Some(Exchange::Replied(target));
                return Some(self.keying(&message, context));
            }
            None => {}
            exchange => {
                self.exchange = exchange;
                return None;
            }
        }
        let Some((tour, schedule)) = self.tour.as_mut().zip(self.schedule.as_ref()) else {
            return self.propose(context);
        };
        let (slot, here) = (schedule.slot(now), schedule.place(schedule.slot(now)));
        let due = schedule.start(slot) + schedule.probe_samples;
        if !self.is_prober
            || slot < tour.first_slot
            || now < due
            || tour.probed_slot.replace(slot) == Some(slot)
        {
            return None;
        }
        let is_there = context.mac.dial.is_on(schedule.shared_hz[here]);
        // At home a signal is no reason to keep silent: the link was using that frequency.
        let is_clear = context.mac.is_clear() || here == tour.home && tour.aim != Aim::Reunite;
        let (target, least_db) = tour.target(here);
        if is_there && tour.levels_db[here].is_none() {
            tour.levels_db[here] = Some(None);
        }
        if !is_there || !is_clear || now > due + LATEST_SAMPLES {
            return None;
        }
        self.exchange = Some(Exchange::Probed { target });
        Some(self.keying(&Message::Probe { target: target as u8, least_db }, context))
    }

    pub fn handle_sent(&mut self, context: &mut Context) {
        let now = context.mac.now();
        match &self.exchange {
            &Some(Exchange::Replied(target)) => {
                target.into_iter().for_each(|target| self.settle(target, MOVED_SAMPLES, context));
                self.exchange = None;
            }
            Some(Exchange::Proposed(..)) => context.mac.timers.set(Timer::Turn, now + AGREE_SAMPLES),
            Some(Exchange::Probed { .. }) => {
                let end =
                    self.schedule.as_ref().map_or(now, |schedule| schedule.start(schedule.slot(now) + 1));
                context.mac.timers.set(Timer::Turn, end.saturating_sub(LATEST_SAMPLES));
            }
            _ => {}
        }
    }

    fn propose(&mut self, context: &mut Context) -> Option<Keying> {
        let (timers, listed_hz) = (&context.mac.timers, &context.settings.frequencies_hz);
        let has_turn =
            context.link.turns.is_some_and(|turns| turns.has_turn) && self.destination_hz.is_none();
        if !has_turn
            || listed_hz.len() < 2
            || self.unanswered >= MOST_PROPOSALS
            || timers.is_running(Timer::Propose)
        {
            return None;
        }
        let (aim, tour_under_db) = match self.tour_under(context).filter(|_| !timers.is_running(Timer::Tour))
        {
            _ if self.sounds => (Some(Aim::Sound), NO_DB),
            Some((Some(measured_db), under_db)) if measured_db < under_db => {
                (Some(Aim::Improve(measured_db)), NO_DB)
            }
            Some((None, under_db)) if self.schedule.is_none() => (None, under_db),
            _ => (None, ANY_DB),
        };
        // The station that has data to send, or else the caller, keeps the schedule.
        let is_keeper = self.backlog.is_some() || self.is_prober;
        let is_stale =
            timers.now >= self.opened_at + AGREE_AFTER_SAMPLES && !timers.is_running(Timer::Refresh);
        if tour_under_db == ANY_DB && !(is_stale && is_keeper) {
            return None;
        }
        let message = |clock_ms| Message::Propose {
            needs: self.needs(context),
            clock_ms,
            tour_under_db,
            listed_hz: listed_hz.clone(),
        };
        let clock_ms = |at: u64| self.schedule.as_ref().map(|schedule| schedule.clock(at) / ms(1));
        let burst_samples = self.keying(&message(clock_ms(timers.now)), context).parts[0].samples();
        let end = timers.now + context.settings.timing.delay_samples() + burst_samples;
        let keying = self.keying(&message(clock_ms(end)), context);
        self.exchange = Some(Exchange::Proposed(aim, clock_ms(end), end));
        Some(keying)
    }

    /// The level that the link's speed shows, if it has been measured, and the level under which a tour pays.
    fn tour_under(&self, Context { mac, link, settings, .. }: &Context) -> Option<(Option<f32>, f32)> {
        let (since, sent_before) = self.backlog?;
        let (elapsed, sent_bytes) = (mac.now() - since, link.sent_bytes.saturating_sub(sent_before) as f64);
        let bytes_per_s = |level_db: i8| {
            let sounding =
                Sounding { effective_peak_snr_db: f32::from(level_db) - OPTIMISM_DB, ..Sounding::default() };
            sounding.bytes_per_minute(self.band(link, settings.widest_band())) / 60.0
        };
        let is_measured = elapsed >= MEASURE_SAMPLES;
        // A host that feeds the link a little at a time is taken to have as much again to come.
        let is_fed = is_measured && mac.now() < self.written.1 + MEASURE_SAMPLES / 2;
        let waiting_bytes = (link.queued_bytes as f64).max(if is_fed { 2.0 * sent_bytes } else { 0.0 });
        let usual_round = settings.frequencies_hz.len() as u64 * ms(4500);
        let round_s = seconds(self.schedule.as_ref().map_or(usual_round, Schedule::round_samples));
        let saved_s =
            |level_db: i8| waiting_bytes / bytes_per_s(level_db) - waiting_bytes / bytes_per_s(HOPED_DB);
        let under_db = (-5..HOPED_DB).rfind(|&level_db| saved_s(level_db) > SAVED_ROUNDS * round_s)?;
        let measured_db = (-20..30)
            .rfind(|&level_db| bytes_per_s(level_db) <= sent_bytes / seconds(elapsed))
            .unwrap_or(-20);
        Some((is_measured.then_some(measured_db.into()), under_db.into()))
    }

    /// Takes up the schedule of a proposal whose burst ended at `end`.
    fn agree(
        &mut self,
        shared_hz: Vec<u64>,
        needs: Needs,
        clock_ms: Option<u64>,
        end: u64,
        aim: Option<Aim>,
        context: &mut Context,
    ) {
        let now = context.mac.now();
        context.mac.timers.set(Timer::Refresh, now + REFRESH_SAMPLES);
        let mut schedule = Schedule::new(shared_hz, [needs, self.needs(context)]);
        let home = place(&schedule.shared_hz, context.mac.dial.hz()).filter(|_| schedule.shared_hz.len() > 1);
        (self.schedule, self.tour, self.unanswered) =
            (None, None, if home.is_some() { 0 } else { MOST_PROPOSALS });
        let Some(home) = home else { return };
        // The answer is over by then, and any Morse before and after it.
        let start = end + schedule.slot_samples - schedule.probe_samples - ms(600);
        match clock_ms {
            Some(clock_ms) => schedule.epoch = end as i64 - ms(clock_ms) as i64,
            None => schedule.align(start, home),
        }
        let first_slot = schedule.slot(start + schedule.slot_samples - 1);
        self.schedule = Some(schedule);
        aim.into_iter().for_each(|aim| self.start_tour(aim, first_slot, context));
    }

    fn fail_proposal(&mut self, context: &mut Context) {
        self.unanswered += u32::from(self.schedule.is_none());
        context
            .mac
            .timers
            .set(Timer::Propose, context.mac.now() + if self.sounds { 0 } else { PROPOSE_AGAIN_SAMPLES });
        if self.unanswered >= MOST_PROPOSALS && std::mem::take(&mut self.sounds) {
            context.indicate(Indication::SoundingOver);
        }
    }

    fn start_tour(&mut self, aim: Aim, first_slot: u64, context: &mut Context) {
        let Some(schedule) = &self.schedule else { return };
        let Some(home) = place(&schedule.shared_hz, context.mac.dial.hz()) else { return };
        self.tour = Some(Tour::new(aim, first_slot, home, schedule));
        context.indicate(Indication::Touring { is_lost: aim == Aim::Reunite });
    }

    /// Ends any tour, and lets the link go on there.
    fn settle(&mut self, place: usize, grace_samples: u64, context: &mut Context) {
        let (Some(schedule), now) = (&self.schedule, context.mac.now()) else { return };
        let hz = schedule.shared_hz[place];
        self.destination_hz = Some(hz);
        context.mac.timers.set(Timer::Grace, now + schedule.probe_samples + grace_samples);
        let Some(tour) = self.tour.take() else { return };
        let silent =
            tour.levels_db.iter().zip(&schedule.shared_hz).filter(|(level, _)| **level == Some(None));
        for (_, &hz) in silent.filter(|_| tour.aim != Aim::Reunite) {
            context.indicate(Indication::Sounded { call: self.peer, hz, levels_db: None });
        }
        self.fruitless_tours = if place == tour.home { self.fruitless_tours + 1 } else { 0 };
        context.mac.timers.set(Timer::Tour, now + (TOUR_AGAIN_SAMPLES << self.fruitless_tours.min(4)));
        self.backlog = None;
        context.indicate(Indication::Settled { hz, has_moved: place != tour.home });
        if std::mem::take(&mut self.sounds) {
            context.indicate(Indication::SoundingOver);
        }
    }

    /// Notes the level of the present frequency for the tour.
    fn mark(&mut self, level_db: Option<f32>, context: &Context) {
        let here =
            self.schedule.as_ref().and_then(|schedule| place(&schedule.shared_hz, context.mac.dial.hz()));
        if let Some((tour, here)) = self.tour.as_mut().zip(here) {
            tour.levels_db[here] = Some(level_db);
        }
    }

    fn note(&self, levels_db: Option<[f32; 2]>, context: &mut Context) {
        let now = context.mac.now();
        context.mac.roster.entry(self.peer, now).reported_db = levels_db.map(|[there_db, _]| there_db);
        if let Some(hz) = context.mac.dial.hz() {
            context.indicate(Indication::Sounded { call: self.peer, hz, levels_db });
        }
    }

    /// They must not change while a schedule stands, or a lost word would leave the two with different ones.
    fn needs(&self, context: &Context) -> Needs {
        let keyed = self
            .keying(&Message::Probe { target: 0, least_db: 0.0 }, context)
            .keyed_samples(context.settings.timing);
        let ready = context.mac.dial.retune_samples() + context.settings.settle_samples();
        *self.own_needs.get_or_init(|| Needs { ready_ms: ready / ms(1), keyed_ms: keyed / ms(1) })
    }

    fn band(&self, link: &Progress, own: Band) -> Band {
        narrower(own, link.turns.map_or(own, |turns| turns.band))
    }

    /// Each frame identifies, since the radio may be retuned straight after it.
    fn keying(&self, message: &Message, Context { settings, link, .. }: &Context) -> Keying {
        let (kind, body) = message.emit(self.peer);
        let frame = Frame {
            kind,
            from: self.own,
            is_relay: settings.is_relay,
            morse_follows: settings.morse_id,
            body,
        };
        frame.keying(Reach::Usual.mode(self.band(link, settings.widest_band())), settings.morse_id)
    }
}
