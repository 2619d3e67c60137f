//! What one end measured of the other's ping, and what that promises for a link.

use serde::{Deserialize, Serialize};

use crate::mac::wire::Reader;
use crate::modem::capacity::{best_modulation, bits_per_symbol};
use crate::modem::{Band, Baud, Received, symbol_rate_hz};

/// A byte's value for what was not measured.
const UNKNOWN: u8 = 0xff;
/// What fading is taken to cost when a burst does not say.
const UNKNOWN_FADING_DB: f32 = 3.0;
/// A link carries a share of the information in its symbols; the rest goes to training, turnarounds
/// and the code. These are the share at 0 dB, its rise for each decibel, and its bounds; and how much
/// lower a level it is taken at. Tuned on `codem sim link` on `wire`, `budget` and `lab-poor`.
const LINK_EFFICIENCY: (f32, f32) = (0.65, 0.012);
const EFFICIENCY_BOUNDS: (f32, f32) = (0.5, 0.78);
const LINK_LOSS_DB: f32 = 1.0;
/// Above this Doppler spread a link needs more training, and carries this share. Tuned on `lab-equatorial`.
const FLUTTER: (f32, f32) = (4.0, 0.75);
/// How well the level is taken to be known when a constellation is chosen.
const MARGIN_DB: f32 = 2.0;

/// Both directions of a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PathReport {
    /// How this station was heard, and how the other one is.
    pub there: Sounding,
    pub back: Sounding,
    /// From the end of the ping to the start of its answer.
    pub round_trip_s: f64,
    /// The band that a link would have.
    pub band: Band,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PingEvent {
    Report(PathReport),
    NoAnswer,
    /// The channel was never clear, so nothing, or nothing more, was sent.
    ChannelBusy,
    /// This station has answered another's ping.
    Answered(Sounding),
}

/// One direction of the path. Its figures are rounded as they are on the air.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sounding {
    /// The mean power of the ping's burst over the noise in 3000 Hz.
    pub snr_db: f32,
    /// That of a sine at the transmitter's peak level, and the same less what fading and interference cost.
    pub peak_snr_db: f32,
    pub effective_peak_snr_db: f32,
    pub offset_hz: f32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_spread_ms: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub doppler_spread_hz: Option<f32>,
    /// What passes the sender's filter and the receiver's together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passband_low_hz: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passband_high_hz: Option<f32>,
    /// Intermodulation over signal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distortion_db: Option<f32>,
}

/// How a figure goes into a byte: the value of zero, and the steps in a unit.
type Scale = (f32, f32);
const LEVEL: Scale = (-60.0, 2.0);
const SPREAD: Scale = (0.0, 10.0);
const DOPPLER: Scale = (0.0, 5.0);
const EDGE: Scale = (0.0, 0.02);
const OFFSET_STEPS: f32 = 10.0;

impl Sounding {
    pub fn of(burst: &Received) -> Self {
        let (quality, papr_db) = (&burst.quality, burst.announcement.mode.rating().papr_db);
        Self {
            snr_db: quality.snr_db,
            peak_snr_db: quality.snr_db + papr_db,
            effective_peak_snr_db: quality.effective_snr_db.unwrap_or(quality.snr_db - UNKNOWN_FADING_DB)
                + papr_db,
            offset_hz: quality.offset_hz,
            delay_spread_ms: quality.delay_spread_ms,
            doppler_spread_hz: quality.doppler_spread_hz,
            ..Self::default()
        }
    }

    /// With what the comb showed, and rounded.
    pub fn with(self, passband_hz: Option<(f32, f32)>, distortion_db: Option<f32>) -> Self {
        let (passband_low_hz, passband_high_hz) = passband_hz.unzip();
        let whole = Self { passband_low_hz, passband_high_hz, distortion_db, ..self };
        Self::parse(&mut Reader(&whole.emit())).unwrap_or(whole)
    }

    pub fn emit(&self) -> Vec<u8> {
        let figures = [
            (Some(self.snr_db), LEVEL),
            (Some(self.peak_snr_db), LEVEL),
            (Some(self.effective_peak_snr_db), LEVEL),
            (self.delay_spread_ms, SPREAD),
            (self.doppler_spread_hz, DOPPLER),
            (self.passband_low_hz, EDGE),
            (self.passband_high_hz, EDGE),
            (self.distortion_db, LEVEL),
        ];
        let byte = |(value, (zero, steps)): (Option<f32>, Scale)| {
            value.map_or(UNKNOWN, |value| (((value - zero) * steps).round() as u8).min(UNKNOWN - 1))
        };
        ((self.offset_hz * OFFSET_STEPS).round() as i16)
            .to_be_bytes()
            .into_iter()
            .chain(figures.map(byte))
            .collect()
    }

    pub fn parse(reader: &mut Reader) -> Option<Self> {
        let offset_hz = f32::from(i16::from_be_bytes(reader.array()?)) / OFFSET_STEPS;
        let bytes: [u8; 8] = reader.array()?;
        let figure = |index: usize, (zero, steps): Scale| {
            (bytes[index] != UNKNOWN).then(|| zero + f32::from(bytes[index]) / steps)
        };
        Some(Self {
            snr_db: figure(0, LEVEL)?,
            peak_snr_db: figure(1, LEVEL)?,
            effective_peak_snr_db: figure(2, LEVEL)?,
            offset_hz,
            delay_spread_ms: figure(3, SPREAD),
            doppler_spread_hz: figure(4, DOPPLER),
            passband_low_hz: figure(5, EDGE).map(f32::round),
            passband_high_hz: figure(6, EDGE).map(f32::round),
            distortion_db: figure(7, LEVEL),
        })
    }

    /// What a link in this band should carry in this direction, of data that does not compress.
    pub fn bytes_per_minute(&self, band: Band) -> f64 {
        let level_db = self.effective_peak_snr_db - LINK_LOSS_DB;
        let baud = Baud::of(band);
        let bits = bits_per_symbol(baud, best_modulation(baud, level_db, MARGIN_DB), level_db);
        let share = (LINK_EFFICIENCY.0 + LINK_EFFICIENCY.1 * level_db)
            .clamp(EFFICIENCY_BOUNDS.0, EFFICIENCY_BOUNDS.1);
        let share = if self.doppler_spread_hz > Some(FLUTTER.0) { FLUTTER.1 * share } else { share };
        f64::from(share * bits) * symbol_rate_hz(baud) * 60.0 / 8.0
    }
}
