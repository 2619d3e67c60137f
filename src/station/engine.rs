//! The station's main loop: audio in, link, services, audio out.

use std::time::{Duration, Instant};

use super::busy::BusyDetector;
use super::rig::{Heard, Rig};
use super::telemetry::{StationStatus, Status, Telemetry};
use super::{Error, Listener, Services, Transmitter};
use crate::dsp::level::from_db;
use crate::dsp::{samples, seconds};
use crate::host::vara::{Moment, Request};
use crate::link::{Link, ms, tone};
use crate::modem::Event;
use crate::radio;
use crate::stop::Stop;

const STATUS_INTERVAL: Duration = Duration::from_millis(100);
/// With more audio than this undecoded, the link does not know what is on the air, and stays silent.
const CAUGHT_UP_SAMPLES: u64 = ms(160);

/// A station on a radio.
pub struct Engine<'a> {
    rig: Box<dyn Rig + 'a>,
    transmitter: Transmitter,
    listener: Listener,
    link: Link,
    services: Services<'a>,
    busy: BusyDetector,
    /// Whether the transmission in progress is a tuning tone and not the link's.
    is_tuning: bool,
    card_fault: Option<String>,
    ptt_fault: Option<radio::Error>,
    last_status: Instant,
}

impl<'a> Engine<'a> {
    pub fn new(
        rig: Box<dyn Rig + 'a>,
        transmitter: Transmitter,
        listener: Listener,
        link: Link,
        services: Services<'a>,
    ) -> Self {
        Self {
            rig,
            transmitter,
            listener,
            link,
            services,
            busy: BusyDetector::default(),
            is_tuning: false,
            card_fault: None,
            ptt_fault: None,
            last_status: Instant::now(),
        }
    }

    /// Runs until it is asked to stop, its audio ends or its errand is done.
    pub fn run(mut self, stop: &Stop) -> Result<(), Error> {
        while !stop.is_asked() && !self.services.is_done(&self.link) && self.step()? {}
        self.unkey();
        self.listener.restart().iter().for_each(|event| self.link.handle_event(event));
        self.link.abort();
        // Once to hand out the last data, and once more to say that the link is gone.
        (0..2).for_each(|_| drop(self.serve()));
        self.publish_status();
        Ok(())
    }

    /// Plays `audio` once, as a test, and fails if the radio or the sound card does.
    pub fn run_test(mut self, audio: &[f32], stop: &Stop) -> Result<(), Error> {
        self.is_tuning = true;
        self.key(audio);
        while self.transmitter.is_keyed() && !stop.is_asked() && self.step()? {}
        self.unkey();
        let card_fault = self.card_fault.take().map(crate::audio::Error::Device);
        self.ptt_fault.take().map(Error::from).or(card_fault.map(Error::from)).map_or(Ok(()), Err)
    }

    /// Deals with the next piece of audio; false at its end.
    fn step(&mut self) -> Result<bool, Error> {
        let Some(heard) = self.rig.read()? else { return Ok(false) };
        self.watch_card();
        self.hear(heard);
        if self.transmitter.is_overdue(self.rig.as_ref()) {
            self.listener.feed.warn("The key-down limit was reached, and the radio has been unkeyed.");
            self.unkey();
        } else if self.transmitter.is_keyed() && !self.rig.is_playing() {
            self.unkey();
        }
        for request in self.serve() {
            self.obey(request);
        }
        self.transmit();
        self.listener.obey_keys();
        if self.last_status.elapsed() >= STATUS_INTERVAL {
            self.publish_status();
        }
        Ok(true)
    }

    fn hear(&mut self, Heard { mut audio, peak }: Heard) {
        if self.transmitter.is_keyed() || self.card_fault.is_some() {
            // Whatever leaks back from the transmitter is not to be decoded.
            audio.fill(0.0);
        } else {
            for spectrum in self.listener.measure(&audio, peak) {
                self.busy.push(&spectrum, self.link.settings.widest_band());
            }
        }
        for event in self.listener.decode(audio, self.rig.latency_ms().is_some()) {
            self.link.handle_event(&event);
            if let (Event::Burst(burst), Some(vara)) = (&event, &mut self.services.vara) {
                vara.handle_snr(burst.quality.snr_db);
            }
        }
        self.listener.feed.time_s = seconds(self.listener.now());
        self.link.set_busy(self.busy.is_busy() || !self.busy.is_settled());
        let is_busy = self.is_busy();
        self.services.vara.iter_mut().for_each(|vara| vara.set_busy(is_busy));
    }

