//! Where `tx` puts its audio.

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::audio::card::{DEFAULT_BUFFER_MS, POLL_INTERVAL, Playback};
use crate::audio::{Format, Resampler, WavWriter, interleave};
use crate::cli::guards::refuse_audio_on_terminal;
use crate::cli::{About, Failure, Outcome};
use crate::dsp::SAMPLE_RATE_HZ;
use crate::system::files::Output;
use crate::system::stop::Stop;

/// A WAV file or a sound card that takes a stream of 12 kHz audio.
pub struct Sink {
    target: Target,
    resamplers: Vec<Resampler>,
    written_samples: u64,
}

enum Target {
    Wav(WavWriter, PathBuf, Stop),
    Card(Playback),
}

impl Sink {
    /// Opens the sound card if there is one, and otherwise the file.
    pub fn open(path: Option<&Path>, device: Option<&str>, rate_hz: u32, tracks: usize) -> Outcome<Self> {
        let path = path.unwrap_or(Path::new("-"));
        let (rate_hz, target) = if let Some(name) = device {
            let playback = Playback::open(name, DEFAULT_BUFFER_MS, tracks)?;
            (playback.rate_hz(), Target::Card(playback))
        } else {
            refuse_audio_on_terminal(path)?;
            WavWriter::check_name(path)?;
            let format = Format { rate_hz, channels: tracks }.checked()?;
            let output = Output::create(path).writing(path)?;
            // A signal must not leave the unfinished file lying about.
            let stop = if output.is_file() { Stop::on_signals()? } else { Stop::default() };
            (rate_hz, Target::Wav(WavWriter::new(output, format).writing(path)?, path.to_owned(), stop))
        };
        let resamplers = (0..tracks).map(|_| Resampler::new(SAMPLE_RATE_HZ, rate_hz)).collect();
        Ok(Self { target, resamplers, written_samples: 0 })
    }

    /// Writes or plays the next stretch of every track.
    pub fn write(&mut self, tracks: Vec<Vec<f32>>) -> Outcome {
        self.written_samples += tracks[0].len() as u64;
        let converted =
            self.resamplers.iter_mut().zip(&tracks).map(|(resampler, track)| resampler.push(track));
        self.target.write(&converted.collect::<Vec<_>>())
    }

    /// Completes the file or the sound, and returns how many samples of each track were sent.
    pub fn finish(mut self) -> Outcome<u64> {
        self.target.write(&self.resamplers.iter_mut().map(Resampler::finish).collect::<Vec<_>>())?;
        match self.target {
            Target::Wav(writer, path, _) => writer.finish().writing(&path)?,
            Target::Card(mut playback) => {
                while playback.is_playing(Instant::now())? {
                    std::thread::sleep(POLL_INTERVAL);
                }
            }
        }
        Ok(self.written_samples)
    }
}

impl Target {
    fn write(&mut self, tracks: &[Vec<f32>]) -> Outcome {
        match self {
            Self::Wav(_, path, stop) if stop.is_asked() => {
                Err(Failure::NotDelivered(format!("interrupted, so {} was not written", path.display())))
            }
            Self::Wav(writer, path, _) => writer.write(&interleave(tracks)).writing(path),
            Self::Card(playback) => {
                playback.play(interleave(tracks));
                // The ring then still holds some seconds, in which to make the next stretch.
                while playback.is_playing(Instant::now())? && playback.has_backlog() {
                    std::thread::sleep(POLL_INTERVAL);
                }
                Ok(())
            }
        }
    }
}
