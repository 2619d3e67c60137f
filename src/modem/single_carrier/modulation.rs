//! The constellations: rings times phases, each Gray-coded (Liu, Xie, Peng and Yang, "APSK
//! constellation with Gray mapping", 2011), with exact LLRs given what is believed of the other bits.
//!
//! The bits of n symbols are kept as planes of n, the best protected first.

use std::f32::consts::TAU;

use crate::dsp::C32;
use crate::dsp::level::from_db;
use crate::dsp::vector::{exp_negative, larger, ln, simd_dispatch, smaller};

/// Whether each plane holds a bit of the ring's number; the others hold those of the phase's.
const IS_RING_BIT: [bool; 8] = [false, false, false, true, false, true, false, true];
/// Symbols are demapped this many at a time.
const BATCH: usize = 64;
/// Limits that keep products of probabilities inside `f32`.
const SUREST_PRIOR: f32 = 10.0;
const LEAST_PRIOR: f32 = 1e-9;
const SUREST_LLR: f32 = 25.0;

type Lanes = [f32; BATCH];

/// A constellation, by the bits in a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Modulation {
    /// Real symbols, each turned a quarter further than the last: a constant envelope.
    Gmsk = 1,
    Qpsk,
    Psk8,
    Apsk16,
    Apsk32,
    Apsk64,
    Apsk128,
    Apsk256,
}

/// What the demapper makes of some symbols.
#[derive(Default)]
pub struct Demapped {
    /// For each bit, what the channel and the other bits' priors say.
    pub llrs: Vec<f32>,
    /// The mean and variance of each symbol, given everything.
    pub moments: Vec<(C32, f32)>,
}

impl Modulation {
    pub const ALL: [Self; 8] = [
        Self::Gmsk,
        Self::Qpsk,
        Self::Psk8,
        Self::Apsk16,
        Self::Apsk32,
        Self::Apsk64,
        Self::Apsk128,
        Self::Apsk256,
    ];

    pub const fn bits(self) -> usize {
        self as usize
    }

    pub fn is_real(self) -> bool {
        self == Self::Gmsk
    }

    /// Where the sender clips the envelope, over its unclipped mean power. Then, as measured, its
    /// peak over its mean power, and the ratio of signal to distortion in data and in probes. Each
    /// clip level gives the most mutual information at a fixed peak, where its constellation is best.
    const fn crest_db(self) -> [f32; 4] {
        match self {
            Self::Gmsk => [-1.5, 0.2, 24.5, 24.5],
            Self::Qpsk => [-2.0, 1.45, 16.2, 16.2],
            Self::Psk8 => [0.0, 1.65, 17.4, 17.4],
            Self::Apsk16 => [1.0, 2.55, 18.5, 18.5],
            Self::Apsk32 => [2.5, 3.05, 21.5, 24.5],
            Self::Apsk64 => [3.5, 3.85, 24.4, 30.0],
            Self::Apsk128 => [4.5, 4.6, 31.0, 40.0],
            Self::Apsk256 => [5.5, 5.5, 36.0, 50.0],
        }
    }

    pub const fn clip_db(self) -> f32 {
        self.crest_db()[0]
    }

    pub const fn papr_db(self) -> f32 {
        self.crest_db()[1]
    }

    /// The power that clipping adds to a symbol, over the symbol's own.
    pub fn distortion(self) -> f32 {
        from_db(-self.crest_db()[2])
    }

    /// The same in a probe. A receiver measures this much as noise.
    pub fn probe_distortion(self) -> f32 {
        from_db(-self.crest_db()[3])
    }

    /// What the data have beyond that.
    pub fn further_distortion(self) -> f32 {
        self.distortion() - self.probe_distortion()
    }

