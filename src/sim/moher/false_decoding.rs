//! Table 3.6: how often a Reed-Solomon decoder takes a word for the wrong one. The numbers are far
//! beyond floating point, so the sums are over logarithms.

use crate::sim::lab::{binomial, ln_choose};
use crate::sim::{Cell, Table};

const SYMBOL_ERRORS: [f64; 6] = [0.6, 0.5, 0.4, 0.2, 0.1, 0.01];
/// Each code, and its column of the table.
const PAPER: [(usize, usize, [f64; 6]); 4] = [
    (31, 23, [1.5e-2, 1.4e-2, 1.2e-2, 6.0e-3, 1.2e-3, 6.6e-8]),
    (63, 47, [7.3e-6, 6.4e-6, 5.5e-6, 3.1e-6, 3.6e-6, 1.7e-14]),
    (127, 97, [1.5e-13, 1.3e-13, 1.1e-13, 7.1e-14, 6.5e-15, 3.0e-27]),
    (255, 195, [3.0e-34, 2.7e-34, 2.3e-34, 1.4e-34, 5.6e-36, 2.6e-59]),
];

/// The logarithm of the number of codewords of a weight, for a full-length code (eq. 3.17).
fn ln_codewords(length: usize, distance: usize, weight: usize) -> f64 {
    let size = (length + 1) as f64;
    let term = |j: usize| {
        (ln_choose(weight - 1, j) - j as f64 * size.ln()).exp() * if j.is_multiple_of(2) { 1.0 } else { -1.0 }
    };
    let sum: f64 = (0..=weight - distance).map(term).sum();
    ln_choose(length, weight) + (size - 1.0).ln() + (weight - distance) as f64 * size.ln() + sum.ln()
}

/// The chance of a false decoding, and that of a given symbol being wrong after one.
fn chances(length: usize, data: usize, symbol_error: f64) -> (f64, f64) {
    let (distance, power) = (length - data + 1, (length - data) / 2);
    let hit = symbol_error / length as f64;
    let of_weight = |weight: usize| {
        // The errors must match the codeword in all but a few of its places, and be few elsewhere.
        let ln_count = ln_codewords(length, distance, weight);
        let missing = |missed: usize| {
            let ln_within = ln_choose(weight, missed)
                + (weight - missed) as f64 * hit.ln()
                + missed as f64 * (-hit).ln_1p();
            let elsewhere = (0..=(power - missed).min(length - weight))
                .map(|errors| binomial(length - weight, errors, symbol_error));
            (ln_count + ln_within).exp() * elsewhere.sum::<f64>()
        };
        (weight, (0..=power).map(missing).sum::<f64>())
    };
    let add =
        |(word, symbol), (weight, chance)| (word + chance, symbol + chance * weight as f64 / length as f64);
    (distance..=length).map(of_weight).fold((0.0, 0.0), add)
}

/// The table, computed afresh.
pub fn false_decoding() -> Table {
    let mut table =
        Table::new("False decoding", &["code", "symbol_errors", "false_word", "wrong_symbol", "paper"]);
    for (length, data, printed) in PAPER {
        for (symbol_error, paper) in SYMBOL_ERRORS.into_iter().zip(printed) {
            let (word, symbol) = chances(length, data, symbol_error);
            let figures = [word, symbol, paper].map(Cell::Scientific);
            table.push(
                [Cell::Text(format!("RS({length},{data})")), Cell::Fixed(symbol_error, 2)]
                    .into_iter()
                    .chain(figures),
            );
        }
    }
    table.note("The paper's figures are those of a wrong symbol; its 3.6e-6 is a misprint.");
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_are_those_of_an_independent_calculation() {
        for (length, data, symbol_error, expected) in
            [(31, 23, 0.1, 1.2e-3), (31, 23, 0.01, 6.6e-8), (63, 47, 0.1, 3.6e-7), (63, 47, 0.01, 1.7e-14)]
        {
            assert!((chances(length, data, symbol_error).1 / expected - 1.0).abs() < 0.05);
        }
    }
}
