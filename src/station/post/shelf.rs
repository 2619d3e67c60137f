//! The outbox's files. Each is a line of JSON and then the content, and is whole or absent.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::app::mail::{Envelope, Kind};
use crate::system::files;

const VERSION: u32 = 1;
const MAX_HEAD_BYTES: u64 = 4096;

#[derive(Serialize, Deserialize)]
struct Head {
    version: u32,
    #[serde(flatten)]
    envelope: Envelope,
    bytes: u64,
}

pub struct Shelf(pub PathBuf);

impl Shelf {
    /// Returns once it would outlast a power cut.
    pub fn put(&self, envelope: &Envelope, content: &[u8]) -> io::Result<()> {
        let head = Head { version: VERSION, envelope: envelope.clone(), bytes: content.len() as u64 };
        files::write_durably(
            &self.path(envelope),
            &[&serde_json::to_vec(&head)?[..], b"\n", content].concat(),
        )
    }

    pub fn content(&self, envelope: &Envelope) -> io::Result<Vec<u8>> {
        let (_, mut rest) = open(self.path(envelope))?;
        let mut content = Vec::new();
        rest.read_to_end(&mut content).map(|_| content)
    }

    pub fn remove(&self, envelope: &Envelope) -> io::Result<()> {
        fs::remove_file(self.path(envelope))
    }

    /// What it holds, oldest first, with each length; and what is wrong with any other file, which is left alone.
    pub fn list(&self) -> (Vec<(Envelope, u64)>, Vec<String>) {
        let (mut posts, mut problems) = (Vec::new(), Vec::new());
        let paths = fs::read_dir(&self.0).into_iter().flatten().flatten().map(|entry| entry.path());
        for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "post")) {
            match open(path.clone()) {
                Ok((head, _)) => posts.push((head.envelope, head.bytes)),
                Err(error) => {
                    problems.push(format!("{} cannot be sent: {}.", path.display(), files::explain(&error)))
                }
            }
        }
        posts.sort_by_key(|(envelope, _)| (envelope.written_s, envelope.id.0));
        (posts, problems)
    }

    fn path(&self, envelope: &Envelope) -> PathBuf {
        let (author, kind) = (
            envelope.author().to_string().replace('/', "_"),
            if envelope.kind == Kind::Post { "" } else { "-receipt" },
        );
        self.0.join(format!("{}-{author}{kind}.post", envelope.id))
    }
}

fn open(path: PathBuf) -> io::Result<(Head, BufReader<File>)> {
    let (mut file, mut line) = (BufReader::new(File::open(path)?), Vec::new());
    file.by_ref().take(MAX_HEAD_BYTES).read_until(b'\n', &mut line)?;
    let version =
        serde_json::from_slice::<serde_json::Value>(&line).ok().and_then(|head| head["version"].as_u64());
    if version > Some(VERSION.into()) {
        return Err(io::Error::other("it needs a later release of codem"));
    }
    let length = file.get_ref().metadata()?.len();
    let head =
        serde_json::from_slice::<Head>(&line).ok().filter(|head| length - line.len() as u64 == head.bytes);
    Ok((head.ok_or_else(|| io::Error::other("it is damaged"))?, file))
}
