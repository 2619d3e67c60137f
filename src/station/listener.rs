//! The receiving side of a station or a monitor: the receiver's threads, its meters and its recorder.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use super::others::{Heard, Other, Others};
use super::pipeline::{Pipeline, Report};
use super::slowness::Slowness;
use super::telemetry::{Control, Feed, Status, Telemetry};
use super::transcript::{Folder, Line};
use super::watch::Watch;
use crate::audio::{Format, WavWriter};
use crate::dsp::level::db;
use crate::dsp::{SAMPLE_RATE_HZ, ms, seconds};
use crate::mac::frame;
use crate::mac::setup::Setup;
use crate::mac::spectrum::Analyser;
use crate::modem::packet::{Reception, ax25};
use crate::modem::{Event, Lateness, Options, Quality, ardop};
use crate::station::logbook::{Entry, Logbook, Record};
use crate::system::files::{self, Output};
use crate::traffic::Traffic;

/// With this much audio waiting, the decoder cuts its iterations.
const HURRY_SAMPLES: u64 = ms(300);
/// A clock error this large is a wrong sample rate, not a crystal's tolerance.
const EXTREME_CLOCK_PPM: f32 = 900.0;

/// Makes the receivers that run beside the one for bursts.
pub type OthersMaker = Box<dyn Fn() -> Vec<Other> + Send>;

pub struct Listener {
    pub feed: Feed,
    pipeline: Pipeline,
    /// The second receiver's audio, for the next [`Listener::decode`].
    other_side: Vec<f32>,
    others: Others,
    new_others: OthersMaker,
    /// While a recording is played again, the receivers that have heard the most of it. Only they count.
    parked: Option<(Pipeline, Others)>,
    /// How much audio those have had.
    heard_samples: u64,
    traffic: Traffic,
    /// Where overheard files go.
    pub folder: Option<Folder>,
    /// Whether what is heard belongs to this station's own link, and so is not overheard.
    is_linked: bool,
    /// Frames for the host, once it has asked for any.
    frames: Option<Vec<Vec<u8>>>,
    watch: Watch,
    /// Where the audio would be if every sample had been measured.
    measured_until: u64,
    analyser: Analyser,
    recorder: Option<WavWriter>,
    status: Status,
    has_warned_of_clock: bool,
    /// How far the decoder is behind live audio, for its own thread to read.
    behind_samples: Arc<AtomicU64>,
    slowness: Slowness,
}

impl Listener {
    pub fn new(options: Options, feed: Feed) -> Self {
        Self {
            pipeline: Pipeline::new(Options { previews: feed.is_watched, ..options }, false),
            other_side: Vec::new(),
            feed,
            others: Others::default(),
            new_others: Box::new(Vec::new),
            parked: None,
            heard_samples: 0,
            traffic: Traffic::default(),
            folder: None,
            is_linked: false,
            frames: None,
            watch: Watch::default(),
            measured_until: 0,
            analyser: Analyser::default(),
            recorder: None,
            status: Status::default(),
            has_warned_of_clock: false,
            behind_samples: Arc::default(),
            slowness: Slowness::default(),
        }
    }

    /// Combines two receivers. Call it before any audio. The meters, the recorder and the packet modes
    /// have only the first.
    pub fn use_both_sides(&mut self) {
        self.pipeline = Pipeline::new(self.pipeline.options.clone(), true);
    }

    /// Takes what the second receiver heard during the audio that is decoded next.
    pub fn hear_other_side(&mut self, audio: Vec<f32>) {
        self.other_side = audio;
    }

    /// Listens for these too.
    pub fn hear_others(&mut self, new_others: OthersMaker) {
        (self.others, self.new_others) = (Others::new(new_others()), new_others);
    }

    /// For a station: whether it has a link or a call, and the key of the other end's bursts.
    pub fn set_own_link(&mut self, is_linked: bool, peer_key: Option<u16>) {
        (self.is_linked, self.pipeline.options.own_sender, self.traffic.skips_broadcasts) =
            (is_linked, peer_key, true);
    }

    /// Counts, logs and shows a frame from a station's ARDOP protocol, which has a receiver of its own.
    pub fn hear_ardop(&mut self, heard: ardop::Reception) {
        self.take_others(vec![Heard::Ardop(Box::new(heard))]);
    }

