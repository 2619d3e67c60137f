//! The options that describe a channel, shared by `channel` and the experiments.

use std::path::PathBuf;

use crate::audio::Resampler;
use crate::channel::{Conditions, Filter, Interference, Neighbour, Path, Preset, Reference, Surroundings};
use crate::cli::{Failure, Outcome};

const MORSE_WORDS_PER_MINUTE: f64 = 20.0;
const LEVEL_DB: Field = ("level", -100.0, 100.0);
const CRASH_RATE: Field = ("rate", 0.0, 1000.0);
const FREQUENCY_HZ: Field = ("frequency", 1.0, 3499.0);

/// Everything but the SNR. Levels are decibels over the signal's power.
#[derive(clap::Args)]
#[command(next_help_heading = "Channel")]
pub struct Impairments {
    /// The paths and their fading, and perhaps two radios
    #[arg(long, value_enum, default_value_t)]
    pub channel: Preset,
    /// Two equal Rayleigh paths of any delay and Doppler spread, in place of a preset
    #[arg(long, value_name = "MS:HZ", value_parser = two_paths, conflicts_with = "channel")]
    paths: Option<[f64; 2]>,
    /// A path of its own gain, Doppler spread and shift, in place of the preset's; may be repeated
    #[arg(long, value_name = "MS:DB:SPREAD_HZ:SHIFT_HZ", value_parser = one_path, conflicts_with = "paths")]
    path: Vec<[f64; 4]>,
    /// SNRs and levels refer to a sine at the peak level, not to the signal's mean power
    #[arg(long)]
    peak: bool,
    /// Add a steady path; K is the fading power over its power
    #[arg(long, value_name = "K_DB", allow_hyphen_values = true, value_parser = decibels)]
    rician: Option<f32>,
    /// Frequency offset
    #[arg(long, value_name = "HZ", default_value_t = 0.0, allow_hyphen_values = true, value_parser = within(-3000.0, 3000.0))]
    offset: f64,
    /// Change of the frequency offset
    #[arg(long, value_name = "HZ_PER_S", default_value_t = 0.0, allow_hyphen_values = true, value_parser = within(-100.0, 100.0))]
    drift: f64,
    /// Sound-card clock error
    #[arg(long, default_value_t = 0.0, allow_hyphen_values = true, value_parser = within(-50_000.0, 50_000.0))]
    ppm: f64,
    /// A jamming carrier, steady or drifting; may be repeated, like the other jammers
    #[arg(long, value_name = "HZ:DB[:HZ_PER_S]", value_parser = carrier)]
    tone: Vec<Interference>,
    /// A carrier keyed with Morse code, at 20 words a minute unless told
    #[arg(long, value_name = "HZ:DB[:WPM]", value_parser = morse)]
    morse: Vec<Interference>,
    /// Evenly spaced carriers that share one level
    #[arg(long, value_name = "LOW:HIGH:COUNT:DB", value_parser = multitone)]
    multitone: Vec<Interference>,
    /// Noise in part of the band
    #[arg(long, value_name = "LOW:HIGH:DB", value_parser = partial_band)]
    partial_band: Vec<Interference>,
    /// Another station, which fades and is keyed on and off, with its level over the noise; may be repeated
    #[arg(long, value_name = "HZ:WIDTH_HZ:DB:ON_S:OFF_S", value_parser = neighbour)]
    neighbour: Vec<Neighbour>,
    /// When the neighbours are on the band: a preset's from 20 s and others from the start, unless told
    #[arg(long, value_name = "FROM_S[:UNTIL_S]", value_parser = presence)]
    neighbours_present: Option<std::ops::Range<f64>>,
    /// Static crashes
    #[arg(long = "static", value_name = "PER_SECOND:DB", value_parser = crashes)]
    crashes: Option<Interference>,
    /// Add a recording, looped
    #[arg(long, value_name = "AUDIO:DB", value_parser = recording)]
    qrm: Option<(PathBuf, f32)>,
    /// The receiver's SSB filter
    #[arg(long, value_name = "LOW:HIGH", value_parser = passband)]
    passband: Option<(f64, f64)>,
    /// A recording, looped, in place of white noise
    #[arg(long, value_name = "AUDIO")]
    noise: Option<PathBuf>,
    #[command(flatten)]
    radios: Radios,
}

