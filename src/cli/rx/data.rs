//! Where `rx` puts the data it decodes.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::cli::{About, Failure, Outcome, progress};
use crate::system::files::{self, Output};
use crate::text::printable_lines;

/// A file, standard output or nowhere. A file that would be empty of any data is not made.
pub struct Data {
    path: PathBuf,
    output: Option<Output>,
    pub is_terminal: bool,
    pub has_data: bool,
}

impl Data {
    /// With `json`, standard output is taken, so data goes only to a named file.
    pub fn open(path: Option<&Path>, json: bool) -> Outcome<Self> {
        let is_wanted = path.is_some() || !json;
        let path = path.unwrap_or(Path::new("-"));
        let is_standard = files::is_standard_stream(path);
        if json && is_wanted && is_standard {
            return Err(Failure::Setup("--json takes standard output; give -o a file".into()));
        }
        Ok(Self {
            path: path.to_owned(),
            output: is_wanted.then(|| Output::create(path)).transpose().writing(path)?,
            is_terminal: files::is_terminal(path),
            has_data: false,
        })
    }

    /// A terminal gets the bytes as text, without control codes.
    pub fn write(&mut self, bytes: &[u8]) -> Outcome {
        let Some(output) = &mut self.output else { return Ok(()) };
        self.has_data = true;
        let text = self.is_terminal.then(|| printable_lines(&String::from_utf8_lossy(bytes)));
        let bytes = text.as_ref().map_or(bytes, String::as_bytes);
        progress::suspended(|| output.write_all(bytes).and_then(|()| output.flush())).writing(&self.path)
    }

    /// Saves what arrived of a file beside the output, under a name that says it is not whole.
    pub fn keep_partial(&self, content: &[u8]) -> Outcome<Option<PathBuf>> {
        if !self.output.as_ref().is_some_and(Output::is_file) {
            return Ok(None);
        }
        let mut path = self.path.clone();
        path.as_mut_os_string().push(".partial");
        files::write(&path, content).writing(&path)?;
        Ok(Some(path))
    }

    /// Whether a file was asked for, and there is nothing to put in it.
    pub fn is_named_and_empty(&self) -> bool {
        !self.has_data && self.output.as_ref().is_some_and(Output::is_file)
    }

    pub fn finish(self) -> Outcome {
        self.output.filter(|_| self.has_data).map_or(Ok(()), Output::commit).writing(&self.path)
    }
}
