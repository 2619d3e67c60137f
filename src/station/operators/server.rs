//! The station's side: it keeps the one job, and tells the clients what comes of it.

use std::path::PathBuf;
use std::time::Instant;

use super::clients::{ClientId, Clients, Listener};
use super::estimate::Estimate;
use super::job::{Job, Work, shown_name};
use super::messages::{LinkState, Report, Switch};
use crate::app::chat::{Chat, Remark};
use crate::app::one_way::Assembler;
use crate::app::transfer::{Offer, Store};
use crate::dsp::ms;
use crate::mac::{Callsign, Purpose};
use crate::protocol::{BulletinReport, Ending, Notice, Phase, Request};
use crate::stack::{Command, Link};
use crate::station::clock::Clock;
use crate::station::history::History;
use crate::station::logbook::{PingResult, utc};
use crate::station::post::{PostOffice, Sorter};
use crate::station::telemetry::{Feed, RadioStatus, Transfer};
use crate::station::transcript;
use crate::system::files;

const HOST: &str = "the host program";
/// By then a new station knows whether it is scanning.
const SETTLED_SAMPLES: u64 = ms(200);
/// After a link, for the other station's identification to begin.
const CLOSING_SAMPLES: u64 = ms(3500);
/// A message that is left for an absent operator may be this long, and may pause for this long.
const MESSAGE_BYTES: usize = 32 << 10;
const MESSAGE_PAUSE_SAMPLES: u64 = ms(180_000);

