//! The comb of tones that follows a ping's burst. Its teeth show the filters on the way, and the
//! gaps among them fill with the intermodulation of an overdriven transmitter: the noise power ratio
//! test of multichannel telephony. Noise is measured between the teeth, where no product falls.

use crate::dsp::fft::{Fft, analytic};
use crate::dsp::filter::hann;
use crate::dsp::level::{db, mean, quantile};
use crate::dsp::oscillator::{phasor, shift};
use crate::dsp::spectrum::windowed;
use crate::dsp::{PEAK_LEVEL, RATE_HZ, ms};
use crate::modem::Band;

pub const SAMPLES: u64 = ms(900);
const SPACING_HZ: f64 = 50.0;
/// Four bins to a tooth.
const FRAME_SAMPLES: usize = 960;
const RAMP_SAMPLES: usize = 120;
/// This much of each end is not measured, to allow for echoes, ALC and AGC.
const SETTLING_SAMPLES: usize = 600;
const EDGE_DB: f32 = 10.0;
/// Distortion is reported when the gaps hold this many standard deviations more than noise.
const SIGNIFICANCE: f32 = 3.5;

/// The places on the grid, as multiples of the spacing, and the gaps among them.
fn grid(band: Band) -> (std::ops::RangeInclusive<usize>, &'static [usize]) {
    match band {
        Band::Wide => (6..=54, &[15, 21, 26, 32, 39, 44]),
        Band::Narrow => (26..=34, &[30]),
    }
}

/// Tooth k starts at k³/43 of a turn. That puts the peaks 6 dB over the mean, as a fast mode has them.
pub fn audio(band: Band) -> Vec<f32> {
    let (places, gaps) = grid(band);
    let (first, ramp) = (*places.start(), hann(2 * RAMP_SAMPLES));
    let tooth = |place: usize, n: usize| {
        phasor(place as f64 * SPACING_HZ * n as f64 / RATE_HZ + (place - first).pow(3) as f64 / 43.0)
    };
    let teeth = || places.clone().filter(|place| !gaps.contains(place));
    let period: Vec<crate::dsp::C32> =
        (0..(RATE_HZ / SPACING_HZ) as usize).map(|n| teeth().map(|place| tooth(place, n)).sum()).collect();
    let gain = PEAK_LEVEL / period.iter().fold(0.0, |peak: f32, sample| peak.max(sample.norm()));
    let length = SAMPLES as usize;
    (0..length)
        .map(|n| gain * period[n % period.len()].re * ramp[n.min(length - 1 - n).min(RAMP_SAMPLES)])
        .collect()
}

/// What a comb has shown. Each part is `None` if noise hid it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CombReading {
    /// The outermost teeth that are less than 10 dB down.
    pub passband_hz: Option<(f32, f32)>,
    /// The power in the gaps over that of the teeth.
    pub distortion_db: Option<f32>,
}

/// Measures a comb that was heard this far off tune.
pub fn measure(audio: &[f32], band: Band, offset_hz: f32) -> CombReading {
    let mut signal = analytic(audio);
    shift(&mut signal, -f64::from(offset_hz) / RATE_HZ, 0.0);
    let settled =
        signal.get(SETTLING_SAMPLES..signal.len().saturating_sub(SETTLING_SAMPLES)).unwrap_or_default();
    let (window, mut forward) = (hann(FRAME_SAMPLES), Fft::forward(FRAME_SAMPLES));
    let (mut powers, mut frames) = (vec![0.0; FRAME_SAMPLES], 0.0);
    for frame in settled.windows(FRAME_SAMPLES).step_by(FRAME_SAMPLES / 2) {
        let spectrum = windowed(frame.iter().copied(), &window, &mut forward);
        powers.iter_mut().zip(spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        frames += 1.0;
    }
    let (places, gaps) = grid(band);
    let beside = |place: usize| (powers[4 * place - 2] + powers[4 * place + 2]) / 2.0;
    let over_gaps =
        |measure: &dyn Fn(usize) -> f32| mean(&gaps.iter().map(|&gap| measure(gap)).collect::<Vec<_>>());
    let (noise, in_gaps) = (over_gaps(&beside), over_gaps(&|gap| powers[4 * gap]));
    let teeth: Vec<(usize, f32)> = places
        .filter(|place| !gaps.contains(place))
        .map(|place| (place, powers[4 * place] - beside(place)))
        .collect();
    let mut levels: Vec<f32> = teeth.iter().map(|tooth| tooth.1).collect();
    let usual = quantile(&mut levels, 0.6);
    // A tooth that is 10 dB down must still stand clear of the noise.
    let is_clear = usual > 8.0 * noise && noise > 0.0;
    let passed = || {
        teeth
            .iter()
            .filter(|tooth| db(tooth.1 / usual) > -EDGE_DB)
            .map(|tooth| (tooth.0 as f64 * SPACING_HZ) as f32)
    };
    let chance = SIGNIFICANCE * noise * (1.5 / (frames * gaps.len() as f32)).sqrt();
    let neighbours = over_gaps(&|gap| (powers[4 * gap - 4] + powers[4 * gap + 4]) / 2.0 - noise);
    CombReading {
        passband_hz: passed().next().zip(passed().next_back()).filter(|_| is_clear),
        distortion_db: (in_gaps - noise > chance && neighbours > noise)
            .then(|| db((in_gaps - noise) / neighbours)),
    }
}
