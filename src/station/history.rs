//! The file that keeps [`Propagation`] from run to run.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::app::propagation::Propagation;
use crate::system::files;

const VERSION: u64 = 1;
/// It is written this often at most, and when the station stops.
const INTERVAL_S: u64 = 120;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u64,
    #[serde(flatten)]
    propagation: Propagation,
}

#[derive(Default)]
pub struct History {
    pub propagation: Propagation,
    path: Option<PathBuf>,
    saved_s: u64,
    has_news: bool,
}

impl History {
    /// A file that cannot be read is left alone, and the warning says so.
    pub fn open(folder: &Path) -> (Self, Option<String>) {
        let (path, mut history) = (folder.join("frequencies.json"), Self::default());
        let problem = match std::fs::read(&path).map(|text| serde_json::from_slice::<Stored>(&text)) {
            Ok(Ok(Stored { version: VERSION, propagation })) => {
                history.propagation = propagation;
                None
            }
            Ok(_) => Some("it is damaged, or of a later release".into()),
            Err(_) if !path.exists() => None,
            Err(error) => Some(files::explain(&error)),
        };
        let warning = problem.map(|problem| format!("{} is not used or changed: {problem}.", path.display()));
        history.path = warning.is_none().then_some(path);
        (history, warning)
    }

    pub fn add(&mut self, call: &str, hz: u64, unix_s: u64, level_db: f32) {
        self.propagation.add(call, hz, unix_s, level_db);
        self.has_news = true;
        if unix_s >= self.saved_s + INTERVAL_S {
            self.saved_s = unix_s;
            self.save();
        }
    }

    /// Only the order of a search depends on it, so a failure is not worth a warning.
    pub fn save(&mut self) {
        if let Some(path) = self.path.as_ref().filter(|_| std::mem::take(&mut self.has_news)) {
            let text =
                serde_json::to_vec(&Stored { version: VERSION, propagation: self.propagation.clone() });
            let _ = text.map(|text| files::write_durably(path, &text));
        }
    }
}

impl Drop for History {
    fn drop(&mut self) {
        self.save();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_history_outlasts_a_run_and_one_of_a_later_release_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("frequencies.json");
        let hours = format!("[[9.0,2]{}]", ",null".repeat(23));
        let text = format!(
            r#"{{"version":1,"stations":{{"N0BBB":{{"last_unix_s":5,"frequencies":[{{"hz":7101000,"hours":{hours}}}]}}}}}}"#
        );
        std::fs::write(&path, &text).unwrap();
        History::open(folder.path()).0.add("N0BBB", 14_105_000, 60, 20.0);
        let listed_hz = [3_596_000, 7_101_000, 14_105_000];
        assert_eq!(
            History::open(folder.path()).0.propagation.order("N0BBB", &listed_hz, 0),
            [14_105_000, 7_101_000, 3_596_000]
        );
        let later = text.replace(":1,", ":2,");
        std::fs::write(&path, &later).unwrap();
        let (mut history, warning) = History::open(folder.path());
        history.add("N0BBB", 14_105_000, 600, 20.0);
        assert!(warning.is_some() && std::fs::read_to_string(&path).unwrap() == later);
    }
}
