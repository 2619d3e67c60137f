//! What real radios do to a signal: filters, ALC, a saturating amplifier (Rapp, "Effects of
//! HPA-nonlinearity on a 4-DPSK/OFDM-signal", 1991), AGC, and a sound system that loses samples.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;

use super::chunk::{CHUNK_SAMPLES, Chunk};
use super::randomness::{Random, random};
use crate::dsp::fft::{Fft, fast_len, signed_bin};
use crate::dsp::level::from_db;
use crate::dsp::{C32, PEAK_LEVEL};

/// A filter's impulse response is kept for this long.
const RESPONSE_S: f64 = 256.0 / 12_000.0;
const ATTACK_S: f64 = 0.002;
const ALC_RECOVERY_DB_PER_S: f32 = 20.0;
/// The AGC starts at this multiple of the noise's RMS, and holds the envelope at this level.
const AGC_KNEE: f32 = 2.0;
const AGC_OUTPUT: f32 = 0.15;
/// The amplifier's phase error in full saturation.
const MOST_PHASE_ERROR_DEGREES: f32 = 10.0;
const SLIP_S: std::ops::Range<f64> = 0.001..0.02;

/// An SSB filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Filter {
    /// 200 to 2900 Hz
    Flat,
    /// A wide filter that falls 6 dB towards its edges
    Droop,
    /// 300 to 2700 Hz
    #[value(name = "2400")]
    Hz2400,
    /// 500 to 2500 Hz
    #[value(name = "2000")]
    Hz2000,
    /// 600 to 2400 Hz
    #[value(name = "1800")]
    Hz1800,
    /// Eight poles, 2400 Hz, 1 dB of ripple; its delay rises by 3 ms at the edges
    Crystal,
}

impl Filter {
    /// Its gain at a positive frequency, with the delay of [`Filter::delay_s`] taken out.
    fn response(self, hz: f64) -> Complex64 {
        let square = |low: f64, high: f64| {
            let side = [(-120.0, -60.0), (0.0, -6.0), (100.0, 0.0)];
            let (rising, falling) =
                (side.map(|(by, db)| (low + by, db)), side.map(|(by, db)| (high - by, db)));
            [(0.0, -80.0)]
                .into_iter()
                .chain(rising)
                .chain(falling.into_iter().rev())
                .chain([(3000.0, -80.0)])
                .collect()
        };
        let corners: Vec<(f64, f64)> = match self {
            Self::Flat => vec![(100.0, -80.0), (200.0, 0.0), (2900.0, 0.0), (3100.0, -80.0)],
            Self::Droop => {
                let hz = [0.0, 100.0, 200.0, 300.0, 500.0, 1500.0, 2400.0, 2700.0, 2800.0, 3000.0];
                hz.into_iter().zip([-80.0, -40.0, -13.0, -6.0, -3.7, 0.0, -3.2, -6.8, -16.0, -80.0]).collect()
            }
            Self::Hz2400 => square(300.0, 2700.0),
            Self::Hz2000 => square(500.0, 2500.0),
            Self::Hz1800 => square(600.0, 2400.0),
            Self::Crystal => return chebyshev((hz - 1500.0) / 1200.0),
        };
        let above = corners.partition_point(|corner| corner.0 < hz).clamp(1, corners.len() - 1);
        let (low, high) = (corners[above - 1], corners[above]);
        let db = low.1 + (high.1 - low.1) * ((hz - low.0) / (high.0 - low.0)).clamp(0.0, 1.0);
        10f64.powf(db / 20.0).into()
    }

    /// The delay that makes its response causal.
    fn delay_s(self) -> f64 {
        RESPONSE_S / if self == Self::Crystal { 16.0 } else { 2.0 }
    }
}

/// An eighth-order Chebyshev low-pass filter with 1 dB of ripple, whose band ends at 1.
fn chebyshev(frequency: f64) -> Complex64 {
    const ORDER: f64 = 8.0;
    let ripple = 10f64.powf(0.1);
    let spread = (ripple - 1.0).sqrt().recip().asinh() / ORDER;
    (0..ORDER as u32).fold(ripple.sqrt().recip().into(), |gain: Complex64, index| {
        let (sine, cosine) = (PI * (f64::from(index) + 0.5) / ORDER).sin_cos();
        let pole = Complex64::new(-spread.sinh() * sine, spread.cosh() * cosine);
        gain * pole / (pole - Complex64::I * frequency)
    })
}