    fn show_ardop(&mut self, heard: ardop::Reception) {
        if self.is_new() {
            self.status.tally.add_ardop(&heard);
            if let Some(call) = heard.sender() {
                self.feed.log(format_args!("Heard: ARDOP {heard} ({:.0} dB).", heard.quality.snr_db));
                self.log_heard(heard.samples.start, call.to_string(), ardop::NAME, &heard.quality);
            }
        }
        if self.feed.is_watched {
            self.feed.send(Telemetry::Sight(Box::new(heard.into())));
        }
    }

    /// The good packet frames since the last call.
    pub fn take_frames(&mut self) -> Vec<Vec<u8>> {
        self.frames.replace(Vec::new()).unwrap_or_default()
    }

    /// Whether a packet station is sending on the channel at this frequency.
    pub fn is_packet_carrier_near(&self, centre_hz: f64) -> bool {
        self.others.is_packet_carrier_near(centre_hz)
    }

    /// Starts appending to a log.
    pub fn log_to(&mut self, path: &Path) -> io::Result<()> {
        Logbook::open(path).map(|log| self.watch.log = Some(log))
    }

    /// Logs what has happened, on the dial's frequency unless another is given.
    pub fn log(&mut self, record: Record, hz: Option<u64>) {
        match hz {
            Some(hz) => self.watch.write(
                Entry { khz: Some(hz as f64 / 1e3), ..Entry::new(self.feed.time_s, record) },
                &self.feed,
            ),
            None => self.watch.record(self.feed.time_s, record, &self.feed),
        }
    }

    pub fn set_dial(&mut self, khz: Option<f64>) {
        self.watch.set_dial(khz);
    }

    /// The audio that follows is a part of a recording that has been heard before. It is shown, but not counted.
    pub fn replay(&mut self) {
        let receivers = self.replace_receivers();
        self.parked.get_or_insert(receivers);
    }

    /// The audio goes on from the furthest point that has been heard.
    pub fn resume(&mut self) {
        if let Some((mut pipeline, others)) = self.parked.take() {
            pipeline.options.clone_from(&self.pipeline.options);
            (self.pipeline, self.others) = (pipeline, others);
        }
    }

    fn replace_receivers(&mut self) -> (Pipeline, Others) {
        self.watch.restart(&self.feed);
        let (pipeline, others) = (self.pipeline.fresh(), Others::new((self.new_others)()));
        (std::mem::replace(&mut self.pipeline, pipeline), std::mem::replace(&mut self.others, others))
    }

    /// How many samples it has been given.
    pub fn now(&self) -> u64 {
        self.status.now
    }

    pub fn backlog_samples(&self) -> u64 {
        self.pipeline.backlog_samples()
    }

    /// Measures audio that is really heard, whose peak before conversion was `peak`, and returns
    /// its power spectra.
    pub fn measure(&mut self, audio: &[f32], peak: f32) -> Vec<Vec<f32>> {
        if !audio.is_empty() {
            self.status.peak = Some(self.status.peak.unwrap_or(0.0).max(peak));
        }
        self.watch.push(audio, self.status.now > self.measured_until, &self.feed);
        self.measured_until = self.status.now + audio.len() as u64;
        let spectra = self.analyser.push(audio);
        for spectrum in spectra.iter().filter(|_| self.feed.is_watched) {
            self.feed.send(Telemetry::Spectrum(spectrum.iter().copied().map(db).collect()));
        }
        spectra
    }

