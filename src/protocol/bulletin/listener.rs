//! A listener's side: how far it is with each bulletin, and its answers to polls.

use std::collections::VecDeque;

use super::frames::{NEEDED_INFORMATION, POLL, Poll, REPORT, Report};
use crate::dsp::{ms, seconds};
use crate::mac::Keying;
use crate::mac::access::{self, Access};
use crate::mac::frame::{Frame, level_db};
use crate::mac::timer::Timer;
use crate::modem::harq::GroupState;
use crate::modem::{Announcement, Event, Received};
use crate::protocol::{Context, Indication};

/// The channel is left to a sender for this long after each burst and each poll's slots. It spans
/// the longest poll's preamble, or one burst that is missed.
pub const RESERVED_SAMPLES: u64 = ms(14_000);
const REMEMBERED: usize = 16;
/// A report that cannot start within this long of its slot is not sent.
const LATEST_SAMPLES: u64 = ms(300);
/// A listener that should have had enough asks for this much more information.
const LEAST_DEFICIT: f32 = 0.08;

/// This station's slot has come.
#[derive(Clone, Copy)]
struct Slot;

impl Timer for Slot {
    fn index(self) -> usize {
        0
    }
}

struct Progress {
    id: u16,
    /// What the worst block holds, or nothing once all have decoded.
    information: Option<f32>,
    heard_samples: u64,
}

#[derive(Default)]
pub struct Listener {
    /// Newest first.
    bulletins: VecDeque<Progress>,
    reply: Option<(Poll, Report)>,
}

impl Listener {
    pub fn handle_event(&mut self, event: &Event, context: &mut Context) {
        match event {
            Event::Started(header) if header.slice().is_some() => reserve(header.end_sample, context),
            Event::Burst(burst) => match Frame::of(burst).filter(|frame| frame.kind == POLL) {
                Some(frame) => _ = self.handle_poll(&frame, burst, context),
                None => _ = self.handle_burst(burst, context),
            },
            _ => {}
        }
    }

    pub fn poll(&mut self, context: &mut Context) -> Option<Keying> {
        let (timers, now) = (&context.mac.timers, context.mac.now());
        // By the time a host gives the radio back, it may be on another frequency.
        self.reply.take_if(|_| context.mac.is_held);
        let (poll, report) = self.reply.take_if(|_| !timers.is_running(Slot))?;
        let may_send = now <= timers.get(Slot)? + LATEST_SAMPLES && !timers.is_running(Access::OtherLink);
        let keying = context.frame(REPORT, report.emit(), poll.reach).filter(|_| may_send)?;
        context.mac.allowance.spend(keying.keyed_samples(context.settings.timing), now).then_some(keying)
    }

    fn handle_burst(&mut self, burst: &Received, context: &mut Context) -> Option<()> {
        let Announcement { start_sample, end_sample, .. } = burst.announcement;
        let id = burst.announcement.slice()?.id;
        reserve(end_sample, context);
        let known =
            self.bulletins.iter().position(|other| other.id == id).and_then(|at| self.bulletins.remove(at));
        let mut progress = known.unwrap_or(Progress { id, information: Some(0.0), heard_samples: 0 });
        progress.heard_samples += end_sample - start_sample;
        match burst.groups.last() {
            Some(GroupState::Short(information)) => {
                progress.information = progress.information.and(Some(*information))
            }
            Some(GroupState::Decoded(payload)) if progress.information.take().is_some() => {
                context.indicate(Indication::BulletinHeard(payload.clone()))
            }
            _ => {}
        }
        self.bulletins.truncate(REMEMBERED - 1);
        self.bulletins.push_front(progress);
        Some(())
    }

    fn handle_poll(&mut self, frame: &Frame, burst: &Received, context: &mut Context) -> Option<()> {
        let (poll, header) = (Poll::parse(&frame.body)?, burst.announcement);
        let band = header.mode.band();
        if poll.slots() == 0 {
            // The bulletin is over, so the channel is free.
            context.mac.dial.stay_until = 0;
            access::release(header.end_sample, &mut context.mac.timers, &mut context.mac.random);
            return None;
        }
        reserve(header.end_sample + poll.slot_start(poll.slots(), band), context);
        let deficit_s = match self.bulletins.iter().find(|progress| progress.id == poll.id) {
            Some(Progress { information: None, .. }) => 0,
            Some(&Progress { information: Some(held), heard_samples, .. }) => {
                let pace = held.max(1e-3) / seconds(heard_samples) as f32;
                (((NEEDED_INFORMATION - held).max(LEAST_DEFICIT) / pace).ceil() as u64)
                    .min(Report::EVERYTHING_S)
            }
            None => Report::EVERYTHING_S,
        };
        let tag = poll.tag(*context.settings.callsigns.first()?);
        let may_volunteer =
            poll.open_slots > 0 && !poll.served.contains(&tag) && (poll.is_roll_call || deficit_s > 0);
        let open =
            may_volunteer.then(|| poll.invited.len() + context.mac.random.below(poll.open_slots.into()));
        let slot = poll.invited.iter().position(|&other| other == tag).or(open);
        let start =
            header.end_sample + poll.slot_start(slot.filter(|_| context.settings.is_in(&poll.group))?, band);
        context.mac.timers.set(Slot, start.saturating_sub(context.settings.timing.delay_samples()));
        let report = Report { id: poll.id, deficit_s, level_db: level_db(burst) };
        self.reply = Some((poll, report));
        None
    }
}

/// Leaves the channel to a bulletin whose next part may start at `end`, and stays on its frequency.
pub fn reserve(end: u64, Context { mac, .. }: &mut Context) {
    access::reserve(end + RESERVED_SAMPLES, &mut mac.timers, &mut mac.random);
    mac.dial.stay(end + RESERVED_SAMPLES);
}
