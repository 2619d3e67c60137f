//! The folder that received files go to. A file grows under its hash in `.partial`, where a broken
//! transfer can resume, and only gets a name once it is whole. That name never leaves the folder
//! and never replaces a file. Stations may share the folder: a partial file is locked by its writer.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tempfile::TempPath;

use crate::app::transfer::{MAX_FILE_BYTES, Offer, Refusal, Store};
use crate::system::platform::free_bytes;
use crate::text::{is_unsafe, shorten_name};

const PARTIAL_FOLDER: &str = ".partial";
/// Starts the name of a partial file: the first bytes of the content, and nothing else.
const PARTIAL_VERSION: &str = "v1";
/// The limit of the usual file systems.
const MAX_NAME_BYTES: usize = 255;
/// What any file is counted as, at least, so that empty ones cannot be sent without end.
const LEAST_FILE_BYTES: u64 = 4096;

pub struct Inbox {
    folder: PathBuf,
    limit_bytes: u64,
    /// Asks the disk that holds a folder.
    free_bytes: fn(&Path) -> Option<u64>,
    open: Option<Partial>,
}

/// A file that is arriving, and that nobody else writes to.
struct Partial {
    file: File,
    path: TempPath,
}

impl Partial {
    /// The one that can be resumed, unless another transfer has it.
    fn resumable(path: &Path) -> io::Result<Option<Self>> {
        let file = File::options().read(true).append(true).create(true).open(path)?;
        // Its last writer may have stored it between the opening and the locking.
        let is_in_place =
            || File::open(path).is_ok_and(|again| matches!(again.try_lock(), Err(TryLockError::WouldBlock)));
        if file.try_lock().is_err() || !is_in_place() {
            return Ok(None);
        }
        let mut path = TempPath::try_from_path(path)?;
        path.disable_cleanup(true);
        Ok(Some(Self { file, path }))
    }

    /// One that is deleted if it is not finished.
    fn temporary(folder: &Path) -> io::Result<Self> {
        let create = |path: &Path| File::options().read(true).append(true).create_new(true).open(path);
        let (file, path) =
            tempfile::Builder::new().prefix("temporary-").make_in(folder, create)?.into_parts();
        Ok(Self { file, path })
    }
}

impl Inbox {
    /// The folder is made when the first file comes.
    pub fn new(folder: PathBuf, limit_bytes: u64) -> Self {
        Self { folder, limit_bytes, free_bytes, open: None }
    }

    /// Tries whether a file could be made in the folder, or in the nearest one above it that exists.
    pub fn check(&self) -> io::Result<()> {
        tempfile::tempfile_in(self.nearest_folder()).map(drop)
    }

    fn nearest_folder(&self) -> &Path {
        self.folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."))
    }

    /// Makes the folder for partial files, if the inbox and its disk have room for the rest of one.
    fn make_room(&self, offer: &Offer, held_bytes: u64) -> Result<PathBuf, Refusal> {
        let (rest_bytes, folder) =
            (offer.length.saturating_sub(held_bytes), self.folder.join(PARTIAL_FOLDER));
        if offer.length > MAX_FILE_BYTES as u64
            || self.used_bytes() + rest_bytes > self.limit_bytes
            || (self.free_bytes)(self.nearest_folder()).is_some_and(|free| free < rest_bytes)
        {
            return Err(Refusal::NoRoom);
        }
        fs::create_dir_all(&folder).map_err(refusal)?;
        Ok(folder)
    }

