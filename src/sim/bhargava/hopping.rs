//! Chapter 2: slowly hopped DPSK with a Reed-Solomon code, against a jammer who picks the worst
//! fraction of the band. The search uses the paper's analysis; the real decoder then checks it.

use rand::RngExt;

use crate::channel::{Random, complex_gaussian, random, random_bits};
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;
use crate::fec::balanced::changes;
use crate::fec::bits::{level, to_number};
use crate::fec::reed_solomon::ReedSolomon;
use crate::sim::bursts::Jammer;
use crate::sim::lab::{Lab, binomial, ratio};
use crate::sim::{Cell, Rate, Table};

const TARGET_BER: f64 = 1e-5;

/// A full-length code, and L_b.
#[derive(Clone, Copy)]
struct System {
    symbol_bits: usize,
    data: usize,
    hop_bits: usize,
}

/// A jammer's choice, against a signal of this Es/J0.
#[derive(Clone, Copy)]
struct Attack {
    jammer: Jammer,
    snr: f64,
    fraction: f64,
}

impl Attack {
    /// P_J. A tone on the carrier hides every change of phase if it is the stronger, and else none.
    fn bit_error(self) -> f64 {
        match self.jammer {
            Jammer::PartialBand => 0.5 * (-self.fraction * self.snr).exp(),
            Jammer::Multitone => 0.5 * f64::from(self.fraction * self.snr < 1.0),
        }
    }

    /// The fraction that gives the highest error rate, and that rate.
    fn worst(jammer: Jammer, snr: f64, error_rate: impl Fn(Self) -> f64) -> (Self, f64) {
        // On a grid of the signal's level in a jammed hop, which includes one just under the tone's.
        let attacks =
            (-30..=30).map(|step| Self { jammer, snr, fraction: (0.999 * 1.1f64.powi(step) / snr).min(1.0) });
        let first = (Self { jammer, snr, fraction: 1.0 }, 0.0);
        attacks
            .map(|attack| (attack, error_rate(attack)))
            .fold(first, |worst, next| if next.1 > worst.1 { next } else { worst })
    }

    /// The Es/J0, in decibels, at which even the worst attack leaves the target error rate.
    fn withstood(jammer: Jammer, error_rate: impl Fn(Self) -> f64) -> (f64, Self) {
        let (mut low_db, mut high_db) = (0.0, 70.0);
        while high_db - low_db > 0.02 {
            let middle_db = (low_db + high_db) / 2.0;
            *if Self::worst(jammer, ratio(middle_db), &error_rate).1 > TARGET_BER {
                &mut low_db
            } else {
                &mut high_db
            } = middle_db;
        }
        (high_db, Self::worst(jammer, ratio(high_db), &error_rate).0)
    }

    /// Which of so many random bits a jammed hop gets wrong.
    fn errors(self, bits: usize, random: &mut Random) -> Vec<u8> {
        let (sent, strength) = (random_bits(random, bits), (self.fraction * self.snr).recip().sqrt() as f32);
        let (tone, mut sign) = (phasor(random.random()), 1.0);
        let chip = |change: u8| {
            sign *= level(change);
            sign + strength * if self.jammer == Jammer::Multitone { tone } else { complex_gaussian(random) }
        };
        let heard: Vec<C32> = [0].into_iter().chain(sent.iter().copied()).map(chip).collect();
        changes(&heard).zip(sent).map(|(heard, sent)| heard ^ sent).collect()
    }
}

impl System {
    fn length(self) -> usize {
        (1 << self.symbol_bits) - 1
    }

    fn power(self) -> usize {
        (self.length() - self.data) / 2
    }

    /// The symbols of a word that each of its hops holds.
    fn hops(self) -> impl Iterator<Item = usize> {
        let most = self.hop_bits.div_ceil(self.symbol_bits);
        (0..self.length()).step_by(most).map(move |first| most.min(self.length() - first))
    }

    /// Section 2.2, with errors independent within a jammed hop.
    fn error_rate(self, attack: Attack) -> f64 {
        let symbol_error = 1.0 - (1.0 - attack.bit_error()).powi(self.symbol_bits as i32);
        let mut chances = vec![1.0];
        for symbols in self.hops() {
            let mut next = vec![0.0; chances.len() + symbols];
            for added in 0..=symbols {
                let chance = attack.fraction * binomial(symbols, added, symbol_error)
                    + (1.0 - attack.fraction) * f64::from(added == 0);
                next[added..].iter_mut().zip(&chances).for_each(|(next, before)| *next += before * chance);
            }
            chances = next;
        }
        let wrong: f64 = chances
            .iter()
            .enumerate()
            .skip(self.power() + 1)
            .map(|(errors, chance)| errors as f64 * chance)
            .sum();
        wrong / self.length() as f64 * (self.length() + 1) as f64 / (2 * self.length()) as f64
    }

