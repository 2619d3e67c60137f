//! Ending in good order on a signal, so that files are closed and the radio is unkeyed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Outcome;
use crate::platform::STOP_SIGNALS;

/// Whether the user or the system has asked the program to end.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// From now on, the signals that would end the process only set this flag.
    pub fn on_signals() -> Outcome<Self> {
        let stop = Self::default();
        for &signal in STOP_SIGNALS {
            signal_hook::flag::register(signal, Arc::clone(&stop.0))?;
        }
        Ok(stop)
    }

    pub fn is_asked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
