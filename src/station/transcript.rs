//! Where overheard traffic goes: lines to read, and a folder for its files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Inbox;
use super::clock::unix_s;
use super::logbook::utc;
use crate::app::transfer::{Refusal, Store};
use crate::dsp::seconds;
use crate::text::{clock, printable};
use crate::traffic::{Item, Matter, Party};

const FOLDER_LIMIT_BYTES: u64 = 1 << 30;
/// A saved transcript of this length becomes the old one, and replaces the one before.
const MAX_SAVED_BYTES: u64 = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Voice {
    /// What a station wrote.
    Sender,
    Call,
    Remark,
}

/// Its text is from the air, and is not yet safe to show.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub time_s: f64,
    pub party: Party,
    pub voice: Voice,
    pub text: String,
}

impl Line {
    pub fn all_of(item: &Item) -> Vec<Self> {
        let voice = if item.matter == Matter::Call { Voice::Call } else { Voice::Remark };
        let remark = item.matter.remark().map(|text| (voice, text));
        let texts =
            remark.into_iter().chain(item.matter.text().into_iter().map(|text| (Voice::Sender, text)));
        texts
            .map(|(voice, text)| Self {
                time_s: seconds(item.sample),
                party: item.party.clone(),
                voice,
                text,
            })
            .collect()
    }

    /// Without its time, and safe to show. A remark cannot be mistaken for what a station wrote.
    pub fn words(&self) -> String {
        let Self { party, text, .. } = self;
        printable(&if self.voice == Voice::Sender {
            format!("{party}: {text}")
        } else {
            format!("{party} ({text})")
        })
    }
}

/// Adds lines to a file of bounded length.
pub fn save(path: &Path, lines: impl IntoIterator<Item = String>) -> io::Result<()> {
    let text: String = lines.into_iter().map(|line| printable(&line) + "\n").collect();
    if text.is_empty() {
        return Ok(());
    }
    if fs::metadata(path).is_ok_and(|file| file.len() > MAX_SAVED_BYTES) {
        fs::rename(path, path.with_extension("old.txt"))?;
    }
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::options().create(true).append(true).open(path)?.write_all(text.as_bytes())
}

/// What `--folder` names.
pub struct Folder {
    inbox: Inbox,
    transcript: PathBuf,
    /// Whether lines are dated by the computer's clock, or by their place in a recording.
    is_live: bool,
}

impl Folder {
    const TRANSCRIPT: &str = "transcript.txt";

    pub fn open(path: &Path, is_live: bool) -> io::Result<Self> {
        fs::create_dir_all(path)?;
        let inbox = Inbox::new(path.into(), FOLDER_LIMIT_BYTES);
        inbox.check().map(|()| Self { inbox, transcript: path.join(Self::TRANSCRIPT), is_live })
    }

    /// Stores an item's files, and says where each is or why it is not.
    pub fn store(&mut self, item: &Item) -> Vec<Result<String, String>> {
        let store = |(mut name, content): (String, std::borrow::Cow<[u8]>)| {
            // No file may pass for the transcript.
            if name.to_lowercase().contains("transcript.") {
                name = name.to_lowercase().replace("transcript.", "transcript-file.");
            }
            self.inbox.put(&name, &content).map_err(|refusal| {
                let cause = if refusal == Refusal::NoRoom {
                    "the folder holds 1 GiB, or its disk is full"
                } else {
                    "the folder cannot be written"
                };
                format!("{} was not stored: {cause}", printable(&name))
            })
        };
        item.matter.files().into_iter().map(store).collect()
    }

    pub fn save(&self, lines: &[Line]) -> io::Result<()> {
        let time = |line: &Line| if self.is_live { utc(unix_s()) } else { clock(line.time_s) };
        save(&self.transcript, lines.iter().map(|line| format!("{} {}", time(line), line.words())))
    }
}
