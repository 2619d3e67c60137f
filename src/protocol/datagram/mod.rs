//! Datagrams, for KISS: frames of any content, sent once without a link, in as many bursts as they
//! need, with p-persistent channel access (Chepponis and Karn, "The KISS TNC", 1987).

mod path;
mod pieces;

use std::collections::VecDeque;

use path::Path;
pub use pieces::MAX_BYTES;
use pieces::{Reassembly, fragment};

use super::settings::{Settings, fits};
use crate::dsp::{ms, samples};
use crate::fec::bits::Sequence;
use crate::mac::access::HOLD_SAMPLES;
use crate::mac::context::Context;
use crate::mac::keying::Part;
use crate::mac::timer::{Timer, Timers};
use crate::modem::packet::{FRAME_BYTES, Modulator};
use crate::modem::{Band, Burst, Mode, Received};

const QUEUE_DATAGRAMS: usize = 1024;
const QUEUE_BYTES: usize = 512 << 10;
/// A keying takes further bursts up to this length, which is well inside the least key-down limit.
const KEYING_SAMPLES: u64 = ms(20_000);
/// How long after unkeying an echo of a burst could still arrive.
const ECHO_SAMPLES: u64 = ms(2000);
/// A slot should be as long as a keying takes to be noticed: the lead, and the busy detector's attack.
const DEFAULT_SLOT_SAMPLES: u64 = ms(400);
/// A station that has just been answered takes its turn in slots this much shorter, because the one
/// that it is talking to holds back for it.
const TURN_SLOT_DIVISOR: u64 = 4;
/// For how long after its own keying a datagram that is heard counts as an answer.
const ANSWER_SAMPLES: u64 = ms(30_000);
/// After its own keying a station holds back for this many slots. The other's host answers within
/// the first, it takes one of the next sixteen short ones 99 times in 100, and is noticed in the last.
const YIELDED_SLOTS: u64 = 6;

/// Why a datagram is not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    BadLength,
    /// Too short or too long for AX.25.
    NotPacket,
    QueueFull,
}

/// The owner's name for a datagram whose transmission it wants to know of.
pub type Ticket = u64;

/// The queue of datagrams to send, and the pieces of those being received.
pub struct Datagrams {
    /// A slot is taken with probability (`persistence` + 1) / 256.
    pub persistence: u8,
    pub slot_samples: u64,
    /// If set, frames go as AX.25 packet in place of native bursts, without their type byte.
    pub packet: Option<Modulator>,
    /// How many of the queue are in the packet keying that is on the air.
    packets_on_air: usize,
    pub path: Path,
    queue: VecDeque<(Vec<u8>, Option<Ticket>)>,
    /// Bursts that have yet to go out whole. The last of a datagram has its ticket.
    bursts: VecDeque<(Burst, Option<Ticket>)>,
    sent_tickets: Vec<Ticket>,
    /// The bursts of the last keying, by which its echo is known.
    last_keying: Vec<Burst>,
    /// Until then, the next keying is this station's turn in a conversation.
    turn_until: u64,
    reassembly: Reassembly,
}

impl Default for Datagrams {
    fn default() -> Self {
        Self {
            persistence: 63,
            slot_samples: DEFAULT_SLOT_SAMPLES,
            packet: None,
            packets_on_air: 0,
            path: Path::default(),
            queue: VecDeque::new(),
            bursts: VecDeque::new(),
            sent_tickets: Vec::new(),
            last_keying: Vec::new(),
            turn_until: 0,
            reassembly: Reassembly::default(),
        }
    }
}

impl Datagrams {
    /// Queues a datagram of 1 to [`MAX_BYTES`] bytes.
    pub fn push(&mut self, datagram: Vec<u8>, ticket: Option<Ticket>) -> Result<(), Refusal> {
        if !(1..=MAX_BYTES).contains(&datagram.len()) {
            return Err(Refusal::BadLength);
        }
        if self.packet.is_some() && !FRAME_BYTES.contains(&(datagram.len() - 1)) {
            return Err(Refusal::NotPacket);
        }
        if self.queue.len() == QUEUE_DATAGRAMS || self.queued_bytes() + datagram.len() > QUEUE_BYTES {
            return Err(Refusal::QueueFull);
        }
        self.queue.push_back((datagram, ticket));
        Ok(())
    }

    /// The tickets of the datagrams that have been on the air, whole, since the last call.
    pub fn take_sent(&mut self) -> Vec<Ticket> {
        std::mem::take(&mut self.sent_tickets)
    }

    /// What has yet to be sent.
    pub fn queued_bytes(&self) -> usize {
        let whole = self.queue.iter().map(|(datagram, _)| datagram.len());
        whole.chain(self.bursts.iter().map(|(burst, _)| burst.payload.len())).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty() && self.bursts.is_empty()
    }

