//! N32FM: frequency modulation with index 1/2 by a pulse that meets Nyquist's second and third
//! criteria (Moher et al., 1988, eq. 2.4, after Sayar and Pasupathy), cut to three bits. Through
//! each bit the phase turns by exactly a right angle: forwards for a 0.

use std::f64::consts::PI;

use crate::dsp::C32;
use crate::dsp::filter::{low_pass, sinc};
use crate::dsp::oscillator::phasor;
use crate::fec::bits::level;

/// Zeros sent before the data, for the detector's memory to fill.
pub const LEAD_BITS: usize = 4;
/// Zeros sent after it.
pub const TRAIL_BITS: usize = 4;

/// The share of its turn that a bit has made, this many bits after its middle.
pub fn turned_share(time: f64) -> f64 {
    const STEPS: usize = 200;
    let term = |step: usize| {
        let frequency = (step as f64 + 0.5) / STEPS as f64;
        let spectrum = (1.0 + frequency * (sinc(2.0 * frequency) - 1.0)) / sinc(frequency);
        spectrum * (2.0 * PI * frequency * time).sin() / (PI * frequency)
    };
    0.5 + (0..STEPS).map(term).sum::<f64>() / STEPS as f64
}

/// The modulator and front end, at baseband.
#[derive(Clone, Copy, Debug)]
pub struct N32fm {
    /// An even number.
    pub bit_samples: usize,
}

impl N32fm {
    /// The signal for these bits, between the leading and the trailing ones.
    pub fn modulate(self, bits: &[u8]) -> Vec<C32> {
        let all = [&[0; LEAD_BITS + 1], bits, &[0; TRAIL_BITS + 1]].concat();
        let shares = |n: usize| {
            [1.0, 0.0, -1.0].map(|bit| turned_share(bit - 0.5 + n as f64 / self.bit_samples as f64))
        };
        let shares: Vec<[f64; 3]> = (0..self.bit_samples).map(shares).collect();
        let (mut signal, mut quarters) = (Vec::new(), 0.0);
        for near in all.windows(3) {
            let signs = [near[0], near[1], near[2]].map(|bit| f64::from(level(bit)));
            let moving =
                |shares: &[f64; 3]| shares.iter().zip(signs).map(|(share, sign)| share * sign).sum::<f64>();
            signal.extend(shares.iter().map(|shares| phasor((quarters + moving(shares)) / 4.0)));
            quarters += signs[0];
        }
        signal
    }

    /// Passes all that two samples a bit can hold, so that their noise is white.
    pub fn receive_filter(self) -> Vec<f32> {
        low_pass(0.8 / self.bit_samples as f64, 1.2 / self.bit_samples as f64, 40.0)
    }

    /// The samples at the start and the middle of every bit of a filtered signal.
    pub fn sample(self, signal: &[C32]) -> Vec<C32> {
        signal.iter().step_by(self.bit_samples / 2).copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{random, random_bits};

    #[test]
    fn each_bit_turns_the_phase_by_a_right_angle() {
        let (modem, bits) = (N32fm { bit_samples: 8 }, random_bits(&mut random(1), 100));
        let signal = modem.modulate(&bits);
        let edges: Vec<C32> = signal.iter().step_by(8).skip(LEAD_BITS).copied().collect();
        for (pair, &bit) in edges.windows(2).zip(&bits) {
            assert!((pair[1] * pair[0].conj() - C32::I * level(bit)).norm() < 1e-3);
        }
        assert!(signal.windows(2).all(|pair| (pair[1] * pair[0].conj()).arg().abs() < 0.35));
    }
}
