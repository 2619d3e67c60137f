//! Learning who hears whom. Most of it is overheard; the rest is asked for, as in AODV (Perkins and
//! Royer, "Ad-hoc on-demand distance vector routing", 1999). A station first asks only its neighbours.
//! A query that goes further is repeated by at most two relays in a row, and not by one that has heard
//! it answered or often repeated (Ni et al., "The broadcast storm problem in a mobile ad hoc network", 1999).

use std::collections::VecDeque;

use super::{Activity, Context, NotQueued, Protocol, Request};
use crate::dsp::ms;
use crate::mac::frame::{Frame, Reach, level_db};
use crate::mac::roster::MAX_HOPS;
use crate::mac::setup::Setup;
use crate::mac::timer::Timer;
use crate::mac::wire::{Reader, put_callsign, put_level};
use crate::mac::{Callsign, Keying, Mac, Sent, access};
use crate::modem::{Event, Received};

const QUERY: u8 = 3;
const ANSWER: u8 = 4;
/// The station that is sought answers after this long, as does each relay that passes an answer back.
const AT_ONCE_SAMPLES: u64 = ms(500);
/// Others wait until that has been heard, and then at random: for longer the more stations they know,
/// up to so many. Tuned on twenty simulated stations that each hear eight.
const LATER_SAMPLES: u64 = ms(2200);
const SCATTER_SAMPLES: (u64, u64, usize) = (ms(500), ms(3500), 8);
/// A relay repeats at most so many queries for one station in this long.
const REPEATS: (usize, u64) = (2, ms(15 * 60_000));
/// A frame that cannot be sent within this long is dropped. A scanning station stays as long.
const LIFE_SAMPLES: u64 = ms(25_000);
/// A relay that has heard so many copies of a query would reach few more stations with its own.
const ENOUGH_COPIES: u32 = 3;
const REMEMBERED_QUERIES: usize = 32;
const MAX_WAITING: usize = 4;
/// A link that is heard this soon after a call is taken to be that call's.
const ANSWER_SAMPLES: u64 = ms(12_000);

/// The next frame is due.
#[derive(Clone, Copy)]
struct Due;

impl Timer for Due {
    fn index(self) -> usize {
        0
    }
}

/// A query or its answer.
#[derive(Clone, Debug, PartialEq)]
struct Message {
    number: u8,
    /// Whether a query is for neighbours only.
    is_near: bool,
    /// In an answer, how the station that it is passed to was heard.
    heard_db: f32,
    /// The station that asks, the relays so far or of the whole way, and the station that is sought.
    path: Vec<Callsign>,
}

impl Message {
    fn emit(&self) -> Vec<u8> {
        let mut body = vec![self.number];
        put_level(&mut body, self.heard_db);
        body.push(u8::from(self.is_near) << 7 | self.path.len() as u8);
        self.path.iter().for_each(|&call| put_callsign(&mut body, call));
        body
    }

    fn parse(body: &[u8]) -> Option<Self> {
        let mut reader = Reader(body);
        let (number, heard_db, count) = (reader.byte()?, reader.level()?, reader.byte()?);
        let path: Vec<Callsign> = (0..count & 127).map(|_| reader.callsign()).collect::<Option<_>>()?;
        let has_loop = (1..path.len()).any(|at| path[..at].contains(&path[at]));
        ((2..=MAX_HOPS + 1).contains(&path.len()) && !has_loop).then_some(Self {
            number,
            is_near: count >= 128,
            heard_db,
            path,
        })
    }

    fn id(&self) -> (Callsign, u8) {
        (self.path[0], self.number)
    }
}

struct Waiting {
    kind: u8,
    message: Message,
    due: u64,
    expires: u64,
    /// Whether it directly follows the frame that it answers, and so need not wait for that signal to fade.
    is_prompt: bool,
}

#[derive(Default)]
pub struct Routes {
    waiting: Vec<Waiting>,
    /// The queries heard lately, how many copies of each, and whether its answer has been passed on.
    seen: VecDeque<((Callsign, u8), u32, bool)>,
    /// The last call between others, and when it ended.
    call: Option<([Callsign; 2], u64)>,
    is_deferring: bool,
    /// The stations for which queries have lately been repeated, and when.
    repeated: Vec<(Callsign, u64)>,
}

impl Protocol for Routes {
    fn activity(&self) -> Activity {
        if self.waiting.is_empty() { Activity::Idle } else { Activity::Queued }
    }

    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>> {
        let Request::FindRoute { ref path, is_near } = *request else { return None };
        let message =
            Message { number: context.mac.random.word() as u8, is_near, heard_db: 0.0, path: path.clone() };
        self.queue(QUERY, message, 0, context);
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        let now = context.mac.now();
        match event {
            Event::Burst(burst) => match (Setup::of(burst), Frame::of(burst)) {
                (Some(Setup::Call(call)), _) => self.call = Some(([call.caller, call.callee], now)),
                (_, Some(frame)) => _ = self.handle_frame(&frame, burst, context),
                _ => {}
            },
            Event::Control(_) => {
                let call = self.call.take().filter(|(_, at)| now < at + ANSWER_SAMPLES);
                call.into_iter().for_each(|(pair, _)| learn(&pair, context));
            }
            _ => {}
        }
        false
    }

    fn handle_time(&mut self, context: &mut Context) {
        // A call or a link that has begun is likely to be what a query was for.
        let (now, is_reserved) = (context.mac.now(), access::is_reserved(&context.mac.timers));
        let is_own = |waiting: &Waiting| context.settings.callsigns.contains(&waiting.message.path[0]);
        self.waiting.retain(|waiting| {
            now < waiting.expires && (!is_reserved || waiting.is_prompt || is_own(waiting))
        });
        self.repeated.retain(|(_, at)| now < at + REPEATS.1);
    }

