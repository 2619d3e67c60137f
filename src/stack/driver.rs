//! The one loop of a station, without I/O. It takes audio, time and commands, and gives audio and
//! PTT changes; notices come from its [`Link`]. The radio, the simulator, the demo and
//! [`crate::Transceiver`] all drive it the same way:
//!
//! 1. [`Driver::handle_audio`] with whatever has been heard, which also moves its clock on;
//! 2. [`Driver::end_keying`] if the keying in progress has been played, or has gone wrong;
//! 3. [`Driver::handle_command`] for each command;
//! 4. [`Driver::decide`];
//!
//! and after each of these, [`Driver::poll_ptt`] until it gives nothing.

use std::collections::{BTreeMap, VecDeque};

use super::link::Link;
use crate::dsp::PEAK_LEVEL;
use crate::dsp::level::{from_db, mean};
use crate::mac::busy::BusyDetector;
use crate::mac::keying::{Outcome, framed};
use crate::mac::spectrum::Analyser;
use crate::mac::{access, dial, tone};
use crate::modem::Event;

/// How long a test signal waits for a retune to end.
const TEST_PATIENCE_SAMPLES: u64 = crate::dsp::ms(2000);

/// What an operator or a host wants of the transmitter itself.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// Stop whatever is being sent.
    Cut,
    /// Send this test signal, in place of any other. It never interrupts the link.
    Test(Vec<f32>),
    /// The same with a tone, this many decibels from the drive level.
    Tune(f32),
    /// Stop the test signal.
    EndTune,
    /// Stop whatever is being sent, drop the link and sign off.
    ShutDown,
}

/// What the radio must do.
#[derive(Clone, Debug, PartialEq)]
pub enum PttChange {
    /// Key, and play this audio, which holds the lead and the tail.
    Key(Vec<f32>),
    /// Stop playing, and unkey.
    Unkey,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Transmitter {
    #[default]
    Off,
    Link,
    Tune,
}

#[derive(Default)]
pub struct Driver {
    /// Whether the lead is a tone, for VOX.
    pub has_leader: bool,
    /// How long a tuning tone lasts unless it is ended.
    pub tune_samples: usize,
    /// Set while there is no sound card: silence stands in for the audio, and nothing is sent.
    pub is_without_audio: bool,
    /// Set while a receiver of another kind hears a signal that the busy detector may miss.
    pub is_carrier_heard: bool,
    analyser: Analyser,
    busy: BusyDetector,
    /// The listed frequency that it is for, and the detectors of the others, which each know their own noise.
    busy_place: Option<usize>,
    other_busy: BTreeMap<Option<usize>, BusyDetector>,
    /// A test signal that waits for the dial, and since when.
    test: Option<(Vec<f32>, u64)>,
    transmitter: Transmitter,
    changes: VecDeque<PttChange>,
    keyed_power: f32,
    now: u64,
}

impl Driver {
    /// The count of samples so far.
    pub fn now(&self) -> u64 {
        self.now
    }

    pub fn is_keyed(&self) -> bool {
        self.transmitter != Transmitter::Off
    }

    pub fn is_tuning(&self) -> bool {
        self.transmitter == Transmitter::Tune
    }

    /// Whether the audio that it is given is really the channel's.
    pub fn is_listening(&self) -> bool {
        !self.is_keyed() && !self.is_without_audio
    }

    /// Whether someone other than the station at the far end of a link is using the channel.
    pub fn is_channel_busy(&self, link: &Link) -> bool {
        !link.is_linked()
            && (self.is_carrier_heard || self.busy.is_busy() || access::is_taken(&link.mac.timers))
    }

    /// The mean power of the last keying at the full level, without its lead and tail.
    pub fn keyed_power(&self) -> f32 {
        self.keyed_power
    }

    /// Takes 12 kHz audio. `decode` is the receiver, on this thread or on others: it is given the
    /// audio, and returns the events that are ready, as this does in turn.
    pub fn handle_audio(
        &mut self,
        link: &mut Link,
        mut audio: Vec<f32>,
        decode: impl FnOnce(Vec<f32>) -> Vec<Event>,
    ) -> Vec<Event> {
        self.now += audio.len() as u64;
        let place = dial::place(&link.settings.frequencies_hz, link.mac.dial.hz());
        if place != self.busy_place {
            let left = std::mem::replace(&mut self.busy, self.other_busy.remove(&place).unwrap_or_default());
            self.other_busy.insert(std::mem::replace(&mut self.busy_place, place), left);
            self.busy.forget_signal();
        }
        if link.mac.dial.is_retuning() {
            // It cannot be told which frequency this is the audio of.
        } else if self.is_listening() {
            for spectrum in self.analyser.push(&audio) {
                self.busy.push(&spectrum, link.settings.widest_band());
            }
        } else {
            // Whatever leaks back from the transmitter is not to be decoded.
            audio.fill(0.0);
        }
        link.handle_audio(&audio, self.now);
        let events = decode(audio);
        if events.iter().any(|event| matches!(event, Event::Burst(_))) {
            self.busy.forget_signal();
        }
        link.mac.is_busy = self.is_carrier_heard || self.busy.is_busy() || !self.busy.is_settled();
        events.iter().for_each(|event| link.handle_event(self.now, event));
        events
    }