    /// Checks a file against its hash, and names it. It stays locked until it has its name.
    fn store(&self, Partial { mut file, path }: Partial, offer: &Offer) -> Result<String, Refusal> {
        if file.sync_all().and_then(|()| hash_of(&mut file)).map_err(refusal)? != offer.hash {
            return fs::remove_file(&path).map_err(refusal).and(Err(Refusal::WrongHash));
        }
        Ok(self.name(path, &offer.name).map_err(refusal)?.display().to_string())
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
    fn name(&self, mut file: TempPath, wanted: &str) -> io::Result<PathBuf> {
        let wanted = safe_name(wanted);
        for number in 1.. {
            let path = self.folder.join(if number == 1 { wanted.clone() } else { numbered(&wanted, number) });
            match file.persist_noclobber(&path) {
                Ok(()) => return Ok(path),
                Err(taken) if taken.error.kind() == ErrorKind::AlreadyExists => file = taken.path,
                Err(failed) => return Err(failed.error),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }
}

fn numbered(name: &str, number: u32) -> String {
    let number = format!("-{number}");
    let name = shorten_name(name, MAX_NAME_BYTES - number.len());
    let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    [stem, &number, extension].concat()
}

fn refusal(error: io::Error) -> Refusal {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => Refusal::NoRoom,
        _ => Refusal::CannotWrite,
    }
}

impl Store for Inbox {
    fn open(&mut self, offer: &Offer) -> Result<u64, Refusal> {
        self.open = None;
        let path = self.partial_path(offer);
        self.make_room(offer, fs::metadata(&path).map_or(0, |file| file.len()))?;
        let partial = match Partial::resumable(&path).map_err(refusal)? {
            Some(partial) => partial,
            None => Partial::temporary(&self.make_room(offer, 0)?).map_err(refusal)?,
        };
        Ok(self.open.insert(partial).file.metadata().map_err(refusal)?.len())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.open.as_mut().ok_or(Refusal::CannotWrite)?.file.write_all(bytes).map_err(refusal)
    }

    fn put(&mut self, name: &str, content: &[u8]) -> Result<String, Refusal> {
        let offer = Offer::new(name, content);
        let mut partial = Partial::temporary(&self.make_room(&offer, 0)?).map_err(refusal)?;
        partial.file.write_all(content).map_err(refusal)?;
        self.store(partial, &offer)
    }

    fn finish(&mut self, offer: &Offer) -> Result<String, Refusal> {
        let partial = self.open.take().ok_or(Refusal::CannotWrite)?;
        self.store(partial, offer)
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
    let name: String = tamed.skip_while(|c| ".- ".contains(*c)).collect();
    let name = name.trim_end_matches(['.', ' ']);
    // Windows takes `con .txt` and `COM¹` for devices too.
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let is_digit = |rest: &str| rest.chars().count() == 1 && rest.chars().all(char::is_numeric);
    let is_numbered = |device| stem.strip_prefix(device).is_some_and(is_digit);
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
        || is_numbered("COM")
        || is_numbered("LPT");
    let prefix = match name {
        "" => "file",
        _ if is_device => "file-",
        _ => "",
    };
    shorten_name(&[prefix, name].concat(), MAX_NAME_BYTES).trim_end_matches(['.', ' ']).to_owned()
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
            (&"é".repeat(300), &"é".repeat(127)),
            (&("я".repeat(120) + ".docx"), &("я".repeat(120) + ".docx")),
            (&("я".repeat(125) + ".docx"), &("я".repeat(125) + ".docx")),
            (&("я".repeat(125) + ".docx"), &("я".repeat(124) + "-2.docx")),
            ("می\u{200c}روم 👩\u{200d}🚀", "می\u{200c}روم 👩\u{200d}🚀"),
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

    #[test]
    fn stations_that_share_a_folder_never_change_each_others_files() {
        let (folder, content) = (tempfile::tempdir().unwrap(), crate::testing::random_bytes(40_000, 1));
        let [mut first, mut second] = [(); 2].map(|()| Inbox::new(folder.path().into(), 1 << 20));
        let offer = Offer::new("a", &content);
        assert_eq!(first.open(&offer), Ok(0));
        first.append(&content[..15_000]).unwrap();
        assert_eq!(second.open(&offer), Ok(0));
        second.append(&content[..5000]).unwrap();
        let overheard = first.put("a", &content);
        first.append(&content[15_000..]).unwrap();
        let stored = first.finish(&offer);
        second.append(&content[5000..]).unwrap();
        for path in [overheard, stored, second.finish(&offer)] {
            assert!(fs::read(path.unwrap()).unwrap() == content);
        }
        assert_eq!(fs::read_dir(folder.path().join(PARTIAL_FOLDER)).unwrap().count(), 0);
    }

    #[test]
    fn a_disk_without_room_refuses_before_anything_is_sent() {
        let folder = tempfile::tempdir().unwrap();
        assert!(free_bytes(folder.path()).is_some_and(|free| free > 0));
        let mut inbox =
            Inbox { free_bytes: |_| Some(64_000), ..Inbox::new(folder.path().join("new"), 1 << 30) };
        assert_eq!(inbox.open(&Offer::new("a", &[1; 600_000])), Err(Refusal::NoRoom));
        assert_eq!(inbox.put("a", &[1; 600_000]), Err(Refusal::NoRoom));
        assert!(deliver(&mut inbox, "b", &[1; 60_000]).is_ok());
    }
}
