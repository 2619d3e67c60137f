//! Reception of radioteletype: two tones, a start bit, five bits of Baudot code and a stop bit.
//! Each second the last few are decoded afresh, under every guess at tones, polarity and speed that
//! is still open, and the characters in the middle of the best decoding are printed.

mod baudot;
mod demodulator;
mod framing;
mod options;
mod search;
mod signal;
#[cfg(test)]
mod tests;

use baudot::Printer;
use demodulator::Decoding;
pub use options::RttyOptions;
pub use signal::RttySignal;

use crate::dsp::fft::analytic;
use crate::dsp::{RATE_HZ, SAMPLE_RATE_HZ};
use crate::modem::quality::Quality;

const STEP_SAMPLES: usize = SAMPLE_RATE_HZ as usize;
const WINDOW_SAMPLES: usize = 5 * STEP_SAMPLES;
/// A character is printed once this much has been heard after its start.
const LOOK_AHEAD_SAMPLES: usize = 3 * STEP_SAMPLES / 2;
/// A station that prints nothing for this many steps is forgotten.
const PATIENCE_STEPS: u32 = 10;
/// A wary receiver holds back this many seconds of text until it is sure, and stays sure for as long.
const DOUBT_STEPS: u32 = 6;

/// A second of a station's text.
#[derive(Clone, Debug)]
pub struct Printed {
    /// Printable ASCII and line feeds, and nothing else.
    pub text: String,
    /// The station.
    pub signal: RttySignal,
    /// Its two tones over the last few seconds.
    pub quality: Quality,
}

/// A station that is being followed.
struct Lock {
    signal: RttySignal,
    age_steps: u32,
    silent_steps: u32,
    /// Since it was last unmistakable, if it ever was.
    unsure_steps: Option<u32>,
}

/// Takes 12 kHz audio and gives the text of the clearest station in it.
pub struct RttyReceiver {
    options: RttyOptions,
    /// From the start of the next window; the audio is taken to begin after silence.
    audio: Vec<f32>,
    /// Characters that start before this, in samples of the next window, have been printed.
    printed_until: f64,
    lock: Option<Lock>,
    printer: Printer,
    /// What a wary receiver has held back.
    doubted: Vec<Printed>,
}

impl RttyReceiver {
    /// A receiver that has heard nothing yet.
    pub fn new(options: RttyOptions) -> Self {
        Self {
            printer: Printer::new(options.figures, !options.no_unshift),
            options,
            audio: vec![0.0; WINDOW_SAMPLES - LOOK_AHEAD_SAMPLES - STEP_SAMPLES],
            printed_until: 0.0,
            lock: None,
            doubted: Vec::new(),
        }
    }

    /// Takes any amount of audio.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Printed> {
        let mut printed = Vec::new();
        for piece in audio.chunks(STEP_SAMPLES) {
            self.audio.extend(piece.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
            if self.audio.len() >= WINDOW_SAMPLES {
                let step = self.step();
                self.doubted.extend(step);
                let lock = self.lock.as_ref();
                self.doubted.retain(|held| {
                    !self.options.is_wary || lock.is_some_and(|lock| lock.signal.is_like(&held.signal))
                });
                self.doubted.drain(..self.doubted.len().saturating_sub(DOUBT_STEPS as usize));
                if !self.options.is_wary
                    || lock.and_then(|lock| lock.unsure_steps).is_some_and(|steps| steps < DOUBT_STEPS)
                {
                    printed.append(&mut self.doubted);
                }
                self.audio.drain(..STEP_SAMPLES);
                self.printed_until = (self.printed_until - STEP_SAMPLES as f64).max(RATE_HZ / 4.0);
            }
        }
        printed
    }

    /// Ends the audio, and gives the last characters.
    pub fn finish(mut self) -> Vec<Printed> {
        self.push(&[0.0; LOOK_AHEAD_SAMPLES + STEP_SAMPLES])
    }

    fn step(&mut self) -> Option<Printed> {
        let decoding = self.best_decoding()?;
        let due = self.printed_until..(WINDOW_SAMPLES - LOOK_AHEAD_SAMPLES) as f64;
        let mut text = String::new();
        let mut is_heard = false;
        for character in decoding.characters.iter().filter(|character| due.contains(&character.start_sample))
        {
            text.extend(self.printer.print(character.code));
            // Half a character on: the next window may place this one a little differently.
            self.printed_until = character.start_sample + 3.5 * RATE_HZ / decoding.signal.baud;
            is_heard = true;
        }
        let known = self.lock.take().filter(|lock| lock.signal.is_like(&decoding.signal));
        let unsure_steps = known.as_ref().and_then(|lock| lock.unsure_steps).map(|steps| steps + 1);
        let (age_steps, silent_steps) =
            known.map_or((0, 0), |lock| (lock.age_steps + 1, lock.silent_steps + 1));
        let lock = Lock {
            signal: decoding.signal,
            age_steps,
            unsure_steps: decoding.is_unmistakable().then_some(0).or(unsure_steps),
            silent_steps: if is_heard { 0 } else { silent_steps },
        };
        if lock.silent_steps < PATIENCE_STEPS {
            self.lock = Some(lock);
        } else {
            self.printer.reset();
        }
        is_heard.then_some(Printed { text, signal: decoding.signal, quality: decoding.quality })
    }

    /// The window as the known station's, unless another guess is clearly better.
    fn best_decoding(&self) -> Option<Decoding> {
        const SETTLED_STEPS: u32 = 3;
        const CLEAR_EYE: f32 = 0.85;
        const LOYALTY: f32 = 0.05;
        let window = search::Window::new(analytic(&self.audio[..WINDOW_SAMPLES]));
        let known = self.lock.as_ref().map(|lock| {
            let loyalty = if lock.age_steps >= SETTLED_STEPS { LOYALTY } else { 0.0 };
            (window.decode_as(lock.signal), loyalty)
        });
        match known {
            Some((known, LOYALTY)) if known.eye > CLEAR_EYE && known.is_teleprinter() => Some(known),
            Some((known, loyalty)) => {
                let to_beat =
                    if known.is_teleprinter() { known.eye + loyalty } else { known.eye.min(CLEAR_EYE) };
                window.search(&self.options).filter(|other| other.eye > to_beat).or(Some(known))
            }
            None => window.search(&self.options),
        }
    }
}
