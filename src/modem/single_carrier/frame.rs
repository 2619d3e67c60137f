//! Where everything lies in a serial-tone body: probes at even intervals, and each block's symbols
//! spread at random over all the rest.

use std::ops::Range;

use super::modulation::Modulation;
use super::plan::{Baud, Plan, Probes, audio_samples};
use crate::dsp::C32;
use crate::fec::bits::{Sequence, level};

/// All that the shape of a body depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub baud: Baud,
    pub modulation: Modulation,
    pub probes: Probes,
    /// The runs of data. A probe comes before each, and after the last.
    pub periods: usize,
}

impl Shape {
    pub const fn data_per_period(&self) -> usize {
        let (length, period) = self.probes.length_and_period(self.baud);
        period - length
    }

    pub const fn data_symbols(&self) -> usize {
        self.periods * self.data_per_period()
    }

    const fn symbols(&self) -> usize {
        let (length, period) = self.probes.length_and_period(self.baud);
        self.periods * period + length
    }

    /// Its length in audio samples.
    pub const fn samples(&self) -> usize {
        audio_samples(self.baud, self.symbols())
    }
}

/// The share of a body that carries one block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    /// Which of the shuffled data symbols it has.
    pub symbols: Range<usize>,
    /// Where in the block's codeword its bits start. They go on round it as often as they need.
    pub first_bit: usize,
}

pub struct Frame {
    pub plan: Plan,
    places: Vec<u32>,
    scrambler: Vec<u8>,
    is_strewn: bool,
}

impl Frame {
    pub fn new(shape: Shape) -> Self {
        let (length, period) = shape.probes.length_and_period(shape.baud);
        let mut sequence = Sequence::new(shape.symbols() as u64);
        let pilot_modulation = shape.modulation.min(Modulation::Qpsk);
        let bits: Vec<u8> =
            (0..(shape.periods + 1) * length * pilot_modulation.bits()).map(|_| sequence.bit()).collect();
        let mut pilots = vec![C32::ZERO; shape.symbols()];
        for (probe, values) in pilots.chunks_mut(period).zip(pilot_modulation.map(&bits).chunks(length)) {
            probe[..length].copy_from_slice(values);
        }
        let mut places: Vec<u32> =
            (0..shape.symbols() as u32).filter(|&place| place as usize % period >= length).collect();
        sequence.shuffle(&mut places);
        let scrambler = (0..places.len() * shape.modulation.bits()).map(|_| sequence.bit()).collect();
        Self {
            plan: Plan { baud: shape.baud, modulation: shape.modulation, pilots, period },
            places,
            scrambler,
            is_strewn: false,
        }
    }

    /// Each part's bits are then not neighbours in its codeword, but spread evenly over all of it.
    pub fn strewn(self) -> Self {
        Self { is_strewn: true, ..self }
    }

    pub fn places(&self, part: &Part) -> &[u32] {
        &self.places[part.symbols.clone()]
    }

    /// For each bit of a part, its place in the codeword and its scrambling bit.
    fn sources(&self, part: &Part, codeword_bits: usize) -> impl Iterator<Item = (usize, u8)> {
        let bits = self.plan.modulation.bits();
        let flips = self.scrambler[part.symbols.start * bits..part.symbols.end * bits].iter().copied();
        let stride = if self.is_strewn { stride(codeword_bits) } else { 1 };
        let first = (part.first_bit as u64 * stride as u64 % codeword_bits as u64) as usize;
        let next = move |&place: &usize| {
            Some(place + stride - if place + stride < codeword_bits { 0 } else { codeword_bits })
        };
        std::iter::successors(Some(first), next).zip(flips)
    }

    /// The bits that a part carries of a codeword.
    pub fn sent_bits(&self, part: &Part, codeword: &[u8]) -> Vec<u8> {
        self.sources(part, codeword.len()).map(|(source, flip)| codeword[source] ^ flip).collect()
    }

    /// The same for LLRs.
    pub fn spread(&self, part: &Part, codeword: &[f32]) -> Vec<f32> {
        self.sources(part, codeword.len()).map(|(source, flip)| codeword[source] * level(flip)).collect()
    }

    /// Adds a part's LLRs to those of its codeword.
    pub fn gather(&self, part: &Part, llrs: impl Iterator<Item = f32>, codeword: &mut [f32]) {
        self.sources(part, codeword.len())
            .zip(llrs)
            .for_each(|((source, flip), llr)| codeword[source] += llr * level(flip));
    }

    /// The analytic signal, given the bits of all the parts end to end.
    pub fn synthesise(&self, parts: &[Part], mut bits: &[u8]) -> Vec<C32> {
        let mut symbols = self.plan.pilots.clone();
        for part in parts {
            let (own, rest) = bits.split_at(part.symbols.len() * self.plan.modulation.bits());
            self.places(part)
                .iter()
                .zip(self.plan.modulation.map(own))
                .for_each(|(&place, symbol)| symbols[place as usize] = symbol);
            bits = rest;
        }
        self.plan.synthesise(&symbols)
    }
}

/// The first number from 0.382 of a length on that shares no factor with it. Steps of the golden
/// ratio leave the evenest gaps, however many are taken.
fn stride(length: usize) -> usize {
    let divisor = |mut a: usize, mut b: usize| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    ((length as u64 * 381_966 / 1_000_000) as usize..)
        .find(|&stride| divisor(length, stride) == 1)
        .unwrap_or(1)
}

/// Cuts `symbols` into one range for each weight, in proportion.
pub fn divide(symbols: Range<usize>, weights: &[usize]) -> Vec<Range<usize>> {
    let (total, mut before) = (weights.iter().sum::<usize>().max(1) as u64, 0);
    let edge = |weight: usize| symbols.start + (symbols.len() as u64 * weight as u64 / total) as usize;
    (weights.iter())
        .map(|weight| {
            before += weight;
            edge(before - weight)..edge(before)
        })
        .collect()
}
