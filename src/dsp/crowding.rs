//! Finds other stations in a spectrogram: patches with more power than the wanted signal and the
//! noise explain. It is a smallest-of CFAR detector (Trunk, "Range resolution of targets using
//! automatic detectors", 1978), which keeps the moments of keying sharp.

use std::ops::Range;

use super::level::quantile;
use super::stft::Stft;
use super::{C32, RATE_HZ};

/// A patch is judged by this many frames before it, and again by as many after it.
const FRAMES_AROUND: usize = 4;
/// One frame alone is believed at this share of its power, which catches Morse and clicks.
const LONE_SHARE: f32 = 0.25;
/// A bin with more than this many times a frame's level does not count towards it.
const OUTLIER: f32 = 4.0;

/// Frames of 85 ms, in bins of 12 Hz, of which an analytic signal from the front end fills so many.
const FRAME: usize = 1024;
const BINS: usize = 280;
const BIN_HZ: f32 = RATE_HZ as f32 / FRAME as f32;
/// With nothing known of the channel, a patch is foreign from this many times the level. Selective
/// fading and a radio's filter together seldom raise one as far.
pub const FLAT_GATE: f32 = 5.0;
/// The same for GMSK, whose spectrum is twice as high in the middle.
pub const PEAKED_GATE: f32 = 9.0;
/// Less than this share of the band is not worth the work.
const LEAST_SHARE: f32 = 0.004;
/// What is kept of a foreign signal has at most this many times the level.
const CEILING: f32 = 10.0;

/// Each value of each row averaged with `reach` neighbours on either side.
pub fn across(rows: &[f32], bins: usize, reach: usize) -> Vec<f32> {
    let (mut means, scale) = (vec![0.0; rows.len()], ((2 * reach + 1) as f32).recip());
    let mut padded: Vec<f32> = Vec::new();
    for (means, row) in means.chunks_mut(bins).zip(rows.chunks(bins)) {
        padded.clear();
        padded.extend(row[bins - reach..].iter().chain(row).chain(&row[..reach]));
        for shift in 0..=2 * reach {
            means.iter_mut().zip(&padded[shift..]).for_each(|(mean, value)| *mean += value * scale);
        }
    }
    means
}

/// Each row averaged with so many before it and after it, as far as there are any.
pub fn along(rows: &[f32], bins: usize, before: usize, after: usize) -> Vec<f32> {
    let (mut means, count) = (vec![0.0; rows.len()], rows.len() / bins);
    for (index, means) in means.chunks_mut(bins).enumerate() {
        let near = index.saturating_sub(before)..count.min(index + after + 1);
        let scale = (near.len() as f32).recip();
        for row in rows[near.start * bins..near.end * bins].chunks(bins) {
            means.iter_mut().zip(row).for_each(|(mean, value)| *mean += value * scale);
        }
    }
    means
}

/// A frame's usual power, though up to half of it may be far over that.
pub fn level(powers: &[f32]) -> f32 {
    let start = quantile(&mut powers.iter().step_by(2).copied().collect::<Vec<_>>(), 0.4);
    (0..2).fold(1.3 * start, |level, _| {
        let usual = powers.iter().map(|&power| (power, f32::from(power <= OUTLIER * level)));
        let (sum, count) =
            usual.fold((0.0, 1e-6), |sums, (power, counts)| (sums.0 + power * counts, sums.1 + counts));
        sum / count
    })
}

/// The mean power around each cell, from powers that are already averaged over three bins.
pub fn patches(powers: &[f32], bins: usize) -> Vec<f32> {
    // Near an end, the few frames on that side are too rough to go by, and count as those next to them.
    let (before, after) = (along(powers, bins, FRAMES_AROUND, 0), along(powers, bins, 0, FRAMES_AROUND));
    let (rim, len) = (2 * bins, powers.len());
    (0..len)
        .map(|cell| {
            let around = match (cell < rim, cell + rim >= len) {
                (true, false) => after[cell],
                (false, true) => before[cell],
                _ => before[cell].min(after[cell]),
            };
            around.max(LONE_SHARE * powers[cell])
        })
        .collect()
}

/// The power in each part of a signal's spectrogram, over that of a wanted signal with its noise.
#[derive(Clone, Debug, Default)]
pub struct Crowding {
    ratios: Vec<f32>,
}

impl Crowding {
    /// Takes other stations out of `signal`, in which the wanted one fills `band_hz`. Also
    /// returns what was taken out, turned down to a level at which it no longer spills over; that
    /// is empty if the signal was left alone.
    pub fn remove(signal: &mut Vec<C32>, band_hz: Range<f32>, gate: f32) -> (Self, Vec<C32>) {
        let mut stft = Stft::new(FRAME);
        let mut spectra = stft.analyse(signal);
        let powers: Vec<f32> =
            spectra.chunks(FRAME).flat_map(|row| row[..BINS].iter().map(C32::norm_sqr)).collect();
        let (mut ratios, inside) = (across(&powers, BINS, 1), bins_of(band_hz));
        for row in ratios.chunks_mut(BINS) {
            let scale = level(&row[inside.clone()]).max(1e-20).recip();
            row.iter_mut().for_each(|power| *power = (*power * scale).min(1e9));
        }
        let ratios = patches(&ratios, BINS);
        let foreign = ratios.iter().filter(|&&ratio| ratio > gate).count();
        if (foreign as f32) < LEAST_SHARE * ratios.len() as f32 {
            return (Self { ratios }, Vec::new());
        }
        let mut removed = vec![C32::ZERO; spectra.len()];
        for ((row, removed), ratios) in
            spectra.chunks_mut(FRAME).zip(removed.chunks_mut(FRAME)).zip(ratios.chunks(BINS))
        {
            for ((bin, removed), &ratio) in
                row.iter_mut().zip(removed).zip(ratios).filter(|cell| *cell.1 > gate)
            {
                *removed = *bin * ((CEILING / ratio).min(1.0).sqrt() - ratio.recip());
                *bin /= ratio;
            }
            // What the ends of the signal spill beyond the band would otherwise ring there.
            row[BINS..].fill(C32::ZERO);
        }
        *signal = stft.synthesise(spectra, signal.len());
        (Self { ratios }, stft.synthesise(removed, signal.len()))
    }

    /// The share of the time, within these samples, and of these frequencies, that has more than
    /// `gate` times the wanted signal's power.
    pub fn share(&self, samples: Range<usize>, band_hz: Range<f32>, gate: f32) -> f32 {
        let (frames, bins) =
            (samples.start.div_ceil(FRAME / 2)..samples.end / (FRAME / 2) + 1, bins_of(band_hz));
        let rows = self.ratios.chunks(BINS).take(frames.end).skip(frames.start);
        let cells = rows.len() * bins.len();
        rows.flat_map(|row| &row[bins.clone()]).filter(|&&ratio| ratio > gate).count() as f32
            / cells.max(1) as f32
    }
}

fn bins_of(band_hz: Range<f32>) -> Range<usize> {
    let bin = |hz: f32| ((hz / BIN_HZ).round() as usize).min(BINS);
    bin(band_hz.start)..bin(band_hz.end)
}
