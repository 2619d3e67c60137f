//! Decides which of the correlator's peaks are worth an attempt at a header, and makes it.

use std::ops::Range;

use super::correlator::{Correlator, Peak, block, least_spilt, segment};
use super::{multicarrier, single_carrier};
use crate::dsp::C32;
use crate::dsp::crowding::{Crowding, FLAT_GATE};
use crate::dsp::fft::Fft;
use crate::modem::band::Band;
use crate::modem::header::Header;
use crate::modem::length_class::{Family, LengthClass};
use crate::modem::ofdm::{DECIMATION, EDGE, Track};
use crate::modem::quality::Quality;
use crate::modem::waveform::Damage;

/// The least Chernoff exponent of a peak's sum: noise passes it about once in two seconds.
const LEAST_SURPRISE: f32 = 13.0;
/// Attempts are paid for in segments, from a token bucket that holds so many and gains so many each
/// hop. That bounds the cost of a signal that looks like a preamble for hours.
const BUCKET_AND_REFILL: (usize, usize) = (8000, 5);
/// If the later half of a peak has less than this share of it, a briefer class has tried the rest.
const LEAST_LATER_SHARE: f32 = 0.05;
const FAMILIES: [Family; 2] = [Family::Multicarrier, Family::Serial];

/// A header, and where its preamble was.
#[derive(Clone, Copy, Debug)]
pub struct Detection {
    pub header: Header,
    pub band: Band,
    /// The preamble's first sample; negative if the audio starts inside it.
    pub start_sample: i64,
    pub offset_hz: f64,
    /// As [`Quality`] has them.
    pub flutter_hz: Option<f32>,
    pub late_start_s: f32,
}

enum Reader {
    Multicarrier(multicarrier::Preamble),
    Serial(single_carrier::Preamble),
}

/// The search for one family in one band.
struct BandSearch {
    family: Family,
    band: Band,
    correlator: Correlator,
    /// One for each length class.
    readers: Vec<Reader>,
    /// Preambles already accounted for.
    known: Vec<Range<i64>>,
    tokens: usize,
}

/// The search for every preamble.
pub struct Search([(Fft, [BandSearch; 2]); 2]);

impl Default for Search {
    fn default() -> Self {
        Self(FAMILIES.map(|family| {
            (
                Fft::forward(block(family)),
                [Band::Wide, Band::Narrow].map(|band| BandSearch::new(family, band)),
            )
        }))
    }
}

impl Search {
    /// The signal that [`Search::process`] looks back over: the longest preamble and a little more.
    pub const MEMORY_SAMPLES: usize =
        LengthClass::LONGEST.samples() + 2 * block(Family::Multicarrier) * DECIMATION;

    /// Call once a hop with the newest [`Search::MEMORY_SAMPLES`], the last just before `now`.
    pub fn process(&mut self, recent: &[C32], now: i64) -> Vec<Detection> {
        let mut detections = Vec::new();
        for (forward, bands) in &mut self.0 {
            let block = recent[recent.len() - forward.len() * DECIMATION..].iter().step_by(DECIMATION);
            let spectrum = least_spilt(block.copied().collect(), forward);
            detections.extend(bands.iter_mut().filter_map(|band| band.process(&spectrum, recent, now)));
        }
        detections
    }

    /// Spends no attempt on a preamble that will come at these samples.
    pub fn expect(&mut self, family: Family, band: Band, samples: Range<i64>) {
        self.0[family as usize].1[band as usize].known.push(samples);
    }
}

impl BandSearch {
    fn new(family: Family, band: Band) -> Self {
        let reader = |class: LengthClass| match family {
            Family::Multicarrier => Reader::Multicarrier(multicarrier::Preamble::new(band, class)),
            Family::Serial => Reader::Serial(single_carrier::Preamble::new(band, class)),
        };
        let readers = LengthClass::of_family(family, band).map(reader).collect();
        Self {
            family,
            band,
            correlator: Correlator::new(family, band),
            readers,
            known: Vec::new(),
            tokens: BUCKET_AND_REFILL.0,
        }
    }

    fn process(&mut self, spectrum: &[C32], recent: &[C32], now: i64) -> Option<Detection> {
        let (first_sample, half_segment) =
            (now - recent.len() as i64, self.family.segment_samples() as i64 / 2);
        self.known.retain(|known| known.end > first_sample);
        self.tokens = (self.tokens + BUCKET_AND_REFILL.1).min(BUCKET_AND_REFILL.0);
        for (peak, reader) in self.correlator.process(spectrum).iter().zip(&self.readers) {
            let segments = peak.class.segments();
            let before_now =
                (block(self.family) + (segments - 1) * segment(self.family) + EDGE) as f64 - peak.delay;
            let edge = recent.len() as f64 - before_now * DECIMATION as f64;
            let start_sample = first_sample + edge.round() as i64;
            let inner =
                start_sample + half_segment..start_sample + peak.class.samples() as i64 - half_segment;
            let is_known = self.known.iter().any(|known| known.start < inner.end && inner.start < known.end);
            if is_known || self.tokens < segments || !self.is_promising(peak) {
                continue;
            }
            if matches!(reader, Reader::Serial(preamble) if !preamble.is_aligned(recent, edge, peak.offset_hz))
            {
                continue;
            }
            self.tokens -= segments;
            let part = super::surroundings(recent, edge, peak.class.samples());
            let (edge, mut signal) = (edge - part.start as f64, recent[part].to_vec());
            // Cutting the top off a strong preamble's spectrum does its header no harm.
            let (band_hz, offset_hz) = (self.band.range_hz(), peak.offset_hz as f32);
            let (_, foreign) =
                Crowding::remove(&mut signal, band_hz.start + offset_hz..band_hz.end + offset_hz, FLAT_GATE);
            let damage = Damage { foreign, ..Damage::default() };
            let read = match reader {
                Reader::Multicarrier(preamble) => preamble
                    .read(&damage.restored(&signal), &Track::from_edge(edge, peak.offset_hz), self.band)
                    .zip(Some(Quality::default())),
                Reader::Serial(preamble) => preamble.read(&signal, &damage, edge, peak.offset_hz),
            };
            if let Some((header, Quality { offset_hz, flutter_hz, late_start_s, .. })) = read {
                let (class, offset_hz) =
                    (header.class().unwrap_or(peak.class), peak.offset_hz + f64::from(offset_hz));
                self.known.push(start_sample..start_sample + class.samples() as i64);
                return Some(Detection {
                    header,
                    band: self.band,
                    start_sample,
                    offset_hz,
                    flutter_hz,
                    late_start_s,
                });
            }
        }
        None
    }

    fn is_promising(&self, peak: &Peak) -> bool {
        let (segments, power) = (peak.class.segments() as f32, self.correlator.mean_power(peak, peak.class));
        if power <= 1.0 || segments * (power - 1.0 - power.ln()) < LEAST_SURPRISE {
            return false;
        }
        let Some(half) = LengthClass::of_family(self.family, self.band).rfind(|class| *class < peak.class)
        else {
            return true;
        };
        let excess = |power: f32, segments: f32| (power - 1.0) * segments;
        excess(self.correlator.mean_power(peak, half), half.segments() as f32)
            > LEAST_LATER_SHARE * excess(power, segments)
    }
}
