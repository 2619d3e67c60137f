//! Audio to frames. Sightings near one frequency make a track, and a track's stretch of the signal
//! is demodulated when it ends or fades, and every few seconds while it lasts.

use std::collections::VecDeque;
use std::ops::Range;

use super::deframe::deframe;
use super::demodulator::{Agility, Approach, Cut, Demodulated, Trellis, demodulate};
use super::frame::{Framing, Reception};
use super::mode::{BIT_SAMPLES, PacketMode};
use super::search::{SAMPLES_PER_BIT, SEPARATION_HZ, SIGNAL_RATE_HZ, Search, Sighting, WINDOW_SAMPLES};
use crate::dsp::analytic::AnalyticFilter;
use crate::dsp::blanker::Blanker;
use crate::dsp::{C32, HOP};

const DECIMATION: usize = BIT_SAMPLES / SAMPLES_PER_BIT;
/// The analytic filter and the blanker each delay the audio by half a hop.
const DELAY_SAMPLES: u64 = HOP as u64;
const SEARCH_STEP: u64 = WINDOW_SAMPLES as u64 / 2;
const SECOND: u64 = SIGNAL_RATE_HZ as u64;
/// The longest frame takes 33 s.
const HISTORY: u64 = 38 * SECOND;
/// A track outlasts a fade of this length, and a frame may begin this long before it is sighted.
const LONGEST_FADE: u64 = 3 * SECOND / 2;
/// How often a signal that goes on is demodulated.
const ATTEMPT_INTERVAL: u64 = 3 * SECOND;
/// And one that is in the middle of a frame, but is not sighted.
const UNSEEN_ATTEMPT_INTERVAL: u64 = SECOND;
/// An attempt goes at least this far back over what the last one could make nothing of.
const SECOND_CHANCE: u64 = 4 * SECOND;
/// Another station's signal overlaps ours when their centres are this near.
const SAME_CHANNEL_HZ: f64 = 350.0;
/// Each is tried from another sighting, until every sighting is explained by a frame.
const APPROACHES: [Approach; 7] = [
    Approach { agility: Agility::FADING, cut: Cut::Nothing },
    Approach { agility: Agility::FADING, cut: Cut::Neighbours },
    Approach { agility: Agility::STEADY, cut: Cut::Nothing },
    Approach { agility: Agility::FADING, cut: Cut::Carriers },
    Approach { agility: Agility::STEADY, cut: Cut::Neighbours },
    Approach { agility: Agility::FLUTTER, cut: Cut::Nothing },
    Approach { agility: Agility::STEADY, cut: Cut::Carriers },
];
const BLIND_APPROACHES: usize = 4;
/// A token bucket bounds the work: the seconds of signal that may be demodulated for each second
/// of audio, and the most that can be saved up. When it is empty only first approaches are tried.
const WORK_RATE: u64 = 5;
const MOST_WORK: u64 = 60 * SECOND;
/// Noise is demodulated too now and then, and looks like a damaged frame below this SNR.
const WEAKEST_REPORTED_DB: f32 = -9.0;
/// How many sightings and delivered frames are remembered.
const MEMORY: usize = 64;

/// One signal. Its times are samples of the 3 kHz signal.
struct Track {
    centre_hz: f64,
    /// Those that no frame explains yet.
    sightings: Vec<Sighting>,
    last_seen: u64,
    /// Nothing before this is demodulated again.
    from: u64,
    attempted_at: u64,
    fresh_sightings: usize,
    /// Where a frame that is still arriving will end, or a time after now if that is unknown.
    expected_end: u64,
    /// Whether the last attempt ended in a frame. Bytes that repeat look like carriers and are not
    /// sighted, so then only demodulation can tell whether the signal goes on.
    is_in_frame: bool,
    /// Frames that have not been decoded, and may yet be.
    damaged: Vec<Reception>,
}

/// Takes 12 kHz audio and gives the frames of every station in it.
pub struct PacketReceiver {
    /// Whether static crashes are blanked.
    pub blanks: bool,
    mode: PacketMode,
    waiting: Vec<f32>,
    filter: AnalyticFilter,
    blanker: Blanker,
    /// The analytic signal at 3 kHz, from sample `signal_start` on.
    signal: Vec<C32>,
    signal_start: u64,
    /// The end of the last window searched.
    now: u64,
    search: Search,
    trellis: Trellis,
    tracks: Vec<Track>,
    /// The latest sightings of every track.
    recent: VecDeque<Sighting>,
    work: u64,
    delivered: VecDeque<Reception>,
}