    /// The code is linear, so the errors alone are decoded.
    fn simulate(self, attack: Attack, seed: u64) -> Rate {
        const WORDS: usize = 20_000;
        let (code, mut random) = (ReedSolomon::new(self.symbol_bits, self.length(), self.data), random(seed));
        let (mut wrong, mut word) = (0, Vec::new());
        for _ in 0..WORDS {
            word.clear();
            for symbols in self.hops() {
                if random.random_bool(attack.fraction) {
                    let errors = attack.errors(symbols * self.symbol_bits, &mut random);
                    word.extend(errors.chunks(self.symbol_bits).map(|bits| to_number(bits) as u8));
                } else {
                    word.resize(word.len() + symbols, 0);
                }
            }
            if word.iter().any(|&symbol| symbol != 0) {
                code.decode(&mut word, &[]);
                wrong += word[..self.data].iter().map(|symbol| symbol.count_ones() as usize).sum::<usize>();
            }
        }
        Rate::new(wrong, WORDS * self.data * self.symbol_bits)
    }
}

/// The Es/J0 that each of the paper's systems needs.
pub fn hopping(lab: Lab) -> Table {
    let columns = [
        "code",
        "hop_bits",
        "corrects_a_hop",
        "noise_db",
        "tones_db",
        "tones_worse_db",
        "gain_db",
        "noise_check",
        "tones_check",
    ];
    let mut table = Table::new("Es/J0 for a bit error rate of 1e-5 under the worst jamming", &columns);
    let jammers = [Jammer::PartialBand, Jammer::Multitone];
    let [bare_noise_db, bare_tones_db] =
        jammers.map(|jammer| Attack::withstood(jammer, |attack| attack.fraction * attack.bit_error()).0);
    let levels = |noise_db: f64, tones_db: f64| {
        [noise_db, tones_db, tones_db - noise_db, bare_tones_db - tones_db].map(|db| Cell::Fixed(db, 1))
    };
    let bare = [Cell::text("none"), Cell::Empty, Cell::Empty]
        .into_iter()
        .chain(levels(bare_noise_db, bare_tones_db));
    table.push(bare.chain([Cell::Empty, Cell::Empty]));
    let systems = [
        (3, 3, 6),
        (3, 5, 6),
        (4, 5, 10),
        (4, 5, 20),
        (4, 5, 30),
        (5, 11, 26),
        (5, 11, 50),
        (5, 11, 52),
        (5, 11, 155),
        (6, 31, 95),
        (6, 31, 126),
    ];
    for (symbol_bits, data, hop_bits) in systems {
        let system = System { symbol_bits, data, hop_bits };
        let name = format!("({},{data})", system.length());
        let [noise, tones] =
            jammers.map(|jammer| Attack::withstood(jammer, |attack| system.error_rate(attack)));
        let checks = [noise.1, tones.1]
            .map(|attack| Cell::Rate(lab.measure(&name, 1000, 200, |seed| system.simulate(attack, seed))));
        let corrects = Cell::text(if system.power() * symbol_bits >= hop_bits { "yes" } else { "no" });
        table.push(
            [Cell::Text(name), Cell::count(hop_bits), corrects]
                .into_iter()
                .chain(levels(noise.0, tones.0))
                .chain(checks),
        );
    }
    table.note("Gain: over uncoded DPSK, against tones. Checks: the error rate simulated at that Es/J0 and fraction.");
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::lab::{numbers, quickly};

    #[test]
    fn the_code_helps_only_while_it_corrects_a_whole_hop() {
        let table = quickly(0.02, hopping);
        let rows = table
            .column("corrects_a_hop")
            .into_iter()
            .zip(numbers(&table, "gain_db"))
            .zip(numbers(&table, "tones_worse_db"));
        for ((corrects, gain_db), worse_db) in rows {
            assert_eq!(*corrects == Cell::text("yes"), gain_db > 10.0, "{table}");
            assert!(worse_db > 0.0, "{table}");
        }
    }
}
