//! What a session says, and when.

use super::turns::{Prompt, STALE_SAMPLES, Turn};
use super::{LONGEST_KEYING_SAMPLES, Role, Session, Stage, reply_window};
use crate::dsp::ms;
use crate::mac::access::Access;
use crate::mac::{Mac, Part};
use crate::modem::{Control, Family, LengthClass, Transmission};
use crate::protocol::Ending;
use crate::protocol::arq::frame::Kind;
use crate::protocol::arq::timer::{Timer, Timers};
use crate::protocol::arq::transport::Flags;

/// How long another station's bursts may hold back a transmission that is not a reply.
const DEFERENCE_SAMPLES: u64 = ms(20_000);
/// A longer random wait would only be slower to find that a fade is over.
const MOST_SCATTER_SAMPLES: u64 = ms(4000);
const CLOSE_TRIES: u32 = 5;
/// Under a duty limit, a burst waits until it can last this many words' lengths, within these bounds.
/// A shorter one would be mostly preamble. It never waits for over a quarter of the share, or the
/// words that keep the link alive could starve it.
const LEAST_BURST_WORDS: u64 = 12;
const LEAST_BURST_SAMPLES: (u64, u64) = (ms(2500), ms(14_000));

/// What the duty limit allows now.
#[derive(Clone, Copy)]
struct Room {
    has_word: bool,
    /// The longest data burst, or `None` while data must wait.
    burst_samples: Option<u64>,
}

impl Session {
    /// What to transmit now, if anything. `identity` is sent along if there is a turn to send it in.
    pub fn poll(&mut self, mut identity: Option<Vec<Part>>, mac: &mut Mac) -> Option<Vec<Part>> {
        let room = self.room(&mut identity, mac);
        let parts = self.choose(identity, room, &mut mac.timers)?;
        parts.iter().filter(|_| self.peer.is_confirmed).for_each(|part| self.said.account.record(part));
        let pause = Some(self.turnaround.pause_samples).filter(|&samples| samples > 0);
        Some(pause.map(Part::Pause).into_iter().chain(parts).collect())
    }

    /// An identification that does not fit yet is left for later, and data waits behind it.
    fn room(&mut self, identity: &mut Option<Vec<Part>>, mac: &mut Mac) -> Room {
        if !mac.duty.is_limited() || self.ending().is_some() {
            return Room { has_word: true, burst_samples: Some(u64::MAX) };
        }
        let (timing, class_samples) = (self.terms.settings.timing, self.own_class().samples() as u64);
        // With the pause before it and the gaps after.
        let word_samples = class_samples + self.turnaround.pause_samples + ms(40);
        let is_put_off = identity
            .take_if(|parts| {
                !mac.has_room(parts.iter().map(Part::samples).sum::<u64>() + 2 * word_samples, timing)
            })
            .is_some();
        let worthwhile_samples = (LEAST_BURST_WORDS * class_samples)
            .clamp(LEAST_BURST_SAMPLES.0, LEAST_BURST_SAMPLES.1)
            .min(mac.duty.share_samples() / 4);
        let least_samples = self.transport.least_burst_samples(&self.streams, worthwhile_samples);
        let has_data = !self.streams.outbound.is_empty();
        let burst_samples = (has_data && !is_put_off)
            .then(|| mac.burst_samples(least_samples + word_samples, timing))
            .flatten()
            .map(|samples| samples.saturating_sub(word_samples));
        self.said.has_rested |= has_data && burst_samples.is_none() && self.turns.turn() == Turn::Free;
        Room { has_word: mac.has_room(word_samples, timing), burst_samples }
    }

