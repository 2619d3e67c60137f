//! What a symbol carries: the mutual information of each constellation at a peak SNR.

use crate::dsp::NOISE_BANDWIDTH_HZ;
use crate::dsp::level::from_db;
use crate::modem::{Baud, Modulation, symbol_rate_hz};

/// The SNR that bit-wise decoding of each constellation keeps, of that of Gaussian symbols, and how
/// sharply its information levels off. Fitted to Monte Carlo integrals, within 6%.
const EFFICIENCY: [f32; 8] = [1.0, 1.0, 0.87, 0.92, 0.92, 0.92, 0.88, 0.84];
const SHARPNESS: [f32; 8] = [5.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0, 6.0];
/// Dense symbols overlap. Measured on white noise, where they overtake the usual ones near −5 dB.
const DENSE_EFFICIENCY: f32 = 0.98;
/// Within a burst the level is taken to be this much higher for half the time, and lower for the rest.
const FADING_DB: f32 = 2.5;

/// The bits of information in a symbol, on a white channel at this peak SNR.
pub fn bits_per_symbol(baud: Baud, modulation: Modulation, level_db: f32) -> f32 {
    let snr =
        from_db(level_db - baud.papr_db(modulation)) * (NOISE_BANDWIDTH_HZ / symbol_rate_hz(baud)) as f32;
    let efficiency = if baud == Baud::Dense { DENSE_EFFICIENCY } else { EFFICIENCY[modulation.bits() - 1] };
    let snr = efficiency / (1.0 / snr + modulation.distortion());
    let unbounded =
        if modulation.is_real() { 0.5 * (2.0 * snr).ln_1p() } else { snr.ln_1p() } / std::f32::consts::LN_2;
    let sharpness = SHARPNESS[modulation.bits() - 1];
    unbounded / (1.0 + (unbounded / modulation.bits() as f32).powf(sharpness)).powf(1.0 / sharpness)
}

/// The peak SNR at which a symbol carries this much.
pub fn level_db(baud: Baud, modulation: Modulation, bits: f32) -> f32 {
    let (mut low, mut high) = (-35.0, 45.0);
    for _ in 0..12 {
        let middle = (low + high) / 2.0;
        *if bits_per_symbol(baud, modulation, middle) < bits { &mut low } else { &mut high } = middle;
    }
    high
}

/// Twice the bits in a symbol, on average, at a level that is only known to `margin_db`. That counts by half,
/// since much of what a better level would bring is more than the burst needs.
fn expected_bits(baud: Baud, modulation: Modulation, level_db: f32, margin_db: f32) -> f32 {
    let (reach_db, at) =
        (FADING_DB.hypot(margin_db / 2.0), |level_db: f32| bits_per_symbol(baud, modulation, level_db));
    // The code's highest rate is 0.8, so more than that share of a symbol cannot be used.
    (at(level_db - reach_db) + at(level_db + reach_db)).min(1.55 * modulation.bits() as f32)
}

/// The constellation that carries most at such a level.
pub fn best_modulation(baud: Baud, level_db: f32, margin_db: f32) -> Modulation {
    let bits = |modulation: Modulation| expected_bits(baud, modulation, level_db, margin_db);
    baud.modulations()
        .iter()
        .copied()
        .max_by(|&a, &b| bits(a).total_cmp(&bits(b)))
        .unwrap_or(Modulation::Gmsk)
}

/// The symbol rate that carries most in an SSB channel at such a level.
pub fn best_wide_baud(level_db: f32, margin_db: f32) -> Baud {
    let rate = |baud: Baud| {
        expected_bits(baud, best_modulation(baud, level_db, margin_db), level_db, margin_db)
            * symbol_rate_hz(baud) as f32
    };
    if rate(Baud::Dense) > rate(Baud::Wide) { Baud::Dense } else { Baud::Wide }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random, random_bits};
    use crate::fec::bits::level;

    #[test]
    fn dense_gmsk_is_chosen_only_between_gmsk_and_qpsk() {
        let bauds = [-6.0, -3.5, 6.0].map(|level_db| best_wide_baud(level_db, 1.0));
        assert_eq!(bauds, [Baud::Wide, Baud::Dense, Baud::Wide]);
    }

    #[test]
    fn the_formula_matches_the_demapper() {
        let mut rng = random(1);
        for level_db in [-8.0, -2.0, 3.0, 8.0, 13.0, 18.0, 23.0, 28.0] {
            let modulation = best_modulation(Baud::Wide, level_db, 0.0);
            let bits = random_bits(&mut rng, 12_000 * modulation.bits());
            let noise = 0.75 * from_db(modulation.papr_db() - level_db) + modulation.distortion();
            let error = if modulation.is_real() { noise / 2.0 } else { noise };
            let symbols: Vec<_> = modulation
                .map_heard(&bits)
                .iter()
                .map(|symbol| (symbol + complex_gaussian(&mut rng) * noise.sqrt(), error))
                .collect();
            let llrs = modulation.demap(&symbols, &vec![0.0; bits.len()]).llrs;
            let measured = llrs
                .iter()
                .zip(&bits)
                .map(|(llr, &bit)| 1.0 - (1.0 + (-llr * level(bit)).exp()).log2())
                .sum::<f32>()
                / 12e3;
            let ratio = bits_per_symbol(Baud::Wide, modulation, level_db) / measured;
            assert!((ratio - 1.0).abs() < 0.06, "{modulation:?} at {level_db} dB: {ratio}");
        }
    }
}
