//! The clients of a station, and the queues to and from each.

use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded, unbounded};

use super::messages::{Order, Report};

pub const MAX_CLIENTS: usize = 16;
/// With this many reports unread, a client holds back the text of a chat.
pub(super) const BACKLOG_REPORTS: usize = 1024;
/// It is closed if it then reads none for this long, or if so many come that cannot be held back.
const PATIENCE: Duration = Duration::from_secs(30);
pub(super) const MAX_REPORTS: usize = 64 * BACKLOG_REPORTS;
const ORDERS: usize = 64;

/// An operator's end. Dropping it leaves.
pub struct Client {
    pub orders: Sender<Order>,
    pub reports: Receiver<Report>,
}

/// Where clients connect, from any thread.
#[derive(Clone)]
pub struct Listener(Sender<Peer>);

impl Listener {
    /// The client is closed at once if there are too many, or the station has stopped.
    pub fn connect(&self, name: &str) -> Client {
        let ((orders, their_orders), (their_reports, reports)) = (bounded(ORDERS), unbounded());
        let _ = self.0.try_send(Peer {
            id: ClientId(0),
            name: name.into(),
            answers: false,
            watches: false,
            orders: their_orders,
            reports: their_reports,
            backlog: None,
        });
        Client { orders, reports }
    }

    /// The client of the station's own terminal UI.
    pub fn connect_terminal(&self) -> Client {
        let (client, name) = (self.connect(""), "the station's terminal".into());
        let _ = client.orders.try_send(Order::Hello { name, answer: true, watch: true });
        client
    }
}

/// No two clients ever have the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ClientId(u64);

/// The station's end of a client.
pub(super) struct Peer {
    pub id: ClientId,
    pub name: String,
    pub answers: bool,
    pub watches: bool,
    orders: Receiver<Order>,
    reports: Sender<Report>,
    /// The fewest unread reports since it fell behind, and when it had those.
    backlog: Option<(usize, Instant)>,
}

pub(super) struct Clients {
    pub peers: Vec<Peer>,
    arrivals: Receiver<Peer>,
    count: u64,
}

impl Clients {
    pub fn new() -> (Self, Listener) {
        let (listener, arrivals) = bounded(MAX_CLIENTS);
        (Self { peers: Vec::new(), arrivals, count: 0 }, Listener(listener))
    }

    pub fn get(&self, id: ClientId) -> Option<&Peer> {
        self.peers.iter().find(|peer| peer.id == id)
    }

    /// Takes newcomers, forgets those that have left or stopped reading, and gives the next order of each.
    pub fn poll_orders(&mut self, now: Instant) -> Vec<(ClientId, Order)> {
        for peer in self.arrivals.try_iter() {
            self.count += 1;
            self.peers.extend(
                (self.peers.len() < MAX_CLIENTS).then_some(Peer { id: ClientId(self.count), ..peer }),
            );
        }
        let mut orders = Vec::new();
        self.peers.retain_mut(|peer| {
            let (unread, order) = (peer.reports.len(), peer.orders.try_recv());
            let since = peer.backlog.filter(|(fewest, _)| unread >= *fewest).unwrap_or((unread, now));
            peer.backlog = (unread >= BACKLOG_REPORTS).then_some(since);
            let has_left = order == Err(TryRecvError::Disconnected);
            orders.extend(order.map(|order| (peer.id, order)));
            !has_left && now - since.1 < PATIENCE
        });
        orders
    }

    pub fn has_orders(&self) -> bool {
        !self.arrivals.is_empty() || self.peers.iter().any(|peer| !peer.orders.is_empty())
    }

    pub fn is_any_behind(&self) -> bool {
        self.peers.iter().any(|peer| peer.reports.len() >= BACKLOG_REPORTS)
    }

    /// Gives each client the report that is made for it, if any is.
    pub fn tell_each(&mut self, report: impl Fn(ClientId) -> Option<Report>) {
        self.peers.retain(|peer| {
            report(peer.id)
                .is_none_or(|report| peer.reports.len() < MAX_REPORTS && peer.reports.send(report).is_ok())
        });
    }

    pub fn tell_all(&mut self, report: &Report) {
        self.tell_each(|_| Some(report.clone()));
    }

    pub fn tell(&mut self, id: ClientId, report: &Report) {
        self.tell_each(|other| (other == id).then(|| report.clone()));
    }
}
