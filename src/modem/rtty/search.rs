//! Finds a station: pairs of peaks in the spectrum are tried at each speed and polarity, and the
//! one whose characters have the widest eye wins.

use super::demodulator::{Decoding, Tone, decode};
use super::options::{Polarity, RttyOptions};
use super::signal::RttySignal;
use crate::dsp::level::{peak_fraction, quantile};
use crate::dsp::{C32, RATE_HZ};
use crate::modem::classic::parts::band::{bins, spectra};

const BAUDS: [f64; 3] = [45.45, 50.0, 75.0];
const BAND_HZ: std::ops::Range<f64> = 250.0..3300.0;
const SHIFTS_HZ: std::ops::Range<f64> = 70.0..1050.0;
/// A wary receiver tries only these, give or take this much.
const USUAL_SHIFTS_HZ: [f64; 6] = [85.0, 170.0, 200.0, 425.0, 450.0, 850.0];
const SHIFT_ERROR_HZ: f64 = 20.0;
const SPECTRUM_LEN: usize = 512;
const MOST_PEAKS: usize = 6;
const MOST_PAIRS: usize = 3;

/// A few seconds of signal, and its mean spectrum.
pub(super) struct Window {
    signal: Vec<C32>,
    spectrum: Vec<f32>,
}

impl Window {
    pub fn new(signal: Vec<C32>) -> Self {
        let (mut spectrum, mut count) = (vec![0.0; SPECTRUM_LEN], 0.0f32);
        let mut all: Vec<(f32, Vec<f32>)> =
            spectra(&signal, SPECTRUM_LEN).map(|one| (one.iter().sum(), one)).collect();
        // Digital silence before or after the audio would make the noise seem lower than it is.
        let silence = 1e-5 * all.iter().map(|one| one.0).fold(0.0, f32::max);
        all.retain(|one| one.0 > silence);
        for (_, one) in all {
            spectrum.iter_mut().zip(one).for_each(|(sum, power)| *sum += power);
            count += 1.0;
        }
        spectrum.iter_mut().for_each(|sum| *sum /= count.max(1.0));
        Self { signal, spectrum }
    }

    /// The window read as this station's.
    pub fn decode_as(&self, known: RttySignal) -> Decoding {
        let noise = self.noise_density(known.mark_hz, known.space_hz);
        let [mark, space] =
            [known.mark_hz, known.space_hz].map(|hz| Tone::new(&self.signal, hz, known.baud, noise));
        let mut decoding = decode(&mark, &space, noise);
        // A tone that has faded shows no frequency, so both move only when both agree.
        let [mark_moved, space_moved] =
            [decoding.signal.mark_hz - known.mark_hz, decoding.signal.space_hz - known.space_hz];
        if !decoding.is_teleprinter() || (mark_moved - space_moved).abs() > known.baud / 4.0 {
            decoding.signal = known;
        }
        decoding
    }

    /// The best reading that looks like a teleprinter, if any does.
    pub fn search(&self, options: &RttyOptions) -> Option<Decoding> {
        let bauds = options.baud.map_or(BAUDS.to_vec(), |baud| vec![baud]);
        let mut decodings = Vec::new();
        for [low_hz, high_hz] in self.pairs(options) {
            let noise = self.noise_density(low_hz, high_hz);
            let allows = |polarity: Polarity, mark_hz: f64| {
                options.polarity.is_none_or(|given| given == polarity)
                    && options.mark.is_none_or(|given| given == mark_hz)
            };
            for &baud in &bauds {
                let [low, high] = [low_hz, high_hz].map(|hz| Tone::new(&self.signal, hz, baud, noise));
                decodings.extend(allows(Polarity::Low, low_hz).then(|| decode(&low, &high, noise)));
                decodings.extend(allows(Polarity::High, high_hz).then(|| decode(&high, &low, noise)));
            }
        }
        decodings.into_iter().filter(Decoding::is_teleprinter).max_by(|a, b| a.eye.total_cmp(&b.eye))
    }

    /// The level between and beside two tones.
    fn noise_density(&self, one_hz: f64, other_hz: f64) -> f32 {
        const BESIDE_HZ: f64 = 350.0;
        let around = (one_hz.min(other_hz) - BESIDE_HZ).max(100.0)..one_hz.max(other_hz) + BESIDE_HZ;
        let mut levels = self.spectrum.get(bins(around, SPECTRUM_LEN)).unwrap_or_default().to_vec();
        quantile(&mut levels, 0.35).max(1e-24)
    }

    /// The frequencies that stand clear of their surroundings, strongest first.
    fn peaks_hz(&self) -> Vec<f64> {
        const CLEAR: f32 = 1.5;
        let (spectrum, bin_hz) = (&self.spectrum, RATE_HZ / SPECTRUM_LEN as f64);
        let is_peak = |&bin: &usize| {
            let hz = bin as f64 * bin_hz;
            (bin - 2..=bin + 2).all(|near| spectrum[near] <= spectrum[bin])
                && spectrum[bin] > CLEAR * self.noise_density(hz, hz)
        };
        let mut peaks: Vec<usize> = bins(BAND_HZ, SPECTRUM_LEN).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| spectrum[b].total_cmp(&spectrum[a]));
        let hz = |bin: usize| {
            (bin as f64 + f64::from(peak_fraction(spectrum[bin - 1], spectrum[bin], spectrum[bin + 1])))
                * bin_hz
        };
        peaks.into_iter().take(MOST_PEAKS).map(hz).collect()
    }

    /// The likeliest pairs of tones that the options allow, the lower first.
    fn pairs(&self, options: &RttyOptions) -> Vec<[f64; 2]> {
        let peaks_hz = self.peaks_hz();
        let mut pairs: Vec<[f64; 2]> = match (options.mark, options.shift) {
            (Some(mark), Some(shift)) => vec![[mark, mark + shift], [mark, mark - shift]],
            (None, Some(shift)) => {
                peaks_hz.iter().flat_map(|&hz| [[hz, hz + shift], [hz, hz - shift]]).collect()
            }
            (Some(mark), None) => peaks_hz.iter().map(|&hz| [mark, hz]).collect(),
            (None, None) => peaks_hz
                .iter()
                .flat_map(|&one| {
                    peaks_hz.iter().filter(move |&&other| one < other).map(move |&other| [one, other])
                })
                .collect(),
        };
        pairs.retain(|&[one, other]| {
            let shift_hz = (one - other).abs();
            let is_usual = USUAL_SHIFTS_HZ.iter().any(|usual| (usual - shift_hz).abs() < SHIFT_ERROR_HZ);
            let is_likely = SHIFTS_HZ.contains(&shift_hz) && (is_usual || !options.is_wary);
            one.min(other) > 100.0 && (options.shift.is_some() || is_likely)
        });
        // A station's tones are about as strong as each other, so a pair is as good as its weaker.
        let level = |hz: f64| self.spectrum[bins(hz..hz, SPECTRUM_LEN).start];
        let worth = |pair: &[f64; 2]| {
            let (weaker, stronger) = (level(pair[0]).min(level(pair[1])), level(pair[0]).max(level(pair[1])));
            weaker * (weaker / stronger).powf(0.25)
        };
        pairs.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
        pairs
            .into_iter()
            .take(if options.is_wary { 1 } else { MOST_PAIRS })
            .map(|[one, other]| [one.min(other), one.max(other)])
            .collect()
    }
}
