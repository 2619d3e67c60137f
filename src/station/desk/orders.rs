//! What each of an operator's orders does.

use super::{Desk, File, Job, LinkState, Order, Report, Room, Summary, Work};
use crate::app::chat::Conversation;
use crate::app::transfer::{FileSender, MAX_FILE_BYTES};
use crate::host::vara::Request;
use crate::mac::{BadCallsign, Callsign, Purpose};
use crate::protocol::Phase;
use crate::text::{is_unsafe, printable};

const MAX_NAME_CHARACTERS: usize = 60;
/// The most that a chat holds of files that it has yet to send.
const MAX_QUEUED_FILE_BYTES: u64 = 4 * MAX_FILE_BYTES as u64;

/// The answer, or why the order is refused.
type Answer = Result<Report, String>;

impl Desk {
    pub(super) fn obey(&mut self, seat: u64, order: Order, room: &mut Room) -> Answer {
        match order {
            Order::Hello { name, answer, watch } => self.greet(seat, &name, answer, watch, room),
            Order::Status => return Ok(Report::Status(self.summary(room))),
            Order::Call { to } => self.call(seat, &to, Work::Chat(Box::default()), room)?,
            Order::Say { text } => {
                if !self.chat(seat, room)?.say(&text) {
                    return Err("the link is closing, or too much text is waiting to be sent".into());
                }
                let from = self.callsign.to_string();
                for line in text.lines() {
                    self.tell(|_| {
                        Some(Report::Text { from: from.clone(), text: line.replace(is_unsafe, " ") })
                    });
                }
            }
            Order::Send { to, files } => self.send(seat, to.as_deref(), files, room)?,
            Order::Cq => {
                self.check_free(room)?;
                room.link.set_cq(Some(self.callsign));
                room.feed.log("Calling CQ when the channel is clear.");
            }
            Order::HangUp | Order::Abort => self.hang_up(seat, order == Order::Abort, room)?,
            Order::Tune { on } => {
                if on {
                    self.check_free(room)?;
                }
                self.tuner = on.then_some(seat);
                self.requests.push(Request::Tune(on.then_some(0.0)));
            }
            Order::Malformed(problem) => return Err(format!("that is not an order: {problem}")),
            Order::Toggle { switch } => self.switches.push(switch),
        }
        Ok(Report::Ok)
    }

    fn greet(&mut self, seat: u64, name: &str, answers: bool, watches: bool, room: &Room) {
        if let Some(chair) = self.chairs.iter_mut().find(|chair| chair.number == seat) {
            chair.name = printable(name).chars().take(MAX_NAME_CHARACTERS).collect();
            (chair.answers, chair.watches) = (answers, watches);
        }
        let progress = room.link.progress();
        let state = match progress.phase {
            Phase::Idle | Phase::Answering => return,
            Phase::Waiting | Phase::Calling => LinkState::Calling,
            Phase::Connected | Phase::Closing => LinkState::Connected,
        };
        progress.peer.into_iter().for_each(|peer| self.announce(Some(seat), state, peer, room));
    }

    fn summary(&self, room: &Room) -> Summary {
        let (progress, transfer) = (room.link.progress(), self.transfer(room.link).or(room.transfer.clone()));
        let is_idle = progress.phase == Phase::Idle;
        Summary {
            version: env!("CARGO_PKG_VERSION").into(),
            callsign: self.callsign.to_string(),
            input: self.cards[0].clone(),
            output: self.cards[1].clone(),
            phase: format!("{:?}", progress.phase).to_lowercase(),
            peer: progress.peer.filter(|_| !is_idle).map(|call| call.to_string()),
            owner: self.owner().or(room.other_owner.map(|(name, _)| name)).map(str::to_owned),
            queued_bytes: if is_idle { 0 } else { progress.queued_bytes },
            done_bytes: transfer.as_ref().map_or(0, |transfer| transfer.done_bytes),
            total_bytes: transfer.as_ref().map_or(0, |transfer| transfer.total_bytes),
            file: transfer.map(|transfer| transfer.name),
        }
    }

