//! Named channels: the ten test channels of ITU-R F.1487, and whole paths between two radios. The
//! radios and their paths are plausible, not measurements of a named set or circuit.

use super::neighbour::Neighbour;
use super::propagation::Path;
use super::radio::{Filter, Receiver, Transmitter};

/// A named channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Preset {
    /// One steady path
    #[default]
    Awgn,
    /// Two fading paths: 0.5 ms apart, 0.1 Hz of Doppler spread
    #[value(alias = "mid-quiet")]
    Good,
    /// 1 ms, 0.5 Hz
    #[value(aliases = ["mid-moderate", "high-quiet"])]
    Moderate,
    /// 2 ms, 1 Hz
    #[value(alias = "mid-disturbed")]
    Poor,
    /// 7 ms, 1 Hz
    #[value(alias = "mid-nvis")]
    Nvis,
    /// 0.5 ms, 10 Hz
    Flutter,
    /// 0.5 ms, 0.5 Hz
    LowQuiet,
    /// 2 ms, 1.5 Hz
    LowModerate,
    /// 6 ms, 10 Hz
    LowDisturbed,
    /// 3 ms, 10 Hz
    HighModerate,
    /// 7 ms, 30 Hz
    HighDisturbed,
    /// Ideal radios with wide filters, and one steady path
    Wire,
    /// Those radios on `poor`
    LabPoor,
    /// Those radios on `nvis`
    LabNvis,
    /// Those radios on `low-disturbed`
    LabEquatorial,
    /// Those radios on `high-disturbed`
    LabPolar,
    /// Radios with DSP filters, light ALC and AGC, and one steady path
    Modern,
    /// Radios with crystal filters, heavy ALC, fast AGC and wandering oscillators
    Budget,
    /// Modern radios, three slowly fading paths
    Regional,
    /// Modern radios, three paths with their own Doppler shifts
    LongHaul,
    /// Modern radios, long echoes and static crashes
    SummerNight,
    /// Budget radios, two paths
    Portable,
    /// Modern radios, two paths, and audio that is lost or repeated
    Remote,
    /// Modern radios, two paths shifted by ±1.5 Hz
    Dawn,
    /// Modern radios, flutter
    Auroral,
    /// Modern radios, one slow ray and two weak echoes with Doppler shifts of their own
    Echoes,
    /// `regional`, and a 500 Hz link at 900 Hz, 25 dB over the noise
    Neighbour,
    /// `long-haul`, and packet in the middle of the band
    CoChannel,
    /// `regional`, and two RTTY stations
    Contest,
    /// `regional`, and the next channel's signal over the top 500 Hz
    Overlap,
    /// `long-haul`, and five narrow signals like FT8
    Crowded,
}

/// The presets' neighbours come on after this long, so that a call need not wait for them.
const NEIGHBOURS_FROM_S: f64 = 20.0;

/// What a preset has besides its paths.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Surroundings {
    pub transmitter: Transmitter,
    pub receiver: Receiver,
    /// The RMS wander of both oscillators, over about two seconds.
    pub wander_hz: f64,
    /// Log-normal changes of level: this deviation over 8 s, and again over 120 s.
    pub swing_db: f32,
    /// Static crashes a second, and their median level over the noise.
    pub crashes: Option<(f64, f32)>,
    /// A carrier's frequency, and its level over the noise in 3000 Hz.
    pub carrier: Option<(f64, f32)>,
}

const IDEAL: Surroundings = Surroundings {
    transmitter: Transmitter { filter: Some(Filter::Flat), alc_db: 0.0, headroom_db: None },
    receiver: Receiver { filter: Some(Filter::Flat), agc_db_per_s: 0.0, slips_per_minute: 0.0 },
    wander_hz: 0.0,
    swing_db: 0.0,
    crashes: None,
    carrier: None,
};

const MODERN: Surroundings = Surroundings {
    transmitter: Transmitter { filter: Some(Filter::Hz2400), alc_db: 1.0, headroom_db: Some(3.0) },
    receiver: Receiver { filter: Some(Filter::Droop), agc_db_per_s: 36.0, slips_per_minute: 0.0 },
    wander_hz: 0.1,
    ..IDEAL
};

const BUDGET: Surroundings = Surroundings {
    transmitter: Transmitter { filter: Some(Filter::Crystal), alc_db: 4.0, headroom_db: Some(1.5) },
    receiver: Receiver { filter: Some(Filter::Crystal), agc_db_per_s: 100.0, slips_per_minute: 0.0 },
    wander_hz: 1.0,
    ..IDEAL
};

