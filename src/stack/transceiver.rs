//! A whole half-duplex station without I/O: audio in, audio out, in lock step.

use super::driver::{Driver, PttChange};
use super::link::Link;
use crate::mac::keying::{Outcome, Playout};
use crate::modem::{Event, Receiver};
use crate::protocol::Settings;

/// How often the link may decide to transmit: every 20 ms.
const STEP_SAMPLES: u64 = crate::dsp::ms(20);

/// A link, a receiver and a transmitter that share one clock: the count of samples. It runs the
/// same loop as `codem station` does, busy detector included.
pub struct Transceiver {
    /// Call, write, read and close through this.
    pub link: Link,
    pub(crate) driver: Driver,
    receiver: Receiver,
    playout: Playout,
}

impl Transceiver {
    /// An idle station.
    pub fn new(settings: Settings) -> Self {
        Self {
            link: Link::new(settings),
            driver: Driver::default(),
            receiver: Receiver::default(),
            playout: Playout::default(),
        }
    }

    /// Takes any amount of received 12 kHz audio, and returns as much to transmit: silence unless
    /// it is keyed. While keyed it hears nothing.
    pub fn process(&mut self, heard: &[f32]) -> Vec<f32> {
        self.process_with(heard, Receiver::push)
    }

    /// The same, with `decode` in the place of [`Receiver::push`].
    pub(crate) fn process_with(
        &mut self,
        mut heard: &[f32],
        mut decode: impl FnMut(&mut Receiver, &[f32]) -> Vec<Event>,
    ) -> Vec<f32> {
        let mut sent = Vec::with_capacity(heard.len());
        while !heard.is_empty() {
            let step;
            (step, heard) =
                heard.split_at(heard.len().min((STEP_SAMPLES - self.driver.now() % STEP_SAMPLES) as usize));
            self.receiver.options.own_sender = self.link.peer_key();
            self.driver
                .handle_audio(&mut self.link, step.to_vec(), |audio| decode(&mut self.receiver, &audio));
            sent.extend(self.playout.take(step.len()));
            if self.driver.now().is_multiple_of(STEP_SAMPLES) {
                self.turn_round();
            }
        }
        sent
    }

    /// Whether the radio should be keyed.
    pub fn is_keyed(&self) -> bool {
        self.driver.is_keyed()
    }

    fn turn_round(&mut self) {
        if !self.playout.is_playing() {
            self.driver.end_keying(&mut self.link, Outcome::Sent);
        }
        self.driver.decide(&mut self.link, true);
        while let Some(change) = self.driver.poll_ptt() {
            self.playout = match change {
                PttChange::Key(audio) => Playout::new(audio),
                PttChange::Unkey => Playout::default(),
            };
        }
    }
}
