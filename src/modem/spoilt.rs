//! Which parts of the passband other stations spoil, and for how much of the time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

const COLUMNS: usize = 32;
const COLUMN_HZ: f32 = 78.125;
const LOWEST_HZ: f32 = 250.0;
/// A column is shown as spoilt from this share of the time.
const PLAIN_SHARE: f32 = 0.2;

/// For each column of the passband, the share of the time that another station drowns the signal there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spoilt([f32; COLUMNS]);

impl Spoilt {
    /// From the share for each column's audio frequencies.
    pub fn from_fn(mut share: impl FnMut(Range<f32>) -> f32) -> Self {
        Self(std::array::from_fn(|column| share(column_hz(column))))
    }

    /// The shares of the columns whose middles lie within these frequencies.
    pub fn within(&self, band_hz: Range<f32>) -> &[f32] {
        let column = |hz: f32| (((hz - LOWEST_HZ) / COLUMN_HZ).round() as usize).min(COLUMNS);
        &self.0[column(band_hz.start)..column(band_hz.end)]
    }

    /// Moves towards another by this share of the way.
    pub fn follow(&mut self, other: &Self, weight: f32) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += weight * (other - *own));
    }

    /// The stretches that are plainly spoilt.
    pub fn ranges_hz(&self) -> Vec<Range<f32>> {
        let columns: Vec<usize> = (0..COLUMNS).filter(|&column| self.0[column] > PLAIN_SHARE).collect();
        let runs = columns.chunk_by(|a, b| a + 1 == *b);
        runs.map(|run| column_hz(run[0]).start..column_hz(run[run.len() - 1]).end).collect()
    }
}

fn column_hz(column: usize) -> Range<f32> {
    LOWEST_HZ + column as f32 * COLUMN_HZ..LOWEST_HZ + (column + 1) as f32 * COLUMN_HZ
}
