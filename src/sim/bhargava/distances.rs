//! Chapter 5 and section 6.2: free distances, Heller's bound and the weight spectrum.

use crate::fec::convolutional::Convolutional;
use crate::fec::distance::{
    free_distance, griesmer_bound, hamming_weight, heller_bound, lightest_path, weight_spectrum,
};
use crate::sim::{Cell, Table};

/// From a constraint length of 3 up: generators of rate 1/2 and 1/4 with the greatest free
/// distance, and the distances and bounds that Table 5.1 prints for them.
const CODES: [([u64; 2], [u64; 4], [usize; 4]); 12] = [
    ([0o5, 0o7], [0o5, 0o7, 0o7, 0o7], [5, 5, 10, 10]),
    ([0o15, 0o17], [0o13, 0o15, 0o15, 0o17], [6, 6, 13, 13]),
    ([0o23, 0o35], [0o25, 0o27, 0o33, 0o37], [7, 8, 16, 16]),
    ([0o53, 0o75], [0o53, 0o67, 0o71, 0o75], [8, 8, 18, 18]),
    ([0o133, 0o171], [0o135, 0o135, 0o147, 0o163], [10, 10, 20, 20]),
    ([0o247, 0o371], [0o235, 0o275, 0o313, 0o357], [10, 11, 22, 22]),
    ([0o561, 0o753], [0o463, 0o535, 0o733, 0o745], [12, 12, 24, 24]),
    ([0o1167, 0o1545], [0o1117, 0o1365, 0o1633, 0o1653], [12, 13, 27, 27]),
    ([0o2335, 0o3661], [0o2327, 0o2353, 0o2671, 0o3175], [14, 14, 29, 29]),
    ([0o4335, 0o5723], [0o4767, 0o5723, 0o6265, 0o7455], [15, 16, 32, 32]),
    ([0o10533, 0o17661], [0o11145, 0o12477, 0o15573, 0o16727], [16, 16, 33, 33]),
    ([0o21675, 0o27123], [0o21113, 0o23175, 0o35527, 0o35537], [16, 17, 36, 36]),
];

/// Table 5.1.
pub fn distances() -> Table {
    let columns = [
        "k",
        "half_distance",
        "half_heller",
        "half_griesmer",
        "quarter_distance",
        "quarter_heller",
        "quarter_griesmer",
        "paper",
    ];
    let mut table = Table::new("Free distance and its bounds at rates 1/2 and 1/4", &columns);
    for (constraint, (half, quarter, printed)) in (3..).zip(CODES) {
        let [half, quarter] = [&half[..], &quarter].map(|generators| {
            [
                free_distance(Convolutional::from_octal(constraint, generators)),
                heller_bound(constraint, generators.len()),
                griesmer_bound(constraint, generators.len()),
            ]
        });
        let verdict = compared(&[half[0], half[2], quarter[0], quarter[2]], &printed);
        table.push([constraint].into_iter().chain(half).chain(quarter).map(Cell::count).chain([verdict]));
    }
    table.note("The paper's bounds are Griesmer's, which are at times one less than those of its eq. 5.1.");
    table
}

/// Table 5.2: the K = 7 code repeated, against the best code of the same rate.
pub fn repetition() -> Table {
    let mut table = Table::new("Repeating the 171/133 code", &["repeats", "distance", "bound", "paper"]);
    for (repeats, printed_bound) in [(1, 10), (2, 20), (4, 41), (8, 82), (16, 164), (32, 329), (64, 658)] {
        let own = [
            lightest_path(Convolutional::K7, |label| repeats * hamming_weight(label)),
            heller_bound(7, 2 * repeats),
        ];
        table.push(
            [repeats, own[0], own[1]]
                .map(Cell::count)
                .into_iter()
                .chain([compared(&own, &[10 * repeats, printed_bound])]),
        );
    }
    table
}

/// The bit errors on the paths at each distance, in bits and in 4-ary symbols.
pub fn spectrum() -> Table {
    const BITS: [usize; 9] = [36, 211, 1404, 11_633, 77_433, 502_690, 3_322_763, 21_292_910, 134_365_911];
    const SYMBOLS: [usize; 10] = [1, 10, 38, 92, 355, 1440, 4684, 16_043, 52_240, 170_679];
    let mut table = Table::new(
        "The weight spectrum of the 171/133 code",
        &["alphabet", "distance", "bit_errors", "paper"],
    );
    let mut add = |alphabet: usize, weight: fn(usize) -> usize, distances: Vec<usize>, printed: &[usize]| {
        let spectrum =
            weight_spectrum(Convolutional::K7, weight, distances[distances.len() - 1]).unwrap_or_default();
        for (distance, &printed) in distances.into_iter().zip(printed) {
            let own = spectrum[distance] as usize;
            table.push(
                [alphabet, distance, own].map(Cell::count).into_iter().chain([compared(&[own], &[printed])]),
            );
        }
    };
    add(2, hamming_weight, (10..=26).step_by(2).collect(), &BITS);
    add(4, |label| label.min(1), (6..=15).collect(), &SYMBOLS);
    table
}

fn compared(own: &[usize], printed: &[usize]) -> Cell {
    Cell::Text(if own == printed {
        "same".to_owned()
    } else {
        printed.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_are_the_papers() {
        for table in [distances(), repetition(), spectrum()] {
            assert!(table.column("paper").iter().all(|cell| **cell == Cell::text("same")), "{table}");
        }
    }
}
