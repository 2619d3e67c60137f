//! A whole recording in memory, for one that is looped as noise or interference.

use std::path::Path;

use crate::audio::{self, Format};
use crate::cli::{About, Failure, Outcome};

const MAX_SAMPLES: usize = 1 << 27;

/// Each channel of a recording, at its own rate.
pub fn read_tracks(path: &Path) -> Outcome<(Format, Vec<Vec<f32>>)> {
    let mut source = audio::open(path, None).reading(path)?;
    let format = source.format();
    let (mut tracks, mut piece) = (vec![Vec::new(); format.channels], Vec::new());
    while source.read(&mut piece).reading(path)? {
        for (index, sample) in piece.drain(..).enumerate() {
            tracks[index % format.channels].push(if sample.is_finite() { sample } else { 0.0 });
        }
        if tracks[0].len() * format.channels > MAX_SAMPLES {
            let limit =
                format!("{} has over {MAX_SAMPLES} samples (3 hours at 12 kHz); split it", path.display());
            return Err(Failure::Setup(limit));
        }
    }
    Ok((format, tracks))
}
