//! What `rx` does with the text, files and mail that it has read.

use serde_json::{Value, json};

use super::args::Args;
use super::data::Data;
use super::report;
use crate::app::one_way;
use crate::app::transfer::Offer;
use crate::cli::{About, Failure, Outcome, note, print};
use crate::dsp::seconds;
use crate::station::transcript::{Folder, Line, Voice};
use crate::text::{clock, printable};
use crate::traffic::{Item, Matter};

const MAX_REMEMBERED_LOSSES: usize = 64;

pub struct Outlet<'a> {
    args: &'a Args,
    pub data: Data,
    folder: Option<Folder>,
    /// Why each file that failed did so, with its hash if that is known.
    lost: Vec<(Option<[u8; 32]>, String)>,
}

impl<'a> Outlet<'a> {
    pub fn new(args: &'a Args, data: Data) -> Outcome<Self> {
        let open =
            |path: &std::path::PathBuf| Folder::open(path, args.listen.sound.device.is_some()).writing(path);
        Ok(Self { args, data, folder: args.folder.as_ref().map(open).transpose()?, lost: Vec::new() })
    }

    /// Says something about the audio, unless JSON does or nothing is wanted.
    pub fn remark(&self, line: impl std::fmt::Display) {
        if !self.args.json && !self.args.quiet {
            note(line);
        }
    }

    /// With `is_written`, the text is data; otherwise the signal's own bytes have been written.
    pub fn take(&mut self, items: Vec<Item>, is_written: bool) -> Outcome {
        items.into_iter().try_for_each(|item| self.take_item(item, is_written))
    }

    pub fn lose(&mut self, hash: Option<[u8; 32]>, cause: String) {
        self.lost.truncate(MAX_REMEMBERED_LOSSES - 1);
        self.lost.insert(0, (hash, cause));
    }

    pub fn last_loss(&self) -> Option<String> {
        self.lost.first().map(|(_, cause)| cause.clone())
    }

    fn take_item(&mut self, item: Item, is_written: bool) -> Outcome {
        let lines = Line::all_of(&item);
        let mut paths = Vec::new();
        if let Some((folder, path)) = self.folder.as_mut().zip(self.args.folder.as_ref()) {
            folder.save(&lines).writing(path)?;
            paths = folder.store(&item).into_iter().collect::<Result<_, _>>().map_err(Failure::Setup)?;
        }
        if self.args.json {
            json(&item, &paths).map_or(Ok(()), print)?;
        }
        for line in lines.iter().filter(|_| !matches!(item.matter, Matter::OneWay(_))) {
            let words = format!("{} {}", clock(line.time_s), line.words());
            if line.voice == Voice::Sender && is_written {
                self.data.write(format!("{words}\n").as_bytes())?;
            } else if line.voice != Voice::Sender && !self.args.json {
                note(words);
            }
        }
        paths
            .iter()
            .filter(|_| !self.args.json)
            .for_each(|path| note(format_args!("Stored {}.", printable(path))));
        let is_wanted = self.folder.is_none() || self.args.output.is_some();
        match item.matter {
            Matter::File(offer, content) => {
                self.lost.retain(|(hash, _)| *hash != Some(offer.hash));
                if is_wanted && is_written { self.data.write(&content) } else { Ok(()) }
            }
            Matter::LostFile(offer, heard) => {
                self.lose(Some(offer.hash), Matter::LostFile(offer, heard).remark().unwrap_or_default());
                Ok(())
            }
            Matter::OneWay(outcome) => self.take_one_way(outcome, is_wanted),
            _ => Ok(()),
        }
    }

    fn take_one_way(&mut self, outcome: one_way::Outcome, is_wanted: bool) -> Outcome {
        let cause = match outcome {
            one_way::Outcome::Whole(file) => {
                let place = if self.data.has_data && is_wanted {
                    " It follows the earlier data in the output."
                } else {
                    ""
                };
                note(format_args!("Received a whole file of {} bytes.{place}", file.len()));
                return if is_wanted { self.data.write(&file) } else { Ok(()) };
            }
            one_way::Outcome::NewerFormat => {
                "a later release of codem sent this file; upgrade to read it".into()
            }
            one_way::Outcome::Incomplete { received_bytes, total_bytes: None, .. } => {
                format!("the file is incomplete: {received_bytes} bytes arrived, but not its start")
            }
            one_way::Outcome::Incomplete { content, received_bytes, total_bytes: Some(total_bytes) } => {
                let kept = self.data.keep_partial(&content)?;
                let kept =
                    kept.map(|path| format!("; they are in {}, with zeros for the rest", path.display()));
                format!(
                    "the file is incomplete: {received_bytes} of {total_bytes} bytes arrived{}",
                    kept.unwrap_or_default()
                )
            }
        };
        self.lose(None, cause);
        Ok(())
    }
}

fn json(item: &Item, paths: &[String]) -> Option<String> {
    let file = |Offer { name, length, .. }: &Offer, heard: u64, is_whole: bool| json!({ "name": name, "bytes": length, "received_bytes": heard, "whole": is_whole, "path": paths.first() });
    let (event, fields) = match &item.matter {
        Matter::Call => ("call", Value::Null),
        Matter::Bytes(bytes) => ("traffic", json!({ "hex": hex::encode(bytes) })),
        Matter::Gap | Matter::Joined => ("gap", json!({ "at_start": item.matter == Matter::Joined })),
        Matter::Line(text) => ("line", json!({ "text": text })),
        Matter::File(offer, _) => ("file", file(offer, offer.length, true)),
        Matter::LostFile(offer, heard) => ("file", file(offer, *heard, false)),
        Matter::Mail(mail) => {
            let attachment = |(index, (name, content)): (usize, &(String, Vec<u8>))| json!({ "name": name, "bytes": content.len(), "path": paths.get(index + 1) });
            let attachments: Vec<Value> = mail.attachments.iter().enumerate().map(attachment).collect();
            let fields = json!({
                "id": mail.id, "date": mail.date, "sender": mail.sender, "recipients": mail.recipients,
                "subject": mail.subject, "body": mail.body, "attachments": attachments,
            });
            ("mail", fields)
        }
        Matter::OneWay(outcome) => return Some(report::file_json(outcome, paths.first())),
        Matter::Binary(_) | Matter::Offered(_) | Matter::LostMail => return None,
    };
    Some(report::object(
        event,
        &[json!({ "time_s": report::rounded(seconds(item.sample)) }), json!(item.party), fields],
    ))
}
