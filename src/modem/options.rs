//! The receiver's settings.

use super::classic::settings::Settings;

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
}

impl Default for Options {
    fn default() -> Self {
        Self {
            notch: true,
            blanker: true,
            previews: false,
            hurry: false,
            is_lone: false,
            classic: Settings::default(),
        }
    }
}
