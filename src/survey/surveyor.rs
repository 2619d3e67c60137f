//! Cuts audio into intervals, and those into blocks, and measures each block.

use super::carriers::CarrierFinder;
use super::faults::FaultFinder;
use super::level::{LevelMeter, ROW_STEPS, STEP_SAMPLES};
use super::occupancy::Occupancy;
use super::passband::{QuietRows, Shape};
use super::reading::Reading;
use super::stft::{LONG_SAMPLES, ROW_SAMPLES, Row};
use crate::dsp::level::{db, quantile};
use crate::dsp::samples;
use crate::dsp::stft::Periodogram;

const LONGEST_BLOCK_S: f64 = 10.0;
/// The last transform of a block reaches this far beyond it.
const OVERHANG_SAMPLES: usize = LONG_SAMPLES / 2;
/// With fewer rows of sound than this, half a second, a block is not measured.
const FEWEST_ROWS: usize = 3;

/// Takes 12 kHz audio and gives a [`Reading`] for each interval of it.
pub struct Surveyor {
    interval_samples: u64,
    block_samples: u64,
    /// What has not been measured; it is done in whole rows.
    audio: Vec<f32>,
    reading: Reading,
    is_broken: bool,
    stft: Periodogram,
    faults: FaultFinder,
    quiet_rows: QuietRows,
    meter: LevelMeter,
    occupancy: Occupancy,
    carriers: CarrierFinder,
}

impl Surveyor {
    /// The interval must be a second or more.
    pub fn new(interval_s: f64) -> Self {
        let interval_samples = samples(interval_s) as u64;
        Self {
            interval_samples,
            block_samples: interval_samples.div_ceil((interval_s / LONGEST_BLOCK_S).ceil() as u64),
            audio: Vec::new(),
            reading: Reading::default(),
            is_broken: false,
            stft: Periodogram::new(LONG_SAMPLES),
            faults: FaultFinder::default(),
            quiet_rows: QuietRows::default(),
            meter: LevelMeter::default(),
            occupancy: Occupancy::default(),
            carriers: CarrierFinder::default(),
        }
    }

    /// Takes any amount of audio, and gives the intervals that it completes.
    pub fn push(&mut self, mut audio: &[f32]) -> Vec<Reading> {
        let mut readings = Vec::new();
        while !audio.is_empty() {
            let block_end =
                (self.reading.samples + 1).next_multiple_of(self.block_samples).min(self.interval_samples);
            let piece;
            (piece, audio) = audio.split_at(audio.len().min((block_end - self.reading.samples) as usize));
            self.audio.extend(piece.iter().map(|&sample| if sample.abs() < 1e3 { sample } else { 0.0 }));
            self.reading.samples += piece.len() as u64;
            if self.reading.samples == block_end {
                self.measure_block(false);
            }
            if self.reading.samples == self.interval_samples {
                readings.push(self.end_interval());
            }
        }
        readings
    }

    /// Says that some audio is missing here, as while the radio transmits.
    pub fn skip(&mut self) {
        self.is_broken = true;
    }

    /// Ends the audio, and gives what there is of the last interval.
    pub fn finish(mut self) -> Reading {
        self.measure_block(true);
        self.end_interval()
    }

    /// An interval too short to complete a long transform has the carriers of the last one.
    fn end_interval(&mut self) -> Reading {
        let mut reading = std::mem::take(&mut self.reading);
        if !reading.has_segments() && !self.carriers.last_lines().is_empty() {
            reading.add_lines(self.carriers.last_lines(), 1);
        }
        reading
    }

    fn measure_block(&mut self, is_last: bool) {
        let count = self.audio.len().saturating_sub(OVERHANG_SAMPLES) / ROW_SAMPLES;
        let (audio, mut block) = (std::mem::take(&mut self.audio), Reading::default());
        let pieces = audio.chunks(ROW_SAMPLES).take(count);
        let is_whole: Vec<bool> = pieces.map(|piece| self.faults.inspect(piece, &mut block.faults)).collect();
        // A row's transforms reach into the next.
        let is_live: Vec<bool> =
            (0..count).map(|row| is_whole[row] && is_whole.get(row + 1) != Some(&false)).collect();
        let rows: Vec<(usize, Row)> = (0..count)
            .filter(|&row| is_live[row])
            .map(|row| (row, super::stft::row(&mut self.stft, &audio[row * ROW_SAMPLES..])))
            .collect();
        if rows.len() >= FEWEST_ROWS {
            rows.iter().for_each(|(_, row)| self.quiet_rows.add(row));
            let shape = self.quiet_rows.shape();
            let gains = self.measure_rows(&audio, &rows, &is_live, &shape, &mut block);
            if std::mem::take(&mut self.is_broken) {
                self.carriers.restart();
            } else {
                let segments = self.carriers.push(&levelled(&audio, &gains), &shape, is_last);
                segments.iter().for_each(|lines| block.add_lines(lines, 1));
            }
        } else if !is_last {
            self.carriers.restart();
        }
        self.reading.add(&block);
        self.audio = audio;
        self.audio.drain(..count * ROW_SAMPLES);
    }

    /// Fills in all but the carriers, and returns the gains that undo the AGC.
    fn measure_rows(
        &mut self,
        audio: &[f32],
        rows: &[(usize, Row)],
        is_live: &[bool],
        shape: &Shape,
        block: &mut Reading,
    ) -> Vec<f32> {
        let (levels, powers) = (self.meter.measure(audio, is_live, shape), shape.powers());
        let mut noises = Vec::new();
        for (index, row) in rows {
            let steps = index * ROW_STEPS
                ..levels.is_crash.len().min((index + 1) * ROW_STEPS + OVERHANG_SAMPLES / STEP_SAMPLES);
            let between_crashes =
                levels.is_crash[steps].contains(&true).then(|| levels.of_row(*index).unwrap_or(f32::MAX));
            noises.push(self.occupancy.judge(row, shape, &powers, between_crashes, &mut block.usage));
        }
        block.noise_db =
            block.usage.rows * f64::from(db(quantile(&mut noises, 0.5) * powers.iter().sum::<f32>()));
        block.shape_db = shape.0.iter().map(|&level_db| block.usage.rows * f64::from(level_db)).collect();
        block.crashes = levels.crashes;
        levels.gains(is_live)
    }
}

/// The audio with a gain for each step, which belongs to the middle of that step's transform.
fn levelled(audio: &[f32], gains: &[f32]) -> Vec<f32> {
    let mut output = audio[..gains.len() * STEP_SAMPLES].to_vec();
    for (step, samples) in output.as_chunks_mut::<STEP_SAMPLES>().0.iter_mut().enumerate() {
        let (from, to) = (gains[step.saturating_sub(1)], gains[step]);
        for (index, sample) in samples.iter_mut().enumerate() {
            *sample *= from + (to - from) * (index as i32 as f32 / STEP_SAMPLES as f32);
        }
    }
    output
}
