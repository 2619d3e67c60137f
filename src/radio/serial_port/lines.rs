//! A serial port's output lines, on any system.

use std::io;

/// One of the two output lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    Rts,
    Dtr,
}

/// What drives the lines; pseudo-terminals have none, so tests bring their own.
pub trait Lines: Send {
    fn drive(&mut self, line: Line, high: bool) -> io::Result<()>;

    /// Whether another program, which has the port for CAT, uses RTS for flow control.
    fn has_flow_control(&self) -> bool {
        false
    }

    /// Whether the port is still there.
    fn is_present(&mut self) -> bool;
}
