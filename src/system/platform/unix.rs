//! Linux, macOS and their relatives.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

use super::Urgency;

/// Has `handler` called in place of ending the process. It may only touch atomics.
pub fn on_stop_signals(handler: impl Fn(Urgency) + Clone + Send + Sync + 'static) -> io::Result<()> {
    // Under `nohup` a hang-up is ignored, and must stay so.
    for signal in [SIGINT, SIGTERM, SIGQUIT].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP)) {
        let (handler, urgency) =
            (handler.clone(), if signal == SIGQUIT { Urgency::AtOnce } else { Urgency::InGoodOrder });
        // SAFETY: the handler only touches atomics, which is safe within a signal.
        unsafe { signal_hook::low_level::register(signal, move || handler(urgency)) }?;
    }
    Ok(())
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Ignores Ctrl-Z from now on, because a program that stands still cannot unkey its radio.
pub fn refuse_suspension() -> io::Result<()> {
    signal_hook::flag::register(SIGTSTP, Arc::default()).map(drop)
}

/// Sends standard error nowhere while it lives, because ALSA writes its complaints there.
pub struct MutedStderr(Option<OwnedFd>);

impl MutedStderr {
    pub fn new() -> Self {
        let saved = io::stderr().as_fd().try_clone_to_owned().ok();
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

/// The encoding that a file from Windows most likely has, if it is not Unicode.
pub fn legacy_encoding() -> &'static encoding_rs::Encoding {
    encoding_rs::WINDOWS_1252
}

/// How much this user may yet write to the disk that holds a folder, if the disk says.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let folder = CString::new(folder.as_os_str().as_bytes()).ok()?;
    // SAFETY: all zeros is a valid `statvfs`, the call only fills it in, and the name ends in a zero.
    let disk = unsafe {
        let mut disk: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(folder.as_ptr(), &mut disk) == 0).then_some(disk)
    }?;
    // Some network file systems report no size at all.
    (disk.f_blocks > 0).then_some((u128::from(disk.f_bavail) * u128::from(disk.f_frsize)) as u64)
}

/// Whether this names a character device.
pub fn is_device(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.file_type().is_char_device())
}
