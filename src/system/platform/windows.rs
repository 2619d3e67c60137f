//! Windows.

use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::time::Duration;

use super::Urgency;

const CTRL_C_EVENT: u32 = 0;
const CTRL_BREAK_EVENT: u32 = 1;
/// Windows ends the process when the handler of a closing console returns, or after five seconds.
const CLOSING_GRACE: Duration = Duration::from_millis(4500);

static HANDLERS: Mutex<Vec<Box<dyn Fn(Urgency) + Send>>> = Mutex::new(Vec::new());

#[link(name = "kernel32")]
unsafe extern "system" {
    fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, add: i32) -> i32;
    fn GetDiskFreeSpaceExW(folder: *const u16, ours: *mut u64, total: *mut u64, free: *mut u64) -> i32;
    safe fn GetACP() -> u32;
}

/// Has `handler` called on Ctrl-C and Ctrl-Break, and when the console is closed or the user logs off.
pub fn on_stop_signals(handler: impl Fn(Urgency) + Clone + Send + Sync + 'static) -> io::Result<()> {
    HANDLERS.lock().map_err(|_| io::Error::other("a handler has panicked"))?.push(Box::new(handler));
    // SAFETY: the function has the signature that Windows calls, and lives as long as the process.
    if unsafe { SetConsoleCtrlHandler(on_console_event, 1) } == 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(())
    }
}

/// Windows calls this on a thread of its own.
extern "system" fn on_console_event(event: u32) -> i32 {
    let urgency = if event == CTRL_C_EVENT { Urgency::InGoodOrder } else { Urgency::AtOnce };
    if let Ok(handlers) = HANDLERS.lock() {
        handlers.iter().for_each(|handler| handler(urgency));
    }
    if event > CTRL_BREAK_EVENT {
        // The main thread unkeys and exits meanwhile.
        std::thread::sleep(CLOSING_GRACE);
    }
    1
}

/// Windows has no Ctrl-Z.
pub fn refuse_suspension() -> io::Result<()> {
    Ok(())
}

/// Only ALSA writes to standard error, so there is nothing to mute.
pub struct MutedStderr;

impl MutedStderr {
    pub fn new() -> Self {
        Self
    }
}

/// The system's code page, in which older editors save.
pub fn legacy_encoding() -> &'static encoding_rs::Encoding {
    match GetACP() {
        932 => encoding_rs::SHIFT_JIS,
        936 => encoding_rs::GBK,
        949 => encoding_rs::EUC_KR,
        950 => encoding_rs::BIG5,
        page => encoding_rs::Encoding::for_label(format!("windows-{page}").as_bytes())
            .unwrap_or(encoding_rs::WINDOWS_1252),
    }
}

/// How much this user may yet write to the disk that holds a folder, if the disk says.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let (folder, mut bytes) = (folder.join("").as_os_str().encode_wide().chain([0]).collect::<Vec<_>>(), 0);
    // SAFETY: the name ends in a zero, and the results that are not wanted may be null.
    (unsafe { GetDiskFreeSpaceExW(folder.as_ptr(), &mut bytes, null_mut(), null_mut()) } != 0)
        .then_some(bytes)
}

/// Whether this names the console, which is the only device that matters here.
pub fn is_device(path: &Path) -> bool {
    let name = path.to_string_lossy().to_ascii_uppercase();
    ["CON", "CONOUT$"].contains(&name.trim_start_matches(r"\\.\"))
}
