//! A terminal device's modem lines. The port may be the radio's CAT port too, so it is not opened
//! exclusively, and its speed and framing are left alone.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::lines::{Line, Lines};

pub const EXAMPLE: &str = "/dev/ttyUSB0";
pub const ADVICE: &str = "check --ptt-device, and that you are in the dialout group. If rigctld has this \
    port, let it key too: rigctld -P RTS, and --ptt rigctld";

pub struct Port(File);

impl Port {
    pub fn open(path: &Path, uses_rts: bool) -> io::Result<Self> {
        let file = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK)
            .open(path)?;
        // SAFETY: all zeros is a valid `termios`, and both calls are given it and an open descriptor.
        unsafe {
            let mut settings: libc::termios = std::mem::zeroed();
            succeeded(libc::tcgetattr(file.as_raw_fd(), &mut settings))?;
            // With HUPCL the system drops both lines when this process dies, even of SIGKILL. Hamlib
            // clears it. Hardware flow control would move RTS by itself.
            settings.c_cflag = (settings.c_cflag | libc::HUPCL) & !if uses_rts { libc::CRTSCTS } else { 0 };
            succeeded(libc::tcsetattr(file.as_raw_fd(), libc::TCSANOW, &settings))?;
        }
        Ok(Self(file))
    }
}

impl Lines for Port {
    fn drive(&mut self, line: Line, high: bool) -> io::Result<()> {
        let bit = if line == Line::Rts { libc::TIOCM_RTS } else { libc::TIOCM_DTR };
        // SAFETY: the descriptor is open, and both requests read one `int`.
        succeeded(unsafe {
            libc::ioctl(self.0.as_raw_fd(), if high { libc::TIOCMBIS } else { libc::TIOCMBIC }, &bit)
        })
    }

    fn has_flow_control(&self) -> bool {
        // SAFETY: as in `Port::open`.
        unsafe {
            let mut settings: libc::termios = std::mem::zeroed();
            libc::tcgetattr(self.0.as_raw_fd(), &mut settings) == 0 && settings.c_cflag & libc::CRTSCTS != 0
        }
    }

    fn is_present(&mut self) -> bool {
        let mut bits: libc::c_int = 0;
        // SAFETY: the descriptor is open, and the request writes one `int`.
        unsafe { libc::ioctl(self.0.as_raw_fd(), libc::TIOCMGET, &mut bits) == 0 }
    }
}

fn succeeded(status: libc::c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// The port's name under `by-id`, if it has one: after a reset, `ttyUSB0` may be another device.
pub fn lasting_name(path: &Path) -> PathBuf {
    let aliases = fs::read_dir("/dev/serial/by-id").into_iter().flatten().flatten().map(|entry| entry.path());
    let is_same =
        |alias: &PathBuf| !path.is_symlink() && fs::canonicalize(alias).is_ok_and(|port| port == path);
    aliases.into_iter().find(is_same).unwrap_or_else(|| path.to_owned())
}

/// Linux makes `ttyS` devices for UARTs that are not there, and gives them the type 0.
pub fn is_real(path: &Path) -> bool {
    let kind = Path::new("/sys/class/tty").join(path.file_name().unwrap_or_default()).join("type");
    path.exists() && !fs::read_to_string(kind).is_ok_and(|kind| kind.trim() == "0")
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn settings(file: &File, change: impl FnOnce(&mut libc::termios)) -> libc::termios {
        // SAFETY: as in `Port::open`.
        unsafe {
            let mut settings = std::mem::zeroed();
            assert_eq!(libc::tcgetattr(file.as_raw_fd(), &mut settings), 0);
            change(&mut settings);
            assert_eq!(libc::tcsetattr(file.as_raw_fd(), libc::TCSANOW, &settings), 0);
            settings
        }
    }

    #[test]
    fn a_port_that_hamlib_left_gets_hupcl_keeps_its_speed_and_can_be_shared() {
        let master =
            File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open("/dev/ptmx").unwrap();
        let mut number: libc::c_uint = 0;
        // SAFETY: the descriptor is open, and the request writes one `unsigned int`.
        assert!(unsafe {
            libc::unlockpt(master.as_raw_fd()) == 0
                && libc::ioctl(master.as_raw_fd(), libc::TIOCGPTN, &mut number) == 0
        });
        let path = PathBuf::from(format!("/dev/pts/{number}"));
        let hamlib = Port::open(&path, false).unwrap().0;
        let before = settings(&hamlib, |settings| {
            settings.c_cflag = settings.c_cflag & !(libc::HUPCL | libc::CBAUD) | libc::B115200 | libc::CSTOPB;
        });
        let _ours = Port::open(&path, true).unwrap();
        assert_eq!(settings(&hamlib, |_| {}).c_cflag, before.c_cflag | libc::HUPCL);
        settings(&hamlib, |settings| settings.c_cflag |= libc::CRTSCTS);
        assert!(Port::open(&path, false).unwrap().has_flow_control());
        assert!(!Port::open(&path, true).unwrap().has_flow_control());
    }
}
