//! Linux's hidraw devices. Their numbers change when they are plugged in again, so one is known by
//! its sound card, or by its place on the USB bus.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::chips::is_cm108;
use crate::radio::Error;

const CLASSES: &str = "/sys/class";

pub enum Device {
    OfCard(String),
    OnUsb(PathBuf),
    /// A name that the operator keeps stable, as a udev rule can.
    Named(PathBuf),
}

impl Device {
    pub fn find(named: Option<&Path>, card: &str) -> Result<Self, Error> {
        let device = Self::identify(Path::new(CLASSES), named, card);
        device.path(Path::new(CLASSES)).map(|_| device)
    }

    pub fn write(&mut self, report: [u8; 5]) -> Result<(), Error> {
        let path = self.path(Path::new(CLASSES))?;
        File::options().write(true).open(&path).and_then(|mut file| file.write_all(&report)).map_err(
            |error| {
                let path = path.display();
                Error(format!(
                    "cannot write {path} ({error}); check --ptt-device, and that a udev rule gives you access"
                ))
            },
        )
    }

    fn identify(classes: &Path, named: Option<&Path>, card: &str) -> Self {
        let Some(named) = named else { return Self::OfCard(card.to_owned()) };
        let member = named.strip_prefix("/dev").ok().map(|name| classes.join("hidraw").join(name));
        member
            .and_then(|member| usb_device(&member))
            .map_or_else(|| Self::Named(named.to_owned()), Self::OnUsb)
    }

    fn path(&self, classes: &Path) -> Result<PathBuf, Error> {
        match self {
            // Opening a serial port to find out could key a radio. One that is missing is reported on writing.
            Self::Named(path) if fs::metadata(path).is_ok_and(|file| !is_hidraw(&file)) => {
                Err(Error(format!(
                    "{} is not a CM108's device, such as /dev/hidraw0; for a serial port, use --ptt rts or dtr",
                    path.display()
                )))
            }
            Self::Named(path) => Ok(path.clone()),
            Self::OnUsb(usb) => {
                hidraw_of(classes, usb).ok_or("the PTT device is unplugged; check its cable".into())
            }
            Self::OfCard(card) => {
                usb_of_card(classes, card).and_then(|usb| hidraw_of(classes, &usb)).ok_or_else(|| {
                    Error(format!(
                        "sound card {card:?} has no GPIO device; name one with --ptt-device /dev/hidrawN"
                    ))
                })
            }
        }
    }
}

/// Each device that has the pins, with a line about it.
pub fn list() -> Vec<(PathBuf, String)> {
    let describe = |member: PathBuf| {
        let usb = usb_device(&member)?;
        let text = |name| fs::read_to_string(usb.join(name)).unwrap_or_default().trim().to_owned();
        let id = |name| u16::from_str_radix(&text(name), 16).ok();
        let path = Path::new("/dev").join(member.file_name()?);
        let about = format!("GPIO pin of {} ({})", text("product"), path.display());
        is_cm108(id("idVendor")?, id("idProduct")?).then_some((path, about))
    };
    members(Path::new(CLASSES), "hidraw").filter_map(describe).collect()
}

fn is_hidraw(file: &fs::Metadata) -> bool {
    // The list of drivers is there even in a container that has no `/sys/dev`.
    let (drivers, major) =
        (fs::read_to_string("/proc/devices").unwrap_or_default(), file.rdev() >> 8 & 0xfff);
    file.file_type().is_char_device() && drivers.lines().any(|line| line.trim() == format!("{major} hidraw"))
}

fn members(classes: &Path, class: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(classes.join(class)).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The USB device that a member of a class belongs to.
fn usb_device(member: &Path) -> Option<PathBuf> {
    let device = fs::canonicalize(member.join("device")).ok()?;
    device.ancestors().find(|folder| folder.join("idVendor").exists()).map(Path::to_owned)
}

/// For any of ALSA's ways of naming a card: `plughw:CARD=Device,DEV=0`, `plughw:Device` or `hw:1,0`.
fn usb_of_card(classes: &Path, card: &str) -> Option<PathBuf> {
    let id = card.split_once("CARD=").or(card.rsplit_once(':'))?.1.split(',').next()?;
    let is_card = |path: &PathBuf| {
        path.ends_with(format!("card{id}"))
            || fs::read_to_string(path.join("id")).is_ok_and(|text| text.trim() == id)
    };
    usb_device(&members(classes, "sound").find(is_card)?)
}

fn hidraw_of(classes: &Path, usb: &Path) -> Option<PathBuf> {
    let member = members(classes, "hidraw").find(|member| usb_device(member).as_deref() == Some(usb))?;
    Some(Path::new("/dev").join(member.file_name()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pins_are_those_of_the_chosen_card_and_are_found_again_after_a_reset() {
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
        let identify = |named: Option<&str>, card| Device::identify(root.path(), named.map(Path::new), card);
        assert!(identify(None, "alsa:plughw:CARD=Other,DEV=0").path(root.path()).is_err());
        let devices = [
            identify(None, "alsa:plughw:CARD=Device,DEV=0"),
            identify(None, "hw:1,0"),
            identify(Some("/dev/hidraw1"), ""),
        ];
        let paths = || devices.each_ref().map(|device| device.path(root.path()).unwrap());
        assert_eq!(paths(), [Path::new("/dev/hidraw1"); 3]);
        fs::rename(at("hidraw/hidraw1"), at("hidraw/hidraw5")).unwrap();
        assert_eq!(paths(), [Path::new("/dev/hidraw5"); 3]);
    }
}
