//! The operators' way into a running station. Each has a seat: the terminal UI, `codem attach`,
//! `codem send` or a script. One link has one owner, and the others are told who that is. Nothing
//! here waits, so a slow operator holds up nobody.

mod messages;
mod orders;

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
pub use messages::{File, LinkState, Order, Report, Summary, Switch};

use super::telemetry::{Feed, Transfer};
use crate::app::chat::{Conversation, Remark};
use crate::app::transfer::{FileSender, Offer, Refusal, Store};
use crate::host::vara::Request;
use crate::mac::Callsign;
use crate::protocol::{Ending, Notice};
use crate::stack::Link;

pub const MAX_SEATS: usize = 16;
/// One that leaves this many reports unread loses its seat.
const REPORTS: usize = 1024;
const ORDERS: usize = 64;

/// An operator's end. Dropping it leaves.
pub struct Seat {
    pub orders: Sender<Order>,
    pub reports: Receiver<Report>,
}

/// Where seats are had, from any thread.
#[derive(Clone)]
pub struct Door(Sender<Chair>);

impl Door {
    /// The seat is closed at once if there are too many, or the station has stopped.
    pub fn enter(&self, name: &str) -> Seat {
        let ((orders, their_orders), (their_reports, reports)) = (bounded(ORDERS), bounded(REPORTS));
        let chair = Chair {
            number: 0,
            name: name.into(),
            answers: false,
            watches: false,
            orders: their_orders,
            reports: their_reports,
        };
        let _ = self.0.try_send(chair);
        Seat { orders, reports }
    }

    /// The seat of the station's own terminal UI.
    pub fn sit_at_terminal(&self) -> Seat {
        let (seat, name) = (self.enter(""), "the station's terminal".into());
        let _ = seat.orders.try_send(Order::Hello { name, answer: true, watch: true });
        seat
    }
}

/// The station's end of a seat.
struct Chair {
    number: u64,
    name: String,
    answers: bool,
    watches: bool,
    orders: Receiver<Order>,
    reports: Sender<Report>,
}

/// A call or link that belongs to a seat.
struct Job {
    /// The seat's number and name. It may have left.
    owner: (u64, String),
    peer: Callsign,
    is_linked: bool,
    work: Work,
}

enum Work {
    Chat(Box<Conversation>),
    Delivery(FileSender),
}

impl Work {
    fn sender(&self) -> &FileSender {
        match self {
            Self::Chat(conversation) => &conversation.sender,
            Self::Delivery(sender) => sender,
        }
    }
}

/// The rest of the station, for one turn.
pub(super) struct Room<'a> {
    pub link: &'a mut Link,
    pub store: &'a mut dyn Store,
    pub feed: &'a Feed,
    pub now: u64,
    /// Who has the link, if that is not a seat, and whether a seat may end it.
    pub other_owner: Option<(&'static str, bool)>,
    pub transfer: Option<Transfer>,
}

pub struct Desk {
    /// The names of the station's sound cards, for input and for output.
    pub cards: [Option<String>; 2],
    callsign: Callsign,
    arrivals: Receiver<Chair>,
    chairs: Vec<Chair>,
    seats_so_far: u64,
    job: Option<Job>,
    /// The seat whose tuning tone may be sounding.
    tuner: Option<u64>,
    requests: Vec<Request>,
    switches: Vec<Switch>,
}

impl Desk {
    pub fn open(callsign: Callsign) -> (Self, Door) {
        let (door, arrivals) = bounded(MAX_SEATS);
        let desk = Self {
            cards: Default::default(),
            callsign,
            arrivals,
            chairs: Vec::new(),
            seats_so_far: 0,
            job: None,
            tuner: None,
            requests: Vec::new(),
            switches: Vec::new(),
        };
        (desk, Door(door))
    }

    /// The callsign on which somebody is there to chat, if anybody is.
    pub(super) fn answers_on(&self) -> Option<Callsign> {
        self.chairs.iter().any(|chair| chair.answers).then_some(self.callsign)
    }