    /// Records and decodes audio, and returns the events that are ready. Live audio is never
    /// waited for; instead the decoder hurries when it falls behind.
    pub fn decode(&mut self, audio: Vec<f32>, is_live: bool) -> Vec<Event> {
        self.status.now += audio.len() as u64;
        if let Some(error) = self.recorder.as_mut().and_then(|recorder| recorder.write(&audio).err()) {
            self.recorder = None;
            self.status.recording = None;
            self.feed.warn(format_args!("The recording has stopped: {}.", files::explain(&error)));
        }
        self.heard_samples += if self.is_new() { audio.len() as u64 } else { 0 };
        let tracks = [audio, std::mem::take(&mut self.other_side)];
        let heard = self.others.push(&tracks, self.pipeline.options.blanker);
        self.take_others(heard);
        let [audio, other_side] = tracks;
        self.pipeline.options.previews = self.feed.is_watched;
        self.pipeline.options.hurry = is_live && self.backlog_samples() > HURRY_SAMPLES;
        self.behind_samples.store(self.backlog_samples(), Ordering::Relaxed);
        let behind_samples = self.behind_samples.clone();
        self.pipeline.options.lateness =
            is_live.then(|| Lateness::new(move || behind_samples.load(Ordering::Relaxed)));
        let behind_samples = self.backlog_samples();
        let mut reports = self.pipeline.push(audio, other_side);
        if !is_live {
            reports.extend(self.pipeline.drain());
        }
        let events = self.digest(reports);
        if is_live
            && events.iter().any(|event| matches!(event, Event::Burst(_)))
            && let Some(warning) = self.slowness.handle_burst(self.status.now, behind_samples)
        {
            self.feed.warn(warning);
        }
        events
    }

    /// Ends the audio, returns its last events, and starts a fresh receiver.
    pub fn restart(&mut self) -> Vec<Event> {
        let (pipeline, others) = self.replace_receivers();
        self.take_others(others.finish());
        let events = self.digest(pipeline.finish());
        self.traffic.finish(self.heard_samples);
        self.transcribe();
        events
    }

    /// Acts on the keys that concern it, and returns the others.
    pub fn obey_keys(&mut self) -> Vec<Control> {
        let mut keys: Vec<Control> = self.feed.controls.try_iter().collect();
        keys.retain(|key| {
            match key {
                Control::ToggleNotch => self.pipeline.options.notch ^= true,
                Control::ToggleBlanker => self.pipeline.options.blanker ^= true,
                Control::ToggleRecording if self.recorder.is_some() => self.stop_recording(),
                Control::ToggleRecording => {
                    // A second recording within one second takes the next second's name.
                    let times = (0..60).map(|later_s| SystemTime::now() + Duration::from_secs(later_s));
                    let name = times.map(recording_name).find(|name| !name.exists()).unwrap_or_default();
                    if let Err(error) = self.record(&name) {
                        self.feed.warn(format_args!("Cannot record here: {}.", files::explain(&error)));
                    }
                }
                _ => return true,
            }
            false
        });
        keys
    }

    /// Starts saving exactly what the decoder is given, so that a replay finds the same frames.
    pub fn record(&mut self, path: &Path) -> io::Result<()> {
        WavWriter::check_name(path).map_err(io::Error::other)?;
        let format = Format { rate_hz: SAMPLE_RATE_HZ, channels: 1 };
        self.recorder = Some(WavWriter::new(Output::create_in_place(path)?, format)?);
        // It is only for showing, and goes to clients as JSON, which must be UTF-8.
        self.status.recording = Some(path.to_string_lossy().into_owned().into());
        self.feed.log(format_args!("Recording to {}.", path.display()));
        Ok(())
    }

    /// The receiver's part of the status.
    pub fn take_status(&mut self) -> Status {
        let Options { notch, blanker, .. } = self.pipeline.options;
        let (peak, backlog_samples) = (self.status.peak.take(), self.backlog_samples());
        Status { peak, notch, blanker, backlog_samples, ..self.status.clone() }
    }

    fn stop_recording(&mut self) {
        let Some((recorder, path)) = self.recorder.take().zip(self.status.recording.take()) else { return };
        match recorder.finish() {
            Ok(()) => self.feed.log(format_args!("Saved {}.", path.display())),
            Err(error) => {
                self.feed.warn(format_args!("{} is cut short: {}.", path.display(), files::explain(&error)))
            }
        }
    }

    fn take_others(&mut self, heard: Vec<Heard>) {
        for heard in heard {
            if self.is_new() && !self.is_linked {
                heard.read_into(&mut self.traffic, self.heard_samples);
            }
            match heard {
                Heard::Frame(frame) => self.show_frame(frame),
                Heard::Ardop(heard) => self.show_ardop(*heard),
                Heard::Stream(piece) => {
                    if self.is_new() {
                        self.status.tally.blocks.add_words(piece.words);
                    }
                    self.feed.send(Telemetry::Stream(*piece));
                }
            }
        }
    }

