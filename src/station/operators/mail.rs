//! The operators' side of the outbox and the inbox.

use super::job::{Job, Work};
use super::messages::{File, InboxItem, LinkState, Post, PostState, Report};
use super::server::{Context, Server};
use crate::app::mail::{Errand, Kind, MAX_LIFE_S, Stage};
use crate::app::transfer::FileSender;
use crate::dsp::{ms, seconds};
use crate::mac::{Callsign, Purpose};
use crate::protocol::{Phase, Request};
use crate::station::post::{Entry, Fate, News, PostOffice};
use crate::system::files;

/// A post lives for three days unless its author says otherwise.
const USUAL_LIFE_S: u64 = 3 * 86_400;
/// A call that is only a guess gets three tries. Every fourth goes on to the sturdy tries and the
/// run for a station that scans, as does a call to one that has been heard.
const CALL_SAMPLES: [u64; 2] = [ms(14_000), ms(85_000)];
const THOROUGH_EVERY: u32 = 4;
/// How much of a file `read` gives, and how many finished posts are listed.
const READ_BYTES: u64 = 64 << 10;
const LISTED: usize = 200;

/// The file that a typed message becomes.
pub fn message(text: &str) -> File {
    File { name: "message.txt".into(), content: format!("{}\n", text.trim_end()).into() }
}

/// Takes posts into an outbox, whether or not its station is running.
pub fn post(
    office: &mut PostOffice,
    to: Callsign,
    files: &[File],
    hours: Option<f64>,
) -> Result<Vec<Report>, String> {
    let life_s = hours.map_or(USUAL_LIFE_S as f64, |hours| hours * 3600.0);
    if !(1.0..=MAX_LIFE_S as f64).contains(&life_s) {
        return Err(format!("a post can be kept for up to {} hours", MAX_LIFE_S / 3600));
    }
    let files: Vec<(&str, &[u8])> =
        files.iter().map(|file| (file.name.as_str(), &file.content[..])).collect();
    let posted = office.post(to, &files, life_s as u64)?.into_iter();
    Ok(posted.map(|post| Report::Posted { id: post.id, to, name: post.name }).collect())
}

/// What waits, and then this station's posts that are done with, newest first.
pub fn outbox(office: &PostOffice) -> Report {
    let waiting = office.outbox.items.iter().map(|item| {
        let envelope = &item.envelope;
        let (state, through) = match item.stage {
            Stage::Waiting => (PostState::Waiting, None),
            Stage::Asking { .. } => (PostState::Routing, None),
            Stage::Sending(next) => (PostState::Sending, Some(next).filter(|&next| next != envelope.to)),
            Stage::Handed(relay) => (PostState::Relayed, Some(relay)),
        };
        Post {
            id: envelope.id,
            from: envelope.from,
            to: envelope.to,
            name: if envelope.kind == Kind::Post { envelope.name.clone() } else { "(receipt)".into() },
            bytes: item.bytes,
            state,
            through,
            tries: item.tries,
            next_try_s: Some(seconds(item.due.saturating_sub(office.now)) as u64),
            unix_s: envelope.written_s,
            expires_unix_s: envelope.expires_s,
        }
    });
    let finished = office.entries().iter().rev().filter_map(|entry| {
        let state = match entry.fate {
            Fate::Delivered => PostState::Delivered,
            Fate::Expired => PostState::Expired,
            Fate::Cancelled => PostState::Cancelled,
            _ => return None,
        };
        Some(Post {
            id: entry.id?,
            from: entry.from?,
            to: entry.to?,
            name: entry.name.clone(),
            bytes: entry.bytes,
            state,
            through: entry.via.first().copied(),
            tries: 0,
            next_try_s: None,
            unix_s: entry.unix_s,
            expires_unix_s: entry.expires_s,
        })
    });
    Report::Outbox { posts: waiting.chain(finished.take(LISTED)).collect() }
}

impl Server {
    pub(super) fn office(&mut self) -> Result<&mut PostOffice, String> {
        self.office.as_mut().ok_or_else(|| "this station keeps no mail; use `codem station`".into())
    }

    pub(super) fn cancel(&mut self, number: &str, context: &mut Context) -> Result<(), String> {
        match self.office()?.cancel(number)? {
            (_, Stage::Sending(_)) => context.link.abort(),
            (post, Stage::Handed(relay)) => context
                .feed
                .warn(format_args!("{relay} has {} already, and may still deliver it.", post.name)),
            _ => {}
        }
        Ok(())
    }

