//! One call and its link: stop and wait, with the turn passed by BREAK.

use std::collections::VecDeque;

use super::rate::{Climber, Steering};
use super::report::{Report, State};
use super::settings::Settings;
use super::timer::{REPEAT_SAMPLES, Timer};
use crate::dsp::ms;
use crate::mac::Mac;
use crate::modem::Band;
use crate::modem::ardop::{Bandwidth, Call, Format, Frame, Kind, Offer, Reception, session_id};
use crate::protocol::{Ending, Phase, Progress, narrower};

/// Each way, a link holds this much that has not been sent, or has not been read.
const MOST_QUEUED_BYTES: usize = 100_000;
/// How long a callee waits for the caller's ConAck.
const ANSWER_SAMPLES: u64 = ms(10_000);
const DISC_TRIES: u32 = 5;
/// A station that wants to close waits this long for a frame to answer with DISC.
const CLOSE_PATIENCE_SAMPLES: u64 = ms(9000);
/// A frame that has failed this often is answered with a NAK, however near it is to being read.
const MOST_SILENT_FAILURES: u32 = 2;
/// What a ConAck says of the leader that was heard: all of the usual one, so that nobody trims theirs.
const LEADER_HEARD_MS: u32 = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Repeating ConReq, so many more times.
    Calling(Offer, u32),
    /// Repeating ConAck as the caller.
    Confirming,
    /// Waiting for that as the callee.
    Answering,
    Sending,
    Receiving,
    /// Repeating BREAK.
    Breaking,
    /// Repeating DISC, so many more times.
    Closing(u32),
    Ended(Ending),
    /// The contact goes on over codem's own link.
    StoodDown,
}

/// The data frame that is waiting for its ACK.
struct Flight {
    format: Format,
    bytes: usize,
    tries: u32,
}

pub struct Session {
    pub caller: Call,
    pub target: Call,
    pub is_caller: bool,
    pub id: u8,
    pub stage: Stage,
    pub has_transmitted: bool,
    pub was_connected: bool,
    /// Whether the host has asked for the turn.
    pub wants_turn: bool,
    /// The widest native link that this station offers or accepts in its place.
    pub invitation: Option<Band>,
    pub reports: Vec<Report>,
    settings: Settings,
    bandwidth: Bandwidth,
    wants_close: bool,
    /// What the last frame heard is to be answered with.
    reply: Option<Kind>,
    /// Whether an ACK or a NAK now answers this station's last frame.
    awaits_answer: bool,
    last_sent: Option<Kind>,
    outgoing: VecDeque<u8>,
    flight: Option<Flight>,
    is_odd: bool,
    climber: Climber,
    incoming: Vec<u8>,
    /// The type of the last data frame acknowledged in this turn.
    last_received: Option<Kind>,
    failures: u32,
    steering: Steering,
    counts: Progress,
}

impl Session {
    fn new(caller: Call, target: Call, stage: Stage, bandwidth: Bandwidth, settings: &Settings) -> Self {
        Self {
            caller,
            target,
            is_caller: stage != Stage::Answering,
            id: session_id(caller, target),
            stage,
            has_transmitted: false,
            was_connected: false,
            wants_turn: false,
            invitation: settings.upgrade.band(bandwidth),
            reports: Vec::new(),
            settings: settings.clone(),
            bandwidth,
            wants_close: false,
            reply: None,
            awaits_answer: false,
            last_sent: None,
            outgoing: VecDeque::new(),
            flight: None,
            is_odd: false,
            climber: Climber::new(bandwidth, settings, 0.0),
            incoming: Vec::new(),
            last_received: None,
            failures: 0,
            steering: Steering::new(bandwidth),
            counts: Progress::default(),
        }
    }

