//! The two ladders of multicarrier modes.

use super::parameters::Native;
use crate::modem::band::Band;
use crate::modem::ofdm::Format;
use crate::modem::ofdm::qam::Qam;
use crate::modem::row::Row;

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
const NARROW_FINE: Family = Family::new(Band::Narrow, [128, 14, 20], (225.0, 450.0), 2.0);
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
     $clip_db:literal, $class:literal, $blocks:literal x $block_bytes:literal, $advice:ident) => {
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
            class: $class,
            block_bytes: $block_bytes,
            blocks: $blocks,
            bandwidth_hz: $family.band.range_hz().end - $family.band.range_hz().start,
            max_delay_ms: $family.max_delay_ms,
            max_doppler_hz: $family.max_doppler_hz,
            advice: $advice,
        }
    };
}

// Name, number, family, constellation, millibits in a cell, cells for each pilot, clip level in dB,
// preamble length class, blocks × bytes, advice.
#[rustfmt::skip]
pub static ROWS: &[Row] = &[
    rung!("wide-1", 0, WIDE, Qpsk, 30, 4, -2.0, 5, 1 x 48, FAINT),
    rung!("wide-2", 1, WIDE, Qpsk, 46, 4, -2.0, 5, 1 x 80, FAINT),
    rung!("wide-3", 2, WIDE, Qpsk, 52, 5, -2.0, 4, 1 x 132, FAINT),
    rung!("wide-4", 3, WIDE, Qpsk, 77, 6, -2.0, 4, 1 x 208, FAINT),
    rung!("wide-5", 4, WIDE, Qpsk, 112, 7, -2.0, 3, 1 x 355, WEAK),
    rung!("wide-6", 5, WIDE, Qpsk, 181, 8, -1.5, 2, 1 x 258, WEAK),
    rung!("wide-7", 6, WIDE, Qpsk, 265, 8, -1.0, 2, 1 x 382, WEAK),
    rung!("wide-8", 7, WIDE, Qpsk, 343, 10, -1.0, 1, 1 x 575, WEAK),
    rung!("wide-9", 8, WIDE, Qpsk, 474, 12, 0.0, 1, 1 x 813, FAIR),
    rung!("wide-10", 9, WIDE, Qpsk, 643, 14, 1.0, 1, 2 x 556, FAIR),
    rung!("wide-11", 10, WIDE, Qpsk, 779, 16, 2.0, 0, 2 x 720, FAIR),
    rung!("wide-12", 11, WIDE_FLUTTER, Qpsk, 1120, 7, 3.0, 0, 2 x 770, FLUTTER),
    rung!("wide-13", 12, WIDE_NVIS, Qpsk, 1225, 16, 3.5, 0, 3 x 692, NVIS),
    rung!("wide-14", 13, WIDE, Qam16, 1504, 18, 4.5, 0, 3 x 936, GOOD),
    rung!("wide-15", 14, WIDE, Qam16, 1914, 18, 5.0, 0, 4 x 893, GOOD),
    rung!("wide-16", 15, WIDE, Qam16, 2366, 18, 5.8, 0, 5 x 883, GOOD),
    rung!("wide-17", 16, WIDE, Qam16, 2655, 18, 6.0, 0, 5 x 992, GOOD),
    rung!("wide-18", 17, WIDE, Qam64, 3219, 18, 6.6, 0, 7 x 858, STRONG),
    rung!("wide-19", 18, WIDE, Qam64, 3613, 18, 7.0, 0, 7 x 964, STRONG),
    rung!("wide-20", 19, WIDE, Qam64, 4011, 18, 7.3, 0, 8 x 936, STRONG),
    rung!("wide-21", 20, WIDE, Qam64, 4594, 20, 7.6, 0, 9 x 959, STRONG),
    rung!("wide-22", 21, WIDE_CLEAN, Qam256, 4988, 24, 8.0, 0, 10 x 981, CLEAN),
    rung!("wide-23", 22, WIDE_CLEAN, Qam256, 5648, 24, 8.2, 0, 12 x 925, CLEAN),
    rung!("wide-24", 23, WIDE_CLEAN, Qam256, 6304, 24, 8.3, 0, 13 x 953, CLEAN),
    rung!("narrow-1", 32, NARROW, Qpsk, 174, 4, -2.0, 5, 1 x 54, FAINT),
    rung!("narrow-2", 33, NARROW, Qpsk, 245, 4, -2.0, 5, 1 x 80, FAINT),
    rung!("narrow-3", 34, NARROW, Qpsk, 277, 5, -2.0, 4, 1 x 132, FAINT),
    rung!("narrow-4", 35, NARROW, Qpsk, 409, 6, -1.0, 4, 1 x 208, FAINT),
    rung!("narrow-5", 36, NARROW, Qpsk, 571, 7, 0.0, 3, 1 x 339, WEAK),
    rung!("narrow-6", 37, NARROW, Qpsk, 860, 7, 2.0, 2, 1 x 223, WEAK),
    rung!("narrow-7", 38, NARROW_FINE, Qpsk, 1077, 9, 3.0, 2, 1 x 314, FAIR),
    rung!("narrow-8", 39, NARROW_FINE, Qpsk, 1343, 10, 4.0, 1, 1 x 447, FAIR),
    rung!("narrow-9", 40, NARROW_FINE, Qam16, 1781, 10, 4.5, 1, 1 x 596, GOOD),
    rung!("narrow-10", 41, NARROW_FINE, Qam16, 2249, 10, 5.2, 1, 1 x 755, GOOD),
    rung!("narrow-11", 42, NARROW_FINE, Qam16, 2688, 10, 5.8, 1, 1 x 904, GOOD),
    rung!("narrow-12", 43, NARROW_FINE, Qam16, 3012, 12, 6.0, 1, 2 x 512, GOOD),
    rung!("narrow-13", 44, NARROW_FINE, Qam64, 3680, 10, 7.0, 1, 2 x 616, STRONG),
    rung!("narrow-14", 45, NARROW_FINE, Qam64, 4333, 10, 7.5, 1, 2 x 727, STRONG),
    rung!("narrow-15", 46, NARROW_FINE, Qam64, 4754, 14, 7.8, 1, 2 x 824, STRONG),
    rung!("narrow-16", 47, NARROW_CLEAN, Qam256, 5011, 20, 8.0, 1, 2 x 928, CLEAN),
    rung!("narrow-17", 48, NARROW_CLEAN, Qam256, 5647, 24, 8.2, 1, 3 x 701, CLEAN),
    rung!("narrow-18", 49, NARROW_CLEAN, Qam256, 6275, 24, 8.2, 1, 3 x 780, CLEAN),
];
