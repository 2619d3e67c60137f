//! Datagrams, for KISS: frames of any content, sent once without a link, in as many bursts as they
//! need, with p-persistent channel access (Chepponis and Karn, "The KISS TNC", 1987).

mod path;
mod pieces;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use path::Path;
use pieces::{Reassembly, fragment};

use super::{
    Activity, Context, Indication, MAX_DATAGRAM_BYTES, NotQueued, Notice, Protocol, Request, Settings,
    Ticket, fits,
};
use crate::dsp::{ms, samples};
use crate::fec::bits::Sequence;
use crate::mac::access::{self, HOLD_SAMPLES};
use crate::mac::setup::Setup;
use crate::mac::timer::{self, Timers};
use crate::mac::{Keying, Mac, Part, Sent, Signature};
use crate::modem::packet::{FRAME_BYTES, Modulator, ax25};
use crate::modem::{Band, Burst, Event, Mode, Received, Service};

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
/// An AX.25 acknowledgement waits only for the frames that its host writes with it.
const ACKNOWLEDGEMENT_SAMPLES: u64 = ms(100);

#[derive(Clone, Copy)]
enum Timer {
    /// The next chance to send datagrams.
    Slot,
    /// Runs while this station's own datagrams could come back to it.
    Echo,
    /// Runs from when an AX.25 acknowledgement is queued.
    Acknowledgement,
}

impl timer::Timer for Timer {
    fn index(self) -> usize {
        self as usize
    }
}

/// The queue of datagrams to send, and the pieces of those being received.
pub struct Datagrams {
    /// A slot is taken with probability (`persistence` + 1) / 256.
    persistence: u8,
    slot_samples: u64,
    /// Of packet frames, if a host has set it.
    preamble_s: Option<f64>,
    /// How many of the queue are in the packet keying that is on the air.
    packets_on_air: usize,
    path: Path,
    queue: VecDeque<(Vec<u8>, Option<Ticket>)>,
    /// Bursts that have yet to go out whole. The last of a datagram has its ticket.
    bursts: VecDeque<(Burst, Option<Ticket>)>,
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
            preamble_s: None,
            packets_on_air: 0,
            path: Path::default(),
            queue: VecDeque::new(),
            bursts: VecDeque::new(),

            last_keying: Vec::new(),
            turn_until: 0,
            reassembly: Reassembly::default(),
        }
    }
}

impl Protocol for Datagrams {
    fn activity(&self) -> Activity {
        if self.queue.is_empty() && self.bursts.is_empty() { Activity::Idle } else { Activity::Queued }
    }

    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>> {
        match *request {
            Request::Datagram(ref datagram, ticket) => {
                let queued = self.push(datagram, ticket, context.settings);
                if queued.is_ok()
                    && context.settings.packet.is_some()
                    && ax25::is_acknowledgement(&datagram[1..])
                {
                    context.mac.timers.start(Timer::Acknowledgement, ACKNOWLEDGEMENT_SAMPLES);
                }
                return Some(queued);
            }
            Request::Persistence(persistence) => self.persistence = persistence,
            Request::SlotSamples(samples) => self.slot_samples = samples,
            Request::PreambleSeconds(seconds) => self.preamble_s = Some(seconds),
            _ => return None,
        }
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        match event {
            Event::Burst(burst) if burst.announcement.service == Service::Kiss => {
                let datagram = self.handle_burst(burst, &context.mac.timers);
                datagram.into_iter().for_each(|datagram| context.notify(Notice::Datagram(datagram)));
            }
            Event::Burst(burst) if Setup::of(burst).is_some() => self.path.handle_burst(burst),
            _ => {}
        }
        false
    }

    fn poll_transmit(&mut self, Context { mac, settings, .. }: &mut Context) -> Option<Keying> {
        let may_send = mac.is_clear() || settings.datagrams_ignore_busy && !access::is_taken(&mac.timers);
        let call = *settings.callsigns.first().filter(|_| may_send)?;
        if self.activity() == Activity::Idle {
            mac.timers.stop(mac.timers.has_expired(Timer::Slot).then_some(Timer::Slot));
            return None;
        }
        let least_samples = if mac.duty.is_limited() { self.first_samples(settings, mac.now()) } else { 0 };
        let longest_samples = mac.burst_samples(least_samples, settings.timing)?.min(KEYING_SAMPLES);
        let Mac { timers, random, .. } = mac;
        // Only one station owes an acknowledgement, so as in AX.25 2.2 it need not contend for a slot.
        if !timers.has_expired(Timer::Acknowledgement) && !self.wins_slot(timers, random) {
            return None;
        }
        let (band, now) = (settings.widest_band(), timers.now);
        let mode = self.path.mode(band, now, |mode| mode.burst_samples(1) as u64);
        timers.stop([Timer::Echo, Timer::Acknowledgement]);
        let parts = match self.modulator(settings) {
            Some(modulator) => self.next_packets(modulator, longest_samples),
            None => self.next_bursts(self.mode(settings, band, now), longest_samples, random),
        };
        Some(Keying { parts, signature: Signature { call, mode, morse: settings.morse_id, ardop: None } })
    }

