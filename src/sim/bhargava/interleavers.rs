//! Chapter 4: what each interleaver guarantees, and what it costs in delay.

use crate::fec::interleave::Interleaver;
use crate::sim::{Cell, Table};

/// Each is sized for bursts of this length,
const BURST: usize = 15;
/// and codewords of this one.
const WORD: usize = 16;

/// One of each kind, with its name and the delay that the paper gives it.
const KINDS: [(&str, Interleaver, Option<usize>); 6] = [
    ("block", Interleaver::Block { words: BURST, length: WORD }, Some(2 * (BURST - 1) * (WORD - 1))),
    ("convolutional", Interleaver::Convolutional { arms: WORD, step: 1, stride: 1 }, Some((WORD - 1) * WORD)),
    ("modular", Interleaver::Convolutional { arms: WORD, step: 1, stride: 7 }, Some((WORD - 1) * WORD)),
    ("helical", Interleaver::Helical { length: WORD }, Some((WORD - 1) * (WORD - 2))),
    ("congruential", Interleaver::Congruential { bits: 8, multiplier: 133, increment: 97 }, None),
    ("mceliece", Interleaver::McEliece { polynomial: 0x11d }, Some(255)),
];

/// The measured properties of each kind.
pub fn interleavers() -> Table {
    let columns = ["interleaver", "period", "depth", "separation", "delay", "paper_delay"];
    let mut table = Table::new(format!("Interleavers for bursts of {BURST} and words of {WORD}"), &columns);
    for (name, kind, paper_delay) in KINDS {
        let counts = [kind.period(), kind.depth(WORD), kind.separation(BURST), kind.delay()].map(Cell::count);
        table.push(
            [Cell::text(name)]
                .into_iter()
                .chain(counts)
                .chain([paper_delay.map_or(Cell::Empty, Cell::count)]),
        );
    }
    table.note("Depth: the longest burst that hits no word twice.");
    table.note(format!(
        "Separation: the least distance in the input between two symbols of a burst of {BURST}."
    ));
    table
}
