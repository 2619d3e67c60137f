//! FLAC, MP3, M4A and Ogg, through symphonia; and Opus, for which it has no decoder, through another.

use std::io::ErrorKind;

use opus_decoder::OpusDecoder;
use symphonia::core::codecs::audio::well_known::CODEC_ID_OPUS;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as DecodeError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatOptions, FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, MediaSourceStreamOptions};
use symphonia::core::meta::MetadataOptions;

use super::error::Error;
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
    codec: Codec,
    format: Format,
    frames: Option<u64>,
}

enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    /// With the frames at the start that are still to be dropped.
    Opus(Box<OpusDecoder>, usize),
}

impl Compressed {
    /// Reads the headers.
    pub fn new(stream: impl MediaSource + 'static) -> Result<Self, Error> {
        let stream = MediaSourceStream::new(Box::new(stream), MediaSourceStreamOptions::default());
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
        let unsupported = || {
            Error::Unsupported("its codec is not FLAC, MP3, AAC, ALAC, Vorbis, or mono or stereo Opus".into())
        };
        let track = reader.default_track(TrackType::Audio).ok_or_else(unsupported)?;
        let parameters =
            track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(unsupported)?;
        let format_of = |parameters: &AudioCodecParameters| {
            let channels = parameters.channels.as_ref().map_or(0, |channels| channels.count());
            Format { rate_hz: parameters.sample_rate.unwrap_or(0), channels }.checked()
        };
        let (format, codec) = if parameters.codec == CODEC_ID_OPUS {
            let format = format_of(parameters)?;
            let decoder = OpusDecoder::new(format.rate_hz, format.channels).map_err(|_| unsupported())?;
            (format, Codec::Opus(Box::new(decoder), track.delay.unwrap_or(0) as usize))
        } else {
            let decoder = symphonia::default::get_codecs()
                .make_audio_decoder(parameters, &AudioDecoderOptions::default())
                .map_err(|_| unsupported())?;
            // An M4A may leave its channels for the decoder to find.
            (format_of(decoder.codec_params())?, Codec::Symphonia(decoder))
        };
        Ok(Self { id: track.id, codec, format, frames: track.num_frames })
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
        match &mut self.track.codec {
            Codec::Symphonia(decoder) => {
                let Ok(audio) = decoder.decode(&packet) else { return Ok(true) };
                let format = Format { rate_hz: audio.spec().rate(), channels: audio.num_planes() };
                audio.copy_to_vec_interleaved(&mut self.packet);
                self.expect(format)?;
            }
            Codec::Opus(decoder, unwanted) => {
                let channels = self.track.format.channels;
                self.packet.resize(decoder.max_frame_size_per_channel() * channels, 0.0);
                let frames = decoder.decode_float(&packet.data, &mut self.packet, false).unwrap_or(0);
                let dropped = frames.min(*unwanted);
                *unwanted -= dropped;
                self.packet.truncate(frames * channels);
                self.packet.drain(..dropped * channels);
            }
        }
        samples.extend(self.packet.iter().copied().map(tame));
        Ok(true)
    }

    fn seconds(&self) -> Option<f64> {
        Some(self.track.frames? as f64 / f64::from(self.track.format.rate_hz))
    }
}
