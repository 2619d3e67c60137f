//! Sound in and out: files, pipes and sound cards, and the conversion of whatever they hold to
//! the modem's 12 kHz.

mod apple;
mod au;
#[cfg(feature = "program")]
pub mod card;
mod compressed;
#[cfg(feature = "program")]
pub mod devices;
mod error;
mod mpeg;
mod open;
mod pcm;
mod recording;
mod resample;
mod source;
mod tuner;
mod wav_reader;
mod wav_writer;

pub use error::Error;
pub use open::open;
#[cfg(any(test, feature = "internals"))]
pub use open::open_stream;
pub use pcm::{RawEncoding, decode_i16, encode_i16, interleave};
pub use recording::Recording;
pub use resample::Resampler;
pub use source::{Format, RawFormat, Source};
pub use tuner::{Input, Side, Sideband, Tuning};
pub use wav_writer::WavWriter;