    /// A call that will be tried so many times.
    pub fn call(caller: Call, target: Call, tries: u32, settings: &Settings, mac: &mut Mac) -> Self {
        let offer = settings.call_offer.unwrap_or(settings.offer);
        let session = Self::new(caller, target, Stage::Calling(offer, tries), offer.bandwidth, settings);
        mac.timers.set(Timer::Send, mac.now());
        session.note_progress(mac);
        session
    }

    /// The answer to a ConReq, which is to be handed to it next.
    pub fn answer(caller: Call, target: Call, bandwidth: Bandwidth, settings: &Settings) -> Self {
        Self::new(caller, target, Stage::Answering, bandwidth, settings)
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Ended(_) | Stage::StoodDown)
    }

    pub fn peer(&self) -> Call {
        if self.is_caller { self.target } else { self.caller }
    }

    pub fn bandwidth(&self) -> Bandwidth {
        self.bandwidth
    }

    pub fn state(&self) -> State {
        match self.stage {
            Stage::Sending if self.outgoing.is_empty() => State::Idle,
            Stage::Calling(..) | Stage::Confirming | Stage::Sending | Stage::Closing(_) => State::Sending,
            Stage::Answering | Stage::Receiving => State::Receiving,
            Stage::Breaking => State::Breaking,
            Stage::Ended(_) | Stage::StoodDown => State::Disconnected,
        }
    }

    /// All but the peer.
    pub fn progress(&self) -> Progress {
        let phase = match self.stage {
            Stage::Calling(..) if !self.has_transmitted => Phase::Waiting,
            Stage::Calling(..) | Stage::Confirming => Phase::Calling,
            Stage::Answering => Phase::Answering,
            Stage::Ended(_) | Stage::StoodDown => Phase::Idle,
            _ if self.wants_close => Phase::Closing,
            _ => Phase::Connected,
        };
        Progress { phase, queued_bytes: self.outgoing.len(), ..self.counts }
    }

    pub fn write(&mut self, data: &[u8]) -> usize {
        let is_open = self.was_connected && !self.is_over() && !self.wants_close;
        let count = if is_open { data.len().min(MOST_QUEUED_BYTES - self.outgoing.len()) } else { 0 };
        self.outgoing.extend(&data[..count]);
        count
    }

    pub fn read(&mut self) -> Vec<u8> {
        self.counts.received_bytes += self.incoming.len() as u64;
        std::mem::take(&mut self.incoming)
    }

    /// Drops all but the frame in flight, which the other station may already have.
    pub fn discard_unsent(&mut self) {
        self.outgoing.truncate(self.flight.as_ref().map_or(0, |flight| flight.bytes));
    }

    pub fn frame_bytes(&self) -> usize {
        self.climber.format().payload_bytes()
    }

    /// Delivers what is queued, and then disconnects.
    pub fn close(&mut self, mac: &mut Mac) {
        if !self.was_connected {
            return self.end(Ending::Aborted);
        }
        self.wants_close = true;
        if self.stage == Stage::Receiving {
            mac.timers.start(Timer::Send, CLOSE_PATIENCE_SAMPLES);
        }
    }

    /// Ends without another word.
    pub fn end(&mut self, ending: Ending) {
        if !self.is_over() {
            (self.stage, self.reply) = (Stage::Ended(ending), None);
        }
    }

    /// Takes a frame of this session, or its ConReq. Any answer is due at `reply_at`.
    pub fn handle_frame(&mut self, heard: &Reception, reply_at: u64, mac: &mut Mac) {
        let is_awaited = self.awaits_answer;
        let mut answers = true;
        match (self.stage, heard.header.kind) {
            (Stage::Answering, Kind::ConReq(_)) => {
                self.reply = Some(Kind::ConAck(self.bandwidth));
                mac.timers.set(Timer::Stall, reply_at + ANSWER_SAMPLES);
            }
            (Stage::Calling(offer, _), Kind::ConAck(bandwidth)) if bandwidth <= offer.bandwidth => {
                self.handle_con_ack(bandwidth, heard, mac);
            }
            (Stage::Calling(..) | Stage::Confirming, kind @ (Kind::ConRejBusy | Kind::ConRejBandwidth)) => {
                let is_busy = kind == Kind::ConRejBusy;
                self.reports.push(Report::Rejected { peer: self.target, is_busy });
                self.end(if is_busy { Ending::ChannelBusy } else { Ending::NoAnswer });
            }
            (Stage::Confirming, Kind::Ack { .. }) => self.connect(Stage::Sending, heard, mac),
            (Stage::Confirming, Kind::Break) => {
                self.connect(Stage::Receiving, heard, mac);
                self.acknowledge();
            }
            (Stage::Answering, Kind::ConAck(_)) => {
                self.connect(Stage::Receiving, heard, mac);
                self.acknowledge();
            }
            (Stage::Sending, Kind::Ack { quality }) if is_awaited => answers = self.handle_ack(quality, mac),
            (Stage::Sending, Kind::Nak { quality }) if is_awaited => self.handle_nak(quality, mac),
            (Stage::Sending, Kind::Break) => {
                // A station that breaks has not taken the frame in flight, so it stays in the queue.
                self.change_role(Stage::Receiving, mac);
                self.acknowledge();
            }
            (Stage::Receiving, Kind::Data { format, .. }) => answers = self.handle_data(format, heard, mac),
            (Stage::Receiving, Kind::ConAck(_) | Kind::Break) => self.acknowledge(),
            (Stage::Receiving, Kind::Idle) => self.handle_idle(mac),
            (Stage::Breaking, Kind::Ack { .. }) if is_awaited => self.change_role(Stage::Sending, mac),
            (Stage::Breaking | Stage::Closing(_), Kind::Data { .. } | Kind::Idle) => {}
            (_, Kind::Disc | Kind::End) if self.was_connected => {
                self.end(if self.outgoing.is_empty() { Ending::Closed } else { Ending::AbortedByPeer });
            }
            _ => answers = false,
        }
        if answers {
            self.awaits_answer = false;
            mac.timers.set(Timer::Send, reply_at);
        }
    }

    /// Ends a session that has run out of time or tries. Returns whether it leaves a link behind.
    pub fn handle_time(&mut self, mac: &mut Mac) -> bool {
        let is_due = mac.timers.has_expired(Timer::Send) && !mac.timers.is_running(Timer::Arriving);
        match self.stage {
            _ if mac.is_keyed() || self.is_over() => {}
            Stage::Calling(_, 0) if is_due => self.end(Ending::NoAnswer),
            Stage::Closing(0) if is_due => self.end(Ending::Closed),
            // The host's own count of tries bounds a call that is on the air.
            Stage::Calling(..) if self.has_transmitted && mac.can_key() => self.note_progress(mac),
            _ if !mac.timers.has_expired(Timer::Stall) || mac.timers.is_running(Timer::Arriving) => {}
            Stage::Calling(..) => self.end(Ending::ChannelBusy),
            Stage::Confirming | Stage::Answering => self.end(Ending::NoAnswer),
            Stage::Closing(_) => self.end(Ending::Closed),
            _ => {
                self.end(if self.awaits_answer || self.failures == 0 {
                    Ending::Lost
                } else {
                    Ending::Stalled
                });
                return true;
            }
        }
        false
    }

    /// Whether its next frame answers nothing, so that the other station will wait for it.
    pub fn may_rest(&self) -> bool {
        self.stage == Stage::Sending && self.reply.is_none()
    }

    /// The frame that is due, if one is.
    pub fn poll(&mut self, mac: &mut Mac) -> Option<Frame> {
        // An idle sender whose IDLE has been answered need not wait with new data.
        let has_news =
            self.stage == Stage::Sending && !self.awaits_answer && self.last_sent == Some(Kind::Idle);
        let is_early = has_news
            && (self.wants_close || !self.outgoing.is_empty())
            && !mac.timers.is_running(Timer::Answer);
        if !is_early && !mac.timers.has_expired(Timer::Send) || mac.timers.is_running(Timer::Arriving) {
            return None;
        }
        mac.timers.stop([Timer::Send]);
        let frame = match self.reply.take() {
            Some(Kind::ConAck(bandwidth)) => {
                Frame::con_ack(bandwidth, self.id, LEADER_HEARD_MS, self.invitation)
            }
            Some(kind) => Frame::new(kind, self.id, &[]),
            None => self.own_frame(mac)?,
        };
        self.counts.timeouts += u64::from(self.awaits_answer && self.was_connected);
        (self.has_transmitted, self.last_sent) = (true, Some(frame.header.kind));
        Some(frame)
    }

    /// The frame has been sent, or has failed to be. `latency_samples` is the sound card's.
    pub fn handle_sent(&mut self, latency_samples: u64, mac: &mut Mac) {
        let wait = match (self.stage, self.last_sent) {
            (Stage::Receiving, _) if self.wants_close => CLOSE_PATIENCE_SAMPLES,
            (Stage::Receiving | Stage::Answering, _) => return,
            // A stock receiver takes longer over more carriers.
            (_, Some(Kind::Data { format, .. })) => ms(1700 + 200 * u64::from(format.carriers().ilog2())),
            (Stage::Breaking, _) => ms(1400 + mac.random.below(2000) as u64),
            _ => REPEAT_SAMPLES,
        };
        self.awaits_answer = self.stage != Stage::Receiving;
        let extra = latency_samples + ms(self.settings.extra_delay_ms.into());
        mac.timers.set(Timer::Send, mac.now() + wait + extra);
    }

    /// What this station sends, and repeats, of its own accord.
    fn own_frame(&mut self, mac: &mut Mac) -> Option<Frame> {
        if self.wants_close && self.outgoing.is_empty() && !matches!(self.stage, Stage::Closing(_)) {
            self.stage = Stage::Closing(DISC_TRIES);
        }
        let kind = match &mut self.stage {
            Stage::Calling(offer, tries) => {
                *tries = tries.checked_sub(1)?;
                return Some(Frame::addressed(Kind::ConReq(*offer), self.caller, self.target));
            }
            Stage::Confirming => return Some(Frame::con_ack(self.bandwidth, self.id, LEADER_HEARD_MS, None)),
            Stage::Closing(tries) => {
                *tries = tries.checked_sub(1)?;
                Kind::Disc
            }
            Stage::Breaking => Kind::Break,
            Stage::Sending if self.outgoing.is_empty() => Kind::Idle,
            Stage::Sending => return Some(self.data_frame(mac)),
            _ => return None,
        };
        Some(Frame::new(kind, self.id, &[]))
    }

    fn data_frame(&mut self, mac: &mut Mac) -> Frame {
        if self.flight.is_none() {
            self.note_progress(mac);
        }
        let format = self.climber.format_for(self.outgoing.len());
        let bytes = self.outgoing.len().min(format.payload_bytes());
        let flight = self.flight.get_or_insert(Flight { format, bytes, tries: 0 });
        self.counts.repeated_blocks += u64::from(flight.tries > 0);
        self.counts.ardop_formats[0] = Some(flight.format);
        flight.tries += 1;
        let kind = Kind::Data { format: flight.format, is_odd: self.is_odd };
        Frame::new(kind, self.id, &self.outgoing.make_contiguous()[..flight.bytes])
    }

    fn handle_con_ack(&mut self, bandwidth: Bandwidth, heard: &Reception, mac: &mut Mac) {
        let invited = heard.frame.as_ref().and_then(Frame::invitation);
        self.bandwidth = bandwidth;
        self.note_progress(mac);
        self.stage = match invited.zip(self.invitation.and(self.settings.upgrade.band(bandwidth))) {
            Some((theirs, ours)) => {
                self.reports.push(Report::Invited { bandwidth, band: narrower(theirs, ours) });
                Stage::StoodDown
            }
            None => Stage::Confirming,
        };
    }

    fn connect(&mut self, stage: Stage, heard: &Reception, mac: &mut Mac) {
        self.climber = Climber::new(self.bandwidth, &self.settings, heard.quality.snr_db);
        self.steering = Steering::new(self.bandwidth);
        self.was_connected = true;
        self.reports.push(Report::Connected(self.bandwidth));
        self.change_role(stage, mac);
    }

    fn change_role(&mut self, stage: Stage, mac: &mut Mac) {
        (self.stage, self.flight, self.last_received, self.wants_turn) = (stage, None, None, false);
        self.note_progress(mac);
    }

    fn acknowledge(&mut self) {
        self.reply = Some(Kind::Ack { quality: 100 });
    }

    /// Returns whether there is a next frame to send at once.
    fn handle_ack(&mut self, quality: u8, mac: &mut Mac) -> bool {
        self.awaits_answer = false;
        let Some(flight) = self.flight.take() else { return self.wants_close || !self.outgoing.is_empty() };
        self.outgoing.drain(..flight.bytes);
        self.counts.sent_bytes += flight.bytes as u64;
        self.is_odd = !self.is_odd;
        self.climber.handle_ack(flight.format, quality);
        self.note_progress(mac);
        true
    }

    /// Only a NAK allows the bytes to be cut again. After silence the other station may have them
    /// already, and would take a frame of another type for new data.
    fn handle_nak(&mut self, quality: u8, mac: &mut Mac) {
        if self.flight.take_if(|flight| self.climber.handle_nak(flight.format, quality)).is_some() {
            self.counts.repeated_blocks += 1;
            self.note_progress(mac);
        }
    }

    fn handle_idle(&mut self, mac: &mut Mac) {
        self.note_progress(mac);
        let has_data = !self.outgoing.is_empty() && (self.settings.breaks_by_itself || self.wants_close);
        if has_data || self.wants_turn {
            self.stage = Stage::Breaking;
        } else if !self.wants_close {
            self.acknowledge();
        }
    }

    /// Returns whether the frame is answered.
    fn handle_data(&mut self, format: Format, heard: &Reception, mac: &mut Mac) -> bool {
        self.steering.observe(&heard.margin);
        self.counts.ardop_formats[1] = Some(format);
        let quality = self.steering.quality(format, &heard.margin);
        if self.last_received == Some(heard.header.kind) {
            self.reply = Some(Kind::Ack { quality });
        } else if self.wants_close && self.outgoing.is_empty() {
            // The answer is DISC, but what has arrived is not thrown away.
            self.incoming.extend(heard.frame.iter().flat_map(|frame| &frame.payload));
        } else if self.wants_turn && self.last_received.is_some() {
            self.stage = Stage::Breaking;
        } else if self.incoming.len() >= MOST_QUEUED_BYTES {
            return false;
        } else if let Some(frame) = &heard.frame {
            self.incoming.extend(&frame.payload);
            self.counts.combined_blocks += u64::from(heard.is_combined);
            (self.last_received, self.failures) = (Some(heard.header.kind), 0);
            self.reply = Some(Kind::Ack { quality });
            self.note_progress(mac);
        } else {
            self.failures += 1;
            // Silence brings a repeat, as a NAK does, but never a slower format.
            let is_near = heard.blocks.iter().any(Option::is_some);
            if is_near
                && self.failures <= MOST_SILENT_FAILURES
                && self.steering.is_worth_repeating(format, &heard.margin)
            {
                return false;
            }
            self.reply = Some(Kind::Nak { quality });
        }
        true
    }

    fn note_progress(&self, mac: &mut Mac) {
        mac.timers.set(Timer::Stall, mac.now() + ms(1000 * u64::from(self.settings.timeout_s)));
    }
}
