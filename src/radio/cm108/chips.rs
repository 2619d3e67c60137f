//! The sound cards that have GPIO pins.

/// Whether a USB device has such pins: C-Media's chips, Solid State System's, and the AIOC cable.
pub fn is_cm108(vendor: u16, product: u16) -> bool {
    matches!((vendor, product), (0x0d8c | 0x0c76, _) | (0x1209, 0x7388))
}
