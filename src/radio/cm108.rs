//! Keying by a GPIO pin of a CM108 sound card or one of its relatives, through its HID interface.

mod chips;
#[cfg_attr(unix, path = "cm108/hidraw.rs")]
#[cfg_attr(windows, path = "cm108/windows.rs")]
mod system;

pub use system::list;

use super::switch::{Error, Switch, Wiring};

/// The device may be plugged in again at any time.
pub struct Cm108 {
    device: system::Device,
    mask: u8,
    inverted: bool,
}

impl Cm108 {
    pub fn open(wiring: &Wiring) -> Result<Self, Error> {
        let device = system::Device::find(wiring.device.as_deref(), &wiring.card)?;
        Ok(Self { device, mask: 1 << (wiring.gpio - 1), inverted: wiring.inverted })
    }
}

impl Switch for Cm108 {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        self.device.write(report(self.mask, keyed != self.inverted))
    }
}

fn report(mask: u8, is_high: bool) -> [u8; 5] {
    [0, 0, if is_high { mask } else { 0 }, mask, 0]
}

#[cfg(all(test, unix))]
mod tests {
    use super::chips::is_cm108;
    use super::*;

    #[test]
    fn pin_three_gets_the_documented_reports() {
        assert_eq!([true, false].map(|is_high| report(4, is_high)), [[0, 0, 4, 4, 0], [0, 0, 0, 4, 0]]);
    }

    #[test]
    fn a_terminal_or_a_file_is_refused_and_not_written_to() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for path in [file.path(), "/dev/ptmx".as_ref(), "/dev/null".as_ref()] {
            let wiring = Wiring { device: Some(path.to_owned()), gpio: 3, ..Wiring::default() };
            let error = Cm108::open(&wiring).and_then(|mut switch| switch.set(true)).unwrap_err();
            assert!(error.to_string().contains("is not a CM108"), "{error}");
        }
        assert_eq!(std::fs::read(file.path()).unwrap(), b"");
    }

    #[test]
    fn the_udev_rules_cover_every_known_chip() {
        let rules = include_str!("../../packaging/60-codem.rules");
        for (vendor, product) in [(0x0d8c, 0x013c), (0x0c76, 0x1605), (0x1209, 0x7388)] {
            let covers = |rule: &str| {
                rule.contains(&format!("{{idVendor}}==\"{vendor:04x}\""))
                    && (!rule.contains("idProduct")
                        || rule.contains(&format!("{{idProduct}}==\"{product:04x}\"")))
            };
            assert!(is_cm108(vendor, product) && rules.lines().any(covers));
        }
    }
}