impl Preset {
    /// Its paths.
    pub fn paths(self) -> Vec<Path> {
        match self {
            Self::Awgn | Self::Wire | Self::Modern | Self::Budget => vec![Path::DIRECT],
            Self::Good => Path::pair(0.5, 0.1),
            Self::Moderate | Self::Remote => Path::pair(1.0, 0.5),
            Self::Poor | Self::LabPoor => Path::pair(2.0, 1.0),
            Self::Nvis | Self::LabNvis => Path::pair(7.0, 1.0),
            Self::Flutter => Path::pair(0.5, 10.0),
            Self::LowQuiet => Path::pair(0.5, 0.5),
            Self::LowModerate => Path::pair(2.0, 1.5),
            Self::LowDisturbed | Self::LabEquatorial => Path::pair(6.0, 10.0),
            Self::HighModerate => Path::pair(3.0, 10.0),
            Self::HighDisturbed | Self::LabPolar => Path::pair(7.0, 30.0),
            Self::Echoes => {
                Path::set(&[[0.0, 0.0, 0.1, 0.0], [2.1, -18.0, 0.6, -0.8], [3.0, -24.0, 1.0, 1.2]])
            }
            Self::Regional | Self::Neighbour | Self::Contest | Self::Overlap => {
                Path::set(&[[0.0, 0.0, 0.1, 0.1], [1.3, -3.0, 0.2, -0.3], [3.4, -10.0, 0.3, -0.6]])
            }
            Self::LongHaul | Self::CoChannel | Self::Crowded => {
                Path::set(&[[0.0, -2.0, 0.5, 0.8], [1.1, 0.0, 0.7, -0.5], [2.6, -4.0, 1.0, -1.5]])
            }
            Self::SummerNight => {
                Path::set(&[[0.0, 0.0, 0.3, 0.0], [2.2, -2.0, 0.4, 0.4], [4.6, -7.0, 0.6, 0.8]])
            }
            Self::Portable => Path::set(&[[0.0, 0.0, 0.5, 0.2], [1.0, 0.0, 0.5, -0.2]]),
            Self::Dawn => Path::set(&[[0.0, 0.0, 0.3, 1.5], [2.0, 0.0, 0.3, -1.5]]),
            Self::Auroral => Path::set(&[[0.0, 0.0, 10.0, 2.0], [3.0, 0.0, 10.0, -2.0]]),
        }
    }

    /// The other stations in its passband.
    pub fn neighbours(self) -> Vec<Neighbour> {
        let rows = match self {
            Self::Neighbour => vec![[900.0, 500.0, 25.0, 4.5, 1.5]],
            Self::CoChannel => vec![[1500.0, 400.0, 20.0, 6.5, 2.5]],
            Self::Contest => vec![[2200.0, 250.0, 30.0, 4.0, 6.0], [700.0, 250.0, 20.0, 3.0, 5.0]],
            Self::Overlap => vec![[2900.0, 1400.0, 25.0, 8.0, 4.0]],
            Self::Crowded => [(620.0, 15.0), (1010.0, 22.0), (1490.0, 10.0), (1830.0, 18.0), (2340.0, 25.0)]
                .map(|(hz, db)| [hz, 50.0, db, 12.6, 2.4])
                .into(),
            _ => Vec::new(),
        };
        let late = |row| Neighbour { present_s: NEIGHBOURS_FROM_S..f64::INFINITY, ..Neighbour::new(row) };
        rows.into_iter().map(late).collect()
    }

    /// Its radios, slow changes of level and static.
    pub fn surroundings(self) -> Surroundings {
        match self {
            Self::Wire | Self::LabPoor | Self::LabNvis | Self::LabEquatorial | Self::LabPolar => IDEAL,
            Self::Modern | Self::Dawn | Self::Echoes => MODERN,
            Self::Budget => BUDGET,
            Self::Regional | Self::Auroral | Self::Neighbour | Self::Contest | Self::Overlap => {
                Surroundings { swing_db: 3.0, ..MODERN }
            }
            Self::LongHaul | Self::CoChannel | Self::Crowded => Surroundings { swing_db: 4.0, ..MODERN },
            Self::SummerNight => Surroundings { swing_db: 3.0, crashes: Some((8.0, 25.0)), ..MODERN },
            Self::Portable => Surroundings { swing_db: 3.0, ..BUDGET },
            Self::Remote => {
                Surroundings { receiver: Receiver { slips_per_minute: 6.0, ..MODERN.receiver }, ..MODERN }
            }
            _ => Surroundings::default(),
        }
    }
}

impl std::fmt::Display for Preset {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self);
        formatter.pad(value.as_ref().map_or("", |value| value.get_name()))
    }
}
