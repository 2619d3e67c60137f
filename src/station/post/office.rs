//! The outbox, kept in step with its files, and what becomes of each post.

use std::io;
use std::path::Path;

use super::journal::{Entry, Fate, Journal};
use super::shelf::Shelf;
use crate::app::mail::{Envelope, Kind, MAX_LIFE_S, Outbox, PostId, Stage};
use crate::app::transfer::{MemoryStore, Offer, Refusal};
use crate::fec::bits::Sequence;
use crate::mac::Callsign;
use crate::mac::wire::mix;
use crate::system::files;

/// The most posts of its own that a station keeps.
const MAX_OWN_POSTS: usize = 1000;
/// What any post is counted as, at least, so that empty ones cannot be sent without end.
const LEAST_BYTES: u64 = 4096;
/// No author may have more than this share of a relay's quota.
const AUTHOR_SHARE: u64 = 4;

/// What the operators are to be told.
#[derive(Debug, PartialEq)]
pub enum News {
    /// What has become of a post of this station's, or a file has reached the inbox.
    Entry(Entry),
    Remark(String),
    Warning(String),
    /// Each of these stations has reached the next, and the last has reached this one.
    Path(Vec<Callsign>),
}

pub struct PostOffice {
    pub own: Callsign,
    pub outbox: Outbox,
    /// What it may hold for others; nothing unless it is a relay.
    pub quota_bytes: u64,
    pub news: Vec<News>,
    /// The station's time, in samples and in seconds since 1970.
    pub now: u64,
    pub now_s: u64,
    pub(super) journal: Journal,
    /// The post that is arriving for another station.
    pub(super) in_transit: MemoryStore,
    /// What is being done with the file that is arriving.
    pub(super) arriving: Arriving,
    shelf: Shelf,
    random: Sequence,
}

#[derive(Default)]
pub(super) enum Arriving {
    #[default]
    File,
    Own(Envelope),
    /// One of those, which is in the inbox already.
    Again,
    Receipt(Envelope),
    Relayed(Envelope),
    /// One of those, which has been here before.
    RelayedAgain(Envelope),
}

impl PostOffice {
    /// Nothing is written until there is something to keep.
    pub fn open(folder: &Path, own: Callsign, now_s: u64, seed: u64) -> Self {
        let (shelf, journal) = (Shelf(folder.join("outbox")), Journal::open(folder.join("journal.jsonl")));
        let (mut outbox, (posts, problems)) = (Outbox::new(mix(seed, own.number())), shelf.list());
        for (envelope, bytes) in posts {
            // A crash may have come between the journal's entry and the removal.
            if envelope.kind == Kind::Post
                && envelope.from == own
                && journal.fate(Some(own), envelope.id).is_some()
            {
                let _ = shelf.remove(&envelope);
            } else {
                outbox.add(envelope, bytes, 0);
            }
        }
        Self {
            own,
            outbox,
            quota_bytes: 0,
            news: problems.into_iter().map(News::Warning).collect(),
            now: 0,
            now_s,
            journal,
            in_transit: MemoryStore::default(),
            arriving: Arriving::default(),
            shelf,
            random: Sequence::new(mix(!seed, now_s)),
        }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.journal.entries
    }

    /// Takes all of these files, or none. They are on the disk when it returns.
    pub fn post(
        &mut self,
        to: Callsign,
        files: &[(&str, &[u8])],
        life_s: u64,
    ) -> Result<Vec<Envelope>, String> {
        if self.outbox.items.iter().filter(|item| self.is_own(&item.envelope)).count() + files.len()
            > MAX_OWN_POSTS
        {
            return Err(format!("the outbox holds {MAX_OWN_POSTS} posts at most; cancel some"));
        }
        let mut posted: Vec<Envelope> = Vec::new();
        for (name, content) in files {
            let envelope = Envelope {
                kind: Kind::Post,
                id: PostId(self.random.word() >> (64 - PostId::BITS)),
                from: self.own,
                to,
                via: Vec::new(),
                written_s: self.now_s,
                expires_s: self.now_s + life_s.min(MAX_LIFE_S),
                name: crate::text::shorten_name(name, 255),
            };
            if let Err(error) = self.shelve(envelope.clone(), content) {
                posted.iter().for_each(|envelope| self.discard(envelope, Kind::Post));
                return Err(format!(
                    "cannot write to {}: {}",
                    self.shelf.0.display(),
                    files::explain(&error)
                ));
            }
            posted.push(envelope);
        }
        Ok(posted)
    }

    /// Gives what is no longer in the outbox, and where it had got to. The start of its number will do.
    pub fn cancel(&mut self, number: &str) -> Result<(Envelope, Stage), String> {
        let number = number.trim().to_lowercase();
        let mut items =
            self.outbox.items.iter().filter(|item| item.envelope.id.to_string().starts_with(&number));
        let (envelope, stage) = match (items.next(), items.next()) {
            (Some(item), None) if !number.is_empty() => (item.envelope.clone(), item.stage),
            (None, _) => return Err(format!("no post in the outbox has the number {number:?}")),
            _ => return Err(format!("several posts' numbers start with {number:?}; give more of it")),
        };
        self.conclude(&envelope, Fate::Cancelled);
        Ok((envelope, stage))
    }

    /// Moves the clock on, and ends what has run out of time.
    pub fn handle_time(&mut self, now: u64, now_s: u64) {
        (self.now, self.now_s) = (now, now_s);
        let is_over = |item: &&crate::app::mail::Item| {
            item.envelope.expires_s <= now_s && !matches!(item.stage, Stage::Sending(_))
        };
        while let Some(envelope) = self.outbox.items.iter().find(is_over).map(|item| item.envelope.clone()) {
            self.conclude(&envelope, Fate::Expired);
        }
    }

