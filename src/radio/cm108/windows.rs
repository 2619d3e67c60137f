//! Windows's HID devices, through hidapi.

use std::ffi::CString;
use std::path::{Path, PathBuf};

use hidapi::{HidApi, HidDevice};

use super::chips::is_cm108;
use crate::radio::Error;

/// A device's path, which stays the same for as long as it returns to the same socket, and its
/// handle. That is kept, because opening one lists every HID device, which can take seconds.
pub struct Device(CString, Option<HidDevice>);

impl Device {
    /// Windows does not say which sound card a HID device belongs to, so of several, one must be named.
    pub fn find(named: Option<&Path>, _card: &str) -> Result<Self, Error> {
        let path = match (named, &list()[..]) {
            (Some(path), _) => path.to_owned(),
            (None, [(path, _)]) => path.clone(),
            (None, []) => return Err("there is no CM108 sound card; check its cable".into()),
            (None, _) => {
                return Err("there are several CM108 sound cards; choose one with `codem setup`".into());
            }
        };
        CString::new(path.to_string_lossy().as_bytes())
            .map(|path| Self(path, None))
            .map_err(|_| "--ptt-device is not a device's path".into())
    }

    pub fn write(&mut self, report: [u8; 5]) -> Result<(), Error> {
        if self.1.as_ref().is_some_and(|device| device.write(&report).is_ok()) {
            return Ok(());
        }
        // It has not been opened yet, or has been unplugged since.
        self.1 = None;
        let opened = HidApi::new().and_then(|api| api.open_path(&self.0));
        let written = opened.and_then(|device| self.1.insert(device).write(&report));
        written.map(drop).map_err(|error| {
            Error(format!("cannot write to the CM108 ({error}); check its cable and --ptt-device"))
        })
    }
}

/// Each device that has the pins, with a line about it.
pub fn list() -> Vec<(PathBuf, String)> {
    let Ok(api) = HidApi::new() else { return Vec::new() };
    let devices = api.device_list().filter(|device| is_cm108(device.vendor_id(), device.product_id()));
    let describe = |device: &hidapi::DeviceInfo| {
        let about = format!("GPIO pin of {}", device.product_string().unwrap_or("a CM108 sound card"));
        (device.path().to_string_lossy().into_owned().into(), about)
    };
    devices.map(describe).collect()
}
