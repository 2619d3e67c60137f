//! Mends a burst in which the sound system lost or repeated samples. Where the delay profile jumps,
//! the rest of the signal is moved back by the amount, and from the symbol, that make the pilots'
//! scattering function sharpest: then the paths go on in delay and in phase.

use super::format::{DECIMATION, Grid};
use super::scattering::Scattering;
use super::sync::Maps;
use super::track::Track;
use crate::dsp::oscillator::phasor;
use crate::dsp::{C32, RATE_HZ};
use crate::modem::slips::jumps;
use crate::modem::stacking::Snapshots;
use crate::modem::waveform::Capture;

/// A delay profile gives a slip to within this many samples; a narrow signal's to four times as many.
const DOUBT_SAMPLES: i64 = 4;
/// Mending must make the paths this much sharper. Derived: two halves that add in phase give 2 or more.
const LEAST_GAIN: f32 = 1.3;

/// The capture mended, if it has slips.
pub fn mended(capture: &Capture, grid: &Grid) -> Option<Capture> {
    let (format, track) = (&grid.format, Track::from_edge(capture.start as f64, 0.0));
    let maps = Maps::new(&track.read(&capture.signal, format, 0..grid.symbols()), grid, 0.0);
    let symbol_at = |snapshot: usize| (maps.maps[snapshot].0 / format.period_s()) as usize;
    let (useful, mut mended) = ((format.useful * DECIMATION) as i64, None::<Capture>);
    for jump in jumps(&Snapshots::by_delay(&maps.maps, maps.delays)) {
        let current = mended.as_ref().unwrap_or(capture);
        let symbols = symbol_at(jump.snapshots.start)..symbol_at(jump.snapshots.end - 1) + 1;
        let pilots = &grid.pilots[symbols.start * format.carriers..symbols.end * format.carriers];
        // The capture was tuned after the slip happened, so a move turns its phase.
        let turn = |slip: i64| phasor(f64::from(current.offset_hz) * slip as f64 / RATE_HZ);
        let seen = |slip: i64| -> Vec<C32> {
            let cells = Track { start: track.start + slip as f64, ..track }.read(
                &current.signal,
                format,
                symbols.clone(),
            );
            cells.iter().zip(pilots).map(|(cell, pilot)| cell * pilot.conj() * turn(slip)).collect()
        };
        let (unmoved, mut scattering) = (seen(0), Scattering::new(symbols.len(), format.carriers));
        let mut sharpness = |moved: &[C32], from: usize| {
            let (cells, mut sum) =
                ([&unmoved[..from * format.carriers], &moved[from * format.carriers..]].concat(), 0.0);
            scattering.scan(&cells, 0..scattering.dopplers, |_, power| {
                sum += power.iter().map(|power| power.powi(3)).sum::<f32>()
            });
            sum
        };
        // Delays wrap round in a useful symbol, so the slip may be either way.
        let (coarse, doubt) = (
            jump.shift as i64 * useful / maps.delays as i64,
            DOUBT_SAMPLES * if format.carriers < 40 { 4 } else { 1 },
        );
        let (mut best, mut slip, mut from) = (LEAST_GAIN * sharpness(&unmoved, 0), 0, symbols.len() / 2);
        let mut candidates: Vec<i64> =
            [coarse, coarse - useful].iter().flat_map(|slip| slip - doubt..=slip + doubt).collect();
        for _ in 0..2 {
            let scores = candidates.iter().map(|&slip| (sharpness(&seen(slip), from), slip));
            let Some((_, likeliest)) = scores.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            let moved = seen(likeliest);
            for place in 1..symbols.len() {
                let score = sharpness(&moved, place);
                if score > best {
                    (best, slip, from) = (score, likeliest, place);
                }
            }
            candidates = (likeliest - doubt..=likeliest + doubt).collect();
        }
        if slip != 0 {
            let at = track.index_at((symbols.start + from) as f64 * format.period_s()) as usize;
            let mut next = current.clone();
            for (to, from) in
                [(&mut next.signal, &current.signal), (&mut next.damage.foreign, &current.damage.foreign)]
            {
                for (index, sample) in to.iter_mut().enumerate().skip(at) {
                    *sample = from
                        .get((index as i64 + slip) as usize)
                        .map_or(C32::ZERO, |sample| sample * turn(slip));
                }
            }
            let moved =
                |index: usize| if index > at { (index as i64 - slip).max(at as i64) as usize } else { index };
            next.damage.blanked.iter_mut().for_each(|gap| *gap = moved(gap.start)..moved(gap.end));
            mended = Some(next);
        }
    }
    mended
}
