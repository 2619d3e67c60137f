//! What each of an operator's orders does.

use super::clients::ClientId;
use super::job::{Job, Work};
use super::mail;
use super::messages::{File, LinkState, Order, Report, Summary};
use super::server::{Context, Pinging, Server};
use crate::app::chat::Chat;
use crate::app::transfer::{FileSender, MAX_FILE_BYTES};
use crate::dsp::samples;
use crate::mac::{BadCallsign, Callsign};
use crate::protocol::{Phase, Request};
use crate::stack::Command;
use crate::text::{is_unsafe, printable};

const MAX_NAME_CHARACTERS: usize = 60;
/// The most that a chat holds of files that it has yet to send.
const MAX_QUEUED_FILE_BYTES: u64 = 4 * MAX_FILE_BYTES as u64;

/// The answer, or why the order is refused.
type Answer = Result<Report, String>;

impl Server {
    /// Takes orders and moves the link's data. Call it after handing over the link's notices.
    pub fn serve(&mut self, context: &mut Context) -> Vec<Command> {
        for (client, order) in self.clients.poll_orders(context.wall) {
            let answer =
                self.obey(client, order, context).unwrap_or_else(|reason| Report::Refused { reason });
            self.clients.tell(client, &answer);
        }
        self.work(context);
        std::mem::take(&mut self.commands)
    }

    fn obey(&mut self, client: ClientId, order: Order, context: &mut Context) -> Answer {
        match order {
            Order::Hello { name, answer, watch } => self.greet(client, &name, answer, watch, context),
            Order::Status => return Ok(Report::Status(Box::new(self.summary(context)))),
            Order::Call { to } => self.call(client, &to, Work::Chat(Box::default()), context)?,
            Order::Say { text } => {
                if !self.chat(client, context)?.say(&text) {
                    return Err("the link is closing, or too much text is waiting to be sent".into());
                }
                for line in text.lines() {
                    self.report_line(self.callsign, line.replace(is_unsafe, " "), context);
                }
            }
            Order::Bulletin(order) => self.send_bulletin(order, context)?,
            Order::Post { to, mut files, text, hours } => {
                let to = self.other(&to)?;
                files.extend(text.filter(|text| !text.trim().is_empty()).as_deref().map(mail::message));
                check_sizes(&files)?;
                if files.is_empty() {
                    return Err("there is no file or text to post".into());
                }
                mail::post(self.office()?, to, &files, hours)?
                    .iter()
                    .for_each(|posted| self.clients.tell_all(posted));
            }
            Order::Cancel { id } => self.cancel(&id, context)?,
            Order::Outbox => return Ok(mail::outbox(self.office()?)),
            Order::Inbox => return self.inbox(),
            Order::Read { name } => return self.read(&name),
            Order::Roster => return Ok(self.roster(context)),
            Order::Frequency { khz } => {
                self.check_free(context)?;
                self.set_frequency(khz, context)?
            }
            Order::Propagation => {
                let (unix_s, propagation) =
                    (self.clock.unix_s(context.now), self.history.propagation.clone());
                return Ok(Report::Propagation { unix_s, propagation });
            }
            Order::Ping { to, every_s } => self.ping(client, &to, every_s)?,
            Order::Send { to, files } => self.send(client, to.as_deref(), files, context)?,
            Order::Cq => {
                self.check_free(context)?;
                context.link.set_cq(Some(self.callsign));
                context.feed.log("Calling CQ when the channel is clear.");
            }
            Order::HangUp | Order::Abort => self.hang_up(client, order == Order::Abort, context)?,
            Order::Tune { on } => {
                if on {
                    self.check_free(context)?;
                }
                self.tuner = on.then_some(client);
                self.commands.push(if on { Command::Tune(0.0) } else { Command::EndTune });
            }
            Order::Malformed(problem) => return Err(format!("that is not an order: {problem}")),
            Order::Toggle { switch } => self.switches.push(switch),
        }
        Ok(Report::Ok)
    }

    fn greet(&mut self, client: ClientId, name: &str, answers: bool, watches: bool, context: &Context) {
        if let Some(peer) = self.clients.peers.iter_mut().find(|peer| peer.id == client) {
            peer.name = printable(name).chars().take(MAX_NAME_CHARACTERS).collect();
            (peer.answers, peer.watches) = (answers, watches);
        }
        let progress = context.link.progress();
        let state = match progress.phase {
            Phase::Idle | Phase::Answering => return,
            Phase::Waiting | Phase::Calling => LinkState::Calling,
            Phase::Connected | Phase::Closing => LinkState::Connected,
        };
        progress.peer.into_iter().for_each(|peer| self.announce(Some(client), state, peer, context));
    }

    fn summary(&self, context: &Context) -> Summary {
        let (progress, transfer) = (context.link.progress(), self.transfer(context.link));
        let is_idle = progress.phase == Phase::Idle;
        Summary {
            version: env!("CARGO_PKG_VERSION").into(),
            callsign: self.callsign.to_string(),
            input: self.cards[0].clone(),
            output: self.cards[1].clone(),
            phase: format!("{:?}", progress.phase).to_lowercase(),
            peer: progress.peer.filter(|_| !is_idle).map(|call| call.to_string()),
            owner: self.owner(context.is_hosts).map(str::to_owned),
            queued_bytes: if is_idle { 0 } else { progress.queued_bytes },
            done_bytes: transfer.as_ref().map_or(0, |transfer| transfer.done_bytes),
            total_bytes: transfer.as_ref().map_or(0, |transfer| transfer.total_bytes),
            radio: context.radio.cloned().unwrap_or_default(),
            heat: context.link.mac.duty.heat(context.now),
            file: transfer.map(|transfer| transfer.name),
        }
    }