    /// The bursts to send now on a channel that is clear, and a mode to identify in.
    pub fn poll(&mut self, settings: &Settings, context: &mut Context) -> Option<(Vec<Part>, Mode)> {
        let Context { timers, random, .. } = context;
        if self.is_empty() {
            timers.stop(timers.has_expired(Timer::Slot).then_some(Timer::Slot));
            return None;
        }
        // The first slot is waited out, so that frames which a host writes together go together.
        let slot_samples =
            self.slot_samples / if timers.now < self.turn_until { TURN_SLOT_DIVISOR } else { 1 };
        timers.start(Timer::Slot, slot_samples);
        if timers.is_running(Timer::Slot) {
            return None;
        }
        timers.set(Timer::Slot, timers.now + slot_samples.max(1));
        if random.below(256) > usize::from(self.persistence) {
            return None;
        }
        let (band, now) = (settings.widest_band(), timers.now);
        let identity_mode = self.path.mode(band, now, |mode| mode.burst_samples(1) as u64);
        timers.stop([Timer::Echo]);
        let parts = match self.packet {
            Some(modulator) => self.next_packets(modulator),
            None => self.next_bursts(self.mode(settings, band, now), random),
        };
        Some((parts, identity_mode))
    }

    fn mode(&self, settings: &Settings, band: Band, now: u64) -> Mode {
        let pinned = settings.datagram_mode.or(settings.mode).filter(|&mode| fits(mode, band));
        pinned.unwrap_or_else(|| self.path.mode(band, now, |mode| self.airtime(mode)))
    }

    fn next_packets(&mut self, modulator: Modulator) -> Vec<Part> {
        let frames: Vec<&[u8]> = self.queue.iter().map(|(datagram, _)| &datagram[1..]).collect();
        let fits = |&count: &usize| samples(modulator.seconds(&frames[..count])) as u64 <= KEYING_SAMPLES;
        self.packets_on_air = (1..=frames.len()).take_while(fits).last().unwrap_or(1);
        vec![Part::Audio(modulator.transmit(&frames[..self.packets_on_air]))]
    }

    fn next_bursts(&mut self, mode: Mode, random: &mut Sequence) -> Vec<Part> {
        let (mut parts, mut samples) = (Vec::new(), 0);
        self.last_keying.clear();
        loop {
            if parts.len() == self.bursts.len() {
                // A datagram is cut into bursts only when its first goes out, in the mode of that time.
                let Some((datagram, ticket)) = self.queue.front() else { break };
                let bursts = fragment(datagram, random.word() as u8, mode);
                if !parts.is_empty() && samples + Part::from(bursts[0].clone()).samples() > KEYING_SAMPLES {
                    break;
                }
                let last = bursts.len() - 1;
                let ticketed = |(index, burst)| (burst, ticket.filter(|_| index == last));
                self.bursts.extend(bursts.into_iter().enumerate().map(ticketed));
                self.queue.pop_front();
            }
            let burst = &self.bursts[parts.len()].0;
            let part = Part::from(burst.clone());
            samples += part.samples();
            if samples > KEYING_SAMPLES && !parts.is_empty() {
                break;
            }
            self.last_keying.push(burst.clone());
            parts.push(part);
        }
        parts
    }

    /// This many parts of the keying went out whole. The rest stay at the head of the queue.
    pub fn handle_sent(&mut self, parts: usize, timers: &mut Timers) {
        match std::mem::take(&mut self.packets_on_air) {
            0 => self.sent_tickets.extend(self.bursts.drain(..parts).filter_map(|(_, ticket)| ticket)),
            frames => {
                self.sent_tickets.extend(self.queue.drain(..parts * frames).filter_map(|(_, ticket)| ticket))
            }
        }
        self.turn_until = 0;
        timers.set(Timer::Echo, timers.now + ECHO_SAMPLES);
        timers.set(Timer::Slot, timers.now + HOLD_SAMPLES + YIELDED_SLOTS * self.slot_samples);
    }

    /// Takes a burst of the KISS service, and returns the datagram that it completes.
    pub fn handle_burst(&mut self, burst: &Received, timers: &Timers) -> Option<Vec<u8>> {
        let (header, payload) = (burst.announcement, burst.payload());
        let is_own = |sent: &Burst| {
            sent.tag == header.tag && payload.as_ref().is_none_or(|heard| *heard == sent.payload)
        };
        if timers.get(Timer::Echo).is_none_or(|end| header.start_sample < end)
            && self.last_keying.iter().any(is_own)
        {
            return None;
        }
        self.path.handle_burst(burst);
        if timers.get(Timer::Echo).is_some_and(|sent| header.start_sample < sent + ANSWER_SAMPLES) {
            self.turn_until = header.end_sample + HOLD_SAMPLES + (YIELDED_SLOTS - 1) * self.slot_samples;
        }
        self.reassembly.push(header.tag, &payload?)
    }

    /// About how long the head of the queue takes in a mode.
    fn airtime(&self, mode: Mode) -> u64 {
        const HEAD_DATAGRAMS: usize = 16;
        let samples = |(datagram, _): &(Vec<u8>, _)| {
            let (full_bursts, rest) =
                (datagram.len() / mode.packet_bytes(), datagram.len() % mode.packet_bytes());
            full_bursts * mode.burst_samples(mode.packet_bytes()) + mode.burst_samples(rest + 1)
        };
        self.queue.iter().take(HEAD_DATAGRAMS).map(samples).sum::<usize>() as u64
    }
}
