//! The operators' side of bulletins, the roster and the frequencies.

use super::messages::{BulletinOrder, File, Report, RosterEntry};
use super::server::{Context, Server};
use crate::app::bulletin::{Content, MAX_FILE_BYTES};
use crate::app::one_way::Outcome;
use crate::app::propagation::CLOSED_DB;
use crate::app::transfer::Offer;
use crate::dsp::seconds;
use crate::mac::Callsign;
use crate::modem::{Received, Service, fountain};
use crate::protocol::{Bulletin, BulletinReport, Indication, NotQueued, Phase, Request, group_name};
use crate::station::post::Sorter;
use crate::text::{is_unsafe, kilohertz};

impl Server {
    /// A single line of text that is short enough goes as one burst.
    pub(super) fn send_bulletin(
        &mut self,
        order: BulletinOrder,
        context: &mut Context,
    ) -> Result<(), String> {
        let BulletinOrder { mut files, text, group, no_replies, snr_db, limit_s } = order;
        let group = group.as_deref().map(group_name).transpose()?.unwrap_or_default();
        if snr_db.is_some_and(|snr_db| !(-15.0..=30.0).contains(&snr_db)) || limit_s == Some(0) {
            return Err("snr_db is from -15 to 30, and limit_s at least 1".into());
        }
        let text = text.filter(|text| !text.trim().is_empty());
        if let Some(line) = text.as_ref().filter(|text| files.is_empty() && text.trim().lines().count() == 1)
        {
            let text = line.trim().replace(is_unsafe, " ");
            match context.link.request(&Request::GroupLine { group: group.clone(), text: text.clone() }) {
                Err(NotQueued::TooLong) => {}
                queued => {
                    queued.map_err(|refusal| refusal.to_string())?;
                    self.clients.tell_all(&Report::GroupText { from: self.callsign, group, text });
                    return Ok(());
                }
            }
        }
        files.extend(text.as_deref().map(super::mail::message));
        let bulletin = |File { name, content }: File| {
            let is_small = content.len() <= MAX_FILE_BYTES;
            let content =
                Content { author: self.callsign, group: group.clone(), name: name.clone(), file: content };
            match is_small.then(|| content.emit()).filter(|payload| payload.len() <= fountain::MAX_BYTES) {
                Some(payload) => Ok(Bulletin {
                    name,
                    group: group.clone(),
                    payload,
                    wants_replies: !no_replies,
                    level_db: snr_db,
                    limit_s,
                }),
                None => Err(format!(
                    "{name} is too large for a bulletin, which holds 96 KiB after compression and 1 MiB before; split it, or post it"
                )),
            }
        };
        let bulletins = files.into_iter().map(bulletin).collect::<Result<Vec<_>, _>>()?;
        if bulletins.is_empty() {
            return Err("there is no file or text to send".into());
        }
        context.link.request(&Request::Bulletins(bulletins)).map_err(|refusal| refusal.to_string())
    }

    /// With no frequency, the station chooses among its list again.
    pub(super) fn set_frequency(&mut self, khz: Option<f64>, context: &mut Context) -> Result<(), String> {
        if context.radio.is_none() || context.link.mac.dial.is_out_of_reach {
            return Err("the radio cannot be reached; start the station with --rigctld or --flrig".into());
        }
        match khz {
            Some(khz) if !(10.0..=1e7).contains(&khz) => Err(format!("{khz} is not a dial frequency in kHz")),
            None if context.link.settings.frequencies_hz.is_empty() => {
                Err("the station has no --frequencies to scan".into())
            }
            _ => context
                .link
                .request(&Request::Tune(khz.map(|khz| (khz * 1e3).round() as u64)))
                .map_err(|refusal| refusal.to_string()),
        }
    }

    pub(super) fn roster(&self, Context { link, now, .. }: &Context) -> Report {
        let entry = |station: &crate::mac::roster::Station| {
            let route = link.mac.roster.route(station.call, &[self.callsign], *now);
            RosterEntry {
                call: station.call,
                ago_s: seconds(now.saturating_sub(station.heard.map_or(station.known_at, |(at, ..)| at)))
                    as u64,
                snr_db: station.heard.map(|(_, level_db, _)| level_db.round()),
                their_snr_db: station.reported_db.map(f32::round),
                khz: station.heard.and_then(|(.., hz)| hz).map(|hz| hz as f64 / 1e3),
                via: route.map(|route| route[..route.len() - 1].to_vec()),
                relay: station.is_relay,
            }
        };
        Report::Roster { stations: link.mac.roster.stations().iter().map(entry).collect() }
    }

    /// Has a call that is about to search try the likeliest frequencies first.
    pub(super) fn guide_search(&mut self, Context { link, now, .. }: &mut Context) {
        let progress = link.progress();
        let callee = progress.peer.filter(|_| matches!(progress.phase, Phase::Waiting | Phase::Calling));
        if let Some(callee) = callee.filter(|_| self.guided != callee && link.mac.dial.is_scanning) {
            let order_hz = self.history.propagation.order(
                &callee.to_string(),
                &link.settings.frequencies_hz,
                self.clock.unix_s(*now),
            );
            let _ = link.request(&Request::Prefer(order_hz));
        }
        self.guided = callee;
    }

