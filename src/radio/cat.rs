//! Reading and setting the radio through its server, on a thread of its own: a slow or absent
//! server then delays nothing but its own answers.

use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::switch::Error;

/// A program that controls a radio. `None` is for what this radio cannot tell.
pub trait Server: Send {
    fn dial_hz(&mut self) -> Result<u64, Error>;
    fn set_dial_hz(&mut self, hz: u64) -> Result<(), Error>;
    /// Its name for the mode, and the width of the receive filter.
    fn mode(&mut self) -> Result<Option<(String, Option<u32>)>, Error>;
    fn swr(&mut self) -> Result<Option<f32>, Error>;
    /// From 0 to 1.
    fn alc(&mut self) -> Result<Option<f32>, Error>;
    /// What shows that the radio is transmitting, or why that is not known. Each is a clause. A
    /// server's own memory of an order shows nothing.
    fn confirm_keyed(&mut self) -> Result<&'static str, Error> {
        Err("its server cannot tell".into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    Dial,
    Mode,
    Swr,
    Alc,
    /// Go to `hz`, unless somebody has turned the dial from `from_hz`.
    Tune {
        hz: u64,
        from_hz: Option<u64>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Dial(u64),
    Mode(Option<(String, Option<u32>)>),
    Swr(Option<f32>),
    Alc(Option<f32>),
    Tuned(u64),
    /// Setting the dial failed for this reason, and may or may not have moved it.
    Astray(String),
}

/// It takes one question at a time.
pub struct Cat {
    questions: Sender<Question>,
    answers: Receiver<(Result<Answer, Error>, Duration)>,
    pub asked: Option<Question>,
}

impl Cat {
    pub fn new(mut server: Box<dyn Server>) -> Self {
        let ((questions, asked), (answered, answers)) = (bounded(1), bounded(1));
        thread::spawn(move || {
            asked.into_iter().try_for_each(|question| {
                let started = Instant::now();
                answered.send((answer(server.as_mut(), question), started.elapsed()))
            })
        });
        Self { questions, answers, asked: None }
    }

    pub fn ask(&mut self, question: Question) {
        if self.asked.is_none() {
            self.asked = self.questions.try_send(question).ok().map(|()| question);
        }
    }

    /// The question, its answer and how long that took, if it comes within `patience`.
    pub fn poll(&mut self, patience: Duration) -> Option<(Question, Result<Answer, Error>, Duration)> {
        let (answer, duration) = self.asked.and_then(|_| self.answers.recv_timeout(patience).ok())?;
        Some((self.asked.take()?, answer, duration))
    }
}

/// The dial and the mode, for something that only listens.
pub struct DialReader {
    cat: Cat,
    pub hz: Option<u64>,
    pub mode: Option<String>,
}

impl DialReader {
    /// How long each answer is waited for. One that is later is had the next time.
    const PATIENCE: Duration = Duration::from_millis(100);

    pub fn new(cat: Cat) -> Self {
        Self { cat, hz: None, mode: None }
    }

    /// Says whether either has changed.
    pub fn poll(&mut self) -> bool {
        let old = (self.hz, self.mode.clone());
        for next in [Question::Dial, Question::Mode] {
            self.cat.ask(next);
            match self.cat.poll(Self::PATIENCE).map(|(_, answer, _)| answer) {
                Some(Ok(Answer::Dial(hz))) => self.hz = Some(hz),
                Some(Ok(Answer::Mode(mode))) => self.mode = mode.map(|(name, _)| name),
                Some(_) => (self.hz, self.mode) = (None, None),
                None => break,
            }
        }
        old != (self.hz, self.mode.clone())
    }
}

fn answer(server: &mut dyn Server, question: Question) -> Result<Answer, Error> {
    Ok(match question {
        Question::Dial => Answer::Dial(server.dial_hz()?),
        Question::Mode => Answer::Mode(server.mode()?),
        Question::Swr => Answer::Swr(server.swr()?),
        Question::Alc => Answer::Alc(server.alc()?),
        Question::Tune { hz, from_hz } => match server.dial_hz()? {
            now_hz if from_hz.is_some_and(|from_hz| !crate::mac::dial::is_same(from_hz, now_hz)) => {
                Answer::Dial(now_hz)
            }
            _ => server
                .set_dial_hz(hz)
                .map_or_else(|error| Answer::Astray(error.to_string()), |()| Answer::Tuned(hz)),
        },
    })
}

/// A dial frequency as either server writes it.
pub(super) fn parse_hz(text: &str) -> Option<u64> {
    text.trim().parse::<f64>().ok().filter(|hz| (1.0..1e12).contains(hz)).map(|hz| hz.round() as u64)
}

/// A meter's reading, which is never negative.
pub(super) fn parse_meter(text: &str) -> Option<f32> {
    text.trim().parse::<f32>().ok().filter(|value| (0.0..1e4).contains(value))
}