    pub(super) fn is_watched(&self) -> bool {
        self.chairs.iter().any(|chair| chair.watches)
    }

    /// The seat that has the link or call.
    pub(super) fn owner(&self) -> Option<&str> {
        self.job.as_ref().map(|job| job.owner.1.as_str())
    }

    pub(super) fn take_switches(&mut self) -> Vec<Switch> {
        std::mem::take(&mut self.switches)
    }

    pub(super) fn transfer(&self, link: &Link) -> Option<Transfer> {
        let work = &self.job.as_ref()?.work;
        let arriving =
            if let Work::Chat(conversation) = work { conversation.receiver.arriving() } else { None };
        Transfer::sending(work.sender(), link).or(arriving.map(Transfer::arriving))
    }

    /// Takes orders and moves the link's data. Call it after handing over the link's notices.
    pub(super) fn serve(&mut self, room: &mut Room) -> Vec<Request> {
        for chair in self.arrivals.try_iter() {
            self.seats_so_far += 1;
            self.chairs.extend(
                (self.chairs.len() < MAX_SEATS).then_some(Chair { number: self.seats_so_far, ..chair }),
            );
        }
        for number in self.chairs.iter().map(|chair| chair.number).collect::<Vec<_>>() {
            let Some(order) = self.chair(number).map(|chair| chair.orders.try_recv()) else { continue };
            match order {
                Ok(order) => {
                    let answer =
                        self.obey(number, order, room).unwrap_or_else(|reason| Report::Refused { reason });
                    self.tell(|chair| (chair.number == number).then(|| answer.clone()));
                }
                Err(TryRecvError::Empty) => {}
                Err(TryRecvError::Disconnected) => self.chairs.retain(|chair| chair.number != number),
            }
        }
        if self.tuner.is_some_and(|number| self.chair(number).is_none()) {
            self.tuner = None;
            self.requests.push(Request::Tune(None));
        }
        self.pump(room);
        std::mem::take(&mut self.requests)
    }

    /// A link that no host program or inbox has taken becomes a chat.
    pub(super) fn handle_notice(&mut self, notice: &Notice, room: &mut Room) {
        match *notice {
            Notice::Connected { caller, .. } => {
                let peer = room.link.progress().peer.unwrap_or(caller);
                if self.job.is_none() && room.other_owner.is_none() {
                    // The last to sit down is the likeliest to be looking.
                    let chair = self.chairs.iter().rfind(|chair| chair.answers);
                    let owner =
                        chair.map_or((0, "nobody".into()), |chair| (chair.number, chair.name.clone()));
                    self.job = Some(Job { owner, peer, is_linked: true, work: Work::Chat(Box::default()) });
                }
                self.job.iter_mut().for_each(|job| job.is_linked = true);
                self.announce(None, LinkState::Connected, peer, room);
            }
            Notice::Ended(ending) => self.end(ending, room),
            Notice::Cq(call, _) => self.tell(|_| Some(Report::Cq { from: call.to_string() })),
            _ => {}
        }
    }

    /// A file has reached the inbox, or has been refused.
    pub(super) fn report_received(&mut self, offer: &Offer, result: &Result<String, Refusal>, room: &Room) {
        log_received(room.feed, offer, result);
        let from = room.link.progress().peer.map(|call| call.to_string()).unwrap_or_default();
        if let Ok(place) = result {
            self.tell(|_| {
                Some(Report::Received { name: place.clone(), bytes: offer.length, from: from.clone() })
            });
        }
    }

