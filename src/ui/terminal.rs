//! Taking over the terminal, and giving it back on every way out.

use std::io;
use std::mem::ManuallyDrop;
use std::sync::{Mutex, PoisonError};

use crate::system::platform::MutedStderr;

/// Held while the UI runs, since ALSA's threads would write over it.
static MUTED: Mutex<Option<MutedStderr>> = Mutex::new(None);

/// ratatui's terminal is never dropped, since that panics if the real one has hung up.
pub struct Terminal(pub ManuallyDrop<ratatui::DefaultTerminal>);

impl Terminal {
    pub fn enter() -> io::Result<Self> {
        // ratatui's own hook restores the terminal; this one first lets the message be seen.
        let terminal = ratatui::try_init()?;
        let restore_and_report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            mute(None);
            restore_and_report(panic);
        }));
        mute(Some(MutedStderr::new()));
        Ok(Self(ManuallyDrop::new(terminal)))
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = (self.0.show_cursor(), ratatui::try_restore());
        mute(None);
    }
}

fn mute(muted: Option<MutedStderr>) {
    *MUTED.lock().unwrap_or_else(PoisonError::into_inner) = muted;
}