impl PacketReceiver {
    pub fn new(mode: PacketMode) -> Self {
        Self {
            blanks: true,
            mode,
            waiting: Vec::new(),
            filter: AnalyticFilter::default(),
            blanker: Blanker::default(),
            signal: Vec::new(),
            signal_start: 0,
            now: WINDOW_SAMPLES as u64 - SEARCH_STEP,
            search: Search::new(mode),
            trellis: Trellis::new(mode),
            tracks: Vec::new(),
            recent: VecDeque::new(),
            work: MOST_WORK,
            delivered: VecDeque::new(),
        }
    }

    /// Takes any amount of audio.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Reception> {
        let mut heard = Vec::new();
        for piece in audio.chunks(HOP) {
            self.waiting.extend(
                piece.iter().map(|&sample| if sample.is_finite() { sample.clamp(-1e3, 1e3) } else { 0.0 }),
            );
            let Some(hop) = self.waiting.first_chunk() else { continue };
            let mut hop = self.filter.process(hop);
            self.waiting.drain(..HOP);
            self.blanker.process(&mut hop, self.blanks);
            self.signal.extend(hop.iter().step_by(DECIMATION));
            if self.signal_start + self.signal.len() as u64 >= self.now + SEARCH_STEP {
                self.step(&mut heard);
            }
        }
        heard.sort_by_key(|reception| reception.samples.start);
        heard
    }

    /// Ends the audio, and gives the last frames.
    pub fn finish(mut self) -> Vec<Reception> {
        let mut heard = self.push(&[0.0; 2 * WINDOW_SAMPLES * DECIMATION]);
        for mut track in std::mem::take(&mut self.tracks) {
            self.attempt(&mut track, true, &mut heard);
        }
        heard
    }

    /// Carrier detect: whether a station is sending on the channel at this frequency. It holds
    /// through a fade, and drops as soon as the frames that were sighted have been decoded.
    pub fn is_carrier_near(&self, centre_hz: f64) -> bool {
        // The flags before a frame are sighted too, and end with it.
        let is_unfinished = |sighting: &&Sighting| {
            let follows = |frame: &Reception| {
                frame.samples.end > to_audio(sighting.at as u64)
                    && (f64::from(frame.centre_hz) - sighting.centre_hz).abs() < SEPARATION_HZ
            };
            !self.delivered.iter().any(follows)
        };
        self.tracks.iter().any(|track| {
            let is_on = track.last_seen == self.now
                || track.sightings.iter().filter(is_unfinished).count() > 1
                || track.expected_end > self.now
                || track.is_in_frame;
            is_on && (track.centre_hz - centre_hz).abs() < SAME_CHANNEL_HZ
        })
    }

    fn step(&mut self, heard: &mut Vec<Reception>) {
        self.now += SEARCH_STEP;
        self.work = (self.work + WORK_RATE * SEARCH_STEP).min(MOST_WORK);
        let start = self.now - WINDOW_SAMPLES as u64;
        let window = &self.signal[(start - self.signal_start) as usize..][..WINDOW_SAMPLES];
        for sighting in self.search.look(window, start) {
            self.recent.truncate(MEMORY - 1);
            self.recent.push_front(sighting);
            self.follow(sighting);
        }
        // The strongest first, so that a frame is credited to its signal and not to an image of it.
        let strength =
            |track: &Track| track.sightings.iter().fold(0.0, |most, seen| seen.amplitude.max(most));
        self.tracks.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
        for mut track in std::mem::take(&mut self.tracks) {
            track
                .sightings
                .retain(|weak| !self.recent.iter().any(|strong| weak.is_image_of(strong, self.mode)));
            let unseen = self.now - track.last_seen;
            let is_over = !track.is_in_frame
                && unseen > LONGEST_FADE
                && (self.now > track.expected_end || unseen > 4 * LONGEST_FADE);
            let has_paused = unseen == SEARCH_STEP && track.fresh_sightings > 1;
            let is_due = match unseen {
                0 => self.now >= (track.attempted_at + ATTEMPT_INTERVAL).max(track.expected_end),
                _ => track.is_in_frame && self.now >= track.attempted_at + UNSEEN_ATTEMPT_INTERVAL,
            };
            if is_over || has_paused || is_due {
                self.attempt(&mut track, is_over, heard);
            }
            self.tracks.extend((!is_over).then_some(track));
        }
        if self.now - self.signal_start > HISTORY + 4 * SECOND {
            self.signal.drain(..(self.now - HISTORY - self.signal_start) as usize);
            self.signal_start = self.now - HISTORY;
        }
    }

    fn follow(&mut self, sighting: Sighting) {
        let is_near = |track: &Track| (track.centre_hz - sighting.centre_hz).abs() < SEPARATION_HZ;
        let index = self.tracks.iter().position(is_near).unwrap_or_else(|| {
            self.tracks.push(Track {
                centre_hz: sighting.centre_hz,
                sightings: Vec::new(),
                last_seen: self.now,
                from: (sighting.at as u64).saturating_sub(LONGEST_FADE),
                attempted_at: self.now,
                fresh_sightings: 0,
                expected_end: 0,
                is_in_frame: false,
                damaged: Vec::new(),
            });
            self.tracks.len() - 1
        });
        let track = &mut self.tracks[index];
        if track.sightings.iter().all(|other| other.amplitude < sighting.amplitude) {
            track.centre_hz = sighting.centre_hz;
        }
        track.last_seen = self.now;
        track.fresh_sightings += 1;
        track.sightings.push(sighting);
    }

    fn attempt(&mut self, track: &mut Track, is_last: bool, heard: &mut Vec<Reception>) {
        let span = track.from.max(self.now.saturating_sub(HISTORY))..self.now;
        track.sightings.retain(|sighting| sighting.at as u64 > span.start);
        let (has_news, mut open_frame) = (track.fresh_sightings > 0, None);
        (track.attempted_at, track.fresh_sightings, track.expected_end) = (self.now, 0, 0);
        let (mut anchors, mut arriving_from) = (Vec::new(), self.now.saturating_sub(SECOND_CHANCE));
        for (index, approach) in APPROACHES.into_iter().enumerate() {
            // A sighting that stands alone is usually noise, and gets one approach.
            // Nor are the last ones spent on a signal in which nothing looks like a frame.
            let is_worth_it = self.work > 0
                && (!track.damaged.is_empty() || track.sightings.len() > 1 && index < BLIND_APPROACHES);
            track.sightings.retain(|sighting| !self.delivered.iter().any(|frame| explains(frame, sighting)));
            let Some(anchor) = next_anchor(&track.sightings, &anchors).filter(|_| index == 0 || is_worth_it)
            else {
                break;
            };
            let signal = &self.signal
                [(span.start - self.signal_start) as usize..(span.end - self.signal_start) as usize];
            let Some(demodulated) =
                demodulate(signal, anchor.centre_hz, anchor.at - span.start as f64, &self.trellis, approach)
            else {
                continue;
            };
            anchors.push(anchor.at);
            self.work = self.work.saturating_sub(span.end - span.start);
            let mut open_from = None;
            track.sightings.retain(|sighting| !demodulated.is_idle_at(sighting.at - span.start as f64));
            for (reception, samples) in self.receptions(&demodulated, span.clone()) {
                if samples.end > self.now && !is_last {
                    (open_from, track.expected_end) = (Some(samples.start), samples.end);
                    open_frame = open_frame.or((reception.framing == Framing::Hdlc).then_some(reception));
                    arriving_from = arriving_from.min(samples.start.saturating_sub(SEARCH_STEP));
                } else if self.delivered.iter().any(|known| is_same(known, &reception)) {
                } else if reception.verdict.bytes().is_some() {
                    self.delivered.truncate(MEMORY - 1);
                    self.delivered.push_front(reception.clone());
                    heard.push(reception);
                } else if reception.quality.snr_db > WEAKEST_REPORTED_DB
                    && !track.damaged.iter().any(|known| is_same(known, &reception))
                {
                    track.damaged.push(reception);
                }
            }
            // All that is left is a frame that has not ended.
            let is_settled = |sighting: &Sighting| {
                open_from.is_some_and(|from| sighting.at as u64 + SEARCH_STEP > from)
                    || self.delivered.iter().any(|frame| explains(frame, sighting))
            };
            if track.sightings.iter().all(is_settled) || open_frame.is_some() && !has_news {
                break;
            }
        }
        track.is_in_frame = open_frame.is_some();
        // An approach that cuts out carriers cuts such a frame short.
        track.damaged.retain(|damaged| !open_frame.as_ref().is_some_and(|open| is_same(open, damaged)));
        track.sightings.retain(|sighting| !self.delivered.iter().any(|frame| explains(frame, sighting)));
        track.damaged.retain(|damaged| !self.delivered.iter().any(|frame| is_same(frame, damaged)));
        // A damaged frame that ended some time ago has had all its chances.
        let is_spent =
            |frame: &&Reception| frame.samples.end < to_audio(self.now.saturating_sub(WINDOW_SAMPLES as u64));
        track.sightings.retain(|sighting| {
            !track.damaged.iter().filter(is_spent).any(|frame| covers(frame, sighting, 0))
        });
        let unexplained_from = track.sightings.first().map_or(self.now, |sighting| sighting.at as u64);
        track.from = span.start.max(arriving_from).max(unexplained_from.saturating_sub(LONGEST_FADE));
        let is_given_up = |damaged: &mut Reception| is_last || damaged.samples.start < to_audio(track.from);
        heard.extend(track.damaged.extract_if(.., is_given_up));
    }

    /// The frames in a span, each with its samples of the signal.
    fn receptions(&self, demodulated: &Demodulated, span: Range<u64>) -> Vec<(Reception, Range<u64>)> {
        let sample_of = |bit: usize| span.start + demodulated.sample_of(bit) as u64;
        let found = deframe(self.mode, &demodulated.soft).into_iter().map(|found| {
            let heard_bits = found.bits.start..found.bits.end.min(demodulated.soft.len());
            let ((centre_hz, quality), start) =
                (demodulated.measure(heard_bits.clone()), sample_of(found.bits.start));
            let end = sample_of(found.bits.end);
            let end = if found.bits.end > heard_bits.end { end.max(span.end + 1) } else { end.min(span.end) };
            let reception = Reception {
                mode: self.mode,
                framing: found.framing,
                verdict: found.verdict,
                samples: to_audio(start)..to_audio(end),
                centre_hz,
                confidence: demodulated.confidence(heard_bits),
                quality,
            };
            (reception, start..end)
        });
        found.collect()
    }
}

