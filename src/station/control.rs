//! The control connection: a local way into a running station, in JSON Lines. `docs/control.md`
//! describes it.

mod client;
mod lines;
mod server;
#[cfg_attr(unix, path = "control/unix.rs")]
#[cfg_attr(windows, path = "control/windows.rs")]
mod system;

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub use client::Remote;
pub use lines::MAX_LINE_BYTES;
pub use server::Server;

use crate::mac::Callsign;

const EXTENSION: &str = "sock";

/// Where a station with this callsign listens, unless it is told otherwise.
pub fn default_path(callsign: Callsign) -> Option<PathBuf> {
    system::folders().first().map(|folder| folder.join(file_name(callsign)))
}

/// The station at `path`, or else those in the usual places, with this callsign or with any. Each
/// is a connection, or the news that this user may not have one.
pub fn find(path: Option<&Path>, callsign: Option<Callsign>) -> Vec<(PathBuf, io::Result<Remote>)> {
    let in_folder = |folder: PathBuf| match callsign {
        Some(callsign) => vec![folder.join(file_name(callsign))],
        None => match std::fs::read_dir(&folder) {
            Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
            // Trying any name in it tells whether it is closed to this user.
            Err(_) => vec![folder.join("*").with_extension(EXTENSION)],
        },
    };
    let is_station = |path: &PathBuf| path.extension().is_some_and(|extension| extension == EXTENSION);
    let usual = || system::folders().into_iter().flat_map(in_folder).filter(is_station).collect();
    let paths: std::collections::BTreeSet<PathBuf> = path.map_or_else(usual, |path| [path.to_owned()].into());
    let tries = paths.into_iter().map(|path| (path.clone(), Remote::connect(&path)));
    tries
        .filter(|(_, client)| {
            client.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::PermissionDenied)
        })
        .collect()
}

fn file_name(callsign: Callsign) -> String {
    format!("{}.{EXTENSION}", callsign.to_string().replace('/', "_"))
}
