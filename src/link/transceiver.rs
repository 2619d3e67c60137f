//! A whole half-duplex station without I/O: audio in, audio out, in lock step.

use super::endpoint::Link;
use super::keying::{Playout, framed};
use super::settings::Settings;
use crate::modem::Receiver;

/// How often the link may decide to transmit: every 20 ms.
const STEP_SAMPLES: u64 = super::ms(20);

/// A link, a receiver and a transmitter that share one clock: the count of samples.
pub struct Transceiver {
    /// Call, write, read and close through this.
    pub link: Link,
    receiver: Receiver,
    playout: Playout,
    is_keyed: bool,
    /// The mean power of the last keying, for a simulator that sets the SNR by it.
    pub(crate) keyed_power: f32,
    now: u64,
}

impl Transceiver {
    /// An idle station.
    pub fn new(settings: Settings) -> Self {
        Self {
            link: Link::new(settings),
            receiver: Receiver::default(),
            playout: Playout::default(),
            is_keyed: false,
            keyed_power: 1.0,
            now: 0,
        }
    }

    /// Takes any amount of received 12 kHz audio, and returns as much to transmit: silence unless
    /// it is keyed. While keyed it hears nothing.
    pub fn process(&mut self, mut heard: &[f32]) -> Vec<f32> {
        let mut sent = Vec::with_capacity(heard.len());
        while !heard.is_empty() {
            let step;
            (step, heard) =
                heard.split_at(heard.len().min((STEP_SAMPLES - self.now % STEP_SAMPLES) as usize));
            let silence = [0.0; STEP_SAMPLES as usize];
            for event in self.receiver.push(if self.is_keyed { &silence[..step.len()] } else { step }) {
                self.link.handle_event(&event);
            }
            sent.extend(self.playout.take(step.len()));
            self.now += step.len() as u64;
            if self.now.is_multiple_of(STEP_SAMPLES) {
                self.turn_round();
            }
        }
        sent
    }

    /// Whether the radio should be keyed.
    pub fn is_keyed(&self) -> bool {
        self.is_keyed
    }

    fn turn_round(&mut self) {
        if self.is_keyed && !self.playout.is_playing() {
            self.link.handle_sent(self.now);
        }
        if let Some(keying) = self.link.poll_transmit(self.now) {
            let audio = keying.audio();
            self.keyed_power =
                audio.iter().map(|sample| sample * sample).sum::<f32>() / audio.len().max(1) as f32;
            self.playout = Playout::new(framed(&audio, self.link.settings.timing, false));
        }
        self.is_keyed = self.playout.is_playing();
    }
}
