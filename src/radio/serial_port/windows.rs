//! A COM port's modem lines. Windows lets only one program have a port, and drops its lines when
//! that program ends.

use std::io;
use std::path::{Path, PathBuf};

use serialport::{FlowControl, SerialPort};

use super::lines::{Line, Lines};

pub const EXAMPLE: &str = "COM3";
pub const ADVICE: &str = "check --ptt-device, and close any other program that has the port. If that is \
    rigctld or flrig, key through it instead";
/// No data is sent, but a port must be given some speed.
const BAUD: u32 = 9600;

pub struct Port(Box<dyn SerialPort>);

impl Port {
    pub fn open(path: &Path, _uses_rts: bool) -> io::Result<Self> {
        let port = serialport::new(path.to_string_lossy(), BAUD).flow_control(FlowControl::None);
        Ok(Self(port.dtr_on_open(false).open()?))
    }
}

impl Lines for Port {
    fn drive(&mut self, line: Line, high: bool) -> io::Result<()> {
        Ok(match line {
            Line::Rts => self.0.write_request_to_send(high),
            Line::Dtr => self.0.write_data_terminal_ready(high),
        }?)
    }

    fn is_present(&mut self) -> bool {
        self.0.read_clear_to_send().is_ok()
    }
}

/// Windows gives a device the same number whenever it returns to the same socket.
pub fn lasting_name(path: &Path) -> PathBuf {
    path.to_owned()
}

pub fn is_real(_: &Path) -> bool {
    true
}
