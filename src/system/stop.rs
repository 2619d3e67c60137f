//! Ending in good order on a signal, so that files are closed, the station identifies and the
//! radio is unkeyed.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::time::Duration;

use crate::system::platform::{self, Urgency};

/// How long work that has been asked to end may show no sign of life.
const EXIT_PATIENCE_S: u32 = 10;
const ASKED: u8 = 1;
const INSISTED: u8 = 2;

/// Whether the user, the system or another thread has asked the work to end, and whether at once.
#[derive(Clone, Default)]
pub struct Stop(Arc<State>);

#[derive(Default)]
struct State {
    level: AtomicU8,
    /// Seconds without a sign of life, since it was asked.
    stuck_s: AtomicU32,
}

impl Stop {
    /// From now on, a signal that would end the process asks, and a second one insists.
    pub fn on_signals() -> std::io::Result<Self> {
        let stop = Self::default();
        let handler = stop.clone();
        platform::on_stop_signals(move |urgency| match urgency {
            Urgency::InGoodOrder => handler.ask_again(),
            Urgency::AtOnce => handler.insist(),
        })?;
        stop.clone().exit_if_stuck();
        Ok(stop)
    }

    /// A pipe that nobody reads can hold the work past a signal. Any radio is unkeyed by then.
    fn exit_if_stuck(self) {
        std::thread::spawn(move || {
            while !self.is_asked() || self.0.stuck_s.fetch_add(1, Relaxed) < EXIT_PATIENCE_S {
                std::thread::sleep(Duration::from_secs(1));
            }
            self.insist();
            std::thread::sleep(Duration::from_millis(500));
            std::process::exit(2);
        });
    }

    pub fn ask(&self) {
        self.0.level.fetch_max(ASKED, Relaxed);
    }

    /// Asks, or insists if it has been asked before: what a key press does.
    pub fn ask_again(&self) {
        if self.0.level.fetch_max(ASKED, Relaxed) >= ASKED {
            self.insist();
        }
    }

    pub fn insist(&self) {
        self.0.level.store(INSISTED, Relaxed);
    }

    pub fn is_asked(&self) -> bool {
        self.0.level.load(Relaxed) >= ASKED
    }

    /// Whether nothing more may be transmitted, not even an identification.
    pub fn is_insisted(&self) -> bool {
        self.0.level.load(Relaxed) >= INSISTED
    }

    /// Says that the work is not stuck, but on its way to its end.
    pub fn show_life(&self) {
        self.0.stuck_s.store(0, Relaxed);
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
