//! A call or link that is not a host program's, and what rides on it.

use super::clients::ClientId;
use crate::app::chat::{Chat, Remark};
use crate::app::mail::Envelope;
use crate::app::transfer::{FileReceiver, FileSender, Store};
use crate::mac::{Callsign, Purpose};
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
    /// Posts from the outbox. The call may be given up early: from when, and after how long.
    Mail {
        sender: FileSender,
        patience: Option<(u64, u64)>,
    },
    /// A chat with nobody here: what the caller types is kept. It is closed if nothing comes until then.
    Message {
        chat: Box<Chat>,
        text: String,
        idle_at: u64,
    },
    /// Nothing rides on it; it is for measuring the shared frequencies.
    Sounding,
}

/// A file's name without the envelope of a post.
pub(super) fn shown_name(offered: &str) -> String {
    Envelope::parse(offered, 0).map_or_else(|| offered.into(), |envelope| envelope.name)
}

impl Work {
    pub fn purpose(&self) -> Purpose {
        if matches!(self, Self::Chat(_)) { Purpose::Stream } else { Purpose::Files }
    }

    pub fn sender(&self) -> Option<&FileSender> {
        match self {
            Self::Chat(chat) => Some(&chat.sender),
            Self::Delivery(sender) | Self::Mail { sender, .. } => Some(sender),
            _ => None,
        }
    }

    pub fn receiver(&self) -> Option<&FileReceiver> {
        match self {
            Self::Chat(chat) | Self::Message { chat, .. } => Some(&chat.receiver),
            Self::Inbox(receiver) => Some(receiver),
            _ => None,
        }
    }

    /// The file on its way in either direction.
    pub fn transfer(&self, link: &Link) -> Option<Transfer> {
        let sending = self.sender().and_then(|sender| {
            let name = shown_name(&sender.remaining().next()?.name);
            Some(Transfer { name, done_bytes: sender.done_bytes(link), total_bytes: sender.total_bytes() })
        });
        sending.or_else(|| {
            let (offer, done_bytes) = self.receiver()?.arriving()?;
            Some(Transfer { name: shown_name(&offer.name), done_bytes, total_bytes: offer.length })
        })
    }

    /// Moves data to and from the link.
    pub fn pump(&mut self, link: &mut Link, store: &mut dyn Store, now: u64) -> Vec<Remark> {
        match self {
            Self::Chat(chat) | Self::Message { chat, .. } => chat.pump(link, store, now),
            Self::Sounding => Vec::new(),
            Self::Delivery(sender) | Self::Mail { sender, .. } => {
                sender.pump(link).map(|(offer, result)| Remark::Sent(offer, result)).into_iter().collect()
            }
            Self::Inbox(receiver) => {
                let files = receiver.pump(link, store).into_iter();
                files.map(|(offer, result)| Remark::Received(offer, result)).collect()
            }
        }
    }
}
