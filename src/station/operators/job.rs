//! A call or link that is not a host program's, and what rides on it.

use super::clients::ClientId;
use crate::app::chat::{Chat, Remark};
use crate::app::transfer::{FileReceiver, FileSender, Store};
use crate::mac::Callsign;
use crate::stack::Link;
use crate::station::telemetry::Transfer;

pub(super) struct Job {
    /// The client that it belongs to, which may have left, and the owner's name.
    pub client: Option<ClientId>,
    pub owner: String,
    pub peer: Callsign,
    pub is_linked: bool,
    pub work: Work,
}

pub(super) enum Work {
    Chat(Box<Chat>),
    Delivery(FileSender),
    Inbox(FileReceiver),
}

impl Work {
    pub fn sender(&self) -> Option<&FileSender> {
        match self {
            Self::Chat(chat) => Some(&chat.sender),
            Self::Delivery(sender) => Some(sender),
            Self::Inbox(_) => None,
        }
    }

    pub fn receiver(&self) -> Option<&FileReceiver> {
        match self {
            Self::Chat(chat) => Some(&chat.receiver),
            Self::Delivery(_) => None,
            Self::Inbox(receiver) => Some(receiver),
        }
    }

    /// The file on its way in either direction.
    pub fn transfer(&self, link: &Link) -> Option<Transfer> {
        let sending = self.sender().and_then(|sender| {
            let name = sender.remaining().next()?.name.clone();
            Some(Transfer { name, done_bytes: sender.done_bytes(link), total_bytes: sender.total_bytes() })
        });
        sending.or_else(|| {
            let (offer, done_bytes) = self.receiver()?.arriving()?;
            Some(Transfer { name: offer.name.clone(), done_bytes, total_bytes: offer.length })
        })
    }

    /// Moves data to and from the link.
    pub fn pump(&mut self, link: &mut Link, store: &mut dyn Store, now: u64) -> Vec<Remark> {
        match self {
            Self::Chat(chat) => chat.pump(link, store, now),
            Self::Delivery(sender) => {
                sender.pump(link).map(|(offer, result)| Remark::Sent(offer, result)).into_iter().collect()
            }
            Self::Inbox(receiver) => {
                let files = receiver.pump(link, store).into_iter();
                files.map(|(offer, result)| Remark::Received(offer, result)).collect()
            }
        }
    }
}
