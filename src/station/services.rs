//! Who uses the link: host programs, operators, the inbox, or files being sent.

use super::desk::{self, Desk, Room};
use super::pinger::{self, Pinger};
use super::telemetry::{Feed, Transfer};
use crate::app::transfer::{FileReceiver, FileSender, Offer, Refusal, Store};
use crate::host::vara::{Moment, Request};
use crate::host::{kiss, vara};
use crate::mac::{Callsign, Purpose};
use crate::protocol::{Ending, Notice};
use crate::stack::Link;

/// A call that delivers files, and what came of it.
pub struct Errand {
    pub sender: FileSender,
    pub results: Vec<(Offer, Result<(), Refusal>)>,
    pub ending: Option<Ending>,
    callee: Option<Callsign>,
    is_linked: bool,
}

impl Errand {
    pub fn new(callee: Callsign, sender: FileSender) -> Self {
        Self { sender, results: Vec::new(), ending: None, callee: Some(callee), is_linked: false }
    }

    /// Places the call, and moves the files once it is answered.
    fn pump(&mut self, link: &mut Link) {
        if let Some(callee) = self.callee.take() {
            link.call(callee, Purpose::Files);
        }
        if self.is_linked {
            self.results.extend(self.sender.pump(link));
        }
    }

    fn handle_notice(&mut self, notice: &Notice) {
        match *notice {
            Notice::Connected { .. } => self.is_linked = true,
            Notice::Ended(ending) => self.ending = Some(ending),
            _ => {}
        }
    }
}

/// Whichever users a station has.
#[derive(Default)]
pub struct Services<'a> {
    pub vara: Option<vara::Server>,
    pub kiss: Option<kiss::Server>,
    /// Served only if there is a store too.
    pub desk: Option<Desk>,
    pub store: Option<&'a mut (dyn Store + Send + 'static)>,
    pub errand: Option<&'a mut Errand>,
    pub pinger: Option<Pinger>,
    /// Set while another station is sending files.
    pub(super) receiver: Option<FileReceiver>,
}