    fn choose(&mut self, identity: Option<Vec<Part>>, room: Room, timers: &mut Timers) -> Option<Vec<Part>> {
        if let Turn::Reply(Prompt::Data { .. }) = self.turns.turn() {
            self.said.closes = 0;
        }
        let prompt = match self.turns.turn() {
            _ if timers.is_running(Timer::Turn) => return None,
            Turn::Reply(_) if timers.has_expired(Timer::Stale) => {
                self.turns.set(Turn::Free, timers.now + self.peer_burst_samples() + self.window(), timers);
                return None;
            }
            Turn::Reply(Prompt::Data { is_whole: true } | Prompt::Ask)
                if self.awaits_host() && timers.is_running(Timer::HostAnswer) =>
            {
                return None;
            }
            _ if !room.has_word => return None,
            Turn::Reply(prompt) => Some(prompt),
            _ if self.ending().is_some() || !self.is_confirmed() => return None,
            Turn::Awaiting if !defers(timers) => return self.ask_again(room),
            Turn::Free if self.has_something_to_say(room, timers) && !defers(timers) => None,
            _ => return None,
        };
        let is_drained = self.streams.outbound.is_empty();
        let burst_samples = room.burst_samples.filter(|_| !is_drained && !self.peer.is_full);
        Some(match (prompt, identity) {
            (Some(Prompt::Call), _) if self.ending().is_none() => self.say(Kind::Accept),
            (_, identity) if self.is_about_to_close() => {
                self.end(Ending::Closed);
                let kind = if self.ending() == Some(Ending::Closed) { Kind::Closed } else { Kind::Abort };
                [self.say(kind), identity.unwrap_or_default()].concat()
            }
            _ if self.ending().is_some() => return None,
            _ if !self.is_confirmed() => self.say(Kind::Ack),
            (_, Some(identity)) => [self.say(Kind::Lead), identity, self.say(Kind::Ask)].concat(),
            _ if self.must_ask(prompt) => self.say(Kind::Ask),
            _ if burst_samples.is_some() => self.send_data(prompt, burst_samples?),
            // A `Lead` asks any release to wait for what follows. After an `Ack` it would ask again at once.
            (Some(Prompt::Ask | Prompt::Close), _) if !is_drained && room.burst_samples.is_none() => {
                self.say(Kind::Lead)
            }
            _ if is_drained && self.stage == Stage::Closing && !self.peer.has_more => self.say(Kind::Close),
            (None | Some(Prompt::Accept), _) => self.say(Kind::Ask),
            _ if self.streams.inbound.is_full() => self.say(Kind::Full),
            _ => self.say(Kind::Ack),
        })
    }

    /// Whether the next thing that it says will be its last.
    pub fn is_about_to_close(&self) -> bool {
        self.turns.turn() == Turn::Reply(Prompt::Close)
            && (self.streams.outbound.is_empty() || self.ending().is_some())
    }

    /// Whether its last keying told the other station that the link is over.
    pub fn has_said_last_word(&self) -> bool {
        self.said.is_last_word
    }

    /// The word that tells the other station that the link is gone. It is said once, so sturdily.
    pub fn abort_word(&mut self) -> Part {
        let class = self.peer.wanted_class.max(self.transport.class(self.turns.unanswered() + 2));
        self.word(Kind::Abort, class)
    }

    /// When the other station's last word, and the start of anything after it, will have passed.
    pub fn quiet_from(&self, now: u64) -> u64 {
        let class = [self.transport.identity_modes()[1].class(), self.own_class()]
            .into_iter()
            .max_by_key(|class| class.samples());
        let window =
            reply_window(self.terms.settings.timing, self.peer.timing, class.unwrap_or(self.own_class()));
        now + window + self.turnaround.extra_samples(0)
    }

    /// When a word out of turn would not fall on the other station's reply.
    pub fn clear_from(&self, timers: &Timers) -> u64 {
        match self.turns.turn() {
            Turn::Reply(_) => timers.get(Timer::Turn).unwrap_or(timers.now),
            Turn::Awaiting => self.turns.unkeyed_at() + self.window(),
            Turn::Keyed { .. } | Turn::Free => timers.now,
        }
    }

    /// The radio has been unkeyed. A keying that was cut or failed is as one that was not heard.
    pub fn handle_sent(&mut self, Mac { timers, random, .. }: &mut Mac) {
        let Turn::Keyed { expects_reply } = self.turns.turn() else { return };
        let unanswered = self.turns.unanswered();
        timers.extend(Timer::KeepAlive, timers.now + self.terms.keep_alive_samples());
        // A station with more to send may answer with a burst whose opening is missed.
        let may_be_long = self.peer.has_more && unanswered == 0;
        let until = timers.now + self.window() + if may_be_long { self.peer_burst_samples() } else { 0 };
        // When both are waiting, the caller asks first; chance parts them if that is not enough.
        let ask = self.terms.settings.timing.lead_samples()
            + self.own_class().samples() as u64
            + self.peer.timing.lead_samples();
        let yielding = if self.terms.role == Role::Callee { ask + STALE_SAMPLES } else { 0 };
        let chance =
            random.below(1 + (ask * u64::from(unanswered.min(3))).min(MOST_SCATTER_SAMPLES) as usize) as u64;
        if expects_reply {
            self.turns.unkey(Turn::Awaiting, until + yielding + chance, timers);
        } else {
            self.turns.unkey(Turn::Free, until, timers);
        }
    }

    /// The class of this station's words: what the other wants, or longer if it has stopped replying.
    fn own_class(&self) -> LengthClass {
        match self.turns.unanswered() {
            0 => self.peer.wanted_class,
            unanswered => self.peer.wanted_class.max(self.transport.class(unanswered)),
        }
    }

    /// How long the other station's next burst could be.
    fn peer_burst_samples(&self) -> u64 {
        self.transport.peer_burst_samples().min(LONGEST_KEYING_SAMPLES)
    }

    fn awaits_host(&self) -> bool {
        self.streams.outbound.is_empty() && !self.peer.has_more && self.stage == Stage::Open
    }