    /// Whether someone other than the station at the far end of a link is using the channel.
    fn is_busy(&self) -> bool {
        !self.link.is_linked() && (self.busy.is_busy() || self.link.is_hearing_burst())
    }

    fn serve(&mut self) -> Vec<Request> {
        let now = Moment { wall: Instant::now(), samples: self.link.now() };
        self.services.serve(&mut self.link, now, &self.listener.feed)
    }

    fn obey(&mut self, request: Request) {
        match request {
            Request::Cut => self.unkey(),
            Request::Tune(None) if self.is_tuning => self.unkey(),
            Request::Tune(Some(level_db)) if self.is_tuning || !self.transmitter.is_keyed() => {
                self.unkey();
                let (gain, length) = (from_db(level_db).sqrt(), self.transmitter.key_limit() / 2);
                let audio: Vec<f32> =
                    tone(samples(length.as_secs_f64())).iter().map(|sample| gain * sample).collect();
                self.is_tuning = true;
                self.key(&audio);
            }
            Request::Tune(_) => {}
        }
    }

    fn transmit(&mut self) {
        let now = self.listener.now();
        self.link.settings.timing.latency_ms =
            self.rig.latency_ms().unwrap_or(0) + self.transmitter.delay_ms();
        if self.transmitter.is_keyed()
            || self.card_fault.is_some()
            || self.listener.backlog_samples() > CAUGHT_UP_SAMPLES
        {
            self.link.handle_time(now);
        } else if let Some(keying) = self.link.poll_transmit(now) {
            self.key(&keying.audio());
        }
    }

    fn key(&mut self, audio: &[f32]) {
        let result = self.transmitter.start(self.rig.as_mut(), audio, self.link.settings.timing);
        match result {
            Ok(()) => self.services.vara.iter_mut().for_each(|vara| vara.set_keyed(true)),
            Err(_) => self.finish_keying(),
        }
        self.watch_ptt(result);
    }

    fn unkey(&mut self) {
        if self.transmitter.is_keyed() {
            let result = self.transmitter.stop(self.rig.as_mut());
            self.services.vara.iter_mut().for_each(|vara| vara.set_keyed(false));
            self.finish_keying();
            self.watch_ptt(result);
        }
    }

    fn finish_keying(&mut self) {
        if !std::mem::take(&mut self.is_tuning) {
            self.link.handle_sent(self.listener.now());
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
        let fault = self.rig.health().fault;
        match (&fault, &self.card_fault) {
            (Some(fault), None) => {
                self.listener
                    .feed
                    .warn(format_args!("Audio lost: {fault}. It will be opened again when it returns."));
                self.unkey();
                self.services.vara.iter_mut().for_each(|vara| vara.report_lost_card());
            }
            (None, Some(_)) => self.listener.feed.log("The sound card is back."),
            _ => {}
        }
        self.card_fault = fault;
    }

    fn publish_status(&mut self) {
        self.last_status = Instant::now();
        let health = self.rig.health();
        let station = StationStatus {
            callsign: self.link.settings.callsigns.first().copied(),
            link: self.link.progress(),
            is_keyed: self.transmitter.is_keyed(),
            is_busy: self.is_busy(),
            has_host: self.services.vara.as_ref().is_some_and(|vara| vara.has_host()),
            underruns: health.underruns,
            fault: health.fault.or(self.ptt_fault.as_ref().map(ToString::to_string)),
            transfer: self.services.transfer(&self.link),
        };
        let status =
            Status { overruns: health.overruns, station: Some(station), ..self.listener.take_status() };
        self.listener.feed.send(Telemetry::Status(Box::new(status)));
    }
}