impl<'a> Services<'a> {
    pub fn new(store: Option<&'a mut (dyn Store + Send + 'static)>, errand: Option<&'a mut Errand>) -> Self {
        Self { store, errand, ..Self::default() }
    }

    /// Moves everyone's data. Call it after handing over the link's notices.
    pub fn serve(&mut self, link: &mut Link, now: Moment, feed: &Feed) -> Vec<Request> {
        self.receive_files(link, now, feed);
        self.errand.iter_mut().for_each(|errand| errand.pump(link));
        pinger::serve(self.pinger.as_mut(), link, now.samples, feed);
        match self.kiss.as_mut().map(|kiss| kiss.serve(&mut link.datagrams)).unwrap_or_default()[..] {
            [] => {}
            [dropped] => feed.warn(dropped),
            [dropped, ref others @ ..] => feed.warn(format_args!("{dropped} So were {} more.", others.len())),
        }
        let mut requests = self.at_desk(link, now, feed, Desk::serve).unwrap_or_default();
        if let Some(vara) = &mut self.vara {
            requests.extend(vara.serve(link, now));
            if std::mem::take(&mut vara.has_dropped_data) {
                feed.warn("Received data was dropped, because no program took it from the data port.");
            }
            if std::mem::take(&mut vara.was_refused_link) {
                let owner = self.owner().unwrap_or("another user");
                feed.warn(format_args!("A host program's call was refused: the link belongs to {owner}."));
            }
        }
        let operators = self.desk.as_ref().and_then(Desk::answers_on);
        vara::choose_calls(self.vara.as_ref(), operators, &mut link.settings);
        requests
    }

    pub fn handle_notice(&mut self, notice: &Notice, link: &mut Link, now: Moment, feed: &Feed) {
        let is_operators = self.desk.as_ref().is_some_and(|desk| desk.owner().is_some());
        if let Some(vara) = &mut self.vara {
            let is_for_host = !is_operators
                && matches!(*notice, Notice::Connected { callee, .. } if vara.expects_link(callee));
            vara.handle_notice(notice, is_for_host);
        }
        self.errand.iter_mut().for_each(|errand| errand.handle_notice(notice));
        match notice {
            Notice::Connected { caller, callee, purpose, .. } => {
                feed.log(format_args!("Connected: {caller} to {callee}."));
                let is_for_inbox = *purpose == Purpose::Files && self.errand.is_none() && !is_operators;
                self.receiver = is_for_inbox.then(FileReceiver::default);
            }
            Notice::Ended(ending) => {
                self.receive_files(link, now, feed);
                if let Some((offer, held)) = self.receiver.take().as_ref().and_then(FileReceiver::arriving) {
                    feed.warn(format_args!(
                        "{} is incomplete: {held} of {} bytes are kept to resume.",
                        offer.name, offer.length
                    ));
                }
                let report = if *ending == Ending::Closed { Feed::log } else { Feed::warn };
                report(feed, format!("Disconnected: {ending}."));
            }
            Notice::Datagram(frame) => self.kiss.iter_mut().for_each(|kiss| kiss.deliver(frame)),
            _ => {}
        }
        self.at_desk(link, now, feed, |desk, room| desk.handle_notice(notice, room));
    }

    /// Whether the station's errand is over, so that it can exit.
    pub(super) fn is_done(&self, link: &Link) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.ending.is_some()) && link.is_finished()
            || self.pinger.as_ref().is_some_and(|pinger| pinger.is_done(link))
    }

    /// Whose the link or call is.
    pub(super) fn owner(&self) -> Option<&str> {
        self.desk.as_ref().and_then(Desk::owner).or(self.other_owner().map(|(name, _)| name))
    }

    pub(super) fn transfer(&self, link: &Link) -> Option<Transfer> {
        let sending = self.errand.as_ref().and_then(|errand| Transfer::sending(&errand.sender, link));
        let arriving = self.receiver.as_ref().and_then(FileReceiver::arriving).map(Transfer::arriving);
        sending.or(arriving).or_else(|| self.desk.as_ref()?.transfer(link))
    }

    /// An owner that is not an operator, and whether an operator may end its link.
    fn other_owner(&self) -> Option<(&'static str, bool)> {
        let host = self.vara.as_ref().filter(|vara| vara.has_link()).map(|_| ("the host program", false));
        host.or(self.receiver.as_ref().map(|_| ("the inbox", true)))
    }

    fn at_desk<T>(
        &mut self,
        link: &mut Link,
        now: Moment,
        feed: &Feed,
        work: impl FnOnce(&mut Desk, &mut Room) -> T,
    ) -> Option<T> {
        let (other_owner, arriving) =
            (self.other_owner(), self.receiver.as_ref().and_then(FileReceiver::arriving));
        let (transfer, store) = (arriving.map(Transfer::arriving), &mut **self.store.as_mut()?);
        Some(work(
            self.desk.as_mut()?,
            &mut Room { link, store, feed, now: now.samples, other_owner, transfer },
        ))
    }

    fn receive_files(&mut self, link: &mut Link, now: Moment, feed: &Feed) {
        let (Some(receiver), Some(store)) = (&mut self.receiver, &mut self.store) else { return };
        for (offer, result) in receiver.pump(link, *store) {
            self.at_desk(link, now, feed, |desk, room| desk.report_received(&offer, &result, room))
                .unwrap_or_else(|| desk::log_received(feed, &offer, &result));
        }
    }
}

impl Transfer {
    pub(super) fn sending(sender: &FileSender, link: &Link) -> Option<Self> {
        let name = sender.remaining().next()?.name.clone();
        Some(Self { name, done_bytes: sender.done_bytes(link), total_bytes: sender.total_bytes() })
    }

    pub(super) fn arriving((offer, done_bytes): (&Offer, u64)) -> Self {
        Self { name: offer.name.clone(), done_bytes, total_bytes: offer.length }
    }
}