    /// Ends the keying in progress, if there is one, and tells the link how it went.
    pub fn end_keying(&mut self, link: &mut Link, outcome: Outcome) {
        let transmitter = std::mem::take(&mut self.transmitter);
        (self.test, link.mac.dial.is_held) = (None, false);
        if transmitter == Transmitter::Link {
            link.handle_sent(self.now, outcome);
        }
        link.mac.duty.unkey(self.now);
        if transmitter != Transmitter::Off && outcome != Outcome::Failed {
            self.changes.push_back(PttChange::Unkey);
        }
    }

    pub fn handle_command(&mut self, link: &mut Link, command: Command) {
        match command {
            Command::Cut => self.end_keying(link, Outcome::Cut),
            Command::Test(_) | Command::Tune(_) | Command::EndTune
                if self.transmitter == Transmitter::Link => {}
            Command::Tune(level_db) => {
                let gain = from_db(level_db).sqrt();
                self.handle_command(
                    link,
                    Command::Test(tone(self.tune_samples).iter().map(|sample| gain * sample).collect()),
                );
            }
            Command::Test(audio) => {
                self.end_keying(link, Outcome::Cut);
                self.test = Some((audio, self.now)).filter(|_| !self.is_without_audio);
                self.start_test(link);
            }
            Command::EndTune => self.end_keying(link, Outcome::Cut),
            Command::ShutDown => {
                link.abort();
                self.end_keying(link, Outcome::Cut);
                link.shut_down();
            }
        }
    }

    /// Runs the link's timers, and lets it transmit. With a receiver that has not caught up, the
    /// link does not know what is on the air, and stays silent.
    pub fn decide(&mut self, link: &mut Link, has_caught_up: bool) {
        self.start_test(link);
        if !self.is_listening() || !has_caught_up || self.test.is_some() {
            link.handle_time(self.now);
        } else if let Some(keying) = link.poll_transmit(self.now) {
            self.key(Transmitter::Link, &keying.audio(), link);
        }
    }

    pub fn poll_ptt(&mut self) -> Option<PttChange> {
        self.changes.pop_front()
    }

    /// It may go where the SWR was too high, to find out whether it still is; but only on a listed frequency.
    /// It is cut to what the duty limit allows.
    fn start_test(&mut self, link: &mut Link) {
        self.test.take_if(|(_, since)| self.now > *since + TEST_PATIENCE_SAMPLES);
        let dial = &mut link.mac.dial;
        let is_in_place = !dial.is_retuning() && dial.is_listed(&link.settings.frequencies_hz);
        let (duty, timing) = (&mut link.mac.duty, link.settings.timing);
        duty.limit_percent = link.settings.duty_percent.into();
        let room = duty.room_samples(self.now).saturating_sub(timing.delay_samples() + timing.tail_samples());
        if let Some((mut audio, _)) = self.test.take_if(|_| is_in_place && room > 0) {
            audio.truncate(room.try_into().unwrap_or(usize::MAX));
            duty.key(self.now, 0.0);
            dial.is_held = true;
            self.key(Transmitter::Tune, &audio, link);
        }
    }

    fn key(&mut self, transmitter: Transmitter, audio: &[f32], link: &mut Link) {
        self.transmitter = transmitter;
        self.keyed_power = mean(&audio.iter().map(|sample| sample * sample).collect::<Vec<_>>());
        let mut audio = framed(audio, link.settings.timing, self.has_leader);
        let gain = from_db(link.mac.duty.level_db()).sqrt();
        audio.iter_mut().for_each(|sample| *sample *= gain);
        let power = audio.iter().map(|sample| sample * sample).sum::<f32>() / audio.len().max(1) as f32;
        link.mac.duty.note_power(power / (PEAK_LEVEL * PEAK_LEVEL / 2.0));
        self.changes.push_back(PttChange::Key(audio));
    }
}
