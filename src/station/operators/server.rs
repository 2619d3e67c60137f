//! The station's side: it keeps the one job, and tells the clients what comes of it.

use std::time::Instant;

use super::clients::{ClientId, Clients, Listener};
use super::job::{Job, Work};
use super::messages::{LinkState, Report, Switch};
use crate::app::chat::Remark;
use crate::app::transfer::{Offer, Refusal, Store};
use crate::mac::{Callsign, Purpose};
use crate::protocol::{Ending, Notice, Request};
use crate::stack::{Command, Link};
use crate::station::logbook::PingResult;
use crate::station::telemetry::{Feed, Transfer};

pub(super) const HOST: &str = "the host program";

/// The rest of the station, for one turn.
pub struct Context<'a> {
    pub link: &'a mut Link,
    pub store: &'a mut dyn Store,
    pub feed: &'a Feed,
    pub wall: Instant,
    pub now: u64,
    /// Whether the link is a host program's.
    pub is_hosts: bool,
}

/// Pings that a client has ordered.
pub(super) struct Pinging {
    pub client: ClientId,
    pub callee: Callsign,
    pub interval_samples: Option<u64>,
    /// When the next is due, and whether one is under way.
    pub due: u64,
    pub is_asking: bool,
}

pub struct Server {
    /// The names of the station's sound cards, for input and for output.
    pub cards: [Option<String>; 2],
    /// Whether the station runs only for the orders of one command, which reports on them itself.
    pub is_temporary: bool,
    pub(super) callsign: Callsign,
    pub(super) clients: Clients,
    pub(super) job: Option<Job>,
    pub(super) pinging: Option<Pinging>,
    /// The client whose tuning tone may be sounding.
    pub(super) tuner: Option<ClientId>,
    pub(super) commands: Vec<Command>,
    pub(super) switches: Vec<Switch>,
}

impl Server {
    pub fn new(callsign: Callsign) -> (Self, Listener) {
        let (clients, listener) = Clients::new();
        let server = Self {
            cards: Default::default(),
            is_temporary: false,
            callsign,
            clients,
            job: None,
            pinging: None,
            tuner: None,
            commands: Vec::new(),
            switches: Vec::new(),
        };
        (server, listener)
    }

    /// The callsign on which somebody is there to chat, if anybody is.
    pub fn answers_on(&self) -> Option<Callsign> {
        self.clients.peers.iter().any(|peer| peer.answers).then_some(self.callsign)
    }

    pub fn is_watched(&self) -> bool {
        self.clients.peers.iter().any(|peer| peer.watches)
    }

    /// Whose the link or call is.
    pub fn owner(&self, is_hosts: bool) -> Option<&str> {
        self.job.as_ref().map(|job| job.owner.as_str()).or(is_hosts.then_some(HOST))
    }

    /// Whether the link or call is an operator's.
    pub fn has_link(&self) -> bool {
        self.job.as_ref().is_some_and(|job| !matches!(job.work, Work::Inbox(_)))
    }

    /// Whether a temporary station has done all that it was ordered to.
    pub fn is_done(&self) -> bool {
        self.is_temporary && !self.clients.has_orders() && self.job.is_none() && self.pinging.is_none()
    }

    pub fn take_switches(&mut self) -> Vec<Switch> {
        std::mem::take(&mut self.switches)
    }

    pub fn transfer(&self, link: &Link) -> Option<Transfer> {
        self.job.as_ref()?.work.transfer(link)
    }

    /// Moves the link's data and starts what is due.
    pub(super) fn work(&mut self, context: &mut Context) {
        if self.tuner.take_if(|tuner| self.clients.get(*tuner).is_none()).is_some() {
            self.commands.push(Command::EndTune);
        }
        self.pinging.take_if(|pinging| !pinging.is_asking && self.clients.get(pinging.client).is_none());
        if let Some(pinging) = self.pinging.as_mut().filter(|ping| !ping.is_asking && ping.due <= context.now)
        {
            pinging.is_asking = context.link.request(&Request::Ping(pinging.callee)).is_ok();
            pinging.due = context.now + pinging.interval_samples.unwrap_or(0);
        }
        if !self.clients.is_any_behind() {
            self.pump(context);
        }
    }

    /// A link that no host program has taken is for the inbox, or becomes a chat.
    pub fn handle_notice(&mut self, notice: &Notice, context: &mut Context) {
        match *notice {
            Notice::Connected { caller, purpose, .. } => {
                let peer = context.link.progress().peer.unwrap_or(caller);
                if self.job.is_none() && !context.is_hosts {
                    // The last to connect is the likeliest to be looking.
                    let (client, owner, work) = match self.clients.peers.iter().rfind(|peer| peer.answers) {
                        _ if purpose == Purpose::Files => {
                            (None, "the inbox", Work::Inbox(Default::default()))
                        }
                        Some(peer) => (Some(peer.id), peer.name.as_str(), Work::Chat(Box::default())),
                        None => (None, "nobody", Work::Chat(Box::default())),
                    };
                    self.job = Some(Job { client, owner: owner.into(), peer, is_linked: true, work });
                }
                self.job.iter_mut().for_each(|job| job.is_linked = true);
                self.announce(None, LinkState::Connected, peer, context);
            }
            Notice::Ended(ending) => self.end(ending, context),
            Notice::Cq(call, _) => self.clients.tell_all(&Report::Cq { from: call.to_string() }),
            _ => {}
        }
    }

