//! Stage two: finds preambles, and collects the signal of each burst that they announce.

use std::ops::Range;

use super::front_end::{Conditioned, Hop};
use crate::dsp::{C32, HOP, SAMPLE_RATE_HZ};
use crate::modem::event::{Announcement, Event};
use crate::modem::header::{Body, Header, Place};
use crate::modem::options::Options;
use crate::modem::preamble::{Detection, Search};

/// A burst is handed on at most this long after its last sample.
pub(super) const LATENCY_SAMPLES: usize = 900;
/// The silence that pushes the last of the audio through the stages.
pub(super) const FLUSH_SAMPLES: usize = 2400;
/// Signal kept on either side of a burst, for late paths and clock error.
const MARGIN_SAMPLES: i64 = 1200;
/// Of the margin after a burst, only this much is waited for.
const AWAITED_SAMPLES: i64 = 60;
const PREVIEW_SAMPLES: i64 = 16 * HOP as i64;
/// A short message is first tried when this much of its body has come, and again whenever that has
/// grown by a third, until it is nearly all there.
const FIRST_TRY_SAMPLES: i64 = 3000;
/// A slow computer has time for one turn of decoding in this, with as much to spare.
const IDLE_SAMPLES: i64 = 3 * SAMPLE_RATE_HZ as i64 / 2;
/// The longest preamble and the longest body that a header can announce.
const LONGEST_BURST_SAMPLES: usize = 40 * SAMPLE_RATE_HZ as usize;
/// The most bursts that may overlap; more than that are somebody's mischief.
const MOST_ARRIVING: usize = 6;

/// Work for the decoder.
pub struct Found(pub(super) Work);

#[allow(clippy::large_enum_variant, reason = "there are a few of these a second")]
pub(super) enum Work {
    Report(Event),
    Preview(Excerpt),
    /// Try this, though its burst is still arriving.
    Try(Excerpt),
    /// Decode this. The result is held, since a postamble may still be on the air.
    Decode(Excerpt),
    /// Nothing is due for a while, since a link's burst has long to run.
    Idle,
    /// The burst whose preamble started at this sample is over.
    Release(i64),
}

/// The signal of one burst.
#[derive(Clone)]
pub(super) struct Excerpt {
    pub heard: Detection,
    /// The whole burst, preambles included.
    pub burst: Range<i64>,
    pub signal: Vec<C32>,
    /// The sample that `signal` starts at.
    pub first_sample: i64,
}

/// A burst whose header has been read.
struct Arriving {
    heard: Detection,
    burst: Range<i64>,
    /// Where its body, or the preamble that was heard, ends.
    needed_until: i64,
    next_preview: i64,
    next_try: i64,
    next_idle: i64,
    is_decoding: bool,
}

/// The newest stretch of a stream, with silence before its start.
struct History {
    samples: Vec<C32>,
    kept: usize,
}

impl History {
    fn new(kept: usize) -> Self {
        let mut samples = Vec::with_capacity(kept + kept / 4 + HOP);
        samples.resize(kept, C32::ZERO);
        Self { samples, kept }
    }

    fn push(&mut self, hop: &[C32]) {
        if self.samples.len() + hop.len() > self.samples.capacity() {
            self.samples.drain(..self.samples.len() - self.kept);
        }
        self.samples.extend_from_slice(hop);
    }

    fn newest(&self, count: usize) -> &[C32] {
        &self.samples[self.samples.len() - count.min(self.kept)..]
    }
}

/// The second stage and its memory.
pub struct Acquirer {
    whole: History,
    cleaned: History,
    /// The samples of audio taken so far.
    now: i64,
    search: Search,
    arriving: Vec<Arriving>,
    /// The last data burst to be announced, so that its postamble is not taken for news.
    latest: Option<(Body, Range<i64>)>,
}

impl Default for Acquirer {
    fn default() -> Self {
        Self {
            whole: History::new(LONGEST_BURST_SAMPLES + SAMPLE_RATE_HZ as usize),
            cleaned: History::new(Search::MEMORY_SAMPLES),
            now: 0,
            search: Search::default(),
            arriving: Vec::new(),
            latest: None,
        }
    }
}

impl Acquirer {
    /// Takes the front end's output.
    pub fn process(&mut self, signal: Conditioned, options: &Options) -> Vec<Found> {
        let mut work = Vec::new();
        for hop in signal.0 {
            self.whole.push(&hop.whole);
            self.cleaned.push(&hop.cleaned);
            self.now += HOP as i64;
            let recent = self.cleaned.newest(Search::MEMORY_SAMPLES);
            if !options.is_lone || self.latest.is_none() {
                for heard in self.search.process(recent, self.now - Hop::CLEANED_DELAY) {
                    work.extend(self.admit(heard).map(Work::Report));
                }
            }
            self.hand_on(self.now - Hop::WHOLE_DELAY, options.previews && !options.hurry, &mut work);
        }
        work.into_iter().map(Found).collect()
    }

