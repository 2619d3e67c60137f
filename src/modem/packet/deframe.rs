//! All the deframers that a mode needs, run over the same bits.

use super::frame::Found;
use super::mode::PacketMode;
use super::soft::SoftBits;
use super::{fx25, hdlc, il2p};

/// Frames that share more bits than a flag and a trailer are the same one.
const SHARED_BITS: usize = 40;

/// The frames among a signal's bits, in order, each once.
pub fn deframe(mode: PacketMode, soft: &SoftBits) -> Vec<Found> {
    // The other sideband inverts FSK, and so does a mistake of 150 Hz in the centre of BPSK.
    let mut all = [il2p::find(soft), il2p::find(&soft.inverted())].concat();
    if mode == PacketMode::Afsk300 {
        let data = soft.without_nrzi();
        all.extend([fx25::find(&data), hdlc::find(&data)].concat());
    }
    all.sort_by_key(|found| found.verdict.bytes().is_none());
    let mut kept: Vec<Found> = Vec::new();
    for found in all {
        let overlaps = |other: &Found| {
            found.bits.start.max(other.bits.start) + SHARED_BITS < found.bits.end.min(other.bits.end)
        };
        if !kept.iter().any(overlaps) {
            kept.push(found);
        }
    }
    kept.sort_by_key(|found| found.bits.start);
    kept
}