    fn call(&mut self, client: ClientId, to: &str, work: Work, context: &mut Context) -> Result<(), String> {
        let peer = self.other(to)?;
        let owner = self.clients.get(client).map(|peer| peer.name.clone()).unwrap_or_default();
        let job = Job { client: Some(client), owner, peer, is_linked: false, work };
        if let (Some(Job { work: Work::Mail { .. }, is_linked: false, .. }), None) =
            (&self.job, &self.postponed)
        {
            // The outbox can wait, and an operator should not have to.
            context.link.abort();
            self.postponed = Some(job);
            return Ok(());
        }
        self.check_free(context)?;
        self.start(job, context).inspect_err(|_| self.job = None)
    }

    fn send(
        &mut self,
        client: ClientId,
        to: Option<&str>,
        files: Vec<File>,
        context: &mut Context,
    ) -> Result<(), String> {
        check_sizes(&files)?;
        let peer = to.map(callsign).transpose()?;
        let is_in_chat = self
            .job
            .as_ref()
            .is_some_and(|job| job.client.is_some() && peer.is_none_or(|peer| peer == job.peer));
        let files = files.into_iter().map(|file| (file.name, file.content));
        match to {
            _ if files.len() == 0 => Err("there is no file to send".into()),
            Some(to) if !is_in_chat => self.call(client, to, Work::Delivery(FileSender::new(files)), context),
            _ => {
                let chat = self.chat(client, context)?;
                if chat.is_closing()
                    || chat.sender.remaining().map(|offer| offer.length).sum::<u64>() > MAX_QUEUED_FILE_BYTES
                {
                    return Err("the link is closing, or too many files are waiting to be sent".into());
                }
                chat.sender.extend(files);
                Ok(())
            }
        }
    }

    fn hang_up(&mut self, client: ClientId, at_once: bool, context: &mut Context) -> Result<(), String> {
        let is_anothers = match &self.job {
            Some(job) => job.client.is_some_and(|owner| owner != client && self.clients.get(owner).is_some()),
            None => context.is_hosts,
        };
        if is_anothers {
            return self.check_free(context);
        }
        context.link.set_cq(None);
        if self.job.is_none() {
            let _ = context.link.request(&Request::EndBulletins);
            self.commands.extend(self.bulletin.is_some().then_some(Command::Cut));
        }
        match &mut self.job {
            Some(Job { work: Work::Chat(chat), is_linked: true, .. }) if !at_once && !chat.is_closing() => {
                chat.close()
            }
            _ if context.link.progress().phase == Phase::Idle => self.commands.push(Command::EndTune),
            _ => {
                context.link.abort();
                self.commands.push(Command::Cut);
            }
        }
        Ok(())
    }

    /// The client's own chat, which may still be calling.
    fn chat(&mut self, client: ClientId, context: &Context) -> Result<&mut Chat, String> {
        let refusal = self.check_free(context).err();
        match &mut self.job {
            Some(Job { client: owner, work: Work::Chat(chat), .. }) if *owner == Some(client) => Ok(chat),
            _ => Err(refusal.unwrap_or_else(|| "there is no link; call a station first".into())),
        }
    }

    fn ping(&mut self, client: ClientId, to: &str, every_s: Option<u32>) -> Result<(), String> {
        let (callee, interval_samples) =
            (self.other(to)?, every_s.map(|every_s| samples(every_s.max(60).into()) as u64));
        if let Some(pinging) = &self.pinging {
            return Err(format!("the station is already pinging {}", pinging.callee));
        }
        self.pinging = Some(Pinging { client, callee, interval_samples, due: 0, is_asking: false });
        Ok(())
    }

    /// The callsign of another station.
    fn other(&self, text: &str) -> Result<Callsign, String> {
        let call = callsign(text)?;
        if call == self.callsign {
            Err(format!("{call} is this station; give the other one's callsign"))
        } else {
            Ok(call)
        }
    }

    fn check_free(&self, context: &Context) -> Result<(), String> {
        let progress = context.link.progress();
        let peer = progress.peer.map(|call| call.to_string()).unwrap_or_default();
        match self.owner(context.is_hosts) {
            Some(owner) => Err(format!("the link with {peer} belongs to {owner}")),
            None if progress.phase != Phase::Idle => Err(format!("the station is answering {peer}")),
            None => Ok(()),
        }
    }
}

fn callsign(text: &str) -> Result<Callsign, String> {
    text.parse().map_err(|error: BadCallsign| error.to_string())
}

fn check_sizes(files: &[File]) -> Result<(), String> {
    if let Some(file) = files.iter().find(|file| file.content.len() > MAX_FILE_BYTES) {
        return Err(format!(
            "{} is larger than the limit of {} MiB; split it",
            file.name,
            MAX_FILE_BYTES >> 20
        ));
    }
    Ok(())
}
