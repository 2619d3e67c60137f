//! The folder that received files go to. A file grows under its hash in `.partial`, where a broken
//! transfer can resume, and only gets a name once it is whole. That name never leaves the folder
//! and never replaces a file.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tempfile::TempPath;

use crate::app::transfer::{MAX_FILE_BYTES, Offer, Refusal, Store};
use crate::text::is_unsafe;

const PARTIAL_FOLDER: &str = ".partial";
/// Starts the name of a partial file: the first bytes of the content, and nothing else.
const PARTIAL_VERSION: &str = "v1";
/// Leaves room for a number within the usual limit of 255.
const MAX_NAME_BYTES: usize = 200;
/// What any file is counted as, at least, so that empty ones cannot be sent without end.
const LEAST_FILE_BYTES: u64 = 4096;

pub struct Inbox {
    folder: PathBuf,
    limit_bytes: u64,
    open: Option<File>,
}

impl Inbox {
    /// The folder is made when the first file comes.
    pub fn new(folder: PathBuf, limit_bytes: u64) -> Self {
        Self { folder, limit_bytes, open: None }
    }

    /// Tries whether a file could be made in the folder, or in the nearest one above it that exists.
    pub fn check(&self) -> io::Result<()> {
        let nearest = self.folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
        tempfile::tempfile_in(nearest).map(drop)
    }

    fn partial_path(&self, offer: &Offer) -> PathBuf {
        self.folder.join(PARTIAL_FOLDER).join(format!("{PARTIAL_VERSION}-{}", hex::encode(offer.hash)))
    }

    fn used_bytes(&self) -> u64 {
        let entries = [self.folder.clone(), self.folder.join(PARTIAL_FOLDER)]
            .into_iter()
            .flat_map(fs::read_dir)
            .flatten();
        entries
            .flatten()
            .flat_map(|entry| entry.metadata())
            .map(|file| file.len().max(LEAST_FILE_BYTES))
            .sum()
    }

    /// Moves a whole file to the first name that is free.
    fn name(&self, partial: &Path, wanted: &str) -> io::Result<PathBuf> {
        let wanted = safe_name(wanted);
        let (stem, extension) = wanted.split_at(wanted.rfind('.').unwrap_or(wanted.len()));
        let mut file = TempPath::try_from_path(partial)?;
        file.disable_cleanup(true);
        for number in 1.. {
            let path = self.folder.join(if number == 1 {
                wanted.clone()
            } else {
                format!("{stem}-{number}{extension}")
            });
            match file.persist_noclobber(&path) {
                Ok(()) => return Ok(path),
                Err(taken) if taken.error.kind() == ErrorKind::AlreadyExists => file = taken.path,
                Err(failed) => return Err(failed.error),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }
}

fn refusal(error: io::Error) -> Refusal {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Refusal::NoRoom,
        _ => Refusal::CannotWrite,
    }
}

impl Store for Inbox {
    fn open(&mut self, offer: &Offer) -> Result<u64, Refusal> {
        let path = self.partial_path(offer);
        let held_bytes = fs::metadata(&path).map_or(0, |file| file.len());
        if offer.length > MAX_FILE_BYTES as u64
            || self.used_bytes() + offer.length.saturating_sub(held_bytes) > self.limit_bytes
        {
            return Err(Refusal::NoRoom);
        }
        fs::create_dir_all(self.folder.join(PARTIAL_FOLDER)).map_err(refusal)?;
        self.open = Some(File::options().read(true).append(true).create(true).open(path).map_err(refusal)?);
        Ok(held_bytes)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.open.as_mut().ok_or(Refusal::CannotWrite)?.write_all(bytes).map_err(refusal)
    }

    fn put(&mut self, name: &str, content: &[u8]) -> Result<String, Refusal> {
        let (offer, mut other) =
            (Offer::new(name, content), Self::new(self.folder.clone(), self.limit_bytes));
        let held = other.open(&offer)?;
        other.append(content.get(held as usize..).unwrap_or_default())?;
        other.finish(&offer)
    }