    fn has_something_to_say(&self, room: Room, timers: &Timers) -> bool {
        if !self.streams.outbound.is_empty() && room.burst_samples.is_none() {
            // Words use up the share too, so the link is tested later than an idle one. But a station
            // that has other frequencies would go looking for this one.
            let extra = match self.terms.role {
                _ if self.terms.settings.frequencies_hz.len() < 2 => self.terms.keep_alive_samples() * 2 / 5,
                Role::Callee => self.window(),
                Role::Caller => 0,
            };
            return timers.get(Timer::KeepAlive).is_some_and(|due| timers.now >= due + extra);
        }
        let keeps_alive = self.terms.role == Role::Caller && timers.has_expired(Timer::KeepAlive);
        !self.streams.outbound.is_empty() || self.stage == Stage::Closing || keeps_alive
    }

    fn ask_again(&mut self, room: Room) -> Option<Vec<Part>> {
        self.turns.time_out();
        self.transport.handle_reply(false);
        if self.said.closes >= CLOSE_TRIES {
            self.end(Ending::Closed);
            return None;
        }
        if let Some(longest_samples) = room.burst_samples.filter(|_| self.said.closes == 0 && self.withdraw())
        {
            return Some(self.send_data(None, longest_samples));
        }
        Some(self.say(if self.said.closes > 0 { Kind::Close } else { Kind::Ask }))
    }

    /// Whether a burst is in flight that the other station's data has not acknowledged, and that is
    /// not simply to be sent again.
    fn must_ask(&mut self, prompt: Option<Prompt>) -> bool {
        self.transport.is_in_flight(&self.streams)
            && !(matches!(prompt, Some(Prompt::Data { .. })) && self.withdraw())
    }

    /// Gives up the burst in flight if it is to be sent again without asking.
    fn withdraw(&mut self) -> bool {
        let classes = [self.own_class(), self.transport.class(self.turns.unanswered())];
        let words_samples = classes.iter().map(|class| class.samples()).sum();
        !self.peer.is_full && self.transport.withdraw(&mut self.streams, words_samples)
    }

    /// Whether this is a callee that has said and heard nothing since its `Accept`, on a link with HARQ.
    fn is_just_confirmed(&self) -> bool {
        (self.terms.family, self.terms.role) == (Family::Serial, Role::Callee)
            && self.said.account.words == 0
            && self.said.mode.or(self.peer.mode).is_none()
    }

    /// The header of a burst can say that all was well; anything more needs a word in front.
    fn send_data(&mut self, prompt: Option<Prompt>, longest_samples: u64) -> Vec<Part> {
        let has_rested = std::mem::take(&mut self.said.has_rested);
        let acknowledges = prompt == Some(Prompt::Data { is_whole: true });
        let is_enough = match prompt {
            Some(Prompt::Data { .. }) => acknowledges && !self.transport.has_news(),
            // The first `Ask` only confirms the link, and there is nothing to tell of yet.
            Some(Prompt::Ask) => self.is_just_confirmed(),
            Some(Prompt::Close) => false,
            Some(Prompt::Call | Prompt::Accept) | None => true,
        };
        // The other station only waits as long as the preamble that it asked for.
        let awaited_class = (is_enough && matches!(prompt, Some(Prompt::Data { .. } | Prompt::Ask)))
            .then(|| self.own_class());
        let flags = Flags {
            acknowledges,
            reply_class: self.transport.class(0),
            awaited_class,
            is_unprompted: prompt.is_none() && !has_rested,
            longest_samples,
        };
        let (burst, mode) = self.transport.burst(&mut self.streams, flags);
        let is_in_time = awaited_class.is_none_or(|class| burst.class().samples() <= class.samples());
        let mut parts = if is_enough && is_in_time { Vec::new() } else { self.say(Kind::Lead) };
        (self.said.asked_class, self.said.mode) = (flags.reply_class, Some(mode));
        self.turns.key(true);
        parts.push(Part::Burst(burst));
        parts
    }

    fn say(&mut self, kind: Kind) -> Vec<Part> {
        self.said.closes += u32::from(kind == Kind::Close);
        self.said.is_last_word = matches!(kind, Kind::Closed | Kind::Abort);
        self.turns.key(matches!(kind, Kind::Ask | Kind::Close));
        vec![self.word(kind, self.own_class())]
    }

    fn word(&mut self, kind: Kind, class: LengthClass) -> Part {
        self.said.asked_class = self.transport.class(self.turns.unanswered());
        let word =
            self.transport.word(&self.streams, kind, self.said.asked_class, self.terms.settings.timing);
        Part::Burst(Transmission::Control(Control { band: self.terms.band, class, word }))
    }
}

/// Whether a transmission that is not a reply still waits for a burst that is on the air.
fn defers(timers: &mut Timers) -> bool {
    if timers.is_running(Access::Hold) {
        timers.start(Timer::Deference, DEFERENCE_SAMPLES);
    }
    timers.is_running(Access::Hold) && timers.is_running(Timer::Deference)
}