    /// The rings, from the innermost, scaled to unit mean power.
    fn radii(self) -> Vec<f32> {
        let radii: &[f32] = match self {
            Self::Gmsk | Self::Qpsk | Self::Psk8 => &[1.0],
            Self::Apsk16 => &[0.5, 1.0],
            Self::Apsk32 => &[0.55, 1.0],
            Self::Apsk64 => &[0.33, 0.57, 0.78, 1.0],
            Self::Apsk128 => &[0.37, 0.6, 0.8, 1.0],
            Self::Apsk256 => &[0.2, 0.34, 0.45, 0.56, 0.66, 0.77, 0.88, 1.0],
        };
        let scale = (radii.iter().map(|radius| radius * radius).sum::<f32>() / radii.len() as f32).sqrt();
        radii.iter().map(|radius| radius / scale).collect()
    }

    /// The rings as clipping leaves them, again at unit mean power, and then the radius of a probe's
    /// symbols. Clipping takes most from the outer ring. As measured.
    fn heard_radii(self) -> (Vec<f32>, f32) {
        match self {
            Self::Apsk16 => (vec![0.728, 1.213], 1.092),
            Self::Apsk32 => (vec![0.711, 1.222], 1.034),
            Self::Apsk64 => (vec![0.475, 0.818, 1.11, 1.368], 1.027),
            Self::Apsk128 => (vec![0.51, 0.826, 1.099, 1.36], 1.007),
            _ => (self.radii(), 1.0),
        }
    }

    /// How large a probe's symbols are heard, beside data of unit power.
    pub fn probe_radius(self) -> f32 {
        self.heard_radii().1
    }

    fn planes(self, of_ring: bool) -> Vec<usize> {
        (0..self.bits()).filter(|&plane| IS_RING_BIT[plane] == of_ring).collect()
    }

    fn phases(self) -> Vec<C32> {
        let count = 1 << self.planes(false).len();
        let offset = if self.is_real() { 0.0 } else { 0.5 };
        let phase = |index: usize| C32::cis(TAU * (index as f32 + offset) / count as f32);
        if self.is_real() { vec![C32::ONE, -C32::ONE] } else { (0..count).map(phase).collect() }
    }

    /// The symbols for these bits.
    pub fn map(self, bits: &[u8]) -> Vec<C32> {
        self.map_to(&self.radii(), bits)
    }

    /// The same as they are heard, on average.
    pub fn map_heard(self, bits: &[u8]) -> Vec<C32> {
        self.map_to(&self.heard_radii().0, bits)
    }

    fn map_to(self, radii: &[f32], bits: &[u8]) -> Vec<C32> {
        let (count, phases) = (bits.len() / self.bits(), self.phases());
        let (ring_planes, phase_planes) = (self.planes(true), self.planes(false));
        let from_gray = |planes: &[usize], symbol: usize| {
            planes.iter().fold(0, |number: usize, plane| {
                number << 1 | (number & 1 ^ usize::from(bits[plane * count + symbol]))
            })
        };
        (0..count)
            .map(|symbol| phases[from_gray(&phase_planes, symbol)] * radii[from_gray(&ring_planes, symbol)])
            .collect()
    }

    /// Demaps symbols as they are heard, each with the mean square of its error. `priors` has an LLR for each bit.
    pub fn demap(self, symbols: &[(C32, f32)], priors: &[f32]) -> Demapped {
        let count = symbols.len();
        let mut result =
            Demapped { llrs: vec![0.0; count * self.bits()], moments: Vec::with_capacity(count) };
        let mut demapper = Demapper::new(self);
        for (first, batch) in (0..).step_by(BATCH).zip(symbols.chunks(BATCH)) {
            let place = |plane: usize| plane * count + first..plane * count + first + batch.len();
            for (plane, lanes) in demapper.llrs.iter_mut().enumerate() {
                lanes[..batch.len()].copy_from_slice(&priors[place(plane)]);
            }
            let [real, imaginary, variance] = simd_dispatch(
                #[inline(always)]
                || demapper.run(batch),
            );
            for (plane, lanes) in demapper.llrs.iter().enumerate() {
                result.llrs[place(plane)].copy_from_slice(&lanes[..batch.len()]);
            }
            result
                .moments
                .extend((0..batch.len()).map(|lane| (C32::new(real[lane], imaginary[lane]), variance[lane])));
        }
        result
    }
}

