//! How a command ends, and how it speaks: data on standard output, messages on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use super::progress;
use crate::system::files;
use crate::{audio, text};

/// What a command returns.
pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command failed, in one line that names the cause and the remedy.
#[derive(Debug)]
pub enum Failure {
    /// Exit status 1: nothing decoded, a file incomplete, no answer.
    NotDelivered(String),
    /// Exit status 2: bad usage, input or set-up. Any error becomes this through `?`.
    Setup(String),
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Setup(error.to_string())
    }
}

impl Failure {
    pub(super) fn usage(error: &clap::Error) -> Self {
        Self::Setup(format!("{} (see --help)", complaint(error)))
    }

    pub(super) fn report(self) -> ExitCode {
        let (status, message) = match self {
            Self::NotDelivered(message) => (1, message),
            Self::Setup(message) => (2, message),
        };
        note(format_args!("codem: {message}"));
        ExitCode::from(status)
    }
}

/// clap's complaint and its tips in one line, without the usage that follows them.
pub(super) fn complaint(error: &clap::Error) -> String {
    let rendered = error.to_string();
    let is_complaint = |part: &&str| !part.starts_with("Usage:") && !part.starts_with("For more");
    let one_line = |part: &str| part.split_whitespace().collect::<Vec<_>>().join(" ");
    let parts: Vec<String> = rendered.split("\n\n").take_while(is_complaint).map(one_line).collect();
    parts.join("; ").trim_start_matches("error: ").to_owned()
}

/// Adds the file's name, and a remedy, to an error.
pub trait About<T> {
    /// For a file being read; `-` is standard input.
    fn reading(self, path: &Path) -> Outcome<T>;
    /// For a file being written; `-` is standard output.
    fn writing(self, path: &Path) -> Outcome<T>;
}

impl<T, E: Into<audio::Error>> About<T> for Result<T, E> {
    fn reading(self, path: &Path) -> Outcome<T> {
        self.map_err(|error| file_failure("read", path, "standard input", error.into()))
    }

    fn writing(self, path: &Path) -> Outcome<T> {
        self.map_err(|error| file_failure("write", path, "standard output", error.into()))
    }
}

fn file_failure(verb: &str, path: &Path, stream: &str, error: audio::Error) -> Failure {
    let name = if files::is_standard_stream(path) { stream.to_owned() } else { path.display().to_string() };
    Failure::Setup(match error {
        audio::Error::Device(message) => message,
        audio::Error::Io(error) => format!("cannot {verb} {name}: {}", files::explain(&error)),
        error => format!("cannot {verb} {name}: {error}"),
    })
}

/// One line on standard error, with any control codes disarmed.
pub fn note(message: impl Display) {
    // With standard error gone there is nowhere left to complain.
    let _ = progress::suspended(|| writeln!(io::stderr(), "{}", text::printable(&message.to_string())));
}

/// A line on standard output. Unlike `println!`, a closed pipe is an error and not a panic.
pub fn print(line: impl Display) -> Outcome {
    progress::suspended(|| writeln!(io::stdout(), "{line}")).writing(Path::new("-"))
}
