//! Everything that differs between operating systems.

pub use system::{MutedStderr, STOP_SIGNALS, SUSPEND_SIGNALS};

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::os::fd::{AsFd, AsRawFd, OwnedFd};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

    /// The signals that ask a program to end.
    pub const STOP_SIGNALS: &[i32] = &[SIGINT, SIGTERM, SIGHUP, SIGQUIT];
    /// Those that ask it to stand still: Ctrl-Z.
    pub const SUSPEND_SIGNALS: &[i32] = &[SIGTSTP];

    /// Sends standard error nowhere while it lives, because ALSA writes its complaints there.
    pub struct MutedStderr(Option<OwnedFd>);

    impl MutedStderr {
        pub fn new() -> Self {
            let saved = std::io::stderr().as_fd().try_clone_to_owned().ok();
            if let (Some(_), Ok(null)) = (&saved, File::options().write(true).open("/dev/null")) {
                become_stderr(&null);
            }
            Self(saved)
        }
    }

    impl Drop for MutedStderr {
        fn drop(&mut self) {
            self.0.iter().for_each(become_stderr);
        }
    }

    fn become_stderr(file: &impl AsRawFd) {
        // SAFETY: the borrowed descriptor is open, and descriptor 2 is replaced without ever being closed.
        unsafe { libc::dup2(file.as_raw_fd(), libc::STDERR_FILENO) };
    }
}

#[cfg(not(unix))]
mod system {
    /// The signals that ask a program to end.
    pub const STOP_SIGNALS: &[i32] = signal_hook::consts::TERM_SIGNALS;
    pub const SUSPEND_SIGNALS: &[i32] = &[];

    /// Only ALSA writes to standard error, so there is nothing to mute.
    pub struct MutedStderr;

    impl MutedStderr {
        pub fn new() -> Self {
            Self
        }
    }
}