    /// At the end of the audio, after [`FLUSH_SAMPLES`] of silence: bursts cut short.
    pub fn finish(&mut self) -> Vec<Found> {
        let mut work = Vec::new();
        self.hand_on(i64::MAX, false, &mut work);
        work.into_iter().map(Found).collect()
    }

    /// Awaits the burst that a header announces.
    pub(super) fn admit(&mut self, heard: Detection) -> Option<Event> {
        let start = heard.start_sample;
        let Some(class) = heard.header.class() else {
            return Some(Event::Unknown { start_sample: start.max(0) as u64 });
        };
        if self.arriving.len() == MOST_ARRIVING {
            return None;
        }
        let preamble = class.samples() as i64;
        let (mut burst, mut needed_until, mut event) = (start..start + preamble, start + preamble, None);
        if let Header::Data(header, place) = heard.header {
            let len = class.burst_samples(header.samples()) as i64;
            burst = if place == Place::Opening { start..start + len } else { burst.end - len..burst.end };
            let is_latest = |(latest, span): &(Body, Range<i64>)| {
                *latest == header && (span.end - burst.end).abs() < len / 8
            };
            if self.latest.as_ref().is_some_and(is_latest) {
                return None;
            }
            self.latest = Some((header, burst.clone()));
            needed_until = burst.end;
            if place == Place::Opening && class.has_postamble(header.samples()) {
                needed_until -= preamble;
                self.search.expect(class.family(), heard.band, needed_until..burst.end);
            }
            event = Some(Event::Started(Announcement::of(&header, in_audio(&burst))));
        }
        let next_preview = start + preamble + PREVIEW_SAMPLES;
        let is_urgent = matches!(heard.header, Header::Data(Body::Harq(header), _) if header.is_urgent());
        let next_try = if is_urgent { start + preamble + FIRST_TRY_SAMPLES } else { i64::MAX };
        let is_link = matches!(heard.header, Header::Data(Body::Harq(_), _));
        let next_idle = if is_link { start + preamble + IDLE_SAMPLES / 4 } else { i64::MAX };
        self.arriving.push(Arriving {
            heard,
            burst,
            needed_until,
            next_preview,
            next_try,
            next_idle,
            is_decoding: false,
        });
        event
    }

    /// Hands on whatever has arrived by the sample `until`.
    fn hand_on(&mut self, until: i64, previews: bool, work: &mut Vec<Work>) {
        let (whole, now) = (&self.whole, self.now - Hop::WHOLE_DELAY);
        self.arriving.retain_mut(|arriving| {
            let excerpt = || {
                let signal =
                    whole.newest((now - arriving.burst.start + MARGIN_SAMPLES).max(0) as usize).to_vec();
                Excerpt {
                    heard: arriving.heard,
                    burst: arriving.burst.clone(),
                    first_sample: now - signal.len() as i64,
                    signal,
                }
            };
            // A postamble leaves time to wait for the whole margin.
            let due = (arriving.needed_until + MARGIN_SAMPLES).min(arriving.burst.end + AWAITED_SAMPLES);
            if !arriving.is_decoding && until >= due {
                work.push(Work::Decode(excerpt()));
                arriving.is_decoding = true;
            } else if (arriving.next_try..arriving.needed_until - FIRST_TRY_SAMPLES / 2).contains(&until) {
                work.push(Work::Try(excerpt()));
                let preamble = arriving.heard.header.class().map_or(0, |class| class.samples() as i64);
                arriving.next_try = until + (until - arriving.burst.start - preamble) / 3;
            } else if (arriving.next_idle..arriving.needed_until - IDLE_SAMPLES).contains(&until) {
                work.push(Work::Idle);
                arriving.next_idle = until + IDLE_SAMPLES;
            } else if previews && (arriving.next_preview..arriving.needed_until).contains(&until) {
                work.push(Work::Preview(excerpt()));
                arriving.next_preview = until + PREVIEW_SAMPLES;
            }
            let is_over = arriving.is_decoding && until >= arriving.burst.end;
            if is_over {
                work.push(Work::Release(arriving.heard.start_sample));
            }
            !is_over
        });
    }
}

/// The part of these samples that is not from before the audio began.
pub(super) fn in_audio(samples: &Range<i64>) -> Range<u64> {
    samples.start.max(0) as u64..samples.end.max(0) as u64
}