/// Changes to a preset's [`Surroundings`].
#[derive(clap::Args)]
#[command(next_help_heading = "Radios")]
struct Radios {
    /// The transmitter's filter
    #[arg(long, value_enum, value_name = "FILTER")]
    tx_filter: Option<Filter>,
    /// Drive past the point where the ALC starts
    #[arg(long, value_name = "DB", value_parser = within(0.0, 40.0))]
    alc: Option<f64>,
    /// The amplifier's saturation over the peak level
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
    headroom: Option<f32>,
    /// RMS wander of the oscillators
    #[arg(long, value_name = "HZ", value_parser = within(0.0, 100.0))]
    wander: Option<f64>,
    /// Slow log-normal changes of level
    #[arg(long, value_name = "DB", value_parser = within(0.0, 20.0))]
    swing: Option<f64>,
    /// Static crashes of varying strength, with their median level over the noise
    #[arg(long, value_name = "PER_SECOND:DB", value_parser = |text: &str| fields(text, [CRASH_RATE, LEVEL_DB], None))]
    lightning: Option<[f64; 2]>,
    /// A carrier, with its level over the noise
    #[arg(long, value_name = "HZ:DB", value_parser = |text: &str| fields(text, [FREQUENCY_HZ, LEVEL_DB], None))]
    carrier: Option<[f64; 2]>,
    /// The receiver's filter
    #[arg(long, value_enum, value_name = "FILTER")]
    rx_filter: Option<Filter>,
    /// The AGC's rate of recovery; 0 turns it off
    #[arg(long, value_name = "DB_PER_S", value_parser = within(0.0, 1000.0))]
    agc: Option<f64>,
    /// How often the sound system loses or repeats 1 to 20 ms
    #[arg(long, value_name = "PER_MINUTE", value_parser = within(0.0, 6000.0))]
    slips: Option<f64>,
}

impl Radios {
    fn change(&self, mut preset: Surroundings) -> Surroundings {
        let single = |number: Option<f64>, usual: f32| number.map_or(usual, |number| number as f32);
        let level = |pair: Option<[f64; 2]>| pair.map(|[first, db]| (first, db as f32));
        let Surroundings { transmitter, receiver, .. } = &mut preset;
        transmitter.filter = self.tx_filter.or(transmitter.filter);
        transmitter.alc_db = single(self.alc, transmitter.alc_db);
        transmitter.headroom_db = self.headroom.or(transmitter.headroom_db);
        receiver.filter = self.rx_filter.or(receiver.filter);
        receiver.agc_db_per_s = single(self.agc, receiver.agc_db_per_s);
        receiver.slips_per_minute = self.slips.unwrap_or(receiver.slips_per_minute);
        Surroundings {
            wander_hz: self.wander.unwrap_or(preset.wander_hz),
            swing_db: single(self.swing, preset.swing_db),
            crashes: level(self.lightning).or(preset.crashes),
            carrier: level(self.carrier).or(preset.carrier),
            ..preset
        }
    }
}

impl Impairments {
    /// The channel for audio at this rate, with no white noise.
    pub fn conditions(&self, rate_hz: u32) -> Outcome<Conditions> {
        let jammers = [&self.tone, &self.morse, &self.multitone, &self.partial_band];
        let mut interference: Vec<Interference> =
            jammers.into_iter().flatten().chain(&self.crashes).cloned().collect();
        if let Some((path, db)) = &self.qrm {
            interference.push(Interference::Recording { audio: sound(path, "--qrm", rate_hz)?, db: *db });
        }
        let paths = match self.paths {
            Some([ms, hz]) => Path::pair(ms, hz),
            None if self.path.is_empty() => self.channel.paths(),
            None => Path::set(&self.path),
        };
        if self.rician.is_some() && paths == [Path::DIRECT] {
            return Err(Failure::Setup("--rician needs fading paths; add --channel or --paths".into()));
        }
        let mut neighbours = [self.channel.neighbours(), self.neighbour.clone()].concat();
        if let Some(present_s) = &self.neighbours_present {
            neighbours.iter_mut().for_each(|neighbour| neighbour.present_s = present_s.clone());
        }
        Ok(Conditions {
            rate_hz,
            snr_db: f32::INFINITY,
            paths: match self.rician {
                Some(k_db) => Path::rician(&paths, k_db),
                None => paths,
            },
            offset_hz: self.offset,
            drift_hz_per_s: self.drift,
            clock_ppm: self.ppm,
            interference,
            neighbours,
            passband_hz: self.passband,
            reference: if self.peak { Reference::Peak } else { Reference::Mean },
            surroundings: self.radios.change(self.channel.surroundings()),
            recorded_noise: self.noise.as_ref().map(|path| sound(path, "--noise", rate_hz)).transpose()?,
        })
    }

    /// The paths, in a word or two.
    pub fn name(&self) -> String {
        let paths =
            self.paths.map_or_else(|| self.channel.to_string(), |[ms, hz]| format!("{ms} ms, {hz} Hz"));
        let paths = if self.path.is_empty() { paths } else { format!("{} paths", self.path.len()) };
        let paths = if self.peak { paths + " at peak SNR" } else { paths };
        paths + &self.rician.map(|k_db| format!(", K = {k_db} dB")).unwrap_or_default()
    }
}