    fn call(&mut self, seat: u64, to: &str, work: Work, room: &mut Room) -> Result<(), String> {
        let peer = callsign(to)?;
        if peer == self.callsign {
            return Err(format!("{peer} is this station; give the other one's callsign"));
        }
        self.check_free(room)?;
        let purpose = if matches!(work, Work::Chat(_)) { Purpose::Stream } else { Purpose::Files };
        if !room.link.call_as(self.callsign, peer, purpose) {
            return Err("the station is closing down".into());
        }
        let name = self.chair(seat).map(|chair| chair.name.clone()).unwrap_or_default();
        room.feed.log(format_args!("Calling {peer} for {name}."));
        self.requests.push(Request::Tune(None));
        self.job = Some(Job { owner: (seat, name), peer, is_linked: false, work });
        self.announce(None, LinkState::Calling, peer, room);
        Ok(())
    }

    fn send(&mut self, seat: u64, to: Option<&str>, files: Vec<File>, room: &mut Room) -> Result<(), String> {
        if let Some(file) = files.iter().find(|file| file.content.len() > MAX_FILE_BYTES) {
            return Err(format!(
                "{} is larger than the limit of {} MiB; split it",
                file.name,
                MAX_FILE_BYTES >> 20
            ));
        }
        let peer = to.map(callsign).transpose()?;
        let is_in_chat = self.job.as_ref().is_some_and(|job| peer.is_none_or(|peer| peer == job.peer));
        let files = files.into_iter().map(|file| (file.name, file.content));
        match to {
            _ if files.len() == 0 => Err("there is no file to send".into()),
            Some(to) if !is_in_chat => self.call(seat, to, Work::Delivery(FileSender::new(files)), room),
            _ => {
                let conversation = self.chat(seat, room)?;
                if conversation.is_closing()
                    || conversation.sender.remaining().map(|offer| offer.length).sum::<u64>()
                        > MAX_QUEUED_FILE_BYTES
                {
                    return Err("the link is closing, or too many files are waiting to be sent".into());
                }
                conversation.sender.extend(files);
                Ok(())
            }
        }
    }

    fn hang_up(&mut self, seat: u64, at_once: bool, room: &mut Room) -> Result<(), String> {
        let is_anothers = match &self.job {
            Some(job) => job.owner.0 != seat && self.chair(job.owner.0).is_some(),
            None => room.other_owner.is_some_and(|(_, may_be_ended)| !may_be_ended),
        };
        if is_anothers {
            return self.check_free(room);
        }
        room.link.set_cq(None);
        match &mut self.job {
            Some(Job { work: Work::Chat(conversation), is_linked: true, .. })
                if !at_once && !conversation.is_closing() =>
            {
                conversation.close()
            }
            _ if room.link.progress().phase == Phase::Idle => self.requests.push(Request::Tune(None)),
            _ => {
                room.link.abort();
                self.requests.push(Request::Cut);
            }
        }
        Ok(())
    }

    /// The seat's own chat, which may still be calling.
    fn chat(&mut self, seat: u64, room: &Room) -> Result<&mut Conversation, String> {
        let refusal = self.check_free(room).err();
        match &mut self.job {
            Some(Job { owner, work: Work::Chat(conversation), .. }) if owner.0 == seat => Ok(conversation),
            _ => Err(refusal.unwrap_or_else(|| "there is no link; call a station first".into())),
        }
    }

    fn check_free(&self, room: &Room) -> Result<(), String> {
        let progress = room.link.progress();
        let peer = progress.peer.map(|call| call.to_string()).unwrap_or_default();
        match self.owner().or(room.other_owner.map(|(name, _)| name)) {
            Some(owner) => Err(format!("the link with {peer} belongs to {owner}")),
            None if progress.phase != Phase::Idle => Err(format!("the station is answering {peer}")),
            None => Ok(()),
        }
    }
}

fn callsign(text: &str) -> Result<Callsign, String> {
    text.parse().map_err(|error: BadCallsign| error.to_string())
}