/// The transmitting radio.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Transmitter {
    pub filter: Option<Filter>,
    /// The drive past the point where the ALC starts; zero for no ALC.
    pub alc_db: f32,
    /// The amplifier's saturation over the modem's peak level.
    pub headroom_db: Option<f32>,
}

/// The receiving radio and its sound system.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Receiver {
    pub filter: Option<Filter>,
    /// The AGC's recovery after a fast attack; zero for no AGC.
    pub agc_db_per_s: f32,
    /// How often 1 to 20 ms of audio is lost or repeated.
    pub slips_per_minute: f64,
}

/// A filter that passes positive frequencies only, and so makes audio analytic; by overlap-save.
struct Sideband {
    response: Vec<C32>,
    history: Vec<f32>,
    forward: Fft,
    inverse: Fft,
    delay_samples: usize,
}

impl Sideband {
    fn new(filter: Filter, rate_hz: f64) -> Self {
        let (taps, delay_samples) =
            ((RESPONSE_S * rate_hz).round() as usize, (filter.delay_s() * rate_hz).round() as usize);
        let fine = fast_len(4 * taps);
        let mut response: Vec<C32> = (0..fine)
            .map(|bin| {
                let turns = signed_bin(bin, fine) as f64 / fine as f64;
                let gain =
                    filter.response(turns * rate_hz) * Complex64::cis(-TAU * turns * delay_samples as f64);
                C32::new(gain.re as f32, gain.im as f32) * f32::from(turns > 0.0)
            })
            .collect();
        Fft::inverse(fine).run(&mut response);
        response.truncate(taps);
        let len = fast_len(taps + CHUNK_SAMPLES);
        for (index, tap) in response.iter_mut().enumerate() {
            let from_edge = (4.0 * index.min(taps - 1 - index) as f64 / taps as f64).min(1.0);
            let taper = if filter == Filter::Crystal { 1.0 } else { (PI / 2.0 * from_edge).sin().powi(2) };
            *tap *= 2.0 * taper as f32 / (fine * len) as f32;
        }
        response.resize(len, C32::ZERO);
        let mut forward = Fft::forward(len);
        forward.run(&mut response);
        Self { response, history: vec![0.0; len], forward, inverse: Fft::inverse(len), delay_samples }
    }

    fn process(&mut self, audio: &Chunk) -> Vec<C32> {
        self.history.drain(..audio.len());
        self.history.extend(audio);
        if self.history.iter().all(|&sample| sample == 0.0) {
            return vec![C32::ZERO; audio.len()];
        }
        let mut block: Vec<C32> = self.history.iter().map(C32::from).collect();
        self.forward.run(&mut block);
        block.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
        self.inverse.run(&mut block);
        block.split_off(block.len() - audio.len())
    }
}

/// Gain control with a fast attack and a recovery that is linear in decibels: an ALC or an AGC.
struct Limiter {
    recovery_nepers: f32,
    attack: f32,
    held_nepers: f32,
    cut_nepers: f32,
}

impl Limiter {
    fn new(recovery_db_per_s: f32, rate_hz: f64) -> Self {
        Self {
            recovery_nepers: from_db(recovery_db_per_s / 1000.0).ln() * 500.0 / rate_hz as f32,
            attack: -(-1.0 / (ATTACK_S * rate_hz)).exp_m1() as f32,
            held_nepers: 0.0,
            cut_nepers: 0.0,
        }
    }

    /// Holds the envelope to one.
    fn process(&mut self, signal: &mut [C32]) {
        for sample in signal {
            let over = 0.5 * sample.norm_sqr().max(1.0).ln();
            self.held_nepers = over.max(self.held_nepers - self.recovery_nepers);
            // The constant keeps a long silence out of subnormal numbers.
            self.cut_nepers += self.attack * (self.held_nepers - self.cut_nepers) + 1e-20;
            *sample *= (-self.cut_nepers).exp();
        }
    }
}

