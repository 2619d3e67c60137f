//! Live sound through cpal. The callbacks only copy to and from lock-free rings.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{BufferSize, Data, FromSample, Sample, SampleFormat, Stream, StreamConfig};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::devices::{Direction, find, unusable};
use super::error::Error;
use super::pcm::tame;
use super::source::{Format, Source};
use crate::system::platform::MutedStderr;

/// The period asked of a card unless the user chooses another.
pub const DEFAULT_BUFFER_MS: u32 = 40;
/// How often the rings are served.
pub const POLL_INTERVAL: Duration = Duration::from_millis(10);
const RING_SECONDS: usize = 4;
/// An unplugged card may give no error at all; it only stops calling back.
const STALL_LIMIT: Duration = Duration::from_secs(2);

/// Runs `$body` with `$T` as the type of the card's samples.
macro_rules! with_sample_type {
    ($format:expr, $T:ident => $body:expr) => {
        with_sample_type!($format, $T => $body; I8 i8, I16 i16, I24 cpal::I24, I32 i32, I64 i64, U8 u8,
            U16 u16, U24 cpal::U24, U32 u32, U64 u64, F32 f32, F64 f64)
    };
    ($format:expr, $T:ident => $body:expr; $($name:ident $type:ty),+) => {
        match $format {
            $(SampleFormat::$name => {
                type $T = $type;
                $body
            })+
            _ => {}
        }
    };
}

/// What a callback and its owner tell each other.
#[derive(Default)]
struct Shared {
    callbacks: AtomicU64,
    /// Overruns of an input or underruns of an output.
    faults: AtomicU64,
    /// Set while the owner has audio that the ring had no room for.
    more_to_play: AtomicBool,
    discard: AtomicBool,
    /// How long after its callback the last sample taken from the ring is heard.
    tail_micros: AtomicU64,
}

/// An open stream and the watch kept on it.
struct Running {
    name: String,
    stream: Option<Stream>,
    shared: Arc<Shared>,
    last_callback: (u64, Instant),
}

impl Running {
    /// Asks for the wanted period, and takes the card's own if that is refused.
    fn start<R>(
        name: &str,
        direction: Direction,
        buffer_ms: u32,
        build: impl Fn(
            &cpal::Device,
            StreamConfig,
            SampleFormat,
            &Arc<Shared>,
        ) -> Result<(Stream, R), cpal::Error>,
    ) -> Result<(Self, Format, R), Error> {
        let _quiet = MutedStderr::new();
        let (device, offered) = find(name, direction)?;
        let format =
            Format { rate_hz: offered.sample_rate(), channels: offered.channels().into() }.checked()?;
        let shared = Arc::default();
        let attempt = |buffer_size| {
            let config = StreamConfig { buffer_size, ..offered.config() };
            let (stream, ring) = build(&device, config, offered.sample_format(), &shared)?;
            stream.play().map(|()| (stream, ring))
        };
        let (stream, ring) = attempt(BufferSize::Fixed(format.rate_hz / 1000 * buffer_ms))
            .or_else(|_| attempt(BufferSize::Default))
            .map_err(|error| unusable(name, direction, &error))?;
        Ok((Self::new(name, Some(stream), shared), format, ring))
    }

    fn new(name: &str, stream: Option<Stream>, shared: Arc<Shared>) -> Self {
        Self { name: name.to_owned(), stream, shared, last_callback: (0, Instant::now()) }
    }

    fn check(&mut self, now: Instant) -> Result<(), Error> {
        let callbacks = self.shared.callbacks.load(Relaxed);
        if callbacks != self.last_callback.0 {
            self.last_callback = (callbacks, now);
        } else if now.saturating_duration_since(self.last_callback.1) > STALL_LIMIT {
            return Err(Error::Device(format!("sound card {:?} has stopped; check its cable", self.name)));
        }
        Ok(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Closing a card that has vanished can block for good.
        let stream = self.stream.take();
        std::thread::spawn(move || drop(stream));
    }
}

/// Healthy streams report errors by the thousand as they start, so only lost samples are counted.
fn count_xruns(shared: &Arc<Shared>) -> impl FnMut(cpal::Error) + use<> {
    let shared = Arc::clone(shared);
    move |error| {
        if error.kind() == cpal::ErrorKind::Xrun {
            shared.faults.fetch_add(1, Relaxed);
        }
    }
}

/// A card that is recording.
pub struct Capture {
    running: Running,
    format: Format,
    ring: HeapCons<f32>,
}

impl Capture {
    /// Starts recording in whatever format the card prefers.
    pub fn open(name: &str, buffer_ms: u32) -> Result<Self, Error> {
        let (running, format, ring) = Running::start(
            name,
            Direction::Input,
            buffer_ms,
            |device, config, sample_format, shared| {
                let frames = RING_SECONDS * config.sample_rate as usize;
                let (ring, reader) = HeapRb::new(frames * usize::from(config.channels)).split();
                let mut callback = InputCallback { ring, shared: Arc::clone(shared) };
                let on_data = move |data: &Data, _: &cpal::InputCallbackInfo| {
                    with_sample_type!(sample_format, T => callback.take::<T>(data.as_slice().unwrap_or_default()));
                };
                let errors = count_xruns(shared);
                Ok((device.build_input_stream_raw(config, sample_format, on_data, errors, None)?, reader))
            },
        )?;
        Ok(Self { running, format, ring })
    }
}

impl Source for Capture {
    fn format(&self) -> Format {
        self.format
    }

    /// Waits at most [`POLL_INTERVAL`], and so may append nothing.
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool, Error> {
        if self.ring.is_empty() {
            std::thread::sleep(POLL_INTERVAL);
        }
        let whole_frames = self.ring.occupied_len() / self.format.channels * self.format.channels;
        samples.extend(self.ring.pop_iter().take(whole_frames).map(tame));
        self.running.check(Instant::now()).map(|()| true)
    }

