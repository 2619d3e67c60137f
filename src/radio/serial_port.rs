//! Keying by a serial port's RTS and DTR lines.

mod lines;
#[cfg_attr(unix, path = "serial_port/unix.rs")]
#[cfg_attr(windows, path = "serial_port/windows.rs")]
mod system;

use std::io;
use std::path::PathBuf;

use lines::{Line, Lines};
use serialport::SerialPortType;

use super::switch::{Error, Method, Switch, Wiring};

/// A port that stays open, because opening one raises both lines. One that a USB reset takes away
/// is opened again when it returns.
pub struct Serial<L, F> {
    lines: Option<L>,
    open: F,
    name: String,
    keying: &'static [Line],
    inverted: bool,
}

pub fn open(wiring: &Wiring) -> Result<impl Switch + use<>, Error> {
    let missing = || Error(format!("serial PTT needs --ptt-device, such as {}", system::EXAMPLE));
    let given = wiring.device.as_ref().ok_or_else(missing)?;
    let (path, uses_rts) = (system::lasting_name(given), wiring.method != Method::Dtr);
    let mut serial =
        Serial::new(move || system::Port::open(&path, uses_rts), given.display().to_string(), wiring);
    serial.set(false).map(|()| serial)
}

/// Each serial port, with a line about it.
pub fn list() -> Vec<(PathBuf, String)> {
    let describe = |port: serialport::SerialPortInfo| {
        let product = match port.port_type {
            SerialPortType::UsbPort(usb) => usb.product.map(|product| format!(" ({product})")),
            _ => None,
        };
        let about = format!("serial port {}{}", port.port_name, product.unwrap_or_default());
        (system::lasting_name(port.port_name.as_ref()), about)
    };
    let ports = serialport::available_ports().unwrap_or_default().into_iter();
    ports.filter(|port| system::is_real(port.port_name.as_ref())).map(describe).collect()
}

impl<L: Lines, F: FnMut() -> io::Result<L>> Serial<L, F> {
    fn new(open: F, name: String, wiring: &Wiring) -> Self {
        let keying: &[Line] = match wiring.method {
            Method::Rts => &[Line::Rts],
            Method::Dtr => &[Line::Dtr],
            _ => &[Line::Rts, Line::Dtr],
        };
        Self { lines: None, open, name, keying, inverted: wiring.inverted }
    }

    /// Releases both lines at once: some interfaces key CW from the one that is not PTT. But
    /// without RTS, a radio that has it for flow control would stop answering its CAT program.
    fn reopen(&mut self) -> Result<&mut L, Error> {
        // While the old port is held open, the system gives the new one another name.
        self.lines = None;
        let name = &self.name;
        let mut lines = (self.open)()
            .map_err(|error| Error(format!("cannot open {name} ({error}); {}", system::ADVICE)))?;
        let keeps_rts = !self.keying.contains(&Line::Rts) && lines.has_flow_control();
        for line in [Line::Rts, Line::Dtr].into_iter().skip(keeps_rts.into()) {
            lines
                .drive(line, self.inverted && self.keying.contains(&line))
                .map_err(|error| stuck(name, &error))?;
        }
        Ok(self.lines.insert(lines))
    }
}

fn stuck(name: &str, error: &io::Error) -> Error {
    Error(format!("cannot set the lines of {name} ({error}); check its cable and --ptt-device"))
}

impl<L: Lines, F: FnMut() -> io::Result<L> + Send> Switch for Serial<L, F> {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let (keying, high) = (self.keying, keyed != self.inverted);
        let drive = |lines: &mut L| keying.iter().try_for_each(|&line| lines.drive(line, high));
        if self.lines.as_mut().is_some_and(|lines| drive(lines).is_ok()) {
            return Ok(());
        }
        let lines = self.reopen()?;
        if keyed { drive(lines).map_err(|error| stuck(&self.name, &error)) } else { Ok(()) }
    }

    fn tend(&mut self) {
        if !self.lines.as_mut().is_some_and(L::is_present) {
            // The next order reports it, if the port is still away then.
            let _ = self.reopen();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use super::Line::{Dtr, Rts};
    use super::*;

    /// A USB port: the changes of its lines, how often it has been reset, and whether it is away.
    #[derive(Default)]
    struct Adapter {
        changes: Vec<(Line, bool)>,
        resets: u32,
        is_away: bool,
        has_flow_control: bool,
    }

    struct Handle(Arc<Mutex<Adapter>>, u32);

    impl Lines for Handle {
        fn drive(&mut self, line: Line, high: bool) -> io::Result<()> {
            self.is_present()
                .then(|| self.0.lock().unwrap().changes.push((line, high)))
                .ok_or(io::Error::other("gone"))
        }

        fn has_flow_control(&self) -> bool {
            self.0.lock().unwrap().has_flow_control
        }

        fn is_present(&mut self) -> bool {
            self.0.lock().unwrap().resets == self.1
        }
    }

    fn plug_in(method: Method, inverted: bool) -> (impl Switch, Arc<Mutex<Adapter>>) {
        let adapter = Arc::<Mutex<Adapter>>::default();
        let shared = Arc::clone(&adapter);
        let open = move || match *shared.lock().unwrap() {
            Adapter { is_away: true, .. } => Err(io::ErrorKind::NotFound.into()),
            Adapter { resets, .. } => Ok(Handle(Arc::clone(&shared), resets)),
        };
        (Serial::new(open, "fake".into(), &Wiring { method, inverted, ..Wiring::default() }), adapter)
    }

    fn transitions(method: Method, inverted: bool) -> Vec<(Line, bool)> {
        let (mut serial, adapter) = plug_in(method, inverted);
        [false, true, false].into_iter().for_each(|keyed| serial.set(keyed).unwrap());
        std::mem::take(&mut adapter.lock().unwrap().changes)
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

    #[test]
    fn rts_is_left_alone_where_it_is_flow_control() {
        let (mut serial, adapter) = plug_in(Method::Dtr, false);
        adapter.lock().unwrap().has_flow_control = true;
        [false, true, false].into_iter().for_each(|keyed| serial.set(keyed).unwrap());
        assert_eq!(adapter.lock().unwrap().changes, [(Dtr, false), (Dtr, true), (Dtr, false)]);
    }

    #[test]
    fn a_port_that_resets_is_opened_again_and_released() {
        let (mut serial, adapter) = plug_in(Method::Rts, false);
        serial.set(false).unwrap();
        *adapter.lock().unwrap() = Adapter { resets: 1, is_away: true, ..Adapter::default() };
        assert!(serial.set(true).unwrap_err().to_string().contains("cannot open fake"));
        adapter.lock().unwrap().is_away = false;
        serial.tend();
        assert_eq!(adapter.lock().unwrap().changes, [(Rts, false), (Dtr, false)]);
        adapter.lock().unwrap().resets = 2;
        serial.set(true).unwrap();
        assert_eq!(adapter.lock().unwrap().changes[2..], [(Rts, false), (Dtr, false), (Rts, true)]);
    }

    #[test]
    fn only_an_inverted_serial_line_is_a_hazard() {
        let hazard = |method, inverted| Wiring { method, inverted, ..Wiring::default() }.hazard();
        assert!(hazard(Method::Dtr, true).unwrap().contains("PORT IS CLOSED"));
        assert_eq!([hazard(Method::Dtr, false), hazard(Method::Cm108, true)], [None; 2]);
    }
}