/// A [`Transmitter`] as a stream.
pub(super) struct Transmitting {
    sideband: Sideband,
    drive: f32,
    alc: Option<Limiter>,
    saturation: Option<f32>,
}

impl Transmitting {
    /// `None` for an ideal one.
    pub fn new(radio: Transmitter, rate_hz: f64) -> Option<Self> {
        (radio != Transmitter::default()).then(|| Self {
            sideband: Sideband::new(radio.filter.unwrap_or(Filter::Flat), rate_hz),
            drive: from_db(radio.alc_db).sqrt() / PEAK_LEVEL,
            alc: (radio.alc_db > 0.0).then(|| Limiter::new(ALC_RECOVERY_DB_PER_S, rate_hz)),
            saturation: radio.headroom_db.map(from_db),
        })
    }

    pub fn delay_samples(&self) -> usize {
        self.sideband.delay_samples
    }

    pub fn process(&mut self, audio: &Chunk) -> Chunk {
        let mut signal = self.sideband.process(audio);
        signal.iter_mut().for_each(|sample| *sample *= self.drive);
        if let Some(alc) = &mut self.alc {
            alc.process(&mut signal);
        }
        let amplified = |sample: C32| match self.saturation {
            Some(saturation) => {
                let load = sample.norm_sqr() / saturation;
                let turn = MOST_PHASE_ERROR_DEGREES.to_radians() * load / (1.0 + load);
                sample * C32::cis(turn) / (1.0 + load * load).sqrt().sqrt()
            }
            None => sample,
        };
        std::array::from_fn(|index| PEAK_LEVEL * amplified(signal[index]).re)
    }
}

/// A [`Receiver`] as a stream.
pub(super) struct Receiving {
    sideband: Sideband,
    agc: Option<Limiter>,
    slip_chance: f64,
    slip_samples: std::ops::Range<usize>,
    played: VecDeque<f32>,
    lag: usize,
    random: Random,
}

impl Receiving {
    /// `None` for an ideal one.
    pub fn new(radio: Receiver, rate_hz: f64, seed: u64) -> Option<Self> {
        let slip_samples = (SLIP_S.start * rate_hz) as usize..(SLIP_S.end * rate_hz) as usize;
        (radio != Receiver::default()).then(|| Self {
            sideband: Sideband::new(radio.filter.unwrap_or(Filter::Flat), rate_hz),
            agc: (radio.agc_db_per_s > 0.0).then(|| Limiter::new(radio.agc_db_per_s, rate_hz)),
            slip_chance: radio.slips_per_minute / 60.0 / rate_hz,
            played: vec![0.0; 2 * slip_samples.end].into(),
            slip_samples,
            lag: 0,
            random: random(seed),
        })
    }

    pub fn delay_samples(&self) -> usize {
        self.sideband.delay_samples
    }