    fn poll_transmit(&mut self, context: &mut Context) -> Option<Keying> {
        let (now, mac) = (context.mac.now(), &mut *context.mac);
        // By the time a host gives the radio back, it may be on another frequency.
        self.waiting.retain(|_| !mac.is_held);
        let next = (0..self.waiting.len()).min_by_key(|&index| self.waiting[index].due)?;
        mac.timers.set(Due, self.waiting[next].due);
        if mac.timers.is_running(Due) {
            return None;
        }
        // Relays that have all been waiting for one signal must not start together when it ends.
        let is_prompt = self.waiting[next].is_prompt;
        let is_taken = if is_prompt { access::is_taken(&mac.timers) } else { !mac.is_clear() };
        if std::mem::replace(&mut self.is_deferring, is_taken) && !is_prompt || is_taken {
            let scatter = if is_taken { 0 } else { 1 + scatter(mac) };

            self.waiting[next].due = now + scatter;
            mac.timers.set(Due, now + scatter);
            return None;
        }
        let Waiting { kind, message, .. } = self.waiting.remove(next);
        if kind == QUERY && message.path.len() > 2 {
            self.repeated.extend(message.path.last().map(|&sought| (sought, now)));
        }
        let keying = context.frame(kind, message.emit(), Reach::Usual)?;
        context.mac.dial.stay(now + LIFE_SAMPLES);
        context.mac.allowance.spend(keying.keyed_samples(context.settings.timing), now).then_some(keying)
    }

    fn handle_sent(&mut self, _: Sent, _: &mut Context) {}
}

impl Routes {
    fn handle_frame(&mut self, frame: &Frame, burst: &Received, context: &mut Context) -> Option<()> {
        let message = Message::parse(&frame.body).filter(|_| [QUERY, ANSWER].contains(&frame.kind))?;
        let (own, now) = (*context.settings.callsigns.first()?, context.mac.now());
        let (id, path) = (message.id(), message.path.clone());
        let (sender, last) = (path.iter().position(|&call| call == frame.from)?, path.len() - 1);
        let known = self.seen.iter().position(|(other, ..)| *other == id).and_then(|at| self.seen.remove(at));
        let (_, copies, is_answered) = known.unwrap_or((id, 0, false));
        let is_next = frame.kind == ANSWER && sender > 0 && path[sender - 1] == own;
        self.seen.truncate(REMEMBERED_QUERIES - 1);
        self.seen.push_front((id, copies + 1, is_answered || is_next));
        let reply = |path: Vec<Callsign>| Message { path, heard_db: level_db(burst), ..message };

        if frame.kind == ANSWER {
            learn(&path, context);
            // The answer that this station is passing on is not called off by another.
            self.waiting.retain(|waiting| waiting.message.id() != id || is_answered);
            if is_next {
                context.mac.roster.entry(frame.from, now).reported_db = Some(message.heard_db);
            }
            if is_next && sender > 1 && context.settings.is_relay && !is_answered {
                let heard = context.mac.roster.get(path[sender - 2]).and_then(|station| station.heard);
                let heard_db = heard.map_or(0.0, |(_, level_db, _)| level_db);
                self.queue(ANSWER, Message { heard_db, ..message }, AT_ONCE_SAMPLES, context);
            }
            return Some(());
        }
        learn(&path[..last], context);
        // Whoever asks has no way of its own there.
        path[..last].iter().for_each(|&call| context.mac.roster.part(call, path[last]));
        if copies + 1 >= ENOUGH_COPIES {
            self.waiting.retain(|waiting| waiting.message.id() != id || waiting.kind == ANSWER);
        }
        let passed = [&path[..last], &[own]].concat();
        if copies > 0 || sender + 1 != last || path[..last].contains(&own) {
            return None;
        } else if path[last] == own {
            self.queue(ANSWER, reply(passed), AT_ONCE_SAMPLES, context);
        } else if context.settings.is_relay && passed.len() <= MAX_HOPS {
            let wait = LATER_SAMPLES + scatter(context.mac);
            let repeats = self.repeated.iter().filter(|(sought, _)| *sought == path[last]).count();
            match context.mac.roster.route(path[last], &passed, now) {
                Some(rest) => self.queue(ANSWER, reply([passed, rest].concat()), wait, context),
                None if message.is_near || repeats >= REPEATS.0 => {}
                None => self.queue(QUERY, reply([passed, vec![path[last]]].concat()), wait, context),
            }
        }
        Some(())
    }

    fn queue(&mut self, kind: u8, message: Message, wait_samples: u64, context: &mut Context) {
        let due = context.mac.now() + wait_samples;
        context.mac.timers.set(Due, due);
        self.waiting.truncate(MAX_WAITING - 1);
        self.waiting.push(Waiting {
            kind,
            message,
            due,
            expires: due + LIFE_SAMPLES,
            is_prompt: wait_samples == AT_ONCE_SAMPLES,
        });
    }
}

fn scatter(mac: &mut Mac) -> u64 {
    let (least, each, most) = SCATTER_SAMPLES;
    let known = mac.roster.stations().iter().filter(|station| station.heard.is_some()).take(most).count();
    mac.random.below((least + each * known as u64) as usize) as u64
}

fn learn(path: &[Callsign], Context { mac, settings, .. }: &mut Context) {
    let now = mac.now();
    mac.roster.learn(path, &settings.callsigns, now);
}
