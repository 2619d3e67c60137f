//! Reading with a limit, and writing so that no half file poses as whole. `-` is a standard stream.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// Whether this is `-`.
pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether what is written there goes to a terminal, as with `-`, `/dev/stdout` or `/dev/tty`.
#[cfg(feature = "program")]
pub fn is_terminal(path: &Path) -> bool {
    if is_standard_stream(path) {
        return io::stdout().is_terminal();
    }
    // Opening a pipe would wait for its reader, and closing it would end it.
    super::platform::is_device(path)
        && File::options().write(true).open(path).is_ok_and(|file| file.is_terminal())
}

/// All of a file or of standard input, refused at once if it is over the limit.
pub fn read(path: &Path, limit_bytes: usize) -> io::Result<Vec<u8>> {
    let too_large = || {
        let message = format!("it is larger than the limit of {} MiB; split it", limit_bytes >> 20);
        io::Error::new(ErrorKind::FileTooLarge, message)
    };
    let stream: Box<dyn Read> = if is_standard_stream(path) {
        Box::new(io::stdin())
    } else if fs::metadata(path)?.len() > limit_bytes as u64 {
        return Err(too_large());
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    stream.take(limit_bytes as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit_bytes { Err(too_large()) } else { Ok(bytes) }
}

/// The same for text, as [`crate::text::decode`] reads it.
pub fn read_text(path: &Path, limit_bytes: usize) -> io::Result<String> {
    crate::text::decode(&read(path, limit_bytes)?)
        .map_err(|error| io::Error::new(ErrorKind::InvalidData, error))
}

/// Somewhere to write. A file only gets its name from [`Output::commit`].
pub struct Output(Sink);

enum Sink {
    /// Standard output, a pipe or a device.
    Stream(BufWriter<Box<dyn Write + Send>>),
    File {
        file: BufWriter<File>,
        rename: Option<(TempPath, PathBuf)>,
    },
}

impl Output {
    /// Writes beside `path`, and replaces it on commit.
    pub fn create(path: &Path) -> io::Result<Self> {
        let stream = |stream: Box<dyn Write + Send>| Ok(Self(Sink::Stream(BufWriter::new(stream))));
        if is_standard_stream(path) {
            return stream(Box::new(io::stdout()));
        }
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return stream(Box::new(File::options().write(true).open(path)?));
        }
        // Replace what a link points to, not the link.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut names = tempfile::Builder::new();
        let temporary =
            names.prefix(".codem-").suffix(".part").make_in(folder, |name| File::create_new(name))?;
        let (file, name) = temporary.into_parts();
        if let Ok(replaced) = fs::metadata(&path) {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(replaced.permissions());
        }
        Ok(Self(Sink::File { file: BufWriter::new(file), rename: Some((name, path)) }))
    }

    /// Writes straight to a new file: for a recording, any part of which is worth keeping.
    pub fn create_in_place(path: &Path) -> io::Result<Self> {
        Ok(Self(Sink::File { file: BufWriter::new(File::create_new(path)?), rename: None }))
    }

    /// Whether it is a regular file, and not a pipe or device.
    pub fn is_file(&self) -> bool {
        matches!(self.0, Sink::File { .. })
    }

    /// Overwrites the first bytes of a file, as the last step before commit. A stream keeps its own.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.0 {
            Sink::Stream(_) => Ok(()),
            Sink::File { file, .. } => file.rewind().and_then(|()| file.write_all(bytes)),
        }
    }

    /// Makes sure that everything is written, then gives a file its name.
    pub fn commit(mut self) -> io::Result<()> {
        self.flush()?;
        if let Sink::File { file, rename: Some((temporary, path)) } = self.0 {
            file.into_inner()?.sync_all()?;
            temporary.persist(path)?;
        }
        Ok(())
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.0 {
            Sink::Stream(stream) => stream,
            Sink::File { file, .. } => file,
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

/// At most the first so many bytes of a regular file.
pub fn read_start(path: &Path, limit_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if fs::metadata(path)?.is_file() {
        File::open(path)?.take(limit_bytes).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

/// [`write`], into a folder that is made if need be; and its name too would outlast a power cut.
pub fn write_durably(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    write(path, bytes)?;
    // Windows cannot open a folder, and needs no more.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Writes a whole file, or leaves what was there.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut output = Output::create(path)?;
    output.write_all(bytes)?;
    output.commit()
}

/// An I/O error in an operator's words, with the remedy.
pub fn explain(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "no such file or folder; check the path",
        ErrorKind::PermissionDenied => "permission denied; check its owner and mode",
        ErrorKind::AlreadyExists => "it exists already; choose a new name",
        ErrorKind::IsADirectory => "it is a folder; name a file",
        ErrorKind::NotADirectory => "part of its path is not a folder; check the path",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            "the disk is full; free some space and try again"
        }
        ErrorKind::BrokenPipe => "the program reading it closed the pipe before the end",
        _ => return error.to_string(),
    }
    .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_output_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        write(&path, b"old").unwrap();
        Output::create(&path).unwrap().write_all(b"half").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert_eq!(read(&path, 2).unwrap_err().kind(), ErrorKind::FileTooLarge);
    }
}