    /// `noise_rms` is that of the noise in 3000 Hz, which sets where the AGC starts.
    pub fn process(&mut self, audio: &mut Chunk, noise_rms: f32) {
        let mut signal = self.sideband.process(audio);
        if let Some(agc) = &mut self.agc {
            signal.iter_mut().for_each(|sample| *sample /= AGC_KNEE * noise_rms);
            agc.process(&mut signal);
            signal.iter_mut().for_each(|sample| *sample = (AGC_OUTPUT * sample.re).clamp(-1.0, 1.0).into());
        }
        for (output, sample) in audio.iter_mut().zip(signal) {
            if self.slip_chance > 0.0 && self.random.random_bool(self.slip_chance) {
                let step = self.random.random_range(self.slip_samples.clone());
                self.lag = self.lag.checked_sub(step).unwrap_or(self.lag + step);
            }
            self.played.pop_back();
            self.played.push_front(sample.re);
            *output = self.played[self.lag];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::RATE_HZ;
    use crate::dsp::level::db;
    use crate::dsp::oscillator::phasor;

    fn through(
        seconds: usize,
        input: impl Fn(f64) -> f32,
        mut stage: impl FnMut(Chunk) -> Chunk,
    ) -> Vec<f32> {
        let chunk = |first: usize| std::array::from_fn(|n| input((first + n) as f64 / RATE_HZ));
        (0..seconds * 12_000).step_by(CHUNK_SAMPLES).flat_map(|first| stage(chunk(first))).collect()
    }

    fn tone_db(audio: &[f32], hz: f64) -> f32 {
        let sum: C32 =
            audio.iter().zip(0..).map(|(sample, n)| sample * phasor(hz * f64::from(n) / RATE_HZ)).sum();
        db((2.0 * sum / audio.len() as f32).norm_sqr())
    }

    fn receiving(radio: Receiver) -> impl FnMut(Chunk) -> Chunk {
        let mut stage = Receiving::new(radio, RATE_HZ, 1).unwrap();
        move |mut chunk| {
            stage.process(&mut chunk, 0.005);
            chunk
        }
    }

    #[test]
    fn filters_have_their_gains() {
        for (filter, hz, gain_db) in [
            (Filter::Flat, 1000.0, 0.0),
            (Filter::Droop, 1000.0, -1.85),
            (Filter::Hz2400, 450.0, 0.0),
            (Filter::Hz1800, 2250.0, 0.0),
            (Filter::Crystal, 1500.0, -1.0),
            (Filter::Crystal, 2820.0, -19.0),
        ] {
            let radio = Receiver { filter: Some(filter), ..Receiver::default() };
            let heard = through(2, |time_s| phasor(hz * time_s).re, receiving(radio));
            assert!((tone_db(&heard[12_000..], hz) - gain_db).abs() < 0.25, "{filter:?} at {hz} Hz");
        }
    }

    #[test]
    fn three_decibels_of_headroom_give_third_order_products_33_down() {
        let radio = Transmitter { headroom_db: Some(3.0), ..Transmitter::default() };
        let mut stage = Transmitting::new(radio, RATE_HZ).unwrap();
        let two_tones =
            |time_s: f64| PEAK_LEVEL / 2.0 * (phasor(1300.0 * time_s).re + phasor(1700.0 * time_s).re);
        let sent = through(2, two_tones, |chunk| stage.process(&chunk));
        let ratio_db = tone_db(&sent[12_000..], 2100.0) - tone_db(&sent[12_000..], 1700.0);
        assert!((ratio_db + 33.0).abs() < 1.0, "{ratio_db}");
    }

    #[test]
    fn the_alc_takes_back_overdrive() {
        let mut stage =
            Transmitting::new(Transmitter { alc_db: 6.0, ..Transmitter::default() }, RATE_HZ).unwrap();
        let sent =
            through(2, |time_s| PEAK_LEVEL * phasor(1500.0 * time_s).re, |chunk| stage.process(&chunk));
        assert!((tone_db(&sent[12_000..], 1500.0) - db(PEAK_LEVEL.powi(2))).abs() < 0.05);
    }

    #[test]
    fn the_agc_recovers_at_its_rate() {
        let radio = Receiver { agc_db_per_s: 36.0, ..Receiver::default() };
        let step = |time_s: f64| phasor(1500.0 * time_s).re * if time_s < 1.0 { 1.0 } else { 0.02 };
        let heard = through(3, step, receiving(radio));
        let level_db = |first: usize| tone_db(&heard[first..][..120], 1500.0);
        assert!((level_db(20_000) - level_db(14_000) - 18.0).abs() < 0.2);
        assert!([11_000, 35_000].iter().all(|&at| (level_db(at) - db(AGC_OUTPUT.powi(2))).abs() < 0.1));
    }

    #[test]
    fn slips_come_at_their_rate() {
        let radio = Receiver { slips_per_minute: 300.0, ..Receiver::default() };
        let heard = through(20, |time_s| phasor(433.0 * time_s).re, receiving(radio));
        let twice_cosine = 2.0 * phasor(433.0 / RATE_HZ).re;
        let breaks =
            heard[1000..].windows(3).filter(|w| (w[0] + w[2] - twice_cosine * w[1]).abs() > 1e-3).count();
        // Each spoils two of the windows.
        assert!((70..130).contains(&(breaks / 2)), "{breaks}");
    }
}
