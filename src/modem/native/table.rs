//! The two ladders. Ratings are what `codem sim threshold` measures.

use super::Native;
use crate::modem::mode::{Band, Rating, Row};
use crate::modem::ofdm::Format;
use crate::modem::ofdm::qam::Qam;

/// A format, and the channels that it is made for.
struct Family {
    band: Band,
    format: Format,
    max_delay_ms: f32,
    max_doppler_hz: f32,
}

impl Family {
    const fn new(
        band: Band,
        [useful, guard, carriers]: [usize; 3],
        skirt_hz: (f64, f64),
        max_doppler_hz: f32,
    ) -> Self {
        Self {
            band,
            format: Format { useful, guard, carriers, skirt_hz },
            max_delay_ms: guard as f32 / 3.0,
            max_doppler_hz,
        }
    }
}

const WIDE: Family = Family::new(Band::Wide, [96, 10, 75], (1180.0, 1490.0), 3.0);
const WIDE_CLEAN: Family = Family::new(Band::Wide, [96, 6, 75], (1180.0, 1490.0), 1.0);
const WIDE_FLUTTER: Family = Family::new(Band::Wide, [32, 8, 23], (1100.0, 1400.0), 15.0);
const WIDE_NVIS: Family = Family::new(Band::Wide, [128, 24, 99], (1180.0, 1490.0), 2.0);
const NARROW: Family = Family::new(Band::Narrow, [96, 10, 14], (215.0, 340.0), 3.0);
const NARROW_FINE: Family = Family::new(Band::Narrow, [192, 16, 30], (240.0, 500.0), 1.5);
const NARROW_CLEAN: Family = Family::new(Band::Narrow, [192, 12, 30], (240.0, 530.0), 0.7);

const FAINT: &str = "signals far under the noise, and calls";
const WEAK: &str = "weak signals on any path";
const FAIR: &str = "signals near the noise";
const FLUTTER: &str = "fast fading, such as polar flutter";
const NVIS: &str = "long echoes, such as NVIS";
const GOOD: &str = "good signals, fading or not";
const STRONG: &str = "strong signals, fading or not";
const CLEAN: &str = "strong signals on a steady path";

macro_rules! rung {
    ($name:literal, $id:literal, $family:ident, $qam:ident, $millibits:literal, $cells_per_pilot:literal,
     $clip_db:literal, $grade:literal, $blocks:literal x $block_bytes:literal,
     [$awgn_db:expr, $poor_db:expr, $papr_db:expr], $advice:ident) => {
        Row {
            name: $name,
            id: $id,
            band: $family.band,
            waveform: &Native {
                format: $family.format,
                qam: Qam::$qam,
                millibits_per_cell: $millibits,
                cells_per_pilot: $cells_per_pilot,
                clip_db: $clip_db,
            },
            grade: $grade,
            block_bytes: $block_bytes,
            blocks: $blocks,
            bandwidth_hz: if matches!($family.band, Band::Wide) { 2400.0 } else { 500.0 },
            rating: Rating {
                awgn_db: $awgn_db,
                poor_db: $poor_db,
                papr_db: $papr_db,
                max_delay_ms: $family.max_delay_ms,
                max_doppler_hz: $family.max_doppler_hz,
            },
            advice: $advice,
        }
    };
}

