//! Drives the station's [`Driver`] from real audio, and joins it to the radio and the services.

use std::time::{Duration, Instant};

use super::audio_io::{AudioIo, Captured};
use super::logbook::Record;
use super::rig::{Keyed, Rig};
use super::telemetry::{StationStatus, Status, Telemetry};
use super::{Error, Listener, Services, Transmitter};
use crate::dsp::{ms, samples, seconds};
use crate::host::vara::Moment;
use crate::mac::{Outcome, frame};
use crate::modem::{self, Band, Event, Mode, Quality, Transmission};
use crate::protocol::ardop::Ardop;
use crate::radio;
use crate::stack::{Command, Driver, Link, PttChange};
use crate::system::stop::Stop;

const STATUS_INTERVAL: Duration = Duration::from_millis(100);
/// With more audio than this undecoded, the link does not know what is on the air, and stays silent.
const CAUGHT_UP_SAMPLES: u64 = ms(160);
const HEARD_STATIONS: usize = 20;
/// A sign-off is given up when a pipe brings no audio for this long.
const SIGN_OFF_STALL: Duration = Duration::from_secs(2);

/// A station on a radio.
pub struct Engine<'a> {
    pub rig: Option<Rig>,
    /// The last keying.
    keyed: Option<Keyed>,
    audio: Box<dyn AudioIo + 'a>,
    transmitter: Transmitter,
    listener: Listener,
    driver: Driver,
    link: Link,
    services: Services<'a>,
    /// How long this computer takes to make the audio of a long burst. The other station is told
    /// to allow for it.
    synthesis: Duration,
    has_own_screen: bool,
    heard: Vec<(String, f32, u64)>,
    card_fault: Option<String>,
    ptt_fault: Option<radio::Error>,
    last_status: Instant,
}

impl<'a> Engine<'a> {
    pub fn new(
        audio: Box<dyn AudioIo + 'a>,
        transmitter: Transmitter,
        listener: Listener,
        link: Link,
        services: Services<'a>,
    ) -> Self {
        let mut driver = Driver::default();
        driver.has_leader = transmitter.has_leader();
        driver.tune_samples = samples(transmitter.key_limit().as_secs_f64() / 2.0);
        Self {
            synthesis: if audio.latency_ms().is_some() { time_synthesis() } else { Duration::ZERO },
            has_own_screen: listener.feed.is_watched,
            audio,
            transmitter,
            listener,
            driver,
            link,
            services,
            rig: None,
            keyed: None,
            heard: Vec::new(),
            card_fault: None,
            ptt_fault: None,
            last_status: Instant::now(),
        }
    }

    /// Runs until it is asked to stop, its audio ends or its errand is done.
    pub fn run(mut self, stop: &Stop) -> Result<(), Error> {
        while !(stop.is_asked() || self.services.operators.is_done() && self.link.is_finished())
            && self.step()?
        {}
        if stop.is_asked() {
            self.sign_off(stop)?;
        }
        self.obey(Command::Cut);
        self.listener.restart().iter().for_each(|event| self.link.handle_event(self.driver.now(), event));
        self.link.give_up();
        // Once to hand out the last data, and once more to say that the link is gone.
        (0..2).for_each(|_| drop(self.serve()));
        self.publish_status();
        Ok(())
    }

    /// Plays `audio` once, as a test, and fails if the radio or the sound card does. `midway` is called
    /// when half of it has been played.
    pub fn run_test(mut self, audio: &[f32], stop: &Stop, midway: impl FnOnce()) -> Result<(), Error> {
        self.obey(Command::Test(audio.to_vec()));
        let half_at = self.keyed.map_or(0, |keyed| keyed.until.saturating_sub(audio.len() as u64 / 2));
        let mut midway = Some(midway);
        while self.driver.is_keyed() && !stop.is_asked() && self.step()? {
            let is_due = self.transmitter.is_keyed() && self.driver.now() >= half_at;
            midway.take_if(|_| is_due).into_iter().for_each(|midway| midway());
        }
        self.obey(Command::Cut);
        let card_fault = self.card_fault.take().map(crate::audio::Error::Device);
        self.ptt_fault.take().map(Error::from).or(card_fault.map(Error::from)).map_or(Ok(()), Err)
    }

