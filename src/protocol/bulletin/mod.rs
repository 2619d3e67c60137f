//! One message to many stations. Every burst carries another slice of the same low-rate codewords,
//! so each listener adds up what it hears until that is enough (Erez, Trott and Wornell, "Rateless
//! coding for Gaussian channels", 2012). Between bursts the sender polls, and listeners say in slots
//! how much they lack, as in NORM (RFC 5740). `docs/formats/nets.md` has the formats.

mod frames;
mod listener;
mod sender;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use frames::{LINE, Line};
use listener::Listener;
use sender::Sender;

use super::{Activity, Context, Indication, NotQueued, Protocol, Request};
use crate::mac::access::Access;
use crate::mac::frame::{Frame, Reach};
use crate::mac::{Callsign, Keying, Part, Sent};
use crate::modem::{Event, Received};

const MAX_WAITING: usize = 32;

/// The line of group chat in a burst, for any group, and who sent it.
pub fn group_line(burst: &Received) -> Option<(Callsign, Line)> {
    let frame = Frame::of(burst).filter(|frame| frame.kind == LINE)?;
    Some((frame.from, Line::parse(&frame.body)?))
}

#[derive(Default)]
pub struct Bulletins {
    listener: Listener,
    /// The first is being sent.
    senders: VecDeque<Sender>,
    lines: VecDeque<Line>,
    on_air: Option<OnAir>,
}

enum OnAir {
    Line,
    Bulletin,
}

impl Protocol for Bulletins {
    fn activity(&self) -> Activity {
        let is_idle = self.senders.is_empty() && self.lines.is_empty();
        if is_idle { Activity::Idle } else { Activity::Queued }
    }

    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>> {
        match request {
            Request::Bulletins(bulletins) if self.senders.len() + bulletins.len() > MAX_WAITING => {
                return Some(Err(NotQueued::QueueFull));
            }
            Request::Bulletins(bulletins) => {
                self.senders.extend(bulletins.iter().map(|bulletin| Sender::new(bulletin, context.settings)))
            }
            Request::GroupLine { .. } if self.lines.len() >= MAX_WAITING => {
                return Some(Err(NotQueued::QueueFull));
            }
            Request::GroupLine { group, text } if group.len() + text.len() > Line::MAX_BYTES => {
                return Some(Err(NotQueued::TooLong));
            }
            Request::GroupLine { group, text } => {
                self.lines.push_back(Line { group: group.clone(), text: text.clone() })
            }
            Request::EndBulletins => {
                self.on_air = None;
                self.lines.clear();
                self.senders.drain(..).for_each(|sender| sender.finish(context));
            }
            _ => return None,
        }
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        self.senders.iter_mut().take(1).for_each(|sender| sender.handle_event(event, context));
        self.listener.handle_event(event, context);
        if let Event::Burst(burst) = event
            && let Some(frame) = Frame::of(burst).filter(|frame| frame.kind == LINE)
            && let Some(Line { group, text }) =
                Line::parse(&frame.body).filter(|line| context.settings.is_in(&line.group))
        {
            context.indicate(Indication::GroupLine { from: frame.from, group, text });
        }
        false
    }

    fn poll_transmit(&mut self, context: &mut Context) -> Option<Keying> {
        if let Some(report) = self.listener.poll(context) {
            return Some(report);
        }
        let may_start = context.mac.is_clear() && !context.mac.timers.is_running(Access::Backoff);
        if let Some(line) = self.lines.front().filter(|_| may_start) {
            let keying = context.frame(LINE, line.emit(), Reach::Usual)?;
            context.burst_samples(keying.parts.iter().map(Part::samples).sum())?;
            self.on_air = Some(OnAir::Line);
            return Some(keying);
        }
        let keying = self.senders.front_mut()?.poll(may_start, context);
        self.on_air = keying.is_some().then_some(OnAir::Bulletin);
        keying
    }

    fn handle_sent(&mut self, sent: Sent, context: &mut Context) {
        match self.on_air.take() {
            Some(OnAir::Line) if sent.is_whole => drop(self.lines.pop_front()),
            Some(OnAir::Bulletin)
                if self.senders.front_mut().is_some_and(|sender| sender.handle_sent(sent, context)) =>
            {
                self.senders.pop_front().into_iter().for_each(|sender| sender.finish(context))
            }
            _ => {}
        }
    }
}
