//! Who uses the link: host programs and operators.

use super::logbook::{PingResult, Record};
use super::operators::{self, Context};
use super::telemetry::{Feed, RadioStatus};
use crate::app::transfer::Store;
use crate::host::vara::Moment;
use crate::host::{ardop, kiss, vara};
use crate::modem::Received;
use crate::protocol::sounding::PingEvent;
use crate::protocol::{Ending, Indication, Notice};
use crate::stack::{Command, Link};

/// Whichever users a station has.
pub struct Services<'a> {
    pub vara: Option<vara::Server>,
    pub ardop: Option<ardop::Server>,
    pub kiss: Option<kiss::Server>,
    pub operators: operators::Server,
    /// What has happened that belongs in the log, with its frequency if that is not the present one.
    pub(super) records: Vec<(Record, Option<u64>)>,
    pub(super) radio: Option<RadioStatus>,
    store: &'a mut (dyn Store + Send + 'static),
}

impl<'a> Services<'a> {
    pub fn new(operators: operators::Server, store: &'a mut (dyn Store + Send + 'static)) -> Self {
        Self { vara: None, ardop: None, kiss: None, operators, records: Vec::new(), radio: None, store }
    }

    /// Hands out what the link has to tell, and moves everyone's data.
    pub fn serve(&mut self, link: &mut Link, now: Moment, feed: &Feed) -> Vec<Command> {
        while let Some(notice) = link.poll_notice() {
            self.handle_notice(&notice, link, now, feed);
        }
        while let Some(indication) = link.poll_indication() {
            self.handle_indication(indication, link, now, feed);
        }
        match self.kiss.as_mut().map(|kiss| kiss.serve(link)).unwrap_or_default()[..] {
            [] => {}
            [dropped] => feed.warn(dropped),
            [dropped, ref others @ ..] => feed.warn(format_args!("{dropped} So were {} more.", others.len())),
        }
        let mut commands = self.with_operators(link, now, feed, operators::Server::serve);
        if let Some(vara) = &mut self.vara {
            commands.extend(vara.serve(link, now));
            if std::mem::take(&mut vara.has_dropped_data) {
                feed.warn("Received data was dropped, because no program took it from the data port.");
            }
            if std::mem::take(&mut vara.was_refused_link) {
                let owner = self.owner().unwrap_or("another user");
                feed.warn(format_args!("A host program's call was refused: the link belongs to {owner}."));
            }
        }
        let operators = self.operators.answers_on().filter(|_| !self.is_held());
        vara::choose_calls(self.vara.as_ref(), operators, &mut link.settings);
        if let Some(ardop) = &mut self.ardop {
            commands.extend(ardop.serve(link, now));
            ardop.remarks.drain(..).for_each(|remark| feed.log(remark));
        }
        link.mac.is_held = self.is_held();
        commands
    }

    pub(super) fn handle_notice(&mut self, notice: &Notice, link: &mut Link, now: Moment, feed: &Feed) {
        self.ardop.iter_mut().for_each(|ardop| ardop.handle_notice(notice, link));
        if let Some(vara) = &mut self.vara {
            let is_for_host = !self.operators.has_link()
                && !self.ardop.as_ref().is_some_and(ardop::Server::has_link)
                && matches!(*notice, Notice::Connected { callee, .. } if vara.expects_link(callee));
            vara.handle_notice(notice, is_for_host);
        }
        self.with_operators(link, now, feed, |operators, context| operators.handle_notice(notice, context));
        match notice {
            Notice::Connected { caller, callee, .. } => {
                feed.log(format_args!("Connected: {caller} to {callee}."));
                self.records.push((
                    Record::Connected { caller: caller.to_string(), callee: callee.to_string() },
                    None,
                ));
            }
            Notice::Ended(ending) => {
                let (report, progress) =
                    (if *ending == Ending::Closed { Feed::log } else { Feed::warn }, link.progress());
                report(feed, format!("Disconnected: {ending}."));
                self.records.push((
                    Record::Disconnected {
                        peer: progress.peer.map(|peer| peer.to_string()),
                        reason: ending.to_string(),
                        sent_bytes: progress.sent_bytes,
                        received_bytes: progress.received_bytes,
                    },
                    None,
                ));
            }
            Notice::Datagram(frame) => self.kiss.iter_mut().for_each(|kiss| kiss.deliver(frame)),
            _ => {}
        }
    }

    pub(super) fn handle_burst(&mut self, burst: &Received, link: &mut Link, now: Moment, feed: &Feed) {
        self.vara.iter_mut().for_each(|vara| vara.handle_snr(burst.quality.snr_db));
        self.with_operators(link, now, feed, |operators, context| operators.handle_burst(burst, context));
    }

    /// Whose the link or call is.
    pub(super) fn owner(&self) -> Option<&str> {
        self.operators.owner(self.is_hosts())
    }

    fn handle_indication(&mut self, indication: Indication, link: &mut Link, now: Moment, feed: &Feed) {
        match indication {
            Indication::DatagramSent(ticket) => {
                self.kiss.iter_mut().for_each(|kiss| kiss.acknowledge(ticket))
            }
            Indication::Ping(call, PingEvent::Answered(heard)) => {
                feed.log(format_args!("Answered a ping from {call} ({:.0} dB).", heard.snr_db))
            }
            Indication::Ping(call, event) => {
                let result = PingResult::new(call, event);
                self.records.push((Record::Ping(result.clone()), None));
                self.operators.handle_ping(result, feed.time_s);
            }
            other => {
                if let Indication::Sounded { call, hz, levels_db } = other {
                    let [there_db, back_db] =
                        levels_db.map_or([None; 2], |levels_db| levels_db.map(|db| Some(db.round())));
                    self.records
                        .push((Record::Sounded { call: call.to_string(), there_db, back_db }, Some(hz)));
                }
                self.with_operators(link, now, feed, |operators, context| {
                    operators.handle_indication(other, context)
                })
            }
        }
    }

    /// Whether a host has stopped listening, as one does to retune the radio or lend it to another modem.
    fn is_held(&self) -> bool {
        self.vara.as_ref().is_some_and(vara::Server::has_taken_radio)
            || self.ardop.as_ref().is_some_and(ardop::Server::has_taken_radio)
    }

    fn is_hosts(&self) -> bool {
        self.vara.as_ref().is_some_and(vara::Server::has_link)
            || self.ardop.as_ref().is_some_and(ardop::Server::has_link)
    }

    fn with_operators<T>(
        &mut self,
        link: &mut Link,
        Moment { wall, samples: now }: Moment,
        feed: &Feed,
        work: impl FnOnce(&mut operators::Server, &mut Context) -> T,
    ) -> T {
        let is_hosts = self.is_hosts();
        work(
            &mut self.operators,
            &mut Context { link, store: self.store, feed, wall, now, is_hosts, radio: self.radio.as_ref() },
        )
    }
}