    /// Ends the link and identifies, unless the operator insists on stopping at once.
    fn sign_off(&mut self, stop: &Stop) -> Result<(), Error> {
        self.obey(Command::ShutDown);
        self.driver.decide(&mut self.link, false);
        if self.link.mac.owes_transmission() && !stop.is_insisted() {
            self.listener.feed.log("Signing off. Quit again to unkey at once.");
        }
        let mut last_audio = (self.driver.now(), Instant::now());
        let mut has_explained = false;
        while self.link.mac.owes_transmission()
            && !stop.is_insisted()
            && last_audio.1.elapsed() < SIGN_OFF_STALL
            && self.step()?
        {
            if self.link.mac.awaits_burst_to_leave() && !std::mem::replace(&mut has_explained, true) {
                self.listener.feed.log("Identified. The other station will be told when its burst ends; quit again to leave now.");
            }
            if self.driver.now() > last_audio.0 {
                last_audio = (self.driver.now(), Instant::now());
                stop.show_life();
            }
        }
        Ok(())
    }

    /// Deals with the next piece of audio; false at its end.
    fn step(&mut self) -> Result<bool, Error> {
        let Some(captured) = self.audio.read()? else { return Ok(false) };
        let step = Duration::from_secs_f64(seconds(captured.audio.len() as u64));
        self.watch_card();
        self.hear(captured);
        if self.transmitter.is_overdue(self.audio.as_ref()) {
            self.listener.feed.warn("The key-down limit was reached, and the radio has been unkeyed.");
            self.obey(Command::Cut);
        } else if self.driver.is_keyed() && !self.audio.is_playing() {
            self.driver.end_keying(&mut self.link, Outcome::Sent);
            self.work_ptt();
        }
        self.serve_rig(step);
        for command in self.serve() {
            self.obey(command);
        }
        self.link.settings.timing.latency_ms = self.audio.latency_ms().unwrap_or(0)
            + self.transmitter.delay_ms()
            + self.synthesis.as_millis() as u32;
        self.driver.decide(&mut self.link, self.listener.backlog_samples() <= CAUGHT_UP_SAMPLES);
        self.work_ptt();
        self.listener.obey_keys();
        if self.last_status.elapsed() >= STATUS_INTERVAL {
            self.publish_status();
        }
        Ok(true)
    }

    fn hear(&mut self, Captured { audio, other_side, peak }: Captured) {
        if self.driver.is_listening() {
            self.listener.measure(&audio, peak);
            self.listener.hear_other_side(other_side);
        }
        self.listener.set_own_link(self.link.is_linked(), self.link.peer_key());
        let is_live = self.audio.latency_ms().is_some();
        let events =
            self.driver.handle_audio(&mut self.link, audio, |audio| self.listener.decode(audio, is_live));
        self.listener.feed.time_s = seconds(self.driver.now());
        if let Some(packet) = self.link.settings.packet {
            self.driver.is_carrier_heard = self.listener.is_packet_carrier_near(packet.centre_hz);
        }
        for frame in self.listener.take_frames() {
            self.services.kiss.iter_mut().for_each(|kiss| kiss.deliver_packet(&frame));
        }
        let is_operators = self.services.operators.has_link();
        for event in &events {
            let Event::Burst(burst) = event else { continue };
            let now = self.moment();
            self.services.handle_burst(burst, &mut self.link, now, &self.listener.feed);
            frame::sender(burst)
                .into_iter()
                .for_each(|call| self.note_heard(call.to_string(), &burst.quality));
        }
        for heard in self.link.with(|ardop: &mut Ardop, _| ardop.take_heard()) {
            heard.sender().into_iter().for_each(|call| self.note_heard(call.to_string(), &heard.quality));
            self.listener.hear_ardop(heard);
        }
        let is_busy = is_operators || self.driver.is_channel_busy(&self.link);
        let is_ardops = self.services.ardop.as_ref().is_some_and(|ardop| ardop.has_link());
        self.services.vara.iter_mut().for_each(|vara| vara.set_busy(is_busy || is_ardops));
        self.services.ardop.iter_mut().for_each(|ardop| ardop.set_busy(is_busy || self.link.is_linked()));
    }

    fn note_heard(&mut self, call: String, quality: &Quality) {
        self.heard.retain(|(other, ..)| *other != call);
        self.heard.truncate(HEARD_STATIONS - 1);
        self.heard.insert(0, (call, quality.snr_db, self.driver.now()));
    }

    fn moment(&self) -> Moment {
        Moment { wall: Instant::now(), samples: self.driver.now() }
    }

    /// Works the dial, and stops the transmitter if the meters say so.
    fn serve_rig(&mut self, step: Duration) {
        let Some(rig) = &mut self.rig else { return };
        let patience = if self.audio.latency_ms().is_some() { Duration::ZERO } else { step };
        let must_stop = rig.serve(
            &mut self.link,
            self.keyed.filter(|_| self.driver.is_keyed()),
            patience,
            &self.listener.feed,
        );
        let status = &rig.status;
        if self.services.radio.as_ref() != Some(status) {
            let old = self.services.radio.replace(status.clone()).unwrap_or_default();
            self.listener.set_dial(status.dial_khz);
            let is_chosen = status.scanning && !self.link.is_linked();
            if status.dial_khz.is_some()
                && (status.dial_khz != old.dial_khz && !is_chosen || status.mode != old.mode)
            {
                self.listener.log(Record::Dial { mode: status.mode.clone() }, None);
            }
        }
        if must_stop {
            self.obey(Command::Cut);
            // A link that has other frequencies goes to one of them.
            if !self.link.mac.dial.is_scanning {
                self.link.give_up();
            }
        }
    }

