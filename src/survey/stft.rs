//! The cells in which the survey judges the band.

use crate::dsp::RATE_HZ;
use crate::dsp::stft::Periodogram;

/// Occupancy is judged in cells of 171 ms by 47 Hz, from 0 to 6 kHz.
pub const ROW_SAMPLES: usize = 2048;
pub const COLUMNS: usize = 128;
pub const COLUMN_HZ: f32 = RATE_HZ as f32 / 2.0 / COLUMNS as f32;
/// The transforms that make up the cells.
pub const LONG_SAMPLES: usize = 1024;

/// The power in each column.
pub type Row = [f32; COLUMNS];

/// The frequency of a column's middle; fractions lie between columns.
pub fn column_hz(column: f32) -> f32 {
    (column + 0.375) * COLUMN_HZ
}

pub fn column_of(hz: f32) -> usize {
    ((hz / COLUMN_HZ + 0.125) as usize).min(COLUMNS - 1)
}

/// The cells of a row's audio and the half transform that follows it.
pub fn row(periodogram: &mut Periodogram, audio: &[f32]) -> Row {
    const FRAMES: usize = 2 * ROW_SAMPLES / LONG_SAMPLES;
    let mut row = [0.0; COLUMNS];
    for frame in audio.windows(LONG_SAMPLES).step_by(LONG_SAMPLES / 2).take(FRAMES) {
        for (cell, bins) in row.iter_mut().zip(periodogram.powers(frame).as_chunks::<4>().0) {
            *cell += (bins[0] + bins[1] + bins[2] + bins[3]) / FRAMES as f32;
        }
    }
    row
}
