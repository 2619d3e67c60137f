//! Where `tx` puts its audio.

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::audio::card::{DEFAULT_BUFFER_MS, POLL_INTERVAL, Playback};
use crate::audio::{Format, Resampler, WavWriter, interleave};
use crate::cli::{About, Failure, Outcome};
use crate::dsp::SAMPLE_RATE_HZ;
use crate::files::{self, Output};

/// A WAV file or a sound card that takes 12 kHz audio.
pub struct Sink {
    target: Target,
    written_samples: u64,
}

enum Target {
    Wav { path: PathBuf, writer: WavWriter, resamplers: Vec<Resampler> },
    Card(Playback),
}

impl Sink {
    /// Opens the sound card if there is one, and otherwise the file.
    pub fn open(path: Option<&Path>, device: Option<&str>, rate_hz: u32, tracks: usize) -> Outcome<Self> {
        let target = match device {
            Some(name) => Target::Card(Playback::open(name, DEFAULT_BUFFER_MS, tracks)?),
            None => {
                let path = path.unwrap_or(Path::new("-"));
                if files::is_standard_stream(path) && std::io::IsTerminal::is_terminal(&std::io::stdout()) {
                    return Err(Failure::Setup(
                        "audio would garble the terminal; pipe it, or name a file".into(),
                    ));
                }
                let format = Format { rate_hz, channels: tracks }.checked()?;
                let writer = Output::create(path).and_then(|output| WavWriter::new(output, format));
                let resamplers = (0..tracks).map(|_| Resampler::new(SAMPLE_RATE_HZ, rate_hz)).collect();
                Target::Wav { path: path.to_owned(), writer: writer.writing(path)?, resamplers }
            }
        };
        Ok(Self { target, written_samples: 0 })
    }

    /// Writes or plays one stretch of every track.
    pub fn write(&mut self, tracks: &[&[f32]]) -> Outcome {
        self.written_samples += tracks[0].len() as u64;
        match &mut self.target {
            Target::Wav { path, writer, resamplers } => {
                let converted =
                    resamplers.iter_mut().zip(tracks).map(|(resampler, track)| resampler.push(track));
                writer.write(&interleave(&converted.collect::<Vec<_>>())).writing(path)
            }
            Target::Card(playback) => {
                playback.play(tracks);
                while playback.is_playing(Instant::now())? {
                    std::thread::sleep(POLL_INTERVAL);
                }
                Ok(())
            }
        }
    }

    /// Completes the file, and returns how many samples of each track were sent.
    pub fn finish(self) -> Outcome<u64> {
        if let Target::Wav { path, mut writer, mut resamplers } = self.target {
            let rest: Vec<_> = resamplers.iter_mut().map(Resampler::finish).collect();
            writer.write(&interleave(&rest)).and_then(|()| writer.finish()).writing(&path)?;
        }
        Ok(self.written_samples)
    }
}
