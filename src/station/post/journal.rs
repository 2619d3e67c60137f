//! What has come and gone, as JSON Lines. It names the author of each file in the inbox, and is how
//! a post that comes twice is stored once.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::app::mail::PostId;
use crate::mac::Callsign;
use crate::system::files;

const VERSION: u32 = 1;
/// The most entries that must be kept, and how many more are, only to be shown.
const MAX_NEEDED: usize = 10_000;
const SHOWN: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fate {
    /// It is about to be named in the inbox.
    Storing,
    /// That failed.
    NotStored,
    Received,
    /// Of this station's own posts.
    Delivered,
    Expired,
    Cancelled,
    /// Another's post, whose receipt has passed this way.
    Relayed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub fate: Fate,
    pub id: Option<PostId>,
    /// A one-way file has no author.
    pub from: Option<Callsign>,
    pub to: Option<Callsign>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub via: Vec<Callsign>,
    /// Of a file in the inbox, its path.
    pub name: String,
    pub bytes: u64,
    /// When it was written, when this became of it, and until when a copy could still come.
    pub written_s: u64,
    pub unix_s: u64,
    pub expires_s: u64,
}

#[derive(Serialize, Deserialize)]
struct Line {
    version: u32,
    #[serde(flatten)]
    entry: Entry,
}

pub struct Journal {
    path: PathBuf,
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// How many it had when it was last tidied.
    tidy_count: usize,
}

impl Journal {
    /// A line that a crash cut short is passed over.
    pub fn open(path: PathBuf) -> Self {
        let text = fs::read(&path).unwrap_or_default();
        let lines =
            text.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice::<Line>(line).ok());
        Self { path, entries: lines.map(|line| line.entry).collect(), tidy_count: 0 }
    }

    /// What last became of a post.
    pub fn fate(&self, author: Option<Callsign>, id: PostId) -> Option<Fate> {
        self.entries
            .iter()
            .rfind(|entry| (entry.from, entry.id) == (author, Some(id)))
            .map(|entry| entry.fate)
    }

    pub fn has_room(&self, now_s: u64) -> bool {
        self.entries.iter().filter(|entry| entry.expires_s > now_s).count() < MAX_NEEDED
    }

    /// Returns once it is on the disk.
    pub fn add(&mut self, entry: Entry) -> io::Result<()> {
        let (now_s, text) = (entry.unix_s, line(&entry)?);
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::options().append(true).create(true).open(&self.path)?;
        file.write_all(&text).and_then(|()| file.sync_data())?;
        self.entries
            .retain(|other| other.fate != Fate::Storing || (other.from, other.id) != (entry.from, entry.id));
        self.entries.push(entry);
        if self.entries.len() >= self.tidy_count + 2 * SHOWN {
            let mut older = self.entries.len() - SHOWN + 1;
            self.entries.retain(|entry| {
                older = older.saturating_sub(1);
                older == 0 || entry.expires_s > now_s
            });
            self.tidy_count = self.entries.len();
            // The entry is safe already, and the next tidying will try again.
            let lines = self.entries.iter().map(line).collect::<io::Result<Vec<_>>>()?;
            let _ = files::write_durably(&self.path, &lines.concat());
        }
        Ok(())
    }
}

/// It starts a line of its own, whatever a crash has left.
fn line(entry: &Entry) -> io::Result<Vec<u8>> {
    Ok([b"\n".to_vec(), serde_json::to_vec(&Line { version: VERSION, entry: entry.clone() })?].concat())
}