/// The first channel of a recording that is not silent, at this rate.
fn sound(path: &std::path::Path, option: &str, rate_hz: u32) -> Outcome<std::sync::Arc<[f32]>> {
    let (format, tracks) = super::tracks::read_tracks(path)?;
    if tracks[0].iter().all(|&sample| sample == 0.0) {
        return Err(Failure::Setup(format!("{} is silent; give {option} some sound", path.display())));
    }
    Ok(Resampler::convert(&tracks[0], format.rate_hz, rate_hz).into())
}

/// A parser of numbers within limits.
pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("give a number from {least} to {most}"))
    }
}

/// Parses a level or an SNR.
pub fn decibels(text: &str) -> Result<f32, String> {
    within(LEVEL_DB.1, LEVEL_DB.2)(text).map(|db| db as f32)
}

/// A name and limits.
type Field = (&'static str, f64, f64);

/// Numbers between colons; the last may be left out if it has a default.
fn fields<const N: usize>(text: &str, fields: [Field; N], default: Option<f64>) -> Result<[f64; N], String> {
    let parts: Vec<&str> = text.split(':').collect();
    if parts.len() != N && (default.is_none() || parts.len() != N - 1) {
        return Err(format!("give {}", fields.map(|field| field.0).join(":")));
    }
    let mut numbers = [default.unwrap_or(0.0); N];
    for ((number, part), (name, least, most)) in numbers.iter_mut().zip(parts).zip(fields) {
        *number = within(least, most)(part).map_err(|remedy| format!("for the {name} {remedy}"))?;
    }
    Ok(numbers)
}

fn band(low_hz: f64, high_hz: f64) -> Result<(f64, f64), String> {
    if low_hz + 1.0 <= high_hz {
        Ok((low_hz, high_hz))
    } else {
        Err("give the low edge first, then a higher one".into())
    }
}

fn two_paths(text: &str) -> Result<[f64; 2], String> {
    fields(text, [("delay", 0.0, 100.0), ("spread", 0.001, 300.0)], None)
}

fn one_path(text: &str) -> Result<[f64; 4], String> {
    fields(text, [("delay", 0.0, 100.0), LEVEL_DB, ("spread", 0.0, 300.0), ("shift", -300.0, 300.0)], None)
}

fn carrier(text: &str) -> Result<Interference, String> {
    let [hz, db, drift_hz_per_s] =
        fields(text, [FREQUENCY_HZ, LEVEL_DB, ("drift", -1000.0, 1000.0)], Some(0.0))?;
    Ok(Interference::Carrier { hz, db: db as f32, drift_hz_per_s })
}

fn morse(text: &str) -> Result<Interference, String> {
    let [hz, db, words_per_minute] =
        fields(text, [FREQUENCY_HZ, LEVEL_DB, ("speed", 1.0, 100.0)], Some(MORSE_WORDS_PER_MINUTE))?;
    Ok(Interference::Morse { hz, db: db as f32, words_per_minute })
}

fn multitone(text: &str) -> Result<Interference, String> {
    let [low, high, tones, db] =
        fields(text, [FREQUENCY_HZ, FREQUENCY_HZ, ("count", 2.0, 100.0), LEVEL_DB], None)?;
    let (low_hz, high_hz) = band(low, high)?;
    Ok(Interference::Multitone { low_hz, high_hz, tones: tones as usize, db: db as f32 })
}

fn partial_band(text: &str) -> Result<Interference, String> {
    let [low, high, db] = fields(text, [FREQUENCY_HZ, FREQUENCY_HZ, LEVEL_DB], None)?;
    band(low, high).map(|(low_hz, high_hz)| Interference::PartialBand { low_hz, high_hz, db: db as f32 })
}

fn neighbour(text: &str) -> Result<Neighbour, String> {
    let keying = [("time on", 0.02, 1e6), ("time off", 0.0, 1e6)];
    fields(text, [FREQUENCY_HZ, ("width", 5.0, 3000.0), LEVEL_DB, keying[0], keying[1]], None)
        .map(Neighbour::new)
}

fn presence(text: &str) -> Result<std::ops::Range<f64>, String> {
    let [from_s, until_s] = fields(text, [("start", 0.0, 1e6), ("end", 0.0, 1e6)], Some(f64::INFINITY))?;
    if from_s < until_s { Ok(from_s..until_s) } else { Err("give the start first, then a later end".into()) }
}

fn crashes(text: &str) -> Result<Interference, String> {
    let [per_second, db] = fields(text, [CRASH_RATE, LEVEL_DB], None)?;
    Ok(Interference::Static { per_second, db: db as f32 })
}

fn recording(text: &str) -> Result<(PathBuf, f32), String> {
    let (path, db) = text.rsplit_once(':').ok_or("give file:level")?;
    Ok((path.into(), decibels(db)?))
}

fn passband(text: &str) -> Result<(f64, f64), String> {
    let [low, high] = fields(text, [FREQUENCY_HZ, FREQUENCY_HZ], None)?;
    band(low, high)
}
