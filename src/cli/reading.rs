//! Reading the audio to its end or to Ctrl-C. It is read on a thread of its own, so that a signal
//! is obeyed even while a pipe is silent.

use std::path::Path;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};

use super::{About, Failure, Outcome, progress};
use crate::audio::Input;
use crate::dsp::seconds;
use crate::system::stop::Stop;

const PROGRESS_FROM_S: f64 = 120.0;
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// How much audio there was.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub samples: u64,
    pub overruns: u64,
}

/// Hands every piece of the audio to `take`, with progress. Ctrl-C is how a live source ends, and
/// a failure for a recording.
pub fn read_all(
    name: &Path,
    mut input: Input,
    extent: &mut Extent,
    mut take: impl FnMut(Vec<Vec<f32>>, Extent) -> Outcome,
) -> Outcome {
    let stop = Stop::on_signals()?;
    let bar = match input.source().seconds() {
        Some(total_s) if total_s >= PROGRESS_FROM_S => progress::bar(Some(total_s as u64)),
        _ => indicatif::ProgressBar::hidden(),
    };
    let (sender, pieces) = bounded(2);
    let reader = std::thread::spawn(move || {
        while let Some(piece) = input.read().transpose() {
            let has_failed = piece.is_err();
            if sender.send((piece, input.source().overruns())).is_err() || has_failed {
                break;
            }
        }
    });
    while !stop.is_asked() {
        match pieces.recv_timeout(STOP_CHECK_INTERVAL) {
            Ok((piece, overruns)) => {
                let tracks = piece.reading(name)?;
                *extent = Extent { samples: extent.samples + tracks[0].len() as u64, overruns };
                bar.set_position(seconds(extent.samples) as u64);
                take(tracks, *extent)?;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return reader.join().map_err(|panic| std::panic::resume_unwind(panic));
            }
        }
    }
    if name.is_file() {
        return Err(Failure::NotDelivered("interrupted, so the rest of the recording was not read".into()));
    }
    Ok(())
}
