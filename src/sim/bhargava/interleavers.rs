//! Chapter 4: what each interleaver guarantees, and what it costs in delay.

use clap::ValueEnum;

use crate::fec::interleave::Interleaver;
use crate::modem::classic::ptf::DIAGONAL;
use crate::sim::{Cell, Table};

/// Each is sized for bursts of this length,
const BURST: usize = 15;
/// and codewords of this one.
const WORD: usize = 16;

/// The interleavers that experiments offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum InterleaverKind {
    None,
    Block,
    Diagonal,
    Convolutional,
    Modular,
    Helical,
    Congruential,
    Mceliece,
}

impl InterleaverKind {
    /// One of this kind, which spans a few hundred symbols.
    pub fn interleaver(self) -> Interleaver {
        match self {
            Self::None => Interleaver::NONE,
            Self::Block => Interleaver::Block { words: BURST, length: WORD },
            Self::Diagonal => DIAGONAL,
            Self::Convolutional => Interleaver::Convolutional { arms: WORD, step: 1, stride: 1 },
            Self::Modular => Interleaver::Convolutional { arms: WORD, step: 1, stride: 7 },
            Self::Helical => Interleaver::Helical { length: WORD },
            Self::Congruential => Interleaver::congruential_over(WORD * WORD),
            Self::Mceliece => Interleaver::McEliece { polynomial: 0x11d },
        }
    }

    fn paper_delay(self) -> Option<usize> {
        match self {
            Self::Block => Some(2 * (BURST - 1) * (WORD - 1)),
            Self::Convolutional | Self::Modular => Some((WORD - 1) * WORD),
            Self::Helical => Some((WORD - 1) * (WORD - 2)),
            Self::Mceliece => Some(255),
            Self::None | Self::Diagonal | Self::Congruential => None,
        }
    }
}

/// The measured properties of each kind.
pub fn interleavers() -> Table {
    let columns = ["interleaver", "period", "depth", "separation", "delay", "paper_delay"];
    let mut table = Table::new(format!("Interleavers for bursts of {BURST} and words of {WORD}"), &columns);
    for kind in &InterleaverKind::value_variants()[1..] {
        let (name, rule) = (kind.to_possible_value().unwrap_or_default(), kind.interleaver());
        let counts = [rule.period(), rule.depth(WORD), rule.separation(BURST), rule.delay()].map(Cell::count);
        table.push(
            [Cell::text(name.get_name())]
                .into_iter()
                .chain(counts)
                .chain([kind.paper_delay().map_or(Cell::Empty, Cell::count)]),
        );
    }
    table.note("Depth: the longest burst that hits no word twice.");
    table.note(format!(
        "Separation: the least distance in the input between two symbols of a burst of {BURST}."
    ));
    table
}