    /// A file that `codem tx` sends goes to the inbox too.
    pub fn handle_burst(&mut self, burst: &Received, context: &mut Context) {
        let piece = (burst.announcement.service == Service::File).then(|| burst.payload()).flatten();
        for outcome in
            piece.map(|piece| self.one_way.push(burst.announcement.tag, &piece)).unwrap_or_default()
        {
            if let Outcome::Whole(file) = outcome {
                let [a, b, c, d, e, f, g, h, ..] = Offer::new("", &file).hash;
                let extension = if str::from_utf8(&file).is_ok() { "txt" } else { "bin" };
                let name = format!("one-way-{}.{extension}", hex::encode([a, b, c, d]));
                self.store(&name, &file, None, Some(u64::from_be_bytes([a, b, c, d, e, f, g, h])), context);
            }
        }
    }

    pub fn handle_indication(&mut self, indication: Indication, context: &mut Context) {
        let (feed, unix_s) = (context.feed, self.clock.unix_s(context.now));
        match indication {
            Indication::Heard { call, level_db, hz } => {
                self.office.iter_mut().for_each(|office| office.outbox.handle_heard(call, context.now));
                hz.into_iter().for_each(|hz| self.history.add(&call.to_string(), hz, unix_s, level_db));
            }
            Indication::BulletinHeard(payload) => match Content::parse(&payload) {
                Some((Content { author, group, name, file }, number))
                    if context.link.settings.is_in(&group) =>
                {
                    self.store(&name, &file, Some(author), Some(number), context)
                }
                Some((Content { author, group, .. }, _)) => feed.log(format_args!(
                    "Heard a bulletin from {author} to {group}, which is not in --groups."
                )),
                None => feed.warn("A bulletin could not be read; it may be of a later release."),
            },
            Indication::GroupLine { from, group, text } => {
                feed.log(format_args!("{from} to {}: {text}", if group.is_empty() { "all" } else { &group }));
                self.clients.tell_all(&Report::GroupText { from, group, text });
            }
            Indication::BulletinSent(report) => {
                if report.is_over && !self.is_temporary {
                    feed.log(describe(&report));
                }
                self.bulletin = Some(*report.clone()).filter(|report| !report.is_over);
                self.clients.tell_all(&Report::Bulletin(*report));
            }
            Indication::Sounded { call, hz, levels_db } => {
                self.history.add(
                    &call.to_string(),
                    hz,
                    unix_s,
                    levels_db.map_or(CLOSED_DB, |[there_db, _]| there_db),
                );
                let [there_db, back_db] =
                    levels_db.map_or([None; 2], |levels_db| levels_db.map(|db| Some(db.round())));
                self.clients.tell_all(&Report::Sounded {
                    time_s: feed.time_s,
                    call,
                    khz: hz as f64 / 1e3,
                    there_db,
                    back_db,
                });
            }
            Indication::SoundingOver => self.end_sounding(context),
            Indication::Touring { is_lost: true } => {
                feed.warn("The other station is no longer heard; looking for it on the shared frequencies.")
            }
            Indication::Touring { .. } => feed.log("Sounding the shared frequencies."),
            Indication::Settled { hz, has_moved } => feed.log(format_args!(
                "The link {} {} kHz.",
                if has_moved { "moves to" } else { "stays on" },
                kilohertz(hz)
            )),
            Indication::DialYielded => {
                feed.log("The dial has been set from outside, so the scan has stopped.")
            }
            Indication::DatagramSent(_) | Indication::Ping(..) => {}
        }
    }

    /// Puts a file that has come whole into the inbox, without disturbing one that is arriving.
    pub(super) fn store(
        &mut self,
        name: &str,
        content: &[u8],
        peer: Option<Callsign>,
        number: Option<u64>,
        context: &mut Context,
    ) {
        let Some(office) = &mut self.office else { return };
        if let Err(refusal) = (Sorter { office, inbox: context.store, peer }).store(name, content, number) {
            context.feed.warn(format_args!("Could not keep {name}: {refusal}."));
        }
        self.report_mail(context);
    }
}

/// Who has a bulletin, as a sentence.
pub fn describe(BulletinReport { name, sent_s, served, lacking, .. }: &BulletinReport) -> String {
    let list = |calls: &[Callsign]| calls.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
    let served = if served.is_empty() {
        "No station has said that it has it".into()
    } else {
        format!("It has reached {}", list(served))
    };
    let lacking = if lacking.is_empty() { String::new() } else { format!(", but not {}", list(lacking)) };
    format!("The bulletin {name} was on the air for {sent_s} s. {served}{lacking}.")
}