    fn serve(&mut self) -> Vec<Command> {
        let now = self.moment();
        let commands = self.services.serve(&mut self.link, now, &self.listener.feed);
        self.services.records.drain(..).for_each(|(record, hz)| self.listener.log(record, hz));
        let (operators, feed) = (&mut self.services.operators, &mut self.listener.feed);
        feed.is_watched = self.has_own_screen || operators.is_watched();
        operators.take_switches().into_iter().for_each(|switch| feed.press(switch.control()));
        commands
    }

    fn obey(&mut self, command: Command) {
        self.driver.handle_command(&mut self.link, command);
        self.work_ptt();
    }

    /// Does to the radio whatever the driver wants.
    fn work_ptt(&mut self) {
        while let Some(change) = self.driver.poll_ptt() {
            let was_keyed = self.transmitter.is_keyed();
            let result = match change {
                PttChange::Key(audio) => {
                    self.keyed = Some(Keyed {
                        since: self.driver.now(),
                        until: self.driver.now() + audio.len() as u64,
                    });
                    self.transmitter
                        .start(self.audio.as_mut(), audio)
                        .inspect_err(|_| self.driver.end_keying(&mut self.link, Outcome::Failed))
                }
                PttChange::Unkey => self.transmitter.stop(self.audio.as_mut()),
            };
            let is_keyed = self.transmitter.is_keyed();
            if is_keyed != was_keyed {
                self.services.vara.iter_mut().for_each(|vara| vara.set_keyed(is_keyed));
                self.services.ardop.iter_mut().for_each(|ardop| ardop.set_keyed(is_keyed));
            }
            self.watch_ptt(result);
        }
    }

    fn watch_ptt(&mut self, result: Result<(), radio::Error>) {
        match (&result, &self.ptt_fault) {
            (Err(error), None) => self.listener.feed.warn(format_args!("PTT failed: {error}.")),
            (Ok(()), Some(_)) => self.listener.feed.log("PTT works again."),
            _ => {}
        }
        self.ptt_fault = result.err();
    }

    fn watch_card(&mut self) {
        let fault = self.audio.health().fault;
        match (&fault, &self.card_fault) {
            (Some(fault), None) => {
                self.listener
                    .feed
                    .warn(format_args!("Audio lost: {fault}. It will be opened again when it returns."));
                self.obey(Command::Cut);
                self.services.vara.iter_mut().for_each(|vara| vara.report_lost_card());
            }
            (None, Some(_)) => self.listener.feed.log("The sound card is back."),
            _ => {}
        }
        self.driver.is_without_audio = fault.is_some();
        self.card_fault = fault;
    }

    fn publish_status(&mut self) {
        self.last_status = Instant::now();
        let health = self.audio.health();
        let station = StationStatus {
            callsign: self.link.settings.callsigns.first().map(ToString::to_string),
            owner: self.services.owner().map(str::to_owned),
            heard: self.heard.clone(),
            radio: self.services.radio.clone(),
            bulletin: self.services.operators.bulletin.clone(),
            heat: self.link.mac.duty.heat(self.driver.now()),
            is_tuning: self.driver.is_tuning(),
            link: self.link.progress(),
            is_keyed: self.transmitter.is_keyed(),
            is_busy: self.driver.is_channel_busy(&self.link),
            has_host: self.services.vara.as_ref().is_some_and(|vara| vara.has_host())
                || self.services.ardop.as_ref().is_some_and(|ardop| ardop.has_host()),
            underruns: health.underruns,
            fault: health.fault.or(self.ptt_fault.as_ref().map(ToString::to_string)),
            transfer: self.services.operators.transfer(&self.link),
        };
        let status =
            Status { overruns: health.overruns, station: Some(station), ..self.listener.take_status() };
        self.listener.feed.send(Telemetry::Status(Box::new(status)));
    }
}

/// Times the longest burst of the wide ladder, before any call has to announce the turnaround.
fn time_synthesis() -> Duration {
    let started = Instant::now();
    if let Some(mode) = Mode::ladder(Band::Wide).max_by_key(|mode| mode.burst_samples(mode.packet_bytes())) {
        std::hint::black_box(modem::transmit(&Transmission::Data(modem::test_pattern(mode))));
    }
    started.elapsed()
}

#[cfg(test)]
mod tests;
