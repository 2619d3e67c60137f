//! What the screen remembers of the telemetry. Every history has a fixed length.

use std::collections::VecDeque;

use super::log::{Entry, Weight, remember};
use super::operator::Operator;
use super::transcript::Transcript;
use crate::dsp::level::{db, from_db, quantile};
use crate::dsp::{ms, seconds};
use crate::modem::{Quality, Spoilt, ToneSlice};
use crate::protocol::Phase;
use crate::station::sight::{Fate, Sight};
use crate::station::stream::Piece;
use crate::station::telemetry::{Log, Status, Telemetry};
use crate::station::transcript::Voice;
use crate::survey::Figures;
use crate::text::printable;

/// A measurement is blanked when it is this old.
const STALE_SAMPLES: u64 = ms(12_000);
const PEAK_HOLD_SAMPLES: u64 = ms(500);
const SPOILT_SAMPLES: u64 = ms(25_000);
const CLIP_HOLD_SAMPLES: u64 = ms(3000);
const CLIP_LEVEL: f32 = 0.985;
const GOODPUT_SAMPLES: u64 = ms(45_000);
/// Spectra averaged into each row of the waterfall.
const SPECTRA_PER_ROW: usize = 3;
/// The front end lists a classic mode's own tones, though it spares them, within this of each.
const OWN_TONE_HZ: f32 = 60.0;
const OWN_TONE_SAMPLES: u64 = ms(3000);
const TEXT_LINE_CHARACTERS: usize = 200;

/// What the middle of the screen shows while there is a signal. Without one it shows the channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    #[default]
    Symbols,
    Paths,
    Channel,
}

impl View {
    pub fn next(self) -> Self {
        match self {
            Self::Symbols => Self::Paths,
            Self::Paths => Self::Channel,
            Self::Channel => Self::Symbols,
        }
    }
}

/// A value, and when it was measured.
type Dated<T> = Option<(T, u64)>;

/// Every history is newest first.
#[derive(Default)]
pub struct Model {
    pub title: String,
    pub status: Status,
    pub view: View,
    pub shows_help: bool,
    /// Set if the keys can work a station.
    pub operator: Option<Operator>,
    /// Whether quitting stops a transmitter.
    pub has_radio: bool,
    /// Every five seconds.
    pub occupancies: VecDeque<f32>,
    channel: Dated<Figures>,
    /// In dB.
    pub waterfall: VecDeque<Vec<f32>>,
    pub floor_db: f32,
    pub slices: VecDeque<ToneSlice>,
    pub fates: VecDeque<Fate>,
    /// The SNR second by second, with gaps where nothing was heard.
    pub trend_db: VecDeque<Option<f32>>,
    pub log: VecDeque<Entry>,
    pub transcript: Transcript,
    /// Whether the bell is to be rung: for a call to this station, or at a monitor for any.
    pub is_called: bool,
    /// Each station's SNR, and when it was heard.
    pub heard: VecDeque<(String, f32, u64)>,
    /// The sum of the spectra of the next row, and their count.
    next_row: (Vec<f32>, usize),
    last_row_at: u64,
    /// RTTY has no nominal frequency, and so no offset.
    pub is_rtty: bool,
    /// The latest measurement of anything, and its name; and the latest with tones and spreads.
    signal: Dated<(Quality, String)>,
    detail: Dated<Quality>,
    /// The mode of the burst that is arriving.
    arriving: String,
    was_previewed: bool,
    spoilt: Option<(Spoilt, u64)>,
    own_tones_hz: Dated<Vec<f32>>,
    peak: Dated<f32>,
    clipped_at: Option<u64>,
    /// The bytes moved by each time.
    moved: VecDeque<(u64, u64)>,
    is_text_line_open: bool,
}

impl Model {
    pub fn new(title: &str) -> Self {
        Self { title: printable(title), ..Self::default() }
    }

    pub fn take(&mut self, telemetry: Telemetry) {
        match telemetry {
            Telemetry::Spectrum(spectrum) => self.take_spectrum(&spectrum),
            Telemetry::Sight(sight) => self.take_sight(*sight),
            Telemetry::Stream(piece) => self.take_stream(piece),
            Telemetry::Channel(figures) => {
                remember(&mut self.occupancies, figures.occupancy.unwrap_or(0.0));
                self.channel = Some((*figures, self.status.now));
            }
            Telemetry::Event(_) | Telemetry::Frame(_) => self.take(telemetry.into_plain()),
            Telemetry::Status(status) => self.take_status(*status),
            Telemetry::Transcript(lines, read_s) => {
                self.is_called |=
                    self.status.station.is_none() && lines.iter().any(|line| line.voice == Voice::Call);
                self.transcript.take(&lines, read_s);
            }
            Telemetry::Log(Log { time_s, is_warning, text }) => {
                self.note(time_s, if is_warning { Weight::Warning } else { Weight::Notable }, &text);
            }
        }
    }

