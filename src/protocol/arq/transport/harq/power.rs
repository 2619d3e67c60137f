//! Power control. While the other station reports more than the top speed needs, the rest is only
//! heat and interference. The level comes down by steps, and goes back up in one.

use crate::modem::Baud;

/// The level from which a link is no faster, with a margin for fades. Measured in `codem sim link`
/// on `awgn`, in an SSB channel and in 500 Hz.
const ENOUGH_DB: [f32; 2] = [30.0, 24.0];
/// The level falls only when reports are this much higher again, and by no more than a step at a time.
const DEAD_BAND_DB: f32 = 1.0;
const STEP_DB: f32 = 3.0;
/// Others must still notice that the channel is in use.
const LOWEST_DB: f32 = -20.0;
/// So many reports in a row must have a surplus, so that the peak of a fade lowers nothing.
const AGREEING_REPORTS: usize = 3;

#[derive(Default)]
pub struct Power {
    /// From the operator's drive, and never above it.
    level_db: f32,
    /// The levels that would just have been enough for the last reports.
    needed_db: [f32; AGREEING_REPORTS],
}

impl Power {
    pub fn level_db(&self) -> f32 {
        self.level_db
    }

    /// The other station heard the last keying at this level.
    pub fn handle_report(&mut self, heard_db: f32, baud: Baud) {
        let enough_db = ENOUGH_DB[usize::from(baud == Baud::Narrow)];
        self.needed_db.rotate_right(1);
        self.needed_db[0] = self.level_db + enough_db - heard_db;
        let needed_db = self.needed_db.into_iter().fold(LOWEST_DB, f32::max).min(0.0);
        if !(self.level_db - DEAD_BAND_DB..self.level_db).contains(&needed_db) {
            self.level_db = needed_db.max(self.level_db - STEP_DB);
        }
    }

    /// A keying has not been heard, or not whole.
    pub fn restore(&mut self) {
        *self = Self::default();
    }
}