    fn overruns(&self) -> u64 {
        self.running.shared.faults.load(Relaxed)
    }
}

struct InputCallback {
    ring: HeapProd<f32>,
    shared: Arc<Shared>,
}

impl InputCallback {
    fn take<T: Sample>(&mut self, data: &[T])
    where
        f32: FromSample<T>,
    {
        self.shared.callbacks.fetch_add(1, Relaxed);
        if self.ring.vacant_len() < data.len() {
            self.shared.faults.fetch_add(1, Relaxed);
        } else {
            self.ring.push_iter(data.iter().map(|sample| sample.to_sample()));
        }
    }
}

/// A card that is playing: silence, unless it has been given something.
pub struct Playback {
    running: Running,
    rate_hz: u32,
    ring: HeapProd<f32>,
    backlog: VecDeque<f32>,
    /// When the last sample is heard, once the ring has run empty.
    ends_at: Option<Instant>,
}

impl Playback {
    /// Starts the card in whatever format it prefers. Every channel gets the same signal, unless
    /// `tracks` is 2: then audio is given as left and right.
    pub fn open(name: &str, buffer_ms: u32, tracks: usize) -> Result<Self, Error> {
        let (running, format, ring) =
            Running::start(name, Direction::Output, buffer_ms, |device, config, sample_format, shared| {
                let format = Format { rate_hz: config.sample_rate, channels: config.channels.into() };
                let (writer, mut callback) = OutputCallback::new(format, tracks, shared);
                let on_data = move |data: &mut Data, info: &cpal::OutputCallbackInfo| {
                    let latency = info.timestamp().playback.duration_since(info.timestamp().callback);
                    with_sample_type!(sample_format, T => {
                        callback.fill::<T>(data.as_slice_mut().unwrap_or_default(), latency)
                    });
                };
                let errors = count_xruns(shared);
                Ok((device.build_output_stream_raw(config, sample_format, on_data, errors, None)?, writer))
            })?;
        if format.channels < tracks {
            return Err(Error::Device(format!("sound card {name:?} is mono; choose a stereo one")));
        }
        Ok(Self::new(running, format.rate_hz, ring))
    }

    fn new(running: Running, rate_hz: u32, ring: HeapProd<f32>) -> Self {
        Self { running, rate_hz, ring, backlog: VecDeque::new(), ends_at: Some(Instant::now()) }
    }

    pub fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    /// Whether there is audio that the ring has had no room for yet.
    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Queues audio at the card's rate, its tracks interleaved.
    pub fn play(&mut self, audio: Vec<f32>) {
        self.backlog.extend(audio);
        self.ends_at = None;
        self.top_up();
    }

    /// Drops whatever has not been played.
    pub fn stop(&mut self) {
        self.backlog.clear();
        self.running.shared.more_to_play.store(false, Relaxed);
        self.running.shared.discard.store(!self.ring.is_empty(), Relaxed);
    }

    /// Keeps the ring filled, and tells whether any audio has yet to leave the card.
    pub fn is_playing(&mut self, now: Instant) -> Result<bool, Error> {
        self.running.check(now)?;
        self.top_up();
        if self.ends_at.is_none() && self.backlog.is_empty() && self.ring.is_empty() {
            self.ends_at = Some(now + Duration::from_micros(self.running.shared.tail_micros.load(Acquire)));
        }
        Ok(self.ends_at.is_none_or(|end| now < end))
    }

    /// How many times the card has run out of audio.
    pub fn underruns(&self) -> u64 {
        self.running.shared.faults.load(Relaxed)
    }

    fn top_up(&mut self) {
        if !self.running.shared.discard.load(Relaxed) {
            let count = self.ring.vacant_len().min(self.backlog.len());
            self.ring.push_iter(self.backlog.drain(..count));
            self.running.shared.more_to_play.store(!self.backlog.is_empty(), Relaxed);
        }
    }
}

struct OutputCallback {
    ring: HeapCons<f32>,
    format: Format,
    tracks: usize,
    shared: Arc<Shared>,
}

impl OutputCallback {
    fn new(format: Format, tracks: usize, shared: &Arc<Shared>) -> (HeapProd<f32>, Self) {
        let (writer, ring) = HeapRb::new(RING_SECONDS * format.rate_hz as usize * tracks).split();
        (writer, Self { ring, format, tracks, shared: Arc::clone(shared) })
    }

    fn fill<T: Sample + FromSample<f32>>(&mut self, data: &mut [T], latency: Duration) {
        self.shared.callbacks.fetch_add(1, Relaxed);
        if self.shared.discard.load(Relaxed) {
            self.ring.clear();
            self.shared.discard.store(false, Relaxed);
        }
        let wanted = data.len() / self.format.channels;
        let frames = wanted.min(self.ring.occupied_len() / self.tracks);
        if frames > 0 {
            let micros =
                latency.as_micros() as u64 + frames as u64 * 1_000_000 / u64::from(self.format.rate_hz);
            self.shared.tail_micros.store(micros, Release);
        }
        if frames < wanted && self.shared.more_to_play.load(Relaxed) {
            self.shared.faults.fetch_add(1, Relaxed);
        }
        let (played, rest) = data.split_at_mut(frames * self.format.channels);
        let mut samples = self.ring.pop_iter();
        for frame in played.chunks_exact_mut(self.format.channels) {
            for track in 0..self.tracks.min(frame.len()) {
                frame[track..].fill(T::from_sample(samples.next().unwrap_or(0.0).clamp(-1.0, 0.999_999)));
            }
        }
        rest.fill(T::EQUILIBRIUM);
    }
}

#[cfg(test)]
mod tests;
