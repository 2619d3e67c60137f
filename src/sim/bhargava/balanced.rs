//! Sections 3.3 and 3.4: a jamming tone cancelled by balanced codes.

use std::f64::consts::PI;

use rand::RngExt;

use crate::channel::{Random, complex_gaussian, random};
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;
use crate::fec::balanced::{Balanced, changes};
use crate::fec::bits::{from_number, level};
use crate::sim::lab::{Lab, ratio};
use crate::sim::{Cell, Plot, Rate, Table};

const TRIAL_WORDS: usize = 500;

fn codes() -> [(&'static str, Balanced); 2] {
    [("(8,4)", Balanced::hamming()), ("(16,5)", Balanced::reed_muller())]
}

/// Noise and a tone, beside symbols of unit energy.
#[derive(Clone, Copy)]
struct Jamming {
    esn0_db: f64,
    tone_db: f64,
    /// Δθ over π.
    offset: f64,
}

impl Jamming {
    /// The symbols sent for these words, those received, and those after cancelling.
    fn send(self, code: &Balanced, data: &[usize], random: &mut Random) -> [Vec<C32>; 3] {
        let sent: Vec<C32> =
            data.iter().flat_map(|&data| code.word(data)).map(|bit| level(bit).into()).collect();
        let [tone, noise] = [self.tone_db, -self.esn0_db].map(|db| ratio(db).sqrt() as f32);
        let start: f64 = random.random();
        let jam = |(symbol, index): (&C32, u32)| {
            symbol
                + phasor(start + f64::from(index) * self.offset / 2.0) * tone
                + complex_gaussian(random) * noise
        };
        let heard: Vec<C32> = sent.iter().zip(0..).map(jam).collect();
        let mut cancelled = heard.clone();
        cancelled.chunks_mut(code.length()).for_each(Balanced::cancel);
        [sent, heard, cancelled]
    }

    /// Wrong changes of sign before and after cancelling, and the bit errors of schemes I and II.
    fn trial(self, code: &Balanced, seed: u64) -> [Rate; 4] {
        let mut random = random(seed);
        let bits = |data: &[usize], width| {
            data.iter().flat_map(|&data| from_number(data as u64, width)).collect::<Vec<u8>>()
        };
        let data: Vec<usize> =
            (0..TRIAL_WORDS).map(|_| random.random_range(code.transparent_data())).collect();
        let [sent, heard, cancelled] = self.send(code, &data, &mut random);
        let within_words =
            |symbols: &[C32]| symbols.chunks(code.length()).flat_map(changes).collect::<Vec<u8>>();
        let [before, after] = [&heard, &cancelled]
            .map(|symbols| Rate::of_differences(&within_words(&sent), &within_words(symbols)));
        let differences = |data: &[usize]| {
            bits(data, code.dimension()).windows(2).map(|pair| pair[0] ^ pair[1]).collect::<Vec<u8>>()
        };
        let first =
            Rate::of_differences(&differences(&data), &differences(&code.decode_transparent(&cancelled)));

        let data: Vec<usize> =
            (0..TRIAL_WORDS).map(|_| random.random_range(code.differential_data())).collect();
        let [.., cancelled] = self.send(code, &data, &mut random);
        let decoded: Vec<usize> =
            cancelled.chunks(code.length()).map(|word| code.decode_differential(word)).collect();
        [
            before,
            after,
            first,
            Rate::of_differences(&bits(&data, code.dimension() - 1), &bits(&decoded, code.dimension() - 1)),
        ]
    }
}

/// Error rates with the tone exactly on the carrier.
pub fn balanced(lab: Lab) -> Table {
    let columns =
        ["code", "esn0_db", "tone_db", "uncancelled", "cancelled", "eq_3_9", "scheme_1", "scheme_2"];
    let mut table = Table::new("A jamming tone on the carrier", &columns).with_plot(Plot::logarithmic(
        "esn0_db",
        &["cancelled", "eq_3_9"],
        &["code", "tone_db"],
    ));
    for (name, code) in codes() {
        for (esn0_db, tone_db) in
            [4.0, 7.0].into_iter().flat_map(|snr| [-20.0, 10.0, 40.0].map(|tone| (snr, tone)))
        {
            let jamming = Jamming { esn0_db, tone_db, offset: 0.0 };
            let [before, after, first, second] =
                lab.repeat(name, 200, |seed| jamming.trial(&code, seed)).map(Cell::Rate);
            let theory = 0.5 * (-ratio(esn0_db) * code.length() as f64 / (code.length() - 1) as f64).exp();
            table.push([
                Cell::text(name),
                Cell::Fixed(esn0_db, 0),
                Cell::Fixed(tone_db, 0),
                before,
                after,
                Cell::Scientific(theory),
                first,
                second,
            ]);
        }
    }
    table.note("Uncancelled, cancelled and eq. 3.9 are error rates of the changes of sign; the schemes' are of decoded bits.");
    table
}

/// What is left of a tone that is off the carrier.
pub fn balanced_offset(lab: Lab) -> Table {
    const ESN0_DB: f64 = 10.0;
    const TONE_DB: f64 = 10.0;
    let columns = ["code", "offset_pi", "one_minus_c", "uncancelled", "cancelled"];
    let mut table = Table::new("A jamming tone at +10 dB beside the carrier", &columns)
        .with_plot(Plot::linear("offset_pi", &["one_minus_c", "cancelled"], &["code"]));
    for (name, code) in codes() {
        for offset in [0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3] {
            let jamming = Jamming { esn0_db: ESN0_DB, tone_db: TONE_DB, offset };
            let [before, after, ..] = lab.repeat(name, 40, |seed| jamming.trial(&code, seed)).map(Cell::Rate);
            let mean: C32 = (0..code.length())
                .map(|index| C32::cis((index as f64 * offset * PI) as f32) / code.length() as f32)
                .sum();
            table.push([
                Cell::text(name),
                Cell::Fixed(offset, 2),
                Cell::Fixed((1.0 - mean).norm().into(), 2),
                before,
                after,
            ]);
        }
    }
    table.note("The offset is the tone's turn in one symbol, over π. |1 − C| is the share left at a word's first symbol.");
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::lab::{numbers, quickly};

    #[test]
    fn eq_3_9_holds_whatever_the_jammers_power() {
        let table = quickly(0.15, balanced);
        for (measured, theory) in numbers(&table, "cancelled").into_iter().zip(numbers(&table, "eq_3_9")) {
            assert!((measured / theory - 1.0).abs() < 0.2, "{table}");
        }
    }

    #[test]
    fn cancellation_is_lost_with_offset() {
        let cancelled = numbers(&quickly(0.1, balanced_offset), "cancelled");
        assert!(cancelled[0] < 1e-3 && cancelled[5] > 0.3, "{cancelled:?}");
    }
}