    /// The files for the link that is about to be called.
    pub fn load(&mut self) -> Vec<(String, Vec<u8>)> {
        let mut files = Vec::new();
        for index in 0..self.outbox.items.len() {
            let item = &self.outbox.items[index];
            match matches!(item.stage, Stage::Sending(_)).then(|| self.shelf.content(&item.envelope)) {
                Some(Ok(content)) => files.push((item.envelope.emit(self.now_s), content)),
                Some(Err(error)) => {
                    let text =
                        format!("Post {} cannot be read: {}.", item.envelope.id, files::explain(&error));
                    self.news.push(News::Warning(text));
                    self.outbox.fail(index, true, self.now);
                }
                None => {}
            }
        }
        files
    }

    /// The station `peer` has stored, or refused, what was offered to it.
    pub fn handle_sent(&mut self, offer: &Offer, result: Result<(), Refusal>, peer: Callsign) {
        let Some(index) = Envelope::parse(&offer.name, 0).and_then(|sent| self.outbox.find(&sent, sent.kind))
        else {
            return;
        };
        let envelope = self.outbox.items[index].envelope.clone();
        match (result, self.is_own(&envelope), peer == envelope.to) {
            (Err(refusal), ..) => {
                self.news.push(News::Warning(format!("{peer} refused post {}: {refusal}.", envelope.id)));
                self.outbox.fail(index, true, self.now);
            }
            (_, true, true) => self.conclude(&envelope, Fate::Delivered),
            (_, true, false) => {
                self.news
                    .push(News::Remark(format!("{peer} has taken {} for {}.", envelope.name, envelope.to)));
                self.outbox.hand_over(index, peer, self.now);
            }
            (_, false, true) if envelope.kind == Kind::Post => self.acknowledge(&envelope),
            (_, false, _) => self.discard(&envelope, envelope.kind),
        }
    }

    /// The call or link is over. `counts` is false if it gave way to others.
    pub fn handle_ended(&mut self, counts: bool) {
        for index in 0..self.outbox.items.len() {
            if matches!(self.outbox.items[index].stage, Stage::Sending(_)) {
                self.outbox.fail(index, counts, self.now);
            }
        }
    }

    /// Sends back the receipt of another's post, which has reached its addressee.
    pub(super) fn acknowledge(&mut self, post: &Envelope) {
        let receipt = post.receipt(self.own, self.now_s);
        if self.outbox.find(post, Kind::Receipt).is_some() || self.shelve(receipt, &[]).is_ok() {
            self.note_relayed(post);
        }
    }

    pub(super) fn note_relayed(&mut self, envelope: &Envelope) {
        if self.journal.fate(Some(envelope.author()), envelope.id).is_none()
            && self.journal.has_room(self.now_s)
        {
            let _ = self.journal.add(self.entry(Fate::Relayed, envelope, 0));
            self.news.push(News::Remark(format!(
                "Post {} from {} has been delivered.",
                envelope.id,
                envelope.author()
            )));
        }
        self.discard(envelope, Kind::Post);
    }

    pub(super) fn has_room_for(&self, envelope: &Envelope, bytes: u64) -> bool {
        let held = |is_counted: &dyn Fn(&Envelope) -> bool| {
            let items = self
                .outbox
                .items
                .iter()
                .filter(|item| !self.is_own(&item.envelope) && is_counted(&item.envelope));
            items.fold(bytes.max(LEAST_BYTES), |sum, item| sum.saturating_add(item.bytes.max(LEAST_BYTES)))
        };
        held(&|_| true) <= self.quota_bytes
            && held(&|other| other.from == envelope.from) <= self.quota_bytes / AUTHOR_SHARE
    }

    pub(super) fn shelve(&mut self, envelope: Envelope, content: &[u8]) -> io::Result<()> {
        self.shelf.put(&envelope, content)?;
        self.outbox.add(envelope, content.len() as u64, self.now);
        Ok(())
    }

    /// Takes a post out of the outbox. Only its author is told.
    pub(super) fn conclude(&mut self, envelope: &Envelope, fate: Fate) {
        let Some(index) = self.outbox.find(envelope, envelope.kind) else { return };
        if self.is_own(envelope) {
            let entry = self.entry(fate, envelope, self.outbox.items[index].bytes);
            if let Err(error) = self.journal.add(entry.clone()) {
                self.news.push(News::Warning(format!(
                    "The mail's journal cannot be written: {}.",
                    files::explain(&error)
                )));
            }
            self.news.push(News::Entry(entry));
        }
        self.discard(envelope, envelope.kind);
    }

    pub(super) fn entry(&self, fate: Fate, envelope: &Envelope, bytes: u64) -> Entry {
        let Envelope { id, written_s, expires_s, .. } = *envelope;
        let (from, to) = (Some(envelope.author()), Some(envelope.to));
        Entry {
            fate,
            id: Some(id),
            from,
            to,
            via: envelope.via.clone(),
            name: envelope.name.clone(),
            bytes,
            written_s,
            unix_s: self.now_s,
            expires_s,
        }
    }

    fn is_own(&self, envelope: &Envelope) -> bool {
        envelope.kind == Kind::Post && envelope.from == self.own
    }

    fn discard(&mut self, like: &Envelope, kind: Kind) {
        if let Some(index) = self.outbox.find(like, kind) {
            // One that is left is sent again after a restart, and known for a copy where it arrives.
            let _ = self.shelf.remove(&self.outbox.items.remove(index).envelope);
        }
    }
}