// Name, number, family, constellation, millibits in a cell, cells for each pilot, clip level in dB,
// beacon grade, blocks × bytes, [90% SNR on white noise, on `poor`, PAPR], advice.
#[rustfmt::skip]
pub static ROWS: &[Row] = &[
    rung!("wide-1", 0, WIDE, Qpsk, 22, 4, -2.0, 5, 1 x 41, [-16.4, -12.9, 2.8], FAINT),
    rung!("wide-2", 1, WIDE, Qpsk, 31, 4, -2.0, 4, 1 x 72, [-14.9, -11.4, 2.8], FAINT),
    rung!("wide-3", 2, WIDE, Qpsk, 48, 4, -2.0, 4, 1 x 116, [-13.0, -9.5, 2.8], FAINT),
    rung!("wide-4", 3, WIDE, Qpsk, 64, 5, -2.0, 3, 1 x 183, [-11.7, -8.2, 2.8], FAINT),
    rung!("wide-5", 4, WIDE, Qpsk, 105, 6, -2.0, 3, 1 x 324, [-10.7, -7.1, 2.8], WEAK),
    rung!("wide-6", 5, WIDE, Qpsk, 183, 6, -1.5, 2, 1 x 248, [-8.2, -4.6, 2.8], WEAK),
    rung!("wide-7", 6, WIDE, Qpsk, 241, 7, -1.0, 1, 1 x 382, [-6.9, -3.3, 2.8], WEAK),
    rung!("wide-8", 7, WIDE, Qpsk, 323, 8, -1.0, 1, 1 x 526, [-5.5, -1.8, 2.8], WEAK),
    rung!("wide-9", 8, WIDE, Qpsk, 460, 10, 0.0, 1, 1 x 774, [-3.7, 0.0, 2.8], FAIR),
    rung!("wide-10", 9, WIDE, Qpsk, 618, 12, 1.0, 0, 2 x 556, [-2.2, 1.6, 2.8], FAIR),
    rung!("wide-11", 10, WIDE, Qpsk, 771, 14, 2.0, 0, 2 x 705, [-1.0, 2.9, 2.8], FAIR),
    rung!("wide-12", 11, WIDE_FLUTTER, Qpsk, 1115, 6, 3.0, 0, 2 x 745, [0.8, 4.9, 3.3], FLUTTER),
    rung!("wide-13", 12, WIDE_NVIS, Qpsk, 1237, 14, 3.5, 0, 3 x 692, [1.8, 5.9, 3.8], NVIS),
    rung!("wide-14", 13, WIDE, Qam16, 1515, 16, 4.5, 0, 3 x 936, [3.8, 8.1, 4.8], GOOD),
    rung!("wide-15", 14, WIDE, Qam16, 1928, 16, 5.0, 0, 4 x 893, [5.6, 10.1, 5.3], GOOD),
    rung!("wide-16", 15, WIDE, Qam16, 2383, 16, 5.8, 0, 5 x 883, [7.4, 12.1, 6.1], GOOD),
    rung!("wide-17", 16, WIDE, Qam16, 2648, 16, 6.0, 0, 5 x 982, [8.3, 13.2, 6.3], GOOD),
    rung!("wide-18", 17, WIDE, Qam64, 3243, 16, 6.8, 0, 7 x 858, [10.4, 15.5, 7.1], STRONG),
    rung!("wide-19", 18, WIDE, Qam64, 3640, 16, 7.0, 0, 7 x 964, [11.7, 17.0, 7.3], STRONG),
    rung!("wide-20", 19, WIDE, Qam64, 4039, 16, 7.5, 0, 8 x 936, [13.0, 18.5, 7.8], STRONG),
    rung!("wide-21", 20, WIDE, Qam64, 4594, 20, 7.8, 0, 9 x 959, [14.8, 20.6, 8.1], STRONG),
    rung!("wide-22", 21, WIDE_CLEAN, Qam256, 4988, 24, 8.2, 0, 10 x 981, [16.0, 22.0, 8.5], CLEAN),
    rung!("wide-23", 22, WIDE_CLEAN, Qam256, 5648, 24, 8.3, 0, 12 x 925, [18.0, 24.4, 8.6], CLEAN),
    rung!("narrow-1", 32, NARROW, Qpsk, 116, 4, -2.0, 5, 1 x 41, [-16.3, -12.8, 2.8], FAINT),
    rung!("narrow-2", 33, NARROW, Qpsk, 162, 4, -2.0, 4, 1 x 70, [-14.8, -11.2, 2.8], FAINT),
    rung!("narrow-3", 34, NARROW, Qpsk, 248, 4, -2.0, 4, 1 x 112, [-12.8, -9.2, 2.8], FAINT),
    rung!("narrow-4", 35, NARROW, Qpsk, 321, 5, -1.0, 3, 1 x 173, [-11.6, -7.9, 2.8], FAINT),
    rung!("narrow-5", 36, NARROW, Qpsk, 409, 5, -1.0, 3, 1 x 223, [-10.4, -6.7, 2.8], WEAK),
    rung!("narrow-6", 37, NARROW, Qpsk, 755, 6, 1.0, 2, 1 x 189, [-8.4, -4.5, 2.8], WEAK),
    rung!("narrow-7", 38, NARROW_FINE, Qpsk, 954, 8, 3.0, 1, 1 x 313, [-6.7, -2.8, 3.3], FAIR),
    rung!("narrow-8", 39, NARROW_FINE, Qpsk, 1350, 8, 4.0, 1, 1 x 447, [-4.6, -0.4, 4.3], FAIR),
    rung!("narrow-9", 40, NARROW_FINE, Qam16, 1882, 10, 5.0, 1, 1 x 645, [-1.6, 2.9, 5.3], GOOD),
    rung!("narrow-10", 41, NARROW_FINE, Qam16, 2624, 10, 6.0, 1, 1 x 903, [1.3, 6.1, 6.3], GOOD),
    rung!("narrow-11", 42, NARROW_FINE, Qam16, 2882, 12, 6.1, 1, 2 x 501, [2.2, 7.1, 6.4], GOOD),
    rung!("narrow-12", 43, NARROW_FINE, Qam64, 3563, 10, 7.0, 1, 2 x 610, [4.5, 9.8, 7.3], STRONG),
    rung!("narrow-13", 44, NARROW_FINE, Qam64, 4236, 10, 7.8, 1, 2 x 727, [6.7, 12.3, 8.1], STRONG),
    rung!("narrow-14", 45, NARROW_FINE, Qam64, 4648, 14, 8.0, 1, 2 x 824, [8.0, 13.8, 8.3], STRONG),
    rung!("narrow-15", 46, NARROW_CLEAN, Qam256, 5011, 20, 8.2, 1, 2 x 928, [9.1, 15.1, 8.5], CLEAN),
    rung!("narrow-16", 47, NARROW_CLEAN, Qam256, 5647, 24, 8.3, 1, 3 x 701, [11.0, 17.4, 8.6], CLEAN),
];
