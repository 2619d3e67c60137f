//! What stands out of a power spectrum, and what it stands on.

use super::C32;
use super::fft::Fft;
use super::level::quantile;

/// The spectrum of `signal` under `window`, as long as the transform.
pub fn windowed(signal: impl Iterator<Item = C32>, window: &[f32], forward: &mut Fft) -> Vec<C32> {
    let mut spectrum: Vec<C32> = signal.zip(window).map(|(sample, gain)| sample * gain).collect();
    spectrum.resize(forward.len(), C32::ZERO);
    forward.run(&mut spectrum);
    spectrum
}

/// The median power of each `block` bins.
pub fn block_medians(power: &[f32], block: usize) -> Vec<f32> {
    let mut scratch = power.to_vec();
    scratch.chunks_mut(block).map(|bins| quantile(bins, 0.5)).collect()
}

/// For each block, the usual level of the four blocks to one side of it, on whichever side is
/// higher. So the edge of a broad signal does not stand out, but a narrow one does.
pub fn surroundings(medians: &[f32]) -> Vec<f32> {
    let usual = |side: &[f32]| {
        let mut scratch = [0.0; 4];
        scratch[..side.len()].copy_from_slice(side);
        quantile(&mut scratch[..side.len()], 0.5)
    };
    (0..medians.len())
        .map(|block| {
            let (below, above) = (block.saturating_sub(4)..block, block + 1..medians.len().min(block + 5));
            usual(&medians[below]).max(usual(&medians[above]))
        })
        .collect()
}

/// Each value averaged with `reach` neighbours on either side.
pub fn smoothed(values: &[f32], reach: usize) -> Vec<f32> {
    let mut sums = vec![0.0f64; values.len() + 1];
    values.iter().enumerate().for_each(|(index, &value)| sums[index + 1] = sums[index] + f64::from(value));
    let scale = ((2 * reach + 1) as f64).recip();
    (0..values.len())
        .map(|index| {
            ((sums[(index + reach + 1).min(values.len())] - sums[index.saturating_sub(reach)]) * scale) as f32
        })
        .collect()
}
