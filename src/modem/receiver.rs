//! Audio to events, in three stages that may run on one thread or on three.

use super::classic;
use super::event::Event;

/// The receiver's settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Cancel jamming carriers.
    pub notch: bool,
    /// Blank static crashes.
    pub blanker: bool,
    /// Report [`Event::Preview`] while a burst arrives.
    pub previews: bool,
    /// Cut iterations, for a computer that is falling behind.
    pub hurry: bool,
    pub(crate) classic: classic::Settings,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            notch: true,
            blanker: true,
            previews: false,
            hurry: false,
            classic: classic::Settings::default(),
        }
    }
}

/// Stage one: makes the analytic signal, blanks impulses and finds jamming carriers.
#[derive(Default)]
pub struct FrontEnd {}

/// What the front end hands on.
pub struct Conditioned {}

impl FrontEnd {
    /// Takes any amount of 12 kHz audio.
    pub fn process(&mut self, _audio: &[f32], _options: &Options) -> Conditioned {
        Conditioned {}
    }

    /// The audio frequencies of the carriers now being cancelled.
    pub fn notches_hz(&self) -> Vec<f32> {
        Vec::new()
    }

    /// How many samples have been blanked so far.
    pub fn blanked_samples(&self) -> u64 {
        0
    }
}

/// Stage two: finds beacons, reads headers and collects each burst's signal.
#[derive(Default)]
pub struct Acquirer {}

/// Work for the decoder.
pub struct Found {}

impl Acquirer {
    /// Takes the front end's output.
    pub fn process(&mut self, _signal: Conditioned, _options: &Options) -> Vec<Found> {
        Vec::new()
    }

    /// At the end of the audio, after [`Receiver::FLUSH_SAMPLES`] of silence: bursts cut short.
    pub fn finish(&mut self) -> Vec<Found> {
        Vec::new()
    }
}

/// Stage three: demodulates and decodes.
#[derive(Default)]
pub struct Decoder {}

impl Decoder {
    /// Does one piece of work.
    pub fn process(&mut self, _found: Found, _options: &Options) -> Option<Event> {
        None
    }
}

/// The three stages in a row. It gives the same events however the audio is cut into pieces.
#[derive(Default)]
pub struct Receiver {
    /// May be changed at any time.
    pub options: Options,
    pub(crate) front_end: FrontEnd,
    acquirer: Acquirer,
    decoder: Decoder,
}

impl Receiver {
    /// A burst is reported at most this long after its last sample.
    pub(crate) const LATENCY_SAMPLES: usize = 1080;
    /// The silence that pushes the last of the audio through the stages.
    pub(crate) const FLUSH_SAMPLES: usize = 6000;

    /// Takes any amount of 12 kHz audio, at any level.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Event> {
        let signal = self.front_end.process(audio, &self.options);
        let found = self.acquirer.process(signal, &self.options);
        self.decode(found)
    }

    /// Ends the audio, and decodes what there is of any burst that it cuts short.
    pub fn finish(mut self) -> Vec<Event> {
        let mut events = self.push(&[0.0; Self::FLUSH_SAMPLES]);
        let found = self.acquirer.finish();
        events.extend(self.decode(found));
        events
    }

    fn decode(&mut self, found: Vec<Found>) -> Vec<Event> {
        found.into_iter().filter_map(|found| self.decoder.process(found, &self.options)).collect()
    }
}
