//! Section 3.5: the paper's own notch, of one zero and one pole, on the symbols of binary DPSK.

use std::f64::consts::{FRAC_PI_3, TAU};

use crate::channel::{complex_gaussian, random, random_bits};
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;
use crate::fec::balanced::changes;
use crate::fec::bits::level;
use crate::sim::lab::{Lab, crossing_db, db_cell, gap_db, ratio};
use crate::sim::{Cell, Plot, Rate, Table};

const TRIAL_BITS: usize = 50_000;
/// The filter's start is not counted.
const SETTLING_BITS: usize = 1000;
/// What DPSK needs for 1e-5 with no jammer.
const CLEAR_EBN0_DB: f64 = 10.34;

/// H(z) = (1 − e^{jθ}z⁻¹)/(1 − r·e^{jθ}z⁻¹).
#[derive(Clone, Copy)]
struct Notch {
    angle: f64,
    radius: f32,
}

impl Notch {
    fn apply(self, symbols: &mut [C32]) {
        let (turn, mut last_in, mut last_out) = (phasor(self.angle / TAU), C32::ZERO, C32::ZERO);
        for symbol in symbols {
            last_out = *symbol + turn * (last_out * self.radius - last_in);
            last_in = std::mem::replace(symbol, last_out);
        }
    }
}

fn trial(ebn0_db: f64, ebnj_db: f64, jammer_angle: f64, notch: Option<Notch>, seed: u64) -> Rate {
    let mut random = random(seed);
    let [noise, tone] = [ebn0_db, ebnj_db].map(|db| ratio(-db).sqrt() as f32);
    let sent: Vec<C32> = random_bits(&mut random, SETTLING_BITS + TRIAL_BITS)
        .into_iter()
        .map(|bit| level(bit).into())
        .collect();
    let mut heard = vec![C32::from(tone); sent.len()];
    crate::dsp::oscillator::shift(&mut heard, jammer_angle / TAU, 0.0);
    heard
        .iter_mut()
        .zip(&sent)
        .for_each(|(heard, sent)| *heard += sent + complex_gaussian(&mut random) * noise);
    notch.into_iter().for_each(|notch| notch.apply(&mut heard));
    let [sent, heard] = [sent, heard].map(|symbols| changes(&symbols[SETTLING_BITS..]).collect::<Vec<u8>>());
    Rate::of_differences(&sent, &heard)
}

/// Fig. 3.7: what the notch costs when it is exactly on a jammer as strong as the signal.
pub fn notch(lab: Lab) -> Table {
    let mut table = Table::new(
        "Eb/N0 for a bit error rate of 1e-5 behind the notch",
        &["radius", "ebn0_db", "loss_db", "paper"],
    );
    for (radius, start_db, paper) in
        [(0.99, 10.0, "very small"), (0.95, 11.0, ""), (0.9, 12.0, "about 5 dB"), (0.8, 16.0, "large")]
    {
        let notch = Some(Notch { angle: FRAC_PI_3, radius });
        let needed_db = crossing_db(1e-5, start_db, (start_db - 9.0) / 2.0, |ebn0_db| {
            lab.measure(&format!("r = {radius}"), 100, 300, |seed| {
                trial(ebn0_db, 0.0, FRAC_PI_3, notch, seed)
            })
        });
        table.push([
            Cell::Fixed(radius.into(), 2),
            db_cell(needed_db),
            db_cell(gap_db(needed_db, Some(CLEAR_EBN0_DB))),
            Cell::text(paper),
        ]);
    }
    table
}

/// Figs. 3.8 and 3.9: the notch a little off the jammer.
pub fn notch_error(lab: Lab) -> Table {
    const RATES: [&str; 4] = ["no_notch", "r_0_8", "r_0_9", "r_0_95"];
    let mut table = Table::new(
        "Bit error rates with the notch off the jammer",
        &[&["error_rad", "ebnj_db"], &RATES[..]].concat(),
    )
    .with_plot(Plot::logarithmic("ebnj_db", &RATES, &["error_rad"]));
    for error in [0.025, 0.05] {
        for ebnj_db in [-20.0, -10.0, -5.0, 0.0, 5.0, 10.0, 20.0] {
            let rates = [None, Some(0.8), Some(0.9), Some(0.95)].map(|radius| {
                let notch = radius.map(|radius| Notch { angle: 1.0 + error, radius });
                Cell::Rate(lab.measure(&format!("{ebnj_db} dB"), 200, 60, |seed| {
                    trial(CLEAR_EBN0_DB, ebnj_db, 1.0, notch, seed)
                }))
            });
            table.push([Cell::Fixed(error, 3), Cell::Fixed(ebnj_db, 0)].into_iter().chain(rates));
        }
    }
    table.note(format!("Eb/N0 is {CLEAR_EBN0_DB} dB, and the jammer turns by 1 rad in a symbol."));
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::lab::{numbers, quickly};

    #[test]
    fn a_narrow_notch_costs_little_and_a_wide_one_much() {
        let losses_db = numbers(&quickly(0.1, notch), "loss_db");
        assert!(losses_db[0] < 0.7 && (1.5..6.0).contains(&losses_db[2]), "{losses_db:?}");
    }

    #[test]
    fn a_notch_off_the_jammer_still_gains_tenfold() {
        let table = quickly(0.02, notch_error);
        for row in [2, 3, 10] {
            assert!(numbers(&table, "no_notch")[row] > 10.0 * numbers(&table, "r_0_8")[row], "{table}");
        }
    }
}