/// The rings or the phases: their planes, and for each its prior and posterior probability.
struct Axis {
    planes: Vec<usize>,
    priors: Vec<Lanes>,
    sums: Vec<Lanes>,
}

impl Axis {
    fn new(planes: Vec<usize>) -> Self {
        let blank = vec![[0.0; BATCH]; 1 << planes.len()];
        Self { planes, priors: blank.clone(), sums: blank }
    }

    #[inline(always)]
    fn bit(&self, index: usize, place: usize) -> usize {
        (index ^ index >> 1) >> (self.planes.len() - 1 - place) & 1
    }

    #[inline(always)]
    fn start(&mut self, llrs: &mut [Lanes]) {
        self.priors.fill([1.0; BATCH]);
        self.sums.fill([0.0; BATCH]);
        for (place, &plane) in self.planes.iter().enumerate() {
            let mut odds = [[0.0; BATCH]; 2];
            for lane in 0..BATCH {
                let llr = smaller(larger(llrs[plane][lane], -SUREST_PRIOR), SUREST_PRIOR);
                llrs[plane][lane] = llr;
                odds[0][lane] = exp_negative(larger(-llr, 0.0));
                odds[1][lane] = exp_negative(larger(llr, 0.0));
            }
            for index in 0..self.priors.len() {
                let odds = &odds[self.bit(index, place)];
                for (prior, odds) in self.priors[index].iter_mut().zip(odds) {
                    *prior = larger(*prior * odds, LEAST_PRIOR);
                }
            }
        }
    }

    /// Replaces each prior by what the rest says of its bit.
    #[inline(always)]
    fn finish(&self, llrs: &mut [Lanes]) {
        for (place, &plane) in self.planes.iter().enumerate() {
            let mut sides = [[0.0; BATCH]; 2];
            for (index, sums) in self.sums.iter().enumerate() {
                for (side, sum) in sides[self.bit(index, place)].iter_mut().zip(sums) {
                    *side += sum;
                }
            }
            for lane in 0..BATCH {
                let llr = ln(sides[0][lane]) - ln(sides[1][lane]) - llrs[plane][lane];
                llrs[plane][lane] = smaller(larger(llr, -SUREST_LLR), SUREST_LLR);
            }
        }
    }
}

struct Demapper {
    radii: Vec<f32>,
    directions: Vec<C32>,
    /// A real symbol's error has one dimension, not two.
    precision_scale: f32,
    rings: Axis,
    phases: Axis,
    /// Twice the precision times the symbol's part along each direction.
    along: Vec<Lanes>,
    /// Priors going in, and LLRs coming out.
    llrs: Vec<Lanes>,
}

impl Demapper {
    fn new(modulation: Modulation) -> Self {
        let directions = modulation.phases();
        Self {
            radii: modulation.heard_radii().0,
            precision_scale: if modulation.is_real() { 0.5 } else { 1.0 },
            rings: Axis::new(modulation.planes(true)),
            phases: Axis::new(modulation.planes(false)),
            along: vec![[0.0; BATCH]; directions.len()],
            llrs: vec![[0.0; BATCH]; modulation.bits()],
            directions,
        }
    }

