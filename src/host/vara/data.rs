//! The data port: an unframed stream each way. When either side is full, the other waits.

use std::time::{Duration, Instant};

use crate::host::port::{Client, Port};
use crate::stack::Link;

const READ_BYTES: usize = 64 << 10;
/// A client that has stopped writing may be reading still, or may be gone. Only a write tells
/// which: one that is gone answers it with a reset, within this long.
const RESET_TIME: Duration = Duration::from_millis(200);

pub struct DataPort {
    pub(super) port: Port,
    client: Option<Client>,
    /// Read from the host, and not yet taken by the link.
    waiting: Vec<u8>,
    /// Taken from the link while there was no client to give it to.
    unclaimed: Vec<u8>,
    /// Written to a client that may be gone, and when.
    unconfirmed: Option<(Vec<u8>, Instant)>,
    last_received: Instant,
    last_delivered: Option<Instant>,
}

impl DataPort {
    pub fn new(port: Port, now: Instant) -> Self {
        Self {
            port,
            client: None,
            waiting: Vec::new(),
            unclaimed: Vec::new(),
            unconfirmed: None,
            last_received: now,
            last_delivered: None,
        }
    }

    /// Reads what there is room for, and takes a new client if the last has stopped writing; any
    /// other is closed.
    pub fn receive(&mut self, now: Instant) {
        let newcomer = self.port.accept();
        if let Some(client) = &mut self.client {
            client.flush();
            let bytes = client.read(READ_BYTES - self.waiting.len());
            if !bytes.is_empty() {
                self.last_received = now;
            }
            self.waiting.extend(bytes);
        }
        let is_broken = self.client.as_ref().is_some_and(Client::is_broken);
        if is_broken || newcomer.is_some() && !self.has_client() {
            let unsent = std::mem::replace(&mut self.client, newcomer).map(Client::into_unsent);
            let unconfirmed = self.unconfirmed.take().filter(|_| is_broken).map(|(bytes, _)| bytes);
            self.unclaimed.splice(..0, unconfirmed.or(unsent).unwrap_or_default());
        }
        self.unconfirmed.take_if(|(_, written)| now - *written >= RESET_TIME);
    }

    /// Whether there is a client that has closed neither way.
    fn has_client(&self) -> bool {
        self.client.as_ref().is_some_and(Client::is_open)
    }

    /// Whether any client is there, if only to read.
    pub fn has_reader(&self) -> bool {
        self.client.is_some()
    }

    pub fn waiting_bytes(&self) -> usize {
        self.waiting.len()
    }

    pub fn discard(&mut self) {
        self.waiting.clear();
    }

    /// Whether all that the host wrote has been taken, and it has written nothing for a while.
    pub fn is_quiet(&self, now: Instant, duration: Duration) -> bool {
        self.waiting.is_empty() && now - self.last_received >= duration
    }

    /// Gives the link what it has room for, and says whether it took any.
    pub fn offer(&mut self, link: &mut Link) -> bool {
        self.waiting.drain(..link.write(&self.waiting)).len() > 0
    }

    /// Gives the host what it has room for, and says how long it has had everything.
    pub fn deliver(&mut self, link: &mut Link, now: Instant) -> Duration {
        loop {
            if self.unclaimed.is_empty() {
                self.unclaimed = link.read();
            }
            let client = self.client.as_mut().filter(|client| !client.is_stalled());
            let Some(client) = client.filter(|_| !self.unclaimed.is_empty()) else { break };
            let bytes = std::mem::take(&mut self.unclaimed);
            if !client.is_open() {
                self.unconfirmed.get_or_insert((Vec::new(), now)).0.extend(&bytes);
            }
            client.send(&bytes);
            self.last_delivered = Some(now);
        }
        if !self.unclaimed.is_empty() || self.client.as_ref().is_some_and(|client| !client.is_flushed()) {
            self.last_delivered = Some(now);
        }
        self.last_delivered.map_or(Duration::MAX, |delivered| now - delivered)
    }

    /// Drops what no client has come for, and says whether there was any.
    pub fn abandon(&mut self) -> bool {
        self.unconfirmed = None;
        !std::mem::take(&mut self.unclaimed).is_empty()
    }
}
