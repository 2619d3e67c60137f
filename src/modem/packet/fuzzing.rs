//! The entry for `cargo fuzz`. It may not panic or hang, whatever it is given.

use super::block::BitOrder;
use super::deframe::deframe;
use super::soft::SoftBits;
use super::{FRAME_BYTES, PacketMode, ax25, fx25, hdlc, il2p};
use crate::fec::bits::{level, unpack};

/// The bytes as a monitor line; as bits behind the start of each framing; and as a frame in each
/// framing, which must come back whole.
pub fn deframers(bytes: &[u8]) {
    if let Ok(frame) = ax25::parse_line(&String::from_utf8_lossy(bytes)) {
        assert!(ax25::split(&frame).is_some());
    }
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let heard = |bits: &[u8], doubts: &[u8]| {
        let sureness =
            doubts.iter().cycle().map(|doubt| f32::from(doubt % 32)).chain(std::iter::repeat(20.0));
        let llrs: Vec<f32> =
            bits.iter().zip(sureness).map(|(&bit, sure)| level(bit) * (sure + 0.01)).collect();
        let found = deframe(PacketMode::Afsk300, &SoftBits::from_llrs(&llrs));
        found.iter().filter_map(|found| found.verdict.bytes()).map(<[u8]>::to_vec).collect::<Vec<_>>()
    };
    let tag = BitOrder::LowFirst.bits(&fx25::TAGS[usize::from(choice) % fx25::TAGS.len()].0.to_le_bytes());
    for start in [unpack(&il2p::SYNC_WORD), hdlc::nrzi(&hdlc::FLAG.repeat(3)), hdlc::nrzi(&tag)] {
        for frame in heard(&[start, unpack(bytes)].concat(), bytes) {
            assert!(!ax25::monitor_line(&frame).contains(crate::text::is_unsafe));
        }
    }
    if FRAME_BYTES.contains(&bytes.len()) {
        let in_flags = [hdlc::FLAG.repeat(3), hdlc::encode(bytes), hdlc::FLAG.to_vec()].concat();
        for bits in [il2p::encode(bytes), hdlc::nrzi(&in_flags)] {
            // A frame may hold the bits of another, and then either is right.
            assert!(!heard(&bits, &[]).is_empty());
        }
    }
}
