//! The matched filter for a segment's pilots at every delay and frequency offset, by overlap-save, and the
//! sums of its output power over the last segments for each length class.

use std::ops::Range;

use super::{multicarrier, single_carrier};
use crate::dsp::crest::taper;
use crate::dsp::fft::Fft;
use crate::dsp::level::{energy, quantile};
use crate::dsp::oscillator::shift;
use crate::dsp::spectrum::smoothed;
use crate::dsp::vector::{simd_dispatch, smaller};
use crate::dsp::{C32, HOP};
use crate::modem::band::Band;
use crate::modem::length_class::{Family, LengthClass};
use crate::modem::ofdm::{CENTRE_HZ, DECIMATION, EDGE, OFDM_RATE_HZ};

/// New samples in each block, at a quarter of the audio rate.
const STRIDE: usize = HOP / DECIMATION;
/// Powers are kept as whole numbers, so that the running sums are exact for ever. This is noise's mean.
const UNIT: f32 = 8.0;
/// A narrow signal is whitened among its own bins, so its offsets are searched in sections this wide.
const SECTION_HZ: f64 = 245.0;
/// The share of a block that is tapered at each end, if that leaves less than this of its median
/// power. Noise keeps 0.8. Tuned on `crowded`; a longer taper raises false peaks.
const TAPERED_SHARE: f32 = 0.15;
const SPILT_SHARE: f32 = 0.5;

/// The length of a segment, at a quarter of the audio rate.
pub const fn segment(family: Family) -> usize {
    family.segment_samples() / DECIMATION
}

/// A block holds a segment at each of [`STRIDE`] delays.
pub const fn block(family: Family) -> usize {
    segment(family) + STRIDE
}

/// The frequency offsets tried, to ±250 Hz. Half a step costs 0.9 dB, and 1.7 dB beyond ±120 Hz for
/// the multicarrier preamble, which is dearer to search.
fn offsets_hz(family: Family) -> Vec<f64> {
    let multicarrier = |step: i32| f64::from(5 * step + 2 * step.signum() * (step.abs() - 24).max(0));
    match family {
        Family::Multicarrier => (-43..=43).map(multicarrier).collect(),
        Family::Serial => (-32..=32).map(|step| 7.8125 * f64::from(step)).collect(),
    }
}

/// The best place for a preamble of one length class that ends in the newest block.
pub struct Peak {
    pub class: LengthClass,
    /// Where in the block its last segment starts, in the engine's samples.
    pub delay: f64,
    pub offset_hz: f64,
    cell: usize,
}

/// Frequency offsets that share their bins of a block's spectrum.
struct Section {
    bins: Range<usize>,
    /// For each offset, the conjugate of the pilots' spectrum in those bins.
    templates: Vec<Vec<C32>>,
}

pub struct Correlator {
    classes: Vec<LengthClass>,
    offsets_hz: Vec<f64>,
    sections: Vec<Section>,
    inverse: Fft,
    /// Delays tried in each block: finer than the symbols, or a path between two would lose 2 dB.
    delays: usize,
    /// The longest sum of powers up to this fits in 16 bits.
    ceiling: f32,
    /// The power at each frequency offset and delay, for each of the last hops.
    history: Vec<Vec<u16>>,
    /// For each hop of a segment and each length class, the sum of those a whole number of segments apart.
    sums: Vec<Vec<Vec<u16>>>,
    hops: usize,
}

impl Correlator {
    pub fn new(family: Family, band: Band) -> Self {
        let (pilots, reach_bins, outputs) = match (family, band) {
            (Family::Multicarrier, Band::Wide) => (multicarrier::Preamble::template(band), 164, 576),
            (Family::Multicarrier, Band::Narrow) => (multicarrier::Preamble::template(band), 48, 128),
            (Family::Serial, Band::Wide) => (single_carrier::Preamble::template(band), 108, 288),
            (Family::Serial, Band::Narrow) => (single_carrier::Preamble::template(band), 32, 96),
        };
        let (len, offsets_hz) = (block(family), offsets_hz(family));
        let centre_hz =
            |hz: f64| if band == Band::Wide { 0.0 } else { (hz / SECTION_HZ).round() * 0.75 * SECTION_HZ };
        let sections = offsets_hz.chunk_by(|a, b| centre_hz(*a) == centre_hz(*b)).map(|offsets_hz| {
            let centre =
                ((CENTRE_HZ + centre_hz(offsets_hz[0])) / OFDM_RATE_HZ * len as f64).round() as usize;
            let bins = centre - reach_bins..centre + reach_bins;
            let template = |offset_hz: &f64| {
                let mut block: Vec<C32> =
                    pilots.iter().step_by(DECIMATION).skip(EDGE).take(segment(family)).copied().collect();
                block.resize(len, C32::ZERO);
                shift(&mut block, (CENTRE_HZ + offset_hz) / OFDM_RATE_HZ, 0.0);
                Fft::forward(len).run(&mut block);
                block[bins.clone()].iter().map(C32::conj).collect()
            };
            Section { templates: offsets_hz.iter().map(template).collect(), bins }
        });
        let classes: Vec<LengthClass> = LengthClass::of_family(family, band).collect();
        let (delays, longest, hops_per_segment) =
            (outputs * STRIDE / len, classes[classes.len() - 1].segments(), segment(family) / STRIDE);
        let blank = vec![0; offsets_hz.len() * delays];
        Self {
            sections: sections.collect(),
            inverse: Fft::inverse(outputs),
            history: vec![blank.clone(); longest * hops_per_segment + 1],
            sums: vec![vec![blank; classes.len()]; hops_per_segment],
            ceiling: (usize::from(u16::MAX) / longest - 1) as f32,
            hops: 0,
            classes,
            offsets_hz,
            delays,
        }
    }