/// The rest of the station, for one turn.
pub struct Context<'a> {
    pub link: &'a mut Link,
    pub store: &'a mut dyn Store,
    pub feed: &'a Feed,
    pub wall: Instant,
    pub now: u64,
    /// Whether the link is a host program's.
    pub is_hosts: bool,
    pub radio: Option<&'a RadioStatus>,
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
    /// Its mail, if it keeps any, and whether a chat call with nobody here may leave a message.
    pub office: Option<PostOffice>,
    pub takes_messages: bool,
    pub history: History,
    /// The file that chats are saved in.
    pub chats: Option<PathBuf>,
    /// The bulletin that is being sent.
    pub bulletin: Option<BulletinReport>,
    pub(super) clock: Clock,
    pub(super) one_way: Assembler,
    estimate: Estimate,
    /// The station that the present search has been given an order of frequencies for.
    pub(super) guided: Option<Callsign>,
    /// A job whose call is made as soon as the station is free.
    pub(super) postponed: Option<Job>,
    /// The other station of the last link has identified by then.
    pub(super) free_at: u64,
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
            office: None,
            takes_messages: false,
            history: History::default(),
            chats: None,
            bulletin: None,
            clock: Clock::start(),
            one_way: Assembler::default(),
            estimate: Estimate::default(),
            guided: None,
            postponed: None,
            free_at: 0,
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

    /// The callsign on which somebody is there to chat, or a message can be left.
    pub fn answers_on(&self) -> Option<Callsign> {
        (self.takes_messages || self.clients.peers.iter().any(|peer| peer.answers)).then_some(self.callsign)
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
        self.is_temporary
            && !self.clients.has_orders()
            && self.job.is_none()
            && self.postponed.is_none()
            && self.pinging.is_none()
    }

    pub fn take_switches(&mut self) -> Vec<Switch> {
        std::mem::take(&mut self.switches)
    }

    pub fn transfer(&self, link: &Link) -> Option<Transfer> {
        Some(self.estimate.apply(self.job.as_ref()?.work.transfer(link)?))
    }

    /// Moves the link's data and starts what is due.
    pub(super) fn work(&mut self, context: &mut Context) {
        if self.tuner.take_if(|tuner| self.clients.get(*tuner).is_none()).is_some() {
            self.commands.push(Command::EndTune);
        }
        self.pinging.take_if(|pinging| !pinging.is_asking && self.clients.get(pinging.client).is_none());
        if let Some(pinging) = self
            .pinging
            .as_mut()
            .filter(|ping| !ping.is_asking && ping.due <= context.now && context.now > SETTLED_SAMPLES)
        {
            pinging.due = context.now + pinging.interval_samples.unwrap_or(0);
            if context.link.mac.dial.is_scanning && context.link.settings.frequencies_hz.len() > 1 {
                let (client, peer) = (Some(pinging.client), pinging.callee);
                let job =
                    Job { client, owner: "a ping".into(), peer, is_linked: false, work: Work::Sounding };
                pinging.is_asking = self.postponed.is_none();
                self.postponed.get_or_insert(job);
            } else {
                pinging.is_asking = context.link.request(&Request::Ping(pinging.callee)).is_ok();
            }
        }
        let is_free = self.job.is_none() && !context.is_hosts && context.link.progress().phase == Phase::Idle;
        if let Some(job) = self
            .postponed
            .take_if(|_| is_free && context.now >= self.free_at && context.link.has_signed_off())
            && self.start(job, context).is_err()
        {
            self.end(Ending::Aborted, context);
        }
        self.tend_mail(context);
        self.guide_search(context);
        if !self.clients.is_any_behind() {
            self.pump(context);
        }
        let work = self.job.as_ref().map(|job| &job.work);
        let is_sending =
            work.and_then(Work::sender).is_some_and(|sender| sender.remaining().next().is_some());
        self.estimate.update(
            work.and_then(|work| work.transfer(context.link)),
            is_sending,
            context.link,
            context.now,
        );
        self.report_mail(context);
    }

    /// Places a job's call. It is this station's job even if that fails.
    pub(super) fn start(&mut self, job: Job, context: &mut Context) -> Result<(), String> {
        let (callee, purpose) = (job.peer, job.work.purpose());
        let text = if self.is_temporary {
            format!("Calling {callee}.")
        } else {
            format!("Calling {callee} for {}.", job.owner)
        };
        if matches!(self.job.insert(job).work, Work::Sounding) {
            let _ = context.link.request(&Request::SoundAll);
        }
        let call = Request::Call { caller: self.callsign, callee, purpose, nonce: None };
        context.link.request(&call).map_err(|refusal| refusal.to_string())?;
        context.feed.log(text);
        self.commands.push(Command::EndTune);
        self.announce(None, LinkState::Calling, callee, context);
        Ok(())
    }

    pub(super) fn end_sounding(&mut self, context: &mut Context) {
        if self.job.as_ref().is_some_and(|job| matches!(job.work, Work::Sounding)) {
            context.link.close();
        }
    }

    /// A link that no host program has taken is for the inbox, or becomes a chat.
    pub fn handle_notice(&mut self, notice: &Notice, context: &mut Context) {
        match *notice {
            Notice::Connected { caller, purpose, .. } => {
                let peer = context.link.progress().peer.unwrap_or(caller);
                // Two stations have called each other at once. The other's files go first.
                if purpose == Purpose::Files && caller == peer {
                    match self.job.take() {
                        Some(Job { work: Work::Mail { .. }, .. }) => {
                            self.office.iter_mut().for_each(|office| office.handle_ended(false))
                        }
                        job => self.postponed = job.or(self.postponed.take()),
                    }
                }
                if self.job.is_none() && !context.is_hosts {
                    // The last to connect is the likeliest to be looking.
                    let (client, owner, work) = match self.clients.peers.iter().rfind(|peer| peer.answers) {
                        _ if purpose == Purpose::Files => {
                            (None, "the inbox", Work::Inbox(Default::default()))
                        }
                        Some(peer) => (Some(peer.id), peer.name.as_str(), Work::Chat(Box::default())),
                        None => {
                            let mut chat = Box::<Chat>::default();
                            chat.say(&format!(
                                "No operator is at {}. Type a message to leave, and then hang up.",
                                self.callsign
                            ));
                            (
                                None,
                                "the inbox",
                                Work::Message {
                                    chat,
                                    text: String::new(),
                                    idle_at: context.now + MESSAGE_PAUSE_SAMPLES,
                                },
                            )
                        }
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
        let (peer, is_mail) = (job.peer, matches!(job.work, Work::Mail { .. }));
        let remarks = match &mut self.office {
            Some(office) => job.work.pump(
                context.link,
                &mut Sorter { office, inbox: context.store, peer: Some(peer) },
                context.now,
            ),
            None => job.work.pump(context.link, context.store, context.now),
        };
        if let Work::Message { chat, text, idle_at } = &mut job.work {
            for line in remarks
                .iter()
                .filter_map(|remark| if let Remark::Line(line) = remark { Some(line) } else { None })
            {
                text.extend([line, "\n"]);
                *idle_at = context.now + MESSAGE_PAUSE_SAMPLES;
            }
            if text.len() > 2 * MESSAGE_BYTES {
                context.link.abort();
            } else if text.len() > MESSAGE_BYTES || is_idle && context.now > *idle_at {
                chat.say("Your message has been kept. Closing.");
                chat.close();
            }
        }
        for remark in remarks {
            match remark {
                Remark::Line(text) => self.report_line(peer, text, context),
                Remark::Received(offer, Err(refusal)) => {
                    context.feed.warn(format_args!("Refused {}: {refusal}.", shown_name(&offer.name)))
                }
                Remark::Received(..) if self.office.is_some() => {}
                Remark::Received(offer, Ok(name)) => {
                    self.report_received(name, offer.length, Some(peer), Vec::new(), context.feed)
                }
                Remark::Sent(offer, result) if is_mail => {
                    // A relay that refuses is not routed through until it has said again that it is one.
                    if result.is_err() {
                        context.link.mac.roster.entry(peer, context.now).is_relay = false;
                    }
                    self.office.iter_mut().for_each(|office| office.handle_sent(&offer, result, peer));
                }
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
            let (name, length) = (shown_name(&offer.name), offer.length);
            context
                .feed
                .warn(format_args!("{name} is incomplete: {held} of {length} bytes are kept to resume."));
        }
        let unsent: Vec<Offer> =
            work.and_then(Work::sender).into_iter().flat_map(|sender| sender.remaining()).cloned().collect();
        let is_mail = matches!(work, Some(Work::Mail { .. }));
        for offer in unsent.into_iter().filter(|_| !is_mail) {
            self.report_sent(&offer, Some(format!("{ending}; {}", remedy(ending))), context.feed);
        }
        let job = self.job.take();
        if job.as_ref().is_none_or(|job| job.is_linked) {
            self.free_at = context.now + CLOSING_SAMPLES;
        }
        match job.as_ref().map(|job| (&job.work, job)) {
            Some((Work::Mail { .. }, job)) => {
                let has_given_way = ending == Ending::ChannelBusy || self.postponed.is_some();
                if !has_given_way && ending != Ending::Closed {
                    context.link.mac.roster.lose(job.peer);
                }
                self.office.iter_mut().for_each(|office| office.handle_ended(!has_given_way));
            }
            Some((Work::Message { text, .. }, job)) if !text.trim().is_empty() => {
                let name = format!("message-from-{}.txt", job.peer.to_string().replace('/', "_"));
                self.store(&name, text.as_bytes(), Some(job.peer), None, context);
            }
            Some((Work::Sounding, _)) => {
                self.pinging.take_if(|pinging| pinging.interval_samples.is_none());
                self.pinging.iter_mut().for_each(|pinging| pinging.is_asking = false);
            }
            _ => {}
        }
        self.report_mail(context);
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

    /// A file has reached the inbox.
    pub(super) fn report_received(
        &mut self,
        name: String,
        bytes: u64,
        from: Option<Callsign>,
        via: Vec<Callsign>,
        feed: &Feed,
    ) {
        feed.log(format_args!("Received {name}: {bytes} bytes, verified."));
        let from = from.map(|call| call.to_string()).unwrap_or_default();
        self.clients.tell_all(&Report::Received { name, bytes, from, via });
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

    /// Shows a line of a chat, from either end, and saves it.
    pub(super) fn report_line(&mut self, from: Callsign, text: String, context: &Context) {
        let peer = self.job.as_ref().map_or(from, |job| job.peer);
        let (to, time) =
            (if from == peer { self.callsign } else { peer }, utc(self.clock.unix_s(context.now)));
        if let Some(Err(error)) =
            self.chats.as_ref().map(|path| transcript::save(path, [format!("{time} {from}>{to}: {text}")]))
        {
            context.feed.warn(format_args!("The chat cannot be saved: {}.", files::explain(&error)));
        }
        self.clients.tell_all(&Report::Text { from: from.to_string(), text });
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
