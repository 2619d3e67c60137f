//! FLAC, MP3, M4A, Ogg, WebM, and compressed WAV and CAF, through symphonia; and Opus, for which it has no
//! decoder, through another.

use std::io::ErrorKind;

use opus_decoder::OpusDecoder;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_OPUS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as DecodeError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatOptions, FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, MediaSourceStreamOptions};
use symphonia::core::meta::MetadataOptions;

use super::error::Error;
use super::pcm::{interleave, tame};
use super::resample::Resampler;
use super::source::{Format, Source};

/// Whatever rate a container states, which may be that of the microphone.
const OPUS_RATE_HZ: u32 = 48_000;

/// A compressed stream, positioned in its audio.
pub struct Compressed {
    reader: Box<dyn FormatReader>,
    track: Track,
    packet: Vec<f32>,
    /// That of the first audio. Files that were joined end to end may differ, and are converted to it.
    format: Format,
    /// The rate that is being converted, for each channel.
    resamplers: (u32, Vec<Resampler>),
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
        let track = Track::first_of(reader.as_ref())?;
        Ok(Self { format: track.format, track, reader, packet: Vec::new(), resamplers: (0, Vec::new()) })
    }

    /// The packet, at the rate and with the channels of the first.
    fn converted(&mut self) -> Vec<f32> {
        let (from, to) = (self.track.format, self.format);
        if self.resamplers.0 != from.rate_hz {
            self.resamplers =
                (from.rate_hz, (0..to.channels).map(|_| Resampler::new(from.rate_hz, to.rate_hz)).collect());
        }
        let track = |(channel, resampler): (usize, &mut Resampler)| {
            let sample = |frame: &[f32]| match to.channels {
                1 => frame.iter().sum::<f32>() / from.channels as f32,
                _ => frame[channel % from.channels],
            };
            resampler.push(&self.packet.chunks_exact(from.channels).map(sample).collect::<Vec<_>>())
        };
        interleave(&self.resamplers.1.iter_mut().enumerate().map(track).collect::<Vec<_>>())
    }
}

impl Track {
    fn first_of(reader: &dyn FormatReader) -> Result<Self, Error> {
        let unsupported = || {
            Error::Unsupported(
                "its codec is not PCM, ADPCM, FLAC, MP2, MP3, AAC, ALAC, Vorbis, or mono or stereo Opus"
                    .into(),
            )
        };
        let track = reader.default_track(TrackType::Audio).ok_or_else(unsupported)?;
        let parameters =
            track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(unsupported)?;
        let format_of = |parameters: &AudioCodecParameters| {
            let channels = parameters.channels.as_ref().map_or(0, |channels| channels.count());
            Format { rate_hz: parameters.sample_rate.unwrap_or(0), channels }.checked()
        };
        let (format, codec) = if parameters.codec == CODEC_ID_OPUS {
            let format = format_of(parameters.clone().with_sample_rate(OPUS_RATE_HZ))?;
            let decoder = OpusDecoder::new(format.rate_hz, format.channels).map_err(|_| unsupported())?;
            (format, Codec::Opus(Box::new(decoder), track.delay.unwrap_or(0) as usize))
        } else {
            let decoder = decoder_for(parameters).map_err(|_| unsupported())?;
            // An M4A may leave its channels for the decoder to find.
            (format_of(decoder.codec_params())?, Codec::Symphonia(decoder))
        };
        Ok(Self { id: track.id, codec, format, frames: track.num_frames })
    }
}

fn decoder_for(parameters: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>, DecodeError> {
    symphonia::default::get_codecs().make_audio_decoder(parameters, &AudioDecoderOptions::default())
}

impl Source for Compressed {
    fn format(&self) -> Format {
        self.format
    }

    fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool, Error> {
        let mut packet = match self.reader.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.track.id => packet,
            Ok(Some(_)) => return Ok(true),
            Ok(None) => return Ok(false),
            Err(DecodeError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => return Ok(false),
            Err(DecodeError::IoError(error)) => return Err(error.into()),
            // Ogg streams may be chained end to end.
            Err(DecodeError::ResetRequired) => {
                self.track = Track::first_of(self.reader.as_ref())?;
                return Ok(true);
            }
            Err(error) => return Err(Error::Broken(error.to_string())),
        };
        // A damaged packet costs only itself.
        match &mut self.track.codec {
            Codec::Symphonia(decoder) => {
                let is_mpeg = [CODEC_ID_MP2, CODEC_ID_MP3].contains(&decoder.codec_params().codec);
                if is_mpeg {
                    // Its header counts only the first of several files that were joined.
                    packet.trim_end = Default::default();
                }
                if decoder.decode(&packet).is_err() {
                    // An MPEG decoder keeps to the rate and channels of its first frame.
                    let fresh = is_mpeg.then(|| decoder_for(decoder.codec_params()).ok()).flatten();
                    let Some(mut fresh) = fresh else { return Ok(true) };
                    if fresh.decode(&packet).is_err() {
                        return Ok(true);
                    }
                    *decoder = fresh;
                }
                let audio = decoder.last_decoded();
                self.track.format =
                    Format { rate_hz: audio.spec().rate(), channels: audio.num_planes() }.checked()?;
                audio.copy_to_vec_interleaved(&mut self.packet);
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
        self.packet.iter_mut().for_each(|sample| *sample = tame(*sample));
        if self.track.format == self.format {
            samples.extend(&self.packet);
        } else {
            samples.extend(self.converted());
        }
        Ok(true)
    }

    fn seconds(&self) -> Option<f64> {
        Some(self.track.frames? as f64 / f64::from(self.track.format.rate_hz))
    }
}