    /// Gives each symbol's mean, in two parts, and its variance.
    #[inline(always)]
    fn run(&mut self, batch: &[(C32, f32)]) -> [Lanes; 3] {
        let [mut real, mut imaginary, mut precision, mut furthest] = [[0.0; BATCH]; 4];
        for (lane, (symbol, error)) in batch.iter().enumerate() {
            precision[lane] = self.precision_scale / error;
            (real[lane], imaginary[lane]) =
                (2.0 * precision[lane] * symbol.re, 2.0 * precision[lane] * symbol.im);
        }
        self.rings.start(&mut self.llrs);
        self.phases.start(&mut self.llrs);
        for (along, direction) in self.along.iter_mut().zip(&self.directions) {
            for lane in 0..BATCH {
                along[lane] = real[lane] * direction.re + imaginary[lane] * direction.im;
                furthest[lane] = larger(furthest[lane], along[lane]);
            }
        }
        // The nearest point's log-likelihood is taken from all, so that none overflows.
        let mut best = [f32::MIN; BATCH];
        for radius in &self.radii {
            for lane in 0..BATCH {
                best[lane] = larger(best[lane], radius * (furthest[lane] - radius * precision[lane]));
            }
        }
        let [mut mean_real, mut mean_imaginary, mut square, mut total] = [[0.0; BATCH]; 4];
        for (ring, &radius) in self.radii.iter().enumerate() {
            let (ring_prior, mut ring_sum) = (self.rings.priors[ring], [0.0; BATCH]);
            for (phase, direction) in self.directions.iter().enumerate() {
                let (along, prior, point) =
                    (self.along[phase], self.phases.priors[phase], direction * radius);
                let sums = &mut self.phases.sums[phase];
                for lane in 0..BATCH {
                    let cost = best[lane] - radius * (along[lane] - radius * precision[lane]);
                    let chance = exp_negative(larger(cost, 0.0)) * ring_prior[lane] * prior[lane];
                    sums[lane] += chance;
                    ring_sum[lane] += chance;
                    mean_real[lane] += chance * point.re;
                    mean_imaginary[lane] += chance * point.im;
                }
            }
            for lane in 0..BATCH {
                total[lane] += ring_sum[lane];
                square[lane] += ring_sum[lane] * radius * radius;
            }
            self.rings.sums[ring] = ring_sum;
        }
        self.rings.finish(&mut self.llrs);
        self.phases.finish(&mut self.llrs);
        for lane in 0..BATCH {
            mean_real[lane] /= total[lane];
            mean_imaginary[lane] /= total[lane];
            let mean_square = mean_real[lane] * mean_real[lane] + mean_imaginary[lane] * mean_imaginary[lane];
            square[lane] = larger(square[lane] / total[lane] - mean_square, 0.0);
        }
        [mean_real, mean_imaginary, square]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, gaussian, random};
    use crate::fec::bits::{from_number, level};

    #[test]
    fn llrs_and_moments_match_a_sum_over_all_points() {
        let mut rng = random(1);
        for modulation in Modulation::ALL {
            let bits = modulation.bits();
            let labels: Vec<Vec<u8>> =
                (0..1 << bits).map(|label| from_number(label, bits).collect()).collect();
            let sent: Vec<C32> = labels.iter().map(|label| modulation.map(label)[0]).collect();
            assert!((crate::dsp::level::mean_power(&sent) - 1.0).abs() < 1e-4);
            let points: Vec<C32> = labels.iter().map(|label| modulation.map_heard(label)[0]).collect();
            assert!((crate::dsp::level::mean_power(&points) - 1.0).abs() < 2e-3);
            for _ in 0..20 {
                let (symbol, priors): (C32, Vec<f32>) =
                    (complex_gaussian(&mut rng), (0..bits).map(|_| gaussian(&mut rng)).collect());
                let error = if modulation.is_real() { 0.25 } else { 0.5 };
                let found = modulation.demap(&[(symbol, error)], &priors);
                let chances: Vec<f32> = (labels.iter().zip(&points))
                    .map(|(label, point)| {
                        let prior: f32 =
                            label.iter().zip(&priors).map(|(&bit, prior)| level(bit) * prior / 2.0).sum();
                        (prior - 2.0 * (symbol - point).norm_sqr()).exp()
                    })
                    .collect();
                for plane in 0..bits {
                    let side = |bit: u8| {
                        labels
                            .iter()
                            .zip(&chances)
                            .filter(|(label, _)| label[plane] == bit)
                            .map(|(_, chance)| chance)
                            .sum::<f32>()
                    };
                    assert!(
                        (found.llrs[plane] - ((side(0) / side(1)).ln() - priors[plane])).abs() < 0.01,
                        "{modulation:?}"
                    );
                }
                let mean = points.iter().zip(&chances).map(|(point, chance)| point * chance).sum::<C32>()
                    / chances.iter().sum::<f32>();
                assert!((found.moments[0].0 - mean).norm() < 1e-3);
            }
        }
    }
}
