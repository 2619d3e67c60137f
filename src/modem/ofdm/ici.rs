//! Inter-carrier interference (ICI), from a gain that changes steadily within each symbol (Mostofi and
//! Cox, "ICI mitigation for pilot-aided OFDM mobile systems", 2005).

use super::format::Format;
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;
use crate::dsp::vector::{add_scaled, simd_dispatch};

/// Carriers this near account for nine tenths of it.
const REACH: usize = 6;

/// What each cell picks up from its neighbours, given the gains and what was sent.
pub fn ici(format: &Format, gain: &[C32], sent: &[C32]) -> Vec<C32> {
    let (carriers, symbols) = (format.carriers, gain.len() / format.carriers);
    // The spectrum of a ramp of one for each symbol, over the window that cells are read from.
    let leak = |above: f64| {
        let turns = above / format.useful as f64;
        phasor(-turns * (format.guard / 2) as f64) / (phasor(turns) - 1.0) / format.period() as f32
    };
    let leaks: Vec<(C32, C32)> =
        (1..=REACH).map(|apart| (leak(apart as f64), leak(-(apart as f64)))).collect();
    let row = |symbol: usize| &gain[symbol * carriers..][..carriers];
    let mut total = vec![C32::ZERO; gain.len()];
    for (symbol, (total, sent)) in total.chunks_mut(carriers).zip(sent.chunks(carriers)).enumerate() {
        let (before, after) = (symbol.saturating_sub(1), (symbol + 1).min(symbols - 1));
        let per_symbol = ((after - before).max(1) as f32).recip();
        let change: Vec<C32> = (row(after).iter().zip(row(before)).zip(sent))
            .map(|((after, before), sent)| (after - before) * sent * per_symbol)
            .collect();
        simd_dispatch(
            #[inline(always)]
            || {
                for (apart, &(from_above, from_below)) in (1..).zip(&leaks) {
                    add_scaled(total, from_above, &change[apart..]);
                    add_scaled(&mut total[apart..], from_below, &change);
                }
            },
        );
    }
    total
}

#[cfg(test)]
mod tests {
    use super::super::{DECIMATION, EDGE, Grid, Track, qam::Qam};
    use super::*;
    use crate::dsp::level::energy;
    use crate::fec::bits::Sequence;

    #[test]
    fn predicts_the_interference_of_a_rising_gain() {
        let format = Format { useful: 96, guard: 10, carriers: 31, skirt_hz: (1000.0, 1400.0) };
        let mut sequence = Sequence::new(1);
        let sent = Qam::Qpsk.map(&(0..2 * 31 * 6).map(|_| sequence.bit()).collect::<Vec<u8>>());
        let steady = Grid { format, pilots: sent.clone(), clip_db: 20.0 }.synthesise(&sent);
        let symbols_at = |index: usize| (index as f32 / DECIMATION as f32 - EDGE as f32) / 106.0;
        let rising: Vec<C32> =
            steady.iter().enumerate().map(|(index, sample)| sample * symbols_at(index)).collect();
        let read = |signal: &[C32]| Track::from_edge(0.0, 0.0).read(signal, &format, 0..6);
        let gain: Vec<C32> = (read(&steady).iter().zip(&sent).enumerate())
            .map(|(place, (cell, sent))| cell / sent * ((place / 31) as f32 + 52.5 / 106.0))
            .collect();
        let actual: Vec<C32> = read(&rising)
            .iter()
            .zip(&gain)
            .zip(&sent)
            .map(|((cell, gain), sent)| cell - gain * sent)
            .collect();
        let left: Vec<C32> = actual
            .iter()
            .zip(ici(&format, &gain, &sent))
            .map(|(actual, predicted)| actual - predicted)
            .collect();
        assert!(energy(&left) < 0.1 * energy(&actual));
    }
}
