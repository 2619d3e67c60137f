//! The serial-tone modes.

use super::frame::Shape;
use super::modulation::Modulation;
use super::packet::Serial;
use super::plan::{Baud, Probes};
use crate::modem::row::Row;

const FAINT: &str = "signals far under the noise";
const WEAK: &str = "weak signals on any path";
const FAIR: &str = "signals near the noise";
const GOOD: &str = "good signals, fading or not";
const STRONG: &str = "strong signals, fading or not";
const CLEAN: &str = "strong signals on a steady path";
const FLUTTER: &str = "fast fading, such as auroral or polar flutter";
const ECHO: &str = "long echoes, such as NVIS";

/// The delay spread in milliseconds and the Doppler spread in hertz that probes are made for.
const fn bears(probes: Probes) -> (f32, f32) {
    match probes {
        Probes::Polar => (7.0, 30.0),
        Probes::Flutter => (7.0, 12.0),
        Probes::Faint | Probes::Weak => (7.0, 4.0),
        Probes::Usual => (4.0, 3.0),
        Probes::Calm => (3.0, 1.0),
        Probes::Echo => (8.0, 2.0),
        Probes::Rough => (6.0, 3.0),
    }
}

macro_rules! mode {
    ($name:literal, $id:literal, $baud:ident, $modulation:ident, $probes:ident, $periods:literal, $class:literal,
     $blocks:literal x $block_bytes:literal, $taper:literal, $advice:ident) => {
        Row {
            name: $name,
            id: $id,
            band: Baud::$baud.band(),
            waveform: &Serial {
                full: Shape {
                    baud: Baud::$baud,
                    modulation: Modulation::$modulation,
                    probes: Probes::$probes,
                    periods: $periods,
                },
                full_blocks: $blocks,
                full_block_bytes: $block_bytes,
                taper: $taper,
            },
            class: $class,
            block_bytes: $block_bytes,
            blocks: $blocks,
            bandwidth_hz: Baud::$baud.band().range_hz().end - Baud::$baud.band().range_hz().start,
            max_delay_ms: bears(Probes::$probes).0,
            max_doppler_hz: bears(Probes::$probes).1,
            advice: $advice,
        }
    };
}

// Name, number, symbol rate, modulation, probes, periods in a full burst, the preamble's length class,
// blocks × bytes, taper, advice.
#[rustfmt::skip]
pub static ROWS: &[Row] = &[
    mode!("serial-1", 128, Wide, Gmsk, Faint, 668, 14, 1 x 72, 0, FAINT),
    mode!("serial-2", 129, Wide, Gmsk, Faint, 334, 13, 1 x 100, 0, FAINT),
    mode!("serial-3", 130, Wide, Gmsk, Faint, 391, 12, 1 x 232, 0, FAINT),
    mode!("serial-4", 131, Wide, Gmsk, Weak, 122, 11, 1 x 220, 0, WEAK),
    mode!("serial-5", 132, Wide, Gmsk, Weak, 122, 10, 1 x 402, 0, WEAK),
    mode!("serial-6", 133, Wide, Gmsk, Weak, 122, 10, 1 x 565, 0, WEAK),
    mode!("serial-7", 134, Dense, Gmsk, Usual, 121, 9, 1 x 853, 0, FAIR),
    mode!("serial-8", 135, Dense, Gmsk, Usual, 121, 9, 1 x 1099, 0, FAIR),
    mode!("serial-9", 136, Wide, Qpsk, Usual, 95, 9, 2 x 728, 0, FAIR),
    mode!("serial-10", 137, Wide, Qpsk, Usual, 98, 8, 2 x 1049, 0, GOOD),
    mode!("serial-11", 138, Wide, Psk8, Usual, 98, 8, 3 x 932, 60, GOOD),
    mode!("serial-12", 139, Wide, Psk8, Usual, 98, 8, 3 x 1097, 60, GOOD),
    mode!("serial-13", 140, Wide, Psk8, Usual, 98, 8, 3 x 1227, 60, GOOD),
    mode!("serial-14", 141, Wide, Apsk16, Usual, 98, 8, 4 x 1074, 40, GOOD),
    mode!("serial-15", 142, Wide, Apsk32, Usual, 98, 8, 4 x 1248, 70, STRONG),
    mode!("serial-16", 143, Wide, Apsk32, Usual, 98, 8, 5 x 1197, 70, STRONG),
    mode!("serial-17", 144, Wide, Apsk64, Usual, 98, 8, 5 x 1396, 70, STRONG),
    mode!("serial-18", 145, Wide, Apsk64, Calm, 67, 8, 7 x 1251, 0, CLEAN),
    mode!("serial-19", 146, Wide, Apsk128, Calm, 67, 8, 8 x 1323, 0, CLEAN),
    mode!("serial-20", 147, Wide, Apsk256, Calm, 67, 8, 10 x 1286, 0, CLEAN),
    mode!("echo-1", 148, Wide, Apsk64, Echo, 67, 8, 5 x 1291, 70, ECHO),
    mode!("flutter-1", 149, Wide, Qpsk, Polar, 599, 9, 1 x 1110, 0, FLUTTER),
    mode!("flutter-2", 150, Wide, Psk8, Flutter, 361, 8, 3 x 1072, 60, FLUTTER),
    mode!("flutter-3", 151, Wide, Apsk16, Flutter, 361, 8, 3 x 1338, 60, FLUTTER),
    mode!("slim-1", 152, Narrow, Gmsk, Faint, 520, 14, 1 x 72, 0, FAINT),
    mode!("slim-2", 153, Narrow, Gmsk, Faint, 259, 13, 1 x 100, 0, FAINT),
    mode!("slim-3", 154, Narrow, Gmsk, Weak, 217, 12, 1 x 232, 0, WEAK),
    mode!("slim-4", 155, Narrow, Qpsk, Weak, 108, 11, 1 x 219, 0, WEAK),
    mode!("slim-5", 156, Narrow, Qpsk, Calm, 51, 10, 1 x 307, 0, FAIR),
    mode!("slim-6", 157, Narrow, Psk8, Rough, 84, 10, 1 x 400, 0, FAIR),
    mode!("slim-7", 158, Narrow, Psk8, Rough, 84, 10, 1 x 598, 0, GOOD),
    mode!("slim-8", 159, Narrow, Apsk32, Rough, 84, 10, 1 x 849, 0, GOOD),
    mode!("slim-9", 160, Narrow, Apsk32, Usual, 84, 10, 1 x 1305, 0, CLEAN),
    mode!("slim-10", 161, Narrow, Apsk128, Usual, 84, 10, 2 x 897, 0, CLEAN),
];
