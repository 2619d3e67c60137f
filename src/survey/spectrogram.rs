//! A spectrogram of any length of audio in constant memory: when it is full, its columns are
//! joined in pairs.

use super::stft::LONG_SAMPLES;
use crate::dsp::RATE_HZ;
use crate::dsp::stft::Periodogram;

const MOST_COLUMNS: usize = 2048;
const STEP_SAMPLES: usize = LONG_SAMPLES / 4;
const BINS: usize = 299;

pub struct Spectrogram {
    stft: Periodogram,
    waiting: Vec<f32>,
    /// Sums of spectra; the last may have fewer than the others.
    columns: Vec<[f32; BINS]>,
    spectra_per_column: usize,
    spectra: usize,
}

impl Default for Spectrogram {
    fn default() -> Self {
        let waiting = vec![0.0; LONG_SAMPLES / 2];
        Self {
            stft: Periodogram::new(LONG_SAMPLES),
            waiting,
            columns: Vec::new(),
            spectra_per_column: 1,
            spectra: 0,
        }
    }
}

impl Spectrogram {
    pub const TOP_HZ: f64 = BINS as f64 * RATE_HZ / LONG_SAMPLES as f64;

    pub fn push(&mut self, audio: &[f32]) {
        self.waiting.extend_from_slice(audio);
        let mut used = 0;
        for frame in self.waiting.windows(LONG_SAMPLES).step_by(STEP_SAMPLES) {
            if self.spectra == MOST_COLUMNS * self.spectra_per_column {
                let join = |pair: &[[f32; BINS]]| std::array::from_fn(|bin| pair[0][bin] + pair[1][bin]);
                self.columns = self.columns.chunks(2).map(join).collect();
                self.spectra_per_column *= 2;
            }
            let column = self.spectra / self.spectra_per_column;
            self.columns.resize(column + 1, [0.0; BINS]);
            self.columns[column]
                .iter_mut()
                .zip(self.stft.powers(frame))
                .for_each(|(sum, power)| *sum += power);
            self.spectra += 1;
            used += STEP_SAMPLES;
        }
        self.waiting.drain(..used);
    }

    /// The mean power in each of `width` by `height` cells, row by row from the highest frequency.
    pub fn powers(&self, width: usize, height: usize) -> Vec<f32> {
        let whole = &self.columns[..self.spectra / self.spectra_per_column];
        let share = |index: usize, of: usize, all: usize| {
            index * all / of..((index + 1) * all / of).max(index * all / of + 1)
        };
        let cell = |x: usize, y: usize| {
            let (columns, bins) = (
                whole.get(share(x, width, whole.len())).unwrap_or_default(),
                share(height - 1 - y, height, BINS),
            );
            let count = columns.len() * bins.len() * self.spectra_per_column;
            columns.iter().flat_map(|column| &column[bins.clone()]).sum::<f32>() / count.max(1) as f32
        };
        (0..width * height).map(|index| cell(index % width, index / width)).collect()
    }
}