    fn finish(&mut self, offer: &Offer) -> Result<String, Refusal> {
        let mut file = self.open.take().ok_or(Refusal::CannotWrite)?;
        let hash = file.sync_all().and_then(|()| hash_of(&mut file)).map_err(refusal)?;
        drop(file);
        let partial = self.partial_path(offer);
        if hash != offer.hash {
            return fs::remove_file(partial).map_err(refusal).and(Err(Refusal::WrongHash));
        }
        Ok(self.name(&partial, &offer.name).map_err(refusal)?.display().to_string())
    }
}

fn hash_of(file: &mut File) -> io::Result<[u8; 32]> {
    let (mut hasher, mut piece) = (Sha256::new(), vec![0; 1 << 16]);
    file.rewind()?;
    loop {
        match file.read(&mut piece)? {
            0 => return Ok(hasher.finalize().into()),
            count => hasher.update(&piece[..count]),
        }
    }
}

/// A plain file name on any system: no folder, control code, hidden file, option or device.
fn safe_name(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).next().unwrap_or_default();
    let tamed = last.chars().map(|c| if is_unsafe(c) || r#"<>:"|?*"#.contains(c) { '_' } else { c });
    let mut name: String = tamed.skip_while(|c| ".- ".contains(*c)).collect();
    while name.len() > MAX_NAME_BYTES || name.ends_with(['.', ' ']) {
        name.pop();
    }
    // Windows takes `con .txt` and `COM¹` for devices too.
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let is_digit = |rest: &str| rest.chars().count() == 1 && rest.chars().all(char::is_numeric);
    let is_numbered = |device| stem.strip_prefix(device).is_some_and(is_digit);
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
        || is_numbered("COM")
        || is_numbered("LPT");
    if name.is_empty() || is_device {
        format!("file{}{name}", if is_device { "-" } else { "" })
    } else {
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deliver(inbox: &mut Inbox, name: &str, content: &[u8]) -> Result<String, Refusal> {
        let offer = Offer::new(name, content);
        let held = inbox.open(&offer)?;
        inbox.append(&content[held as usize..])?;
        inbox.finish(&offer)
    }

    #[test]
    fn no_name_leaves_the_folder_or_replaces_a_file() {
        let folder = tempfile::tempdir().unwrap();
        let mut inbox = Inbox::new(folder.path().into(), 1 << 20);
        for (name, expected) in [
            ("../../a.txt", "a.txt"),
            ("/etc/a.txt", "a-2.txt"),
            (r"C:\x\a.txt", "a-3.txt"),
            ("..", "file"),
            (".partial", "partial"),
            ("-rf\x1b[2J\0", "rf_[2J_"),
            ("nul.txt", "file-nul.txt"),
            ("CON", "file-CON"),
            ("con .txt", "file-con .txt"),
            ("COM¹", "file-COM¹"),
            ("conout$", "file-conout$"),
            ("a:b", "a_b"),
            ("end. .", "end"),
            (&"é".repeat(300), &"é".repeat(100)),
        ] {
            assert_eq!(
                Path::new(&deliver(&mut inbox, name, name.as_bytes()).unwrap()),
                folder.path().join(expected)
            );
        }
        assert_eq!(fs::read(folder.path().join("a.txt")).unwrap(), b"../../a.txt");
    }

    #[test]
    fn a_partial_file_of_the_first_release_resumes_only_the_same_content() {
        let folder = tempfile::tempdir().unwrap();
        let partial = ".partial/v1-2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824";
        fs::create_dir(folder.path().join(".partial")).unwrap();
        fs::write(folder.path().join(partial), "hel").unwrap();
        let mut inbox = Inbox::new(folder.path().into(), 1 << 20);
        assert_eq!(inbox.open(&Offer::new("a", b"help!")), Ok(0));
        assert_eq!(inbox.open(&Offer::new("b", b"hello")), Ok(3));
        assert_eq!(fs::read(deliver(&mut inbox, "b", b"hello").unwrap()).unwrap(), b"hello");
        fs::write(folder.path().join(partial), "bad").unwrap();
        assert_eq!(deliver(&mut inbox, "b", b"hello"), Err(Refusal::WrongHash));
        assert!(deliver(&mut inbox, "b", b"hello").is_ok());
    }

    #[test]
    fn a_full_inbox_refuses_at_once() {
        let folder = tempfile::tempdir().unwrap();
        let mut inbox = Inbox::new(folder.path().into(), 100_000);
        assert!(deliver(&mut inbox, "a", &[1; 60_000]).is_ok());
        assert_eq!(inbox.open(&Offer::new("b", &[2; 60_000])), Err(Refusal::NoRoom));
        assert_eq!(inbox.open(&Offer { length: u64::MAX, ..Offer::new("c", b"") }), Err(Refusal::NoRoom));
    }
}
