//! Keying by a serial port's RTS and DTR lines.

use serialport::{FlowControl, SerialPort};

use super::{Error, Method, Switch, Wiring};

/// One of the two output lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    Rts,
    Dtr,
}

/// What drives the lines; pseudo-terminals have none, so tests bring their own.
pub trait Lines: Send {
    fn drive(&mut self, line: Line, high: bool) -> serialport::Result<()>;
}

impl Lines for Box<dyn SerialPort> {
    fn drive(&mut self, line: Line, high: bool) -> serialport::Result<()> {
        match line {
            Line::Rts => self.write_request_to_send(high),
            Line::Dtr => self.write_data_terminal_ready(high),
        }
    }
}

/// A port that stays open, because opening one raises both lines.
pub struct Serial<L> {
    lines: L,
    name: String,
    keying: &'static [Line],
    inverted: bool,
}

pub fn open(wiring: &Wiring) -> Result<impl Switch + use<>, Error> {
    let missing = || Error("serial PTT needs --ptt-device, such as /dev/ttyUSB0".into());
    let name = wiring.device.as_ref().ok_or_else(missing)?.to_string_lossy();
    let port =
        serialport::new(name.clone(), 9600).flow_control(FlowControl::None).open().map_err(|error| {
            Error(format!(
                "cannot open {name} ({error}); check --ptt-device, and that you are in the dialout group"
            ))
        })?;
    Serial::new(port, &name, wiring.method, wiring.inverted)
}

impl<L: Lines> Serial<L> {
    /// Releases both lines at once: some interfaces key CW from the one that is not PTT.
    fn new(lines: L, name: &str, method: Method, inverted: bool) -> Result<Self, Error> {
        let keying: &[Line] = match method {
            Method::Rts => &[Line::Rts],
            Method::Dtr => &[Line::Dtr],
            _ => &[Line::Rts, Line::Dtr],
        };
        let mut serial = Self { lines, name: name.to_owned(), keying, inverted };
        for line in [Line::Rts, Line::Dtr] {
            serial.drive(line, inverted && keying.contains(&line))?;
        }
        Ok(serial)
    }

    fn drive(&mut self, line: Line, high: bool) -> Result<(), Error> {
        self.lines.drive(line, high).map_err(|error| {
            Error(format!(
                "cannot set the lines of {} ({error}); check its cable and --ptt-device",
                self.name
            ))
        })
    }
}

impl<L: Lines> Switch for Serial<L> {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        self.keying.iter().try_for_each(|&line| self.drive(line, keyed != self.inverted))
    }
}

#[cfg(test)]
mod tests {
    use super::Line::{Dtr, Rts};
    use super::*;

    impl Lines for Vec<(Line, bool)> {
        fn drive(&mut self, line: Line, high: bool) -> serialport::Result<()> {
            self.push((line, high));
            Ok(())
        }
    }

    fn transitions(method: Method, inverted: bool) -> Vec<(Line, bool)> {
        let mut serial = Serial::new(Vec::new(), "fake", method, inverted).unwrap();
        [true, false].into_iter().for_each(|keyed| serial.set(keyed).unwrap());
        serial.lines
    }

    #[test]
    fn both_lines_are_released_first_and_only_the_chosen_ones_key() {
        assert_eq!(transitions(Method::Rts, false), [(Rts, false), (Dtr, false), (Rts, true), (Rts, false)]);
        assert_eq!(transitions(Method::Dtr, true), [(Rts, false), (Dtr, true), (Dtr, false), (Dtr, true)]);
        assert_eq!(
            transitions(Method::RtsDtr, false)[2..],
            [(Rts, true), (Dtr, true), (Rts, false), (Dtr, false)]
        );
    }
}
