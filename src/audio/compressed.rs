//! FLAC, MP3 and Ogg Vorbis, through symphonia.

use std::io::{ErrorKind, Read};

use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as DecodeError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatOptions, FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, MediaSourceStreamOptions, ReadOnlySource};
use symphonia::core::meta::MetadataOptions;

use super::Error;
use super::pcm::tame;
use super::source::{Format, Source};

/// A compressed stream, positioned in its audio.
pub struct Compressed {
    reader: Box<dyn FormatReader>,
    track: Track,
    packet: Vec<f32>,
}

struct Track {
    id: u32,
    decoder: Box<dyn AudioDecoder>,
    format: Format,
    frames: Option<u64>,
}

impl Compressed {
    /// Reads the headers.
    pub fn new(stream: impl Read + Send + Sync + 'static) -> Result<Self, Error> {
        let stream = MediaSourceStream::new(
            Box::new(ReadOnlySource::new(stream)),
            MediaSourceStreamOptions::default(),
        );
        let reader = symphonia::default::get_probe()
            .probe(&Hint::new(), stream, FormatOptions::default(), MetadataOptions::default())
            .map_err(|error| match error {
                DecodeError::Unsupported(_) => Error::NotAudio,
                error => Error::Broken(error.to_string()),
            })?;
        Ok(Self { track: Track::first_of(reader.as_ref())?, reader, packet: Vec::new() })
    }

    fn expect(&self, format: Format) -> Result<(), Error> {
        let changed =
            || Error::Unsupported("its sample rate or channels change part of the way through".into());
        (format == self.track.format).then_some(()).ok_or_else(changed)
    }
}

impl Track {
    fn first_of(reader: &dyn FormatReader) -> Result<Self, Error> {
        let unsupported = || Error::Unsupported("its codec is not FLAC, MP3 or Vorbis".into());
        let track = reader.default_track(TrackType::Audio).ok_or_else(unsupported)?;
        let parameters =
            track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(unsupported)?;
        let format = Format {
            rate_hz: parameters.sample_rate.unwrap_or(0),
            channels: parameters.channels.as_ref().map_or(0, |channels| channels.count()),
        };
        let format = format.checked()?;
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(parameters, &AudioDecoderOptions::default())
            .map_err(|_| unsupported())?;
        Ok(Self { id: track.id, decoder, format, frames: track.num_frames })
    }
}

impl Source for Compressed {
    fn format(&self) -> Format {
        self.track.format
    }

    fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool, Error> {
        let packet = match self.reader.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.track.id => packet,
            Ok(Some(_)) => return Ok(true),
            Ok(None) => return Ok(false),
            Err(DecodeError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => return Ok(false),
            Err(DecodeError::IoError(error)) => return Err(error.into()),
            // Ogg streams may be chained end to end.
            Err(DecodeError::ResetRequired) => {
                let track = Track::first_of(self.reader.as_ref())?;
                self.expect(track.format)?;
                self.track = track;
                return Ok(true);
            }
            Err(error) => return Err(Error::Broken(error.to_string())),
        };
        // A damaged packet costs only itself.
        if let Ok(audio) = self.track.decoder.decode(&packet) {
            let format = Format { rate_hz: audio.spec().rate(), channels: audio.num_planes() };
            audio.copy_to_vec_interleaved(&mut self.packet);
            self.expect(format)?;
            samples.extend(self.packet.iter().copied().map(tame));
        }
        Ok(true)
    }

    fn seconds(&self) -> Option<f64> {
        Some(self.track.frames? as f64 / f64::from(self.track.format.rate_hz))
    }
}