    fn pump(&mut self, room: &mut Room) {
        let is_orphan = self.job.as_ref().is_some_and(|job| self.chair(job.owner.0).is_none());
        let Some(job) = &mut self.job else { return };
        // Files go on without their owner, as after a dropped SSH session. A chat does not.
        let remarks = match &mut job.work {
            Work::Chat(_) if !job.is_linked && is_orphan => return room.link.abort(),
            _ if !job.is_linked => return,
            Work::Chat(conversation) => {
                if is_orphan
                    && conversation.sender.remaining().next().is_none()
                    && conversation.receiver.arriving().is_none()
                {
                    conversation.close();
                }
                conversation.pump(room.link, room.store, room.now)
            }
            Work::Delivery(sender) => sender
                .pump(room.link)
                .map(|(offer, result)| Remark::Sent(offer, result))
                .into_iter()
                .collect(),
        };
        let (peer, owner, resumed_bytes) = (job.peer, job.owner.0, job.work.sender().resumed_bytes);
        for remark in remarks {
            match remark {
                Remark::Line(text) => {
                    self.tell(|_| Some(Report::Text { from: peer.to_string(), text: text.clone() }))
                }
                Remark::Received(offer, result) => self.report_received(&offer, &result, room),
                Remark::Sent(offer, result) => {
                    let problem = result.err().map(|refusal| format!("it was refused: {refusal}"));
                    self.report_sent(owner, &offer, problem, resumed_bytes, room.feed);
                }
            }
        }
    }

    fn end(&mut self, ending: Ending, room: &mut Room) {
        self.pump(room);
        let job = self.job.take();
        if let Some(Job { owner, work, .. }) = &job {
            for offer in work.sender().remaining() {
                self.report_sent(owner.0, offer, Some(format!("{ending}; {}", remedy(ending))), 0, room.feed);
            }
        }
        let peer =
            job.as_ref().map(|job| job.peer).or(room.link.progress().peer).map(|call| call.to_string());
        self.tell(|chair| {
            Some(Report::Ended {
                peer: peer.clone().unwrap_or_default(),
                in_good_order: ending == Ending::Closed,
                reason: ending.to_string(),
                yours: job.as_ref().is_some_and(|job| job.owner.0 == chair.number),
            })
        });
    }

    fn report_sent(
        &mut self,
        owner: u64,
        offer: &Offer,
        problem: Option<String>,
        resumed_bytes: u64,
        feed: &Feed,
    ) {
        match &problem {
            None => feed.log(format_args!("Delivered {}: {} bytes, verified.", offer.name, offer.length)),
            Some(problem) => feed.warn(format_args!("Did not deliver {}: {problem}.", offer.name)),
        }
        let (name, bytes) = (&offer.name, offer.length);
        self.tell(|chair| {
            Some(Report::Sent {
                name: name.clone(),
                bytes,
                problem: problem.clone(),
                resumed_bytes,
                yours: chair.number == owner,
            })
        });
    }

    /// Tells one seat, or all, whose the link is.
    fn announce(&mut self, only: Option<u64>, state: LinkState, peer: Callsign, room: &Room) {
        let owner = self.owner().or(room.other_owner.map(|(name, _)| name)).unwrap_or("nobody").to_owned();
        let (number, chat) =
            self.job.as_ref().map_or((0, false), |job| (job.owner.0, matches!(job.work, Work::Chat(_))));
        self.tell(|chair| {
            let report = Report::Link {
                state,
                peer: peer.to_string(),
                owner: owner.clone(),
                yours: chair.number == number,
                chat,
            };
            only.is_none_or(|only| only == chair.number).then_some(report)
        });
    }

    fn tell(&mut self, report: impl Fn(&Chair) -> Option<Report>) {
        self.chairs.retain(|chair| report(chair).is_none_or(|report| chair.reports.try_send(report).is_ok()));
    }

    fn chair(&self, number: u64) -> Option<&Chair> {
        self.chairs.iter().find(|chair| chair.number == number)
    }
}

pub(super) fn log_received(feed: &Feed, offer: &Offer, result: &Result<String, Refusal>) {
    match result {
        Ok(place) => feed.log(format_args!("Received {place}: {} bytes, verified.", offer.length)),
        Err(refusal) => feed.warn(format_args!("Refused {}: {refusal}.", offer.name)),
    }
}

/// What to do about files that a link with this ending did not deliver.
pub fn remedy(ending: Ending) -> &'static str {
    match ending {
        Ending::NoAnswer => "check the callsign, the frequency and `codem tune`",
        Ending::ChannelBusy => "try later, or on another frequency",
        _ => "send again to resume",
    }
}

#[cfg(test)]
mod tests;
