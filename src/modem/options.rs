//! The receiver's settings.

use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::classic::settings::Settings;
use crate::dsp::ms;

/// A link's reply must start within 0.8 s of a burst's end. From this long after, only what matters
/// most is done, and no turn of decoding is begun that would end later than this if it took as long as
/// the last. Tuned on a fifth of a server's core.
const OVERDUE_SAMPLES: u64 = ms(300);
const LAST_TURN_SAMPLES: u64 = ms(520);

/// Tells how many samples have arrived since the audio that is being decoded. The modem has no
/// clock, so whoever has one lends it.
#[derive(Clone)]
pub struct Lateness(Arc<dyn Fn() -> u64 + Send + Sync + RefUnwindSafe>);

impl Lateness {
    pub fn new(samples: impl Fn() -> u64 + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Arc::new(samples))
    }
}

impl std::fmt::Debug for Lateness {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Lateness")
    }
}

/// The receiver's settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Cancel jamming carriers.
    pub notch: bool,
    /// Blank static crashes.
    pub blanker: bool,
    /// Report [`Event::Preview`] while a burst arrives.
    pub previews: bool,
    /// Cut iterations, for a computer that is falling behind.
    pub hurry: bool,
    /// Stop searching once a data burst is found. That only saves time, in a trial of one burst.
    pub(crate) is_lone: bool,
    pub(crate) classic: Settings,
    /// The key of the station at the other end of this receiver's own link.
    pub(crate) own_sender: Option<u16>,
    /// For live audio.
    pub(crate) lateness: Option<Lateness>,
    /// How much of the burst that is being decoded was still to come: its postamble.
    pub(crate) grace_samples: u64,
}

impl Options {
    /// How long ago the burst that is being decoded ended, if the audio is live.
    pub(crate) fn late_samples(&self) -> u64 {
        self.lateness.as_ref().map_or(0, |lateness| lateness.0().saturating_sub(self.grace_samples))
    }

    pub(crate) fn is_overdue(&self) -> bool {
        self.late_samples() > OVERDUE_SAMPLES
    }

    /// Whether there is time for another turn like the one that `began` so late and has just ended.
    pub(crate) fn has_time_for_turn(&self, began: u64) -> bool {
        let late = self.late_samples();
        late + late.saturating_sub(began) < LAST_TURN_SAMPLES
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            notch: true,
            blanker: true,
            previews: false,
            hurry: false,
            is_lone: false,
            own_sender: None,
            lateness: None,
            grace_samples: 0,
            classic: Settings::default(),
        }
    }
}
