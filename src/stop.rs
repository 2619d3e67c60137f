//! Ending in good order on a signal, so that files are closed and the radio is unkeyed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::platform::{STOP_SIGNALS, SUSPEND_SIGNALS};

const EXIT_PATIENCE: Duration = Duration::from_secs(10);

/// Ignores Ctrl-Z from now on, because a program that stands still cannot unkey its radio.
pub fn refuse_suspension() -> std::io::Result<()> {
    SUSPEND_SIGNALS
        .iter()
        .try_for_each(|&signal| signal_hook::flag::register(signal, Arc::default()).map(drop))
}

/// Whether the user, the system or another thread has asked the work to end.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// From now on, the signals that would end the process set this flag, and it has ten seconds to end.
    pub fn on_signals() -> std::io::Result<Self> {
        let stop = Self::default();
        for &signal in STOP_SIGNALS {
            signal_hook::flag::register(signal, Arc::clone(&stop.0))?;
        }
        stop.clone().exit_if_stuck();
        Ok(stop)
    }

    /// A pipe that nobody reads can hold the work past a signal. Any radio is unkeyed by then.
    fn exit_if_stuck(self) {
        std::thread::spawn(move || {
            while !self.is_asked() {
                std::thread::sleep(Duration::from_secs(1));
            }
            std::thread::sleep(EXIT_PATIENCE);
            std::process::exit(2);
        });
    }

    pub fn ask(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_asked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Something that asks when it is dropped, so on a panic too.
    pub fn on_drop(&self) -> impl Drop + use<> {
        struct Guard(Stop);
        impl Drop for Guard {
            fn drop(&mut self) {
                self.0.ask();
            }
        }
        Guard(self.clone())
    }
}