    /// This station's ping is over.
    pub fn handle_ping(&mut self, result: PingResult, time_s: f64) {
        let Some(pinging) = &mut self.pinging else { return };
        pinging.is_asking = false;
        self.clients.tell(pinging.client, &Report::Ping { time_s, result: Box::new(result) });
        self.pinging.take_if(|pinging| pinging.interval_samples.is_none());
    }

    fn pump(&mut self, context: &mut Context) {
        let Some(job) = &mut self.job else { return };
        // Files go on without their owner, as after a dropped SSH session. A chat does not.
        let is_orphan = job.client.is_none_or(|client| self.clients.get(client).is_none());
        let is_idle = job.work.transfer(context.link).is_none();
        match &mut job.work {
            Work::Chat(_) if !job.is_linked && is_orphan => return context.link.abort(),
            _ if !job.is_linked => return,
            Work::Chat(chat) if is_orphan && is_idle => chat.close(),
            _ => {}
        }
        let from = job.peer.to_string();
        for remark in job.work.pump(context.link, context.store, context.now) {
            match remark {
                Remark::Line(text) => self.clients.tell_all(&Report::Text { from: from.clone(), text }),
                Remark::Received(offer, result) => self.report_received(&offer, result, &from, context.feed),
                Remark::Sent(offer, result) => {
                    let problem = result.err().map(|refusal| format!("it was refused: {refusal}"));
                    self.report_sent(&offer, problem, context.feed);
                }
            }
        }
    }

    fn end(&mut self, ending: Ending, context: &mut Context) {
        self.pump(context);
        let work = self.job.as_ref().map(|job| &job.work);
        if let Some((offer, held)) = work.and_then(|work| work.receiver()?.arriving()) {
            let Offer { name, length, .. } = offer;
            context
                .feed
                .warn(format_args!("{name} is incomplete: {held} of {length} bytes are kept to resume."));
        }
        let unsent: Vec<Offer> =
            work.and_then(Work::sender).into_iter().flat_map(|sender| sender.remaining()).cloned().collect();
        for offer in unsent {
            self.report_sent(&offer, Some(format!("{ending}; {}", remedy(ending))), context.feed);
        }
        let job = self.job.take();
        let peer = job.as_ref().map(|job| job.peer).or(context.link.progress().peer);
        self.clients.tell_each(|client| {
            Some(Report::Ended {
                peer: peer.map(|call| call.to_string()).unwrap_or_default(),
                in_good_order: ending == Ending::Closed,
                reason: ending.to_string(),
                yours: job.as_ref().is_some_and(|job| job.client == Some(client)),
            })
        });
    }

    /// A file has reached the inbox, or has been refused.
    fn report_received(&mut self, offer: &Offer, result: Result<String, Refusal>, from: &str, feed: &Feed) {
        match result {
            Ok(name) => {
                feed.log(format_args!("Received {name}: {} bytes, verified.", offer.length));
                self.clients.tell_all(&Report::Received { name, bytes: offer.length, from: from.into() });
            }
            Err(refusal) => feed.warn(format_args!("Refused {}: {refusal}.", offer.name)),
        }
    }

    fn report_sent(&mut self, Offer { name, length, .. }: &Offer, problem: Option<String>, feed: &Feed) {
        let Some(job) = &self.job else { return };
        match &problem {
            _ if self.is_temporary => {}
            None => feed.log(format_args!("Delivered {name}: {length} bytes, verified.")),
            Some(problem) => feed.warn(format_args!("Did not deliver {name}: {problem}.")),
        }
        self.clients.tell_each(|client| {
            Some(Report::Sent {
                name: name.clone(),
                bytes: *length,
                problem: problem.clone(),
                resumed_bytes: job.work.sender().map_or(0, |sender| sender.resumed_bytes),
                yours: job.client == Some(client),
            })
        });
    }

    /// Tells one client, or all, whose the link is.
    pub(super) fn announce(
        &mut self,
        only: Option<ClientId>,
        state: LinkState,
        peer: Callsign,
        context: &Context,
    ) {
        let (owner, job) = (self.owner(context.is_hosts).unwrap_or("nobody").to_owned(), self.job.as_ref());
        self.clients.tell_each(|client| {
            only.is_none_or(|only| only == client).then(|| Report::Link {
                state,
                peer: peer.to_string(),
                owner: owner.clone(),
                yours: job.is_some_and(|job| job.client == Some(client)),
                chat: job.is_some_and(|job| matches!(job.work, Work::Chat(_))),
            })
        });
    }
}

/// What to do about files that a link with this ending did not deliver.
fn remedy(ending: Ending) -> &'static str {
    match ending {
        Ending::NoAnswer => "check the callsign, the frequency and `codem tune`",
        Ending::ChannelBusy => "try later, or on another frequency",
        _ => "send again to resume",
    }
}
