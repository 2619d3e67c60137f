//! Where each file that arrives goes: to the inbox, once; or to the outbox, to be passed on.

use super::journal::{Entry, Fate};
use super::office::{Arriving, News, PostOffice};
use crate::app::mail::{Envelope, Kind, PostId};
use crate::app::transfer::{Offer, Refusal, Store};
use crate::mac::Callsign;

/// A copy may come this long after a post has expired, since each relay counts its time afresh.
const GRACE_S: u64 = 86_400;

/// The inbox, as a link with `peer` sees it. What is stored is told as [`News`].
pub struct Sorter<'a> {
    pub office: &'a mut PostOffice,
    pub inbox: &'a mut dyn Store,
    pub peer: Option<Callsign>,
}

impl Sorter<'_> {
    /// Stores a file that has come whole and without a link. One with a number is stored once a day at most.
    pub fn store(&mut self, name: &str, content: &[u8], number: Option<u64>) -> Result<(), Refusal> {
        let (id, now_s) = (number.map(|number| PostId(number >> (64 - PostId::BITS))), self.office.now_s);
        let is_copy = |entry: &Entry| {
            id.is_some() && (entry.from, entry.id) == (self.peer, id) && entry.expires_s > now_s
        };
        if self.office.entries().iter().any(is_copy) {
            return Ok(());
        }
        let name = if self.office.journal.has_room(now_s) {
            self.inbox.put(name, content)?
        } else {
            return Err(Refusal::NoRoom);
        };
        self.record(Entry {
            id,
            expires_s: if id.is_some() { now_s + GRACE_S } else { 0 },
            ..self.plain_entry(name, content.len() as u64)
        });
        Ok(())
    }

    fn plain_entry(&self, name: String, bytes: u64) -> Entry {
        let (from, now_s) = (self.peer, self.office.now_s);
        Entry {
            fate: Fate::Received,
            id: None,
            from,
            to: None,
            via: Vec::new(),
            name,
            bytes,
            written_s: now_s,
            unix_s: now_s,
            expires_s: 0,
        }
    }

    /// The file is safe whether or not the journal takes this.
    fn record(&mut self, entry: Entry) {
        let _ = self.office.journal.add(entry.clone());
        self.office.news.push(News::Entry(entry));
    }

    fn sort(&mut self, offer: &Offer, mut envelope: Envelope) -> Result<(Arriving, u64), Refusal> {
        let office = &mut *self.office;
        let fate = office.journal.fate(Some(envelope.author()), envelope.id);
        if envelope.to == office.own {
            return match (envelope.kind, fate) {
                (Kind::Receipt, _) => Ok((Arriving::Receipt(envelope), offer.length)),
                (_, Some(Fate::Received)) => Ok((Arriving::Again, offer.length)),
                _ if !office.journal.has_room(office.now_s) => Err(Refusal::NoRoom),
                // After a crash, a file that is no longer whole among the partial ones was named in time.
                _ => Ok(match self.inbox.open(offer)? {
                    held if fate == Some(Fate::Storing) && held < offer.length => {
                        (Arriving::Again, offer.length)
                    }
                    held => (Arriving::Own(envelope), held),
                }),
            };
        }
        let may_pass =
            !envelope.passed().contains(&office.own) && envelope.via.len() + 1 < crate::mac::roster::MAX_HOPS;
        let is_known = envelope.kind == Kind::Post && fate == Some(Fate::Relayed);
        envelope.via.push(office.own);
        if may_pass && office.quota_bytes > 0 && office.outbox.find(&envelope, envelope.kind).is_some() {
            Ok((Arriving::Again, offer.length))
        } else if !may_pass || !office.has_room_for(&envelope, offer.length) {
            Err(Refusal::NoRoom)
        } else if is_known {
            Ok((Arriving::RelayedAgain(envelope), offer.length))
        } else {
            Ok((Arriving::Relayed(envelope), office.in_transit.open(offer)?))
        }
    }

    fn store_post(&mut self, offer: &Offer, envelope: &Envelope) -> Result<(), Refusal> {
        let entry = Entry {
            expires_s: envelope.expires_s + GRACE_S,
            ..self.office.entry(Fate::Storing, envelope, offer.length)
        };
        self.office.journal.add(entry.clone()).map_err(|_| Refusal::CannotWrite)?;
        match self.inbox.finish(&Offer { name: envelope.name.clone(), ..*offer }) {
            Ok(name) => self.record(Entry { fate: Fate::Received, name, ..entry }),
            Err(refusal) => {
                return self
                    .office
                    .journal
                    .add(Entry { fate: Fate::NotStored, expires_s: 0, ..entry })
                    .or(Ok(()))
                    .and(Err(refusal));
            }
        }
        Ok(())
    }
}

impl Store for Sorter<'_> {
    fn open(&mut self, offer: &Offer) -> Result<u64, Refusal> {
        self.office.arriving = Arriving::File;
        let Some(envelope) = Envelope::parse(&offer.name, self.office.now_s) else {
            return self.inbox.open(offer);
        };
        self.office.news.push(News::Path(envelope.passed()));
        let held;
        (self.office.arriving, held) = self.sort(offer, envelope)?;
        Ok(held)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        match self.office.arriving {
            Arriving::File | Arriving::Own(_) => self.inbox.append(bytes),
            Arriving::Relayed(_) => self.office.in_transit.append(bytes),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, offer: &Offer) -> Result<String, Refusal> {
        let office = &mut *self.office;
        match std::mem::take(&mut office.arriving) {
            Arriving::File => {
                let name = self.inbox.finish(offer)?;
                self.record(self.plain_entry(name, offer.length));
            }
            Arriving::Own(envelope) => self.store_post(offer, &envelope)?,
            Arriving::Again => {}
            Arriving::Receipt(receipt) => {
                let post = office
                    .outbox
                    .find(&receipt, Kind::Post)
                    .map(|index| office.outbox.items[index].envelope.clone());
                if let Some(post) = post.filter(|post| post.to == receipt.from) {
                    office.conclude(
                        &Envelope { via: receipt.via.into_iter().rev().collect(), ..post },
                        Fate::Delivered,
                    );
                }
            }
            Arriving::RelayedAgain(post) => office.acknowledge(&post),
            Arriving::Relayed(envelope) => {
                office.in_transit.finish(offer)?;
                let (_, content) = office.in_transit.files.pop().unwrap_or_default();
                office.shelve(envelope.clone(), &content).map_err(|_| Refusal::CannotWrite)?;
                match envelope.kind {
                    Kind::Receipt => office.note_relayed(&envelope),
                    Kind::Post => {
                        let Envelope { id, from, to, .. } = envelope;
                        office.news.push(News::Remark(format!(
                            "Carrying post {id} from {from} to {to}: {} bytes.",
                            offer.length
                        )));
                    }
                }
            }
        }
        Ok(String::new())
    }
}