fn to_audio(sample: u64) -> u64 {
    (sample * DECIMATION as u64).saturating_sub(DELAY_SAMPLES)
}

/// The clearest sighting, preferring those far from where earlier approaches started.
fn next_anchor(sightings: &[Sighting], used: &[f64]) -> Option<Sighting> {
    let merit = |sighting: &Sighting| {
        let nearest = used.iter().fold(SECOND as f64, |nearest, at| nearest.min((at - sighting.at).abs()));
        sighting.score * sighting.amplitude.sqrt() * (0.5 + (nearest / SECOND as f64) as f32)
    };
    sightings.iter().copied().max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

/// Whether a good part of the sighting's window was this frame.
fn explains(frame: &Reception, sighting: &Sighting) -> bool {
    covers(frame, sighting, (WINDOW_SAMPLES * DECIMATION / 3) as u64)
}

fn covers(frame: &Reception, sighting: &Sighting, reach: u64) -> bool {
    let at = to_audio(sighting.at as u64);
    (f64::from(frame.centre_hz) - sighting.centre_hz).abs() < SEPARATION_HZ
        && (frame.samples.start.saturating_sub(reach)..frame.samples.end + reach).contains(&at)
}

/// Whether two receptions are of one frame. A strong signal can also be decoded from its images.
fn is_same(a: &Reception, b: &Reception) -> bool {
    let shared = a.samples.end.min(b.samples.end).saturating_sub(a.samples.start.max(b.samples.start));
    let is_near = f64::from(a.centre_hz - b.centre_hz).abs() < SAME_CHANNEL_HZ;
    shared > 64 * BIT_SAMPLES as u64
        && match (a.verdict.bytes(), b.verdict.bytes()) {
            (Some(a), Some(b)) => a == b,
            _ => is_near || a.samples.start.abs_diff(b.samples.start) < 4 * BIT_SAMPLES as u64,
        }
}