    /// The position in a recording, or the time since the start.
    pub fn time_s(&self) -> f64 {
        self.status.playback.map_or(seconds(self.status.now), |playback| playback.position_s)
    }

    pub fn signal(&self) -> Option<&(Quality, String)> {
        self.fresh(&self.signal, STALE_SAMPLES)
    }

    pub fn detail(&self) -> Option<&Quality> {
        self.fresh(&self.detail, STALE_SAMPLES)
    }

    /// A station that transmits measures less often, so these last longer than a signal's figures.
    pub fn channel(&self) -> Option<&Figures> {
        self.fresh(&self.channel, 5 * STALE_SAMPLES)
    }

    /// The newest spectrum, unless the input has stopped or the radio is transmitting.
    pub fn spectrum(&self) -> Option<&Vec<f32>> {
        self.waterfall.front().filter(|_| self.status.now < self.last_row_at + ms(2000))
    }

    pub fn peak_dbfs(&self) -> Option<f32> {
        self.fresh(&self.peak, 2 * PEAK_HOLD_SAMPLES).map(|peak| db(peak * peak))
    }

    pub fn is_clipping(&self) -> bool {
        self.clipped_at.is_some_and(|at| self.status.now < at + CLIP_HOLD_SAMPLES)
    }

    /// The carriers being cancelled.
    pub fn notches_hz(&self) -> Vec<f32> {
        let own = self.fresh(&self.own_tones_hz, OWN_TONE_SAMPLES).map_or(&[][..], Vec::as_slice);
        let offset_hz = self.signal().map_or(0.0, |(quality, _)| quality.offset_hz);
        let is_foreign = |hz: &f32| own.iter().all(|own_hz| (hz - own_hz - offset_hz).abs() > OWN_TONE_HZ);
        self.status.notches_hz.iter().copied().filter(is_foreign).collect()
    }

    /// The audio frequencies at which other stations spoilt the last burst.
    pub fn spoilt_hz(&self) -> Vec<std::ops::Range<f32>> {
        self.fresh(&self.spoilt, SPOILT_SAMPLES).map(Spoilt::ranges_hz).unwrap_or_default()
    }

    /// The part of the band that the link's data keeps to, out and in, while it makes room.
    pub fn windows_hz(&self) -> [Option<[u16; 2]>; 2] {
        let link = self.status.station.as_ref().map(|station| station.link);
        link.filter(|link| link.phase != Phase::Idle).map(|link| link.window_hz).unwrap_or_default()
    }

    /// Both ways together, lately.
    pub fn bytes_per_minute(&self) -> Option<f64> {
        let ((now, moved), (then, moved_then)) = (self.moved.front()?, self.moved.back()?);
        (moved > moved_then).then(|| 60.0 * (moved - moved_then) as f64 / seconds(now - then))
    }

