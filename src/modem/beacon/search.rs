//! Decides which of the correlator's peaks are worth an attempt at a header, and makes it.

use std::ops::Range;

use super::correlator::{BLOCK, Correlator, Peak};
use super::{Beacon, Header, SEGMENT};
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::modem::burst::Grade;
use crate::modem::mode::Band;
use crate::modem::ofdm::{DECIMATION, EDGE, Track};

/// The least Chernoff exponent of a peak's sum: noise passes it about once in two seconds.
const LEAST_SURPRISE: f32 = 12.5;
/// Attempts are paid for in segments, from a purse that holds so many and gains so many each hop.
/// That bounds the cost of a signal that looks like a beacon for hours.
const PURSE_AND_INCOME: (usize, usize) = (8000, 5);
const SEGMENT_SAMPLES: i64 = (SEGMENT * DECIMATION) as i64;

/// A header, and where its beacon was.
#[derive(Clone, Copy, Debug)]
pub struct Heard {
    pub header: Header,
    pub band: Band,
    /// The beacon's first sample; negative if the audio starts inside it.
    pub start_sample: i64,
    pub offset_hz: f64,
}

struct BandSearch {
    band: Band,
    correlator: Correlator,
    /// The cells of each grade's beacon.
    beacons: Vec<Beacon>,
    /// Beacons already accounted for.
    known: Vec<Range<i64>>,
    purse: usize,
}

/// The search in both bands.
pub struct Search {
    forward: Fft,
    bands: [BandSearch; 2],
}

impl Default for Search {
    fn default() -> Self {
        let bands = [Band::Wide, Band::Narrow].map(|band| BandSearch {
            band,
            correlator: Correlator::new(band),
            beacons: Grade::all(band).map(|grade| Beacon::new(band, grade)).collect(),
            known: Vec::new(),
            purse: PURSE_AND_INCOME.0,
        });
        Self { forward: Fft::forward(BLOCK), bands }
    }
}

impl Search {
    /// The signal that [`Search::process`] looks back over: the longest beacon and a little more.
    pub const MEMORY_SAMPLES: usize = Grade::LONGEST.samples() + 2 * BLOCK * DECIMATION;

    /// Call once a hop with the newest [`Search::MEMORY_SAMPLES`], the last just before `now`.
    pub fn process(&mut self, recent: &[C32], now: i64) -> Vec<Heard> {
        let mut spectrum: Vec<C32> =
            recent[recent.len() - BLOCK * DECIMATION..].iter().step_by(DECIMATION).copied().collect();
        self.forward.run(&mut spectrum);
        self.bands.iter_mut().filter_map(|band| band.process(&spectrum, recent, now)).collect()
    }

    /// Spends no attempt on a beacon that will come at these samples.
    pub fn expect(&mut self, band: Band, samples: Range<i64>) {
        self.bands[band as usize].known.push(samples);
    }
}

impl BandSearch {
    fn process(&mut self, spectrum: &[C32], recent: &[C32], now: i64) -> Option<Heard> {
        let first_sample = now - recent.len() as i64;
        self.known.retain(|known| known.end > first_sample);
        self.purse = (self.purse + PURSE_AND_INCOME.1).min(PURSE_AND_INCOME.0);
        for (peak, beacon) in self.correlator.process(spectrum).iter().zip(&self.beacons) {
            let segments = peak.grade.segments();
            let before_now = (BLOCK + (segments - 1) * SEGMENT + EDGE) as f64 - peak.delay;
            let edge = recent.len() as f64 - before_now * DECIMATION as f64;
            let start_sample = first_sample + edge.round() as i64;
            let inner = start_sample + SEGMENT_SAMPLES / 2
                ..start_sample + peak.grade.samples() as i64 - SEGMENT_SAMPLES / 2;
            let is_known = self.known.iter().any(|known| known.start < inner.end && inner.start < known.end);
            if is_known || self.purse < segments || !self.is_promising(peak) {
                continue;
            }
            self.purse -= segments;
            if let Some(header) = beacon.read(recent, &Track::from_edge(edge, peak.offset_hz), self.band) {
                let grade = header.grade().unwrap_or(peak.grade);
                self.known.push(start_sample..start_sample + grade.samples() as i64);
                return Some(Heard { header, band: self.band, start_sample, offset_hz: peak.offset_hz });
            }
        }
        None
    }

    fn is_promising(&self, peak: &Peak) -> bool {
        let (segments, power) = (peak.grade.segments() as f32, self.correlator.mean_power(peak, peak.grade));
        if power <= 1.0 || segments * (power - 1.0 - power.ln()) < LEAST_SURPRISE {
            return false;
        }
        // If the later half adds nothing, a briefer grade has already tried the earlier half.
        let Some(half) = Grade::all(self.band).rfind(|grade| 2 * grade.segments() <= peak.grade.segments())
        else {
            return true;
        };
        let excess = |power: f32, segments: f32| (power - 1.0) * segments;
        let later = excess(self.correlator.mean_power(peak, half), half.segments() as f32);
        later > 0.05 * excess(power, segments)
    }
}
