//! Gray-coded square QAM of unit mean power: mapping, exact max-log LLRs, and the mean and
//! variance of a cell given LLRs.
//!
//! The bits of n cells are kept as planes of 2n: the plane of both sign bits first, in-phase before
//! quadrature in each cell, then each finer plane. Earlier bits are so the better protected.

use crate::dsp::C32;
use crate::dsp::vector::{mean_level, simd_dispatch, smaller};
use crate::fec::bits::level;

/// A constellation, by its bits on each axis: 1 for QPSK up to 4 for 256-QAM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qam {
    Qpsk = 1,
    Qam16,
    Qam64,
    Qam256,
}

impl Qam {
    fn planes(self) -> usize {
        self as usize
    }

    pub fn bits_per_cell(self) -> usize {
        2 * self.planes()
    }

    /// Half the distance between neighbouring points.
    pub fn unit(self) -> f32 {
        (1.5 / ((1 << self.bits_per_cell()) - 1) as f32).sqrt()
    }

    /// The middle, in units, of the levels that a plane's bit leaves open.
    fn middle(self, plane: usize) -> f32 {
        (1 << (self.planes() - 1 - plane)) as f32
    }

    /// The cells for these bits.
    pub fn map(self, bits: &[u8]) -> Vec<C32> {
        self.expect(bits.len(), |index| level(bits[index])).into_iter().map(|(mean, _)| mean).collect()
    }

    /// The mean and variance of each cell, if its bits are independent.
    pub fn moments(self, soft: &[f32]) -> Vec<(C32, f32)> {
        simd_dispatch(
            #[inline(always)]
            || {
                let mut levels = soft.to_vec();
                levels.iter_mut().for_each(|value| *value = mean_level(*value));
                self.expect(soft.len(), |index| levels[index])
            },
        )
    }

    #[inline(always)]
    fn expect(self, bits: usize, mean_level: impl Fn(usize) -> f32) -> Vec<(C32, f32)> {
        let axes = bits / self.planes();
        let axis = |axis: usize| {
            let (mut mean, mut square) = (0.0, 0.0);
            for plane in (0..self.planes()).rev() {
                let middle = self.middle(plane);
                square += middle * (middle + 2.0 * mean);
                mean = mean_level(plane * axes + axis) * (middle + mean);
            }
            (mean, square - mean * mean)
        };
        let unit = self.unit();
        (0..axes / 2)
            .map(|cell| {
                let (real, imaginary) = (axis(2 * cell), axis(2 * cell + 1));
                (C32::new(real.0, imaginary.0) * unit, (real.1 + imaginary.1).max(0.0) * unit * unit)
            })
            .collect()
    }

    /// LLRs from cells with the channel divided out, each with its signal-to-noise ratio.
    pub fn demap(self, cells: impl Iterator<Item = (C32, f32)>) -> Vec<f32> {
        let unit = self.unit();
        let (mut places, weights): (Vec<f32>, Vec<f32>) = cells
            .flat_map(|(cell, snr)| [cell.re, cell.im].map(|axis| (axis / unit, snr * unit * unit)))
            .unzip();
        let mut soft = vec![0.0; places.len() * self.planes()];
        for (plane, soft) in soft.chunks_mut(places.len().max(1)).enumerate() {
            let middle = self.middle(plane);
            simd_dispatch(
                #[inline(always)]
                || {
                    for ((soft, place), weight) in soft.iter_mut().zip(&mut places).zip(&weights) {
                        // The rival is the first level across the boundary, at −1.
                        let distance = place.abs();
                        let nearest = smaller(2.0 * (0.5 * distance).floor() + 1.0, 2.0 * middle - 1.0);
                        *soft =
                            (weight * (nearest + 1.0) * (2.0 * distance - nearest + 1.0)).copysign(*place);
                        *place = distance - middle;
                    }
                },
            );
        }
        soft
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::fec::bits::from_number;

    #[test]
    fn llrs_match_a_search_of_all_points() {
        let mut rng = random(1);
        for qam in [Qam::Qpsk, Qam::Qam16, Qam::Qam64, Qam::Qam256] {
            let width = qam.bits_per_cell();
            let points: Vec<(Vec<u8>, C32)> = (0..1 << width)
                .map(|label| from_number(label, width).collect::<Vec<u8>>())
                .map(|bits| (bits.clone(), qam.map(&bits)[0]))
                .collect();
            let power = points.iter().map(|point| point.1.norm_sqr()).sum::<f32>() / points.len() as f32;
            assert!((power - 1.0).abs() < 1e-4);
            let (mean, variance) = qam.moments(&vec![0.0; width])[0];
            assert!(mean.norm() < 1e-4 && (variance - 1.0).abs() < 1e-4);
            for _ in 0..50 {
                let cell = complex_gaussian(&mut rng);
                for (place, soft) in qam.demap([(cell, 7.0)].into_iter()).into_iter().enumerate() {
                    let nearest = |bit: u8| {
                        let with_bit = points.iter().filter(|point| point.0[place] == bit);
                        with_bit.map(|point| (point.1 - cell).norm_sqr()).fold(f32::MAX, f32::min)
                    };
                    assert!((soft - 7.0 * (nearest(1) - nearest(0))).abs() < 1e-3);
                }
            }
        }
    }
}