    fn fresh<'a, T>(&self, dated: &'a Dated<T>, life: u64) -> Option<&'a T> {
        dated.as_ref().filter(|(_, at)| self.status.now < at + life).map(|(value, _)| value)
    }

    fn take_spectrum(&mut self, spectrum_db: &[f32]) {
        let (sum, count) = &mut self.next_row;
        sum.resize(spectrum_db.len(), 0.0);
        sum.iter_mut().zip(spectrum_db).for_each(|(sum, &power_db)| *sum += from_db(power_db));
        *count += 1;
        self.last_row_at = self.status.now;
        if *count == SPECTRA_PER_ROW {
            let row: Vec<f32> = std::mem::take(&mut self.next_row)
                .0
                .iter()
                .map(|sum| db(sum / SPECTRA_PER_ROW as f32))
                .collect();
            // The quietest tenth is noise, but a clean recording has none: keep the loudest on the scale.
            let mut levels = row.clone();
            let floor_db = quantile(&mut levels, 0.1).max(quantile(&mut levels, 0.9) - 40.0).max(-130.0);
            self.floor_db += (floor_db - self.floor_db) * (1.0 / (1 + self.waterfall.len()) as f32).max(0.05);
            remember(&mut self.waterfall, row);
        }
    }

    fn take_sight(&mut self, sight: Sight) {
        match sight {
            Sight::Started { mode, own_tones_hz, samples } => {
                self.own_tones_hz = Some((own_tones_hz, self.status.now + samples));
                (self.arriving, self.was_previewed) = (mode, false);
            }
            Sight::Preview(quality) => {
                self.was_previewed = true;
                self.take_slices(&quality);
                self.take_quality(quality, &self.arriving.clone());
            }
            Sight::Control(quality) => self.signal = Some(((quality, "control".into()), self.status.now)),
            Sight::Unknown => {
                self.note(self.time_s(), Weight::Notable, "A burst from a later release of codem.")
            }
            Sight::Ended { mode, quality, fates, summary, sender } => {
                fates.into_iter().for_each(|fate| remember(&mut self.fates, fate));
                summary.iter().for_each(|line| self.note(self.time_s(), Weight::Routine, line));
                sender.iter().for_each(|call| self.take_station(printable(call), quality.snr_db));
                if !std::mem::take(&mut self.was_previewed) {
                    self.take_slices(&quality);
                }
                self.spoilt = Some((quality.spoilt, self.status.now));
                self.take_quality(quality, &mode);
            }
        }
    }

    fn take_station(&mut self, call: String, snr_db: f32) {
        self.heard.retain(|(other, ..)| *other != call);
        remember(&mut self.heard, (call, snr_db, self.status.now));
    }

    fn take_stream(&mut self, Piece { bytes, quality, words, signal }: Piece) {
        self.take_slices(&quality);
        self.is_rtty = signal.is_some();
        if let Some(signal) = signal {
            self.take_text(&String::from_utf8_lossy(&bytes));
            return self.take_quality(quality, &format!("RTTY {} Bd", signal.baud));
        }
        // There are too many words to show each, so a piece gets the worst of its fates.
        let fates = [
            (words.rejected, Fate::Rejected),
            (words.corrected, Fate::Corrected),
            (words.accepted, Fate::Clean),
        ];
        fates
            .iter()
            .find(|(count, _)| *count > 0)
            .into_iter()
            .for_each(|&(_, fate)| remember(&mut self.fates, fate));
        self.take_quality(quality, "bare stream");
    }

    fn take_slices(&mut self, quality: &Quality) {
        if self.detail().is_none() {
            self.slices.clear();
        }
        quality.slices.iter().for_each(|slice| remember(&mut self.slices, slice.clone()));
    }

    /// A preview cannot measure everything, so what it lacks stands until it is stale.
    fn take_quality(&mut self, mut quality: Quality, name: &str) {
        if let Some(last) = self.detail().filter(|_| self.was_previewed) {
            quality.scattering = quality.scattering.or_else(|| last.scattering.clone());
            quality.clock_ppm = quality.clock_ppm.or(last.clock_ppm);
            quality.delay_spread_ms = quality.delay_spread_ms.or(last.delay_spread_ms);
            quality.doppler_spread_hz = quality.doppler_spread_hz.or(last.doppler_spread_hz);
        }
        self.signal = Some(((quality.clone(), printable(name)), self.status.now));
        self.detail = Some((quality, self.status.now));
    }

    fn take_text(&mut self, text: &str) {
        for character in text.chars() {
            let open_line = self.log.front_mut().filter(|entry| entry.text.len() < TEXT_LINE_CHARACTERS);
            match open_line.filter(|_| self.is_text_line_open) {
                _ if character == '\n' => {}
                Some(entry) => entry.text += &printable(&character.to_string()),
                None => self.note(self.time_s(), Weight::Text, &character.to_string()),
            }
            self.is_text_line_open = character != '\n';
        }
    }

    fn take_status(&mut self, status: Status) {
        let combined =
            |status: &Status| status.station.as_ref().map_or(0, |station| station.link.combined_blocks);
        if let rescued @ 1.. = combined(&status).saturating_sub(combined(&self.status))
            && self.status.now > 0
        {
            self.note(self.time_s(), Weight::Routine, &format!("Soft combining rescued {rescued} more."));
        }
        if let Some(station) = status.station.as_ref().filter(|_| self.heard.is_empty()) {
            // What it heard before this screen was attached.
            self.heard.extend(station.heard.iter().map(|(call, snr_db, at)| (printable(call), *snr_db, *at)));
        }
        let phase = |status: &Status| status.station.as_ref().map(|station| station.link.phase);
        self.is_called |= matches!(
            (phase(&self.status), phase(&status)),
            (Some(Phase::Idle), Some(Phase::Answering | Phase::Connected))
        );
        self.status = status;
        let now = self.status.now;
        if let Some(peak) = self.status.peak {
            if self.fresh(&self.peak, PEAK_HOLD_SAMPLES).is_none_or(|&held| peak >= held) {
                self.peak = Some((peak, now));
            }
            self.clipped_at = (peak >= CLIP_LEVEL).then_some(now).or(self.clipped_at);
        }
        let moved = self
            .status
            .station
            .as_ref()
            .map_or(0, |station| station.link.sent_bytes + station.link.received_bytes);
        self.moved.retain(|&(at, earlier)| earlier <= moved && now < at + GOODPUT_SAMPLES);
        if moved == 0 {
            self.moved.truncate(8);
        }
        if self.moved.front().is_none_or(|&(at, _)| now >= at + ms(1000)) {
            self.moved.push_front((now, moved));
            let snr_db = self.signal().map(|(quality, _)| quality.snr_db);
            remember(&mut self.trend_db, snr_db);
        }
    }

    fn note(&mut self, time_s: f64, weight: Weight, text: &str) {
        self.is_text_line_open = false;
        remember(&mut self.log, Entry::new(time_s, weight, text));
    }
}