    fn show_frame(&mut self, frame: Box<Reception>) {
        if self.is_new() {
            self.status.tally.add_frame(&frame);
            if let Some(call) = frame.verdict.bytes().and_then(ax25::source) {
                self.log_heard(frame.samples.start, call, frame.mode.name(), &frame.quality);
            }
        }
        self.frames.iter_mut().for_each(|frames| frames.extend(frame.verdict.bytes().map(<[u8]>::to_vec)));
        self.feed.send(Telemetry::Frame(frame));
    }

    /// Shows what has been overheard, and stores it if there is a folder.
    fn transcribe(&mut self) {
        let (items, mut lines) = (self.traffic.take(), Vec::new());
        for item in &items {
            lines.extend(Line::all_of(item));
            for stored in self.folder.iter_mut().flat_map(|folder| folder.store(item)) {
                match stored {
                    Ok(path) => self.feed.log(format_args!("Stored {path}.")),
                    Err(problem) => self.feed.warn(format_args!("{problem}.")),
                }
            }
        }
        if let Some(Err(error)) = self.folder.as_ref().map(|folder| folder.save(&lines)) {
            self.feed.warn(format_args!("The transcript cannot be saved: {}.", files::explain(&error)));
        }
        if !lines.is_empty() {
            self.feed.send(Telemetry::Transcript(lines, seconds(self.heard_samples)));
        }
    }

    fn digest(&mut self, reports: Vec<Report>) -> Vec<Event> {
        let mut events = Vec::new();
        for report in reports {
            self.status.notches_hz = report.notches_hz;
            self.status.blanked_samples = report.blanked_samples;
            events.extend(report.events);
        }
        for event in &events {
            if self.is_new() {
                self.status.tally.add(event);
                self.remark(event);
            }
            if self.is_new() && !self.is_linked {
                self.traffic.handle_event(event);
            }
            if self.feed.is_watched && !matches!(event, Event::Early(_)) {
                self.feed.send(Telemetry::Event(event.clone()));
            }
        }
        self.traffic.handle_time(self.heard_samples);
        self.transcribe();
        events
    }

    /// Whether this audio is being heard for the first time.
    fn is_new(&self) -> bool {
        self.parked.is_none()
    }

    fn log_heard(&mut self, start_sample: u64, call: String, mode: &str, quality: &Quality) {
        let [snr_db, offset_hz] =
            [quality.snr_db, quality.offset_hz].map(|value| (value * 10.0).round() / 10.0);
        let record = Record::Heard { call, mode: mode.into(), snr_db, offset_hz };
        self.watch.record(seconds(start_sample), record, &self.feed);
    }

    fn remark(&mut self, event: &Event) {
        let Event::Burst(burst) = event else { return };
        if let Some(frame) = Setup::of(burst) {
            self.feed.log(format_args!("Heard: {frame} ({:.0} dB).", burst.quality.snr_db));
        }
        if let Some(call) = frame::sender(burst) {
            let header = burst.announcement;
            self.log_heard(header.start_sample, call.to_string(), header.mode.name(), &burst.quality);
        }
        let clock_ppm =
            burst.quality.clock_ppm.filter(|ppm| ppm.abs() > EXTREME_CLOCK_PPM && burst.payload().is_some());
        if let Some(ppm) = clock_ppm.filter(|_| !self.has_warned_of_clock) {
            self.has_warned_of_clock = true;
            self.feed.warn(format_args!(
                "The clock error is {ppm:+.0} ppm: a sound card is running at the wrong rate."
            ));
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.stop_recording();
        self.watch.restart(&self.feed);
    }
}

/// `codem-YYYYMMDD-HHMMSS.wav`, in UTC.
fn recording_name(time: SystemTime) -> PathBuf {
    let time = time::UtcDateTime::from(time);
    let ((year, month, day), (hour, minute, second)) = (time.to_calendar_date(), time.as_hms());
    format!("codem-{year}{:02}{day:02}-{hour:02}{minute:02}{second:02}.wav", u8::from(month)).into()
}