    /// What did not go out whole stays at the head of the queue.
    fn handle_sent(&mut self, Sent { whole_parts, .. }: Sent, context: &mut Context) {
        let tickets: Vec<Ticket> = match std::mem::take(&mut self.packets_on_air) {
            0 => self.bursts.drain(..whole_parts).filter_map(|(_, ticket)| ticket).collect(),
            frames => self.queue.drain(..whole_parts * frames).filter_map(|(_, ticket)| ticket).collect(),
        };
        tickets.into_iter().for_each(|ticket| context.indicate(Indication::DatagramSent(ticket)));
        self.turn_until = 0;
        let timers = &mut context.mac.timers;
        timers.set(Timer::Echo, timers.now + ECHO_SAMPLES);
        timers.set(Timer::Slot, timers.now + HOLD_SAMPLES + YIELDED_SLOTS * self.slot_samples);
    }

    fn queued_bytes(&self) -> usize {
        let whole = self.queue.iter().map(|(datagram, _)| datagram.len());
        whole.chain(self.bursts.iter().map(|(burst, _)| burst.payload.len())).sum()
    }
}

impl Datagrams {
    /// The first slot is waited out, so that frames which a host writes together go together.
    fn wins_slot(&self, timers: &mut Timers, random: &mut Sequence) -> bool {
        let slot_samples =
            self.slot_samples / if timers.now < self.turn_until { TURN_SLOT_DIVISOR } else { 1 };
        timers.start(Timer::Slot, slot_samples);
        if timers.is_running(Timer::Slot) {
            return false;
        }
        timers.set(Timer::Slot, timers.now + slot_samples.max(1));
        random.below(256) <= usize::from(self.persistence)
    }

    fn push(
        &mut self,
        datagram: &[u8],
        ticket: Option<Ticket>,
        settings: &Settings,
    ) -> Result<(), NotQueued> {
        if !(1..=MAX_DATAGRAM_BYTES).contains(&datagram.len()) {
            return Err(NotQueued::BadLength);
        }
        if settings.packet.is_some() && !FRAME_BYTES.contains(&(datagram.len() - 1)) {
            return Err(NotQueued::NotPacket);
        }
        let is_too_long = |packet: Modulator| {
            samples(packet.seconds(&[&datagram[1..]])) as u64 > settings.longest_audio_samples()
        };
        if self.modulator(settings).is_some_and(is_too_long) {
            return Err(NotQueued::TooLong);
        }
        if self.queue.len() == QUEUE_DATAGRAMS || self.queued_bytes() + datagram.len() > QUEUE_BYTES {
            return Err(NotQueued::QueueFull);
        }
        self.queue.push_back((datagram.to_vec(), ticket));
        Ok(())
    }

    fn mode(&self, settings: &Settings, band: Band, now: u64) -> Mode {
        let pinned = settings.datagram_mode.or(settings.mode).filter(|&mode| fits(mode, band));
        let mode = pinned.unwrap_or_else(|| self.path.mode(band, now, |mode| self.airtime(mode)));
        // Under a low duty limit, a full burst of the slowest modes could never be sent.
        let is_brief =
            |mode: &Mode| mode.burst_samples(mode.packet_bytes()) as u64 <= settings.longest_audio_samples();
        let faster = Mode::ladder(mode.band()).filter(|other| other.net_bps() >= mode.net_bps());
        std::iter::once(mode).chain(faster).find(is_brief).unwrap_or(mode)
    }

    fn modulator(&self, settings: &Settings) -> Option<Modulator> {
        let packet = settings.packet?;
        Some(Modulator { preamble_s: self.preamble_s.unwrap_or(packet.preamble_s), ..packet })
    }

    /// About how long the first burst or packet that is waiting lasts.
    fn first_samples(&self, settings: &Settings, now: u64) -> u64 {
        match (self.bursts.front(), self.queue.front(), self.modulator(settings)) {
            (Some((burst, _)), ..) => Part::from(burst.clone()).samples(),
            (_, Some((datagram, _)), Some(packet)) => samples(packet.seconds(&[&datagram[1..]])) as u64,
            (_, Some((datagram, _)), None) => {
                let mode = self.mode(settings, settings.widest_band(), now);
                mode.burst_samples((datagram.len() + 1).min(mode.packet_bytes())) as u64
            }
            _ => 0,
        }
    }

    fn next_packets(&mut self, modulator: Modulator, longest_samples: u64) -> Vec<Part> {
        let frames: Vec<&[u8]> = self.queue.iter().map(|(datagram, _)| &datagram[1..]).collect();
        let fits = |&count: &usize| samples(modulator.seconds(&frames[..count])) as u64 <= longest_samples;
        self.packets_on_air = (1..=frames.len()).take_while(fits).last().unwrap_or(1);
        vec![Part::Audio(modulator.transmit(&frames[..self.packets_on_air]))]
    }

    fn next_bursts(&mut self, mode: Mode, longest_samples: u64, random: &mut Sequence) -> Vec<Part> {
        let (mut parts, mut samples) = (Vec::new(), 0);
        self.last_keying.clear();
        loop {
            if parts.len() == self.bursts.len() {
                // A datagram is cut into bursts only when its first goes out, in the mode of that time.
                let Some((datagram, ticket)) = self.queue.front() else { break };
                let bursts = fragment(datagram, random.word() as u8, mode);
                if !parts.is_empty() && samples + Part::from(bursts[0].clone()).samples() > longest_samples {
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
            if samples > longest_samples && !parts.is_empty() {
                break;
            }
            self.last_keying.push(burst.clone());
            parts.push(part);
        }
        parts
    }

    /// Takes a burst of the KISS service, and returns the datagram that it completes.
    fn handle_burst(&mut self, burst: &Received, timers: &Timers) -> Option<Vec<u8>> {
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