    /// Takes the spectrum of the newest block, and gives each length class's peak, briefest first.
    pub fn process(&mut self, spectrum: &[C32]) -> Vec<Peak> {
        self.hops += 1;
        simd_dispatch(
            #[inline(always)]
            || {
                self.correlate(spectrum);
                self.accumulate()
            },
        )
    }

    /// The mean power, over noise's, of the newest segments of a peak: as many as `class` has.
    pub fn mean_power(&self, peak: &Peak, class: LengthClass) -> f32 {
        let sums =
            &self.sums[self.hops % self.sums.len()][usize::from(class.0.saturating_sub(self.classes[0].0))];
        f32::from(sums[peak.cell]) / UNIT / class.max(self.classes[0]).segments() as f32
    }

    #[inline(always)]
    fn correlate(&mut self, spectrum: &[C32]) {
        let newest = self.hops % self.history.len();
        // A station hears digital silence for as long as it transmits.
        if spectrum.iter().all(|&bin| bin == C32::ZERO) {
            return self.history[newest].fill(0);
        }
        let mut output = vec![C32::ZERO; self.inverse.len()];
        let mut rows = self.history[newest].chunks_mut(self.delays);
        for Section { bins, templates } in &self.sections {
            let spectrum = whitened(&spectrum[bins.clone()]);
            for (template, powers) in templates.iter().zip(&mut rows) {
                let (product, rest) = output.split_at_mut(spectrum.len());
                for ((product, bin), template) in product.iter_mut().zip(&spectrum).zip(template) {
                    *product = bin * template;
                }
                rest.fill(C32::ZERO);
                // This is the mean power over all delays, so any level or colour of noise comes out as one.
                let scale = UNIT / (energy(product) + 1e-30);
                self.inverse.run(&mut output);
                for (power, sample) in powers.iter_mut().zip(&output) {
                    // Adding 2^23 leaves the nearest whole number in the low bits.
                    *power =
                        (smaller(sample.norm_sqr() * scale, self.ceiling) + 8_388_608.0).to_bits() as u16;
                }
            }
        }
    }

    #[inline(always)]
    fn accumulate(&mut self) -> Vec<Peak> {
        let (len, hops_per_segment) = (self.history.len(), self.sums.len());
        let newest = &self.history[self.hops % len];
        let mut peaks = Vec::with_capacity(self.classes.len());
        for (&class, sums) in self.classes.iter().zip(&mut self.sums[self.hops % hops_per_segment]) {
            let leaving = &self.history[(self.hops + len - class.segments() * hops_per_segment) % len];
            let (mut best, mut best_offset) = (0, 0);
            let rows =
                sums.chunks_mut(self.delays).zip(newest.chunks(self.delays)).zip(leaving.chunks(self.delays));
            for (offset, ((sums, newest), leaving)) in rows.enumerate() {
                let mut highest = 0;
                for ((sum, new), old) in sums.iter_mut().zip(newest).zip(leaving) {
                    *sum = sum.wrapping_add(*new).wrapping_sub(*old);
                    highest = highest.max(*sum);
                }
                if highest > best {
                    (best, best_offset) = (highest, offset);
                }
            }
            let first = best_offset * self.delays;
            let delay = sums[first..].iter().position(|&sum| sum == best).unwrap_or(0);
            let samples = (delay * STRIDE) as f64 / self.delays as f64;
            peaks.push(Peak {
                class,
                delay: samples,
                offset_hz: self.offsets_hz[best_offset],
                cell: first + delay,
            });
        }
        peaks
    }
}

/// A block's spectrum. A strong neighbour spills over all of it unless the block's ends are tapered,
/// which costs the pilots a little and so is done only then.
pub fn least_spilt(mut block: Vec<C32>, forward: &mut Fft) -> Vec<C32> {
    let (len, mut tapered) = (block.len(), block.clone());
    taper(&mut tapered, (TAPERED_SHARE * len as f32) as usize);
    let [plain, without_spill] = [&mut block, &mut tapered].map(|block| {
        forward.run(block);
        quantile(
            &mut block[len / 6..len * 5 / 6].iter().step_by(2).map(C32::norm_sqr).collect::<Vec<_>>(),
            0.5,
        )
    });
    if without_spill < SPILT_SHARE * plain { tapered } else { block }
}

/// The spectrum at about unit level, with bins that other signals have raised turned down.
pub fn whitened(spectrum: &[C32]) -> Vec<C32> {
    let power = smoothed(&spectrum.iter().map(C32::norm_sqr).collect::<Vec<f32>>(), 1);
    let usual = quantile(&mut power.clone(), 0.55).max(1e-30);
    let scale = usual.sqrt().recip();
    spectrum.iter().zip(power).map(|(bin, power)| bin * (scale * smaller(3.5 * usual / power, 1.0))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::oscillator::phasor;

    #[test]
    fn a_block_is_tapered_only_when_a_neighbour_would_spill_over_it() {
        let (len, mut rng) = (block(Family::Serial), random(1));
        let noise: Vec<C32> = (0..len).map(|_| complex_gaussian(&mut rng)).collect();
        let mut forward = Fft::forward(len);
        let mut plain = noise.clone();
        forward.run(&mut plain);
        assert_eq!(least_spilt(noise.clone(), &mut forward), plain);
        let beside = noise
            .iter()
            .zip(0..)
            .map(|(noise, n)| noise + 100.0 * phasor(0.2 * f64::from(n) + 0.3 * f64::from(n) / len as f64));
        let far = len / 2..len * 3 / 4;
        assert!(
            energy(&least_spilt(beside.collect(), &mut forward)[far.clone()]) < 1.2 * energy(&plain[far])
        );
    }
}