    /// Newest first.
    pub(super) fn inbox(&mut self) -> Result<Report, String> {
        let received = self.office()?.entries().iter().rev().filter(|entry| entry.fate == Fate::Received);
        let item = |entry: &Entry| InboxItem {
            name: entry.name.clone(),
            from: entry.from,
            via: entry.via.clone(),
            bytes: entry.bytes,
            written_unix_s: entry.written_s,
            unix_s: entry.unix_s,
        };
        Ok(Report::Inbox { items: received.take(LISTED).map(item).collect() })
    }

    /// The name is only looked up among those of the inbox, so no other file can be had.
    pub(super) fn read(&mut self, name: &str) -> Result<Report, String> {
        let entry =
            self.office()?.entries().iter().rfind(|entry| entry.fate == Fate::Received && entry.name == name);
        let entry = entry.ok_or("the inbox has had no such file; give a name that `inbox` lists")?;
        let start =
            files::read_start(entry.name.as_ref(), READ_BYTES).map_err(|error| files::explain(&error))?;
        let is_cut = entry.bytes > READ_BYTES;
        let text =
            crate::text::decode(&start).ok().or(is_cut.then(|| String::from_utf8_lossy(&start).into_owned()));
        Ok(Report::Content { name: name.into(), text: text.filter(|text| !text.contains('\0')), cut: is_cut })
    }

    /// Ends what has expired, and starts what is due if the station is free.
    pub(super) fn tend_mail(&mut self, context: &mut Context) {
        let (Some(office), link) = (&mut self.office, &mut *context.link) else { return };
        office.handle_time(context.now, self.clock.unix_s(context.now));
        let is_calling = matches!(link.progress().phase, Phase::Waiting | Phase::Calling);
        if link.mac.is_held && is_calling && matches!(self.job, Some(Job { work: Work::Mail { .. }, .. })) {
            link.withdraw();
        }
        if let Some(Job {
            work: Work::Mail { patience: Some((since, samples)), .. }, is_linked: false, ..
        }) = &mut self.job
        {
            match link.progress().phase {
                Phase::Waiting => *since = context.now,
                Phase::Calling if context.now > *since + *samples && !link.mac.is_keyed() => link.abort(),
                _ => {}
            }
        }
        let is_free = self.job.is_none()
            && self.postponed.is_none()
            && !context.is_hosts
            && context.now >= self.free_at
            && link.may_start();
        match is_free.then(|| office.outbox.poll(&link.mac.roster, context.now)).flatten() {
            Some(Errand::Ask { path, is_near }) => _ = link.request(&Request::FindRoute { path, is_near }),
            Some(Errand::Call { next, is_guess, tries }) => {
                let files = office.load();
                if files.is_empty() || !link.call_as(self.callsign, next, Purpose::Files) {
                    return office.handle_ended(true);
                }
                // A search of several frequencies needs all its time.
                let patience = (!link.mac.dial.is_scanning).then_some((
                    context.now,
                    CALL_SAMPLES[usize::from(!is_guess || tries % THOROUGH_EVERY == 1)],
                ));
                context.feed.log(format_args!("Calling {next} for the outbox."));
                let work = Work::Mail { sender: FileSender::new(files), patience };
                self.job = Some(Job {
                    client: None,
                    owner: "the outbox".into(),
                    peer: next,
                    is_linked: false,
                    work,
                });
                self.announce(None, LinkState::Calling, next, context);
            }
            None => {}
        }
    }

    /// Tells the operators what the post office has to say.
    pub(super) fn report_mail(&mut self, context: &mut Context) {
        let (feed, roster) = (context.feed, &mut context.link.mac.roster);
        for news in self.office.as_mut().map(|office| std::mem::take(&mut office.news)).unwrap_or_default() {
            let Entry { fate, id, from, to, via, name, bytes, .. } = match news {
                News::Entry(entry) => entry,
                News::Remark(text) => {
                    feed.log(text);
                    continue;
                }
                News::Warning(text) => {
                    feed.warn(text);
                    continue;
                }
                News::Path(path) => {
                    roster.learn(&[&path[..], &[self.callsign]].concat(), &[self.callsign], context.now);
                    continue;
                }
            };
            match (fate, id.zip(to)) {
                (Fate::Received, _) => self.report_received(name, bytes, from, via, feed),
                (Fate::Delivered, Some((id, to))) => {
                    feed.log(format_args!("Delivered {name} to {to}: {bytes} bytes, verified."));
                    self.clients.tell_all(&Report::Delivered { id, to, name, via });
                }
                (Fate::Expired, Some((id, to))) => {
                    feed.warn(format_args!("{name} for {to} has expired without a receipt."));
                    self.clients.tell_all(&Report::Expired { id, to, name });
                }
                _ => feed.log(format_args!("{name} has been taken out of the outbox.")),
            }
        }
    }
}
