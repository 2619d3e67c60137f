//! Keying by a GPIO pin of a CM108 sound card or one of its relatives, through Linux's hidraw.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Error, Switch, Wiring};

/// The device is looked up for every order, because its number changes when it is plugged in again.
pub struct Cm108(Wiring);

impl Cm108 {
    pub fn open(wiring: &Wiring) -> Result<Self, Error> {
        let switch = Self(wiring.clone());
        switch.device().map(|_| switch)
    }

    fn device(&self) -> Result<PathBuf, Error> {
        let found = self.0.device.clone().or_else(|| find(Path::new("/sys/class"), &self.0.card));
        found.ok_or_else(|| {
            Error(format!(
                "sound card {:?} has no GPIO device; name one with --ptt-device /dev/hidrawN",
                self.0.card
            ))
        })
    }
}

impl Switch for Cm108 {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let (device, mask) = (self.device()?, 1 << (self.0.gpio - 1));
        let report = [0, 0, if keyed == self.0.inverted { 0 } else { mask }, mask, 0];
        File::options().write(true).open(&device).and_then(|mut file| file.write_all(&report)).map_err(|error| {
            let device = device.display();
            Error(format!("cannot write {device} ({error}); check --ptt-device, and that a udev rule gives you access"))
        })
    }
}

/// The hidraw device on the same USB device as the ALSA card that `card` names.
fn find(classes: &Path, card: &str) -> Option<PathBuf> {
    let id = card.split_once("CARD=")?.1.split(',').next()?;
    let members =
        |class| fs::read_dir(classes.join(class)).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_card = |path: &PathBuf| {
        path.ends_with(format!("card{id}"))
            || fs::read_to_string(path.join("id")).is_ok_and(|text| text.trim() == id)
    };
    let interface = fs::canonicalize(members("sound").find(is_card)?.join("device")).ok()?;
    let usb_device = interface.parent().filter(|device| device.join("idVendor").exists())?;
    let is_sibling =
        |path: &PathBuf| fs::canonicalize(path.join("device")).is_ok_and(|hid| hid.starts_with(usb_device));
    Some(Path::new("/dev").join(members("hidraw").find(is_sibling)?.file_name()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::Method;

    #[test]
    fn pin_three_gets_the_documented_reports() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (address, card, device) = (String::new(), String::new(), Some(file.path().to_owned()));
        let wiring = Wiring {
            method: Method::Cm108,
            address,
            data_input: false,
            device,
            inverted: false,
            gpio: 3,
            card,
        };
        let mut switch = Cm108::open(&wiring).unwrap();
        for (keyed, report) in [(true, [0, 0, 4, 4, 0]), (false, [0, 0, 0, 4, 0])] {
            switch.set(keyed).unwrap();
            assert_eq!(fs::read(file.path()).unwrap(), report);
        }
    }

    #[cfg(unix)]
    #[test]
    fn the_pins_are_those_of_the_chosen_card() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        for (member, target) in [
            ("sound/card1", "usb/1-2/audio"),
            ("hidraw/hidraw0", "usb/1-1/hid/0"),
            ("hidraw/hidraw1", "usb/1-2/hid/0"),
        ] {
            [member, target].into_iter().for_each(|path| fs::create_dir_all(at(path)).unwrap());
            std::os::unix::fs::symlink(at(target), at(member).join("device")).unwrap();
        }
        fs::write(at("sound/card1/id"), "Device\n").unwrap();
        fs::write(at("usb/1-2/idVendor"), "0d8c\n").unwrap();
        assert_eq!(find(root.path(), "alsa:plughw:CARD=Device,DEV=0"), Some("/dev/hidraw1".into()));
        assert_eq!(find(root.path(), "alsa:plughw:CARD=Other,DEV=0"), None);
    }
}
