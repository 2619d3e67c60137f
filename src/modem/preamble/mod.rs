//! The preamble that opens every transmission: a run of segments, half pilots and half header.
//!
//! Every segment of a family has the same pilots, so one matched filter for each family and band
//! finds the preambles of all lengths and modes. A longer preamble is a shorter one continued, so a
//! strong signal is read from its first segments and a weak one from all of them.

mod correlator;
pub(super) mod multicarrier;
mod search;
pub(super) mod single_carrier;

pub use search::{Detection, Search};

use super::band::Band;
use super::header::Header;
use super::length_class::{Family, LengthClass};
use crate::dsp::C32;

/// The analytic signal of a preamble.
pub fn synthesise(band: Band, class: LengthClass, header: &Header) -> Vec<C32> {
    match class.family() {
        Family::Multicarrier => {
            let preamble = multicarrier::Preamble::new(band, class);
            preamble.grid.synthesise(&preamble.cells(header))
        }
        Family::Serial => {
            let preamble = single_carrier::Preamble::new(band, class);
            preamble.plan.synthesise(&preamble.symbols(header))
        }
    }
}

/// The part of a signal that is needed to read a preamble of this length from the index `edge`.
fn surroundings(signal: &[C32], edge: f64, samples: usize) -> std::ops::Range<usize> {
    const MARGIN: usize = 400;
    let first = (edge as usize).saturating_sub(MARGIN).min(signal.len());
    first..signal.len().min(first + samples + 2 * MARGIN)
}
