//! Keying by a GPIO pin of a CM108 sound card or one of its relatives, through its HID interface.

mod chips;
#[cfg_attr(unix, path = "cm108/hidraw.rs")]
#[cfg_attr(windows, path = "cm108/windows.rs")]
mod system;

pub use system::list;

use super::switch::{Error, Switch, Wiring};

/// The device is looked up and opened for every order, so it may be plugged in again at any time.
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
        self.device.write([0, 0, if keyed == self.inverted { 0 } else { self.mask }, self.mask, 0])
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::chips::is_cm108;
    use super::*;

    #[test]
    fn pin_three_gets_the_documented_reports() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let wiring = Wiring { device: Some(file.path().to_owned()), gpio: 3, ..Wiring::default() };
        let mut switch = Cm108::open(&wiring).unwrap();
        for (keyed, report) in [(true, [0, 0, 4, 4, 0]), (false, [0, 0, 0, 4, 0])] {
            switch.set(keyed).unwrap();
            assert_eq!(std::fs::read(file.path()).unwrap(), report);
        }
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
